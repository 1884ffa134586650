//! Feeds a file of bare libcaer packets to a tracker, for profilers and instruction counts:
//! `replay FILE WIDTH HEIGHT default|paper|read RUNS`. `read` only decodes the events.

use std::error::Error;
use std::hint::black_box;
use std::time::{Duration, Instant};

use pyeye_core::input::packets::{Packet, Packets};
use pyeye_core::tracker::{Method, Tracker};
use pyeye_core::types::{Eye, Settings};

fn read_only(packets: &[u8]) -> i64 {
    let sum = |packet| match packet {
        Packet::Polarity(slots) => slots.events().fold(0, |sum, e| sum ^ e.t ^ i64::from(e.x ^ e.y ^ u16::from(e.on))),
        _ => 0,
    };
    Packets::new(packets).flatten().fold(0, |total, packet| total ^ sum(packet))
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [path, width, height, job, runs] = arguments.as_slice() else {
        return Err("expected FILE WIDTH HEIGHT default|paper|read RUNS".into());
    };
    let packets = std::fs::read(path)?;
    let method = if job == "paper" { Method::Paper } else { Method::Default };
    let mut fastest = Duration::MAX;
    for _ in 0..runs.parse()? {
        let mut tracker = Tracker::new(width.parse()?, height.parse()?, method, Eye::Left, Settings::default())?;
        let began = Instant::now();
        if job == "read" {
            black_box(read_only(&packets));
        } else {
            tracker.feed(&packets, |sample| _ = black_box(sample))?;
        }
        fastest = fastest.min(began.elapsed());
    }
    println!("{}", fastest.as_secs_f64());
    Ok(())
}
