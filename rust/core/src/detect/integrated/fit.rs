//! Fits an ellipse to the edge of a dark area in a patch.

use nalgebra::{Matrix5, Vector5};
use wide::f32x4;

use super::patch::Patch;
use super::rays::{Rays, rays};
use crate::detect::least_squares::NormalEquations;
use crate::types::{Ellipse, MIN_AXIS_RATIO};

const RAYS: usize = 24;
/// Points along a ray, a cell apart, with the outline in the middle.
const PROFILE: usize = 7;

/// How many pixels outside the outline the darkness falls most steeply, and by how much.
fn edge(patch: &Patch, rays: &Rays) -> (f32x4, f32x4) {
    let darkness: [f32x4; PROFILE] = rays.profile(patch, patch.cell_px);
    let fall = |index: usize| darkness[index] - darkness[index + 1];
    let around = |index: usize| [f32x4::splat(index as f32), fall(index - 1), fall(index), fall(index + 1)];
    let [peak, before, at, after] = (2..PROFILE - 2).map(around).fold(around(1), |best, next| {
        let is_steeper = next[2].simd_gt(best[2]);
        std::array::from_fn(|part| is_steeper.select(next[part], best[part]))
    });
    let vertex = (after - before) * 0.5 / (at + at - before - after).fast_max(f32x4::splat(1e-6));
    let vertex = vertex.fast_max(-f32x4::ONE).fast_min(f32x4::ONE);
    ((peak + vertex + (1.0 - PROFILE as f32 / 2.0)) * patch.cell_px, at.fast_max(f32x4::ZERO))
}

/// What a fit assumes of an outline.
#[derive(Clone, Copy)]
pub struct Prior {
    /// The size and the shape are drawn towards this one's, as if it had `stiffness` times the weight of a ray.
    pub shape: Ellipse,
    pub stiffness: f32,
    /// The edge shows only where the outward normal's y is in this range.
    pub visible: [f32; 2],
}

impl Prior {
    pub fn whole(shape: Ellipse, stiffness: f32) -> Self {
        Self { shape, stiffness, visible: [f32::MIN, f32::MAX] }
    }
}

/// One step of robust least squares from `guess`.
#[inline(never)]
pub fn fit(patch: &Patch, guess: &Ellipse, &Prior { shape, stiffness, visible }: &Prior) -> Option<Ellipse> {
    let rays = rays::<{ RAYS / 4 }>(guess);
    let edges = rays.each_ref().map(|rays| {
        let is_visible =
            rays.normal[1].simd_ge(f32x4::splat(visible[0])) & rays.normal[1].simd_lt(f32x4::splat(visible[1]));
        let (distance, fall) = edge(patch, rays);
        (distance, fall & is_visible)
    });
    let mut falls = edges.map(|(_, fall)| fall.to_array());
    let typical = *falls.as_flattened_mut().select_nth_unstable_by(RAYS * 2 / 3, f32::total_cmp).1 + 1e-6;
    let state = Vector5::from(guess.state());
    let weights = Vector5::new(0.1, 0.1, 0.1 + stiffness, 0.1 + stiffness, 0.1 + stiffness);
    let pull = (Vector5::from(Ellipse { x: guess.x, y: guess.y, ..shape }.state()) - state).component_mul(&weights);
    let mut step = Vector5::zeros();
    for tolerance in [2.0, 1.0, 0.5].map(|cells| cells * patch.cell_px) {
        let mut equations = NormalEquations::default();
        for (rays, (distance, fall)) in rays.iter().zip(edges) {
            let jacobian = Ellipse::jacobian(rays.normal, rays.direction);
            let misfit = (0..5).fold(distance, |misfit, index| misfit - jacobian[index] * step[index]) / tolerance;
            let strength = (fall / typical).fast_min(f32x4::ONE);
            equations.add(jacobian, distance, strength * strength / (misfit * misfit + 1.0));
        }
        let (information, target) = equations.sums();
        step = (information + Matrix5::from_diagonal(&weights)).cholesky()?.solve(&(pull + target));
    }
    Some(Ellipse::from_state((state + step).into())).filter(|ellipse| ellipse.b > MIN_AXIS_RATIO * ellipse.a)
}
