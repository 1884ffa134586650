//! The detector as a tracker runs it: on gaze, or without a calibration on the pupil's centre.

use super::detector::Movements;
use crate::types::{Ellipse, Label};

/// A pupil that looks 2.3 mm in radius, 10.5 mm from the eye's centre, moves by that radius in so many degrees.
/// Pupils differ, so this is good to a factor of about 1.5.
const DEGREES_A_RADIUS: f32 = 12.5;

#[derive(Default)]
pub(crate) struct Labeller {
    movements: Movements,
    /// The guess. It stands while the pupil is tracked, because a change would look like a movement.
    degrees_a_pixel: Option<f32>,
}

impl Labeller {
    /// Keeps a jump of the gaze that the eye did not make from being taken for a saccade.
    #[cold]
    pub fn skip_jump(&mut self, t: i64) {
        self.movements.step(t, [f32::NAN; 2]);
        self.movements.forget_place();
    }

    #[inline]
    pub fn label(&mut self, t: i64, pupil: &Ellipse, gaze: [f32; 2]) -> Label {
        if gaze[0].is_nan() != pupil.x.is_nan() {
            let scale = match self.degrees_a_pixel {
                Some(scale) => scale,
                None => {
                    self.movements.forget_place();
                    *self.degrees_a_pixel.insert(DEGREES_A_RADIUS / pupil.a)
                }
            };
            return Label::of(self.movements.step(t, [pupil.x * scale, pupil.y * scale]).movement);
        }
        self.degrees_a_pixel = None;
        self.movements.step(t, gaze)
    }
}
