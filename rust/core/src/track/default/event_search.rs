//! Runs the event finder on a window of the event history, at a rate that a leaky bucket limits.

use super::state::TrackState;
use crate::detect::events::{EventFinder, MAX_EVENTS};
use crate::input::packets::Event;
use crate::types::{Ellipse, SensorProfile};

/// A window has one event for this many pixels of the sensor. With more, a small and fast pupil smears.
const PIXELS_PER_EVENT: usize = 16;
/// Fewer cannot show a pupil, and fewer new ones would give the last answer again.
const MIN_EVENTS: u64 = 150;
/// A window is not searched unless it has this many times the events that the noise floor accounts for.
const MIN_NOISE_MULTIPLE: f32 = 1.2;
/// A window that fills faster than this was not filled by a constricting pupil.
const MIN_CONSTRICTION_US: i64 = 10_000;
const OLDEST_EVENT_US: i64 = 500_000;
/// Between searches. Only a blinking lid fills a window faster, and such a window is skipped.
const MIN_INTERVAL_US: i64 = 2500;
/// This many searches may come at the least interval, but on average they keep to the mean interval.
const MAX_IN_A_ROW: i64 = 8;
const MEAN_INTERVAL_US: i64 = 20_000;

pub(super) struct EventSearch {
    finder: EventFinder,
    window: Vec<Event>,
    max_events: u64,
    /// How many events there had been at the last search.
    searched: u64,
    not_before: i64,
    bucket_empty_at: i64,
}

impl EventSearch {
    pub fn new(sensor: SensorProfile) -> Self {
        let max_events = (sensor.width * sensor.height / PIXELS_PER_EVENT).clamp(MAX_EVENTS / 4, MAX_EVENTS) as u64;
        let (finder, window) = (EventFinder::new(sensor), Vec::with_capacity(MAX_EVENTS));
        Self { finder, window, max_events, searched: 0, not_before: 0, bucket_empty_at: 0 }
    }

    /// The pupil, if a search is due and finds it, with the index of the event at whose time it was there.
    pub fn run(&mut self, track: &TrackState, known: Option<&Ellipse>) -> Option<(Ellipse, u64)> {
        let (past, now, sensor) = (&track.events, track.now, &track.sensor);
        if now < self.not_before || past.count - self.searched < MIN_EVENTS {
            return None;
        }
        let recent = past.partition_point(|event| event.event(now).t < now - OLDEST_EVENT_US);
        let first = recent.max(past.count.saturating_sub(self.max_events));
        self.searched = past.count;
        let (count, span_us) = (past.count - first, now - past.get(first).event(now).t);
        let noise_events = sensor.measured.noise_hz * sensor.region.pixels() * span_us as f32 * 1e-6;
        if count == self.max_events && span_us < MIN_INTERVAL_US || (count as f32) < MIN_NOISE_MULTIPLE * noise_events {
            return None;
        }
        self.bucket_empty_at = self.bucket_empty_at.max(now) + MEAN_INTERVAL_US;
        self.not_before = (now + MIN_INTERVAL_US).max(self.bucket_empty_at - MAX_IN_A_ROW * MEAN_INTERVAL_US);
        self.window.clear();
        self.window.extend((first..past.count).map(|index| past.get(index).event(now)));
        let find = if span_us < MIN_CONSTRICTION_US { EventFinder::find_moving } else { EventFinder::find };
        Some((find(&mut self.finder, &self.window, known)?.pupil, first.midpoint(past.count)))
    }
}
