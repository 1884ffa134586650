//! The default method: a follower, three ways to find the pupil, and the judgement of when to trust which.
//!
//! This file has the state and the way of an event. `recovery` finds the pupil from events, `sightings` from frames.

mod blink_match;
mod burst;
mod clutter;
mod contrast;
mod event_search;
pub mod follower;
mod frame_correction;
mod glint_mask;
mod history;
mod integrated_image;
mod kalman;
mod recovery;
mod scales;

use burst::BurstDetector;
use follower::{Follower, Outcome};
use frame_correction::Sightings;
pub use frame_correction::{FrameJob, FrameResult};
use glint_mask::Glints;
use history::{EventRing, OutlineRing, PastOutline};
use integrated_image::Afterimage;
use kalman::ellipse_of;
use recovery::Recovery;

use crate::detect::frames::FrameFinder;
use crate::input::packets::{Event, Frame};
use crate::input::prefilter::Sifted;
use crate::track::method::Follow;
use crate::types::{Ellipse, Estimate, EyeModel, LONGEST_BLINK_US, Lid, Region, SensorProfile, State};

const TICK_US: i64 = 1000;
/// An eye can move unseen in a burst of both polarities, so a longer one is a loss.
const LONGEST_BLINDING_US: i64 = 250_000;
/// A shorter spell of tracking does not replace the known pupil.
const PROVEN_US: i64 = 300_000;
/// For this long before a loss, its cause may already have bent the outline.
const TAINTED_US: i64 = 25_000;
/// A pupil seen from 75 degrees aside.
const THINNEST: f32 = 0.25;

pub(crate) struct Adaptive {
    scope: SensorProfile,
    estimate: Estimate,
    /// When the follower last started or stopped.
    since: i64,
    now: i64,
    last_tick: i64,
    follower: Follower<f32>,
    /// Events elsewhere cannot concern the follower.
    near: Region,
    /// The pupil as it was before the last blink or loss.
    known: Option<Ellipse>,
    glints: Glints,
    lid: Option<Lid>,
    bursts: BurstDetector,
    events: EventRing,
    outlines: OutlineRing,
    afterimage: Afterimage,
    pictures: FrameFinder,
    recovery: Recovery,
    sightings: Sightings,
}

impl Adaptive {
    pub fn new(scope: SensorProfile) -> Self {
        Self {
            scope,
            estimate: Estimate::LOST,
            since: 0,
            now: 0,
            last_tick: 0,
            follower: Follower::new(&Ellipse::UNKNOWN, 0.0, contrast::TYPICAL_STEPS),
            near: Region::default(),
            known: None,
            glints: Glints::default(),
            lid: None,
            bursts: BurstDetector::new(scope.region),
            events: EventRing::new(),
            outlines: OutlineRing::new(),
            afterimage: Afterimage::new(scope.region),
            pictures: FrameFinder::new(scope),
            recovery: Recovery::new(scope),
            sightings: Sightings::default(),
        }
    }

    #[inline]
    fn is_tracking(&self) -> bool {
        self.estimate.state == State::Tracking
    }

    #[inline]
    fn publish(&mut self) {
        let pupil = self.follower.outline.ellipse();
        if self.scope.admits(&pupil) && pupil.b > THINNEST * pupil.a {
            self.estimate = Estimate::tracking(pupil, self.follower.confidence());
        } else {
            self.let_go(Estimate::LOST);
        }
    }

    #[cold]
    fn let_go(&mut self, estimate: Estimate) {
        if self.is_tracking() && (self.known.is_none() || self.now - self.since > PROVEN_US) {
            self.known = Some(ellipse_of(self.outlines_around(self.now - TAINTED_US)[0].state));
        }
        if !self.is_revealing() {
            self.afterimage.clear();
        }
        (self.estimate, self.since, self.glints, self.lid) = (estimate, self.now, Glints::default(), None);
    }

    /// Starts on a pupil as it was at a past event, and follows it to the present. False if that goes wrong.
    fn lock(&mut self, pupil: &Ellipse, error_px: f64, first_event: u64) -> bool {
        let mut follower = Follower::new(pupil, error_px, self.follower.contrast.steps);
        let mut last_tick = None;
        for past in (first_event..self.events.count).map(|index| self.events.get(index)) {
            let event = past.event(self.now);
            let elapsed = event.t - *last_tick.get_or_insert(event.t);
            if elapsed >= TICK_US {
                follower.age(&follower.outline.ellipse(), elapsed);
                last_tick = Some(event.t);
            }
            if matches!(follower.event(event, past.supported()), Outcome::Covered | Outcome::Astray) {
                return false;
            }
        }
        (self.follower, self.since, self.last_tick) = (follower, self.now, self.now);
        self.outlines.count = 0;
        self.remember_outline();
        self.recovery.restart_audit(self.events.count, &self.follower);
        self.publish();
        true
    }

    fn remember_outline(&mut self) {
        self.outlines.push(self.present_outline());
        let [x, y, radius, stretch, shear] = self.follower.outline.state;
        // Room for the band round the outline, and for a saccade until the next tick.
        let reach = 1.2 * radius + stretch.abs() + shear.abs() + 2.0 * self.follower.gate();
        self.near = Region::around(x, y, reach.min(self.scope.width as f32));
    }

    fn present_outline(&self) -> PastOutline {
        PastOutline { t: self.now, state: self.follower.outline.state, updates: self.follower.updates() }
    }

    /// The last outline up to a time and the first after it, or the nearest that there are.
    fn outlines_around(&self, t: i64) -> [PastOutline; 2] {
        let after = self.outlines.first_after(|past| past.t <= t);
        [after.saturating_sub(1).max(self.outlines.oldest()), after]
            .map(|index| if index < self.outlines.count { self.outlines.get(index) } else { self.present_outline() })
    }

    /// Ends a blink that has gone on too long. True if it did.
    fn expire(&mut self) -> bool {
        let expired = self.estimate.state == State::Blink && self.now - self.since > LONGEST_BLINK_US;
        if expired {
            self.estimate = Estimate::LOST;
        }
        expired
    }

    /// The work that is done at most once a millisecond. True if the estimate changed.
    #[inline(never)]
    fn tick(&mut self) -> bool {
        let elapsed = self.now - std::mem::replace(&mut self.last_tick, self.now);
        if !self.is_tracking() {
            return self.expire() || self.recover();
        }
        self.follower.age(&self.estimate.pupil, elapsed);
        self.glints.age(self.now);
        self.remember_outline();
        self.review()
    }

    /// Takes an event at which a tick or a look for bursts may be due. True if the estimate changed.
    fn any_event(&mut self, sifted: Sifted, event: Event) -> bool {
        self.now = self.now.max(event.t);
        if self.bursts.explains(sifted, event) {
            return self.in_burst();
        }
        let changed = self.now - self.last_tick >= TICK_US && self.tick();
        self.events.push(sifted);
        let tracking = self.is_tracking();
        if !tracking || self.is_revealing() {
            self.afterimage.add(&[sifted]);
        }
        changed
            || tracking && self.near.contains(event.x.into(), event.y.into()) && self.follow(event, sifted.supported())
    }

    /// Takes events at which nothing is due, up to a change of state. Gives their number.
    #[inline(always)]
    fn plain_events(&mut self, mut events: &[Sifted], now: i64, changed: &mut impl FnMut(i64, Estimate)) -> usize {
        let (near, imaging) = (self.near, !self.is_tracking() || self.is_revealing());
        if self.is_tracking() {
            for (index, sifted) in events.iter().enumerate() {
                let event = sifted.event(now);
                if near.contains(event.x.into(), event.y.into()) {
                    self.now = self.now.max(event.t);
                    if self.follow(event, sifted.supported()) {
                        changed(event.t, self.estimate);
                        if !self.is_tracking() {
                            events = &events[..=index];
                            break;
                        }
                    }
                }
            }
        }
        if let Some(last) = events.last() {
            self.now = self.now.max(last.event(now).t);
            self.bursts.count(events);
            self.events.extend(events);
            if imaging {
                self.afterimage.add(events);
            }
        }
        events.len()
    }

    #[inline(never)]
    fn follow(&mut self, event: Event, supported: bool) -> bool {
        if self.glints.claim([event.x, event.y].map(f32::from)) {
            return false;
        }
        match self.follower.event(event, supported) {
            Outcome::Ignored => return false,
            Outcome::Moved => self.publish(),
            Outcome::Covered => self.let_go(Estimate::BLINK),
            Outcome::Astray => self.let_go(Estimate::LOST),
        }
        true
    }

    #[cold]
    fn in_burst(&mut self) -> bool {
        let unseen_us = self.now - self.last_tick.max(self.sightings.last);
        let blinded = self.is_tracking() && unseen_us > LONGEST_BLINDING_US;
        if blinded {
            self.let_go(Estimate::LOST);
        }
        blinded
    }
}

impl Follow for Adaptive {
    fn events(&mut self, mut events: &[Sifted], now: i64, changed: &mut impl FnMut(i64, Estimate)) {
        while let Some((&first, rest)) = events.split_first() {
            let event = first.event(now);
            if self.any_event(first, event) {
                changed(event.t, self.estimate);
            }
            // Until something is due, each part can take the events in a loop of its own.
            let due = (self.last_tick + TICK_US).min(if self.is_revealing() {
                self.recovery.revealing_until
            } else {
                i64::MAX
            });
            let calm = &rest[..rest.len().min(self.bursts.calm_events(event.t))];
            let plain = match calm.last() {
                Some(last) if last.event(now).t < due => calm.len(),
                _ => calm.partition_point(|sifted| sifted.event(now).t < due),
            };
            events = &rest[self.plain_events(&calm[..plain], now, changed)..];
        }
    }

    fn frame(&mut self, frame: &Frame) {
        self.look_at(frame);
    }

    fn take_glints(&mut self) -> Option<(Ellipse, crate::types::Glints)> {
        self.sightings.clear_view.take()
    }

    #[inline]
    fn estimate(&self) -> Estimate {
        self.estimate
    }

    fn model(&self) -> EyeModel {
        EyeModel { pupil: self.estimate.pupil(), lid: self.lid, glint: self.glints.first() }
    }
}
