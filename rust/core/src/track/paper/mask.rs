//! Blob extraction: an image in, edge points out, by a threshold, a morphological opening and a flood fill.

use crate::detect::frames::Image;
use crate::types::Region;

/// A clear border as wide as the largest opening, so that no neighbour needs a bounds test of its own.
const BORDER: usize = 8;
const SET: u8 = 1;
const VISITED: u8 = 2;

pub(super) struct Mask {
    cells: Vec<u8>,
    spare: Vec<u8>,
    /// Every set cell once, blob after blob.
    flooded: Vec<u32>,
    region: Region,
}

impl Mask {
    pub fn new(largest: &Region) -> Self {
        let cells = (largest.width + 2 * BORDER) * (largest.height + 2 * BORDER);
        let (flooded, region) = (Vec::with_capacity(cells), Region::default());
        Self { cells: Vec::with_capacity(cells), spare: Vec::with_capacity(cells), flooded, region }
    }

    fn stride(&self) -> usize {
        self.region.width + 2 * BORDER
    }

    pub fn threshold(&mut self, image: &Image, part: &Region, is_set: impl Fn(u8) -> bool) {
        self.region = image.region.intersect(part);
        let stride = self.stride();
        self.cells.clear();
        self.cells.resize(stride * (self.region.height + 2 * BORDER), 0);
        for (cells, levels) in self.cells.chunks_exact_mut(stride).skip(BORDER).zip(image.rows(self.region)) {
            for (cell, &level) in cells[BORDER..].iter_mut().zip(levels) {
                *cell = u8::from(is_set(level));
            }
        }
    }

    /// Removes whatever a disc of this radius does not fit into.
    pub fn open(&mut self, radius: usize) {
        self.sweep_disc(radius as isize, |cell, neighbour| cell & neighbour);
        self.sweep_disc(radius as isize, |cell, neighbour| cell | neighbour);
    }

    fn sweep_disc(&mut self, radius: isize, combine: impl Fn(u8, u8) -> u8) {
        let stride = self.stride();
        let first = BORDER * stride + BORDER;
        let Some(length) = self.cells.len().checked_sub(2 * first) else { return };
        self.spare.clear();
        self.spare.extend_from_slice(&self.cells);
        for dy in -radius..=radius {
            let reach = (radius * radius - dy * dy).isqrt();
            for dx in -reach..=reach {
                let neighbours = &self.spare[first.wrapping_add_signed(dy * stride as isize + dx)..][..length];
                for (cell, &neighbour) in self.cells[first..][..length].iter_mut().zip(neighbours) {
                    *cell = combine(*cell, neighbour);
                }
            }
        }
    }

    /// The points midway between the largest blob and the clear cells beside it.
    /// Blobs that touch the region's border are passed over: their outline is not all their own.
    pub fn largest_edge(&mut self) -> impl Iterator<Item = [f32; 2]> + Clone {
        let stride = self.stride();
        let mut largest = 0..0;
        self.flooded.clear();
        let mut from = 0;
        while let Some(skipped) = memchr::memchr(SET, &self.cells[from..]) {
            from += skipped;
            let start = self.flooded.len();
            if self.flood(from) && self.flooded.len() - start > largest.len() {
                largest = start..self.flooded.len();
            }
        }
        let (cells, region) = (&self.cells, self.region);
        self.flooded[largest].iter().flat_map(move |&index| {
            let index = index as usize;
            let [x, y] =
                [index % stride + region.left - BORDER, index / stride + region.top - BORDER].map(|v| v as f32);
            let sides = [[x - 0.5, y], [x + 0.5, y], [x, y - 0.5], [x, y + 0.5]];
            let beside = [index - 1, index + 1, index - stride, index + stride];
            beside.into_iter().zip(sides).filter(move |&(beside, _)| cells[beside] == 0).map(|(_, side)| side)
        })
    }

    /// Visits one blob. True if it keeps clear of the region's border.
    fn flood(&mut self, seed: usize) -> bool {
        let stride = self.stride();
        let inner = Region {
            left: BORDER + 1,
            top: BORDER + 1,
            width: self.region.width.saturating_sub(2),
            height: self.region.height.saturating_sub(2),
        };
        let (mut next, mut enclosed) = (self.flooded.len(), true);
        self.cells[seed] = VISITED;
        self.flooded.push(seed as u32);
        while let Some(&index) = self.flooded.get(next) {
            let index = index as usize;
            next += 1;
            enclosed &= inner.contains(index % stride, index / stride);
            for beside in [index - 1, index + 1, index - stride, index + stride] {
                if self.cells[beside] == SET {
                    self.cells[beside] = VISITED;
                    self.flooded.push(beside as u32);
                }
            }
        }
        enclosed
    }
}
