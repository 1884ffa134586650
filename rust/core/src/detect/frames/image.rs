//! An 8-bit copy of part of a picture, with bilinear sampling along lines.

use wide::bytemuck::{cast, pod_read_unaligned};
use wide::{f32x4, i32x4, u16x8};

use crate::types::{Picture, Region, SENSOR_SIDE_PX, resident};

/// Rows are read in whole vectors of this many pixels where the picture has them, since a row's odd end is slow.
const READ_STEP: usize = 16;
/// Adding this rounds to a whole number and leaves it in the low bits; unlike a cast, it is one step on any processor.
const ROUNDER: f32 = 12_582_912.0;
/// Those bits. They hold the index of any pixel, and pixels are paired as little-endian numbers.
const INDEX_MASK: i32 = (1 << 22) - 1;
const _: () = assert!(SENSOR_SIDE_PX.end().pow(2) - 1 <= INDEX_MASK as usize && cfg!(target_endian = "little"));

pub(crate) struct Image {
    pixels: Box<[u8]>,
    /// The part of the sensor that it holds.
    pub region: Region,
}

impl Image {
    pub fn new(largest: &Region) -> Self {
        Self { pixels: resident(largest.width * largest.height + READ_STEP), region: Region::default() }
    }

    /// Copies what the picture has of `wanted`, which must not be larger than the image was made for.
    pub fn load(&mut self, picture: &impl Picture, wanted: &Region) {
        let region = picture.region().intersect(wanted);
        self.region = if region.width == 0 || region.height == 0 { Region::default() } else { region };
        // What is read past a row's end is overwritten by the next row.
        let available = (picture.region().left + picture.region().width).saturating_sub(region.left);
        let length = region.width.next_multiple_of(READ_STEP).min(available);
        for y in 0..self.region.height {
            picture.read_row(region.left, region.top + y, &mut self.pixels[y * region.width..][..length]);
        }
    }

    /// All of its rows, end to end.
    pub fn pixels(&self) -> &[u8] {
        &self.pixels[..self.region.width * self.region.height]
    }

    /// Whether a point lies between the centres of its outermost pixels.
    #[inline]
    pub fn contains(&self, [x, y]: [f32; 2]) -> bool {
        let (x, y) = (x - self.region.left as f32, y - self.region.top as f32);
        x >= 0.0 && y >= 0.0 && x + 1.0 <= self.region.width as f32 && y + 1.0 <= self.region.height as f32
    }

    /// Interpolates at even steps along four lines at once. The border is repeated; an image under 2x2 is black.
    #[inline(never)]
    pub fn lines(&self, start: [f32x4; 2], step: [f32x4; 2], grey: &mut [f32x4]) {
        let Region { left, top, width, height } = self.region;
        if width < 2 || height < 2 {
            return grey.fill(f32x4::ZERO);
        }
        let last = width * (height - 1) - 2;
        let (upper, lower) = (&self.pixels[..last + 2], &self.pixels[width..][..last + 2]);
        let (start, mut steps) = ([start[0] - left as f32, start[1] - top as f32], f32x4::ZERO);
        for grey in grey {
            let (column, across) = split(start[0] + step[0] * steps, width);
            let (row, down) = split(start[1] + step[1] * steps, height);
            let firsts = cast::<_, i32x4>(row * width as f32 + column + ROUNDER) & i32x4::splat(INDEX_MASK);
            let [a, b, c, d] = firsts.to_array().map(|first| {
                let first = first as u32 as usize;
                [upper, lower].map(|rows| pod_read_unaligned::<u16>(&rows[first..first + 2]))
            });
            let corners: i32x4 = cast(u16x8::new([a[0], a[1], b[0], b[1], c[0], c[1], d[0], d[1]]));
            let corner = |shift: u32| f32x4::from_i32x4((corners >> shift) & i32x4::splat(255));
            let above = corner(0) + across * (corner(8) - corner(0));
            let below = corner(16) + across * (corner(24) - corner(16));
            *grey = above + down * (below - above);
            steps += f32x4::ONE;
        }
    }

    /// The same along one line.
    #[inline]
    pub fn line<const N: usize>(&self, start: [f32; 2], step: [f32; 2]) -> [f32; N] {
        let start = [0, 1].map(|axis| f32x4::new([0.0, 1.0, 2.0, 3.0]) * step[axis] + start[axis]);
        let mut fours = [f32x4::ZERO; N];
        self.lines(start, step.map(|part| f32x4::splat(4.0 * part)), &mut fours[..N.div_ceil(4)]);
        std::array::from_fn(|index| fours[index / 4].as_array()[index % 4])
    }

    /// The rows of a part of the image's region, in the sensor's coordinates.
    pub fn rows(&self, part: Region) -> impl Iterator<Item = &[u8]> {
        (0..if part.width == 0 { 0 } else { part.height }).map(move |y| {
            &self.pixels[(part.top + y - self.region.top) * self.region.width + part.left - self.region.left..]
                [..part.width]
        })
    }
}

/// The whole and fractional parts of places, each kept to where it has a next pixel. NaN becomes 0.
#[inline(always)]
fn split(at: f32x4, side: usize) -> (f32x4, f32x4) {
    let at = (at.simd_gt(f32x4::ZERO) & at).fast_min(f32x4::splat(side as f32 - 1.01));
    let whole = (at - 0.5) + ROUNDER - ROUNDER;
    (whole, at - whole)
}
