//! The classifier's input: an ellipse and the patch under it in, a vector of features out. They describe the darkness
//! along rays across the outline, and none depends on the camera's rotation. A change here needs new weights, from
//! `training/image_finder.py`.

use wide::f32x4;

use super::patch::Patch;
use super::rays::rays;
use crate::types::Ellipse;

const RAYS: usize = 24;
/// Points along a ray, this many pupil radii apart, with the outline in the middle.
const POINTS: usize = 9;
const SPACING: f32 = 0.18;
pub const FEATURES: usize = 4 * (POINTS - 1) + RAYS / 3 + RAYS / 6 + 6;

type Ring = [f32; RAYS];

fn mean(ring: Ring) -> f32 {
    ring.as_chunks().0.iter().map(|&lanes| f32x4::new(lanes)).sum::<f32x4>().reduce_add() / RAYS as f32
}

/// Combines each value of a ring with the one `turn` rays on.
#[inline(always)]
fn with_turned(ring: &Ring, turn: usize, combine: impl Fn(f32, f32) -> f32) -> Ring {
    let twice = [*ring; 2];
    std::array::from_fn(|ray| combine(ring[ray], twice.as_flattened()[ray + turn]))
}

fn sorted(mut ring: Ring) -> Ring {
    ring.sort_unstable_by(f32::total_cmp);
    ring
}

/// The features, and the typical step across the outline in events a pixel.
#[inline(never)]
pub fn describe(patch: &Patch, ellipse: &Ellipse) -> ([f32; FEATURES], f32) {
    let profiles = rays::<{ RAYS / 4 }>(ellipse).map(|rays| rays.profile::<POINTS>(patch, SPACING * ellipse.radius()));
    let ring = |point: usize| -> Ring { std::array::from_fn(|ray| profiles[ray / 4][point].as_array()[ray % 4]) };
    let darkness: [Ring; POINTS] = std::array::from_fn(ring);
    let fall =
        |inner: usize, outer: usize| -> Ring { std::array::from_fn(|ray| darkness[inner][ray] - darkness[outer][ray]) };
    let falls: [Ring; POINTS - 1] = std::array::from_fn(|point| fall(point, point + 1));
    // All are relative to this, so that the sensor's thresholds do not matter.
    let amplitude = falls.iter().map(|ring| mean(ring.map(f32::abs))).sum::<f32>() / 4.0 + 0.01;
    let rings = falls.iter().flat_map(|ring| {
        let [paired, opposed, rough] = [
            with_turned(ring, RAYS / 2, f32::min),
            with_turned(ring, RAYS / 2, |a, b| (a + b).abs()),
            with_turned(ring, 1, |a, b| (a - b).abs()),
        ];
        [*ring, paired, opposed, rough].map(mean)
    });
    let edge = fall(POINTS / 2 - 1, POINTS / 2 + 1);
    let (steps, pairs) = (sorted(edge), sorted(with_turned(&edge, RAYS / 2, f32::min)));
    let quantiles = steps.into_iter().skip(1).step_by(3).chain(pairs.into_iter().skip(3).step_by(6));
    let summaries = [
        // The events in a cell, up to where counting noise no longer matters.
        (amplitude * patch.cell_px.powi(2)).min(8.0).ln(),
        ellipse.radius().min(10.0).ln(),
        ellipse.b / ellipse.a,
        amplitude.ln(),
        (mean(darkness[POINTS - 1]) / amplitude).clamp(-2.0, 3.0),
        mean(with_turned(&darkness[POINTS / 2], 2, |a, b| (a - b).abs())) / amplitude,
    ];
    let mut values = rings.chain(quantiles).map(|value| value / amplitude).chain(summaries);
    (std::array::from_fn(|_| values.next().unwrap_or_default()), steps[RAYS / 2])
}
