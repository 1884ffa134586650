//! Keeps gaze right when the glasses move on the face. `docs/slip.md` has the method and its limits.

mod episodes;
mod fusion;
mod geometry;
mod glints;
mod patch;
mod pupil_history;
mod skin;

use episodes::Episodes;
use fusion::{Belief, Cues};
use geometry::{Correction, Geometry, NEARNESS, Pixels, pupil_for};
use glints::Reflections;
use pupil_history::{STEP_US, Trail};
use skin::Skin;

use crate::gaze::map::GazeMap;
use crate::input::prefilter::Sifted;
use crate::types::{Ellipse, Glints, Picture, Region};

/// A fixation's drift and microsaccades stay within this.
const STEADY_DEGREES: f32 = 0.6;
/// In radii of the eye, so about 10 mm. Glasses that are further off no longer show the eye.
const LARGEST_SHIFT: f32 = 1.0;
/// The skin around an eye lies about 2 mm, a fifth of a radius, nearer the camera than the pupil, and so moves further.
const SKIN_SHARE: f32 = 1.0 - 0.2 * NEARNESS;
/// Longer than a slip and the search for the skin after it.
const WATCH_US: i64 = 1_500_000;
/// A larger step of the correction could pass for a microsaccade.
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
    skin: Skin,
    reflections: Reflections,
    /// What the skin said in the last frame, as a shift of the pupil.
    by_skin: Option<Pixels>,
    belief: Belief,
}

impl Reference {
    fn at(shift: Pixels) -> Self {
        Self { shift, skin: Skin::new(), reflections: Reflections::default(), by_skin: None, belief: Belief::default() }
    }
}

/// The way from a pupil to gaze, with all that is known of the glasses' place.
pub(crate) struct Slippage {
    region: Region,
    corrects: bool,
    map: Option<GazeMap>,
    geometry: Option<Geometry>,
    /// None while nothing has slipped.
    correction: Option<Correction>,
    jumped: bool,
    trail: Trail,
    reference: Box<Reference>,
    episodes: Box<Episodes>,
    /// Until this time the frames are in charge, and episodes are not needed.
    watched_until: i64,
}

impl Slippage {
    pub fn new(region: Region, corrects: bool) -> Self {
        Self {
            region,
            corrects,
            map: None,
            geometry: None,
            correction: None,
            jumped: false,
            trail: Trail::default(),
            reference: Box::new(Reference::at(Pixels::zeros())),
            episodes: Box::new(Episodes::new(region)),
            watched_until: i64::MIN,
        }
    }

    pub fn set_map(&mut self, map: Option<GazeMap>) {
        (self.map, self.geometry, self.correction) = (map, map.as_ref().and_then(Geometry::of), None);
        (*self.reference, *self.episodes) = (Reference::at(Pixels::zeros()), Episodes::new(self.region));
        self.jumped = true;
    }

    /// For a tracker that starts afresh on the same wearer, perhaps with another clock.
    pub fn resume(&mut self) {
        (self.trail, self.watched_until, self.reference.by_skin) = (Trail::default(), i64::MIN, None);
        self.reference.skin.look_away();
        self.reference.reflections.look_away();
        self.episodes.look_away();
    }

    /// Counts the first of these events and the others of its step of time, and says how many it took.
    pub fn count(&mut self, events: &[Sifted], now: i64) -> usize {
        let Some(first) = events.first().filter(|_| self.geometry.is_some()) else { return events.len() };
        let start = first.event(now).t;
        if start >= self.trail.due {
            self.tick(start);
        }
        let end = start - start.rem_euclid(STEP_US) + STEP_US;
        let taken = events.partition_point(|sifted| sifted.event(now).t < end).max(1);
        for event in events[..taken].iter().filter(|sifted| sifted.supported()).map(|sifted| sifted.event(now)) {
            self.episodes.count(event.x.into(), event.y.into());
        }
        taken
    }

    /// Yaw and pitch in degrees; NaN without a pupil or a map.
    #[inline]
    pub fn gaze(&mut self, t: i64, pupil: &Ellipse) -> [f32; 2] {
        if t >= self.trail.due {
            self.tick(t);
        }
        let Some(map) = &self.map else { return [f32::NAN; 2] };
        let seen = Pixels::from(map.unshifted([pupil.x, pupil.y], pupil.a));
        self.trail.present = seen;
        map.gaze(self.correction.as_ref().map_or(seen, |correction| correction.apply(seen)).into())
    }

    /// Whether the gaze has jumped since the last call, with no movement of the eye.
    #[inline]
    pub fn take_jump(&mut self) -> bool {
        std::mem::take(&mut self.jumped)
    }

    #[inline(never)]
    fn tick(&mut self, t: i64) {
        self.trail.advance(t);
        let Some(geometry) = self.geometry else { return };
        if let Some(episode) = self.episodes.step(t, self.trail.present, &geometry)
            && t > self.watched_until
        {
            self.reference.belief.take_episode(&episode, &geometry);
            self.correct(&geometry);
        }
    }

    /// Looks at the skin, unless the eye is shut or lost: a blink pulls the skin about.
    pub fn frame(&mut self, t: i64, picture: &impl Picture) {
        let Some(geometry) = self.geometry.filter(|_| !self.trail.present.x.is_nan()) else { return };
        let Reference { shift, skin, reflections, by_skin, belief } = &mut *self.reference;
        let eye = geometry.ahead + *shift + belief.shift;
        let glints = reflections.reading().map(|mut reading| {
            reading.shift -= *shift;
            reading
        });
        if let Some(run) = glints.filter(|run| run.frames == 2) {
            skin.suggest(run.shift / SKIN_SHARE);
        }
        *by_skin = skin.look(picture, &self.region, &geometry, eye).map(|moved| moved * SKIN_SHARE);
        if by_skin.is_some() || glints.is_some() {
            self.watched_until = t + WATCH_US;
        }
        belief.take_frame(&Cues { skin: *by_skin, skin_is_known: skin.is_known(), glints }, &geometry);
        self.correct(&geometry);
    }

    /// Takes a frame's clear pupil and its glints.
    pub fn glints(&mut self, pupil: &Ellipse, glints: &Glints) {
        let Some((map, geometry)) = self.map.as_ref().zip(self.geometry.as_ref()) else { return };
        let pupil = Pixels::from(map.unshifted([pupil.x, pupil.y], pupil.a));
        let Reference { shift, reflections, by_skin, belief, .. } = &mut *self.reference;
        let guess = by_skin.unwrap_or(belief.shift);
        reflections.read(geometry, *shift + guess, pupil, glints);
        if geometry.degrees(guess.norm()) < STEADY_DEGREES {
            reflections.learn(geometry, *shift, pupil, glints, by_skin.is_some());
        }
    }

    fn correct(&mut self, geometry: &Geometry) {
        let Reference { shift, belief, .. } = &*self.reference;
        let shift =
            if self.corrects { (shift + belief.shift).cap_magnitude(LARGEST_SHIFT * geometry.radius) } else { *shift };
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
        if self.trail.present.x.is_nan() {
            return Err(RecentreError::Untracked);
        }
        self.trail.advance(t);
        let seen = self.trail.steady(STEADY_DEGREES / geometry.degrees(1.0)).ok_or(RecentreError::Unsteady)?;
        let shift = Some(geometry.shift_between(wanted, seen));
        let shift =
            shift.filter(|shift| shift.norm() < LARGEST_SHIFT * geometry.radius).ok_or(RecentreError::TooFar)?;
        *self.reference = Reference::at(shift);
        self.episodes.look_away();
        self.correct(&geometry);
        Ok(())
    }

    pub fn slip(&self) -> Slip {
        let belief = &self.reference.belief;
        let ignored =
            self.geometry.filter(|_| !self.corrects).map_or(0.0, |geometry| geometry.degrees(belief.shift.norm()));
        Slip { shift_px: self.shift().into(), error_degrees: belief.error().hypot(ignored) }
    }
}
