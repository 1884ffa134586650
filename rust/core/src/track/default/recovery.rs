//! Finds the pupil without frames, while none is being followed.
//!
//! It schedules two finders and restarts the follower from what they find: `image_search` on the integrated image, and
//! `event_search` on the edges of a moving pupil.

use super::event_search::EventSearch;
use super::image_search::ImageSearch;
use super::state::TrackState;
use crate::types::{Ellipse, SensorProfile, State};

const EVENT_FINDER_ERROR_PX: f64 = 0.7;
/// How far from the last pupil to search, in its radii: at first, and more for each second since.
const NEAR_RADII: f32 = 1.5;
const RADII_PER_SECOND: f32 = 10.0;
/// After this long, the search is at every scale too.
const SEARCH_ANYWHERE_US: i64 = 300_000;
/// No blink is shorter, and few are longer.
const SHORTEST_BLINK_US: i64 = 100_000;
const USUAL_BLINK_US: i64 = 400_000;
/// The event finder can mistake a shut lid for a pupil, but the integrated image then gives lower log odds than this.
const MIN_IMAGE_LOG_ODDS: f32 = -6.0;
/// On a sensor larger than those it learned from, it can mistake a whole eye for a first pupil too.
const LARGEST_TRAINED_SIDE_PX: usize = 320;

pub(super) struct Recovery {
    event_search: EventSearch,
}

impl Recovery {
    pub fn new(sensor: SensorProfile) -> Self {
        Self { event_search: EventSearch::new(sensor) }
    }

    /// True if the pupil is found.
    pub fn reacquire(&mut self, track: &mut TrackState, image_search: &mut ImageSearch) -> bool {
        let lost_us = track.now - track.since;
        if track.eye_image.take_look(track.now).is_some() {
            let (image, radii) = (&track.eye_image.image, NEAR_RADII + RADII_PER_SECOND * lost_us as f32 * 1e-6);
            let mut found = track.known.and_then(|known| {
                image_search.near(image, &known, radii).filter(|found| !is_half_covered(track, &found.pupil, &known))
            });
            if found.is_none() && (track.known.is_none() || lost_us > SEARCH_ANYWHERE_US) {
                found = image_search.anywhere(image, track.activity.centre(), track.now);
            }
            if let Some(found) = found {
                return track.start_from_image(&found, image_search.certainty());
            }
        }
        if track.estimate.state == State::Blink && lost_us < SHORTEST_BLINK_US {
            return false;
        }
        let known = track.expected().filter(|_| image_search.knows_pupil());
        let Some((pupil, middle)) = self.event_search.run(&track.events, track.now, known.as_ref()) else {
            return false;
        };
        // A larger outline is the iris's. A smaller one may mean that the known one was.
        let is_plausible = known.is_none() && track.sensor.width.min(track.sensor.height) <= LARGEST_TRAINED_SIDE_PX
            || {
                let here = image_search.at(&track.eye_image.image, &pupil, false);
                known.is_none_or(|known| pupil.a < 1.22 * known.a)
                    && here.is_some_and(|here| here.log_odds > MIN_IMAGE_LOG_ODDS)
            };
        is_plausible && track.start_tracking(&pupil, EVENT_FINDER_ERROR_PX, middle)
    }
}

/// In a blink, the part of the pupil below the lid looks like a flatter pupil, a little way from the true place.
fn is_half_covered(track: &TrackState, pupil: &Ellipse, known: &Ellipse) -> bool {
    let (blink_us, radii) = (track.now - track.since, known.distance_to([pupil.x, pupil.y]) / known.a);
    let is_flat = blink_us < USUAL_BLINK_US && radii < 1.0 && pupil.b < 0.85 * known.b;
    track.estimate.state == State::Blink && (is_flat || blink_us < SHORTEST_BLINK_US && radii < 0.4)
}
