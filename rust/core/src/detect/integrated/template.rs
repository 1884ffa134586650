//! Template matching: a patch and a shape in, the place where that shape best outlines a dark area out.

use wide::f32x4;

use super::patch::{Patch, SIDE};
use super::rays::rays;
use crate::types::Ellipse;

const RAYS: usize = 16;
/// The darkness is compared this many cells inside and outside the outline.
const DEPTH: f32 = 1.2;

/// The shape at its `N` best places, the best first, each with the mean step across its outline. Of two opposite
/// points only the smaller step counts, so the edge of a lid scores nothing.
#[inline(never)]
pub fn best_places<const N: usize>(patch: &Patch, shape: &Ellipse) -> [(Ellipse, f32); N] {
    let margin = (shape.a / patch.cell_px + DEPTH).round() as usize;
    let offsets = rays::<RAYS>(&Ellipse { x: 0.0, y: 0.0, ..*shape }).map(|ray| {
        [-DEPTH, DEPTH].map(|depth| {
            let [x, y] = [0, 1].map(|axis| (ray.point[axis] / patch.cell_px + depth * ray.normal[axis]).round());
            y as isize * SIDE as isize + x as isize
        })
    });
    let [columns, rows] = patch.size.map(|cells| cells.saturating_sub(2 * margin));
    let mut best = [(Ellipse::UNKNOWN, 0.0); N];
    for row in margin..margin + rows {
        let mut scores = [f32x4::ZERO; SIDE / 4];
        let scores = &mut scores[..columns.div_ceil(4)];
        let run = |offset: isize| {
            let cells = &patch.cells[(row * SIDE + margin).wrapping_add_signed(offset)..];
            cells.as_chunks().0.iter().map(|&cells| f32x4::new(cells))
        };
        let steps =
            |[inside, outside]: [isize; 2]| run(inside).zip(run(outside)).map(|(inside, outside)| inside - outside);
        for (&ray, &opposite) in offsets.iter().zip(&offsets[RAYS / 2..]) {
            for ((score, step), opposite) in scores.iter_mut().zip(steps(ray)).zip(steps(opposite)) {
                *score += step.fast_min(opposite);
            }
        }
        for (column, score) in scores.iter().flat_map(|scores| scores.to_array()).take(columns).enumerate() {
            if score > best[N - 1].1 {
                let [x, y] = patch.pixel_of([margin + column, row]);
                keep(&mut best, Ellipse { x, y, ..*shape }, score);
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
