//! Derives the pupil from the rim of the iris, where the rim is the stronger edge, as it is in visible light.
//!
//! The follower then follows the rim. The pupil has the rim's centre and shape, and its size is measured in the
//! integrated image. It is too faint for any one look to be trusted, so all looks are averaged by their odds.
//!
//! After activity that is much wider than the eye, a rim can be mistaken for a pupil.

use super::image_search::ImageDetection;
use crate::types::{Ellipse, Estimate};

/// A rim's radius is about that of the whole eye's activity, and a pupil's stays under this share of it.
const MIN_RIM_SHARE: f32 = 0.75;
/// The summed chances of the detections from which the mean size is used, and the most that it remembers.
const WEIGHTS: [f32; 2] = [0.05, 20.0];

#[derive(Default)]
pub(super) struct Iris {
    /// Whether the outline that is being followed is the rim.
    pub is_followed: bool,
    /// The least radius of a rim. It follows the widest activity so far, which is a blink's.
    pub min_radius: f32,
    /// The weighted mean of the pupil's size over the rim's, and its weight.
    ratio: f32,
    weight: f32,
}

impl Iris {
    pub fn measure_eye(&mut self, activity_radius: f32) {
        self.min_radius = self.min_radius.max(MIN_RIM_SHARE * activity_radius);
    }

    pub fn measure_pupil(&mut self, found: &ImageDetection, rim: &Ellipse) {
        let chance = 1.0 / (1.0 + (-found.log_odds).exp()) + f32::EPSILON;
        self.weight = (self.weight + chance).min(WEIGHTS[1]);
        self.ratio += chance / self.weight * (found.pupil.a / rim.a - self.ratio);
    }

    /// The pupil, given the outline that is being followed. One that is derived from the rim has half the confidence,
    /// and the rim's own axes until a pupil has shown inside.
    #[inline]
    pub fn pupil(&self, outline: Estimate) -> Estimate {
        if !self.is_followed {
            return outline;
        }
        let ratio = if self.weight > WEIGHTS[0] { self.ratio } else { 1.0 };
        let pupil = Ellipse { a: ratio * outline.pupil.a, b: ratio * outline.pupil.b, ..outline.pupil };
        Estimate { pupil, confidence: 0.5 * outline.confidence, ..outline }
    }
}
