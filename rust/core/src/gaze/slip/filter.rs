//! Estimates the slip from the measurements of one fixation after another, by multiple hypothesis tracking.
//!
//! The glasses stay where they are for a long time and then jump. So each fixation starts a new hypothesis, that they
//! have just moved, and each hypothesis is a Kalman filter that leaves out what contradicts it. Lengths are in pixels.

use super::geometry::Pixels;
use crate::types::MAX_GLINTS;

const HYPOTHESES: usize = 4;
/// In radii of the eye: the deviation of a jump, of an outlier, and of the creep in a second.
const JUMP: f32 = 0.15;
const OUTLIER: f32 = 0.4;
const CREEP: f32 = 0.003;
/// The chance of a jump between two fixations, and that a measurement is an outlier.
const JUMP_CHANCE: f32 = 0.005;
const OUTLIER_CHANCE: f32 = 0.1;
/// A cue's errors repeat at the same gaze, so this share of its deviation does not average out.
const BIAS_SHARE: f32 = 0.5;

/// What one cue says: that the shift is one of the candidates, give or take `deviation` and a share of itself.
#[derive(Clone, Copy)]
pub(super) struct Measurement {
    pub candidates: [Option<Pixels>; MAX_GLINTS],
    pub deviation: f32,
    pub relative_error: f32,
}

#[derive(Clone, Copy)]
pub(super) struct Hypothesis {
    pub shift: Pixels,
    /// On each axis.
    pub variance: f32,
    weight: f32,
}

impl Hypothesis {
    fn update(&mut self, measurement: &Measurement, radius: f32) {
        let candidates = measurement.candidates.into_iter().flatten();
        let Some(shift) = candidates.min_by_key(|shift| (shift - self.shift).norm_squared().to_bits()) else { return };
        let noise = measurement.deviation.powi(2) + measurement.relative_error.powi(2) * shift.norm_squared();
        let (residual, spread) = (shift - self.shift, self.variance + noise);
        let inlier = (-0.5 * residual.norm_squared() / spread).exp() * radius * radius / spread;
        let outlier = OUTLIER_CHANCE / (OUTLIER * OUTLIER);
        self.weight *= inlier.max(outlier);
        if inlier > outlier {
            self.shift += residual * (self.variance / spread);
            self.variance = (self.variance * noise / spread).max(self.variance.min(BIAS_SHARE.powi(2) * noise));
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct SlipFilter {
    /// The likeliest first. The weights add up to 1.
    hypotheses: [Hypothesis; HYPOTHESES],
    radius: f32,
}

impl SlipFilter {
    /// Knows nothing yet, or else that the shift is within `deviation` of this one.
    pub fn new(radius: f32, shift: Pixels, deviation: Option<f32>) -> Self {
        let variance = deviation.unwrap_or(JUMP * radius).powi(2);
        let hypotheses = std::array::from_fn(|index| Hypothesis { shift, variance, weight: f32::from(index == 0) });
        Self { hypotheses, radius }
    }

    pub fn best(&self) -> Hypothesis {
        self.hypotheses[0]
    }

    /// With one more fixation, which has lasted this long.
    pub fn after(mut self, seconds: f32, measurements: &[Option<Measurement>]) -> Self {
        self.hypotheses[HYPOTHESES - 1] =
            Hypothesis { variance: (JUMP * self.radius).powi(2), weight: JUMP_CHANCE, ..self.best() };
        for hypothesis in &mut self.hypotheses {
            hypothesis.variance += (CREEP * self.radius).powi(2) * seconds;
            measurements.iter().flatten().for_each(|measurement| hypothesis.update(measurement, self.radius));
        }
        self.hypotheses.sort_unstable_by(|a, b| b.weight.total_cmp(&a.weight));
        let total: f32 = self.hypotheses.iter().map(|hypothesis| hypothesis.weight).sum();
        self.hypotheses.iter_mut().for_each(|hypothesis| hypothesis.weight /= total);
        self
    }

    /// The root mean square distance of the true shift from this one.
    pub fn error(&self, shift: Pixels) -> f32 {
        let square = |each: &Hypothesis| each.weight * ((each.shift - shift).norm_squared() + 2.0 * each.variance);
        self.hypotheses.iter().map(square).sum::<f32>().sqrt()
    }
}
