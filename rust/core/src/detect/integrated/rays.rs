//! Points round an ellipse, and the darkness along their normals.

use std::f32::consts::TAU;

use wide::f32x4;

use super::patch::Patch;
use crate::types::Ellipse;

/// Four consecutive points of an outline.
#[derive(Clone, Copy)]
pub struct Rays {
    pub point: [f32x4; 2],
    pub normal: [f32x4; 2],
    /// The unit vector that the ellipse's shape matrix takes to the point.
    pub direction: [f32x4; 2],
}

/// `4 * N` points evenly round the outline, so that block `i + N / 2` is opposite block `i`.
#[inline(always)]
pub fn rays<const N: usize>(ellipse: &Ellipse) -> [Rays; N] {
    let [x, y, r, p, q] = ellipse.state();
    std::array::from_fn(|block| {
        let angles: [f32; 4] = std::array::from_fn(|lane| (4 * block + lane + 1) as f32 * TAU / (4 * N) as f32);
        let (v, u) = f32x4::new(angles).sin_cos();
        let normal = [u * (r - p) - v * q, v * (r + p) - u * q];
        let scale = 1.0 / (normal[0] * normal[0] + normal[1] * normal[1]).sqrt();
        let point = [u * (r + p) + v * q + x, u * q + v * (r - p) + y];
        Rays { point, normal: normal.map(|value| value * scale), direction: [u, v] }
    })
}

impl Rays {
    /// The darkness at points `spacing` pixels apart, from inside to outside, with the outline in the middle.
    #[inline]
    pub fn profile<const N: usize>(&self, patch: &Patch, spacing: f32) -> [f32x4; N] {
        std::array::from_fn(|index| {
            let outside = (index as f32 - (N - 1) as f32 / 2.0) * spacing;
            patch.sample([0, 1].map(|axis| self.point[axis] + self.normal[axis] * outside))
        })
    }
}
