//! The adaptive velocity threshold: speeds in, the speed that starts a saccade out, from a running median and mean.
//!
//! A video tracker's noise is steady. An event tracker is silent at rest and jitters as soon as anything moves, as in
//! pursuit or under a closing lid, so the last moments count as well as the last seconds.

/// The least threshold: for regular samples above most pursuit, and for irregular ones, whose speed is weighted down.
const SLOWEST_REGULAR: f32 = 0.03;
const SLOWEST: f32 = 0.005;
/// It is also at least this many times the median speed.
const MEDIAN_FACTOR: f32 = 4.5;
/// The median starts as a video tracker's, and moves by this share a millisecond.
const INITIAL_MEDIAN: f32 = 0.012;
const MEDIAN_RATE: f32 = 0.003;
/// For irregular samples it is raised by this many times their mean speed over this time.
const JITTER_FACTOR: f32 = 5.0;
const JITTER_MS: f32 = 11.0;
/// One sample counts for no longer than this.
const LONGEST_SAMPLE_MS: f32 = 2.0;

pub struct Threshold {
    median: f32,
    jitter: f32,
}

impl Default for Threshold {
    fn default() -> Self {
        Self { median: INITIAL_MEDIAN, jitter: 0.0 }
    }
}

impl Threshold {
    pub fn speed(&self, regular: bool) -> f32 {
        (MEDIAN_FACTOR * self.median).max(if regular { SLOWEST_REGULAR } else { SLOWEST + JITTER_FACTOR * self.jitter })
    }

    /// Takes a speed towards the median.
    pub fn update_median(&mut self, speed: f32, interval_ms: f32) {
        // A step up or down by the same share settles at the median.
        let change = 1.0 + MEDIAN_RATE * interval_ms.min(LONGEST_SAMPLE_MS);
        let median = if speed > self.median { self.median * change } else { self.median / change };
        self.median = median.max(SLOWEST / MEDIAN_FACTOR / 2.0);
    }

    /// Takes a speed from outside a saccade. Call `decay` first, with the time since the last.
    pub fn add_jitter(&mut self, speed: f32, interval_ms: f32) {
        self.jitter += speed.max(0.0) * interval_ms.min(LONGEST_SAMPLE_MS) / JITTER_MS;
    }

    pub fn decay(&mut self, interval_ms: f32) {
        // The least is far below any threshold, and keeps clear of denormal numbers, which are slow.
        self.jitter = (self.jitter * (1.0 - interval_ms / (2.0 * JITTER_MS)).max(0.0).powi(2)).max(1e-9);
    }
}
