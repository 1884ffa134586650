//! Tests whether an event lies in a region with two subtractions, on both coordinates at once as a slot packs them.

use crate::input::packets::Slot;
use crate::types::Region;

/// The highest bit of x and of y, which a subtraction sets where it goes below zero.
const SIGN_BITS: u32 = 1 << 31 | 1 << 16;

#[derive(Clone, Copy)]
pub(crate) struct PackedRegion {
    /// The least and the greatest `Slot::data` inside.
    first: u32,
    last: u32,
}

impl PackedRegion {
    /// The region must lie on a sensor.
    pub fn new(Region { left, top, width, height }: Region) -> Self {
        let pack = |x: usize, y: usize| ((x << 17) + (y << 2)) as u32;
        Self { first: pack(left, top), last: pack(left + width, top + height).wrapping_sub(pack(1, 0) + 1) }
    }

    #[inline(always)]
    pub fn contains(self, Slot { data, .. }: Slot) -> bool {
        (data.wrapping_sub(self.first) | self.last.wrapping_sub(data)) & SIGN_BITS == 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_region_at_every_border_and_for_any_coordinate() {
        let places = [0, 1, 4, 5, 6, 11, 12, 2047, 2048, 16_383, 16_384, 16_390, 32_767];
        let spans = [(0, 0), (0, 1), (5, 0), (5, 7), (0, 2048), (2047, 1)];
        for ((left, width), (top, height)) in spans.iter().flat_map(|&columns| spans.map(|rows| (columns, rows))) {
            let region = Region { left, top, width, height };
            for (x, y) in places.iter().flat_map(|&x| places.map(|y| (x, y))) {
                for flags in 0..4 {
                    let slot = Slot { data: (x << 17 | y << 2 | flags) as u32, time: 0 };
                    assert_eq!(PackedRegion::new(region).contains(slot), region.contains(x, y), "{x} {y} {region:?}");
                }
            }
        }
    }
}
