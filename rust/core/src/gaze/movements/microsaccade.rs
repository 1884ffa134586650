//! Detects a microsaccade by displacement: gaze in, true out when a resting eye has changed its position. A
//! microsaccade can fire too few pixels to have a speed, and may show only in the next frames.

use super::gaze_history::Point;

const STEP_US: i64 = 20_000;
/// The eye has moved by this much within these steps, which cover two frames,
const MOVED_DEGREES: f32 = 0.24;
const MOVING_STEPS: usize = 4;
/// and by this much within the last of them, which a real eye's drift does not,
const ABRUPT_DEGREES: f32 = 0.14;
/// after it had kept within this over the steps before.
const RESTED_DEGREES: f32 = 0.13;
const STEPS: usize = 10;

#[derive(Default)]
pub struct MicrosaccadeDetector {
    /// Newest first.
    places: [Point; STEPS],
    known: usize,
    due: i64,
}

impl MicrosaccadeDetector {
    pub fn reset(&mut self) {
        self.known = 0;
    }

    /// Takes the place that held until `t` and the new one. True if the eye has left its rest.
    pub fn step(&mut self, t: i64, held: Point, gaze: Point) -> bool {
        if t >= self.due {
            let steps =
                if self.known == 0 { 1 } else { (t.saturating_sub(self.due) / STEP_US + 1).min(STEPS as i64) as usize };
            self.places.rotate_right(steps);
            self.places[..steps].fill(held);
            (self.known, self.due) =
                ((self.known + steps).min(STEPS), t.saturating_add(STEP_US - t.rem_euclid(STEP_US)));
        }
        let rest = self.places[MOVING_STEPS];
        let rested = || self.places[MOVING_STEPS..].iter().all(|place| (place - rest).norm() < RESTED_DEGREES);
        let abrupt = (gaze - self.places[0]).norm() > ABRUPT_DEGREES;
        self.known == STEPS && abrupt && (gaze - rest).norm() > MOVED_DEGREES && rested()
    }
}
