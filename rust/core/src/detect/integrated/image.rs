//! A picture of the eye integrated from its events: each pixel sums its OFF events less its ON events, and older
//! events fade.
//!
//! The sum is how much darker a pixel is now than it has been of late. So the pupil's present outline is a step from
//! dark inside to light outside, however slowly it came there, and the places that it has left have the opposite step.

use std::ops::Range;

use wide::f32x4;

use crate::input::packets::Event;
use crate::types::{Region, resident};

/// Glints and hot pixels reach far higher sums than an edge, so a pixel is read as at most this many events.
const MAX_EVENTS: f32 = 6.0;
/// The least sum under `from_brightest`, with room for noise.
const FLOOR_EVENTS: f32 = -0.5;
/// Keeps the sums exact enough in single precision.
const MAX_GAIN: f32 = 1e4;
/// The columns that are read at once. The image has as many spare values at its end.
pub(super) const BLOCK: usize = 16;

pub struct IntegratedImage {
    pub region: Region,
    /// While set, a pixel counts from the brightest that it has been. A shut lid is evenly bright, so as it lifts the
    /// sums become a picture of the whole eye. But a glint then leaves a dark trail, so it is not set for long.
    pub from_brightest: bool,
    sums: Box<[f32]>,
    /// What an event adds. Raising it fades all older events at once.
    gain: f32,
}

impl IntegratedImage {
    pub fn new(region: Region) -> Self {
        Self { region, from_brightest: true, sums: resident(region.width * region.height + BLOCK), gain: 1.0 }
    }

    /// The events must lie in the region.
    #[inline(always)]
    pub fn add(&mut self, events: impl Iterator<Item = Event>) {
        let Region { left, top, width, .. } = self.region;
        let (first, gain) = (top * width + left, self.gain.to_bits());
        let floor = if self.from_brightest { FLOOR_EVENTS * self.gain } else { f32::MIN };
        for Event { x, y, on, .. } in events {
            let sum = &mut self.sums[usize::from(y) * width + usize::from(x) - first];
            // Polarity cannot be predicted, so it sets the sign bit instead of choosing a step.
            let added = *sum + f32::from_bits(gain | u32::from(on) << 31);
            *sum = if added > floor { added } else { floor };
        }
    }

    /// Divides the picture by `1 + share`.
    pub fn fade(&mut self, share: f32) {
        self.gain *= 1.0 + share;
        if self.gain > MAX_GAIN {
            let scale = std::mem::replace(&mut self.gain, 1.0).recip();
            // The small constant keeps idle pixels out of the slow subnormal range.
            self.sums.iter_mut().for_each(|sum| *sum = *sum * scale + 1e-9);
        }
    }

    /// What an event that comes now adds to a sum.
    pub(super) fn gain(&self) -> f32 {
        self.gain
    }

    /// The sums of `BLOCK` columns over these rows, which count from the region's corner.
    #[inline(always)]
    pub(super) fn column_totals(&self, x: usize, rows: Range<usize>) -> [f32; BLOCK] {
        let limit = f32x4::splat(MAX_EVENTS * self.gain);
        let mut totals = [f32x4::ZERO; BLOCK / 4];
        for y in rows {
            let sums = self.sums[y * self.region.width + x..][..BLOCK].as_chunks().0;
            for (total, &sums) in totals.iter_mut().zip(sums) {
                *total += f32x4::new(sums).fast_min(limit).fast_max(-limit);
            }
        }
        std::array::from_fn(|column| totals[column / 4].as_array()[column % 4])
    }
}
