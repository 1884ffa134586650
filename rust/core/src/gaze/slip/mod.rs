//! Slip compensation: the pupil in, gaze out, corrected for any movement of the glasses on the face. Three cues measure
//! that (`skin` and `glints` in frames, `episodes` in events), `fusion` combines them, and `geometry` undoes the shift
//! before the gaze map. `docs/slip.md` has the method and its limits.

mod episodes;
mod fusion;
mod geometry;
mod glints;
mod patch;
mod pupil_history;
mod skin;

use episodes::EpisodeDetector;
use fusion::{Cues, Fusion};
use geometry::{Correction, Geometry, Pixels, RADIUS_OVER_DISTANCE, pupil_for};
use glints::GlintModel;
use pupil_history::{PupilHistory, STEP_US};
use skin::SkinTracker;

use crate::gaze::map::GazeMap;
use crate::input::prefilter::FilteredEvent;
use crate::types::{Ellipse, Glints, Picture, Region};

/// A fixation's drift and microsaccades stay within this.
const STEADY_DEGREES: f32 = 0.6;
/// In radii of the eye, so about 10 mm. Glasses that are further off no longer show the eye.
const LARGEST_SHIFT: f32 = 1.0;
/// The skin around an eye lies about 2 mm, a fifth of a radius, nearer the camera than the pupil, and so moves further.
const SKIN_SHARE: f32 = 1.0 - 0.2 * RADIUS_OVER_DISTANCE;
/// Longer than a slip and the search for the skin after it.
const FRAME_PRIORITY_US: i64 = 1_500_000;
/// A larger step of the correction could be mistaken for a microsaccade.
const JUMP_DEGREES: f32 = 0.1;

/// How far the glasses have moved the pupil's image, and what is probably left of it in the gaze.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Slip {
    pub shift_px: [f32; 2],
    pub error_degrees: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RecentreError {
    #[error("there is no calibration to recentre; calibrate first")]
    Uncalibrated,
    #[error("the pupil is not being tracked; open the eye, look at the target and try again")]
    Untracked,
    #[error("the eye was not steady; keep looking at the target and try again")]
    Unsteady,
    #[error("the target is outside the calibration's field; choose one nearer the centre")]
    Outside,
    #[error("the pupil is too far from where the calibration has it; seat the glasses, or calibrate again")]
    TooFar,
}

/// What was learned of the face while the glasses were known to be at `shift`.
struct Reference {
    shift: Pixels,
    skin: SkinTracker,
    glint_model: GlintModel,
    /// The skin's movement in the last frame, as a shift of the pupil.
    by_skin: Option<Pixels>,
    fusion: Fusion,
}

impl Reference {
    fn at(shift: Pixels) -> Self {
        Self {
            shift,
            skin: SkinTracker::new(),
            glint_model: GlintModel::default(),
            by_skin: None,
            fusion: Fusion::default(),
        }
    }
}

/// The gaze map, with the slip correction in front of it.
pub(crate) struct GazeEstimator {
    region: Region,
    corrects: bool,
    map: Option<GazeMap>,
    geometry: Option<Geometry>,
    /// None while nothing has slipped.
    correction: Option<Correction>,
    jumped: bool,
    history: PupilHistory,
    reference: Box<Reference>,
    episodes: Box<EpisodeDetector>,
    /// Until this time the frames measure the slip, and episodes are ignored.
    frame_priority_until: i64,
}

impl GazeEstimator {
    pub fn new(region: Region, corrects: bool) -> Self {
        Self {
            region,
            corrects,
            map: None,
            geometry: None,
            correction: None,
            jumped: false,
            history: PupilHistory::default(),
            reference: Box::new(Reference::at(Pixels::zeros())),
            episodes: Box::new(EpisodeDetector::new(region)),
            frame_priority_until: i64::MIN,
        }
    }

    pub fn set_map(&mut self, map: Option<GazeMap>) {
        (self.map, self.geometry, self.correction) = (map, map.as_ref().and_then(Geometry::of), None);
        (*self.reference, *self.episodes) = (Reference::at(Pixels::zeros()), EpisodeDetector::new(self.region));
        self.jumped = true;
    }

    /// For a tracker that starts afresh on the same wearer, perhaps with another clock.
    pub fn resume(&mut self) {
        (self.history, self.frame_priority_until, self.reference.by_skin) = (PupilHistory::default(), i64::MIN, None);
        self.reference.skin.interrupt();
        self.reference.glint_model.interrupt();
        self.episodes.interrupt();
    }

    /// Counts the first of these events and the others of its step of time. Returns how many it took.
    pub fn count(&mut self, events: &[FilteredEvent], now: i64) -> usize {
        let Some(first) = events.first().filter(|_| self.geometry.is_some()) else { return events.len() };
        let start = first.event(now).t;
        if start >= self.history.due {
            self.tick(start);
        }
        let end = start - start.rem_euclid(STEP_US) + STEP_US;
        let taken = events.partition_point(|filtered| filtered.event(now).t < end).max(1);
        for event in events[..taken].iter().filter(|filtered| filtered.supported()).map(|filtered| filtered.event(now))
        {
            self.episodes.count(event.x.into(), event.y.into());
        }
        taken
    }

    /// Yaw and pitch in degrees; NaN without a pupil or a map.
    #[inline]
    pub fn gaze(&mut self, t: i64, pupil: &Ellipse) -> [f32; 2] {
        if t >= self.history.due {
            self.tick(t);
        }
        let Some(map) = &self.map else { return [f32::NAN; 2] };
        let seen = Pixels::from(map.unshifted([pupil.x, pupil.y], pupil.a));
        self.history.present = seen;
        map.gaze(self.correction.as_ref().map_or(seen, |correction| correction.apply(seen)).into())
    }

    /// Whether the gaze has jumped since the last call, with no movement of the eye.
    #[inline]
    pub fn take_jump(&mut self) -> bool {
        std::mem::take(&mut self.jumped)
    }

    #[inline(never)]
    fn tick(&mut self, t: i64) {
        self.history.advance(t);
        let Some(geometry) = self.geometry else { return };
        if let Some(episode) = self.episodes.step(t, self.history.present, &geometry)
            && t > self.frame_priority_until
        {
            self.reference.fusion.add_episode(&episode, &geometry);
            self.correct(&geometry);
        }
    }

    /// Measures the skin's movement, unless the eye is shut or lost: a blink moves the skin.
    pub fn frame(&mut self, t: i64, picture: &impl Picture) {
        let Some(geometry) = self.geometry.filter(|_| !self.history.present.x.is_nan()) else { return };
        let Reference { shift, skin, glint_model, by_skin, fusion } = &mut *self.reference;
        let eye = geometry.ahead + *shift + fusion.shift;
        let glints = glint_model.measured().map(|mut measured| {
            measured.shift -= *shift;
            measured
        });
        if let Some(run) = glints.filter(|run| run.frames == 2) {
            skin.suggest(run.shift / SKIN_SHARE);
        }
        *by_skin = skin.measure(picture, &self.region, &geometry, eye).map(|moved| moved * SKIN_SHARE);
        if by_skin.is_some() || glints.is_some() {
            self.frame_priority_until = t + FRAME_PRIORITY_US;
        }
        fusion.add_frame(&Cues { skin: *by_skin, has_landmarks: skin.has_landmarks(), glints }, &geometry);
        self.correct(&geometry);
    }

    /// Takes a frame's clear pupil and its glints.
    pub fn glints(&mut self, pupil: &Ellipse, glints: &Glints) {
        let Some((map, geometry)) = self.map.as_ref().zip(self.geometry.as_ref()) else { return };
        let pupil = Pixels::from(map.unshifted([pupil.x, pupil.y], pupil.a));
        let Reference { shift, glint_model, by_skin, fusion, .. } = &mut *self.reference;
        let guess = by_skin.unwrap_or(fusion.shift);
        glint_model.measure(geometry, *shift + guess, pupil, glints);
        if geometry.degrees(guess.norm()) < STEADY_DEGREES {
            glint_model.learn(geometry, *shift, pupil, glints, by_skin.is_some());
        }
    }

    fn correct(&mut self, geometry: &Geometry) {
        let Reference { shift, fusion, .. } = &*self.reference;
        let shift =
            if self.corrects { (shift + fusion.shift).cap_magnitude(LARGEST_SHIFT * geometry.radius) } else { *shift };
        self.jumped |= geometry.degrees((shift - self.shift()).norm()) > JUMP_DEGREES;
        self.correction = (shift != Pixels::zeros()).then(|| geometry.correction(shift));
    }

    fn shift(&self) -> Pixels {
        self.correction.map_or(Pixels::zeros(), |correction| correction.shift)
    }

    pub fn recentre(&mut self, t: i64, gaze: [f32; 2]) -> Result<(), RecentreError> {
        let (map, geometry) = self.map.zip(self.geometry).ok_or(RecentreError::Uncalibrated)?;
        let wanted = pupil_for(&map, gaze).filter(|wanted| (wanted - geometry.ahead).norm() < geometry.radius);
        let wanted = wanted.ok_or(RecentreError::Outside)?;
        if self.history.present.x.is_nan() {
            return Err(RecentreError::Untracked);
        }
        self.history.advance(t);
        let seen = self.history.steady(STEADY_DEGREES / geometry.degrees(1.0)).ok_or(RecentreError::Unsteady)?;
        let shift = Some(geometry.shift_between(wanted, seen));
        let shift =
            shift.filter(|shift| shift.norm() < LARGEST_SHIFT * geometry.radius).ok_or(RecentreError::TooFar)?;
        *self.reference = Reference::at(shift);
        self.episodes.interrupt();
        self.correct(&geometry);
        Ok(())
    }

    pub fn slip(&self) -> Slip {
        let fusion = &self.reference.fusion;
        let ignored =
            self.geometry.filter(|_| !self.corrects).map_or(0.0, |geometry| geometry.degrees(fusion.shift.norm()));
        Slip { shift_px: self.shift().into(), error_degrees: fusion.error().hypot(ignored) }
    }
}
