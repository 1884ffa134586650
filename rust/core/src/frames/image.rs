//! An 8-bit copy of part of a frame.

use crate::packets::Frame;
use crate::scope::Region;

pub(crate) struct Image {
    pixels: Box<[u8]>,
    /// The part of the sensor that it holds.
    pub region: Region,
}

impl Image {
    pub fn new(largest: &Region) -> Self {
        Self { pixels: vec![0; largest.width * largest.height].into(), region: Region::default() }
    }

    /// Copies what the frame has of `wanted`, which must not be larger than the image was made for.
    pub fn load(&mut self, frame: &Frame, wanted: &Region) {
        let present = Region { left: frame.left, top: frame.top, width: frame.width, height: frame.height };
        let region = present.intersect(wanted);
        self.region = if region.width == 0 || region.height == 0 { Region::default() } else { region };
        for (y, row) in self.pixels.chunks_exact_mut(region.width.max(1)).take(self.region.height).enumerate() {
            frame.read_row(region.left - frame.left, region.top + y - frame.top, row);
        }
    }

    /// The rows of a part of the image's region, in the sensor's coordinates.
    pub fn rows(&self, part: Region) -> impl Iterator<Item = &[u8]> {
        (0..if part.width == 0 { 0 } else { part.height }).map(move |y| {
            &self.pixels[(part.top + y - self.region.top) * self.region.width + part.left - self.region.left..]
                [..part.width]
        })
    }
}
