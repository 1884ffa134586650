//! Reduces a window of events to segments: short pieces of edge that have one polarity and a direction.
//!
//! Events are binned in cells, and the second moments of 3x3 cells give a segment. Noise is too sparse to make one, and
//! lashes and glints mix both polarities, which lowers their weight.

use wide::i32x4;

use super::grid::Grid;
use super::points::{LANES, Lanes, Point, Points};
use crate::input::packets::Event;

/// Of a longer window, only the latest events are used.
pub const MAX_EVENTS: usize = 2048;
/// Of each polarity. Pairing them takes quadratic time.
pub const MAX_SEGMENTS: usize = 112;
/// A power of two, so that a mask can stand in for a bounds check.
const CELLS: usize = (1 + MAX_EVENTS + LANES).next_power_of_two();
const MIN_WEIGHT: f32 = 0.06;

/// Sums over the events of one polarity in one cell, in whole pixels so that they are exact in any order.
#[derive(Clone, Copy, Default)]
struct Cell {
    /// The count, x and y; then xx, xy and yy, which wrap. That cancels once they are taken about their mean.
    moments: [i32x4; 2],
    place: u32,
    /// How much each of its events counts in a fit.
    weight: f32,
}

impl Cell {
    /// In the margin, where no event falls.
    fn empty(grid: &Grid) -> Self {
        Self { place: 2 * (grid.columns + 1) as u32, ..Self::default() }
    }
}

pub struct Segments {
    grid: Grid,
    /// For each place (a cell and a polarity), its index in `cells`. The cell at 0 stays empty.
    cell_indices: Box<[u16]>,
    /// For each place, its events.
    counts: Box<[u16]>,
    cells: Box<[Cell; CELLS]>,
    used: usize,
    /// Each event's index in `cells`, x and y.
    binned: Vec<[u16; 3]>,
    ranked: [Vec<Point>; 2],
    /// The strongest segments, OFF and ON.
    pub by_polarity: [Points; 2],
    pub all: Points,
    /// How many there were before the weakest were dropped.
    pub total: usize,
}

impl Segments {
    pub fn new(grid: Grid) -> Self {
        Self {
            grid,
            cell_indices: vec![0; 2 * grid.columns * grid.rows].into(),
            counts: vec![0; 2 * grid.columns * grid.rows].into(),
            cells: vec![Cell::empty(&grid); CELLS].try_into().unwrap_or_else(|_| unreachable!()),
            used: 0,
            binned: Vec::with_capacity(MAX_EVENTS),
            ranked: [(); 2].map(|()| Vec::with_capacity(MAX_EVENTS)),
            by_polarity: [(); 2].map(|()| Points::with_capacity(MAX_SEGMENTS)),
            all: Points::with_capacity(2 * MAX_SEGMENTS),
            total: 0,
        }
    }

    #[inline(never)]
    pub fn extract(&mut self, events: &[Event]) {
        self.used = self.bin(events);
        self.ranked.iter_mut().for_each(Vec::clear);
        for first in (1..self.used).step_by(LANES) {
            self.describe(first);
        }
        self.total = self.ranked[0].len() + self.ranked[1].len();
        self.all.clear();
        for (ranked, kept) in self.ranked.iter_mut().zip(&mut self.by_polarity) {
            if ranked.len() > MAX_SEGMENTS {
                ranked.select_nth_unstable_by_key(MAX_SEGMENTS, |segment| !segment.weight.to_bits());
                ranked.truncate(MAX_SEGMENTS);
            }
            kept.clear();
            for &segment in ranked.iter() {
                kept.push(segment);
                self.all.push(segment);
            }
        }
    }

    /// The window's events, with less weight where they are isolated, piled up or of mixed polarity.
    pub fn weigh_events(&self, points: &mut Points) {
        points.clear();
        for &[cell_index, x, y] in &self.binned {
            let Cell { place, weight, .. } = self.cells[usize::from(cell_index)];
            let (x, y) = (self.grid.to_cells(f32::from(x)), self.grid.to_cells(f32::from(y)));
            points.push(Point { x, y, sign: (2 * (place & 1)) as f32 - 1.0, weight, tangent: [0.0; 2] });
        }
    }

    /// Returns the number of cells in use. Empty cells follow them, to fill the last block.
    fn bin(&mut self, events: &[Event]) -> usize {
        let (cell_indices, counts) = (&mut *self.cell_indices, &mut *self.counts);
        let counts = &mut counts[..cell_indices.len()];
        for cell in &mut self.cells[..self.used] {
            (cell_indices[cell.place as usize], counts[cell.place as usize]) = (0, 0);
            *cell = Cell::empty(&self.grid);
        }
        self.binned.clear();
        let mut used = 1;
        for event in events {
            let Some(index) = self.grid.index(event) else { continue };
            let place = 2 * index + usize::from(event.on);
            // Whether a cell is new cannot be predicted, so this is arithmetic and not a branch.
            let new = u16::from(cell_indices[place] == 0);
            let cell_index = cell_indices[place] + new * used;
            used += new;
            cell_indices[place] = cell_index;
            counts[place] += 1;
            let cell = &mut self.cells[usize::from(cell_index) % CELLS];
            let (x, y) = (i32::from(event.x), i32::from(event.y));
            cell.place = place as u32;
            cell.moments[0] += i32x4::new([1, x, y, 0]);
            cell.moments[1] += i32x4::new([x.wrapping_mul(x), x.wrapping_mul(y), y.wrapping_mul(y), 0]);
            self.binned.push([cell_index, event.x, event.y]);
        }
        used.into()
    }

    /// Weighs the block of cells from index `first`, and makes a segment of each that lies on a clear edge.
    fn describe(&mut self, first: usize) {
        let [mut own, mut linear, mut square] = [[i32x4::ZERO; LANES]; 3];
        let (mut opposed, mut sign) = ([0; LANES], [0; LANES]);
        let moments = |cell_index: u16| &self.cells[usize::from(cell_index) % CELLS].moments;
        let stride = 2 * self.grid.columns;
        for (lane, cell) in self.cells[first..][..LANES].iter().enumerate() {
            let place = cell.place as usize;
            let [mut firsts, mut seconds] = [i32x4::ZERO; 2];
            // The other polarity counts five times as much in the cell itself.
            let mut others = 4 * self.counts[place ^ 1];
            for row in [place - stride, place, place + stride] {
                let (cell_indices, counts) =
                    (&self.cell_indices[row - 2..row + 3], &self.counts[(row ^ 1) - 2..(row ^ 1) + 3]);
                for column in [0, 2, 4] {
                    firsts += moments(cell_indices[column])[0];
                    seconds += moments(cell_indices[column])[1];
                    others += counts[column];
                }
            }
            (linear[lane], square[lane], opposed[lane]) = (firsts, seconds, i32::from(others));
            (own[lane], sign[lane]) = (cell.moments[0], 2 * (place & 1) as i32 - 1);
        }
        let ([here, own_x, own_y, _], [n, x, y, _]) = (i32x4::transpose(own), i32x4::transpose(linear));
        let [xx, xy, yy, _] = i32x4::transpose(square);
        let float = Lanes::from_i32x4;
        let (xx, xy, yy) = (float(n * xx - x * x), float(n * xy - x * y), float(n * yy - y * y));
        let (count, here) = (float(n).fast_max(Lanes::ONE), float(here));
        let purity = count / (count + float(opposed.into()) * 0.5);
        let weights = purity * count / ((count + 2.0) * (here * (1.0 / 12.0) + 1.0));
        for (cell, weight) in self.cells[first..].iter_mut().zip(weights.to_array()) {
            cell.weight = weight;
        }

        let spread = ((xx - yy) * (xx - yy) + xy * xy * 4.0).sqrt();
        let elongation = spread / (xx + yy + count * count * (0.05 * self.grid.cell_px.powi(2)));
        // Any two events lie on a line, so they count for nothing.
        let weight = elongation * purity * purity * (count - 2.0) * here / ((count + 3.0) * (here + 1.0));
        let mut strong = weight.simd_gt(Lanes::splat(MIN_WEIGHT)).to_bitmask();
        let cosine = (xx - yy) / spread * 0.5;
        let tangent = [(0.5 + cosine).abs().sqrt(), (0.5 - cosine).abs().sqrt().copysign(xy)];
        // Between the cell's own centroid, which is noisy, and that of all nine, which cuts a curve's corner.
        let middle = |own, around| self.grid.to_cells(float(own + own + around) / (here + here + count));
        let segments = Point { x: middle(own_x, x), y: middle(own_y, y), sign: float(sign.into()), weight, tangent };
        while strong != 0 {
            let segment = segments.lane(strong.trailing_zeros() as usize % LANES);
            self.ranked[usize::from(segment.sign > 0.0)].push(segment);
            strong &= strong - 1;
        }
    }
}
