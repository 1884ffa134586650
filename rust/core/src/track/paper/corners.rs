//! The Harris corner detector: part of an image in, corner points out. They gather where the lashes meet the lid.

use crate::detect::frames::Image;
use crate::types::Region;

const HARRIS_K: f32 = 0.04;
/// A corner must reach this share of the strongest response.
const QUALITY: f32 = 0.02;

pub(super) struct Corners {
    levels: Vec<f32>,
    /// The products xx, xy and yy of the gradient.
    products: [Vec<f32>; 3],
    response: Vec<f32>,
}

impl Corners {
    pub fn new(largest: &Region) -> Self {
        let buffer = || Vec::with_capacity(largest.width * largest.height);
        Self { levels: buffer(), products: [buffer(), buffer(), buffer()], response: buffer() }
    }

    /// The corners in a part of the image whose grey levels have been clipped to a range.
    pub fn find(
        &mut self,
        image: &Image,
        part: &Region,
        [low, high]: [u8; 2],
    ) -> impl Iterator<Item = [f32; 2]> + Clone {
        let region = image.region.intersect(part);
        let (width, height) = (region.width, region.height);
        self.levels.clear();
        self.response.clear();
        if width.min(height) >= 7 {
            image.rows(region).for_each(|row| self.levels.extend(row.iter().map(|&v| f32::from(v.clamp(low, high)))));
            self.compute_response(width);
        }
        // Each of the two 3x3 steps moved the indices by one row and one column.
        let inner = Region { left: 1, top: 1, width: width.saturating_sub(6), height: height.saturating_sub(6) };
        let response = &self.response;
        let rows = response.chunks(width.max(1)).flat_map(|row| row.iter().take(width.saturating_sub(4)));
        let least = QUALITY * rows.fold(0.0, |most: f32, &value| most.max(value));
        let strong = response.iter().enumerate().filter(move |&(_, &value)| value > least);
        strong.filter_map(move |(index, &value)| {
            let (x, y) = (index % width, index / width);
            let beats_row = |middle: usize| response[middle - 1..=middle + 1].iter().all(|&other| other <= value);
            let is_peak = inner.contains(x, y) && [index - width, index, index + width].into_iter().all(beats_row);
            is_peak.then_some([(region.left + x + 2) as f32, (region.top + y + 2) as f32])
        })
    }

    fn compute_response(&mut self, width: usize) {
        let levels = &self.levels;
        let length = levels.len() - 2 * width - 2;
        let [above, left, right, below] = [1, width, width + 2, 2 * width + 1].map(|start| &levels[start..][..length]);
        let gradients = (0..length).map(|index| (right[index] - left[index], below[index] - above[index]));
        let [xx, xy, yy] = &mut self.products;
        fill_and_sum(xx, &mut self.response, width, gradients.clone().map(|(dx, _)| dx * dx));
        fill_and_sum(xy, &mut self.response, width, gradients.clone().map(|(dx, dy)| dx * dy));
        fill_and_sum(yy, &mut self.response, width, gradients.map(|(_, dy)| dy * dy));
        self.response.clear();
        let tensors = xx.iter().zip(xy.iter()).zip(yy.iter());
        self.response.extend(tensors.map(|((xx, xy), yy)| xx * yy - xy * xy - HARRIS_K * (xx + yy) * (xx + yy)));
    }
}

/// Leaves in `sums` the sum of the 3x3 values to the right of and below each place.
fn fill_and_sum(sums: &mut Vec<f32>, spare: &mut Vec<f32>, width: usize, values: impl Iterator<Item = f32>) {
    sums.clear();
    sums.extend(values);
    for step in [1, width] {
        spare.clear();
        spare.extend(sums.iter().zip(&sums[step..]).zip(&sums[2 * step..]).map(|((a, b), c)| a + b + c));
        std::mem::swap(sums, spare);
    }
}
