//! Classifies the sampling from its intervals and steps: regular, as a camera's frames are, or irregular, as events
//! are.
//!
//! Between regular samples gaze is interpolated. An irregular sample holds until the next, and a single step is taken
//! for a correction of the estimate: an eye that moves makes many.

/// Two intervals are alike if they differ by less than this share.
const JITTER: f32 = 0.35;
/// The share of like intervals at which sampling is regular. Each unlike one multiplies the share by as much.
const REGULAR_SHARE: f32 = 0.6;
/// About the last ten intervals count.
const RATE: f32 = 0.1;
/// The interval at 250 Hz, and some jitter.
const SLOWEST_MS: f32 = 4.5;

/// With this many updates in about this time, a speed has half its weight.
const FEW_UPDATES: f32 = 26.0;
const UPDATES_MS: f32 = 3.0;

#[derive(Default)]
pub struct Sampling {
    interval_ms: f32,
    alike: f32,
    regular: bool,
    updates: f32,
    /// The largest recent step in degrees, and its age.
    step: (f32, f32),
}

impl Sampling {
    /// Takes a tick's interval, how many of its samples moved, and the largest step among them.
    pub fn tick(&mut self, interval_ms: f32, updates: u32, step: f32, span_ms: f32) {
        let alike = updates <= 1 && (interval_ms - self.interval_ms).abs() < JITTER * interval_ms;
        self.alike = if alike { self.alike + RATE * (1.0 - self.alike) } else { self.alike * REGULAR_SHARE };
        self.regular =
            self.alike > REGULAR_SHARE && (0.4 * self.interval_ms..2.5 * self.interval_ms).contains(&interval_ms);
        self.updates = self.updates * (1.0 - interval_ms / (UPDATES_MS + self.interval_ms.min(SLOWEST_MS))).max(0.0)
            + updates as f32;
        self.interval_ms = interval_ms;
        self.step.1 += interval_ms;
        if step >= self.step.0 || self.step.1 > self.span(span_ms) {
            self.step = (step, 0.0);
        }
    }

    pub fn interval_ms(&self) -> f32 {
        self.interval_ms
    }

    pub fn is_regular(&self) -> bool {
        self.regular
    }

    /// The shortest span, no shorter than the one wanted, over which a velocity can be trusted.
    pub fn span(&self, wanted_ms: f32) -> f32 {
        wanted_ms.max(if self.regular { self.interval_ms } else { 2.0 * self.interval_ms.min(SLOWEST_MS) })
    }

    /// The degrees of recent movement that may be a correction.
    pub fn correction_degrees(&self) -> f32 {
        if self.regular { 0.0 } else { self.step.0 }
    }

    /// From 0 to 1, by the number of recent updates. Events come in proportion to a real speed.
    pub fn speed_weight(&self) -> f32 {
        if self.regular { 1.0 } else { self.updates / (self.updates + FEW_UPDATES) }
    }

    /// Whether the samples had stopped before this tick, and so had the eye.
    pub fn paused(&self) -> bool {
        !self.regular && self.interval_ms > 2.0 * SLOWEST_MS
    }
}
