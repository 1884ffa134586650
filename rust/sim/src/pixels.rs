//! The event pixels: light levels in, events out. Each fires when the log of its light has moved by its own threshold
//! since it last did.
//!
//! A threshold in log light is a ratio, so a pixel keeps the two levels at which it will fire and no log is taken.

use std::ops::Range;

use pyeye_core::input::packets::Event;

use crate::random::{Random, Stream};
use crate::script::{Script, Sensor};
use crate::time::TICK_US;

/// The dark current as a grey level: it flattens the contrast of what is nearly black.
pub const DARK_GREY: f32 = 20.0;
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
/// A filtered level this close to the light has reached it.
const SETTLED_GREY: f32 = 1e-3;
/// Pixels that are checked for events at once.
const RUN: usize = 16;

/// Events of either polarity at random pixels: a Poisson process.
struct ShotNoise {
    random: Random,
    interval_us: f32,
    /// Not whole, as a large sensor has several events a microsecond.
    next_us: f64,
}

/// A first-order low-pass filter's output less its input, after the input has changed by `change` in a straight line
/// over `time` time constants.
fn lag_after(lag: f32, change: f32, time: f32) -> f32 {
    // (exp(time) - 1) / time as a series, which vectorises.
    let series = 1.0 + time * (1.0 / 2.0 + time * (1.0 / 6.0 + time * (1.0 / 24.0)));
    let lag = (lag - change * series) / (1.0 + time * series);
    if lag.abs() < SETTLED_GREY { 0.0 } else { lag }
}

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
    /// What each pixel senses less its light. Empty without a low-pass filter.
    lags: Vec<f32>,
    /// The filter's time constant times the light, dark current included.
    time_constant_us_grey: f32,
    on_at: Vec<f32>,
    off_at: Vec<f32>,
    /// ON and OFF, in log units.
    thresholds: Vec<[f32; 2]>,
    noise_interval_us: f32,
    next_noise_us: i64,
    shot_noise: Option<ShotNoise>,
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
            Sensor::Dvs128 | Sensor::Genx320 | Sensor::Dvxplorer | Sensor::Imx636 => random.log_between(0.04, 0.2),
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
        let conditions = script.conditions;
        let shot_noise = (conditions.noise_hz > 0.0).then(|| {
            let mut random = Random::new(script.seed, Stream::ShotNoise(script.eye));
            let interval_us = 1e6 / (conditions.noise_hz * count as f32);
            ShotNoise { next_us: random.exponential(interval_us).into(), random, interval_us }
        });
        let mut pixels = Self {
            height: script.sensor.size().1,
            random,
            levels,
            lags: vec![0.0; if conditions.time_constant_us > 0.0 { count } else { 0 }],
            time_constant_us_grey: conditions.time_constant_us.max(1.0) * (DELAY_GREY + DARK_GREY),
            shot_noise,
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

    /// Fires a pixel as often as it must while what it senses goes in a straight line from `from` to `to`.
    fn fire(&mut self, index: usize, [from, to]: [f32; 2], start_us: i64, duration_us: f32) {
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
        if !self.lags.is_empty() {
            return self.expose_filtered(first, levels, [start_us, end_us]);
        }
        for (run, levels) in levels.chunks(RUN).enumerate() {
            let first = first + run * RUN;
            let limits = self.on_at[first..].iter().zip(&self.off_at[first..]);
            // Without a branch, so that the common case of no event vectorises.
            if levels.iter().zip(limits).fold(false, |any, (level, (on, off))| any | (level > on) | (level < off)) {
                for (index, &level) in (first..).zip(levels) {
                    if level > self.on_at[index] || level < self.off_at[index] {
                        self.fire(index, [self.levels[index], level], start_us, (end_us - start_us) as f32);
                    }
                }
            }
        }
        self.levels[first..][..levels.len()].copy_from_slice(levels);
    }

    /// As `expose`, through a low-pass filter whose time constant is inversely proportional to the light.
    fn expose_filtered(&mut self, first: usize, levels: &[f32], [start_us, end_us]: [i64; 2]) {
        let duration_us = (end_us - start_us) as f32;
        let rate = duration_us / self.time_constant_us_grey;
        let time_constants = |from: f32, to: f32| rate * ((from + to) / 2.0 + DARK_GREY);
        for (run, levels) in levels.chunks(RUN).enumerate() {
            let (first, mut lags) = (first + run * RUN, [0.0; RUN]);
            let before = self.levels[first..].iter().zip(&self.lags[first..]);
            for ((new, &to), (&from, &lag)) in lags.iter_mut().zip(levels).zip(before) {
                *new = lag_after(lag, to - from, time_constants(from, to));
            }
            for ((index, &to), lag) in (first..).zip(levels).zip(&mut lags) {
                if to + *lag <= self.on_at[index] && to + *lag >= self.off_at[index] {
                    continue;
                }
                // The response is curved, so its events are timed in shorter steps.
                let from = self.levels[index];
                let time = time_constants(from, to);
                let steps = (2.0 * time).min(duration_us / TICK_US as f32).ceil();
                let (change, step_us) = ((to - from) / steps, duration_us / steps);
                *lag = self.lags[index];
                for step in 0..steps as usize {
                    let level = from + change * step as f32;
                    let sensed = level + *lag;
                    *lag = lag_after(*lag, change, time / steps);
                    self.fire(
                        index,
                        [sensed, level + change + *lag],
                        start_us + (step as f32 * step_us) as i64,
                        step_us,
                    );
                }
            }
            self.lags[first..][..levels.len()].copy_from_slice(&lags[..levels.len()]);
        }
        self.levels[first..][..levels.len()].copy_from_slice(levels);
    }

    /// Lets the filters of pixels whose light is constant over this interval catch up with it.
    pub fn settle(&mut self, indices: Range<usize>, interval: [i64; 2]) {
        if self.lags.get(indices.clone()).is_some_and(|lags| lags.iter().fold(false, |any, lag| any | (*lag != 0.0))) {
            let levels = self.levels[indices.clone()].to_vec();
            self.expose_filtered(indices.start, &levels, interval);
        }
    }

    fn fire_noise(&mut self, index: usize, t: i64, on: bool) {
        self.emit(index, t, on);
        self.reset(index, self.levels[index] + self.lags.get(index).unwrap_or(&0.0));
    }

    /// Adds leak and shot noise, which are Poisson processes, and the hot pixels' nearly regular events.
    pub fn add_noise(&mut self, until_us: i64) {
        while let Some(noise) = &mut self.shot_noise
            && noise.next_us < until_us as f64
        {
            let (index, t, on) =
                (noise.random.below(self.levels.len()), noise.next_us as i64, noise.random.chance(0.5));
            noise.next_us += f64::from(noise.random.exponential(noise.interval_us));
            self.fire_noise(index, t, on);
        }
        while self.next_noise_us < until_us {
            let (index, on) = (self.random.below(self.levels.len()), self.random.chance(NOISE_ON_SHARE));
            self.fire_noise(index, self.next_noise_us, on);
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
