//! Measures the slip from the glints: a frame's pupil and glints in, a shift out. A glint follows a turning pupil about
//! half way, and a slipping one nearly all the way.
//!
//! Each light's glint is learned as a linear function of the pupil, by recursive least squares, and its residual gives
//! the shift. Reflections in the sclera or in tears do not follow that function for long, and drop out.

use nalgebra::{Matrix2x3, Matrix3, Vector3};

use super::geometry::{Geometry, Pixels, RADIUS_OVER_DISTANCE};
use crate::types::{Glint, Glints, MAX_GLINTS};

/// A glint moves with the cornea's centre, which is about half as far from the eye's pivot as the pupil is,
const TURN_SHARE: f32 = 0.47;
const TURN_SHARE_DEVIATION: f32 = 0.06;
/// and so a little further from the camera.
const SLIP_SHARE: f32 = 1.0 / (1.0 + 0.5 * RADIUS_OVER_DISTANCE);
/// In radii of the eye: a glint's scatter about its function, and the furthest that it may be from it.
const SCATTER: f32 = 0.005;
const GATE: f32 = 0.02;
/// A light counts once it has been seen this often, and in this share of recent frames.
const CONFIRMED_DETECTIONS: u32 = 20;
const CONFIRMED_SHARE: f32 = 0.5;
const DROPPED_SHARE: f32 = 0.2;
const SHARE_RATE: f32 = 0.02;
/// A measurement is the mean of up to this many frames, and starts anew after this many that contradict it.
const LONGEST_RUN: u32 = 75;
const MAX_MISSES: u32 = 3;

#[derive(Clone, Copy)]
struct Light {
    /// From 1 and the pupil's place to the glint's, both in radii from straight ahead.
    function: Matrix2x3<f32>,
    covariance: Matrix3<f32>,
    detections: u32,
    share: f32,
}

impl Light {
    fn new(pupil: Vector3<f32>, glint: Pixels) -> Self {
        let function = Matrix2x3::new(0.0, TURN_SHARE, 0.0, 0.0, 0.0, TURN_SHARE);
        let covariance =
            Matrix3::from_diagonal(&Vector3::new(0.3, TURN_SHARE_DEVIATION, TURN_SHARE_DEVIATION).map(|sd| sd * sd));
        let mut light = Self { function, covariance, detections: 0, share: CONFIRMED_SHARE };
        light.learn(pupil, glint);
        light
    }

    /// One step of recursive least squares.
    fn learn(&mut self, pupil: Vector3<f32>, glint: Pixels) {
        let cross_covariance = self.covariance * pupil;
        let variance = pupil.dot(&cross_covariance) + SCATTER * SCATTER;
        self.function += (glint - self.function * pupil) * cross_covariance.transpose() / variance;
        self.covariance -= cross_covariance * cross_covariance.transpose() / variance;
        self.detections = self.detections.saturating_add(1);
    }

    fn is_confirmed(&self) -> bool {
        self.detections >= CONFIRMED_DETECTIONS && self.share > CONFIRMED_SHARE
    }
}

/// The mean over a run of frames that agree on one shift.
#[derive(Clone, Copy)]
pub(super) struct GlintShift {
    pub shift: Pixels,
    pub frames: u32,
    /// How far the pupil has been from its first place, in pixels. Only a true glint gives the same shift across gazes.
    pub span: f32,
    first_pupil: Pixels,
    misses: u32,
}

#[derive(Default)]
pub(super) struct GlintModel {
    lights: [Option<Light>; MAX_GLINTS],
    measured: Option<GlintShift>,
}

/// The pupil's terms and the glints as they would be without this shift, in radii from straight ahead.
fn undo(
    geometry: &Geometry,
    shift: Pixels,
    pupil: Pixels,
    glints: &Glints,
) -> (Vector3<f32>, [Option<Pixels>; MAX_GLINTS]) {
    let correction = geometry.correction(shift);
    let scaled = |point: Pixels| (point - geometry.ahead) / geometry.radius;
    let pupil = scaled(correction.apply(pupil));
    let glint = |glint: Glint| scaled(correction.apply(Pixels::new(glint.x, glint.y)) + (1.0 - SLIP_SHARE) * shift);
    (Vector3::new(1.0, pupil.x, pupil.y), glints.map(|seen| seen.map(glint)))
}

impl GlintModel {
    pub fn interrupt(&mut self) {
        self.measured = None;
    }

    /// None if the last frames contradict it.
    pub fn measured(&self) -> Option<GlintShift> {
        self.measured.filter(|measured| measured.misses == 0)
    }

    /// Learns from a frame at the reference's shift. Unless the skin has verified that shift, a known light must.
    pub fn learn(
        &mut self,
        geometry: &Geometry,
        shift: Pixels,
        pupil: Pixels,
        glints: &Glints,
        shift_is_verified: bool,
    ) {
        let (pupil, mut glints) = undo(geometry, shift, pupil, glints);
        let matched = self.lights.map(|light| {
            let expected = light?.function * pupil;
            glints.iter_mut().find_map(|glint| glint.take_if(|glint| (*glint - expected).norm() < GATE))
        });
        let confirmed =
            || self.lights.iter().zip(&matched).filter(|(light, _)| light.is_some_and(|light| light.is_confirmed()));
        if !shift_is_verified && confirmed().count() > 0 && confirmed().all(|(_, glint)| glint.is_none()) {
            return;
        }
        let mut unmatched = glints.into_iter().flatten();
        for (entry, glint) in self.lights.iter_mut().zip(matched) {
            match entry {
                Some(light) if light.share > DROPPED_SHARE => {
                    light.share += SHARE_RATE * (f32::from(glint.is_some()) - light.share);
                    glint.into_iter().for_each(|glint| light.learn(pupil, glint));
                }
                _ => *entry = unmatched.next().map(|glint| Light::new(pupil, glint)),
            }
        }
    }

    /// Takes the shift that explains most glints, and of those the nearest to `guess`.
    pub fn measure(&mut self, geometry: &Geometry, guess: Pixels, pupil: Pixels, glints: &Glints) {
        let (terms, glints) = undo(geometry, guess, pupil, glints);
        let lights = || self.lights.iter().flatten().filter(|light| light.is_confirmed());
        let residuals =
            || lights().flat_map(|light| glints.iter().flatten().map(|glint| glint - light.function * terms));
        let like = |one: Pixels| residuals().filter(move |other| (other - one).norm() < GATE);
        let best = residuals().min_by_key(|&residual| (usize::MAX - like(residual).count(), residual.norm().to_bits()));
        let gain = geometry.radius / (SLIP_SHARE - TURN_SHARE);
        let shift = best.map(|best| guess + like(best).sum::<Pixels>() * (gain / like(best).count() as f32));
        match (&mut self.measured, shift) {
            (Some(run), Some(shift)) if (shift - run.shift).norm() < GATE * gain => {
                run.frames = (run.frames + 1).min(LONGEST_RUN);
                run.shift += (shift - run.shift) / run.frames as f32;
                (run.span, run.misses) = (run.span.max((pupil - run.first_pupil).norm()), 0);
            }
            (Some(run), _) if run.misses < MAX_MISSES => run.misses += 1,
            _ => {
                self.measured =
                    shift.map(|shift| GlintShift { shift, frames: 1, span: 0.0, first_pupil: pupil, misses: 0 })
            }
        }
    }
}
