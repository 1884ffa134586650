//! A part of the integrated image, binned into square cells and smoothed. The cell's size is chosen for the pupil's, so
//! the same code serves every scale.

use wide::f32x4;

use super::image::{BLOCK, IntegratedImage};
use crate::types::{SENSOR_SIDE_PX, resident, resident_array};

/// The most cells along a side, and the distance between rows.
pub const SIDE: usize = 128;
/// Cells beyond the region's border, which repeat it, so that a pupil at the border is still found.
const MARGIN: isize = 8;

/// Small cells are many, and where the size is a constant their loop is unrolled.
#[inline(always)]
fn bin(totals: &[f32], cell: usize, scale: f32, means: &mut [f32]) {
    for (mean, totals) in means.iter_mut().zip(totals.chunks_exact(cell)) {
        *mean = scale * totals.iter().sum::<f32>();
    }
}

pub struct Patch {
    /// Mean darkness, in events a pixel. Spare rows let any cell's neighbours be read with no bounds check.
    pub cells: Box<[f32; SIDE * (SIDE + 3)]>,
    pub size: [usize; 2],
    pub cell_px: f32,
    /// The middle of the first cell, in pixels.
    origin: [f32; 2],
    column_totals: Box<[[f32; BLOCK]]>,
}

impl Patch {
    pub fn new() -> Self {
        let (cells, column_totals) = (resident_array(), resident(SENSOR_SIDE_PX.end().div_ceil(BLOCK)));
        Self { cells, size: [0; 2], cell_px: 1.0, origin: [0.0; 2], column_totals }
    }

    /// Covers `reach` pixels round `centre`, or as much of that as fits.
    #[inline(never)]
    pub fn load(&mut self, image: &IntegratedImage, centre: [f32; 2], reach: f32, cell_px: f32) {
        let region = image.region;
        let cell = (cell_px.round() as usize).clamp(1, region.width.min(region.height));
        let half = ((reach / cell as f32) as isize).clamp(2, SIDE as isize / 2 - 1);
        // Along one axis: the first cell, how many are taken, and the last that the region has.
        let span = |centre: f32, start: usize, length: usize| {
            let last = (length / cell - 1) as isize;
            let middle = (((centre - start as f32) / cell as f32) as isize).clamp(0, last);
            let first = (middle - half).max(-MARGIN);
            (first, ((middle + half).min(last + MARGIN) + 1 - first) as usize, last)
        };
        let (left, columns, last_column) = span(centre[0], region.left, region.width);
        let (top, rows, last_row) = span(centre[1], region.top, region.height);
        let middle = |first: isize, start: usize| start as f32 + (first as f32 + 0.5) * cell as f32 - 0.5;
        (self.size, self.cell_px) = ([columns, rows], cell as f32);
        self.origin = [middle(left, region.left), middle(top, region.top)];

        let (first, end) = (left.max(0), (left + columns as isize).min(last_column + 1));
        let inside = (first - left) as usize..(end - left) as usize;
        let scale = ((cell * cell) as f32 * image.gain()).recip();
        for (row, cells) in (top..).zip(self.cells.chunks_exact_mut(SIDE).take(rows)) {
            let y = row.clamp(0, last_row) as usize * cell;
            let blocks = &mut self.column_totals[..(inside.len() * cell).div_ceil(BLOCK)];
            for (index, totals) in blocks.iter_mut().enumerate() {
                *totals = image.column_totals(first as usize * cell + index * BLOCK, y..y + cell);
            }
            let (totals, means) = (blocks.as_flattened(), &mut cells[inside.clone()]);
            match cell {
                1 => bin(totals, 1, scale, means),
                2 => bin(totals, 2, scale, means),
                3 => bin(totals, 3, scale, means),
                4 => bin(totals, 4, scale, means),
                _ => bin(totals, cell, scale, means),
            }
            let borders = (cells[inside.start], cells[inside.end - 1]);
            cells[..inside.start].fill(borders.0);
            cells[inside.end..columns].fill(borders.1);
        }
        self.smooth();
    }

    /// A 3x3 binomial filter, which takes a cell off each side of the patch.
    fn smooth(&mut self) {
        self.size = self.size.map(|cells| cells - 2);
        self.origin = self.origin.map(|pixel| pixel + self.cell_px);
        let weighted = |[a, b, c]: [f32x4; 3]| (a + b) + (b + c);
        for column in (0..self.size[0]).step_by(4) {
            let along_row = |cells: &[f32]| weighted([0, 1, 2].map(|step| vector(&cells[column % SIDE + step..])));
            let [mut above, mut middle] = [0, SIDE].map(|start| along_row(&self.cells[start..]));
            for start in (0..self.size[1]).map(|row| row % SIDE * SIDE) {
                let below = along_row(&self.cells[start + 2 * SIDE..]);
                let means = weighted([above, middle, below]) * (1.0 / 16.0);
                self.cells[start + column % SIDE..][..4].copy_from_slice(means.as_array());
                (above, middle) = (middle, below);
            }
        }
    }

    pub fn pixel_of(&self, cell: [usize; 2]) -> [f32; 2] {
        [0, 1].map(|axis| self.origin[axis] + cell[axis] as f32 * self.cell_px)
    }

    /// The darkness at four points, in pixels. Past the patch, its border is repeated.
    #[inline(always)]
    pub fn sample(&self, points: [f32x4; 2]) -> f32x4 {
        let [(column, right), (row, down)] = [0, 1].map(|axis| {
            let place = (points[axis] - self.origin[axis]) * self.cell_px.recip();
            let place = place.fast_max(f32x4::ZERO).fast_min(f32x4::splat(self.size[axis] as f32 - 1.0));
            let whole = place.fast_trunc_int();
            (whole, place - f32x4::from_i32x4(whole))
        });
        let corners = ((row << SIDE.ilog2()) + column).to_array().map(|index| {
            let cells = &self.cells[index as usize % (SIDE * SIDE)..];
            f32x4::new([cells[0], cells[1], cells[SIDE], cells[SIDE + 1]])
        });
        let [upper_left, upper_right, lower_left, lower_right] = f32x4::transpose(corners);
        let upper = upper_left + right * (upper_right - upper_left);
        upper + down * (lower_left + right * (lower_right - lower_left) - upper)
    }
}

/// The first four values.
#[inline(always)]
pub fn vector(cells: &[f32]) -> f32x4 {
    f32x4::new(std::array::from_fn(|lane| cells[lane]))
}
