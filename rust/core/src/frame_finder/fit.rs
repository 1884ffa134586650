//! An ellipse through the points that agree on one. A lid or a glint only ever takes bites out of a pupil, so points
//! inside an outline are forgiven, and points outside count against it.

use nalgebra::{Matrix5, Vector5};

use super::levels::{quantile, ramp};
use crate::ellipse::{Conic, Ellipse};

/// Points round an outline.
pub(super) const POINTS: usize = 48;
/// Sets of points that are tried.
const TRIALS: usize = 24;
/// A third of the way through them, an outline has won this share of the points, or there is none.
const HOPELESS: f32 = 0.25;
/// What a point outside the outline costs, where one on it earns 1.
const OUTSIDE_COST: f32 = 0.5;
/// A change of elongation that costs half the handicap: about a fifth in the ratio of the axes.
const SHAPE_CHANGE: f32 = 0.2;

/// In order round the outline, in pixels from `origin`. A point that was not found, or is not on the
/// pupil's own edge, has weight 0.
pub(super) struct Points {
    pub origin: [f32; 2],
    pub x: [f32; POINTS],
    pub y: [f32; POINTS],
    pub weight: [f32; POINTS],
}

impl Points {
    pub fn around(ellipse: &Ellipse) -> Self {
        Self { origin: [ellipse.x, ellipse.y], x: [0.0; POINTS], y: [0.0; POINTS], weight: [0.0; POINTS] }
    }

    pub fn set(&mut self, index: usize, [x, y]: [f32; 2]) {
        (self.x[index], self.y[index], self.weight[index]) = (x - self.origin[0], y - self.origin[1], 1.0);
    }
}

/// `x^2 + y^2 = p0 (x^2 - y^2) + 2 p1 x y + 2 p2 x + 2 p3 y + p4`, which is linear and the same under rotation.
type Curve = Vector5<f32>;

pub(super) struct Fit {
    pub ellipse: Ellipse,
    /// How well each point lies on it, from 0 to 1.
    pub agreement: [f32; POINTS],
    /// The share of all points that lie outside it.
    pub outside: f32,
}

/// A shape to fall back on where the points leave it open, and how many points it is worth.
#[derive(Clone, Copy)]
pub(super) struct Prior {
    elongation: [f32; 2],
    weight: f32,
    /// The most points by which an outline of another shape must win.
    handicap: f32,
    radius: Option<f32>,
}

impl Prior {
    pub const ROUND: Self = Self { elongation: [0.0; 2], weight: 0.02, handicap: 0.0, radius: None };

    pub fn like(pupil: &Ellipse) -> Self {
        let (long, short) = (pupil.a * pupil.a, pupil.b * pupil.b);
        let (sine, cosine) = (2.0 * pupil.angle).sin_cos();
        let elongation = [cosine, sine].map(|part| part * (long - short) / (long + short));
        Self { elongation, weight: 0.8, handicap: 10.0, radius: Some(pupil.radius()) }
    }

    /// 1 for a pupil of the expected size and shape, 0 for another or if none was expected.
    pub fn expects(&self, pupil: &Ellipse) -> f32 {
        let ([u, v], [other_u, other_v]) = (self.elongation, Self::like(pupil).elongation);
        let change = |radius: f32| (pupil.radius() / radius - 1.0).abs() + 0.5 * (u - other_u).hypot(v - other_v);
        self.radius.map_or(0.0, |radius| ramp(change(radius), 0.15, 0.05))
    }
}

/// The points in units of the pupil's radius, which keeps f32 sums well conditioned.
struct Problem<'a> {
    x: [f32; POINTS],
    y: [f32; POINTS],
    points: &'a Points,
    tolerance: f32,
    prior: Prior,
}

/// Summed in four lanes, since the compiler may not reorder floats.
#[inline]
pub(super) fn sum(values: &[f32; POINTS]) -> f32 {
    let mut lanes = [0.0; 4];
    for four in values.as_chunks::<4>().0 {
        lanes = std::array::from_fn(|lane| lanes[lane] + four[lane]);
    }
    lanes.iter().sum()
}

/// Solves symmetric normal equations; not finite if they are singular. Unlike nalgebra's Cholesky, it unrolls.
#[inline]
fn eliminate(mut normal: [[f32; 5]; 5], mut right: [f32; 5]) -> Curve {
    for pivot in 0..5 {
        let scale = 1.0 / normal[pivot][pivot];
        let (row, value) = (normal[pivot].map(|entry| entry * scale), right[pivot] * scale);
        for other in 0..5 {
            let factor = normal[other][pivot];
            normal[other] = std::array::from_fn(|column| normal[other][column] - factor * row[column]);
            right[other] -= factor * value;
        }
        (normal[pivot], right[pivot]) = (row, value);
    }
    Curve::from(right)
}

impl Problem<'_> {
    #[inline]
    fn solve(&self, chosen: impl Iterator<Item = (usize, f32)>, prior_weight: f32) -> Option<Curve> {
        let (mut normal, mut right) = (Matrix5::zeros(), Vector5::zeros());
        for (index, weight) in chosen {
            let (x, y) = (self.x[index], self.y[index]);
            let features = Vector5::new(x * x - y * y, 2.0 * x * y, 2.0 * x, 2.0 * y, 1.0);
            let weighted = features * weight;
            for (column, feature) in normal.data.0.iter_mut().zip(features.data.0[0]) {
                *column = std::array::from_fn(|row| column[row] + weighted[row] * feature);
            }
            right += weighted * (x * x + y * y);
        }
        for (index, elongation) in self.prior.elongation.into_iter().enumerate() {
            normal[(index, index)] += prior_weight;
            right[index] += prior_weight * elongation;
        }
        let curve = eliminate(normal.data.0, right.data.0[0]);
        // No narrower than 1 to 4.
        (curve[0] * curve[0] + curve[1] * curve[1] < 0.78).then_some(curve)
    }

    /// Each point's agreement, and the weight of those outside.
    fn judge(&self, curve: &Curve) -> ([f32; POINTS], f32) {
        let (mut agreement, mut outside) = ([0.0; POINTS], [0.0; POINTS]);
        let [p0, p1, p2, p3, p4] = curve.data.0[0];
        let limit = 4.0 * self.tolerance * self.tolerance;
        for index in 0..POINTS {
            let (x, y) = (self.x[index], self.y[index]);
            let (nx, ny) = ((1.0 - p0) * x - p1 * y - p2, (1.0 + p0) * y - p1 * x - p3);
            let height = x * (nx - p2) + y * (ny - p3) - p4;
            let miss = height * height / (limit * (nx * nx + ny * ny));
            let near = if miss < 1.0 { 1.0 - miss } else { 0.0 };
            agreement[index] = self.points.weight[index] * near * near;
            outside[index] = if (miss > 1.0) & (height > 0.0) { self.points.weight[index] } else { 0.0 };
        }
        (agreement, sum(&outside))
    }

    fn merit(&self, curve: &Curve) -> f32 {
        let (agreement, outside) = self.judge(curve);
        let change = (curve[0] - self.prior.elongation[0]).powi(2) + (curve[1] - self.prior.elongation[1]).powi(2);
        sum(&agreement) - OUTSIDE_COST * outside - self.prior.handicap * change / (change + SHAPE_CHANGE.powi(2))
    }

    fn polish(&self, curve: &Curve) -> Option<Curve> {
        self.solve(self.judge(curve).0.into_iter().enumerate().filter(|&(_, weight)| weight > 0.0), self.prior.weight)
    }

    /// Where an edge is clean, points at a lid's corners are outliers well within the usual tolerance.
    fn tighten(&self, curve: Curve) -> Curve {
        let mut agreement = self.judge(&curve).0;
        let agreeing = agreement.iter().filter(|&&value| value > 0.0).count() as f32;
        let usual_miss = (1.0 - quantile(&mut agreement, 1.0 - 0.5 * agreeing / POINTS as f32).sqrt()).sqrt();
        let tight = Self { tolerance: self.tolerance * (5.0 * usual_miss).clamp(0.3, 1.0), ..*self };
        tight.polish(&curve).and_then(|curve| tight.polish(&curve)).unwrap_or(curve)
    }

    /// Tries six points spread over arcs of several lengths, starting all round the outline.
    fn consensus(&self) -> Option<Curve> {
        let (mut found, mut count) = ([0; POINTS], 0);
        for index in (0..POINTS).filter(|&index| self.points.weight[index] > 0.0) {
            found[count] = index;
            count += 1;
        }
        if count < POINTS / 3 {
            return None;
        }
        let (mut best, mut best_merit, mut best_raw) = (None, 0.0, 0.0);
        for trial in 0..TRIALS {
            let first = (trial as f32 * 0.618_034 * count as f32) as usize;
            let span = count * [83, 66, 50][trial % 3] / 100;
            let chosen = (0..6).map(|step| (found[(first + step * span / 5) % count], 1.0));
            let Some(curve) = self.solve(chosen, 0.5 * self.prior.weight) else { continue };
            let raw = self.merit(&curve);
            if raw > 0.9 * best_raw
                && let Some(curve) = self.polish(&curve)
            {
                best_raw = raw.max(best_raw);
                let merit = self.merit(&curve);
                if merit > best_merit {
                    (best, best_merit) = (Some(curve), merit);
                }
                if merit > 0.88 * count as f32 {
                    break;
                }
            }
            if trial == TRIALS / 3 && best_merit < HOPELESS * POINTS as f32 {
                return None;
            }
        }
        best
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pass {
    Rough,
    Exact,
}

/// `radius` is about the pupil's, in pixels.
pub(super) fn fit(points: &Points, radius: f32, pass: Pass, prior: Prior) -> Option<Fit> {
    // Pixels for the sensor's noise, and a share of the radius since no pupil is quite an ellipse.
    let tolerance = if pass == Pass::Exact { 0.45 + 0.025 * radius } else { 0.5 + 0.05 * radius };
    let [x, y] = [points.x, points.y].map(|values| values.map(|value| value / radius));
    let problem = Problem { x, y, points, tolerance: tolerance / radius, prior };
    let curve = problem.polish(&problem.consensus()?)?;
    let curve = if pass == Pass::Exact { problem.tighten(curve) } else { curve };
    let (agreement, outside) = problem.judge(&curve);

    let (xx, xy, yy) = (1.0 - curve[0], -curve[1], 1.0 + curve[0]);
    let [x, y] = [yy * curve[2] - xy * curve[3], xx * curve[3] - xy * curve[2]].map(|v| v / (xx * yy - xy * xy));
    let size = (curve[4] + x * curve[2] + y * curve[3]) * radius * radius;
    let centre = [points.origin[0] + radius * x, points.origin[1] + radius * y];
    let ellipse = Conic { centre, xx: xx / size, xy: xy / size, yy: yy / size }.ellipse();
    (ellipse.b >= 1.0 && ellipse.a.is_finite()).then_some(Fit { ellipse, agreement, outside: outside / POINTS as f32 })
}
