//! A part of the integrated image, binned into square cells and smoothed. The cell's size is chosen for the pupil's, so
//! the same code serves every scale.

use super::image::IntegratedImage;
use crate::types::{SENSOR_SIDE_PX, resident};

/// The most cells along a side, and the distance between rows.
pub const SIDE: usize = 128;
/// Cells beyond the region's border, which repeat it, so that a pupil at the border is still found.
const MARGIN: isize = 8;

/// Small cells are many, and with a constant size their loop is unrolled.
fn bin<const CELL: usize>(totals: &[f32], scale: f32, means: &mut [f32]) {
    for (mean, totals) in means.iter_mut().zip(totals.as_chunks::<CELL>().0) {
        *mean = scale * totals.iter().sum::<f32>();
    }
}

pub struct Patch {
    /// Mean darkness, in events a pixel.
    pub cells: Box<[f32]>,
    pub size: [usize; 2],
    pub cell_px: f32,
    /// The middle of the first cell, in pixels.
    origin: [f32; 2],
    column_totals: Box<[f32]>,
}

impl Patch {
    pub fn new() -> Self {
        // A spare row lets the last one be read in whole vectors.
        let (cells, column_totals) = (resident(SIDE * (SIDE + 1)), resident(*SENSOR_SIDE_PX.end()));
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
        let (inside, scale) = ((first - left) as usize..(end - left) as usize, ((cell * cell) as f32).recip());
        for (row, cells) in (top..).zip(self.cells.chunks_exact_mut(SIDE).take(rows)) {
            let totals = &mut self.column_totals[..inside.len() * cell];
            totals.fill(0.0);
            for y in 0..cell {
                image.add_row_to(first as usize * cell, row.clamp(0, last_row) as usize * cell + y, totals);
            }
            match cell {
                1 => bin::<1>(totals, scale, &mut cells[inside.clone()]),
                2 => bin::<2>(totals, scale, &mut cells[inside.clone()]),
                3 => bin::<3>(totals, scale, &mut cells[inside.clone()]),
                4 => bin::<4>(totals, scale, &mut cells[inside.clone()]),
                _ => {
                    for (mean, totals) in cells[inside.clone()].iter_mut().zip(totals.chunks_exact(cell)) {
                        *mean = scale * totals.iter().sum::<f32>();
                    }
                }
            }
            let borders = (cells[inside.start], cells[inside.end - 1]);
            cells[..inside.start].fill(borders.0);
            cells[inside.end..columns].fill(borders.1);
        }
        self.smooth();
    }

    /// A 3x3 binomial filter, as two passes of a 2x2 box. Each shortens the patch by a cell.
    fn smooth(&mut self) {
        for _ in 0..2 {
            let [columns, rows] = self.size.map(|cells| cells - 1);
            let mut sums = [0.0; SIDE];
            for row in 0..rows {
                let (upper, lower) = self.cells[row * SIDE..].split_at_mut(SIDE);
                for ((sum, upper), lower) in sums[..=columns].iter_mut().zip(&*upper).zip(&*lower) {
                    *sum = upper + lower;
                }
                for ((mean, left), right) in upper[..columns].iter_mut().zip(&sums).zip(&sums[1..]) {
                    *mean = 0.25 * (left + right);
                }
            }
            self.size = [columns, rows];
            self.origin = self.origin.map(|pixel| pixel + 0.5 * self.cell_px);
        }
    }

    pub fn pixel_of(&self, cell: [usize; 2]) -> [f32; 2] {
        [0, 1].map(|axis| self.origin[axis] + cell[axis] as f32 * self.cell_px)
    }

    /// The darkness at `N` points from `start` in steps of `step` pixels. Past the patch, its border is repeated.
    #[inline]
    pub fn profile<const N: usize>(&self, start: [f32; 2], step: [f32; 2]) -> [f32; N] {
        let scale = self.cell_px.recip();
        std::array::from_fn(|index| {
            let [(column, right), (row, down)] = [0, 1].map(|axis| {
                let place = (start[axis] + index as f32 * step[axis] - self.origin[axis]) * scale;
                let place = place.max(0.0).min(self.size[axis] as f32 - 1.0);
                (place as u8 as usize, place - f32::from(place as u8))
            });
            let cells = &self.cells[row * SIDE + column..][..SIDE + 2];
            let [upper, lower] = [0, SIDE].map(|at| cells[at] + right * (cells[at + 1] - cells[at]));
            upper + down * (lower - upper)
        })
    }
}
