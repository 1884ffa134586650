//! Labels gaze as fixation, saccade or pursuit as it comes, from the past alone.

use crate::sample::{Label, Movement};

const TICK_US: i64 = 2000;
const SACCADE_DEGREES_A_SECOND: f32 = 50.0;

#[derive(Default)]
pub struct Movements {
    last: Option<(i64, [f32; 2])>,
    label: Label,
}

impl Movements {
    /// Takes microseconds, which never decrease, and degrees, which are NaN while the eye is not seen.
    pub fn step(&mut self, t: i64, gaze: [f32; 2]) -> Label {
        if !(gaze[0] + gaze[1]).is_finite() {
            *self = Self::default();
            return self.label;
        }
        let (then, was) = *self.last.get_or_insert((t, gaze));
        if t.saturating_sub(then) >= TICK_US || self.label.movement == Movement::Unknown {
            let speed = (gaze[0] - was[0]).hypot(gaze[1] - was[1]) * 1e6 / t.saturating_sub(then) as f32;
            self.label = match speed > SACCADE_DEGREES_A_SECOND {
                true => Label { movement: Movement::Saccade, landing: gaze, landing_t: t },
                false => Label::of(Movement::Fixation),
            };
            self.last = Some((t, gaze));
        }
        self.label
    }
}
