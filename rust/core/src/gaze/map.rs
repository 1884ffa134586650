//! The gaze map: the pupil's centre in, yaw and pitch out, by the polynomial regression of a calibration.

use crate::types::{OutOfRange, Real, within};

const MAX_DEGREE: usize = 5;
const MAX_TERMS: usize = terms(MAX_DEGREE);
/// A pupil further than this share from the reference radius shifts no more, so a bad fit does little harm.
const SIZE_REACH: f32 = 0.5;
/// In pixels for a pixel of radius. No real eye shifts more.
const LARGEST_SHIFT: f64 = 0.25;

/// No pupil is further than this from the sensor's corner, and no gaze there may come near the limit of an `f32`.
const FURTHEST_PX: f64 = 8192.0;
const MAX_DIGITS: f64 = 30.0;

const fn terms(degree: usize) -> usize {
    (degree + 1) * (degree + 2) / 2
}

/// Two polynomials in `(pupil - centre) / scale`, with terms in the order 1, u, v, u^2, uv, v^2, u^3, ...
#[derive(Clone, Copy, Debug)]
pub struct GazeMap {
    degree: usize,
    centre: [f32; 2],
    per_px: f32,
    coefficients: [[f32; 2]; MAX_TERMS],
    shift: [f32; 2],
    reference_a: f32,
    reach: f32,
}

impl GazeMap {
    pub fn new(degree: usize, centre: [f64; 2], scale: f64, yaw: &[f64], pitch: &[f64]) -> Result<Self, OutOfRange> {
        within("the calibration's degree", degree, 1..=MAX_DEGREE)?;
        within("the calibration's scale", scale, 0.01..=1e4)?;
        for axis in [yaw, pitch] {
            within("the calibration's number of terms", axis.len(), terms(degree)..=terms(degree))?;
        }
        for &value in centre.iter().chain(yaw).chain(pitch) {
            within("each number of a calibration", value, -1e6..=1e6)?;
        }
        let reach = ((centre[0].abs().max(centre[1].abs()) + FURTHEST_PX) / scale).max(1.0);
        let weight: f64 = yaw.iter().chain(pitch).map(|value| value.abs()).sum();
        let digits = (weight * reach.powi(degree as i32)).max(1.0).log10().ceil();
        within("the number of digits in the calibration's largest gaze", digits, 0.0..=MAX_DIGITS)?;
        let mut coefficients = [[0.0; 2]; MAX_TERMS];
        for (pair, (&yaw, &pitch)) in coefficients.iter_mut().zip(yaw.iter().zip(pitch)) {
            *pair = [yaw as f32, pitch as f32];
        }
        Ok(Self {
            degree,
            centre: centre.map(|value| value as f32),
            per_px: (1.0 / scale) as f32,
            coefficients,
            shift: [0.0; 2],
            reference_a: 0.0,
            reach: 0.0,
        })
    }

    /// The centre moves by `shift` for each pixel that the pupil's semi-major axis is over `reference_a`.
    pub fn with_shift(self, shift: [f64; 2], reference_a: f64) -> Result<Self, OutOfRange> {
        for value in shift {
            within("the calibration's shift", value, -LARGEST_SHIFT..=LARGEST_SHIFT)?;
        }
        within("the calibration's reference radius", reference_a, 0.0..=1e6)?;
        let reference_a = reference_a as f32;
        Ok(Self { shift: shift.map(|value| value as f32), reference_a, reach: SIZE_REACH * reference_a, ..self })
    }

    /// The middle of the pupil's places that the map was fitted to.
    pub(crate) fn centre(&self) -> [f32; 2] {
        self.centre
    }

    /// Where the centre would be at the reference size. It takes five operations.
    #[inline]
    pub fn unshifted(&self, pupil: [f32; 2], a: f32) -> [f32; 2] {
        let growth = (a - self.reference_a).clamp(-self.reach, self.reach);
        [0, 1].map(|axis| pupil[axis] - self.shift[axis] * growth)
    }

    /// Yaw and pitch in degrees, by Horner's rule in both variables.
    #[inline]
    pub fn gaze<T: Real>(&self, pupil: [T; 2]) -> [T; 2] {
        let of = |value: f32| T::of(value.into());
        let [u, v] = [0, 1].map(|axis| (pupil[axis] - of(self.centre[axis])) * of(self.per_px));
        let term = |of_u: usize, of_v: usize| self.coefficients[terms(of_u + of_v) - 1 - of_u].map(of);
        let step = |sum: [T; 2], by: T, next: [T; 2]| [sum[0] * by + next[0], sum[1] * by + next[1]];
        (0..self.degree).rev().fold(term(0, self.degree), |sum, of_v| {
            let highest = self.degree - of_v;
            step(sum, v, (0..highest).rev().fold(term(highest, of_v), |row, of_u| step(row, u, term(of_u, of_v))))
        })
    }
}
