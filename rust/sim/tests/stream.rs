//! The simulator's packets: their order and timing, and that they do not depend on how it is called.

use pyeye_core::input::packets::{Packet, Packets};
use pyeye_sim::{Command, Script, Simulator};

const END_US: i64 = 600_000;

fn run(step_us: usize, commands: &[Command]) -> Vec<u8> {
    let mut simulator = Simulator::new(&Script { seed: 7, ..Script::default() });
    commands.iter().for_each(|&command| simulator.command(command));
    // On another thread, as a live source runs it.
    let thread = std::thread::spawn(move || {
        let mut out = Vec::new();
        (0..END_US).step_by(step_us).chain([END_US]).for_each(|until_us| simulator.advance(until_us, &mut out));
        out
    });
    thread.join().unwrap()
}

const BUSY: [Command; 3] =
    [Command::LookAt { yaw: 20.0, pitch: 5.0 }, Command::Blink, Command::Slip { mm: 1.0, direction: 45.0 }];

#[test]
fn bytes_do_not_depend_on_how_time_is_cut() {
    let whole = run(END_US as usize, &BUSY);
    assert!(whole == run(137, &BUSY) && whole == run(33_333, &BUSY));
}

#[test]
fn events_come_in_order_in_short_packets_and_frames_come_late() {
    let (mut newest_us, mut frames) = (0, 0);
    for packet in Packets::new(&run(1000, &BUSY)) {
        match packet.unwrap() {
            Packet::Polarity(slots) => {
                let times: Vec<i64> = slots.events().map(|event| event.t).collect();
                assert!(times.is_sorted() && times[0] >= newest_us);
                newest_us = times[times.len() - 1];
                assert!(newest_us - times[0] < 1000);
            }
            Packet::Frames(slots) => {
                for frame in slots.frames() {
                    assert!((15_000..34_000).contains(&(newest_us - frame.t)));
                    frames += 1;
                }
            }
            _ => panic!("expected only events and frames"),
        }
    }
    assert_eq!(frames, 14);
}

#[test]
fn out_of_range_commands_are_ignored_or_clamped() {
    let not_finite =
        [Command::LookAt { yaw: f32::NAN, pitch: 0.0 }, Command::Slip { mm: f32::INFINITY, direction: 0.0 }];
    assert!(run(1000, &not_finite) == run(1000, &[]));
    let far = |yaw| [Command::LookAt { yaw, pitch: -yaw }, Command::Slip { mm: 8.0, direction: 90.0 }];
    assert!(run(1000, &far(1e9)) == run(1000, &far(100.0)));
}
