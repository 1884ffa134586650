//! Counts events in an 8x8 grid over the region, and measures three things from the counts: the noise floor, where the
//! eye is active, and bursts, in which a flash or a fault makes the whole sensor fire.

use nalgebra::Vector2;

use crate::input::packets::Event;
use crate::input::prefilter::FilteredEvent;
use crate::types::{Region, SENSOR_SIDE_PX};

const SENSOR_SIDE: usize = *SENSOR_SIDE_PX.end();
const SIDE: usize = 8;
const CELLS: usize = SIDE * SIDE;
/// Events between checks of the grid. So few of them touch the pupil that a burst is detected before it moves the fit.
const CHECK_EVERY: u32 = 192;
const BURST_MEMORY_US: f32 = 4000.0;
/// Events a second a pixel above the noise floor that make a cell active, and saturated.
const ACTIVE_HZ: f32 = 1.0;
const SATURATED_HZ: f32 = 100.0;
const MAX_ACTIVE_CELLS: usize = 56;
/// The noise floor is the least of this many measurements of at least this length, which together outlast a flash.
const NOISE_WINDOWS: usize = 4;
const NOISE_WINDOW_US: i64 = 50_000;
const MAX_NOISE_HZ: f32 = 15.0;

/// The mean place in pixels, and the root mean square distance from it.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub centre: [f32; 2],
    pub radius: f32,
}

pub(super) struct Activity {
    region: Region,
    /// For each column and each row of the sensor, its part of a cell's index.
    cell_of: Box<[[u8; SENSOR_SIDE]; 2]>,
    /// Of OFF and of ON events, since the last check.
    new_counts: [[u8; CELLS]; 2],
    events: u32,
    last_check: Option<i64>,
    /// The counts of about the last `BURST_MEMORY_US`, and those of the present noise window.
    recent: [[f32; SIDE]; SIDE],
    window: [f32; CELLS],
    window_us: i64,
    window_hz: [f32; NOISE_WINDOWS],
    /// The counts above the noise floor, of the last windows.
    excess: [f32; CELLS],
    burst_until: i64,
    /// Whether the burst is made of OFF events, and whether of ON events.
    burst_polarities: [bool; 2],
}

impl Activity {
    pub fn new(region: Region) -> Self {
        let cell =
            |pixel: usize, first: usize, pixels: usize| (pixel.saturating_sub(first) * SIDE / pixels).min(SIDE - 1);
        let columns = std::array::from_fn(|x| cell(x, region.left, region.width) as u8);
        let rows = std::array::from_fn(|y| (SIDE * cell(y, region.top, region.height)) as u8);
        Self {
            region,
            cell_of: Box::new([columns, rows]),
            new_counts: [[0; CELLS]; 2],
            events: 0,
            last_check: None,
            recent: Default::default(),
            window: [0.0; CELLS],
            window_us: 0,
            window_hz: [f32::INFINITY; NOISE_WINDOWS],
            excess: [0.0; CELLS],
            burst_until: i64::MIN,
            burst_polarities: [false; 2],
        }
    }

    /// Events a second a pixel. None until it has been measured.
    pub fn noise_hz(&self) -> Option<f32> {
        self.window_hz.into_iter().reduce(f32::min).filter(|hertz| hertz.is_finite())
    }

    /// Takes an event inside the region. True if it may be part of a burst.
    pub fn is_burst(&mut self, filtered: FilteredEvent, event: Event) -> bool {
        self.last_check.get_or_insert(event.t);
        self.count(&[filtered]);
        if self.events == CHECK_EVERY {
            self.check(event.t);
        }
        event.t < self.burst_until && self.burst_polarities[usize::from(event.on)]
    }

    /// How many events from time `t` on are sure to be no burst, and need only be counted.
    pub fn events_until_check(&self, t: i64) -> usize {
        if t < self.burst_until { 0 } else { (CHECK_EVERY - 1 - self.events) as usize }
    }

    #[inline(always)]
    pub fn count(&mut self, events: &[FilteredEvent]) {
        let [columns, rows] = &*self.cell_of;
        for Event { x, y, on, .. } in events.iter().map(|filtered| filtered.event(0)) {
            self.new_counts[usize::from(on)][usize::from(columns[usize::from(x)] | rows[usize::from(y)]) % CELLS] += 1;
        }
        self.events += events.len() as u32;
    }

    /// Where the recent activity is. Squaring the counts favours the busiest cells.
    pub fn extent(&self) -> Extent {
        let noise_events = self.cell_events(self.noise_hz().unwrap_or(0.0), self.window_us as f32);
        let Region { left, top, width, height } = self.region;
        let pixel = |first: usize, pixels: usize, cell: usize| {
            first as f32 + (pixels * (2 * cell + 1)) as f32 / (2 * SIDE) as f32
        };
        let (mut total, mut sum, mut squares) = (0.0, Vector2::zeros(), 0.0);
        for (cell, (excess, count)) in self.excess.iter().zip(self.window).enumerate() {
            let weight = (excess + count - noise_events).powi(2) + 1e-6;
            let place = Vector2::new(pixel(left, width, cell % SIDE), pixel(top, height, cell / SIDE));
            (total, sum, squares) = (total + weight, sum + weight * place, squares + weight * place.norm_squared());
        }
        let centre = sum / total;
        Extent { centre: centre.into(), radius: (squares / total - centre.norm_squared()).max(0.0).sqrt() }
    }

    /// The events that a cell gets in this time, at this rate for each pixel.
    fn cell_events(&self, hertz: f32, microseconds: f32) -> f32 {
        hertz * microseconds * self.region.pixels() * (1e-6 / CELLS as f32)
    }

    #[inline(never)]
    fn check(&mut self, t: i64) {
        let elapsed = t - self.last_check.replace(t).unwrap_or(t);
        let fade = BURST_MEMORY_US / (BURST_MEMORY_US + elapsed as f32);
        let [off, on] = std::mem::replace(&mut self.new_counts, [[0; CELLS]; 2]);
        let new_counts: [f32; CELLS] = std::array::from_fn(|cell| f32::from(off[cell] + on[cell]));
        for ((recent, window), new) in self.recent.as_flattened_mut().iter_mut().zip(&mut self.window).zip(new_counts) {
            (*recent, *window) = ((*recent + new) * fade + 1e-9, *window + new);
        }
        self.window_us += elapsed;
        if self.window_us >= NOISE_WINDOW_US {
            self.measure_noise();
        }
        if self.is_whole_sensor_firing(t) {
            self.burst_until = t + BURST_MEMORY_US as i64;
            self.burst_polarities = [off, on].map(|counts| u32::from(counts.iter().sum::<u8>()) > CHECK_EVERY / 4);
        }
        self.events = 0;
    }

    fn is_whole_sensor_firing(&self, t: i64) -> bool {
        let noise_hz = self.noise_hz().unwrap_or(0.0);
        let [active, saturated] =
            [ACTIVE_HZ, SATURATED_HZ].map(|hertz| self.cell_events(hertz + 1.5 * noise_hz, BURST_MEMORY_US));
        let active = self.recent.as_flattened().iter().filter(|&&count| count > active).count();
        // A sensor may read a burst out row by row, which starts as one saturated edge.
        let saturated = |count: &f32| *count > saturated;
        let edge = [0, SIDE - 1]
            .into_iter()
            .any(|side| self.recent[side].iter().all(saturated) || self.recent.iter().all(|row| saturated(&row[side])));
        let sweeping = t < self.burst_until && self.recent.iter().any(|row| row.iter().all(saturated));
        active > MAX_ACTIVE_CELLS || edge || sweeping
    }

    /// Minimum statistics over the mean of the quiet cells: those within three Poisson deviations of the median.
    fn measure_noise(&mut self) {
        let (counts, microseconds) = (std::mem::replace(&mut self.window, [0.0; CELLS]), self.window_us as f32);
        let median = *{ counts }.select_nth_unstable_by(CELLS / 2, f32::total_cmp).1;
        let quiet = counts.iter().filter(|&&count| count <= median + 3.0 * (median + 0.5).sqrt());
        let mean = quiet.clone().sum::<f32>() / quiet.count() as f32;
        let (hertz, before) = (mean / self.cell_events(1.0, microseconds), self.noise_hz().unwrap_or(0.0));
        self.window_hz.rotate_right(1);
        self.window_hz[0] = hertz;
        // A rise that is even over the sensor and too weak for a flash is taken at once, or it would pass for a burst.
        let is_even = counts.iter().filter(|&&count| (count - mean).powi(2) < 9.0 * mean).count() > CELLS * 2 / 3;
        if is_even && (2.0 * before + 0.5 * ACTIVE_HZ..MAX_NOISE_HZ).contains(&hertz) {
            self.window_hz.fill(hertz);
        }
        for (excess, count) in self.excess.iter_mut().zip(counts) {
            *excess = 0.8 * *excess + (count - mean).max(0.0) + 1e-9;
        }
        self.window_us = 0;
    }
}
