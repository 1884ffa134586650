//! Sums a window up as strokes: short pieces of edge that have one polarity and a direction.
//!
//! Events are binned in cells, and the moments of 3x3 cells give a stroke. Noise is too sparse to make one, and
//! lashes and glints mix both polarities, which weighs them down.

use super::points::{Point, Points};
use super::{Grid, MAX_EVENTS};
use crate::packets::Event;

/// Of each polarity. Pairing them takes time by the square.
pub const MAX_STROKES: usize = 112;
/// Any two events lie on a line.
const MIN_EVENTS: f32 = 3.0;
const MIN_WEIGHT: f32 = 0.06;

/// Sums over the events of one polarity in one cell, in whole pixels so that they are exact in any order.
#[derive(Clone, Copy, Default)]
struct Cell {
    /// Count, x, y, xx, xy and yy. They wrap, which cancels once they are taken about a nearby point.
    moments: [i32; 6],
    place: u32,
    /// How much each of its events counts in a fit.
    weight: f32,
}

pub struct Strokes {
    grid: Grid,
    /// For each place (a cell and a polarity), its index in `cells`. The cell at 0 stays empty.
    slots: Box<[u16]>,
    cells: Vec<Cell>,
    binned: Vec<(u16, Event)>,
    ranked: [Vec<Point>; 2],
    /// The strongest strokes, OFF and ON.
    pub by_polarity: [Points; 2],
    pub all: Points,
}

impl Strokes {
    pub fn new(grid: Grid) -> Self {
        Self {
            grid,
            slots: vec![0; 2 * grid.columns * grid.rows].into(),
            cells: Vec::with_capacity(MAX_EVENTS + 1),
            binned: Vec::with_capacity(MAX_EVENTS),
            ranked: [(); 2].map(|()| Vec::with_capacity(MAX_EVENTS)),
            by_polarity: [(); 2].map(|()| Points::with_capacity(MAX_STROKES)),
            all: Points::with_capacity(2 * MAX_STROKES),
        }
    }

    pub fn extract(&mut self, events: &[Event]) {
        self.bin(events);
        self.ranked.iter_mut().for_each(Vec::clear);
        for slot in 1..self.cells.len() {
            self.describe(slot);
        }
        self.all.clear();
        for (ranked, kept) in self.ranked.iter_mut().zip(&mut self.by_polarity) {
            if ranked.len() > MAX_STROKES {
                ranked.select_nth_unstable_by_key(MAX_STROKES, |stroke| !stroke.weight.to_bits());
                ranked.truncate(MAX_STROKES);
            }
            kept.clear();
            for &stroke in ranked.iter() {
                kept.push(stroke);
                self.all.push(stroke);
            }
        }
    }

    /// The window's events, weighed down where they are lone, piled up or of mixed polarity.
    pub fn weigh_events(&self, points: &mut Points) {
        points.clear();
        for (slot, event) in &self.binned {
            let [x, y] = self.grid.to_cells([event.x.into(), event.y.into()]);
            let sign = f32::from(2 * i8::from(event.on) - 1);
            points.push(Point { x, y, sign, weight: self.cells[usize::from(*slot)].weight, tangent: [0.0; 2] });
        }
    }

    fn bin(&mut self, events: &[Event]) {
        for cell in self.cells.drain(..) {
            self.slots[cell.place as usize] = 0;
        }
        self.cells.resize(events.len() + 1, Cell::default());
        self.binned.clear();
        let mut used = 1;
        for event in events {
            let Some(index) = self.grid.index(event) else { continue };
            let place = 2 * index + usize::from(event.on);
            // Whether a cell is new cannot be predicted, so this is arithmetic and not a branch.
            let new = u16::from(self.slots[place] == 0);
            let slot = self.slots[place] + new * used;
            used += new;
            self.slots[place] = slot;
            let cell = &mut self.cells[usize::from(slot)];
            let (x, y) = (i32::from(event.x), i32::from(event.y));
            cell.place = place as u32;
            add(&mut cell.moments, &[1, x, y, x.wrapping_mul(x), x.wrapping_mul(y), y.wrapping_mul(y)]);
            self.binned.push((slot, *event));
        }
        self.cells.truncate(used.into());
    }

    fn describe(&mut self, slot: usize) {
        let Cell { moments: own, place, .. } = self.cells[slot];
        let (place, stride) = (place as usize, 2 * self.grid.columns);
        let (mut around, mut opposed) = ([0; 6], 0);
        for row in [place - stride, place, place + stride] {
            let slots = &self.slots[(row & !1) - 2..][..6];
            for column in [0, 2, 4] {
                add(&mut around, &self.cells[usize::from(slots[column + (place & 1)])].moments);
                opposed += self.cells[usize::from(slots[column + (!place & 1)])].moments[0];
            }
        }
        let (count, here) = (around[0] as f32, own[0] as f32);
        let opposed_here = self.cells[usize::from(self.slots[place ^ 1])].moments[0] as f32;
        let purity = count / (count + 0.5 * opposed as f32 + 2.0 * opposed_here);
        self.cells[slot].weight = purity * count / ((count + 2.0) * (1.0 + here / 12.0));
        if count < MIN_EVENTS {
            return;
        }

        let [n, x, y, xx, xy, yy] = around;
        let central = |product: i32, a: i32, b: i32| n.wrapping_mul(product).wrapping_sub(a.wrapping_mul(b)) as f32;
        let (xx, xy, yy) = (central(xx, x, x), central(xy, x, y), central(yy, y, y));
        let spread = ((xx - yy) * (xx - yy) + 4.0 * xy * xy).sqrt();
        let elongation = spread / (xx + yy + 0.05 * (count * self.grid.cell_px).powi(2));
        let weight = elongation * purity * purity * (count - 2.0) / (count + 3.0) * here / (here + 1.0);
        if weight > MIN_WEIGHT {
            let cosine = (xx - yy) / spread;
            let [along_x, along_y] = [cosine, -cosine].map(|value| (0.5 + 0.5 * value).abs());
            // Between the cell's own centroid, which is noisy, and that of all nine, which cuts a curve's corner.
            let middle = |own: i32, around: i32| (2 * own + around) as f32 / (2.0 * here + count);
            let [x, y] = self.grid.to_cells([middle(own[1], x), middle(own[2], y)]);
            let tangent = [along_x.sqrt(), along_y.sqrt().copysign(xy)];
            self.ranked[place & 1].push(Point { x, y, sign: 2.0 * (place & 1) as f32 - 1.0, weight, tangent });
        }
    }
}

#[inline(always)]
fn add(sums: &mut [i32; 6], terms: &[i32; 6]) {
    *sums = std::array::from_fn(|index| sums[index].wrapping_add(terms[index]));
}
