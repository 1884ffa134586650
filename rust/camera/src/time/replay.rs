//! Turns the times of a recording's batches into a schedule that never goes back.
//!
//! Silences keep their length. A wild time neither pauses nor hurries the replay, and a restart of the sensor's clock
//! takes no time. Each step is checked against the batch that follows it.

use super::timeline::JUMP_US;

/// A frame may follow events that are this much newer.
const DISORDER_US: i64 = 100_000;
/// A longer step counts only if the next batch confirms it.
const TRUSTED_STEP_US: i64 = 2_000;

#[derive(Default)]
pub(crate) struct ReplayClock {
    /// The last valid time, on the sensor's clock and on the schedule.
    position: Option<(i64, i64)>,
}

impl ReplayClock {
    /// When to play the batch with the sensor's time `t`, given the next batch's.
    pub fn schedule(&mut self, t: i64, is_frame: bool, next: Option<i64>) -> i64 {
        let Some((sensor, scheduled)) = &mut self.position else {
            // A first time that the second does not confirm cannot start the clock.
            let start = next.filter(|next| (next - t).abs() > JUMP_US).unwrap_or(t);
            self.position = Some((start, start));
            return start;
        };
        let step = t - *sensor;
        if step > 0 && (step <= TRUSTED_STEP_US || next.map_or(step < JUMP_US, |next| next > t - DISORDER_US)) {
            (*scheduled, *sensor) = (*scheduled + step, t);
        } else if t < *sensor - DISORDER_US && !is_frame && next.is_some_and(|next| next < *sensor - DISORDER_US) {
            *sensor = t;
        }
        *scheduled
    }
}
