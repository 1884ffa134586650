//! The classifier's input: a hypothesis and its nearby events in, a vector of features out. They say where the events
//! lie in the hypothesis's own coordinates, so none depends on the camera's rotation. A change here needs new weights,
//! from `training/event_finder.py`.

use super::hypothesis::Hypothesis;
use super::points::{LANES, Lanes, Points, above, positive};

/// Shells one band wide, the middle one on the outline. The first holds the whole inside.
const SHELLS: usize = 9;
const SECTORS: usize = 16;
const SUMMARIES: usize = 12;
pub const FEATURES: usize = 4 * SHELLS + SECTORS + SUMMARIES;
/// In bands outside the outline.
pub const REACH: f32 = SHELLS as f32 / 2.0;

/// `near` holds the events within `REACH`, out of `events` in the window. `best_score` is over all hypotheses.
#[inline(never)]
pub fn describe(hypothesis: &Hypothesis, near: &Points, events: usize, best_score: f32) -> [f32; FEATURES] {
    let (scale, [on_x, on_y]) = (hypothesis.band().recip(), hypothesis.on_side);
    // By side and polarity.
    let mut shells = [0.0; 4 * SHELLS];
    // The weight, distance, squared distance and number of the outline's events.
    let mut sectors = [Lanes::ZERO; SECTORS];
    let mut inner_polarity = Lanes::ZERO;
    for block in near.blocks() {
        let offsets = hypothesis.offsets(block);
        let ([nx, ny], distance) = (offsets.normal, offsets.distance * scale);
        let (behind, beside) = (nx * on_x + ny * on_y, nx * on_y - ny * on_x);
        let counted = above(block.weight, 0.0) * above(-distance, -REACH);
        let side = above(behind, 0.0);
        let shell = positive(distance + REACH).fast_min(Lanes::splat(SHELLS as f32 - 0.5));
        let shell = (shell + (side * 2.0 + above(block.sign, 0.0)) * SHELLS as f32).fast_trunc_int().to_array();
        // The cosines of 22.5, 45 and 67.5 degrees.
        let turn = above(behind.abs(), 0.924) + above(behind.abs(), 0.707) + above(behind.abs(), 0.383);
        let sector = (side * 8.0 + above(beside, 0.0) * 4.0 + turn).fast_trunc_int().to_array();
        let inlier = counted * above(-distance.abs(), -1.5) * above(behind * block.sign, -0.25);
        let weight = block.weight * inlier;
        let terms = Lanes::transpose([weight, weight * distance, weight * distance * distance, inlier]);
        let amounts = (counted * (block.weight + 0.25)).to_array();
        for lane in 0..LANES {
            shells[shell[lane] as usize] += amounts[lane];
            sectors[sector[lane] as usize] += terms[lane];
        }
        inner_polarity += above(-distance, REACH - 2.0) * block.weight * block.sign * behind;
    }
    let (sectors, inner_polarity) = (sectors.map(Lanes::to_array), inner_polarity.reduce_add());
    let total = |term: fn(&[f32; 4]) -> f32| sectors.iter().map(term).sum::<f32>();
    let weight = total(|sector| sector[0]) + 0.1;
    let outline = hypothesis.conic.ellipse();
    let (sine, cosine) = outline.angle.sin_cos();
    let flatness = 1.0 - outline.b / outline.a;
    let summaries: [f32; SUMMARIES] = [
        outline.a.ln(),
        flatness,
        flatness * (on_x * cosine + on_y * sine).powi(2),
        (events as f32).ln(),
        hypothesis.score.sqrt(),
        hypothesis.score / (best_score + 0.01),
        (total(|sector| sector[2]) / weight).sqrt(),
        // Whole sectors that lie off the outline mean that the shape is no ellipse.
        (total(|sector| sector[1] * sector[1] / (sector[0] + 1.0)) / weight).sqrt(),
        total(|sector| sector[0] / (sector[0] + 1.0)),
        weight / (total(|sector| sector[3]) + 1.0),
        inner_polarity / (inner_polarity.abs() + 0.25 * weight),
        (weight / hypothesis.radius()).ln(),
    ];
    let counts = shells.iter().chain(sectors.iter().map(|sector| &sector[0]));
    let mut values = counts.map(|count| (count + 0.5).sqrt().sqrt()).chain(summaries);
    std::array::from_fn(|_| values.next().unwrap_or_default())
}
