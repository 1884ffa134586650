//! An 8-bit copy of part of a picture.

use crate::frame_finder::Picture;
use crate::memory::resident;
use crate::scope::Region;

pub(crate) struct Image {
    pixels: Box<[u8]>,
    /// The part of the sensor that it holds.
    pub region: Region,
}

impl Image {
    pub fn new(largest: &Region) -> Self {
        Self { pixels: resident(largest.width * largest.height), region: Region::default() }
    }

    /// Copies what the picture has of `wanted`, which must not be larger than the image was made for.
    pub fn load(&mut self, picture: &impl Picture, wanted: &Region) {
        let region = picture.region().intersect(wanted);
        self.region = if region.width == 0 || region.height == 0 { Region::default() } else { region };
        for (y, row) in self.pixels.chunks_exact_mut(region.width.max(1)).take(self.region.height).enumerate() {
            picture.read_row(region.left, region.top + y, row);
        }
    }

    /// Whether a point lies between the centres of its outermost pixels.
    #[inline]
    pub fn holds(&self, [x, y]: [f32; 2]) -> bool {
        let (x, y) = (x - self.region.left as f32, y - self.region.top as f32);
        x >= 0.0 && y >= 0.0 && x + 1.0 <= self.region.width as f32 && y + 1.0 <= self.region.height as f32
    }

    /// Interpolates at even steps along a line. The border goes on for ever; an image under 2x2 is black.
    #[inline]
    pub fn line<const N: usize>(&self, start: [f32; 2], step: [f32; 2]) -> [f32; N] {
        let Region { left, top, width, height } = self.region;
        if width < 2 || height < 2 {
            return [0.0; N];
        }
        let (columns, across) = split::<N>(start[0] - left as f32, step[0], width);
        let (rows, down) = split::<N>(start[1] - top as f32, step[1], height);
        let mut corners = [0; N];
        for (index, corners) in corners.iter_mut().enumerate() {
            let pixels = &self.pixels[rows[index] as usize * width + columns[index] as usize..][..width + 2];
            *corners = u32::from_le_bytes([pixels[0], pixels[1], pixels[width], pixels[width + 1]]);
        }
        let mut grey = [0.0; N];
        for (index, grey) in grey.iter_mut().enumerate() {
            let corner = |shift: u32| ((corners[index] >> shift) & 255) as f32;
            let upper = corner(0) + across[index] * (corner(8) - corner(0));
            let lower = corner(16) + across[index] * (corner(24) - corner(16));
            *grey = upper + down[index] * (lower - upper);
        }
        grey
    }

    /// The rows of a part of the image's region, in the sensor's coordinates.
    pub fn rows(&self, part: Region) -> impl Iterator<Item = &[u8]> {
        (0..if part.width == 0 { 0 } else { part.height }).map(move |y| {
            &self.pixels[(part.top + y - self.region.top) * self.region.width + part.left - self.region.left..]
                [..part.width]
        })
    }
}

/// The whole and fractional parts of even steps, each kept to where it has a next pixel.
#[inline]
fn split<const N: usize>(start: f32, step: f32, side: usize) -> ([u32; N], [f32; N]) {
    /// Adding this rounds to a whole number and leaves it in the low bits; unlike a cast, it vectorises on SSE2.
    const ROUNDER: f32 = 12_582_912.0;
    let last = side as f32 - 1.01;
    let (mut whole, mut fraction) = ([0; N], [0.0; N]);
    for index in 0..N {
        let at = start + step * index as f32;
        let at = if at > 0.0 { at } else { 0.0 };
        let at = if at < last { at } else { last };
        let rounded = (at - 0.5) + ROUNDER;
        (whole[index], fraction[index]) = (rounded.to_bits() & 0xffff, at - (rounded - ROUNDER));
    }
    (whole, fraction)
}
