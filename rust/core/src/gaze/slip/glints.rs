//! Measures the slip from the glints: a frame's pupil and glints in, the shift out.
//!
//! A glint follows a turning pupil about half way, and a slipping one nearly all the way. So each light's glint is
//! fitted as a linear function of the pupil over the calibration's targets, and its residual gives the shift.

use nalgebra::Matrix2;

use super::filter::Measurement;
use super::geometry::{Geometry, Pixels, RADIUS_OVER_DISTANCE};
use crate::types::{Glints, MAX_GLINTS};

/// A glint moves with the cornea's centre, which is about half as far from the eye's pivot as the pupil is,
const TURN_SHARE: f32 = 0.47;
const TURN_SHARE_DEVIATION: f32 = 0.06;
/// and so a little further from the camera.
const SLIP_SHARE: f32 = 1.0 / (1.0 + 0.5 * RADIUS_OVER_DISTANCE);
/// In radii of the eye: the least scatter of a glint about its function, and the furthest that it may be from it.
const MIN_SCATTER: f32 = 0.004;
const GATE: f32 = 0.035;
/// A spot that fewer targets show may be a reflection in the sclera or in tears.
const MIN_FIXATIONS: usize = 3;
/// The error of the model, as a share of the slip.
const RELATIVE_ERROR: f32 = 0.06;

#[derive(Clone, Copy, Debug)]
pub(super) struct GlintCue {
    /// A light's glint is at its offset plus `slope` times the pupil, both in pixels from straight ahead.
    offsets: [Option<Pixels>; MAX_GLINTS],
    slope: Matrix2<f32>,
    scatter: f32,
}

impl GlintCue {
    /// From the pupil and one glint of each fixation. None if no light is seen often enough.
    pub fn fit(geometry: &Geometry, pairs: impl Iterator<Item = [Pixels; 2]>) -> Option<Self> {
        let pairs: Vec<_> = pairs.map(|pair| pair.map(|point| point - geometry.ahead)).collect();
        let (prior, least) = (Matrix2::identity() * TURN_SHARE, MIN_SCATTER * geometry.radius);
        let weight = (least / TURN_SHARE_DEVIATION).powi(2);
        let mut cue = Self { offsets: [None; MAX_GLINTS], slope: prior, scatter: least };
        // A better slope sorts the glints better by their light.
        for _ in 0..3 {
            let lights = group_by_light(&pairs, &cue.slope, GATE * geometry.radius);
            let centred = || lights.iter().flat_map(|(mean, own)| own.iter().map(|[p, g]| [p - mean[0], g - mean[1]]));
            let sum = |side: usize| centred().map(|pair| pair[side] * pair[0].transpose()).sum::<Matrix2<f32>>();
            cue.slope = (sum(1) + prior * weight) * (sum(0) + Matrix2::identity() * weight).try_inverse()?;
            cue.offsets = std::array::from_fn(|light| lights.get(light).map(|([p, g], _)| g - cue.slope * p));
            let squares: f32 = centred().map(|[pupil, glint]| (glint - cue.slope * pupil).norm_squared()).sum();
            let freedom = 2 * centred().count().checked_sub(lights.len() + 1)?;
            cue.scatter = (squares / freedom as f32).sqrt().max(least);
        }
        Some(cue)
    }

    /// For each light, a candidate for each glint. Perspective is undone for `guess`, so that should be near.
    pub fn measure(
        &self,
        geometry: &Geometry,
        guess: Pixels,
        pupil: Pixels,
        glints: &Glints,
    ) -> [Option<Measurement>; MAX_GLINTS] {
        let correction = geometry.correction(guess);
        let undone = |point: Pixels| correction.apply(point) - geometry.ahead;
        let gain = (Matrix2::identity() * SLIP_SHARE - self.slope).try_inverse().unwrap_or_default();
        self.offsets.map(|offset| {
            let expected = offset? + self.slope * undone(pupil) - (1.0 - SLIP_SHARE) * guess;
            Some(Measurement {
                candidates: glints
                    .map(|glint| Some(guess + gain * (undone(Pixels::new(glint?.x, glint?.y)) - expected))),
                deviation: self.scatter / (SLIP_SHARE - TURN_SHARE),
                relative_error: RELATIVE_ERROR,
            })
        })
    }
}

/// Each light's mean pair and its pairs, the light that is seen most first.
fn group_by_light(pairs: &[[Pixels; 2]], slope: &Matrix2<f32>, gate: f32) -> Vec<([Pixels; 2], Vec<[Pixels; 2]>)> {
    let is_near = |a: &[Pixels; 2], b: &[Pixels; 2]| (a[1] - b[1] - slope * (a[0] - b[0])).norm() < gate;
    let (mut rest, mut lights) = (pairs.to_vec(), Vec::new());
    while let Some(&seed) = rest.iter().max_by_key(|a| rest.iter().filter(|b| is_near(a, b)).count()) {
        let own: Vec<_> = rest.extract_if(.., |pair| is_near(&seed, pair)).collect();
        if own.len() < MIN_FIXATIONS || lights.len() == MAX_GLINTS {
            break;
        }
        lights.push(([0, 1].map(|side| own.iter().map(|pair| pair[side]).sum::<Pixels>() / own.len() as f32), own));
    }
    lights
}
