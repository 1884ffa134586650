//! The pupil's last 400 ms, resampled on an even grid of time so that a burst of samples counts only for its length. It
//! gives the steady position that a recentre needs.

use super::geometry::Pixels;

const STEP_US: i64 = 10_000;
const STEPS: usize = 40;
/// The eye must have rested for this many of the steps.
const MIN_STEADY: usize = 10;
/// The newest steps, whose median says where the eye has ended up.
const ENDING: usize = 15;

pub(super) struct PupilHistory {
    /// Newest first, and NaN where the pupil was not tracked.
    places: [Pixels; STEPS],
    pub present: Pixels,
    pub due: i64,
}

impl Default for PupilHistory {
    fn default() -> Self {
        let unknown = Pixels::repeat(f32::NAN);
        Self { places: [unknown; STEPS], present: unknown, due: i64::MIN / 4 }
    }
}

impl PupilHistory {
    /// The present place has held until `t`.
    pub fn advance(&mut self, t: i64) {
        if t >= self.due {
            let steps = t.saturating_sub(self.due) / STEP_US + 1;
            let fresh = steps.min(STEPS as i64) as usize;
            self.places.rotate_right(fresh);
            self.places[..fresh].fill(self.present);
            self.due = t - t.rem_euclid(STEP_US) + STEP_US;
        }
    }

    /// The mean of the places within `reach` of where the pupil has ended up, if it has rested there.
    pub fn steady(&self, reach: f32) -> Option<Pixels> {
        let ending = Pixels::from_fn(|axis, _| {
            let mut values: [f32; ENDING] = std::array::from_fn(|step| self.places[step][axis]);
            *values.select_nth_unstable_by(ENDING / 2, f32::total_cmp).1
        });
        let near = || self.places.iter().filter(|&place| (place - ending).norm() <= reach);
        let count = near().count();
        (count >= MIN_STEADY).then(|| near().sum::<Pixels>() / count as f32)
    }
}
