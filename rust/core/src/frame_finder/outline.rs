//! Points on the edge of a dark spot: roughly from anywhere inside it, then exactly from a rough outline.

use std::f32::consts::TAU;

use super::fit::{POINTS, Points};
use super::levels::{level, profile, quantile};
use crate::ellipse::Ellipse;
use crate::frames::Image;

/// Rays reach this many of the guess's radii.
pub(super) const RAY_REACH: f32 = 2.4;
const RAY_STEPS: usize = 20;
/// The step at 1.7 radii, which is on the iris.
const SURROUND_STEP: usize = 13;
/// Samples across the edge.
const EDGE_STEPS: usize = 12;
/// An edge is at least 6% brighter outside than inside.
const LEAST_CONTRAST: f32 = 0.06;

/// An ellipse as the image of the unit circle.
pub(super) struct Axes {
    centre: [f32; 2],
    long: [f32; 2],
    short: [f32; 2],
}

impl Axes {
    pub fn of(&Ellipse { x, y, a, b, angle }: &Ellipse) -> Self {
        let (sine, cosine) = angle.sin_cos();
        Self { centre: [x, y], long: [a * cosine, a * sine], short: [-b * sine, b * cosine] }
    }

    #[inline]
    pub fn offset(&self, [u, v]: [f32; 2]) -> [f32; 2] {
        [u * self.long[0] + v * self.short[0], u * self.long[1] + v * self.short[1]]
    }

    #[inline]
    pub fn point(&self, unit: [f32; 2]) -> [f32; 2] {
        along(self.centre, self.offset(unit), 1.0)
    }
}

#[inline]
fn along(start: [f32; 2], step: [f32; 2], steps: f32) -> [f32; 2] {
    [start[0] + steps * step[0], start[1] + steps * step[1]]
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

/// Drops the points with something much brighter than the iris beyond them: they are on a lid or a glint.
fn drop_covered(points: &mut Points, contrast: &[f32; POINTS]) {
    let (mut found, mut count) = ([0.0; POINTS], 0);
    for index in (0..POINTS).filter(|&index| points.weight[index] > 0.0) {
        found[count] = contrast[index];
        count += 1;
    }
    let iris = quantile(&mut found[..count], 0.35);
    for (weight, &contrast) in points.weight.iter_mut().zip(contrast) {
        if contrast > 1.15 * iris + 0.2 {
            *weight = 0.0;
        }
    }
}

/// Where the dark ends along rays from the guess's centre, and the level of that dark.
pub(super) fn cast_rays(image: &Image, guess: &Ellipse) -> Option<(Points, f32)> {
    let axes = Axes::of(guess);
    let dark = quantile(&mut interior(image, &axes, 0.5), 0.35);
    let (mut rays, mut steps) = ([[0.0; RAY_STEPS]; POINTS], [[0.0; 2]; POINTS]);
    let mut around = [0.0; POINTS];
    for (index, direction) in directions(POINTS).enumerate() {
        steps[index] = axes.offset(direction.map(|part| part * RAY_REACH / RAY_STEPS as f32));
        rays[index] = profile(image, along(axes.centre, steps[index], 1.0), steps[index]);
        around[index] = rays[index][SURROUND_STEP];
    }
    // The darker side of the surround sets the height, or the rays would run on through a dark iris.
    let half = 0.5 * (quantile(&mut around, 0.3) - dark);
    if half < 0.5 * LEAST_CONTRAST {
        return None;
    }
    let (mut points, mut contrast) = (Points::around(guess), [0.0; POINTS]);
    for (index, ray) in rays.iter().enumerate() {
        // The split with the most dark inside it and bright outside: glints and speckle are outvoted.
        let (mut votes, mut most, mut last) = (0.0, 0.0, RAY_STEPS);
        for (step, level) in ray.iter().enumerate() {
            votes += (dark + half - level).clamp(-0.6 * half, 0.6 * half);
            if votes > most {
                (most, last) = (votes, step);
            }
        }
        if let Some(&[inner, outer]) = ray.get(last..last + 2) {
            let crossing = last as f32 + (dark + half - inner) / (outer - inner).max(1e-6);
            let point = along(axes.centre, steps[index], 1.0 + crossing);
            if image.holds(point) {
                points.set(index, point);
                contrast[index] = ray[(last + 3).min(RAY_STEPS - 1)] - dark;
            }
        }
    }
    drop_covered(&mut points, &contrast);
    Some((points, dark))
}

/// What was measured across the edge, at each point that was found.
pub(super) struct Edge {
    pub points: Points,
    /// The rise in level.
    pub contrast: [f32; POINTS],
    /// The rise over its steepest slope, in pixels.
    pub width: [f32; POINTS],
}

/// Where the level is half way from the inside to what lies just outside, along the normals of a rough outline.
pub(super) fn trace_edge(image: &Image, rough: &Ellipse, dark: f32) -> Edge {
    let axes = Axes::of(rough);
    let middle = (EDGE_STEPS - 1) as f32 / 2.0;
    // Pixels to each side: wide enough for a blurred edge, yet with samples little more than a pixel apart.
    let reach = (0.22 * rough.radius()).min(4.0 + 0.04 * rough.radius()).max(0.35 * rough.b.min(10.0));
    let spacing = reach.max(2.5f32.min(0.8 * rough.b)) / middle;
    let mut edge = Edge { points: Points::around(rough), contrast: [0.0; POINTS], width: [0.0; POINTS] };
    for (index, [u, v]) in directions(POINTS).enumerate() {
        let normal = axes.offset([u / (rough.a * rough.a), v / (rough.b * rough.b)]);
        let scale = spacing / (normal[0] * normal[0] + normal[1] * normal[1]).sqrt();
        let step = normal.map(|part| part * scale);
        let start = along(axes.point([u, v]), step, -middle);
        // Two lines side by side, against noise.
        let [left, right] = [-1.0, 1.0].map(|side| along(start, [-step[1], step[0]], side));
        let [left, right]: [[f32; EDGE_STEPS]; 2] = [image.line(left, step), image.line(right, step)];
        let levels: [f32; EDGE_STEPS] = std::array::from_fn(|at| level(0.5 * (left[at] + right[at])));
        let outside = (levels[EDGE_STEPS - 3] + levels[EDGE_STEPS - 2] + levels[EDGE_STEPS - 1]) / 3.0;
        let inside = (levels[0] + levels[1] + levels[2]) / 3.0;
        let (contrast, half) = (outside - dark, 0.5 * (outside + dark));
        if contrast < LEAST_CONTRAST || inside > dark + 0.45 * contrast {
            continue;
        }
        let crossings = (0..EDGE_STEPS - 1).filter(|&at| levels[at] <= half && levels[at + 1] > half);
        let Some(at) = crossings.min_by_key(|at| at.abs_diff(EDGE_STEPS / 2 - 1)) else { continue };
        let slope = levels[at + 1] - levels[at];
        let point = along(start, step, at as f32 + (half - levels[at]) / slope);
        if image.holds(along(point, step, 2.0)) {
            edge.points.set(index, point);
            (edge.contrast[index], edge.width[index]) = (contrast, spacing * contrast / slope);
        }
    }
    drop_covered(&mut edge.points, &edge.contrast);
    edge
}
