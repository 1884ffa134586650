//! The event pixels: light levels in, events out. Each fires when the log of its light has moved by its own threshold
//! since it last did.
//!
//! A threshold in log light is a ratio, so a pixel keeps the two levels at which it will fire and no log is taken.

use pyeye_core::input::packets::Event;

use crate::random::{Random, Stream};
use crate::script::{Script, Sensor};

/// The dark current as a grey level: it flattens the contrast of what is nearly black.
const DARK_GREY: f32 = 20.0;
/// Deviations of a threshold, as shares of it: between pixels, and from one event to the next.
const THRESHOLD_SPREAD: f32 = 0.15;
const THRESHOLD_NOISE: f32 = 0.08;
/// A pixel does not respond for this long after it fires.
const REFRACTORY_US: f32 = 150.0;
const LATENCY_US: f32 = 80.0;
/// The mean of a further, random delay at `DELAY_GREY`. It grows as the light falls.
const DELAY_US: f32 = 150.0;
const DELAY_GREY: f32 = 30.0;
/// Background events are mostly leaks, which are ON.
const NOISE_ON_SHARE: f32 = 0.93;

struct HotPixel {
    index: usize,
    on: bool,
    period_us: f32,
    next_us: i64,
}

pub struct Pixels {
    height: usize,
    random: Random,
    /// The light on each pixel, column by column.
    pub levels: Vec<f32>,
    on_at: Vec<f32>,
    off_at: Vec<f32>,
    /// ON and OFF, in log units.
    thresholds: Vec<[f32; 2]>,
    noise_interval_us: f32,
    next_noise_us: i64,
    hot_pixels: Vec<HotPixel>,
    /// In no order.
    pub events: Vec<Event>,
}

impl Pixels {
    pub fn new(script: &Script, levels: Vec<f32>) -> Self {
        let mut random = Random::new(script.seed, Stream::Pixels(script.eye));
        let count = levels.len();
        let on = random.between(0.22, 0.36);
        let typical = [on, on * random.between(0.9, 1.2)];
        let noise_hz = match script.sensor {
            Sensor::Davis346 => random.log_between(0.008, 0.06),
            Sensor::Dvs128 => random.log_between(0.04, 0.2),
        };
        let hot_pixels = (0..2 + random.below(4))
            .map(|_| HotPixel {
                index: random.below(count),
                on: random.chance(0.7),
                period_us: 1e6 / random.log_between(200.0, 14_000.0),
                next_us: random.below(1000) as i64,
            })
            .collect();
        let thresholds = (0..count).map(|_| typical.map(|mean| mean * random.normal(THRESHOLD_SPREAD).exp())).collect();
        let mut pixels = Self {
            height: script.sensor.size().1,
            random,
            levels,
            on_at: vec![0.0; count],
            off_at: vec![0.0; count],
            thresholds,
            noise_interval_us: 1e6 / (noise_hz * count as f32),
            next_noise_us: 0,
            hot_pixels,
            events: Vec::new(),
        };
        // A sensor that has been running has its pixels part of the way to their next event.
        for index in 0..count {
            let [on, off] = pixels.thresholds[index];
            let drift = pixels.random.between(-0.7 * on, 0.5 * off).exp();
            pixels.reset(index, (pixels.levels[index] + DARK_GREY) * drift - DARK_GREY);
        }
        pixels
    }

    fn reset(&mut self, index: usize, level: f32) {
        let [on, off] = self.thresholds[index];
        let noise = self.random.normal(THRESHOLD_NOISE).clamp(-0.25, 0.25);
        self.on_at[index] = (level + DARK_GREY) * (on * (1.0 + noise)).exp() - DARK_GREY;
        self.off_at[index] = (level + DARK_GREY) * (off * (noise - 1.0)).exp() - DARK_GREY;
    }

    fn emit(&mut self, index: usize, t: i64, on: bool) {
        self.events.push(Event { t, x: (index / self.height) as u16, y: (index % self.height) as u16, on });
    }

    /// Fires a pixel as often as it must while its light goes in a straight line to `to`.
    fn fire(&mut self, index: usize, to: f32, start_us: i64, duration_us: f32) {
        let from = self.levels[index];
        while to > self.on_at[index] || to < self.off_at[index] {
            let on = to > self.on_at[index];
            let crossed = if on { self.on_at[index] } else { self.off_at[index] };
            let share = if to == from { 1.0 } else { ((crossed - from) / (to - from)).clamp(0.0, 1.0) };
            let delay_us = self.random.exponential(DELAY_US * (DELAY_GREY + DARK_GREY) / (crossed + DARK_GREY));
            self.emit(index, start_us + (share * duration_us + LATENCY_US + delay_us) as i64, on);
            self.reset(index, from + (to - from) * (share + REFRACTORY_US / duration_us).min(1.0));
        }
    }

    /// Takes the pixels from `first` on to new levels over this interval.
    pub fn expose(&mut self, first: usize, levels: &[f32], [start_us, end_us]: [i64; 2]) {
        const RUN: usize = 16;
        for (run, levels) in levels.chunks(RUN).enumerate() {
            let first = first + run * RUN;
            let limits = self.on_at[first..].iter().zip(&self.off_at[first..]);
            // Without a branch, so that the common case of no event vectorises.
            if levels.iter().zip(limits).fold(false, |any, (level, (on, off))| any | (level > on) | (level < off)) {
                for (index, &level) in (first..).zip(levels) {
                    if level > self.on_at[index] || level < self.off_at[index] {
                        self.fire(index, level, start_us, (end_us - start_us) as f32);
                    }
                }
            }
        }
        self.levels[first..][..levels.len()].copy_from_slice(levels);
    }

    /// Adds background events, a Poisson process, and the hot pixels' nearly regular ones.
    pub fn add_noise(&mut self, until_us: i64) {
        while self.next_noise_us < until_us {
            let (index, on) = (self.random.below(self.levels.len()), self.random.chance(NOISE_ON_SHARE));
            self.emit(index, self.next_noise_us, on);
            self.reset(index, self.levels[index]);
            self.next_noise_us += self.random.exponential(self.noise_interval_us).round() as i64;
        }
        for hot in 0..self.hot_pixels.len() {
            while let HotPixel { index, on, period_us, next_us } = self.hot_pixels[hot]
                && next_us < until_us
            {
                self.emit(index, next_us, on);
                self.hot_pixels[hot].next_us += (period_us * self.random.between(0.8, 1.2)) as i64;
            }
        }
    }
}
