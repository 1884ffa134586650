//! Labels gaze as fixation, saccade or pursuit as it comes, from the past alone.
//!
//! A sample costs a few operations; the work is done at most once a tick. Speeds are in degrees a millisecond.
//! The wobble after a saccade counts as what follows it. Nothing here can tell a lid's drag on the pupil from the eye's
//! own movement until the eye is reported lost.

use super::gaze_history::{Point, TICK_US, Trail};
use super::landing::{Flight, Predictor};
use super::microsaccade::Rest;
use super::sampling::Cadence;
use super::threshold::Threshold;
use crate::types::{Label, Movement};

/// A saccade starts when the speed over this span passes the threshold.
const ONSET_SPAN_MS: f32 = 2.0;
/// However many samples bear it out, a slower movement is none.
const SLOWEST_ONSET: f32 = 0.02;
/// A saccade also starts when this speed is kept up for this long.
const LEAP_SPEED: f32 = 0.1;
const LEAP_SPAN_MS: f32 = 10.0;
/// A saccade ends when its forward speed over this span falls below a share of its peak, or goes nowhere.
/// The span is longer for samples that no clock brings, which jitter most in flight.
const END_SPAN_MS: f32 = 5.0;
const JITTERY_END_SPAN_MS: f32 = 10.0;
const END_OF_PEAK: f32 = 0.05;
const STILL_DEGREES: f32 = 0.125;
/// That speed means little until this share of its span lies in the saccade.
const SHORTEST_OF_SPAN: f32 = 0.7;
const LONGEST_SACCADE_MS: f32 = 200.0;
/// The pupil wobbles after a saccade, so the threshold is raised by a share of its peak, which fades over this time.
const WOBBLE_MS: f32 = 80.0;
const WOBBLE_OF_PEAK: f32 = 1.5;
/// A saccade that goes on within this time, at this share of its peak, had only faltered.
const FALTER_MS: f32 = 8.0;
const FALTER_OF_PEAK: f32 = 0.25;
/// The spans of a `Flight`'s speed and pace.
const LANDING_SPAN_MS: f32 = 4.0;
const CRUISE_SPAN_MS: f32 = 14.0;
/// A shorter loss is passed over. After a longer one no saccade starts until the lid has cleared the pupil.
const BRIEF_LOSS_MS: f32 = 10.0;
const REOPENING_MS: f32 = 60.0;
/// Pursuit starts and ends at these speeds, after two smoothings of this time. Drift is under 1 degree a second.
const PURSUIT_SPEEDS: [f32; 2] = [0.003, 0.002];
const PURSUIT_SMOOTHING_MS: f32 = 50.0;
/// Samples further apart than this have a gap between them, in which the eye may have done anything.
const LONGEST_SILENCE_MS: f32 = 100.0;
/// Anything beyond is a code for a lost sample.
const FURTHEST_DEGREES: f32 = 1e4;

#[derive(Clone, Copy)]
struct Saccade {
    start: i64,
    origin: Point,
    /// The highest speeds over `END_SPAN_MS` and `CRUISE_SPAN_MS`.
    peak: f32,
    cruise: f32,
    end: Option<i64>,
}

pub struct Movements {
    label: Label,
    /// The newest sample, and since the last tick how many moved and the square of their largest step.
    held: Point,
    updates: u32,
    step_squared: f32,
    ticked: i64,
    next_tick: i64,
    /// When the eye was lost, while it is.
    lost: Option<i64>,
    /// No saccade starts before this.
    calm_until: i64,
    trail: Trail,
    cadence: Cadence,
    threshold: Threshold,
    rest: Rest,
    /// The velocity outside saccades, smoothed once and twice.
    glide: [Point; 2],
    pursuing: bool,
    /// The present saccade, or the last one while it wobbles.
    saccade: Option<Saccade>,
    predictor: Predictor,
}

impl Default for Movements {
    fn default() -> Self {
        Self {
            label: Label::default(),
            held: Point::zeros(),
            updates: 0,
            step_squared: 0.0,
            ticked: 0,
            next_tick: i64::MIN,
            lost: Some(i64::MIN),
            calm_until: 0,
            trail: Trail::at_rest(Point::zeros()),
            cadence: Cadence::default(),
            threshold: Threshold::default(),
            rest: Rest::default(),
            glide: [Point::zeros(); 2],
            pursuing: false,
            saccade: None,
            predictor: Predictor::default(),
        }
    }
}

fn ms(from: i64, to: i64) -> f32 {
    to.saturating_sub(from) as f32 / 1000.0
}

fn later(t: i64, ms: f32) -> i64 {
    t.saturating_add((ms * 1000.0) as i64)
}

impl Movements {
    /// Takes microseconds, which never decrease, and degrees, which are NaN while the eye is not seen.
    #[inline]
    pub fn step(&mut self, t: i64, gaze: [f32; 2]) -> Label {
        if gaze[0].abs() + gaze[1].abs() < FURTHEST_DEGREES {
            let gaze = Point::new(gaze[0], gaze[1]);
            let step_squared = (gaze - self.held).norm_squared();
            self.updates = self.updates.saturating_add(u32::from(step_squared > 0.0));
            self.step_squared = self.step_squared.max(step_squared);
            if t >= self.next_tick {
                self.tick(t, gaze);
            }
            self.held = gaze;
            self.label
        } else {
            self.lost.get_or_insert(t);
            self.next_tick = i64::MIN;
            Label::default()
        }
    }

    #[inline(never)]
    fn tick(&mut self, t: i64, gaze: Point) {
        let (updates, step) = (std::mem::take(&mut self.updates), std::mem::take(&mut self.step_squared).sqrt());
        let ticked = std::mem::replace(&mut self.ticked, t);
        self.next_tick = (t.div_euclid(TICK_US) + 1).saturating_mul(TICK_US);
        if let Some(lost) = self.lost.take().filter(|&lost| ms(lost, t) > BRIEF_LOSS_MS) {
            return self.restart(later(t, if lost == i64::MIN { 0.0 } else { ms(lost, t).min(REOPENING_MS) }), gaze);
        }

        let (interval_ms, before) = (ms(ticked, t), self.trail.now());
        self.cadence.tick(interval_ms, updates, step, ONSET_SPAN_MS);
        let ticks = (t.div_euclid(TICK_US) - ticked.div_euclid(TICK_US)).max(1);
        self.trail.extend(ticks, self.held, if self.cadence.is_clocked() { gaze } else { self.held });
        self.trail.replace_now(gaze);

        let span_ms = self.cadence.span(ONSET_SPAN_MS);
        let velocity = self.trail.velocity(span_ms) - self.glide[1];
        let jitter = velocity.norm() - self.cadence.doubt() / span_ms;
        let speed = if jitter > SLOWEST_ONSET { jitter * self.cadence.support() } else { 0.0 };
        if !self.is_flying() || self.cadence.paused() {
            self.threshold.pass(interval_ms);
        }
        let threshold = self.threshold.speed(self.cadence.is_clocked());
        let left_rest = self.saccade.is_none() && t >= self.calm_until && self.has_left_rest(t, gaze);
        match self.saccade {
            Some(Saccade { end: None, .. }) => {}
            Some(saccade) => self.wobble(t, saccade, velocity, speed, threshold),
            None if t < self.calm_until => {}
            None if speed > threshold || self.has_leapt(speed) || left_rest => self.begin(t, speed),
            None => self.follow_glide(gaze - before, interval_ms),
        }
        // Most clocked samples are at rest, so all may count: noise that passes for saccades then raises the threshold.
        if self.saccade.is_none() || self.cadence.is_clocked() {
            self.threshold.note_speed(velocity.norm() * self.cadence.support(), interval_ms);
        }
        if !self.is_flying() {
            self.threshold.note_unrest(jitter.min(threshold), interval_ms);
        }
        let smooth = if self.pursuing { Movement::Pursuit } else { Movement::Fixation };
        self.label = self.fly(t).unwrap_or(Label::of(smooth));
    }

    /// Lets the present loss count as a long one, because the gaze after it is in other units.
    pub(super) fn forget_place(&mut self) {
        self.lost = self.lost.map(|lost| later(lost, -2.0 * BRIEF_LOSS_MS));
    }

    /// Jitter can raise the threshold past a saccade's speed, but it never carries the gaze this far.
    fn has_leapt(&self, speed: f32) -> bool {
        !self.cadence.is_clocked() && speed.min((self.trail.velocity(LEAP_SPAN_MS) - self.glide[1]).norm()) > LEAP_SPEED
    }

    fn has_left_rest(&mut self, t: i64, gaze: Point) -> bool {
        self.rest.left(t, self.held, gaze)
            && !self.pursuing
            && !self.cadence.is_clocked()
            && self.cadence.interval_ms() < LONGEST_SILENCE_MS
    }

    fn is_flying(&self) -> bool {
        matches!(self.saccade, Some(Saccade { end: None, .. }))
    }

    /// Forgets where the eye was, and keeps what was learned of it.
    fn restart(&mut self, calm_until: i64, gaze: Point) {
        (self.trail, self.glide) = (Trail::at_rest(gaze), [Point::zeros(); 2]);
        (self.saccade, self.pursuing, self.calm_until) = (None, false, calm_until);
        self.label = Label::of(Movement::Fixation);
        self.rest.forget();
    }

    fn begin(&mut self, t: i64, speed: f32) {
        let origin = self.trail.ago(2.0 * self.cadence.span(ONSET_SPAN_MS));
        self.saccade = Some(Saccade { start: t, origin, peak: speed, cruise: 0.0, end: None });
        self.predictor.begin();
        self.rest.forget();
    }

    /// The label of a saccade in flight, unless there is none or it ends here.
    fn fly(&mut self, t: i64) -> Option<Label> {
        let saccade = self.saccade.as_mut().filter(|saccade| saccade.end.is_none())?;
        let (way, age_ms) = (self.trail.now() - saccade.origin, ms(saccade.start, t));
        let direction = way / way.norm().max(f32::EPSILON);
        let forward = |span_ms| (self.trail.velocity(self.cadence.span(span_ms)) - self.glide[1]).dot(&direction);
        let span_ms = if self.cadence.is_clocked() { END_SPAN_MS } else { JITTERY_END_SPAN_MS };
        let speed = forward(span_ms);
        saccade.peak = saccade.peak.max(forward(END_SPAN_MS));
        let slow = speed < (END_OF_PEAK * saccade.peak).max(STILL_DEGREES / span_ms);
        if (slow && age_ms > SHORTEST_OF_SPAN * span_ms)
            || (self.cadence.paused() && age_ms > 0.0)
            || age_ms > LONGEST_SACCADE_MS
        {
            saccade.end = Some(if self.cadence.paused() { later(t, -self.cadence.interval_ms()) } else { t });
            return None;
        }
        let cruise = forward(CRUISE_SPAN_MS);
        saccade.cruise = saccade.cruise.max(cruise);
        let (speed, pace) = (forward(LANDING_SPAN_MS), cruise / saccade.cruise.max(f32::EPSILON));
        let (landing, left_ms) = self.predictor.predict(Flight { age_ms, place: self.trail.now(), way, speed, pace });
        Some(Label { movement: Movement::Saccade, landing: [landing.x, landing.y], landing_t: later(t, left_ms) })
    }

    fn wobble(&mut self, t: i64, saccade: Saccade, velocity: Point, speed: f32, threshold: f32) {
        let end = saccade.end.unwrap_or(t);
        let (since_ms, way) = (ms(end, t), self.trail.now() - saccade.origin);
        let forward = velocity.dot(&way) / way.norm().max(f32::EPSILON);
        let goes_on = forward.min(speed) > threshold.max(FALTER_OF_PEAK * saccade.peak);
        if since_ms <= FALTER_MS && goes_on && ms(saccade.start, t) < LONGEST_SACCADE_MS {
            self.saccade = Some(Saccade { end: None, ..saccade });
        } else if speed > threshold + WOBBLE_OF_PEAK * saccade.peak * (1.0 - since_ms / WOBBLE_MS).max(0.0) {
            self.begin(t, speed);
        } else if since_ms >= WOBBLE_MS {
            self.predictor.learn(saccade.origin, self.held, ms(saccade.start, end));
            self.saccade = None;
        }
    }

    fn follow_glide(&mut self, moved: Point, interval_ms: f32) {
        let [once, twice] = &mut self.glide;
        *once += (moved - *once * interval_ms) / (PURSUIT_SMOOTHING_MS + interval_ms);
        *twice += (*once - *twice) * (interval_ms / (PURSUIT_SMOOTHING_MS + interval_ms));
        self.pursuing = twice.norm() > PURSUIT_SPEEDS[usize::from(self.pursuing)];
        if once.norm() + twice.norm() < 1e-9 {
            self.glide = [Point::zeros(); 2]; // denormal numbers are slow
        }
    }
}
