//! Block matching for a small square of skin: a patch and a window of a picture in, the patch's position out. It
//! minimises the sum of absolute differences and checks the correlation. Only local contrast is kept, so the light may
//! change.

use nalgebra::Vector2;

use super::geometry::Pixels;
use crate::types::{Picture, Region};

/// Lengths here are in bins, which are squares of pixels.
pub(super) const SIDE: usize = 16;
pub(super) const NEAR: usize = 2;
pub(super) const FAR: usize = 22;
pub(super) const LARGEST_BIN_PX: usize = 8;
/// A place is compared with four others this far away.
const SURROUND: usize = 3;
pub(super) const BORDER: usize = SURROUND + 1;
const WIDEST: usize = SIDE + 2 * (FAR + BORDER);
/// The level of no contrast, the levels for a contrast of 1, and the most, so that one glint cannot outweigh the rest.
const FLAT: f32 = 128.0;
const GAIN: f32 = 600.0;
const STRONGEST: f32 = 60.0;
/// Grey levels added to the brightness, so that noise in the dark is no contrast.
const DARK: f32 = 10.0;
/// The mean contrast, in levels, below which a patch shows little but the sensor's own pattern.
const FAINTEST: u32 = 4;
const MIN_CORRELATION: f32 = 0.55;
/// An edge fits anywhere along itself. A landmark loses this much correlation two bins away, in every direction.
const MIN_SHARPNESS: f32 = 0.12;

#[derive(Clone, Copy)]
pub(super) struct Patch([[u8; SIDE]; SIDE]);

/// The contrast of a part of a picture.
pub(super) struct Window {
    sums: [[u16; WIDEST]; WIDEST],
    levels: [[u8; WIDEST]; WIDEST],
    /// The pixel at which `levels` begins, and how many places a patch has in it on each axis.
    corner: Pixels,
    places: [usize; 2],
    bin: usize,
}

impl Window {
    pub fn new() -> Self {
        let (sums, levels) = ([[0; WIDEST]; WIDEST], [[0; WIDEST]; WIDEST]);
        Self { sums, levels, corner: Pixels::zeros(), places: [0; 2], bin: 1 }
    }

    /// Reads up to `reach` bins around the patch whose top left pixel is `corner`. None if too little is in view.
    pub fn load(
        &mut self,
        picture: &impl Picture,
        view: Region,
        corner: Pixels,
        reach: usize,
        bin: usize,
    ) -> Option<()> {
        let span = |at: f32, first: usize, length: usize| {
            let (at, step, margin) = (at.round() as isize - first as isize, bin as isize, (reach + BORDER) as isize);
            let before = margin.min(at.div_euclid(step));
            let after = (margin + SIDE as isize).min((length as isize - at).div_euclid(step));
            let enough = before + after >= (SIDE + 2 * (BORDER + NEAR)) as isize;
            enough.then(|| (first + (at - before * step) as usize, (before + after) as usize))
        };
        let ((left, columns), (top, rows)) =
            span(corner.x, view.left, view.width).zip(span(corner.y, view.top, view.height))?;
        let (mut grey, mut tall) = ([0; WIDEST * LARGEST_BIN_PX], [0_u16; WIDEST * LARGEST_BIN_PX]);
        let (grey, tall) = (&mut grey[..columns * bin], &mut tall[..columns * bin]);
        for (row, sums) in self.sums[..rows].iter_mut().enumerate() {
            tall.fill(0);
            for line in 0..bin {
                picture.read_row(left, top + row * bin + line, grey);
                tall.iter_mut().zip(&*grey).for_each(|(sum, &grey)| *sum += u16::from(grey));
            }
            match bin {
                // The usual size, spelt out so that it vectorises.
                2 => sums.iter_mut().zip(tall.as_chunks::<2>().0).for_each(|(sum, [a, b])| *sum = a + b),
                _ => sums.iter_mut().zip(tall.chunks_exact(bin)).for_each(|(sum, part)| *sum = part.iter().sum()),
            }
        }
        self.compute_contrast(columns, rows, bin);
        self.corner = Vector2::new(left, top).map(|first| (first + BORDER * bin) as f32);
        (self.places, self.bin) = ([columns, rows].map(|count| count + 1 - SIDE - 2 * BORDER), bin);
        Some(())
    }

    fn compute_contrast(&mut self, columns: usize, rows: usize, bin: usize) {
        // Overlapping squares of four bins, so that a move by half a bin changes little.
        for row in 0..rows - 1 {
            let (upper, lower) = (self.sums[row], self.sums[row + 1]);
            for column in 0..columns.min(WIDEST) - 1 {
                self.sums[row][column] = upper[column] + upper[column + 1] + lower[column] + lower[column + 1];
            }
        }
        let (width, dark) = (columns - 2 * BORDER, DARK * (16 * bin * bin) as f32);
        for (row, levels) in self.levels[..rows - 2 * BORDER].iter_mut().enumerate() {
            let line = |down: usize, across: usize| &self.sums[row + down][across..][..width];
            let (before, after) = (BORDER - SURROUND, BORDER + SURROUND);
            let (middle, above, below) = (line(BORDER, BORDER), line(before, BORDER), line(after, BORDER));
            let (left, right) = (line(BORDER, before), line(BORDER, after));
            for (at, level) in levels[..width].iter_mut().enumerate() {
                let around = [above[at], below[at], left[at], right[at]].map(i32::from).iter().sum::<i32>();
                let contrast = GAIN * (4 * i32::from(middle[at]) - around) as f32 / (around as f32 + dark);
                // Adding 2^23 leaves the rounded value in the low bits; unlike a cast, it vectorises.
                *level = (contrast.clamp(-STRONGEST, STRONGEST) + (FLAT + 8_388_608.0)).to_bits() as u8;
            }
        }
    }

    fn rows(&self, [x, y]: [usize; 2]) -> impl Iterator<Item = &[u8; SIDE]> {
        self.levels[y..y + SIDE].iter().filter_map(move |row| row[x..].first_chunk())
    }

    fn pixel(&self, place: Vector2<f32>) -> Pixels {
        self.corner + place * self.bin as f32
    }

    /// The patch in the middle of a near window and its top left pixel, if it could be found again.
    pub fn landmark(&self) -> Option<(Patch, Pixels)> {
        let mut patch = Patch([[0; SIDE]; SIDE]);
        patch.0.iter_mut().zip(self.rows([NEAR; 2])).for_each(|(row, levels)| *row = *levels);
        let contrast: u32 = patch.0.as_flattened().iter().map(|level| u32::from(level.abs_diff(FLAT as u8))).sum();
        let around = [[0, 0], [0, 1], [0, 2], [1, 2]].map(|way| way.map(|part| part * NEAR));
        let sharp = around.iter().all(|&place| self.correlation(&patch, place) < 1.0 - MIN_SHARPNESS);
        (sharp && contrast >= FAINTEST * (SIDE * SIDE) as u32)
            .then(|| (patch, self.pixel(Vector2::repeat(NEAR as f32))))
    }

    fn correlation(&self, patch: &Patch, place: [usize; 2]) -> f32 {
        let mut seen = [[0; SIDE]; SIDE];
        seen.iter_mut().zip(self.rows(place)).for_each(|(row, levels)| *row = *levels);
        let (mut sum_a, mut sum_b, mut aa, mut bb, mut ab) = (0, 0, 0, 0, 0);
        for (&a, &b) in patch.0.as_flattened().iter().zip(seen.as_flattened()) {
            let [a, b] = [a, b].map(|level| i32::from(i16::from(level) - FLAT as i16));
            (sum_a, sum_b, aa, bb, ab) = (sum_a + a, sum_b + b, aa + a * a, bb + b * b, ab + a * b);
        }
        let centred = |product: i32, a: i32, b: i32| product as f32 - (a * b) as f32 / (SIDE * SIDE) as f32;
        centred(ab, sum_a, sum_b) / (centred(aa, sum_a, sum_a) * centred(bb, sum_b, sum_b)).sqrt().max(1.0)
    }

    /// The sum of absolute differences over every `STEP`th row.
    fn difference<const STEP: usize>(&self, patch: &Patch, [x, y]: [usize; 2]) -> u32 {
        let rows = &self.levels[y..y + SIDE];
        let row = |at: usize| -> u32 {
            patch.0[at]
                .iter()
                .zip(&rows[at][x..x + SIDE])
                .map(|(&a, &b)| (i32::from(a) - i32::from(b)).unsigned_abs())
                .sum()
        };
        (0..SIDE / STEP).map(|at| row(at * STEP)).sum()
    }

    /// The patch's top left pixel, if it is in the window and off its edge.
    pub fn find(&self, patch: &Patch) -> Option<Pixels> {
        let (mut least, mut best) = (u32::MAX, [0; 2]);
        for y in 0..self.places[1] {
            for x in 0..self.places[0] {
                let difference = self.difference::<2>(patch, [x, y]);
                if difference < least {
                    (least, best) = (difference, [x, y]);
                }
            }
        }
        let inside = (0..2).all(|axis| (1..self.places[axis] - 1).contains(&best[axis]));
        if !inside || self.correlation(patch, best) < MIN_CORRELATION {
            return None;
        }
        Some(self.pixel(Vector2::from_fn(|axis, _| {
            let [before, at, after] = [0, 1, 2].map(|step| {
                let mut place = best;
                place[axis] = best[axis] + step - 1;
                self.difference::<1>(patch, place) as f32
            });
            // Absolute differences form a V about the true place.
            best[axis] as f32 + (0.5 * (before - after) / (before.max(after) - at).max(1.0)).clamp(-1.0, 1.0)
        })))
    }
}
