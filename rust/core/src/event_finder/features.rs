//! What the verdict sees of a ring: where events lie around it, in its own frame. Nothing depends on which way up
//! the camera is. A change here needs new weights, from `training/event_finder.py`.

use super::points::{LANES, Points};
use super::ring::Ring;

/// Shells one band wide, the middle one on the outline. The first holds the whole inside.
const SHELLS: usize = 9;
const SECTORS: usize = 16;
const SUMMARIES: usize = 12;
pub const FEATURES: usize = 4 * SHELLS + SECTORS + SUMMARIES;
/// In bands outside the outline.
pub const REACH: f32 = SHELLS as f32 / 2.0;

/// `near` holds the events within `REACH`, out of `events` in the window; `rival` is the best score of any ring.
pub fn describe(ring: &Ring, near: &Points, events: usize, rival: f32) -> [f32; FEATURES] {
    let (scale, [wake_x, wake_y]) = (ring.band().recip(), ring.wake);
    // By side and polarity.
    let mut shells = [[0.0; SHELLS]; 4];
    // The weight, distance and squared distance of the outline's events.
    let mut sectors = [[0.0; 3]; SECTORS];
    let (mut inner_wake, mut inliers) = (0.0, 0.0);
    for (block, first) in near.blocks().iter().zip((0..).step_by(LANES)) {
        let offsets = ring.offsets(block);
        let [nx, ny] = offsets.normal;
        let (behind, beside, distance) =
            (nx * wake_x + ny * wake_y, nx * wake_y - ny * wake_x, offsets.distance * scale);
        for lane in 0..LANES.min(near.len() - first) {
            let [behind, beside, distance, sign, weight] =
                [behind, beside, distance, block.sign, block.weight].map(|v| v.0[lane]);
            let shell = usize::from((distance + REACH) as u8).min(SHELLS - 1);
            shells[2 * usize::from(behind > 0.0) + usize::from(sign > 0.0)][shell] += 0.25 + weight;
            inner_wake += f32::from(shell < 2) * weight * sign * behind;
            let inlier = f32::from((distance.abs() < 1.5) & (behind * sign > -0.25));
            // The cosines of 22.5, 45 and 67.5 degrees.
            let turn: usize = [0.924, 0.707, 0.383].iter().map(|&cosine| usize::from(behind.abs() < cosine)).sum();
            let sector = &mut sectors[8 * usize::from(behind > 0.0) + 4 * usize::from(beside > 0.0) + turn];
            let weight = weight * inlier;
            *sector = [sector[0] + weight, sector[1] + weight * distance, sector[2] + weight * distance * distance];
            inliers += inlier;
        }
    }
    let total = |term: fn(&[f32; 3]) -> f32| sectors.iter().map(term).sum::<f32>();
    let weight = total(|sector| sector[0]) + 0.1;
    let outline = ring.conic.ellipse();
    let (sine, cosine) = outline.angle.sin_cos();
    let flatness = 1.0 - outline.b / outline.a;
    let summaries: [f32; SUMMARIES] = [
        outline.a.ln(),
        flatness,
        flatness * (wake_x * cosine + wake_y * sine).powi(2),
        (events as f32).ln(),
        ring.score.sqrt(),
        ring.score / (rival + 0.01),
        (total(|sector| sector[2]) / weight).sqrt(),
        // Whole sectors that lie off the outline mean that the shape is no ellipse.
        (total(|sector| sector[1] * sector[1] / (sector[0] + 1.0)) / weight).sqrt(),
        total(|sector| sector[0] / (sector[0] + 1.0)),
        weight / (inliers + 1.0),
        inner_wake / (inner_wake.abs() + 0.25 * weight),
        (weight / ring.radius()).ln(),
    ];
    let counts = shells.as_flattened().iter().chain(sectors.iter().map(|sector| &sector[0]));
    let mut values = counts.map(|count| (count + 0.5).sqrt().sqrt()).chain(summaries);
    std::array::from_fn(|_| values.next().unwrap_or_default())
}
