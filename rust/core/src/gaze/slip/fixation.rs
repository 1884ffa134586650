//! Gathers what the cues need over one fixation: outlines and glints in, measurements of the slip out.

use nalgebra::Complex;

use super::calibration::Calibration;
use super::filter::Measurement;
use super::geometry::{Geometry, Pixels};
use super::shape::stretch;
use crate::types::{Ellipse, Glints, MAX_GLINTS};

/// A pupil this many radii of the eye from where it was is in another fixation, whose errors are its own.
const REACH: f32 = 0.04;
/// The outline's shape needs this long to settle after a saccade.
const SETTLING_US: i64 = 80_000;
/// The means remember this many outlines.
const MEMORY: f32 = 25.0;

pub(super) struct PresentFixation {
    pub began: i64,
    place: Pixels,
    stretch: Complex<f32>,
    outlines: f32,
    /// Of the last frame that had a glint.
    glints: Option<(Pixels, Glints)>,
    has_frames: bool,
}

impl PresentFixation {
    pub fn new(began: i64, place: Pixels) -> Self {
        Self { began, place, stretch: Complex::default(), outlines: 0.0, glints: None, has_frames: false }
    }

    pub fn contains(&self, geometry: &Geometry, place: Pixels) -> bool {
        (place - self.place).norm() < REACH * geometry.radius
    }

    pub fn add_outline(&mut self, t: i64, place: Pixels, pupil: &Ellipse) {
        if t - self.began >= SETTLING_US {
            self.outlines = (self.outlines + 1.0).min(MEMORY);
            self.place += (place - self.place) / self.outlines;
            self.stretch += (stretch(pupil) - self.stretch) / self.outlines;
        }
    }

    pub fn add_frame(&mut self, place: Pixels, glints: &Glints) {
        self.has_frames = true;
        self.glints = glints[0].map(|_| (place, *glints)).or(self.glints);
    }

    /// None while it is too short. The shape comes first, since it tells which glint belongs to which light.
    pub fn measurements(
        &self,
        calibration: &Calibration,
        guess: Pixels,
    ) -> Option<[Option<Measurement>; 1 + MAX_GLINTS]> {
        let geometry = calibration.geometry.filter(|_| self.outlines > 0.0)?;
        // With no glints to correct it, a real pupil's shape is no safer with frames than without.
        let is_precise = self.has_frames && calibration.glints.is_some();
        let mut all = [None; 1 + MAX_GLINTS];
        all[0] = calibration.shape.map(|cue| cue.measure(&geometry, self.place, self.stretch, is_precise));
        if let Some((cue, (place, glints))) = calibration.glints.zip(self.glints) {
            all[1..].copy_from_slice(&cue.measure(&geometry, guess, place, &glints));
        }
        Some(all)
    }
}
