//! The default method's state: the estimate, the follower behind it and the recent past, with the transitions between
//! tracking, blink and lost. Events, recovery and frames all act on it.

use super::activity::Activity;
use super::contrast::TYPICAL_STEPS;
use super::eye_image::EyeImage;
use super::follower::{Follower, Outcome};
use super::glint_mask::GlintMask;
use super::history::{EventHistory, OutlineHistory, PastOutline};
use super::image_search::ImageDetection;
use super::iris::Iris;
use crate::input::packed_region::PackedRegion;
use crate::input::packets::Event;
use crate::types::{
    Ellipse, Estimate, LONGEST_BLINK_US, Lid, MIN_AXIS_RATIO, Region, SensorProfile, State, USUAL_BLINK_US,
};

pub(super) const TICK_US: i64 = 1000;
/// The known pupil is taken from this long before a loss, whose cause may already have distorted the outline.
const BEFORE_LOSS_US: i64 = 25_000;
/// The evidence that a new follower starts with. Less lowers the confidence.
pub(super) const INITIAL_EVIDENCE: f32 = 0.45;
/// The events of a moving eye for each update of the follower: the iris, glints and lids fire too.
const EVENTS_PER_UPDATE: f32 = 7.0;
const LID_MEMORY_US: f32 = 6000.0;
/// The lid follows the eye, so a frame's lid is out of date once the pupil has moved by this share of its radius,
const LID_MAX_SHIFT: f32 = 0.25;
/// or after two frames at the lowest usual rate.
const LID_LIFETIME_US: i64 = 450_000;
/// A pupil that has not been seen for this long may be another wearer's, or may have been a false detection.
const KNOWN_PUPIL_LIFETIME_US: i64 = 2_000_000;

pub(super) struct TrackState {
    pub sensor: SensorProfile,
    /// Of the outline that is being followed. `iris` gives the pupil from it.
    pub estimate: Estimate,
    /// When the follower last started or stopped.
    pub since: i64,
    pub now: i64,
    pub last_tick: i64,
    /// The time of the last frame that showed a pupil.
    pub last_frame_detection: i64,
    /// The last tick with no pupil.
    last_untracked: i64,
    /// How well the integrated image has borne out the follower, up to 1. Below 0 the pupil is lost.
    pub evidence: f32,
    /// The share of the eye's recent activity that the follower's updates account for.
    pub explained_share: f32,
    /// The activity that they account for since the last look at the image.
    pub explained: f32,
    /// The activity of the last milliseconds that they do not account for.
    lid_activity: f32,
    /// The follower's updates at the last tick.
    updates_taken: f32,
    pub activity: Activity,
    pub follower: Follower<f32>,
    /// Events elsewhere cannot affect the follower.
    pub near: PackedRegion,
    /// The pupil as it was before the last blink or loss.
    pub known: Option<Ellipse>,
    pub glints: GlintMask,
    pub lid: Option<SeenLid>,
    pub events: EventHistory,
    pub outlines: OutlineHistory,
    pub eye_image: EyeImage,
    pub iris: Iris,
}

/// A lid, with the time and the pupil of the frame that showed it.
#[derive(Clone, Copy)]
pub(super) struct SeenLid {
    pub lid: Lid,
    pub t: i64,
    pub pupil: Ellipse,
}

impl TrackState {
    pub fn new(sensor: SensorProfile) -> Self {
        Self {
            sensor,
            estimate: Estimate::LOST,
            since: 0,
            now: 0,
            last_tick: 0,
            last_frame_detection: i64::MIN / 4,
            evidence: 0.0,
            last_untracked: i64::MIN / 4,
            explained_share: 0.0,
            explained: 0.0,
            lid_activity: 0.0,
            updates_taken: 0.0,
            activity: Activity::new(sensor.region),
            follower: Follower::new(&Ellipse::UNKNOWN, TYPICAL_STEPS, 1.0),
            near: PackedRegion::new(Region::default()),
            known: None,
            glints: GlintMask::default(),
            lid: None,
            events: EventHistory::new(),
            outlines: OutlineHistory::new(),
            eye_image: EyeImage::new(sensor.region),
            iris: Iris::default(),
        }
    }

    #[inline]
    pub fn is_tracking(&self) -> bool {
        self.estimate.state == State::Tracking
    }

    /// The known pupil, while it is recent enough that a detection must resemble it.
    pub fn expected(&self) -> Option<Ellipse> {
        self.known.filter(|_| self.now - self.since < KNOWN_PUPIL_LIFETIME_US)
    }

    /// Passes an event near the pupil to the follower. True if the estimate changed.
    #[inline(never)]
    pub fn follow(&mut self, event: Event, supported: bool) -> bool {
        if self.glints.absorb([event.x, event.y].map(f32::from)) {
            return false;
        }
        match self.follower.event(event, supported) {
            Outcome::Ignored => return false,
            Outcome::Moved => self.update_estimate(),
            Outcome::Covered => self.stop_tracking(Estimate::BLINK),
            Outcome::Diverged => self.stop_tracking(Estimate::LOST),
        }
        true
    }

    /// Takes the estimate from the follower, or stops tracking if its ellipse cannot be a pupil.
    #[inline]
    pub fn update_estimate(&mut self) {
        let pupil = self.follower.kalman.ellipse();
        if self.sensor.accepts(&pupil) && pupil.b > MIN_AXIS_RATIO * pupil.a {
            let confidence = self.follower.confidence().min(self.evidence.max(0.0) / INITIAL_EVIDENCE);
            self.estimate = Estimate { is_lid_closing: self.is_lid_closing(), ..Estimate::tracking(pupil, confidence) };
        } else {
            self.stop_tracking(Estimate::LOST);
        }
    }

    /// Starts from a pupil as it was at a past event, and replays the events since. False, with nothing changed, if
    /// the follower loses it on the way.
    pub fn start_tracking(&mut self, pupil: &Ellipse, first_event: u64) -> bool {
        let mut follower = Follower::new(pupil, self.follower.contrast.steps, self.follower.blur);
        let mut last_tick = None;
        for past in (first_event..self.events.count).map(|index| self.events.get(index)) {
            let event = past.event(self.now);
            let elapsed = event.t - *last_tick.get_or_insert(event.t);
            if elapsed >= TICK_US {
                follower.age(&follower.kalman.ellipse(), elapsed, self.sensor.noise_hz_by_support());
                last_tick = Some(event.t);
            }
            if matches!(follower.event(event, past.supported()), Outcome::Covered | Outcome::Diverged) {
                return false;
            }
        }
        (self.follower, self.since, self.last_tick) = (follower, self.now, self.now);
        (self.evidence, self.explained_share, self.explained) = (INITIAL_EVIDENCE, 0.0, 0.0);
        self.updates_taken = self.follower.updates();
        self.outlines.count = 0;
        self.classify_outline(pupil);
        self.record_outline();
        self.update_estimate();
        true
    }

    /// `certainty` is how well the wearer's pupil, and so its contrast, is known already.
    pub fn start_from_image(&mut self, found: &ImageDetection, certainty: f32) -> bool {
        self.follower.contrast.learn_image_step(found.step, 1.0 - certainty);
        self.start_tracking(&found.pupil, self.events.count)
    }

    #[cold]
    pub fn stop_tracking(&mut self, estimate: Estimate) {
        // A stretch of tracking within a blink may have been of the lid.
        if self.is_tracking() && (self.known.is_none() || self.now - self.since > USUAL_BLINK_US) {
            self.known = Some(Ellipse::from_state(self.outlines_around(self.now - BEFORE_LOSS_US)[0].state));
        }
        (self.estimate, self.since, self.glints, self.lid) = (estimate, self.now, GlintMask::default(), None);
    }

    /// Turns a blink that has gone on too long into a loss. True if it did.
    pub fn expire_blink(&mut self) -> bool {
        let expired = self.estimate.state == State::Blink && self.now - self.since > LONGEST_BLINK_US;
        if expired {
            self.estimate = Estimate::LOST;
        }
        expired
    }

    /// Whether frames are coming that show this wearer's pupil.
    pub fn has_frames(&self) -> bool {
        self.now - self.last_frame_detection < LONGEST_BLINK_US
    }

    /// Decides whether the outline is the pupil or the rim of the iris. Frames give only pupils.
    pub fn classify_outline(&mut self, outline: &Ellipse) {
        self.iris.measure_eye(self.activity.extent().radius);
        self.iris.is_followed = !self.has_frames() && outline.a > self.iris.min_radius;
    }

    /// Whether the pupil is hidden, or was so lately that a lid may still be rising.
    pub fn is_lid_moving(&self) -> bool {
        self.now - self.last_untracked < USUAL_BLINK_US
    }

    /// A lid makes a rush of events well before it covers the pupil, and few of them move the follower.
    pub fn is_lid_closing(&self) -> bool {
        self.lid_activity > 1.0 && !self.is_lid_moving()
    }

    /// Whether the pupil has moved since the lid was seen.
    pub fn has_left_lid(&self) -> bool {
        let (Some(seen), Some(now)) = (self.lid, self.estimate.pupil()) else { return false };
        seen.pupil.distance_to([now.x, now.y]) > LID_MAX_SHIFT * seen.pupil.a
    }

    /// Only frames show the lid. None if it has probably moved since the last one.
    pub fn present_lid(&self) -> Option<Lid> {
        let seen = self.lid.filter(|seen| self.now - seen.t < LID_LIFETIME_US)?;
        (!self.has_left_lid() && !self.is_lid_closing()).then_some(seen.lid)
    }

    /// Brings the sensor profile and the integrated image up to date.
    pub fn measure(&mut self, elapsed: i64) {
        let measured = &mut self.sensor.measured;
        measured.noise_hz = self.activity.noise_hz().unwrap_or(f32::NAN);
        if let Some(pupil) = self.iris.pupil(self.estimate).pupil() {
            measured.pupil_radius_px = pupil.radius();
            measured.contrast_events = self.follower.contrast.steps;
            measured.scatter_px = self.follower.scatter();
        } else {
            self.last_untracked = self.now;
        }
        let noise_events = measured.noise_hz.max(0.0) * elapsed as f32 * 1e-6;
        self.eye_image.image.from_brightest = !self.is_tracking();
        let pupil = self.estimate.pupil().or(self.expected());
        let activity =
            self.eye_image.tick(noise_events, pupil, self.follower.contrast.faintness(), self.is_lid_moving());
        let updates = self.follower.updates_since(std::mem::replace(&mut self.updates_taken, self.follower.updates()));
        let explained = pupil.map_or(0.0, |pupil| EVENTS_PER_UPDATE * updates / (pupil.a * pupil.b));
        self.explained += explained;
        self.lid_activity =
            (self.lid_activity / (1.0 + elapsed as f32 / LID_MEMORY_US) + activity - explained).max(0.0);
    }

    /// Adds the present outline to the history, and moves `near` to it.
    pub fn record_outline(&mut self) {
        self.outlines.push(self.present_outline());
        let [x, y, radius, stretch, shear] = self.follower.kalman.state;
        // Room for the band round the outline, and for a saccade until the next tick.
        let reach = radius + stretch.abs() + shear.abs() + 3.0 * self.follower.gate();
        let near = Region::around(x, y, reach.min(self.sensor.width as f32));
        self.near = PackedRegion::new(near.intersect(&self.sensor.region));
    }

    fn present_outline(&self) -> PastOutline {
        PastOutline { t: self.now, state: self.follower.kalman.state, updates: self.follower.updates() }
    }

    /// The last outline up to a time and the first after it, or the nearest that there are.
    pub fn outlines_around(&self, t: i64) -> [PastOutline; 2] {
        let after = self.outlines.partition_point(|past| past.t <= t);
        [after.saturating_sub(1).max(self.outlines.oldest()), after]
            .map(|index| if index < self.outlines.count { self.outlines.get(index) } else { self.present_outline() })
    }
}
