//! Proposes rings. Opposite points of a moving ellipse have parallel tangents and opposite polarity, whatever its
//! shape, so each such pair of strokes votes for its midpoint.

use std::ops::Range;

use super::Grid;
use super::points::{LANES, Lanes, Point};
use super::ring::Ring;
use super::strokes::{MAX_STROKES, Strokes};

pub const MAX_CENTRES: usize = 10;
/// Tangents count as parallel up to this sine of the angle between them.
const MAX_SINE: f32 = 0.4;
/// The least sine between a diameter and the tangent at its end: 0.69 at an axis ratio of 0.4, less some noise.
const MIN_CROSSING: f32 = 0.6;
const MIN_VOTE: f32 = 0.004;
const MIN_PEAK: f32 = 0.03;
/// Of the highest peak.
const MIN_PEAK_SHARE: f32 = 0.08;
/// Straight parallel edges, as of a lid, vote from one direction only. This share of such votes is discounted.
const ONE_WAY_DISCOUNT: f32 = 0.85;
/// Pairs are grouped by the length of their chord, so that the iris does not hide a pupil with the same centre.
const LENGTH_CLASSES: usize = 12;

#[derive(Clone, Copy, Default)]
struct Pair {
    off: u8,
    on: u8,
    weight: f32,
    /// The top left of the 2x2 cells nearest to the midpoint.
    cell: u32,
}

pub struct Votes {
    grid: Grid,
    pairs: Vec<Pair>,
    /// For each cell the weight of its votes, and their sum as vectors of twice the tangent's angle.
    tally: Box<[Lanes]>,
    peaks: Vec<(f32, u32)>,
    /// For each cell, one more than the index of the centre that it belongs to.
    owners: Box<[u8]>,
}

impl Votes {
    pub fn new(grid: Grid) -> Self {
        let (cells, pairs) = (grid.columns * grid.rows, MAX_STROKES * MAX_STROKES);
        Self {
            grid,
            pairs: Vec::with_capacity(pairs),
            tally: vec![Lanes::default(); cells].into(),
            peaks: Vec::with_capacity(pairs),
            owners: vec![0; cells].into(),
        }
    }

    /// Appends at most one ring for each of the best centres. `radii` bounds half of a chord, in cells.
    pub fn propose(&mut self, strokes: &Strokes, radii: Range<f32>, rings: &mut Vec<Ring>) {
        self.pair(strokes, radii);
        let mut seeds = [[Pair::default(); LENGTH_CLASSES]; MAX_CENTRES + 1];
        let centres = self.choose_centres();
        let ends = |pair: &Pair| [0, 1].map(|side| strokes.by_polarity[side].get([pair.off, pair.on][side].into()));
        for pair in &self.pairs {
            let owner = usize::from(self.owners[pair.cell as usize]);
            if owner > 0 {
                let [off, on] = ends(pair);
                // The exponent of the squared length: a class for each factor of 1.41.
                let class = ((on.x - off.x).powi(2) + (on.y - off.y).powi(2)).to_bits() >> 23;
                let seed = &mut seeds[owner][class as usize % LENGTH_CLASSES];
                if pair.weight > seed.weight {
                    *seed = *pair;
                }
            }
        }
        for seeds in &seeds[1..=centres] {
            let guesses = seeds.iter().filter(|seed| seed.weight > 0.0).flat_map(|seed| guesses(ends(seed)));
            rings.extend(guesses.map(|ring| ring.scored(&strokes.all, 1.0)).max_by(|a, b| a.score.total_cmp(&b.score)));
        }
    }

    fn pair(&mut self, strokes: &Strokes, radii: Range<f32>) {
        let [offs, ons] = &strokes.by_polarity;
        let (shortest, longest) = (4.0 * radii.start * radii.start, 4.0 * radii.end * radii.end);
        let columns = self.grid.columns;
        self.pairs.clear();
        self.tally.fill(Lanes::default());
        let mut weights = [Lanes::default(); MAX_STROKES / LANES];
        for index in 0..offs.len() {
            let off = offs.get(index);
            let [tx, ty] = off.tangent;
            for (weight, on) in weights.iter_mut().zip(ons.blocks()) {
                let (dx, dy) = (on.x - off.x, on.y - off.y);
                let (length, across) = (dx * dx + dy * dy, dx * ty - dy * tx);
                let sine = on.tangent[0] * ty - on.tangent[1] * tx;
                let parallel = (sine * sine * -MAX_SINE.powi(-2) + 1.0).at_least(0.0);
                let crossing = (across * across / length - MIN_CROSSING * MIN_CROSSING).at_least(0.0).at_most(0.4);
                let fits = ((length - shortest) * (length - longest)).map(|value| if value < 0.0 { 2.5 } else { 0.0 });
                *weight = parallel * crossing * fits * on.weight * off.weight;
            }
            let (mut voters, mut count) = ([0; MAX_STROKES + 1], 0);
            for voter in 0..ons.len() {
                voters[count] = voter as u8;
                count += usize::from(weights[voter / LANES].0[voter % LANES] > MIN_VOTE);
            }
            let direction = Lanes([1.0, tx * tx - ty * ty, 2.0 * tx * ty, 0.0]);
            for &voter in &voters[..count] {
                let (on, weight) = (ons.get(voter.into()), weights[usize::from(voter) / LANES]);
                let weight = weight.0[usize::from(voter) % LANES];
                let [column, row] = [on.x + off.x, on.y + off.y].map(|sum| usize::from((0.5 * sum - 0.5) as u16));
                let cell = row * columns + column;
                for corner in [0, 1, columns, columns + 1] {
                    self.tally[cell + corner] += direction * weight;
                }
                self.pairs.push(Pair { off: index as u8, on: voter, weight, cell: cell as u32 });
            }
        }
    }

    /// Marks the cells of the highest peaks in `owners`, and counts the peaks.
    fn choose_centres(&mut self) -> usize {
        let columns = self.grid.columns;
        self.peaks.clear();
        self.owners.fill(0);
        let mut floor = MIN_PEAK;
        for (cell, &Lanes([weight, cosine, sine, _])) in self.tally.iter().enumerate().skip(columns + 1) {
            if weight > floor {
                let height = weight - ONE_WAY_DISCOUNT * (cosine * cosine + sine * sine).sqrt();
                if height > floor && self.peaks.len() < self.peaks.capacity() {
                    self.peaks.push((height, cell as u32));
                    floor = floor.max(MIN_PEAK_SHARE * height);
                }
            }
        }
        self.peaks.retain(|peak| peak.0 > floor);
        self.peaks.sort_unstable_by_key(|peak| !peak.0.to_bits());
        let mut centres = 0;
        for &(_, cell) in &self.peaks {
            let cell = cell as usize;
            let rows = [cell.saturating_sub(columns + 1), cell - 1, cell + columns - 1];
            let taken = |&row: &usize| self.owners.iter().skip(row).take(3).any(|&owner| owner > 0);
            if centres == MAX_CENTRES {
                break;
            } else if !rows.iter().any(taken) {
                centres += 1;
                for corner in [0, 1, columns, columns + 1] {
                    self.owners[cell - corner] = centres as u8;
                }
            }
        }
        centres
    }
}

/// A diameter and its tangents fix an ellipse but for the length of the conjugate diameter.
fn guesses([off, on]: [Point; 2]) -> [Ring; 3] {
    let centre = [0.5 * (on.x + off.x), 0.5 * (on.y + off.y)];
    let [x, y] = [on.x - centre[0], on.y - centre[1]];
    let flip = 1f32.copysign(on.tangent[0] * off.tangent[0] + on.tangent[1] * off.tangent[1]);
    let [tx, ty] = [0, 1].map(|axis| on.tangent[axis] + flip * off.tangent[axis]);
    let scale = ((x * x + y * y) / (tx * tx + ty * ty)).sqrt();
    [0.7, 1.1, 1.65].map(|ratio| Ring::spanned(centre, [x, y], [tx * scale * ratio, ty * scale * ratio]))
}
