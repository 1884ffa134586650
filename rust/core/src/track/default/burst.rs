//! Detects bursts, in which the whole image fires at once, as when a light is switched on or flickers. It keeps
//! decaying counts of events on an 8x8 grid, and says of each event whether it belongs to a burst.
//!
//! No movement of an eye does that: even a blink leaves the cheek and the corners of the eye still.

use crate::input::packets::Event;
use crate::input::prefilter::FilteredEvent;
use crate::types::{Region, SENSOR_SIDE_PX};

const SENSOR_SIDE: usize = *SENSOR_SIDE_PX.end();
const SIDE: usize = 8;
/// Events between checks of the grid. So few of them touch the pupil that a burst is detected before it moves the fit.
const CHECK_EVERY: u32 = 192;
const MEMORY_US: f32 = 4000.0;
/// Events a pixel, within the memory, that make a cell active (about 1 Hz a pixel, well above noise) and saturated.
const ACTIVE_DENSITY: f32 = 0.004;
const SATURATED_DENSITY: f32 = 0.4;
const MAX_ACTIVE_CELLS: usize = 56;

pub(super) struct BurstDetector {
    /// For each column and each row of the sensor, its part of a cell's index.
    cell_of: Box<[[u8; SENSOR_SIDE]; 2]>,
    /// Since the last check.
    new_counts: [u8; SIDE * SIDE],
    counts: [[f32; SIDE]; SIDE],
    pixels_per_cell: f32,
    events: u32,
    on_events: u32,
    last_check: i64,
    until: i64,
    /// Whether the burst is made of OFF events, and whether of ON events.
    polarities: [bool; 2],
}

impl BurstDetector {
    pub fn new(region: Region) -> Self {
        let cell =
            |pixel: usize, first: usize, pixels: usize| (pixel.saturating_sub(first) * SIDE / pixels).min(SIDE - 1);
        let columns = std::array::from_fn(|x| cell(x, region.left, region.width) as u8);
        let rows = std::array::from_fn(|y| (SIDE * cell(y, region.top, region.height)) as u8);
        Self {
            cell_of: Box::new([columns, rows]),
            new_counts: [0; SIDE * SIDE],
            counts: Default::default(),
            pixels_per_cell: (region.width * region.height) as f32 / (SIDE * SIDE) as f32,
            events: 0,
            on_events: 0,
            last_check: 0,
            until: i64::MIN,
            polarities: [false; 2],
        }
    }

    /// Takes an event inside the region. True if it may be part of a burst.
    pub fn is_burst(&mut self, filtered: FilteredEvent, event: Event) -> bool {
        self.count(&[filtered]);
        if self.events == CHECK_EVERY {
            self.check(event.t);
        }
        event.t < self.until && self.polarities[usize::from(event.on)]
    }

    /// How many events from time `t` on are sure to be no burst, and need only be counted.
    pub fn events_until_check(&self, t: i64) -> usize {
        if t < self.until { 0 } else { (CHECK_EVERY - 1 - self.events) as usize }
    }

    #[inline(always)]
    pub fn count(&mut self, events: &[FilteredEvent]) {
        let [columns, rows] = &*self.cell_of;
        let mut on_events = 0;
        for Event { x, y, on, .. } in events.iter().map(|filtered| filtered.event(0)) {
            self.new_counts[usize::from(columns[usize::from(x)] | rows[usize::from(y)]) % (SIDE * SIDE)] += 1;
            on_events += u32::from(on);
        }
        self.events += events.len() as u32;
        self.on_events += on_events;
    }

    #[inline(never)]
    fn check(&mut self, t: i64) {
        let fade = MEMORY_US / (MEMORY_US + (t - self.last_check) as f32);
        for (count, new_counts) in self.counts.as_flattened_mut().iter_mut().zip(&mut self.new_counts) {
            *count = (*count + f32::from(std::mem::take(new_counts))) * fade + 1e-9;
        }
        let cells = self.counts.as_flattened();
        let active = cells.iter().filter(|&&count| count > ACTIVE_DENSITY * self.pixels_per_cell).count();
        // A sensor may read a burst out row by row, which starts as one saturated edge.
        let saturated = |count: &f32| *count > SATURATED_DENSITY * self.pixels_per_cell;
        let edge = [0, SIDE - 1]
            .into_iter()
            .any(|side| self.counts[side].iter().all(saturated) || self.counts.iter().all(|row| saturated(&row[side])));
        let sweeping = t < self.until && self.counts.iter().any(|row| row.iter().all(saturated));
        if active > MAX_ACTIVE_CELLS || edge || sweeping {
            self.until = t + MEMORY_US as i64;
            self.polarities = [CHECK_EVERY - self.on_events, self.on_events].map(|count| count > CHECK_EVERY / 4);
        }
        (self.last_check, self.events, self.on_events) = (t, 0, 0);
    }
}
