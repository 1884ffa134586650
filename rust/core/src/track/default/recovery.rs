//! Finds the pupil without frames, while none is being followed.
//!
//! It schedules two finders and restarts the follower from what they find: `image_search` on the integrated image, and
//! `event_search` on the edges of a moving pupil.

use super::event_search::EventSearch;
use super::image_search::{ImageDetection, ImageSearch, NEAR_RADII};
use super::state::TrackState;
use crate::detect::SURE_LOG_ODDS;
use crate::detect::events::MAX_EVENTS;
use crate::types::{Ellipse, State, USUAL_BLINK_US};

/// After this long, the search is at every scale too.
const SEARCH_ANYWHERE_US: i64 = 300_000;
const SHORTEST_BLINK_US: i64 = 100_000;
/// The image shows nothing until it has had this many events.
const MIN_IMAGE_EVENTS: u64 = 1024;
/// On a sensor larger than those it learned from, the event finder is never trusted alone.
const LARGEST_TRAINED_SIDE_PX: usize = 320;

/// True if the pupil is found.
pub(super) fn reacquire(track: &mut TrackState, images: &mut ImageSearch, events: &mut EventSearch) -> bool {
    if let Some(found) = search_image(track, images) {
        return track.start_from_image(&found, images.certainty());
    }
    if track.estimate.state == State::Blink && track.now - track.since < SHORTEST_BLINK_US {
        return false;
    }
    let known = track.expected().filter(|_| images.knows_pupil());
    let Some((pupil, middle)) = events.run(track, known.as_ref()) else { return false };
    // The event finder can mistake a shut lid or a reflection for a pupil, which the integrated image then refutes.
    // At the start the image holds little but the same events, and so is no second opinion.
    let is_alone = track.events.count < 2 * MAX_EVENTS as u64
        && track.sensor.width.min(track.sensor.height) <= LARGEST_TRAINED_SIDE_PX;
    let mut here = || images.at(&track.eye_image.image, &pupil, false);
    (is_alone || here().is_some_and(|here| here.log_odds > -SURE_LOG_ODDS)) && track.start_tracking(&pupil, middle)
}

fn search_image(track: &mut TrackState, search: &mut ImageSearch) -> Option<ImageDetection> {
    track.eye_image.take_look(track.now, false)?;
    if track.events.count < MIN_IMAGE_EVENTS {
        return None;
    }
    let (image, lost_us) = (&track.eye_image.image, track.now - track.since);
    let radii = NEAR_RADII * (1.0 + lost_us as f32 / SHORTEST_BLINK_US as f32);
    let near = track.known.and_then(|known| {
        search.near(image, &known, radii).filter(|found| !is_half_covered(track, &found.pupil, &known))
    });
    if near.is_some() || track.known.is_some() && lost_us <= SEARCH_ANYWHERE_US {
        return near;
    }
    search.anywhere(image, track.activity.extent(), track.now)
}

/// In a blink, the part of the pupil below the lid looks like a flatter pupil, a little way from the true place.
fn is_half_covered(track: &TrackState, pupil: &Ellipse, known: &Ellipse) -> bool {
    let covered_us = if pupil.b < 0.85 * known.b { USUAL_BLINK_US } else { SHORTEST_BLINK_US };
    let is_beside = known.distance_to([pupil.x, pupil.y]) < known.a;
    track.estimate.state == State::Blink && is_beside && track.now - track.since < covered_us
}
