//! Getting back onto the pupil with no frame: from the afterimage of a blink, or from the arcs of a movement.

use super::follower::Follower;
use super::search::Search;
use super::{Adaptive, reveal};
use crate::ellipse::Ellipse;
use crate::sample::State;
use crate::scope::Scope;

/// How near to the truth each way of finding comes.
const SEARCH_ERROR_PX: f64 = 0.7;
const REVEAL_ERROR_PX: f64 = 0.3;
/// No blink is shorter. Until then a closing lid and the pupil's lower arc can pass for a small pupil.
const SHORTEST_BLINK_US: i64 = 100_000;
const GLANCE_PAUSE_US: i64 = 8000;
/// The afterimage is looked at again for this long after a find, while the lid uncovers the rest.
const REVEALING_US: i64 = 100_000;
/// In pupil radii: how far to look while following, after a blink, and at every fourth glance.
const REACHES: [f32; 3] = [0.2, 0.8, 3.0];
/// The follower is audited after this many events, and is suspect if it used less than this share of them.
const AUDIT_EVENTS: u64 = 2048;
const LEAST_USED: f32 = 0.02;
/// A frame this recent makes an audit needless.
const VOUCHED_US: i64 = 100_000;

pub(super) struct Recovery {
    search: Search,
    audited_events: u64,
    audited_updates: f32,
    last_glance: i64,
    glances: u32,
    revealing_until: i64,
}

impl Recovery {
    pub fn new(scope: Scope) -> Self {
        let search = Search::new(scope);
        Self { search, audited_events: 0, audited_updates: 0.0, last_glance: 0, glances: 0, revealing_until: 0 }
    }

    pub fn restart_audit(&mut self, events: u64, follower: &Follower<f32>) {
        (self.audited_events, self.audited_updates) = (events, follower.updates());
    }
}

/// A pupil's long axis is the same from any side, and changes slowly.
fn is_like(pupil: &Ellipse, known: &Ellipse) -> bool {
    (0.82..1.22).contains(&(pupil.a / known.a))
}

impl Adaptive {
    #[inline]
    pub(super) fn is_revealing(&self) -> bool {
        self.now < self.recovery.revealing_until
    }

    /// Looks for a pupil that is not being followed. True if it is found.
    pub(super) fn recover(&mut self) -> bool {
        let early = self.now - self.since < SHORTEST_BLINK_US;
        if let Some(known) = self.known
            && self.is_time_to_glance(&known)
            && let Some(pupil) = self.glance(&known, early)
            && self.lock(&pupil, REVEAL_ERROR_PX, self.events.count)
        {
            self.recovery.revealing_until = self.now + REVEALING_US;
            return true;
        }
        if early && self.estimate.state == State::Blink {
            return false;
        }
        self.recovery.search.run(&self.events, self.now, self.known.as_ref()).is_some_and(|(pupil, middle)| {
            self.known.is_none_or(|known| is_like(&pupil, &known)) && self.lock(&pupil, SEARCH_ERROR_PX, middle)
        })
    }

    /// Checks a pupil that is being followed against the other evidence. True if that moved it.
    pub(super) fn review(&mut self) -> bool {
        let pupil = self.estimate.pupil;
        if self.is_revealing()
            && self.sightings.last < self.recovery.revealing_until - REVEALING_US
            && self.is_time_to_glance(&pupil)
            && let Some(seen) = reveal::find(&self.afterimage, &pupil, REACHES[0], self.follower.contrast.steps)
        {
            return self.lock(&seen, REVEAL_ERROR_PX, self.events.count);
        }
        self.audit(&pupil)
    }

    fn is_time_to_glance(&mut self, pupil: &Ellipse) -> bool {
        let changed = self.afterimage.fresh as f32 >= 0.2 * pupil.a * pupil.b;
        let due = changed && self.now - self.recovery.last_glance >= GLANCE_PAUSE_US;
        if due {
            (self.recovery.last_glance, self.afterimage.fresh) = (self.now, 0);
        }
        due
    }

    /// Mostly near the known pupil; now and then further off, or anywhere and in any shape.
    fn glance(&mut self, known: &Ellipse, early: bool) -> Option<Ellipse> {
        self.recovery.glances = (self.recovery.glances + 1) % 4;
        let turn = if early { 1 } else { self.recovery.glances };
        let reach = if turn == 0 { REACHES[2] } else { REACHES[1] };
        reveal::find(&self.afterimage, known, reach, self.follower.contrast.steps).or_else(|| {
            let seen = (turn == 2).then(|| self.pictures.find(&self.afterimage, None))??;
            // A half-covered pupil is also a whole, flat ellipse.
            (seen.visible >= 0.8 && is_like(&seen.pupil, known) && seen.pupil.b > 0.7 * known.b).then_some(seen.pupil)
        })
    }

    /// A follower that sits on nothing has no events to contradict it. So when many pass it by, look elsewhere.
    fn audit(&mut self, pupil: &Ellipse) -> bool {
        let events = self.events.count - self.recovery.audited_events;
        if events < AUDIT_EVENTS {
            return false;
        }
        let busy = self.follower.updates_since(self.recovery.audited_updates) > LEAST_USED * events as f32;
        self.recovery.restart_audit(self.events.count, &self.follower);
        if busy && self.follower.is_sound() || self.now - self.sightings.last < VOUCHED_US {
            return false;
        }
        self.recovery.search.run(&self.events, self.now, None).is_some_and(|(found, middle)| {
            let difference =
                found.distance_to([pupil.x, pupil.y]) + (found.a - pupil.a).abs() + (found.b - pupil.b).abs();
            difference > self.follower.gate() && self.lock(&found, SEARCH_ERROR_PX, middle)
        })
    }
}
