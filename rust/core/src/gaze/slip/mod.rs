//! Slip compensation: the pupil in, gaze out, corrected for any movement of the glasses on the face. Two cues measure
//! that in each fixation (`shape` and `glints`), `filter` combines them, and `geometry` undoes the shift before the
//! gaze map. `docs/how-it-works.md` has the method and its limits.

mod calibration;
mod filter;
mod fixation;
mod geometry;
mod glints;
mod pupil_history;
mod shape;

pub use calibration::{Calibration, Fixation};
use filter::SlipFilter;
use fixation::PresentFixation;
use geometry::{Correction, Geometry, Pixels, pupil_for};
use pupil_history::PupilHistory;

use crate::types::{Ellipse, Estimate, Glints};

/// A fixation's drift and microsaccades stay within this.
const STEADY_DEGREES: f32 = 0.6;
/// In radii of the eye, so about 10 mm. Glasses that are further off no longer show the eye.
const LARGEST_SHIFT: f32 = 1.0;
/// A larger step of the correction could be mistaken for a microsaccade.
const JUMP_DEGREES: f32 = 0.1;
const MEASURING_INTERVAL_US: i64 = 40_000;
/// A rising lid distorts the outline for this long, and a less confident outline may be distorted too.
const AFTER_LOSS_US: i64 = 300_000;
const MIN_CONFIDENCE: f32 = 0.5;
/// In deviations of the estimate: a slip is corrected from the first on and until it is under the second, and the
/// correction follows the estimate once they are the third apart.
const STARTING_DEVIATIONS: f32 = 5.0;
const ENDING_DEVIATIONS: f32 = 3.5;
const FOLLOWING_DEVIATIONS: f32 = 0.7;
/// The error while nothing is known: about that of glasses which are put on again.
const UNKNOWN_DEGREES: f32 = 12.0;

/// How far the glasses have moved the pupil's image, and what is probably left of it in the gaze.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slip {
    pub shift_px: [f32; 2],
    pub error_degrees: f32,
}

impl Default for Slip {
    fn default() -> Self {
        Self { shift_px: [0.0; 2], error_degrees: UNKNOWN_DEGREES }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RecentreError {
    #[error("there is no calibration to recentre; calibrate first")]
    Uncalibrated,
    #[error("the pupil is not being tracked; open the eye, look at the target and try again")]
    Untracked,
    #[error("the eye was not steady; keep looking at the target and try again")]
    Unsteady,
    #[error("the target is outside the calibration's field; choose one nearer the centre")]
    Outside,
    #[error("the pupil is too far from where the calibration has it; seat the glasses, or calibrate again")]
    TooFar,
}

/// What is known of the slip since the calibration was set or gaze was last recentred.
struct Belief {
    /// Where the glasses were then.
    reference: Pixels,
    /// From the fixations that are over, and with the present one too.
    settled: SlipFilter,
    present: SlipFilter,
    fixation: Option<PresentFixation>,
}

impl Belief {
    fn new(geometry: &Geometry, reference: Pixels, deviation: Option<f32>) -> Self {
        let filter = SlipFilter::new(geometry.radius, reference, deviation);
        Self { reference, settled: filter, present: filter, fixation: None }
    }
}

/// The gaze map, with the slip correction in front of it.
pub(crate) struct GazeEstimator {
    corrects: bool,
    calibration: Option<Calibration>,
    /// None without a calibration that has a geometry.
    belief: Option<Belief>,
    /// None while nothing has slipped.
    correction: Option<Correction>,
    jumped: bool,
    history: PupilHistory,
    next_measurement: i64,
}

impl GazeEstimator {
    pub fn new(corrects: bool) -> Self {
        Self {
            corrects,
            calibration: None,
            belief: None,
            correction: None,
            jumped: false,
            history: PupilHistory::default(),
            next_measurement: i64::MIN,
        }
    }

    pub fn set_calibration(&mut self, calibration: Option<Calibration>) {
        (self.calibration, self.correction, self.jumped) = (calibration, None, true);
        self.belief = self.geometry().map(|geometry| Belief::new(&geometry, Pixels::zeros(), None));
    }

    fn geometry(&self) -> Option<Geometry> {
        self.calibration?.geometry
    }

    /// For a tracker that starts afresh on the same wearer, perhaps with another clock.
    pub fn resume(&mut self) {
        (self.history, self.next_measurement) = (PupilHistory::default(), i64::MIN);
        self.belief.iter_mut().for_each(|belief| (belief.settled, belief.fixation) = (belief.present, None));
    }

    /// Yaw and pitch in degrees; NaN without a pupil or a calibration.
    #[inline]
    pub fn gaze(&mut self, t: i64, estimate: &Estimate) -> [f32; 2] {
        if t >= self.history.due {
            self.tick(t, estimate);
        }
        let Some(calibration) = &self.calibration else { return [f32::NAN; 2] };
        let seen = calibration.place(&estimate.pupil);
        self.history.present = seen;
        calibration.map.gaze(self.correction.as_ref().map_or(seen, |correction| correction.apply(seen)).into())
    }

    /// Whether the gaze has jumped since the last call, with no movement of the eye.
    #[inline]
    pub fn take_jump(&mut self) -> bool {
        std::mem::take(&mut self.jumped)
    }

    #[inline(never)]
    fn tick(&mut self, t: i64, estimate: &Estimate) {
        self.history.advance(t);
        if self.history.present.x.is_nan() {
            self.next_measurement = t + AFTER_LOSS_US;
        } else if t >= self.next_measurement && estimate.confidence > MIN_CONFIDENCE {
            self.next_measurement = t + MEASURING_INTERVAL_US;
            self.measure(t, &estimate.pupil);
        }
    }

    fn measure(&mut self, t: i64, pupil: &Ellipse) {
        let (Some(calibration), Some(geometry)) = (&self.calibration, self.geometry()) else { return };
        let Some(belief) = &mut self.belief else { return };
        let place = calibration.place(pupil);
        if belief.fixation.take_if(|fixation| !fixation.contains(&geometry, place)).is_some() {
            belief.settled = belief.present;
        }
        let fixation = belief.fixation.get_or_insert_with(|| PresentFixation::new(t, place));
        fixation.add_outline(t, place, pupil);
        let Some(measurements) = fixation.measurements(calibration, belief.present.best().shift) else { return };
        belief.present = belief.settled.after((t - fixation.began) as f32 * 1e-6, &measurements);

        let (best, reference) = (belief.present.best(), belief.reference);
        let deviations = |from: Pixels| (best.shift - from).norm() / best.variance.sqrt();
        let needed = if self.shift() == reference { STARTING_DEVIATIONS } else { ENDING_DEVIATIONS };
        if self.corrects && deviations(reference) < needed {
            self.correct(&geometry, reference);
        } else if self.corrects && deviations(self.shift()) > FOLLOWING_DEVIATIONS {
            self.correct(&geometry, best.shift.cap_magnitude(LARGEST_SHIFT * geometry.radius));
        }
    }

    /// Takes a frame's clear pupil and its glints.
    pub fn glints(&mut self, pupil: &Ellipse, glints: &Glints) {
        let (Some(calibration), Some(geometry)) = (&self.calibration, self.geometry()) else { return };
        let (place, fixation) = (calibration.place(pupil), self.belief.as_mut().and_then(|own| own.fixation.as_mut()));
        if let Some(fixation) = fixation.filter(|fixation| fixation.contains(&geometry, place)) {
            fixation.add_frame(place, glints);
        }
    }

    fn correct(&mut self, geometry: &Geometry, shift: Pixels) {
        self.jumped |= geometry.degrees((shift - self.shift()).norm()) > JUMP_DEGREES;
        self.correction = (shift != Pixels::zeros()).then(|| geometry.correction(shift));
    }

    fn shift(&self) -> Pixels {
        self.correction.map_or(Pixels::zeros(), |correction| correction.shift)
    }

    pub fn recentre(&mut self, t: i64, gaze: [f32; 2]) -> Result<(), RecentreError> {
        let (calibration, geometry) = self.calibration.zip(self.geometry()).ok_or(RecentreError::Uncalibrated)?;
        let wanted = pupil_for(&calibration.map, gaze);
        let wanted =
            wanted.filter(|at| (at - geometry.ahead).norm() < geometry.radius).ok_or(RecentreError::Outside)?;
        if self.history.present.x.is_nan() {
            return Err(RecentreError::Untracked);
        }
        self.history.advance(t);
        let seen = self.history.steady(STEADY_DEGREES / geometry.degrees(1.0)).ok_or(RecentreError::Unsteady)?;
        let shift = geometry.shift_between(wanted, seen);
        let is_near = shift.norm() < LARGEST_SHIFT * geometry.radius;
        is_near.then(|| self.set_shift(shift.into())).ok_or(RecentreError::TooFar)
    }

    /// Takes the glasses to be here, as surely as a recentre can tell.
    pub fn set_shift(&mut self, shift: [f32; 2]) {
        if let Some(geometry) = self.geometry() {
            let deviation = 0.5 * STEADY_DEGREES / geometry.degrees(1.0);
            self.belief = Some(Belief::new(&geometry, shift.into(), Some(deviation)));
            self.correct(&geometry, shift.into());
        }
    }

    pub fn slip(&self) -> Slip {
        let Some((belief, geometry)) = self.belief.as_ref().zip(self.geometry()) else { return Slip::default() };
        Slip { shift_px: self.shift().into(), error_degrees: geometry.degrees(belief.present.error(self.shift())) }
    }
}
