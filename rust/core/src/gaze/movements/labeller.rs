//! Runs the detector for a tracker: gaze in, or without a calibration the pupil's centre, and a label out.

use super::detector::Movements;
use crate::types::{Estimate, Label};

/// A pupil that looks 2.3 mm in radius, 10.5 mm from the eye's centre, moves by that radius in so many degrees.
/// Pupils differ, so this is good to a factor of about 1.5.
const DEGREES_PER_RADIUS: f32 = 12.5;

#[derive(Default)]
pub(crate) struct Labeller {
    movements: Movements,
    /// The guessed scale. It is kept while the pupil is tracked, because a change would look like a movement.
    degrees_per_pixel: Option<f32>,
}

impl Labeller {
    /// Keeps a jump of the gaze that the eye did not make from being taken for a saccade.
    #[cold]
    pub fn skip_jump(&mut self, t: i64) {
        self.movements.step(t, [f32::NAN; 2]);
        self.movements.forget_position();
    }

    #[inline]
    pub fn label(&mut self, t: i64, &Estimate { pupil, is_lid_closing, .. }: &Estimate, gaze: [f32; 2]) -> Label {
        if is_lid_closing {
            self.movements.inhibit(t);
        }
        if gaze[0].is_nan() != pupil.x.is_nan() {
            let scale = match self.degrees_per_pixel {
                Some(scale) => scale,
                None => {
                    self.movements.forget_position();
                    *self.degrees_per_pixel.insert(DEGREES_PER_RADIUS / pupil.a)
                }
            };
            return Label::of(self.movements.step(t, [pupil.x * scale, pupil.y * scale]).movement);
        }
        self.degrees_per_pixel = None;
        self.movements.step(t, gaze)
    }
}
