//! The camera's readout: events and light levels in, libcaer packets out. Events leave in order over a bus of limited
//! rate, and noisy frames arrive late.

use std::collections::VecDeque;

use pyeye_core::input::packets::{Event, write_events, write_frame};

use crate::math::nearest;
use crate::random::{Random, Stream};
use crate::script::{Script, Sensor};
use crate::time::BLOCK_US;

const SOURCE: i16 = 1;
const PACKET_US: i64 = 1000;
/// Events that would wait longer than this for the bus are lost.
const MAX_BACKLOG_NS: i64 = 5_000_000;
/// A whole number of blocks, so that an exposure ends with one.
const FRAME_INTERVAL_US: i64 = 2 * BLOCK_US;
const EXPOSURE_US: i64 = 4000;
/// From the end of an exposure to the frame's arrival.
const FRAME_DELAY_US: [f32; 2] = [15_000.0, 30_000.0];
/// Deviations in grey levels: of black, and what each grey level adds.
const FRAME_NOISE: [f32; 2] = [0.8, 0.012];
const GAIN_SPREAD: f32 = 0.01;

pub struct Readout {
    size: (usize, usize),
    has_frames: bool,
    random: Random,
    bus_ns_per_event: i64,
    bus_free_ns: i64,
    events: VecDeque<Event>,
    /// Time of arrival and packet.
    frames: VecDeque<(i64, Vec<u8>)>,
    /// Each pixel's mean over the exposure less its level at the end: the motion blur.
    motion_blur: Vec<f32>,
    gains: Vec<f32>,
    /// Twice a frame of unit noise; each frame takes a run from a random place.
    noise: Vec<f32>,
    sent_us: i64,
}

impl Readout {
    pub fn new(script: &Script) -> Self {
        let mut random = Random::new(script.seed, Stream::Readout(script.eye));
        let (size, has_frames) = (script.sensor.size(), script.sensor == Sensor::Davis346);
        let count = if has_frames { size.0 * size.1 } else { 0 };
        Self {
            size,
            has_frames,
            bus_ns_per_event: match script.sensor {
                Sensor::Davis346 => 83,
                Sensor::Dvs128 => 1000,
                Sensor::Genx320 => 100,
                Sensor::Dvxplorer | Sensor::Imx636 => 10,
            },
            bus_free_ns: 0,
            events: VecDeque::new(),
            frames: VecDeque::new(),
            motion_blur: vec![0.0; count],
            gains: (0..count).map(|_| script.conditions.exposure * (1.0 + random.normal(GAIN_SPREAD))).collect(),
            noise: (0..2 * count).map(|_| random.normal(1.0)).collect(),
            random,
            sent_us: 0,
        }
    }

    /// Records that the pixels from `first` on went from `old` to `new` in a straight line over this interval.
    pub fn expose(&mut self, first: usize, old: &[f32], new: &[f32], [start_us, end_us]: [i64; 2]) {
        let opens_us = (start_us / FRAME_INTERVAL_US + 1) * FRAME_INTERVAL_US - EXPOSURE_US;
        if !self.has_frames || end_us <= opens_us {
            return;
        }
        // The mean, over the exposure, of the share of this change that is still to come.
        let (before, during) = ((start_us - opens_us).max(0) as f32, (end_us - start_us.max(opens_us)) as f32);
        let weight = (before + during * during / (2.0 * (end_us - start_us) as f32)) / EXPOSURE_US as f32;
        for ((motion_blur, old), new) in self.motion_blur[first..].iter_mut().zip(old).zip(new) {
            *motion_blur += (old - new) * weight;
        }
    }

    fn take_frame(&mut self, levels: &[f32], end_us: i64) {
        let (width, height) = self.size;
        let noise = &self.noise[self.random.below(levels.len())..];
        let sensed = levels.iter().zip(&self.motion_blur).zip(&self.gains).zip(noise).map(
            |(((level, motion_blur), gain), noise)| {
                let level = (level + motion_blur) * gain;
                nearest((level + noise * (FRAME_NOISE[0] + FRAME_NOISE[1] * level)).clamp(0.0, 255.0)) as u8
            },
        );
        let columns: Vec<u8> = sensed.collect();
        self.motion_blur.fill(0.0);
        let mut grey = vec![0; columns.len()];
        for (y, row) in grey.chunks_exact_mut(width).enumerate() {
            for (pixel, column) in row.iter_mut().zip(columns.chunks_exact(height)) {
                *pixel = column[y];
            }
        }
        let mut packet = Vec::new();
        write_frame(&mut packet, SOURCE, [end_us - EXPOSURE_US, end_us], width, &grey);
        self.frames.push_back((end_us + self.random.between(FRAME_DELAY_US[0], FRAME_DELAY_US[1]) as i64, packet));
    }

    /// Takes the events from before `end_us` out of `fired`, and a frame if one is due.
    pub fn finish_block(&mut self, fired: &mut Vec<Event>, levels: &[f32], end_us: i64) {
        fired.sort_by_key(|event| event.t);
        for event in fired.drain(..fired.partition_point(|event| event.t < end_us)) {
            let sent_ns = self.bus_free_ns.max(event.t * 1000);
            if sent_ns - event.t * 1000 <= MAX_BACKLOG_NS {
                self.bus_free_ns = sent_ns + self.bus_ns_per_event;
                self.events.push_back(Event { t: sent_ns / 1000, ..event });
            }
        }
        if self.has_frames && end_us % FRAME_INTERVAL_US == 0 {
            self.take_frame(levels, end_us);
        }
    }

    /// Appends the packets that are complete by `until_us`.
    pub fn send(&mut self, until_us: i64, out: &mut Vec<u8>) {
        let mut packet = Vec::new();
        while self.sent_us + PACKET_US <= until_us {
            self.sent_us += PACKET_US;
            packet.clear();
            packet.extend(self.events.drain(..self.events.partition_point(|event| event.t < self.sent_us)));
            write_events(out, SOURCE, &packet);
            if self.frames.front().is_some_and(|(arrival_us, _)| *arrival_us <= self.sent_us)
                && let Some((_, frame)) = self.frames.pop_front()
            {
                out.extend_from_slice(&frame);
            }
        }
    }
}
