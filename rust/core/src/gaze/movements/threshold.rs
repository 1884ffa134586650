//! The speed that starts a saccade, from the noise of the gaze.
//!
//! A video tracker's noise is steady. An event tracker is silent at rest and jitters as soon as anything moves, as in
//! pursuit or under a closing lid, so the last moments count as well as the last seconds.

/// The least threshold, for clocked samples above most pursuit, and for the others, whose speed is discounted.
const SLOWEST_CLOCKED: f32 = 0.03;
const SLOWEST: f32 = 0.005;
/// It is also at least this many times the median speed.
const MEDIAN_FACTOR: f32 = 4.5;
/// The median starts as a video tracker's, and moves by this share a millisecond.
const FIRST_MEDIAN: f32 = 0.012;
const MEDIAN_RATE: f32 = 0.003;
/// Samples that no clock brings add this many times their mean speed over this time.
const UNREST_FACTOR: f32 = 5.0;
const UNREST_MS: f32 = 11.0;
/// Nor does one sample speak for longer than this.
const LONGEST_VOTE_MS: f32 = 2.0;

pub struct Threshold {
    median: f32,
    unrest: f32,
}

impl Default for Threshold {
    fn default() -> Self {
        Self { median: FIRST_MEDIAN, unrest: 0.0 }
    }
}

impl Threshold {
    pub fn speed(&self, clocked: bool) -> f32 {
        (MEDIAN_FACTOR * self.median).max(if clocked { SLOWEST_CLOCKED } else { SLOWEST + UNREST_FACTOR * self.unrest })
    }

    /// Takes a speed towards the median.
    pub fn note_speed(&mut self, speed: f32, interval_ms: f32) {
        // A step up or down by the same share settles at the median.
        let change = 1.0 + MEDIAN_RATE * interval_ms.min(LONGEST_VOTE_MS);
        let median = if speed > self.median { self.median * change } else { self.median / change };
        self.median = median.max(SLOWEST / MEDIAN_FACTOR / 2.0);
    }

    /// Takes a speed from outside a saccade, once the time since the last has been let `pass`.
    pub fn note_unrest(&mut self, speed: f32, interval_ms: f32) {
        self.unrest += speed.max(0.0) * interval_ms.min(LONGEST_VOTE_MS) / UNREST_MS;
    }

    pub fn pass(&mut self, interval_ms: f32) {
        // The least is far below any threshold, and keeps clear of denormal numbers, which are slow.
        self.unrest = (self.unrest * (1.0 - interval_ms / (2.0 * UNREST_MS)).max(0.0).powi(2)).max(1e-9);
    }
}
