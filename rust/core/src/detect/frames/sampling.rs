//! Samples an image's levels at points placed relative to an ellipse.

use std::f32::consts::TAU;
use std::ops::{Add, Mul};

use wide::f32x4;

use super::image::Image;
use super::levels::profile;
use crate::types::Ellipse;

/// An ellipse as the image of the unit circle.
pub(super) struct Axes {
    pub centre: [f32; 2],
    long: [f32; 2],
    short: [f32; 2],
}

impl Axes {
    pub fn of(&Ellipse { x, y, a, b, angle }: &Ellipse) -> Self {
        let (sine, cosine) = angle.sin_cos();
        Self { centre: [x, y], long: [a * cosine, a * sine], short: [-b * sine, b * cosine] }
    }

    #[inline]
    pub fn offset<T: Coordinate>(&self, [u, v]: [T; 2]) -> [T; 2] {
        [u * self.long[0] + v * self.short[0], u * self.long[1] + v * self.short[1]]
    }

    #[inline]
    pub fn point<T: Coordinate>(&self, unit: [T; 2]) -> [T; 2] {
        let [x, y] = self.offset(unit);
        [x + self.centre[0], y + self.centre[1]]
    }
}

/// Of one point, or of four.
pub(super) trait Coordinate:
    Copy + Add<Output = Self> + Add<f32, Output = Self> + Mul<f32, Output = Self>
{
}
impl Coordinate for f32 {}
impl Coordinate for f32x4 {}

#[inline]
pub(super) fn along<T: Coordinate>(start: [T; 2], step: [T; 2], steps: f32) -> [T; 2] {
    [start[0] + step[0] * steps, start[1] + step[1] * steps]
}

/// Even steps round the unit circle.
pub(super) fn directions(count: usize) -> impl Iterator<Item = [f32; 2]> {
    let (sine, cosine) = (TAU / count as f32).sin_cos();
    std::iter::successors(Some([1.0, 0.0]), move |&[x, y]| Some([x * cosine - y * sine, x * sine + y * cosine]))
        .take(count)
}

/// The levels at 32 points on four diameters, out to this share of the radius.
pub(super) fn interior(image: &Image, axes: &Axes, reach: f32) -> [f32; 32] {
    let mut levels = [0.0; 32];
    for (levels, direction) in levels.as_chunks_mut::<8>().0.iter_mut().zip(directions(8)) {
        let step = axes.offset(direction.map(|part| part * reach / 3.5));
        *levels = profile(image, along(axes.centre, step, -3.5), step);
    }
    levels
}

/// The levels at 32 points on an octagon, about this many radii out.
pub(super) fn ring(image: &Image, axes: &Axes, radii: f32) -> [f32; 32] {
    let mut levels = [0.0; 32];
    for (levels, [u, v]) in levels.as_chunks_mut::<4>().0.iter_mut().zip(directions(8)) {
        let step = axes.offset([-0.207 * radii * v, 0.207 * radii * u]);
        *levels = profile(image, along(axes.point([radii * u, radii * v]), step, -1.5), step);
    }
    levels
}
