//! Finds where to start looking: an image in, its darkest spots out. A centre-surround filter on an image pyramid
//! responds to spots of any size that are darker than nearly all of a ring around them.

use super::image::Image;
use super::levels::level;
use crate::types::{Ellipse, Region, SensorProfile};

/// The most places that one search examines.
const SEEDS: usize = 6;
/// The most of one size, or the tips of lashes would crowd out a faint pupil.
const SEEDS_PER_SIZE: usize = 2;
/// The ring's radius, in cells. Spots with a radius of about 1.2 to 2.6 cells fit inside it.
const RING: usize = 3;
/// The ring's points, from the top left of its square.
const RING_POINTS: [(usize, usize); 8] = [(3, 0), (5, 1), (6, 3), (5, 5), (3, 6), (1, 5), (0, 3), (1, 1)];
/// Levels are kept as whole numbers, this many to one, so that eight fit a vector.
const LEVEL_STEPS: f32 = 256.0;
/// A spot that is less than 4% darker than its ring is skipped.
const MIN_RESPONSE: i16 = 40;

#[derive(Clone, Copy)]
pub(super) struct Seed {
    pub spot: Ellipse,
    pub response: i16,
}

pub(super) struct Seeds {
    cells: Box<[u8]>,
    halved: Box<[u8]>,
    /// The levels of every 2x2 cells, with the border repeated for `RING` more.
    levels: Box<[i16]>,
    responses: Box<[i16]>,
    best: [Seed; SEEDS],
}

fn halve(upper: &[u8], lower: &[u8], halved: &mut [u8]) {
    for ((mean, upper), lower) in halved.iter_mut().zip(upper.as_chunks().0).zip(lower.as_chunks().0) {
        let (upper, lower) = (u16::from_le_bytes(*upper), u16::from_le_bytes(*lower));
        *mean = (((upper & 255) + (upper >> 8) + (lower & 255) + (lower >> 8) + 2) >> 2) as u8;
    }
}

/// Keeps the strongest, in order.
fn keep(best: &mut [Seed], seed: Seed) {
    if let Some(place) = best.iter().position(|other| other.response < seed.response) {
        best[place..].rotate_right(1);
        best[place] = seed;
    }
}

impl Seeds {
    const NONE: Seed = Seed { spot: Ellipse::UNKNOWN, response: MIN_RESPONSE };

    pub fn new(largest: &Region) -> Self {
        let cells = (largest.width / 2 + 2 * RING) * (largest.height / 2 + 2 * RING);
        Self {
            cells: vec![0; cells].into(),
            halved: vec![0; cells].into(),
            levels: vec![0; cells].into(),
            responses: vec![0; cells].into(),
            best: [Self::NONE; SEEDS],
        }
    }

    /// The strongest first.
    pub fn search(&mut self, image: &Image, sensor: &SensorProfile) -> impl Iterator<Item = Seed> {
        self.best = [Self::NONE; SEEDS];
        let (mut width, mut height, mut cell) = (image.region.width / 2, image.region.height / 2, 2.0);
        let mut rows = image.rows(image.region);
        for halved in self.cells.chunks_exact_mut(width.max(1)) {
            let (Some(upper), Some(lower)) = (rows.next(), rows.next()) else { break };
            halve(upper, lower, halved);
        }
        while width.min(height) >= 4 && cell <= sensor.max_radius.max(2.0) {
            if 2.5 * cell > sensor.min_radius {
                self.compute_levels(width, height);
                self.compute_responses(width - 1, height - 1);
                self.keep_peaks(width - 1, height - 1, cell, &image.region);
            }
            let pairs = self.cells.chunks_exact(2 * width).take(height / 2);
            for (pair, halved) in pairs.zip(self.halved.chunks_exact_mut(width / 2)) {
                halve(&pair[..width], &pair[width..], halved);
            }
            std::mem::swap(&mut self.cells, &mut self.halved);
            (width, height, cell) = (width / 2, height / 2, 2.0 * cell);
        }
        self.best.into_iter().filter(|seed| seed.response > MIN_RESPONSE)
    }

    #[inline(never)]
    fn compute_levels(&mut self, width: usize, height: usize) {
        /// Adding this leaves a rounded value in the low bits; unlike a cast, it vectorises on SSE2.
        const ROUNDER: f32 = 8_388_608.0;
        let inner = width - 1;
        for (y, row) in self.levels.chunks_exact_mut(inner + 2 * RING).take(height - 1 + 2 * RING).enumerate() {
            let first = y.saturating_sub(RING).min(height - 2) * width;
            let corners = [0, 1, width, width + 1].map(|offset| &self.cells[first + offset..][..inner]);
            for (x, value) in row[RING..][..inner].iter_mut().enumerate() {
                let sum: u16 = corners.iter().map(|cells| u16::from(cells[x])).sum();
                *value = (LEVEL_STEPS * level(0.25 * f32::from(sum)) + ROUNDER).to_bits() as i16;
            }
            let (left, right) = (row[RING], row[RING + inner - 1]);
            row[..RING].fill(left);
            row[RING + inner..].fill(right);
        }
    }

    /// The ring's two darkest points count most, so that lash lines and shadows give a weak response.
    #[inline(never)]
    fn compute_responses(&mut self, width: usize, height: usize) {
        let stride = width + 2 * RING;
        let length = (height - 1) * stride + width;
        let from = |(x, y): (usize, usize)| &self.levels[y * stride + x..][..length];
        let (centres, ring) = (from((RING, RING)), RING_POINTS.map(from));
        for (index, response) in self.responses[..length].iter_mut().enumerate() {
            let (mut darkest, mut second, mut sum) = (i16::MAX, i16::MAX, 0);
            for points in ring {
                second = second.min(darkest.max(points[index]));
                darkest = darkest.min(points[index]);
                sum += points[index];
            }
            *response = darkest + 2 * second + (sum >> 3) - 4 * centres[index];
        }
    }

    fn keep_peaks(&mut self, width: usize, height: usize, cell: f32, region: &Region) {
        let stride = width + 2 * RING;
        let mut peaks = [Self::NONE; SEEDS_PER_SIZE];
        for y in 0..height {
            let row = &self.responses[y * stride..][..width];
            if row.iter().fold(0, |most, &response| response.max(most)) <= peaks[SEEDS_PER_SIZE - 1].response {
                continue;
            }
            for (x, &response) in row.iter().enumerate() {
                if response <= peaks[SEEDS_PER_SIZE - 1].response {
                    continue;
                }
                let beaten = (y.saturating_sub(1)..height.min(y + 2)).any(|row| {
                    let neighbours = &self.responses[row * stride..][x.saturating_sub(1)..width.min(x + 2)];
                    neighbours.iter().any(|&other| other > response)
                });
                if !beaten {
                    let [x, y] = [(x, region.left), (y, region.top)]
                        .map(|(index, first)| first as f32 + cell * (index + 1) as f32 - 0.5);
                    let spot = Ellipse { x, y, a: 1.8 * cell, b: 1.8 * cell, angle: 0.0 };
                    keep(&mut peaks, Seed { spot, response });
                }
            }
        }
        for peak in peaks {
            keep(&mut self.best, peak);
        }
    }
}
