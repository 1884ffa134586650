//! Points round an ellipse, and the darkness along their normals.

use std::f32::consts::TAU;

use super::patch::Patch;
use crate::types::Ellipse;

/// A point of an outline.
#[derive(Clone, Copy)]
pub struct Ray {
    pub point: [f32; 2],
    pub normal: [f32; 2],
    /// The unit vector that the ellipse's shape matrix takes to this point.
    pub direction: [f32; 2],
}

/// Evenly round the outline, so that ray `i + N / 2` is opposite ray `i`.
pub fn rays<const N: usize>(ellipse: &Ellipse) -> [Ray; N] {
    let [x, y, r, p, q] = ellipse.state();
    let ((sine, cosine), [mut u, mut v]) = ((TAU / N as f32).sin_cos(), [1.0, 0.0]);
    std::array::from_fn(|_| {
        [u, v] = [u * cosine - v * sine, u * sine + v * cosine];
        let normal = [(r - p) * u - q * v, (r + p) * v - q * u];
        let scale = (normal[0] * normal[0] + normal[1] * normal[1]).sqrt().recip();
        let point = [x + (r + p) * u + q * v, y + q * u + (r - p) * v];
        Ray { point, normal: normal.map(|value| value * scale), direction: [u, v] }
    })
}

impl Ray {
    /// The darkness at points `spacing` pixels apart, from inside to outside, with the outline in the middle.
    pub fn profile<const N: usize>(&self, patch: &Patch, spacing: f32) -> [f32; N] {
        let step = self.normal.map(|value| value * spacing);
        patch.profile([0, 1].map(|axis| self.point[axis] - (N - 1) as f32 / 2.0 * step[axis]), step)
    }
}
