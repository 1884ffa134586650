//! Tells from blinks whether a camera is upside down or its polarity inverted. It needs no tracker, which would fail.
//!
//! A lid comes down fast and goes up slowly, and in infrared it is brighter than the iris and pupil that it covers.

use std::ops::Range;

use pyeye_core::packets::Slots;

const BIN_US: i64 = 10_000;
const BINS: usize = 50;
/// The bins of a blink whose busiest is `PEAK`.
const PEAK: usize = 16;
const BEFORE: Range<usize> = 0..PEAK - 5;
const CLOSING: Range<usize> = PEAK - 3..PEAK + 5;
const OPENING: Range<usize> = PEAK + 8..BINS;
/// Events for each pixel in the busiest bin. Real and simulated blinks have 0.1 to 0.25.
const LEAST_PEAK: f32 = 0.04;
/// As a share of the sensor's height, between the first and the second half of the events.
const LEAST_TRAVEL: f32 = 0.04;
const LEAST_ON_SHARE_CHANGE: f32 = 0.1;
/// A verdict needs this many more blinks for it than against.
const VOTES: i32 = 3;

#[derive(Clone, Copy, Default)]
struct Bin {
    events: f32,
    on: f32,
    rows: f32,
}

fn total(bins: &[Bin]) -> Bin {
    let add = |a: Bin, b: &Bin| Bin { events: a.events + b.events, on: a.on + b.on, rows: a.rows + b.rows };
    bins.iter().fold(Bin::default(), add)
}

/// How many rows down the events moved.
fn travel(bins: &[Bin]) -> f32 {
    let half = total(bins).events / 2.0;
    let middle = (1..bins.len()).find(|&count| total(&bins[..count]).events >= half).unwrap_or(1);
    let [early, late] = [&bins[..middle], &bins[middle..]].map(total);
    late.rows / late.events - early.rows / early.events
}

pub(crate) struct BlinkWatch {
    bins: [Bin; BINS],
    bin_end: i64,
    upward: i32,
    darkening: i32,
}

impl Default for BlinkWatch {
    fn default() -> Self {
        Self { bins: [Bin::default(); BINS], bin_end: 0, upward: 0, darkening: 0 }
    }
}

impl BlinkWatch {
    pub fn looks_upside_down(&self) -> bool {
        self.upward >= VOTES
    }

    pub fn looks_inverted(&self) -> bool {
        self.darkening >= VOTES
    }

    pub fn add(&mut self, slots: Slots, size: (usize, usize)) {
        for event in slots.events() {
            if !(-2 * BIN_US..0).contains(&(event.t - self.bin_end)) {
                for _ in 0..((event.t - self.bin_end) / BIN_US + 1).clamp(1, BINS as i64) {
                    self.judge(size);
                    self.bins.rotate_left(1);
                    self.bins[BINS - 1] = Bin::default();
                }
                self.bin_end = (event.t / BIN_US + 1) * BIN_US;
            }
            let bin = &mut self.bins[BINS - 1];
            *bin =
                Bin { events: bin.events + 1.0, on: bin.on + f32::from(event.on), rows: bin.rows + f32::from(event.y) };
        }
    }

    fn judge(&mut self, (width, height): (usize, usize)) {
        let peak = self.bins[PEAK].events;
        if peak < LEAST_PEAK * (width * height) as f32 || self.bins.iter().any(|bin| bin.events > peak) {
            return;
        }
        let [before, closing, opening] = [BEFORE, CLOSING, OPENING].map(|range| total(&self.bins[range]));
        let [out, back] = [CLOSING, OPENING].map(|range| travel(&self.bins[range]) / height as f32);
        // An opening has a peak too, but no calm before it.
        let shaped = before.events < closing.events / 3.0 && opening.events > closing.events / 2.0;
        if shaped && out * back < 0.0 && out.abs().min(back.abs()) > LEAST_TRAVEL {
            let vote =
                |votes: &mut i32, wrong: bool| *votes = (*votes + if wrong { 1 } else { -1 }).clamp(-VOTES, 2 * VOTES);
            vote(&mut self.upward, out < 0.0);
            let brightening = closing.on / closing.events - opening.on / opening.events;
            if brightening.abs() > LEAST_ON_SHARE_CHANGE {
                vote(&mut self.darkening, brightening < 0.0);
            }
        }
    }
}
