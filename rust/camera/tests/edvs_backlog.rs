//! The start of an eDVS's stream: a store of old events, emptied at the speed of the line, and then new ones.

use pyeye_camera::drivers::edvs::Backlog;

const RING_BYTES: i64 = 4096 * 6;
const BAUDS: [u32; 7] = [9600, 115_200, 1_000_000, 2_000_000, 4_000_000, 8_000_000, 12_000_000];

/// When the first read is kept, in milliseconds, and how many bytes were dropped before it. New events take `load`
/// percent of the line. Bytes can be read in the milliseconds that `delivers` accepts.
fn start(baud: u32, stored: i64, load: i64, delivers: impl Fn(i64) -> bool) -> (i64, i64) {
    let (mut backlog, mut dropped) = (Backlog::new(baud), 0);
    for ms in (1..1_000_000).filter(|&ms| delivers(ms)) {
        let line = i64::from(baud) * ms / 10_000;
        let count = (line.min(stored + line * load / 100) - dropped).min(4096);
        if count > 0 && !backlog.includes(count as usize, 77_000_000 + ms * 1000) {
            return (ms, dropped);
        }
        dropped += count;
    }
    panic!("nothing was kept at {baud} baud");
}

#[test]
fn no_stored_byte_is_kept_at_any_baud_rate_load_or_latency() {
    for (baud, stored) in BAUDS.into_iter().flat_map(|baud| [600, 4096 * 2, RING_BYTES].map(|stored| (baud, stored))) {
        for (load, latency_ms) in [1, 30, 60, 200].into_iter().flat_map(|load| [(load, 1), (load, 16)]) {
            let (_, dropped) = start(baud, stored, load, |ms| ms % latency_ms == 0);
            assert!(dropped >= stored, "{baud} baud, {load} %, {latency_ms} ms: {dropped} of {stored}");
        }
    }
}

#[test]
fn a_store_as_large_as_a_mini_edvs_could_have_is_dropped() {
    assert!(start(12_000_000, 290_000, 1, |_| true).1 >= 290_000);
}

#[test]
fn stalls_are_not_taken_for_the_end() {
    for baud in BAUDS {
        for (every_ms, stall_ms) in [(41, 40), (45, 40), (303, 300)] {
            let (_, dropped) = start(baud, RING_BYTES, 1, |ms| (ms - 1) % every_ms < every_ms - stall_ms);
            assert!(dropped >= RING_BYTES, "{baud} baud, {stall_ms} ms in {every_ms}: {dropped}");
        }
    }
}

#[test]
fn a_stall_that_stops_the_board_is_not_taken_for_the_end() {
    let mut backlog = Backlog::new(4_000_000);
    assert!((0..60).all(|read| backlog.includes(400, read * 1000 + read / 8 * 40_000)));
}

#[test]
fn new_events_are_kept_soon() {
    for (baud, stored, load, most_ms) in [
        (12_000_000, 0, 2, 20),
        (12_000_000, RING_BYTES, 2, 45),
        (4_000_000, RING_BYTES, 5, 90),
        (1_000_000, RING_BYTES, 20, 340),
        (12_000_000, RING_BYTES, 51, 500),
        (12_000_000, RING_BYTES, 200, 260),
    ] {
        let (ms, _) = start(baud, stored, load, |_| true);
        assert!(ms <= most_ms, "{baud} baud, {load} %: {ms} ms");
    }
}
