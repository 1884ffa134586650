//! What a frame does to the estimate. A frame is late, so it is compared with the outline of its own time.

use super::Adaptive;
use super::history::PastOutline;
use super::kalman::state_of;
use crate::detect::frames::{FrameFinder, Sighting};
use crate::input::packets::Frame;
use crate::types::{Ellipse, Estimate, Glint, LONGEST_BLINK_US, Lid, MOST_GLINTS, State};

const FRAME_ERROR_PX: f64 = 0.2;
/// After this many updates, events alone have removed three quarters of an error in the centre, and in the shape.
const CENTRE_MEMORY: f32 = 40.0;
const SHAPE_MEMORY: f32 = 400.0;
/// While events flow they see blinks themselves, and a frame may just be blurred.
const MOST_MISSES: u32 = 3;
/// A less confident frame corrects a follower that agrees with it, but does not overrule a sound one.
const OVERRULING_CONFIDENCE: f32 = 0.6;
/// Only `model` needs the lid, and finding it costs half as much as the pupil.
const LID_PAUSE_US: i64 = 150_000;

pub(super) struct Sightings {
    /// The time of the last frame that showed a pupil.
    pub last: i64,
    pub clear_view: Option<(Ellipse, [Option<Glint>; MOST_GLINTS])>,
    last_lid: i64,
    misses: u32,
    events_at_last_frame: u64,
}

impl Default for Sightings {
    fn default() -> Self {
        Self { last: i64::MIN / 4, clear_view: None, last_lid: i64::MIN / 4, misses: 0, events_at_last_frame: 0 }
    }
}

/// All that another thread needs to look at a frame for the tracker.
#[derive(Clone, Copy, Debug)]
pub struct FrameJob {
    t: i64,
    hint: Option<Ellipse>,
    events_flow: bool,
    wants_lid: bool,
}

/// What an errand brings back.
#[derive(Clone, Copy, Debug)]
pub struct FrameResult {
    errand: FrameJob,
    seen: Option<(Sighting, [Option<Glint>; MOST_GLINTS], Option<Lid>)>,
}

impl FrameJob {
    pub fn run(self, finder: &mut FrameFinder, frame: &Frame) -> FrameResult {
        let sighting = finder.find(frame, self.hint.as_ref());
        let seen = sighting.map(|seen| (seen, finder.glints(frame, &seen.pupil), self.lid(finder, frame, &seen)));
        FrameResult { errand: self, seen }
    }

    fn lid(&self, finder: &mut FrameFinder, frame: &Frame, seen: &Sighting) -> Option<Lid> {
        self.wants_lid.then(|| finder.lid(frame, &seen.pupil))?
    }
}

impl Adaptive {
    pub(super) fn look_at(&mut self, frame: &Frame) {
        let errand = self.errand(frame.t);
        let sighting = self.pictures.find(frame, errand.hint.as_ref());
        let Some(sighting) = sighting else { return self.miss(frame.t, errand.events_flow) };
        if self.sight(&errand, &sighting) {
            let glints = self.pictures.glints(frame, &sighting.pupil);
            self.see_glints(frame.t, &sighting, glints);
            let lid = errand.lid(&mut self.pictures, frame, &sighting);
            self.renew_lid(&errand, lid);
        }
    }

    pub(crate) fn errand(&mut self, t: i64) -> FrameJob {
        self.now = self.now.max(t);
        let events_flow =
            self.events.count > std::mem::replace(&mut self.sightings.events_at_last_frame, self.events.count);
        let [x, y, ..] = self.outlines_around(t)[1].state;
        let hint = self.estimate.pupil().map(|pupil| Ellipse { x, y, ..pupil }).or(self.expected());
        let wants_lid = !self.is_tracking() || t - self.sightings.last_lid >= LID_PAUSE_US;
        FrameJob { t, hint, events_flow, wants_lid }
    }

    pub(crate) fn apply_frame_result(&mut self, FrameResult { errand, seen }: FrameResult) {
        let Some((sighting, glints, lid)) = seen else { return self.miss(errand.t, errand.events_flow) };
        if self.sight(&errand, &sighting) {
            self.see_glints(errand.t, &sighting, glints);
            self.renew_lid(&errand, lid);
        }
    }

    fn renew_lid(&mut self, errand: &FrameJob, lid: Option<Lid>) {
        if errand.wants_lid {
            (self.lid, self.sightings.last_lid) = (lid, errand.t);
        }
    }

    fn see_glints(&mut self, t: i64, sighting: &Sighting, glints: [Option<Glint>; MOST_GLINTS]) {
        self.glints.renew(t, glints);
        self.sightings.clear_view = (sighting.confidence >= OVERRULING_CONFIDENCE).then_some((sighting.pupil, glints));
    }

    /// True if the pupil is still about where the frame shows it.
    fn sight(&mut self, &FrameJob { t, events_flow, .. }: &FrameJob, sighting: &Sighting) -> bool {
        (self.sightings.last, self.sightings.misses) = (t, 0);
        let outlines = self.outlines_around(t);
        let seen = state_of(&sighting.pupil);
        let agrees = |past: &PastOutline| {
            sighting.pupil.distance_to([past.state[0], past.state[1]]) + (past.state[2] - seen[2]).abs()
                < self.follower.gate()
        };
        if self.is_tracking() && outlines.iter().any(agrees) {
            self.correct(sighting, &outlines);
        } else {
            self.start_from(t, sighting, events_flow);
        }
        self.estimate.pupil().is_some_and(|now| sighting.pupil.distance_to([now.x, now.y]) < self.follower.gate())
    }

    /// Removes what is left today of the error at the frame's time.
    fn correct(&mut self, sighting: &Sighting, [before, after]: &[PastOutline; 2]) {
        let updates = self.follower.updates_since(before.updates);
        let [centre, shape] = [CENTRE_MEMORY, SHAPE_MEMORY].map(|memory| (memory / (memory + updates)).powi(2));
        let (gains, seen) = ([centre, centre, shape, shape, shape], state_of(&sighting.pupil));
        let steps = std::array::from_fn(|index| gains[index] * (seen[index] - after.state[index]));
        self.follower.outline.correct(steps, 1.0 - 0.5 * centre);
        self.follower.agree(sighting.confidence, centre);
        // The next frame may be older than this moment too, and must not find the same error again.
        for index in self.outlines.first_after(|past| past.t < after.t)..self.outlines.count {
            self.outlines.get_mut(index).state.iter_mut().zip(steps).for_each(|(value, step)| *value += step);
        }
        self.remember_outline();
        self.publish();
    }

    /// Starts afresh from the frame, and catches up through the events since.
    fn start_from(&mut self, t: i64, sighting: &Sighting, events_flow: bool) {
        let first_event = self.events.first_after(|past| past.event(self.now).t <= t);
        let forgotten = first_event > 0 && first_event == self.events.oldest();
        let outdated = t < self.since && self.estimate.state != State::Lost;
        let doubtful = sighting.confidence < OVERRULING_CONFIDENCE;
        if forgotten || outdated || doubtful && events_flow && self.is_tracking() && self.follower.is_sound() {
            return;
        }
        if self.lock(&sighting.pupil, FRAME_ERROR_PX, first_event) {
            if let Some(pupil) = self.estimate.pupil() {
                self.follower.agree(sighting.confidence, 1.0);
                self.estimate = Estimate::tracking(pupil, self.follower.confidence());
            }
        } else if self.is_tracking() {
            self.let_go(Estimate::LOST);
        }
    }

    fn miss(&mut self, t: i64, events_flow: bool) {
        // Frames that never show this wearer's pupil say nothing against the events.
        let frames_work = t - self.sightings.last < LONGEST_BLINK_US || !events_flow;
        if !self.is_tracking() {
            self.expire();
        } else if frames_work && t >= self.since {
            self.sightings.misses += 1;
            if !events_flow || self.sightings.misses >= MOST_MISSES {
                self.sightings.misses = 0;
                self.let_go(Estimate::BLINK);
            }
        }
    }
}
