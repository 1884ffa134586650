//! Template matching: a patch and a shape in, the place where that shape best outlines a dark area out.

use wide::f32x4;

use super::patch::{Patch, SIDE, vector};
use super::rays::rays;
use crate::types::Ellipse;

const RAYS: usize = 16;
/// The places that are scored at once.
const BLOCK: usize = 16;
/// The darkness is compared this many cells inside and outside the outline.
const DEPTH: f32 = 1.2;

/// The shape at its `N` best places, the best first, each with the mean step across its outline. Of two opposite
/// points only the smaller step counts, so the edge of a lid scores nothing.
#[inline(never)]
pub fn best_places<const N: usize>(patch: &Patch, shape: &Ellipse) -> [(Ellipse, f32); N] {
    let margin = (shape.a / patch.cell_px + DEPTH).round() as usize;
    let offsets = rays::<{ RAYS / 4 }>(&Ellipse { x: 0.0, y: 0.0, ..*shape }).map(|rays| {
        [-DEPTH, DEPTH].map(|depth| {
            let [x, y] = [0, 1].map(|axis| (rays.point[axis] / patch.cell_px + rays.normal[axis] * depth).round_int());
            ((y << SIDE.ilog2()) + x).to_array()
        })
    });
    let offsets: [[i32; 2]; RAYS] = std::array::from_fn(|ray| offsets[ray / 4].map(|lanes| lanes[ray % 4]));
    let [columns, rows] = patch.size.map(|cells| cells.saturating_sub(margin));
    let mut best = [(Ellipse::UNKNOWN, 0.0); N];
    for row in margin..rows {
        for first in (margin..columns).step_by(BLOCK) {
            let run = |offset: i32| &patch.cells[(row * SIDE + first).wrapping_add(offset as usize) % (SIDE * SIDE)..];
            let mut scores = [f32x4::ZERO; BLOCK / 4];
            for (ray, opposite) in offsets.iter().zip(&offsets[RAYS / 2..]) {
                let runs = [ray.map(run), opposite.map(run)];
                for (index, score) in scores.iter_mut().enumerate() {
                    let steps =
                        runs.map(|[inside, outside]| vector(&inside[4 * index..]) - vector(&outside[4 * index..]));
                    *score += steps[0].fast_min(steps[1]);
                }
            }
            if !scores.into_iter().fold(f32x4::ZERO, f32x4::fast_max).simd_gt(f32x4::splat(best[N - 1].1)).any() {
                continue;
            }
            for (column, score) in (first..columns).zip(scores.iter().flat_map(|scores| scores.to_array())) {
                if score > best[N - 1].1 {
                    let [x, y] = patch.pixel_of([column, row]);
                    keep(&mut best, Ellipse { x, y, ..*shape }, score);
                }
            }
        }
    }
    best.map(|(place, score)| (place, score / (RAYS / 2) as f32))
}

/// Keeps the highest scores in order, and only one of two places that overlap by half.
fn keep(best: &mut [(Ellipse, f32)], place: Ellipse, score: f32) {
    let overlapping = best.iter().position(|(other, _)| other.distance_to([place.x, place.y]) < place.a);
    let rival = overlapping.unwrap_or(best.len() - 1);
    if score > best[rival].1 {
        best[rival] = (place, score);
        best.sort_unstable_by(|a, b| b.1.total_cmp(&a.1));
    }
}
