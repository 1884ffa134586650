//! A picture of the eye integrated from the events of a blink.
//!
//! Each pixel counts how many steps darker it is than the brightest it has been. A shut lid is evenly bright, so once
//! it has lifted the counts are an image of the eye, and a still pupil can be found with no frame and no movement.

use crate::input::packets::Event;
use crate::input::prefilter::FilteredEvent;
use crate::types::{Picture, Region, resident};

const MAX_STEPS: u8 = 15;
/// A count after an OFF event and after an ON event, for each count before.
const AFTER_EVENT: [u8; 2 * (MAX_STEPS as usize + 1)] = {
    let (mut table, mut steps) = ([0; 32], 0);
    while steps <= MAX_STEPS {
        table[2 * steps as usize] = if steps < MAX_STEPS { steps + 1 } else { steps };
        table[2 * steps as usize + 1] = steps.saturating_sub(1);
        steps += 1;
    }
    table
};

pub(super) struct IntegratedImage {
    region: Region,
    /// With a border of one pixel.
    steps: Box<[u8]>,
    /// The grey level for each sum of 3x3 counts.
    greys: [u8; 256],
    /// Events since the picture was last searched.
    pub new_events: u64,
}

impl IntegratedImage {
    pub fn new(region: Region) -> Self {
        // Glints leave higher counts than a pupil does, so the grey levels end at seven steps.
        let greys = std::array::from_fn(|sum| (200.0 * (-0.4 * (sum as f32 / 9.0).min(7.0)).exp()) as u8);
        Self { region, steps: resident((region.width + 2) * (region.height + 2)), greys, new_events: 0 }
    }

    pub fn clear(&mut self) {
        self.steps.fill(0);
        self.new_events = 0;
    }

    /// The index of the top left of the 3x3 pixels around a place.
    #[inline]
    fn corner(&self, x: usize, y: usize) -> usize {
        (y - self.region.top) * (self.region.width + 2) + x - self.region.left
    }

    /// Zero outside the region.
    #[inline]
    pub fn steps(&self, x: usize, y: usize) -> u8 {
        if self.region.contains(x, y) { self.steps[self.corner(x, y) + self.region.width + 3] } else { 0 }
    }

    /// A function from a place to the steps at these offsets from it.
    pub fn probe<const N: usize>(&self, offsets: [[isize; 2]; N]) -> impl Fn(usize, usize) -> [u8; N] {
        let stride = self.region.width as isize + 2;
        let reach = offsets.as_flattened().iter().fold(0, |most, offset| most.max(offset.unsigned_abs()));
        let flat = offsets.map(|[dx, dy]| (dy + 1) * stride + dx + 1);
        move |x, y| {
            if self.region.contains(x.wrapping_sub(reach), y.wrapping_sub(reach))
                && self.region.contains(x + reach, y + reach)
            {
                let corner = self.corner(x, y);
                flat.map(|offset| self.steps[corner.wrapping_add_signed(offset)])
            } else {
                offsets.map(|[dx, dy]| self.steps(x.wrapping_add_signed(dx), y.wrapping_add_signed(dy)))
            }
        }
    }

    /// The steps around a point, weighed by a tent three pixels wide.
    pub fn smooth(&self, [x, y]: [f32; 2]) -> f32 {
        let taps = |place: f32| {
            let nearest = (place + 0.5) as usize;
            let off = place - nearest as f32;
            [(nearest.wrapping_sub(1), 0.25 - 0.5 * off), (nearest, 0.5), (nearest.wrapping_add(1), 0.25 + 0.5 * off)]
        };
        let row = |y| taps(x).map(|(x, weight)| weight * f32::from(self.steps(x, y))).iter().sum::<f32>();
        taps(y).map(|(y, weight)| weight * row(y)).iter().sum()
    }

    #[inline(always)]
    pub fn add(&mut self, events: &[FilteredEvent]) {
        let stride = self.region.width + 2;
        let first = (stride + 1).wrapping_sub(self.region.top * stride + self.region.left);
        for Event { x, y, on, .. } in events.iter().map(|filtered| filtered.event(0)) {
            let steps = &mut self.steps[first.wrapping_add(usize::from(y) * stride + usize::from(x))];
            *steps = AFTER_EVENT[usize::from(*steps << 1 | u8::from(on)) % AFTER_EVENT.len()];
        }
        self.new_events += events.len() as u64;
    }
}

impl Picture for IntegratedImage {
    fn region(&self) -> Region {
        self.region
    }

    fn read_row(&self, x: usize, y: usize, grey: &mut [u8]) {
        grey.fill(0);
        for offset in (0..9).map(|index| index / 3 * (self.region.width + 2) + index % 3) {
            for (sum, steps) in grey.iter_mut().zip(&self.steps[self.corner(x, y) + offset..]) {
                *sum = sum.wrapping_add(*steps);
            }
        }
        grey.iter_mut().for_each(|sum| *sum = self.greys[usize::from(*sum)]);
    }
}
