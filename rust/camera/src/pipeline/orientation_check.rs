//! Finds from blinks which way up a picture is, and whether its polarity is inverted: events in, advice out.
//!
//! It follows the events' centroid through each burst, and takes a vote. A lid comes down fast and goes up slowly, and in
//! infrared it is brighter than the iris and pupil that it covers. It needs no tracker, which would fail on such a picture.

use std::ops::Range;

use pyeye_core::input::packets::Slots;

/// One event in this many is looked at, which leaves several hundred of a blink on the smallest sensor.
const SAMPLE_EVERY: usize = 16;
const BIN_US: i64 = 10_000;
const BINS: usize = 50;
/// The bins of a blink whose busiest is `PEAK`.
const PEAK: usize = 16;
const BEFORE: Range<usize> = 0..PEAK - 5;
const CLOSING: Range<usize> = PEAK - 3..PEAK + 5;
const OPENING: Range<usize> = PEAK + 8..BINS;
/// Events for each pixel in the busiest bin. Real and simulated blinks have 0.1 to 0.25.
const MIN_PEAK: f32 = 0.04;
/// As a share of the sensor's shorter side, between the first and the second half of the events.
const MIN_TRAVEL: f32 = 0.04;
const MIN_ON_SHARE_CHANGE: f32 = 0.1;
/// Advice needs this many more blinks for it than against.
const VOTES: i32 = 3;

#[derive(Clone, Copy, Default)]
struct Bin {
    events: f32,
    on: f32,
    columns: f32,
    rows: f32,
}

fn total(bins: &[Bin]) -> Bin {
    let add = |a: Bin, b: &Bin| Bin {
        events: a.events + b.events,
        on: a.on + b.on,
        columns: a.columns + b.columns,
        rows: a.rows + b.rows,
    };
    bins.iter().fold(Bin::default(), add)
}

/// How many columns right and rows down the events moved.
fn travel(bins: &[Bin]) -> [f32; 2] {
    let half = total(bins).events / 2.0;
    let middle = (1..bins.len()).find(|&count| total(&bins[..count]).events >= half).unwrap_or(1);
    let [early, late] = [&bins[..middle], &bins[middle..]].map(total);
    [late.columns / late.events - early.columns / early.events, late.rows / late.events - early.rows / early.events]
}

pub(crate) struct OrientationCheck {
    bins: [Bin; BINS],
    bin_end: i64,
    /// For lids that close down, right, up and left: the index is the clockwise quarter turns that make it upright.
    directions: [i32; 4],
    darkening: i32,
}

impl Default for OrientationCheck {
    fn default() -> Self {
        Self { bins: [Bin::default(); BINS], bin_end: 0, directions: [0; 4], darkening: 0 }
    }
}

impl OrientationCheck {
    pub fn turns_needed(&self) -> u8 {
        self.directions.iter().position(|&votes| votes >= VOTES).unwrap_or(0) as u8
    }

    pub fn looks_inverted(&self) -> bool {
        self.darkening >= VOTES
    }

    pub fn add(&mut self, slots: Slots, size: (usize, usize)) {
        for (event, count) in slots.sampled_events(SAMPLE_EVERY) {
            if !(-2 * BIN_US..0).contains(&(event.t - self.bin_end)) {
                for _ in 0..((event.t - self.bin_end) / BIN_US + 1).clamp(1, BINS as i64) {
                    self.vote_on_blink(size);
                    self.bins.rotate_left(1);
                    self.bins[BINS - 1] = Bin::default();
                }
                self.bin_end = (event.t / BIN_US + 1) * BIN_US;
            }
            let (bin, count) = (&mut self.bins[BINS - 1], count as f32);
            (bin.events, bin.on) = (bin.events + count, bin.on + count * f32::from(event.on));
            (bin.columns, bin.rows) = (bin.columns + count * f32::from(event.x), bin.rows + count * f32::from(event.y));
        }
    }

    fn vote_on_blink(&mut self, (width, height): (usize, usize)) {
        let peak = self.bins[PEAK].events;
        if peak < MIN_PEAK * (width * height) as f32 || self.bins.iter().any(|bin| bin.events > peak) {
            return;
        }
        let [before, closing, opening] = [BEFORE, CLOSING, OPENING].map(|range| total(&self.bins[range]));
        let [out, back] = [CLOSING, OPENING].map(|range| travel(&self.bins[range]));
        let axis = usize::from((out[1] - back[1]).abs() >= (out[0] - back[0]).abs());
        let [out, back] = [out, back].map(|travel| travel[axis] / width.min(height) as f32);
        // An opening has a peak too, but no calm before it.
        let shaped = before.events < closing.events / 3.0 && opening.events > closing.events / 2.0;
        if shaped && out * back < 0.0 && out.abs().min(back.abs()) > MIN_TRAVEL {
            let vote = |votes: &mut i32, agrees: bool| {
                *votes = (*votes + if agrees { 1 } else { -1 }).clamp(-VOTES, 2 * VOTES)
            };
            let direction = [[1, 3], [0, 2]][axis][usize::from(out < 0.0)];
            self.directions.iter_mut().enumerate().for_each(|(each, votes)| vote(votes, each == direction));
            let brightening = closing.on / closing.events - opening.on / opening.events;
            if brightening.abs() > MIN_ON_SHARE_CHANGE {
                vote(&mut self.darkening, brightening < 0.0);
            }
        }
    }
}
