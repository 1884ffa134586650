//! Reacquires the pupil without frames, and verifies one that is being followed.
//!
//! It schedules two detectors and restarts the follower from what they find: `blink_match` on the integrated image
//! after a blink, and `event_search` on the edges of a moving pupil.

use super::blink_match;
use super::event_search::EventSearch;
use super::state::{KNOWN_PUPIL_LIFETIME_US, TrackState};
use crate::detect::frames::{FrameDetection, FrameFinder};
use crate::types::{Ellipse, SensorProfile, State};

/// The typical error of each detector.
const SEARCH_ERROR_PX: f64 = 0.7;
const MATCH_ERROR_PX: f64 = 0.3;
/// No blink is shorter. Until then a closing lid and the pupil's lower arc can be mistaken for a small pupil.
const SHORTEST_BLINK_US: i64 = 100_000;
/// The confidence that a pupil in the integrated image needs when there is no known one to compare it with.
const UNKNOWN_PUPIL_CONFIDENCE: f32 = 0.7;
const MATCH_INTERVAL_US: i64 = 8000;
/// The integrated image is matched again for this long after a detection, while the lid uncovers the rest.
const REFINE_US: i64 = 100_000;
/// How far to search, in pupil radii: while refining, after a blink, and at every fourth match.
const REFINE_RADII: f32 = 0.2;
const NEAR_RADII: f32 = 0.8;
const FAR_RADII: f32 = 3.0;
/// The follower is checked after this many events, and fails if it used less than this share of them.
const CHECK_EVENTS: u64 = 2048;
const MIN_USED_SHARE: f32 = 0.02;
/// There is no need to search while a frame this recent showed the pupil.
const RECENT_FRAME_US: i64 = 100_000;

pub(super) struct Recovery {
    search: EventSearch,
    /// Checks failed in a row. Each doubles the events until the next.
    failed_checks: u32,
    last_match: i64,
    matches: u32,
    last_clear: i64,
}

impl Recovery {
    pub fn new(sensor: SensorProfile) -> Self {
        Self { search: EventSearch::new(sensor), failed_checks: 0, last_match: 0, matches: 0, last_clear: 0 }
    }

    /// Looks for a pupil while none is being followed. True if it is found.
    pub fn reacquire(&mut self, track: &mut TrackState, finder: &mut FrameFinder) -> bool {
        // Noise and the traces of movements pile up in the integrated image, so it is cleared between blinks.
        if track.now - self.last_clear.max(track.since) > KNOWN_PUPIL_LIFETIME_US && is_quiet(track) {
            track.integrated.clear();
            self.last_clear = track.now;
        }
        let early = track.now - track.since < SHORTEST_BLINK_US;
        if self.take_match_turn(track)
            && let Some(pupil) = self.match_image(track, finder, early)
            && track.start_tracking(&pupil, MATCH_ERROR_PX, track.events.count)
        {
            track.refine_until = track.now + REFINE_US;
            return true;
        }
        if early && track.estimate.state == State::Blink {
            return false;
        }
        let expected = track.expected();
        self.search.run(&track.events, track.now, expected.as_ref()).is_some_and(|(pupil, middle)| {
            expected.is_none_or(|known| has_size_of(&pupil, &known))
                && track.start_tracking(&pupil, SEARCH_ERROR_PX, middle)
        })
    }

    /// Checks the pupil that is being followed against the detectors. True if that moved it.
    pub fn verify(&mut self, track: &mut TrackState) -> bool {
        if track.is_refining()
            && track.last_frame_detection < track.refine_until - REFINE_US
            && self.take_match_turn(track)
            && let Some(found) = match_shape(track, &with_known_shape(track), REFINE_RADII)
        {
            return track.start_tracking(&found, MATCH_ERROR_PX, track.events.count);
        }
        self.check_false_lock(track)
    }

    /// True if a match of the integrated image is due, which is then counted as made.
    fn take_match_turn(&mut self, track: &mut TrackState) -> bool {
        // Only a lid makes events at this rate for long enough, and noise must not keep the search busy.
        let idle_intervals = ((track.now - self.last_match) / (4 * MATCH_INTERVAL_US)).clamp(1, 20) as f32;
        let area = track.known.map_or(25.0 * track.sensor.min_radius.powi(2), |known| known.a * known.b);
        let changed = track.integrated.new_events as f32 >= 0.2 * area * idle_intervals;
        let due = changed && track.now - self.last_match >= MATCH_INTERVAL_US;
        if due {
            (self.last_match, track.integrated.new_events) = (track.now, 0);
        }
        due
    }

    /// Searches the integrated image: mostly near the known pupil, at times further off, or anywhere and in any shape.
    fn match_image(&mut self, track: &TrackState, finder: &mut FrameFinder, early: bool) -> Option<Ellipse> {
        self.matches = (self.matches + 1) % 4;
        let turn = if early { 1 } else { self.matches };
        let radii = if turn == 0 { FAR_RADII } else { NEAR_RADII };
        track.known.and_then(|known| match_shape(track, &known, radii)).or_else(|| {
            let FrameDetection { pupil, visible, confidence, .. } =
                (turn == 2).then(|| finder.find(&track.integrated, None))??;
            // A half-covered pupil also looks like a whole, flat ellipse.
            let plausible = match track.expected() {
                Some(known) => has_size_of(&pupil, &known) && pupil.b > 0.7 * known.b,
                None => {
                    confidence >= UNKNOWN_PUPIL_CONFIDENCE
                        && pupil.b > 0.7 * pupil.a
                        && pupil.b > 2.0 * track.sensor.min_radius
                }
            };
            (visible >= 0.8 && plausible).then_some(pupil)
        })
    }

    /// A follower on a blank area gets no events to contradict it. So when it leaves many unused, search elsewhere.
    fn check_false_lock(&mut self, track: &mut TrackState) -> bool {
        let events = track.events_since_mark();
        if events < CHECK_EVENTS << self.failed_checks {
            return false;
        }
        let busy = track.updates_since_mark() > MIN_USED_SHARE * events as f32;
        track.mark_usage();
        if busy && track.follower.is_reliable() || track.now - track.last_frame_detection < RECENT_FRAME_US {
            self.failed_checks = 0;
            return false;
        }
        // A lid that keeps moving over a still pupil would otherwise be searched again and again.
        self.failed_checks = (self.failed_checks + 1).min(2);
        let pupil = track.estimate.pupil;
        self.search.run(&track.events, track.now, None).is_some_and(|(found, middle)| {
            let difference =
                found.distance_to([pupil.x, pupil.y]) + (found.a - pupil.a).abs() + (found.b - pupil.b).abs();
            difference > track.follower.gate() && track.start_tracking(&found, SEARCH_ERROR_PX, middle)
        })
    }
}

fn match_shape(track: &TrackState, shape: &Ellipse, radii: f32) -> Option<Ellipse> {
    blink_match::find(&track.integrated, shape, radii, track.follower.contrast.steps)
}

/// Compares the long axes, which are the same from any side and change slowly.
fn has_size_of(pupil: &Ellipse, known: &Ellipse) -> bool {
    (0.82..1.22).contains(&(pupil.a / known.a))
}

/// The pupil with the shape that it had before the blink, if it is still about there: a rising lid distorts a fit.
fn with_known_shape(track: &TrackState) -> Ellipse {
    let pupil = track.estimate.pupil;
    let near = |known: &Ellipse| has_size_of(&pupil, known) && known.distance_to([pupil.x, pupil.y]) < 0.5 * known.a;
    track.known.filter(near).map_or(pupil, |known| Ellipse { x: pupil.x, y: pupil.y, ..known })
}

/// Whether the last events are too sparse for a lid to be moving.
fn is_quiet(track: &TrackState) -> bool {
    let events = (track.sensor.width * track.sensor.height / 16) as u64;
    let first = track.events.count.saturating_sub(events).max(track.events.oldest());
    track.now - track.events.get(first).event(track.now).t > SHORTEST_BLINK_US
}
