//! When to look for the pupil in the recent events, and how often that can be afforded.

use super::history::EventRing;
use crate::detect::events::{EventFinder, MAX_EVENTS};
use crate::input::packets::Event;
use crate::types::{Ellipse, SensorProfile};

/// A window has one event for this many pixels of the sensor. With more, a small and fast pupil smears.
const PIXELS_AN_EVENT: usize = 16;
/// Fewer cannot show a pupil, and fewer new ones would give the last answer again.
const FEWEST_EVENTS: u64 = 150;
const OLDEST_EVENT_US: i64 = 500_000;
/// Only a blinking lid fills a window faster.
const SHORTEST_WINDOW_US: i64 = 2500;
const PAUSE_US: i64 = 3000;
/// Searches may come in a run of this many, but on average no oftener than this.
const RUN: i64 = 8;
const AVERAGE_PAUSE_US: i64 = 20_000;

pub(super) struct Search {
    finder: EventFinder,
    window: Vec<Event>,
    most_events: u64,
    /// How many events there had been at the last search.
    searched: u64,
    not_before: i64,
    paid_until: i64,
}

impl Search {
    pub fn new(scope: SensorProfile) -> Self {
        let most_events = (scope.width * scope.height / PIXELS_AN_EVENT).clamp(MAX_EVENTS / 4, MAX_EVENTS) as u64;
        let (finder, window) = (EventFinder::new(scope), Vec::with_capacity(MAX_EVENTS));
        Self { finder, window, most_events, searched: 0, not_before: 0, paid_until: 0 }
    }

    /// The pupil, if a search is due and finds it, with the index of the event at whose time it was there.
    pub fn run(&mut self, past: &EventRing, now: i64, known: Option<&Ellipse>) -> Option<(Ellipse, u64)> {
        if now < self.not_before || past.count - self.searched < FEWEST_EVENTS {
            return None;
        }
        let recent = past.first_after(|event| event.event(now).t < now - OLDEST_EVENT_US);
        let first = recent.max(past.count.saturating_sub(self.most_events));
        self.searched = past.count;
        if past.count - first == self.most_events && now - past.get(first).event(now).t < SHORTEST_WINDOW_US {
            return None;
        }
        self.paid_until = self.paid_until.max(now) + AVERAGE_PAUSE_US;
        self.not_before = (now + PAUSE_US).max(self.paid_until - RUN * AVERAGE_PAUSE_US);
        self.window.clear();
        self.window.extend((first..past.count).map(|index| past.get(index).event(now)));
        Some((self.finder.find(&self.window, known)?.pupil, first.midpoint(past.count)))
    }
}
