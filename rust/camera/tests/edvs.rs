//! The eDVS decoder against bytes written by the firmware's rules.

use pyeye_camera::drivers::edvs::{Decoder, Format};
use pyeye_core::input::packets::Event;

const TIMED: [Format; 4] = [Format::E1, Format::E2, Format::E3, Format::E4];

fn random(state: &mut u64) -> u64 {
    *state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
    *state >> 33
}

fn events(start: i64, count: usize, longest_step: u64) -> Vec<Event> {
    let (mut state, mut t) = (start as u64, start);
    let mut next = |below: u64| random(&mut state) % below;
    let event = |_| {
        t += next(longest_step) as i64;
        Event { t, x: next(128) as u16, y: next(128) as u16, on: next(2) == 0 }
    };
    (0..count).map(event).collect()
}

fn encode(format: Format, event: &Event, last: i64) -> Vec<u8> {
    let mut bytes = vec![0x80 | event.y as u8, u8::from(!event.on) << 7 | event.x as u8];
    let step = (event.t - last) % (1 << 28);
    match format {
        Format::E0 => {}
        Format::E1 => {
            bytes.extend(
                [21, 14, 7].iter().filter(|&shift| step >= (1 << shift) - 1).map(|shift| (step >> shift) as u8 & 127),
            );
            bytes.push(0x80 | step as u8);
        }
        _ => bytes.extend(&event.t.to_be_bytes()[8 - format as usize..]),
    }
    bytes
}

/// Each millisecond's bytes arrive at its end, in two reads. `damage` may change each event's bytes.
fn receive(format: Format, sent: &[Event], mut damage: impl FnMut(usize, &mut Vec<u8>)) -> Vec<Event> {
    let (mut decoder, mut all, mut some) = (Decoder::new(format), Vec::new(), Vec::new());
    let (mut last, mut index) = (sent[0].t, 0);
    for run in sent.chunk_by(|a, b| a.t / 1000 == b.t / 1000) {
        let mut bytes = Vec::new();
        for event in run {
            let mut encoded = encode(format, event, std::mem::replace(&mut last, event.t));
            damage(index, &mut encoded);
            index += 1;
            bytes.extend(encoded);
        }
        let (early, late) = bytes.split_at(bytes.len() * (index % 3) / 3);
        for part in [early, late].into_iter().filter(|part| !part.is_empty()) {
            decoder.decode(part, 77_000_000 + (last / 1000 + 1) * 1000, &mut some);
            all.extend(&some);
        }
    }
    all
}

fn from_zero(events: &[Event]) -> Vec<Event> {
    events.iter().map(|event| Event { t: event.t - events[0].t, ..*event }).collect()
}

fn pixels(events: &[Event]) -> Vec<(u16, u16, bool)> {
    events.iter().map(|event| (event.x, event.y, event.on)).collect()
}

#[test]
fn reads_the_manuals_bytes() {
    let bytes = [0x85, 0x83, 0x01, 0x02, 0x03].repeat(6);
    let mut got = Vec::new();
    Decoder::new(Format::E3).decode(&bytes, 1, &mut got);
    assert_eq!(got, [Event { t: 0x01_0203, x: 3, y: 5, on: false }; 6]);
}

#[test]
fn loses_nothing_across_wraps() {
    for longest_step in [4, 200, 8000] {
        let sent = events((1 << 32) - 5000, 20_000, longest_step);
        for format in TIMED {
            assert!(from_zero(&receive(format, &sent, |_, _| {})) == from_zero(&sent), "{format:?} {longest_step}");
        }
        let untimed = receive(Format::E0, &sent, |_, _| {});
        assert_eq!(pixels(&untimed), pixels(&sent));
        assert!(untimed.is_sorted_by_key(|event| event.t));
    }
}

#[test]
fn a_late_first_read_loses_nothing() {
    let sent = events(9_000_000, 2000, 1000);
    for (format, late_us) in TIMED.into_iter().flat_map(|format| [(format, 30_000), (format, 200_000)]) {
        let arrival = |event: &Event| (event.t / 1000 * 1000 + 1000).max(sent[0].t + late_us);
        let (mut decoder, mut got, mut some, mut last) = (Decoder::new(format), Vec::new(), Vec::new(), sent[0].t);
        for run in sent.chunk_by(|a, b| arrival(a) == arrival(b)) {
            let encoded = run.iter().flat_map(|event| encode(format, event, std::mem::replace(&mut last, event.t)));
            decoder.decode(&encoded.collect::<Vec<_>>(), arrival(&run[0]), &mut some);
            got.extend(&some);
        }
        assert!(from_zero(&got) == from_zero(&sent), "{format:?} {late_us}");
    }
}

#[test]
fn counts_the_wraps_in_a_silence() {
    for silence in [60_000, 70_000, 190_000, 17_000_000, 300_000_000, 5_000_000_000] {
        let mut sent = events(1000, 500, 100);
        sent.extend(events(sent[499].t + silence, 500, 100));
        for format in TIMED {
            assert!(from_zero(&receive(format, &sent, |_, _| {})) == from_zero(&sent), "{format:?} {silence}");
        }
    }
}

#[test]
fn a_lost_or_stray_byte_costs_a_few_events_and_no_time() {
    for (format, longest_step) in TIMED.into_iter().chain([Format::E0]).flat_map(|f| [(f, 10), (f, 400)]) {
        let (sent, mut state) = (events(9_000_000, 100_000, longest_step), 1);
        let got = receive(format, &sent, |index, bytes| {
            let at = random(&mut state) as usize % bytes.len();
            match index % 1000 {
                250 => drop(bytes.remove(at)),
                750 => bytes.insert(at, random(&mut state) as u8),
                _ => {}
            }
        });
        let case = format!("{format:?} {longest_step}: {} events", got.len());
        assert!(got.len().abs_diff(sent.len()) < 200 * 4, "{case}");
        assert_eq!(pixels(&got[got.len() - 200..]), pixels(&sent[sent.len() - 200..]), "{case}");
        if !matches!(format, Format::E0 | Format::E1) {
            let (got, sent) = (from_zero(&got), from_zero(&sent));
            let near = |event: &Event| sent[sent.partition_point(|other| other.t < event.t)..].iter().take(9);
            let wrong = got.iter().filter(|&event| !near(event).any(|other| other == event)).count();
            assert!(wrong < 200 && got.last() == sent.last(), "{case}, {wrong} wrong");
        }
    }
}

#[test]
fn garbage_gives_next_to_no_events_and_the_stream_is_found_again() {
    let (sent, mut state) = (events(0, 30_000, 200), 1);
    for format in [Format::E2, Format::E3, Format::E4] {
        let got = receive(format, &sent, |index, bytes| {
            if (10_000..20_000).contains(&index) {
                bytes.fill_with(|| random(&mut state) as u8);
            }
        });
        assert!(got.len().abs_diff(20_000) < 100, "{format:?} {}", got.len());
        assert_eq!(from_zero(&got).last(), from_zero(&sent).last(), "{format:?}");
    }
}

#[test]
fn goes_on_when_the_boards_clock_is_set() {
    let sent = events(5_000_000, 30_000, 200);
    let got = receive(Format::E3, &sent, |index, bytes| bytes[2] ^= if index < 10_000 { 0 } else { 0x80 });
    assert!(got.len() > 24_000);
    assert!(from_zero(&got).last().unwrap().t.abs_diff(from_zero(&sent).last().unwrap().t) < 3000);
}
