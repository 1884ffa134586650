//! Finds the upper lid's margin: an image and the pupil in, a parabola out. Vertical gradients vote (a Hough transform)
//! for a gently arched edge that runs right across the eye above the pupil's centre.
//!
//! The picture must be upright within about 30 degrees.

use wide::f32x4;

use super::image::Image;
use super::levels::{profile, ramp};
use crate::types::{Ellipse, Lid};

/// The search reaches this many of the pupil's long radii to each side and upwards.
pub(super) const LID_REACH: f32 = 3.4;
const COLUMNS: usize = 13;
const ROWS: usize = 40;
/// Between rows and between columns, in radii.
const ROW_STEP: f32 = 0.1;
const COLUMN_STEP: f32 = 0.4;
/// The most rows by which a curve rises or falls from the middle column to the last.
const PAD: usize = 28;
/// A step in level counts up to this, so that a margin all the way across beats a short, strong edge.
const STRONG_STEP: f32 = 0.12;
/// The share of the greatest possible vote that a margin needs.
const MIN_SUPPORT: f32 = 0.3;

/// How much of an edge each row of a column is, from the bottom up.
fn edges(image: &Image, pupil: &Ellipse, x: f32, bottom: f32) -> [f32; ROWS] {
    let step = ROW_STEP * pupil.a;
    let lines = [-1.0, 0.0, 1.0].map(|side| profile::<ROWS>(image, [x + side * step, bottom], [0.0, -step]));
    let (sine, cosine) = pupil.angle.sin_cos();
    let mut edges = [0.0; ROWS];
    for row in 1..ROWS - 1 {
        // Lines side by side rise together at a margin, and not among lashes.
        let [left, middle, right] = [0, 1, 2].map(|line| lines[line][row + 1] - lines[line][row - 1]);
        let (rise, fall) = (left.min(middle).min(right), -left.max(middle).max(right));
        let (dx, dy) = (x - pupil.x, bottom - step * row as f32 - pupil.y);
        let (u, v) = ((dx * cosine + dy * sine) / pupil.a, (dy * cosine - dx * sine) / pupil.b);
        edges[row] = match u * u + v * v {
            // A strong edge within the pupil can only be the lid; the pupil's own outline is none.
            ..0.7 => 3.0 * ramp(rise, STRONG_STEP, 4.0 * STRONG_STEP),
            ..1.45 => 0.0,
            _ => ramp(rise.max(fall), 0.0, STRONG_STEP),
        };
    }
    edges
}

#[inline(never)]
pub(super) fn find(image: &Image, pupil: &Ellipse) -> Option<Lid> {
    let (middle, bottom) = ((COLUMNS / 2) as f32, pupil.y + 0.5 * pupil.a);
    let mut columns = [[0.0; ROWS + 2 * PAD]; COLUMNS];
    for (index, column) in columns.iter_mut().enumerate() {
        let x = pupil.x + (index as f32 - middle) * COLUMN_STEP * pupil.a;
        column[PAD..][..ROWS].copy_from_slice(&edges(image, pupil, x, bottom));
    }
    let (mut most, mut best) = (MIN_SUPPORT * COLUMNS as f32, None);
    let across: [f32; COLUMNS] = std::array::from_fn(|index| index as f32 / middle - 1.0);
    // Lashes and the lid's fold run above the margin, so the lower of two edges is preferred.
    let preference: [f32x4; ROWS / 4] = std::array::from_fn(|block| {
        1.0 - (f32x4::new([0.0, 1.0, 2.0, 3.0]) + 4.0 * block as f32) * (0.5 / ROWS as f32)
    });
    // Both in rows at the last column. An upper lid always arches: a straight or sagging edge is lashes or a shadow.
    for (tilt, sag) in (-7..=7).flat_map(|tilt| (1..=7).map(move |sag| (2.0 * tilt as f32, 2.0 * sag as f32))) {
        let mut votes = [f32x4::ZERO; ROWS / 4];
        for (column, across) in columns.iter().zip(across) {
            let first = usize::from((PAD as f32 + 0.5 - across * (tilt + across * sag)) as u8);
            for (votes, &edges) in votes.iter_mut().zip(column[first..][..ROWS].as_chunks().0) {
                *votes += f32x4::new(edges);
            }
        }
        votes.iter_mut().zip(preference).for_each(|(votes, preference)| *votes *= preference);
        if !votes.into_iter().fold(f32x4::ZERO, f32x4::fast_max).simd_gt(f32x4::splat(most)).any() {
            continue;
        }
        for (row, votes) in votes.into_iter().flat_map(f32x4::to_array).enumerate() {
            if votes > most {
                (most, best) = (votes, Some((row as f32, tilt, sag)));
            }
        }
    }
    let (row, tilt, sag) = best?;
    let (step, span) = (ROW_STEP * pupil.a, middle * COLUMN_STEP * pupil.a);
    let [a, slope, x, y] =
        [sag * step / (span * span), tilt * step / span, pupil.x, bottom - row * step].map(f64::from);
    Some(Lid { a, b: slope - 2.0 * a * x, c: y - slope * x + a * x * x })
}
