//! Getting back onto the pupil with no frame: from the afterimage of a blink, or from the arcs of a movement.

use super::event_search::Search;
use super::follower::Follower;
use super::{Adaptive, blink_match};
use crate::detect::frames::Sighting;
use crate::types::{Ellipse, SensorProfile, State};

/// How near to the truth each way of finding comes.
const SEARCH_ERROR_PX: f64 = 0.7;
const REVEAL_ERROR_PX: f64 = 0.3;
/// No blink is shorter. Until then a closing lid and the pupil's lower arc can pass for a small pupil.
const SHORTEST_BLINK_US: i64 = 100_000;
/// A pupil that has not been seen for this long may be another wearer's, or may never have been one.
const EXPECTED_FOR_US: i64 = 2_000_000;
/// What the afterimage of a pupil must score when there is none to compare it with.
const STRANGER_CONFIDENCE: f32 = 0.7;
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
    idle_audits: u32,
    last_glance: i64,
    glances: u32,
    last_wipe: i64,
    pub revealing_until: i64,
}

impl Recovery {
    pub fn new(scope: SensorProfile) -> Self {
        let search = Search::new(scope);
        Self {
            search,
            audited_events: 0,
            audited_updates: 0.0,
            idle_audits: 0,
            last_glance: 0,
            glances: 0,
            last_wipe: 0,
            revealing_until: 0,
        }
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
        // Noise and trails pile up in the afterimage, so it is wiped between blinks.
        if self.now - self.recovery.last_wipe.max(self.since) > EXPECTED_FOR_US && self.is_quiet() {
            self.afterimage.clear();
            self.recovery.last_wipe = self.now;
        }
        let early = self.now - self.since < SHORTEST_BLINK_US;
        if self.is_time_to_glance()
            && let Some(pupil) = self.glance(early)
            && self.lock(&pupil, REVEAL_ERROR_PX, self.events.count)
        {
            self.recovery.revealing_until = self.now + REVEALING_US;
            return true;
        }
        if early && self.estimate.state == State::Blink {
            return false;
        }
        let expected = self.expected();
        self.recovery.search.run(&self.events, self.now, expected.as_ref()).is_some_and(|(pupil, middle)| {
            expected.is_none_or(|known| is_like(&pupil, &known)) && self.lock(&pupil, SEARCH_ERROR_PX, middle)
        })
    }

    /// Checks a pupil that is being followed against the other evidence. True if that moved it.
    pub(super) fn review(&mut self) -> bool {
        let pupil = self.estimate.pupil;
        if self.is_revealing()
            && self.sightings.last < self.recovery.revealing_until - REVEALING_US
            && self.is_time_to_glance()
            && let Some(seen) =
                blink_match::find(&self.afterimage, &self.unbent(&pupil), REACHES[0], self.follower.contrast.steps)
        {
            return self.lock(&seen, REVEAL_ERROR_PX, self.events.count);
        }
        self.audit(&pupil)
    }

    /// The pupil with the shape that it had before the blink, if it is still about there: a rising lid bends a fit.
    fn unbent(&self, pupil: &Ellipse) -> Ellipse {
        let near = |known: &Ellipse| is_like(pupil, known) && known.distance_to([pupil.x, pupil.y]) < 0.5 * known.a;
        self.known.filter(near).map_or(*pupil, |known| Ellipse { x: pupil.x, y: pupil.y, ..known })
    }

    fn is_time_to_glance(&mut self) -> bool {
        // Only a lid makes events at this pace for long enough, and noise must not keep the search busy.
        let idle_glances = ((self.now - self.recovery.last_glance) / (4 * GLANCE_PAUSE_US)).clamp(1, 20) as f32;
        let area = self.known.map_or(25.0 * self.scope.smallest.powi(2), |known| known.a * known.b);
        let changed = self.afterimage.fresh as f32 >= 0.2 * area * idle_glances;
        let due = changed && self.now - self.recovery.last_glance >= GLANCE_PAUSE_US;
        if due {
            (self.recovery.last_glance, self.afterimage.fresh) = (self.now, 0);
        }
        due
    }

    /// Mostly near the known pupil; now and then further off, or anywhere and in any shape.
    fn glance(&mut self, early: bool) -> Option<Ellipse> {
        self.recovery.glances = (self.recovery.glances + 1) % 4;
        let turn = if early { 1 } else { self.recovery.glances };
        let reach = if turn == 0 { REACHES[2] } else { REACHES[1] };
        let near = self
            .known
            .and_then(|known| blink_match::find(&self.afterimage, &known, reach, self.follower.contrast.steps));
        near.or_else(|| {
            let Sighting { pupil, visible, confidence, .. } =
                (turn == 2).then(|| self.pictures.find(&self.afterimage, None))??;
            // A half-covered pupil is also a whole, flat ellipse.
            let fits = match self.expected() {
                Some(known) => is_like(&pupil, &known) && pupil.b > 0.7 * known.b,
                None => {
                    confidence >= STRANGER_CONFIDENCE && pupil.b > 0.7 * pupil.a && pupil.b > 2.0 * self.scope.smallest
                }
            };
            (visible >= 0.8 && fits).then_some(pupil)
        })
    }

    /// Whether the last events are too sparse for a lid to be moving.
    fn is_quiet(&self) -> bool {
        let events = (self.scope.width * self.scope.height / 16) as u64;
        let first = self.events.count.saturating_sub(events).max(self.events.oldest());
        self.now - self.events.get(first).event(self.now).t > SHORTEST_BLINK_US
    }

    /// The known pupil, while a find must be like it.
    pub(super) fn expected(&self) -> Option<Ellipse> {
        self.known.filter(|_| self.now - self.since < EXPECTED_FOR_US)
    }

    /// A follower that sits on nothing has no events to contradict it. So when many pass it by, look elsewhere.
    fn audit(&mut self, pupil: &Ellipse) -> bool {
        let events = self.events.count - self.recovery.audited_events;
        if events < AUDIT_EVENTS << self.recovery.idle_audits {
            return false;
        }
        let busy = self.follower.updates_since(self.recovery.audited_updates) > LEAST_USED * events as f32;
        self.recovery.restart_audit(self.events.count, &self.follower);
        if busy && self.follower.is_sound() || self.now - self.sightings.last < VOUCHED_US {
            self.recovery.idle_audits = 0;
            return false;
        }
        // A lid that keeps moving over a still pupil would otherwise be searched again and again.
        self.recovery.idle_audits = (self.recovery.idle_audits + 1).min(2);
        self.recovery.search.run(&self.events, self.now, None).is_some_and(|(found, middle)| {
            let difference =
                found.distance_to([pupil.x, pupil.y]) + (found.a - pupil.a).abs() + (found.b - pupil.b).abs();
            difference > self.follower.gate() && self.lock(&found, SEARCH_ERROR_PX, middle)
        })
    }
}
