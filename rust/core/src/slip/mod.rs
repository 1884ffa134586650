//! Keeps gaze right when the glasses move on the face. `docs/slip.md` has the method and its limits.

mod geometry;
mod trail;

use geometry::{Correction, Geometry, Pixels, pupil_for};
use trail::Trail;

use crate::ellipse::Ellipse;
use crate::gaze::GazeMap;

/// A fixation's drift and microsaccades stay within this.
const STEADY_DEGREES: f32 = 0.6;
/// In radii of the eye, so about 10 mm. Glasses that are further off no longer show the eye.
const LARGEST_SHIFT: f32 = 1.0;

/// How far the glasses have moved the pupil's image, and what is probably left of it in the gaze.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Slip {
    pub shift_px: [f32; 2],
    pub error_degrees: f32,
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

/// The way from a pupil to gaze, with all that is known of the glasses' place.
pub(crate) struct Slippage {
    map: Option<GazeMap>,
    geometry: Option<Geometry>,
    /// None while nothing has slipped.
    correction: Option<Correction>,
    trail: Trail,
}

impl Slippage {
    pub fn new(_correct: bool) -> Self {
        Self { map: None, geometry: None, correction: None, trail: Trail::default() }
    }

    pub fn set_map(&mut self, map: Option<GazeMap>) {
        (self.map, self.geometry, self.correction) = (map, map.as_ref().and_then(Geometry::of), None);
    }

    /// For a tracker that starts afresh on the same wearer.
    pub fn resume(&mut self) {
        self.trail = Trail::default();
    }

    /// Yaw and pitch in degrees; NaN without a pupil or a map.
    #[inline]
    pub fn gaze(&mut self, t: i64, pupil: &Ellipse) -> [f32; 2] {
        let Some(map) = &self.map else { return [f32::NAN; 2] };
        self.trail.advance(t);
        let seen = Pixels::from(map.unshifted([pupil.x, pupil.y], pupil.a));
        self.trail.present = seen;
        map.gaze(self.correction.as_ref().map_or(seen, |correction| correction.apply(seen)).into())
    }

    pub fn recentre(&mut self, t: i64, gaze: [f32; 2]) -> Result<(), RecentreError> {
        let (map, geometry) = self.map.zip(self.geometry).ok_or(RecentreError::Uncalibrated)?;
        let wanted = pupil_for(&map, gaze).filter(|wanted| (wanted - geometry.ahead).norm() < geometry.radius);
        let wanted = wanted.ok_or(RecentreError::Outside)?;
        if self.trail.present.x.is_nan() {
            return Err(RecentreError::Untracked);
        }
        self.trail.advance(t);
        let seen = self.trail.steady(STEADY_DEGREES / geometry.degrees(1.0)).ok_or(RecentreError::Unsteady)?;
        let shift = Some(geometry.shift_between(wanted, seen));
        let shift =
            shift.filter(|shift| shift.norm() < LARGEST_SHIFT * geometry.radius).ok_or(RecentreError::TooFar)?;
        self.correction = Some(geometry.correction(shift));
        Ok(())
    }

    pub fn slip(&self) -> Slip {
        Slip { shift_px: self.correction.map_or([0.0; 2], |correction| correction.shift.into()), error_degrees: 0.0 }
    }
}
