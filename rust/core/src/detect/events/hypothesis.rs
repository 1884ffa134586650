//! A hypothesis: a moving dark ellipse, with ON events behind and OFF events ahead. It is scored against segments, and
//! fitted to segments or events by iteratively reweighted least squares.

use std::ops::Range;

use super::points::{Lanes, Point, Points, for_each_passing, positive, ramp};
use crate::detect::least_squares::NormalEquations;
use crate::types::{Conic, MIN_AXIS_RATIO};

/// How far from the outline, in bands, a point counts in the score and in a fit.
pub const SCORE_REACH: f32 = 1.5;
const FIT_REACH: f32 = 2.0;
/// A hypothesis with a lower score is dropped.
pub const MIN_SCORE: f32 = 0.1;
/// A pupil has no edges inside it, while an iris rim holds a pupil and an ellipse among lashes holds more lashes.
const CLUTTER_COST: f32 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct Hypothesis {
    pub conic: Conic<f32>,
    /// The unit vector towards the ON side, against the motion. Zero if unknown.
    pub on_side: [f32; 2],
    /// How well segments of opposite polarity line opposite sides, and how empty the inside is.
    pub score: f32,
}

/// Where points lie relative to a hypothesis.
pub struct Offsets {
    pub from_centre: [Lanes; 2],
    pub normal: [Lanes; 2],
    /// Outwards along the normal.
    pub distance: Lanes,
    inverse_slope: Lanes,
}

impl Hypothesis {
    /// The ellipse with these conjugate semi-diameters, the first of which ends on the ON side.
    pub fn from_diameters(centre: [f32; 2], [ux, uy]: [f32; 2], [vx, vy]: [f32; 2]) -> Self {
        let scale = (ux * vy - uy * vx).powi(-2);
        let [xx, xy, yy] = [uy * uy + vy * vy, -ux * uy - vx * vy, ux * ux + vx * vx].map(|value| value * scale);
        Self { conic: Conic { centre, xx, xy, yy }, on_side: unit([xx * ux + xy * uy, xy * ux + yy * uy]), score: 0.0 }
    }

    /// Of the circle of the same area.
    pub fn radius(&self) -> f32 {
        let Conic { xx, xy, yy, .. } = self.conic;
        (xx * yy - xy * xy).sqrt().sqrt().recip()
    }

    /// How far an edge's events usually lie from the outline.
    pub fn band(&self) -> f32 {
        0.3 + 0.05 * self.radius()
    }

    pub fn resembles(&self, other: &Self) -> bool {
        let ([x, y], [other_x, other_y]) = (self.conic.centre, other.conic.centre);
        (x - other_x).abs() + (y - other_y).abs() + (self.radius() - other.radius()).abs() < self.band()
    }

    #[inline(always)]
    pub fn offsets(&self, points: &Point<Lanes>) -> Offsets {
        let Conic { centre, xx, xy, yy } = self.conic;
        let (dx, dy) = (points.x - centre[0], points.y - centre[1]);
        let (nx, ny) = (dx * xx + dy * xy, dx * xy + dy * yy);
        let level = (dx * nx + dy * ny).fast_max(Lanes::splat(1e-6));
        let inverse_slope = 1.0 / (nx * nx + ny * ny + 1e-9).sqrt();
        let distance = (level - level.sqrt()) * inverse_slope;
        Offsets { from_centre: [dx, dy], normal: [nx * inverse_slope, ny * inverse_slope], distance, inverse_slope }
    }

    /// The weights of the points within `reach`, and the share of each that runs along the outline with the polarity
    /// of its side.
    #[inline(always)]
    fn weights(&self, points: &Point<Lanes>, offsets: &Offsets, reach: f32) -> (Lanes, Lanes) {
        let [nx, ny] = offsets.normal;
        let near = positive(1.0 - offsets.distance * offsets.distance * reach.powi(-2));
        let crossing = nx * points.tangent[0] + ny * points.tangent[1];
        let along = positive(1.0 - crossing * crossing * 3.0);
        let sided = ramp((nx * self.on_side[0] + ny * self.on_side[1]) * points.sign * 2.0 + 0.8);
        (points.weight * near * near, along * sided)
    }

    /// With its score and ON side from the segments within `reach`, in bands.
    pub fn scored(mut self, segments: &Points, reach: f32) -> Self {
        let band = self.band();
        let [mut x, mut y, mut signed_x, mut signed_y, mut edge, mut clutter] = [Lanes::ZERO; 6];
        for block in segments.blocks() {
            let offsets = self.offsets(block);
            let (near, agreement) = self.weights(block, &offsets, reach * band);
            let weight = near * agreement;
            let (normal_x, normal_y) = (offsets.normal[0] * weight, offsets.normal[1] * weight);
            (x, y) = (x + normal_x, y + normal_y);
            (signed_x, signed_y) = (signed_x + normal_x * block.sign, signed_y + normal_y * block.sign);
            edge += weight;
            clutter += near - weight + block.weight * ramp(offsets.distance * -band.recip() - 1.2);
        }
        let [x, y, signed_x, signed_y, edge, clutter] =
            [x, y, signed_x, signed_y, edge, clutter].map(Lanes::reduce_add);
        // The product of the summed normals of the ON points and those of the OFF points, negated.
        let opposition = 0.25 * (signed_x * signed_x + signed_y * signed_y - x * x - y * y);
        self.score = (opposition / self.radius()).max(0.0).sqrt() * edge / (edge + CLUTTER_COST * clutter + 1e-6);
        self.on_side = unit([signed_x, signed_y]);
        self
    }

    /// After this many reweighted Gauss-Newton steps. None if it ceases to be a plausible ellipse.
    pub fn fitted(self, points: &Points, steps: usize) -> Option<Self> {
        (0..steps).try_fold(self, |hypothesis, _| hypothesis.step(points, FIT_REACH * hypothesis.band()))
    }

    /// The unknowns are the centre, the size and two of flattening, each scaled to move the outline by about a cell.
    fn step(&self, points: &Points, reach: f32) -> Option<Self> {
        let scale = self.radius().powi(-3);
        let mut equations = NormalEquations::default();
        let mut on_side = [Lanes::default(); 2];
        for block in points.blocks() {
            let offsets = self.offsets(block);
            let (near, agreement) = self.weights(block, &offsets, reach);
            let weight = near * agreement;
            let Offsets { from_centre: [dx, dy], normal: [nx, ny], distance, inverse_slope } = offsets;
            let gain = inverse_slope * -scale;
            let (xx, xy, yy) = (dx * dx * gain, dx * dy * gain, dy * dy * gain);
            equations.add([nx, ny, xx + yy, xx - yy, xy + xy], distance, weight);
            on_side = [on_side[0] + nx * weight * block.sign, on_side[1] + ny * weight * block.sign];
        }
        let Conic { centre, xx, xy, yy } = self.conic;
        let (normal, target) = equations.sums();
        let step = normal.cholesky()?.solve(&target);
        let [size, stretch, shear] = [step[2], step[3], step[4]].map(|value| 2.0 * scale * value);
        let (xx, xy, yy) = (xx + size + stretch, xy + shear, yy + size - stretch);
        let flattest = (MIN_AXIS_RATIO + MIN_AXIS_RATIO.recip()).powi(-2);
        let conic = Conic { centre: [centre[0] + step[0], centre[1] + step[1]], xx, xy, yy };
        let hypothesis = Self { conic, on_side: unit(on_side.map(Lanes::reduce_add)), score: self.score };
        (xx > 0.0 && xx * yy - xy * xy > flattest * (xx + yy) * (xx + yy)).then_some(hypothesis)
    }

    /// Copies out the points whose distance outside the outline, in bands, is in this range.
    pub fn gather(&self, points: &Points, bands: Range<f32>, into: &mut Points) {
        let [least, most] = [bands.start, bands.end].map(|bands| Lanes::splat(bands * self.band()));
        let blocks = points.blocks();
        let within = |block: usize| {
            let distance = self.offsets(&blocks[block]).distance;
            distance.simd_gt(least) & distance.simd_lt(most) & blocks[block].weight.simd_gt(Lanes::ZERO)
        };
        into.clear();
        for_each_passing(blocks.len(), within, |index| into.push(points.get(index)));
    }
}

fn unit([x, y]: [f32; 2]) -> [f32; 2] {
    let scale = (x * x + y * y + 1e-12).sqrt().recip();
    [x * scale, y * scale]
}
