//! What the tracker takes from a calibration: the gaze map, and what its fixations show of how the glasses sat.

use super::geometry::{Geometry, Pixels, pupil_for};
use super::glints::GlintCue;
use super::shape::ShapeCue;
use crate::gaze::map::GazeMap;
use crate::types::Ellipse;

/// Above the error with which the map is inverted.
const SAME_DEGREES: f32 = 0.01;

/// The mean pupil on one target, and the glint nearest to it if frames showed one.
#[derive(Clone, Copy, Debug)]
pub struct Fixation {
    pub pupil: Ellipse,
    pub glint: Option<[f32; 2]>,
}

#[derive(Clone, Copy, Debug)]
pub struct Calibration {
    pub(super) map: GazeMap,
    pub(super) geometry: Option<Geometry>,
    pub(super) shape: Option<ShapeCue>,
    pub(super) glints: Option<GlintCue>,
}

impl Calibration {
    /// Without fixations, no slip can be measured.
    pub fn new(map: GazeMap, fixations: &[Fixation]) -> Self {
        let (geometry, bare) = (Geometry::of(&map), Self { map, geometry: None, shape: None, glints: None });
        let pupils = fixations.iter().map(|Fixation { pupil, .. }| {
            let [x, y] = bare.place(pupil).into();
            Ellipse { x, y, ..*pupil }
        });
        let pairs = fixations.iter().filter_map(|each| Some([bare.place(&each.pupil), each.glint?.into()]));
        let shape = geometry.and_then(|geometry| ShapeCue::fit(&geometry, pupils));
        Self { map, geometry, shape, glints: geometry.and_then(|geometry| GlintCue::fit(&geometry, pairs)) }
    }

    /// The pupil's centre, without the part of it that is due to its size.
    #[inline]
    pub(super) fn place(&self, pupil: &Ellipse) -> Pixels {
        self.map.unshifted([pupil.x, pupil.y], pupil.a).into()
    }

    /// The slip correction under which this pupil has this gaze, unless it is `before` or the map has no such gaze.
    pub fn changed_shift(&self, pupil: &Ellipse, gaze: [f32; 2], before: Option<[f32; 2]>) -> Option<[f32; 2]> {
        let (geometry, place) = (self.geometry?, self.place(pupil));
        let explains = |shift: [f32; 2]| {
            let [yaw, pitch] = self.map.gaze::<f32>(geometry.correction(shift.into()).apply(place).into());
            (yaw - gaze[0]).hypot(pitch - gaze[1]) < SAME_DEGREES
        };
        if before.is_some_and(explains) {
            return None;
        }
        let solved = || Some(geometry.shift_between(pupil_for(&self.map, gaze)?, place).into());
        Some([0.0; 2]).filter(|&none| explains(none)).or_else(solved)
    }
}
