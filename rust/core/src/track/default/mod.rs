//! The default method: a Kalman filter follows the pupil's outline event by event, and three detectors (re)start it.
//!
//! Filtered events and frames go in, and estimates come out. This file routes them. `state` holds the estimate and
//! its history, `recovery` finds the pupil from events, `verification` keeps checking it, and `frame_correction`
//! applies what frames show.

mod activity;
mod clutter;
mod contrast;
mod event_search;
mod eye_image;
mod follower;
mod frame_correction;
mod frame_job;
mod glint_mask;
mod history;
mod image_search;
mod iris;
mod kalman;
mod recovery;
mod scales;
mod shape_model;
mod signal;
mod state;
mod verification;

use event_search::EventSearch;
pub use follower::{Follower, Outcome};
use frame_correction::FrameCorrector;
pub use frame_job::{FrameJob, FrameResult};
use image_search::ImageSearch;
use state::{TICK_US, TrackState};
use verification::Verifier;

use super::method::TrackingMethod;
use crate::detect::frames::FrameFinder;
use crate::input::packets::{Event, Frame};
use crate::input::prefilter::{FilteredEvent, count_before};
use crate::types::{Ellipse, Estimate, EyeModel, Glints, Measurements, SensorProfile};

/// An eye can move unseen during a burst of both polarities, so after a longer one it is lost.
const LONGEST_BURST_US: i64 = 250_000;

pub(crate) struct DefaultMethod {
    /// How many events were left out as part of a burst.
    pub burst_events: u64,
    track: TrackState,
    finder: FrameFinder,
    image_search: ImageSearch,
    event_search: EventSearch,
    verifier: Verifier,
    corrector: FrameCorrector,
}

impl DefaultMethod {
    pub fn new(sensor: SensorProfile) -> Self {
        Self {
            burst_events: 0,
            track: TrackState::new(sensor),
            finder: FrameFinder::new(sensor),
            image_search: ImageSearch::new(sensor),
            event_search: EventSearch::new(sensor),
            verifier: Verifier::default(),
            corrector: FrameCorrector::default(),
        }
    }

    pub fn measurements(&self) -> Measurements {
        self.track.sensor.measured
    }

    /// What to look for in the frame exposed at time `t`.
    pub fn frame_job(&mut self, t: i64) -> FrameJob {
        self.corrector.job(&mut self.track, t)
    }

    pub fn apply_frame_result(&mut self, result: FrameResult) {
        self.corrector.apply(&mut self.track, result);
    }

    /// The work that is done at most once a millisecond. True if the estimate changed.
    #[inline(never)]
    fn tick(&mut self) -> bool {
        let track = &mut self.track;
        let elapsed = track.now - std::mem::replace(&mut track.last_tick, track.now);
        track.measure(elapsed);
        if !track.is_tracking() {
            self.image_search.forget(elapsed);
            return track.expire_blink() || recovery::reacquire(track, &mut self.image_search, &mut self.event_search);
        }
        track.follower.age(&track.estimate.pupil, elapsed, track.sensor.noise_hz_by_support());
        track.glints.age(track.now);
        track.record_outline();
        self.verifier.verify(track, &mut self.image_search)
    }

    /// Takes an event at which a tick or a burst check may be due. True if the estimate changed.
    fn slow_path(&mut self, filtered: FilteredEvent, event: Event) -> bool {
        self.track.now = self.track.now.max(event.t);
        if self.track.activity.is_burst(filtered, event) {
            return self.skip_burst_event();
        }
        let changed = self.track.now - self.track.last_tick >= TICK_US && self.tick();
        let track = &mut self.track;
        track.events.push(filtered);
        track.eye_image.add(&[filtered]);
        changed || track.is_tracking() && filtered.is_in(track.near) && track.follow(event, filtered.supported())
    }

    /// Takes events at which nothing is due, up to a change of state. Returns how many it took.
    #[inline(always)]
    fn fast_path(&mut self, mut events: &[FilteredEvent], now: i64, changed: &mut impl FnMut(i64, Estimate)) -> usize {
        let track = &mut self.track;
        let near = track.near;
        if track.is_tracking() {
            for (index, filtered) in events.iter().enumerate() {
                if filtered.is_in(near) {
                    let event = filtered.event(now);
                    track.now = track.now.max(event.t);
                    if track.follow(event, filtered.supported()) {
                        changed(event.t, track.iris.pupil(track.estimate));
                        if !track.is_tracking() {
                            events = &events[..=index];
                            break;
                        }
                    }
                }
            }
        }
        if let Some(last) = events.last() {
            track.now = track.now.max(last.event(now).t);
            track.activity.count(events);
            track.events.extend(events);
            track.eye_image.add(events);
        }
        events.len()
    }

    /// True if the burst has hidden the eye for so long that it is now lost.
    #[cold]
    fn skip_burst_event(&mut self) -> bool {
        self.burst_events += 1;
        let track = &mut self.track;
        let unseen_us = track.now - track.last_tick.max(track.last_frame_detection);
        let lost = track.is_tracking() && unseen_us > LONGEST_BURST_US;
        if lost {
            track.stop_tracking(Estimate::LOST);
            // The picture lacks the burst's events, so it would show the pupil where it was.
            track.eye_image.image.fade(1000.0);
        }
        lost
    }
}

impl TrackingMethod for DefaultMethod {
    fn events(&mut self, mut events: &[FilteredEvent], now: i64, changed: &mut impl FnMut(i64, Estimate)) {
        while let Some((&first, rest)) = events.split_first() {
            let event = first.event(now);
            if self.slow_path(first, event) {
                changed(event.t, self.estimate());
            }
            // Until something is due, each part can take the events in a loop of its own.
            let track = &self.track;
            let due = track.last_tick + TICK_US;
            let unchecked = &rest[..rest.len().min(track.activity.events_until_check(event.t))];
            let count = count_before(unchecked, now, due);
            events = &rest[self.fast_path(&unchecked[..count], now, changed)..];
        }
    }

    fn frame(&mut self, frame: &Frame) {
        let result = self.frame_job(frame.t).run(&mut self.finder, frame);
        self.apply_frame_result(result);
    }

    fn take_glints(&mut self) -> Option<(Ellipse, Glints)> {
        self.corrector.confident_glints.take()
    }

    #[inline]
    fn estimate(&self) -> Estimate {
        self.track.iris.pupil(self.track.estimate)
    }

    fn model(&self) -> EyeModel {
        EyeModel { pupil: self.estimate().pupil(), lid: self.track.present_lid(), glint: self.track.glints.first() }
    }
}
