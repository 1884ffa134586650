//! The perspective model of a slip: a gaze map and a shift in, the correction of the pupil's position out. The eye's
//! radius and the camera's tilt are derived from the calibration alone.
//!
//! The glasses are taken to move across the face without turning. A camera that looks from the side then also comes
//! nearer or goes further, and a pupil that is turned away from it shifts less than one that faces it.

use std::f32::consts::FRAC_1_SQRT_2;

use nalgebra::{Matrix2, Vector2};

use crate::gaze::map::GazeMap;

pub(super) type Pixels = Vector2<f32>;

/// The pupil turns on about 10 mm, and a worn camera is about 50 mm from it.
pub(super) const RADIUS_OVER_DISTANCE: f32 = 0.2;
/// The map's bend is measured over this many degrees, which any calibration covers.
const BEND_DEGREES: f32 = 10.0;
/// The sine of the steepest view that is accepted.
const STEEPEST: f32 = 0.7;
const NEWTON_STEPS: usize = 12;
const SOLVED_DEGREES: f32 = 0.005;

#[derive(Clone, Copy, Debug)]
pub(super) struct Geometry {
    /// The pupil's place when the eye looks straight ahead.
    pub ahead: Pixels,
    /// Of the sphere that the pupil turns on, in pixels.
    pub radius: f32,
    /// The image of a unit vector that points straight ahead.
    forward: Vector2<f32>,
    /// The root mean square over all directions, at straight ahead.
    degrees_per_px: f32,
}

/// Degrees for a pixel, on each axis.
fn slopes(map: &GazeMap, at: Pixels) -> Matrix2<f32> {
    let gaze = |pupil: Pixels| Vector2::from(map.gaze::<f32>(pupil.into()));
    Matrix2::from_columns(&[Pixels::x(), Pixels::y()].map(|step| gaze(at + 0.5 * step) - gaze(at - 0.5 * step)))
}

/// The pupil's position for this gaze, by Newton's method. None if the map has no such position.
pub(super) fn pupil_for(map: &GazeMap, gaze: [f32; 2]) -> Option<Pixels> {
    let mut pupil = Pixels::from(map.centre());
    for _ in 0..NEWTON_STEPS {
        let residual = Vector2::from(gaze) - Vector2::from(map.gaze::<f32>(pupil.into()));
        if residual.norm() < SOLVED_DEGREES {
            return Some(pupil);
        }
        pupil += slopes(map, pupil).try_inverse()? * residual;
    }
    None
}

impl Geometry {
    /// None for a map that does not tell gazes apart.
    pub fn of(map: &GazeMap) -> Option<Self> {
        let ahead = pupil_for(map, [0.0; 2]).unwrap_or(map.centre().into());
        // The pupil travels furthest across the line of sight, where nothing is foreshortened.
        let travel = slopes(map, ahead).try_inverse()?;
        let (squares, area) = (travel.norm_squared(), travel.determinant());
        let longest = (0.5 * (squares + (squares * squares - 4.0 * area * area).max(0.0).sqrt())).sqrt();
        let radius = longest / 1.0_f32.to_radians();
        // On a sphere, a ring of gazes lies behind its middle.
        let ring = [[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]].map(|way| way.map(|part| part * BEND_DEGREES));
        let middle = ring.iter().map(|&gaze| pupil_for(map, gaze)).sum::<Option<Pixels>>().map(|sum| sum / 4.0);
        let depth = radius * (1.0 - BEND_DEGREES.to_radians().cos());
        let forward = middle.map_or(Pixels::zeros(), |middle| ((ahead - middle) / depth).cap_magnitude(STEEPEST));
        let degrees_per_px = slopes(map, ahead).norm() * FRAC_1_SQRT_2;
        radius.is_normal().then_some(Self { ahead, radius, forward, degrees_per_px })
    }

    pub fn degrees(&self, pixels: f32) -> f32 {
        pixels * self.degrees_per_px
    }

    /// Undoes the slip that moves a pupil which looks straight ahead by `shift`.
    pub fn correction(&self, shift: Pixels) -> Correction {
        let per_px = RADIUS_OVER_DISTANCE / (self.radius * (1.0 - self.forward.norm_squared()).sqrt());
        Correction {
            shift,
            origin: self.ahead + shift,
            ahead: self.ahead,
            zoom: 1.0 / (1.0 - per_px * shift.dot(&self.forward)).max(0.5),
            slope: per_px * self.forward,
            bend: 0.5 * per_px / self.radius,
        }
    }

    /// The shift whose correction takes `seen` to `wanted`.
    pub fn shift_between(&self, wanted: Pixels, seen: Pixels) -> Pixels {
        (0..NEWTON_STEPS).fold(seen - wanted, |shift, _| shift + self.correction(shift).apply(seen) - wanted)
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Correction {
    pub shift: Pixels,
    origin: Pixels,
    ahead: Pixels,
    zoom: f32,
    /// The share by which the pupil's distance grows, for a pixel from straight ahead and for its square.
    slope: Vector2<f32>,
    bend: f32,
}

impl Correction {
    /// Where the pupil would be had nothing slipped. It takes 17 operations.
    #[inline]
    pub fn apply(&self, pupil: Pixels) -> Pixels {
        let turned = (pupil - self.origin) * self.zoom;
        self.ahead + turned + self.shift * turned.dot(&(self.slope + turned * self.bend))
    }
}
