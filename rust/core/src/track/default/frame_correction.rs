//! Makes the job for a frame, and corrects the estimate by its result.
//!
//! A frame arrives behind newer events, so it is an out-of-sequence measurement: it is compared with the outline of its
//! own time, and only the part of that error which later events have not removed is applied.

use super::frame_job::{FrameJob, FrameResult};
use super::history::PastOutline;
use super::state::{SeenLid, TrackState};
use crate::detect::frames::FrameDetection;
use crate::types::{Ellipse, Estimate, Glints, LONGEST_BLINK_US, State};

/// After this many updates, events alone have removed three quarters of an error in the centre, and in the shape.
const CENTRE_MEMORY: f32 = 40.0;
const SHAPE_MEMORY: f32 = 400.0;
/// While events come, a blink takes this many frames with no pupil: events show blinks too, and a frame may be blurred.
const MAX_MISSES: u32 = 3;
/// A follower that explains this share of the activity has a moving pupil, whether or not frames show it.
const MOVING_EXPLAINED_SHARE: f32 = 0.3;
/// A less confident frame corrects a follower that agrees with it, but does not restart a reliable one.
const HIGH_CONFIDENCE: f32 = 0.6;
/// Only `model` needs the lid, and finding it costs half as much as the pupil.
const LID_INTERVAL_US: i64 = 150_000;

pub(super) struct FrameCorrector {
    /// The pupil and glints of the last frame, if its confidence was high.
    pub confident_glints: Option<(Ellipse, Glints)>,
    last_lid: i64,
    misses: u32,
    events_at_last_frame: u64,
}

impl Default for FrameCorrector {
    fn default() -> Self {
        Self { confident_glints: None, last_lid: i64::MIN / 4, misses: 0, events_at_last_frame: 0 }
    }
}

impl FrameCorrector {
    pub fn job(&mut self, track: &mut TrackState, t: i64) -> FrameJob {
        track.now = track.now.max(t);
        let has_events = track.events.count > std::mem::replace(&mut self.events_at_last_frame, track.events.count);
        let [x, y, ..] = track.outlines_around(t)[1].state;
        let hint = track.estimate.pupil().map(|pupil| Ellipse { x, y, ..pupil }).or(track.expected());
        let wants_lid = !track.is_tracking() || t - self.last_lid >= LID_INTERVAL_US || track.has_left_lid();
        FrameJob { t, hint, has_events, wants_lid }
    }

    pub fn apply(&mut self, track: &mut TrackState, FrameResult { job, found }: FrameResult) {
        let Some((detection, glints, lid)) = found else { return self.count_miss(track, &job) };
        (track.last_frame_detection, self.misses) = (job.t, 0);
        // Frames bring back a follower that falls behind, so it needs no wider gate.
        track.follower.blur = 1.0;
        let outlines = track.outlines_around(job.t);
        let (pupil, radius) = (detection.pupil, detection.pupil.state()[2]);
        let agrees = |past: &PastOutline| {
            pupil.distance_to([past.state[0], past.state[1]]) + (past.state[2] - radius).abs() < track.follower.gate()
        };
        if track.is_tracking() && outlines.iter().any(agrees) {
            track.classify_outline(&pupil);
            correct(track, &detection, &outlines);
        } else {
            restart(track, &detection, &job);
        }
        // The glints and the lid hold only if the pupil is still about where the frame shows it.
        if track.estimate.pupil().is_some_and(|now| pupil.distance_to([now.x, now.y]) < track.follower.gate()) {
            track.glints.replace(job.t, glints);
            self.confident_glints = (detection.confidence >= HIGH_CONFIDENCE).then_some((pupil, glints));
            if job.wants_lid {
                (track.lid, self.last_lid) = (lid.map(|lid| SeenLid { lid, t: job.t, pupil }), job.t);
            }
        }
    }

    fn count_miss(&mut self, track: &mut TrackState, job: &FrameJob) {
        // Frames that never show this wearer's pupil are no evidence against the events.
        let frames_count = job.t - track.last_frame_detection < LONGEST_BLINK_US || !job.has_events;
        if !track.is_tracking() {
            track.expire_blink();
        } else if frames_count && job.t >= track.since {
            self.misses += 1;
            if !job.has_events || self.misses >= MAX_MISSES && track.explained_share < MOVING_EXPLAINED_SHARE {
                self.misses = 0;
                track.stop_tracking(Estimate::BLINK);
            }
        }
    }
}

/// Removes what is left now of the error at the frame's time.
fn correct(track: &mut TrackState, detection: &FrameDetection, [before, after]: &[PastOutline; 2]) {
    let updates = track.follower.updates_since(before.updates);
    let [centre, shape] = [CENTRE_MEMORY, SHAPE_MEMORY].map(|memory| (memory / (memory + updates)).powi(2));
    let (gains, measured) = ([centre, centre, shape, shape, shape], detection.pupil.state());
    let steps = std::array::from_fn(|index| gains[index] * (measured[index] - after.state[index]));
    track.follower.kalman.correct(steps, 1.0 - 0.5 * centre);
    track.follower.blend_confidence(detection.confidence, centre);
    // The next frame may be older than this moment too, and must not find the same error again.
    for index in track.outlines.partition_point(|past| past.t < after.t)..track.outlines.count {
        track.outlines.get_mut(index).state.iter_mut().zip(steps).for_each(|(value, step)| *value += step);
    }
    track.record_outline();
    track.update_estimate();
}

/// Restarts the follower from the frame, and replays the events since.
fn restart(track: &mut TrackState, detection: &FrameDetection, job: &FrameJob) {
    let first_event = track.events.partition_point(|past| past.event(track.now).t <= job.t);
    let overwritten = first_event > 0 && first_event == track.events.oldest();
    let outdated = job.t < track.since && track.estimate.state != State::Lost;
    let weak = detection.confidence < HIGH_CONFIDENCE;
    if overwritten || outdated || weak && job.has_events && track.is_tracking() && track.follower.is_reliable() {
        return;
    }
    if track.start_tracking(&detection.pupil, first_event) {
        if let Some(pupil) = track.estimate.pupil() {
            track.follower.blend_confidence(detection.confidence, 1.0);
            track.estimate = Estimate::tracking(pupil, track.follower.confidence());
        }
    } else if track.is_tracking() {
        track.stop_tracking(Estimate::LOST);
    }
}
