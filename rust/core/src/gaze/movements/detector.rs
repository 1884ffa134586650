//! The movement detector: times and gaze in, labels out, from the past alone. It is a velocity threshold (I-VT) that
//! adapts to the noise.
//!
//! A sample costs a few operations; the work is done at most once a tick. Speeds are in degrees a millisecond. A
//! post-saccadic oscillation is labelled as the movement that follows it. Gaze alone cannot tell a lid's drag on the
//! pupil from the eye's own movement, so a tracker says when a lid is closing.

use super::gaze_history::{GazeHistory, Point, TICK_US};
use super::landing::{Predictor, Progress};
use super::microsaccade::MicrosaccadeDetector;
use super::sampling::Sampling;
use super::threshold::Threshold;
use crate::types::{Label, Movement};

/// A saccade starts when the speed over this span passes the threshold.
const ONSET_SPAN_MS: f32 = 2.0;
/// A slower movement is no saccade, however many samples show it.
const SLOWEST_ONSET: f32 = 0.02;
/// A saccade also starts when this speed is kept up for this long.
const SUSTAINED_SPEED: f32 = 0.1;
const SUSTAINED_SPAN_MS: f32 = 10.0;
/// A saccade ends when its forward speed over this span falls below a share of its peak, or to nearly nothing. The span
/// is longer for irregular samples, which jitter most during a saccade.
const END_SPAN_MS: f32 = 5.0;
const IRREGULAR_END_SPAN_MS: f32 = 10.0;
const END_OF_PEAK: f32 = 0.05;
const STILL_DEGREES: f32 = 0.125;
/// That speed means little until this share of its span lies in the saccade.
const SHORTEST_OF_SPAN: f32 = 0.7;
const LONGEST_SACCADE_MS: f32 = 200.0;
/// The pupil oscillates after a saccade, so the threshold is raised by a share of its peak, which fades over this time.
const OSCILLATION_MS: f32 = 80.0;
const OSCILLATION_OF_PEAK: f32 = 1.5;
/// A saccade that goes on within this time, at this share of its peak, is the same saccade.
const RESUME_MS: f32 = 8.0;
const RESUME_OF_PEAK: f32 = 0.25;
/// The spans of the `speed` and the `share_of_peak` of a `Progress`.
const LANDING_SPAN_MS: f32 = 4.0;
const SMOOTH_SPAN_MS: f32 = 14.0;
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
    /// The highest speeds over `END_SPAN_MS` and `SMOOTH_SPAN_MS`.
    peak: f32,
    smooth_peak: f32,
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
    no_saccade_until: i64,
    history: GazeHistory,
    sampling: Sampling,
    threshold: Threshold,
    microsaccades: MicrosaccadeDetector,
    /// The velocity outside saccades, smoothed once and twice.
    pursuit_velocity: [Point; 2],
    pursuing: bool,
    /// The present saccade, or the last one during its oscillation.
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
            no_saccade_until: 0,
            history: GazeHistory::at_rest(Point::zeros()),
            sampling: Sampling::default(),
            threshold: Threshold::default(),
            microsaccades: MicrosaccadeDetector::default(),
            pursuit_velocity: [Point::zeros(); 2],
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

        let (interval_ms, before) = (ms(ticked, t), self.history.now());
        self.sampling.tick(interval_ms, updates, step, ONSET_SPAN_MS);
        let ticks = (t.div_euclid(TICK_US) - ticked.div_euclid(TICK_US)).max(1);
        self.history.extend(ticks, self.held, if self.sampling.is_regular() { gaze } else { self.held });
        self.history.replace_now(gaze);

        let span_ms = self.sampling.span(ONSET_SPAN_MS);
        let velocity = self.history.velocity(span_ms) - self.pursuit_velocity[1];
        let net_speed = velocity.norm() - self.sampling.correction_degrees() / span_ms;
        let speed = if net_speed > SLOWEST_ONSET { net_speed * self.sampling.speed_weight() } else { 0.0 };
        if !self.is_in_saccade() || self.sampling.paused() {
            self.threshold.decay(interval_ms);
        }
        let threshold = self.threshold.speed(self.sampling.is_regular());
        let microsaccade = self.saccade.is_none() && t >= self.no_saccade_until && self.is_microsaccade(t, gaze);
        match self.saccade {
            Some(Saccade { end: None, .. }) => {}
            Some(saccade) => self.after_saccade(t, saccade, velocity, speed, threshold),
            None if t < self.no_saccade_until => {}
            None if speed > threshold || self.has_sustained_speed(speed) || microsaccade => self.begin(t, speed),
            None => self.update_pursuit(gaze - before, interval_ms),
        }
        // Most regular samples are at rest, so all count: noise that is taken for saccades then raises the threshold.
        if self.saccade.is_none() || self.sampling.is_regular() {
            self.threshold.update_median(velocity.norm() * self.sampling.speed_weight(), interval_ms);
        }
        if !self.is_in_saccade() {
            self.threshold.add_jitter(net_speed.min(threshold), interval_ms);
        }
        let smooth = if self.pursuing { Movement::Pursuit } else { Movement::Fixation };
        self.label = self.continue_saccade(t).unwrap_or(Label::of(smooth));
    }

    /// Keeps a saccade from starting at this time.
    pub(super) fn inhibit(&mut self, t: i64) {
        self.no_saccade_until = self.no_saccade_until.max(t.saturating_add(1));
    }

    /// Lets the present loss count as a long one, because the gaze after it is in other units.
    pub(super) fn forget_position(&mut self) {
        self.lost = self.lost.map(|lost| later(lost, -2.0 * BRIEF_LOSS_MS));
    }

    /// Jitter can raise the threshold past a saccade's speed, but it never carries the gaze this far.
    fn has_sustained_speed(&self, speed: f32) -> bool {
        !self.sampling.is_regular()
            && speed.min((self.history.velocity(SUSTAINED_SPAN_MS) - self.pursuit_velocity[1]).norm()) > SUSTAINED_SPEED
    }

    fn is_microsaccade(&mut self, t: i64, gaze: Point) -> bool {
        self.microsaccades.step(t, self.held, gaze)
            && !self.pursuing
            && !self.sampling.is_regular()
            && self.sampling.interval_ms() < LONGEST_SILENCE_MS
    }

    fn is_in_saccade(&self) -> bool {
        matches!(self.saccade, Some(Saccade { end: None, .. }))
    }

    /// Forgets where the eye was, and keeps what was learned of it.
    fn restart(&mut self, no_saccade_until: i64, gaze: Point) {
        (self.history, self.pursuit_velocity) = (GazeHistory::at_rest(gaze), [Point::zeros(); 2]);
        (self.saccade, self.pursuing, self.no_saccade_until) = (None, false, no_saccade_until);
        self.label = Label::of(Movement::Fixation);
        self.microsaccades.reset();
    }

    fn begin(&mut self, t: i64, speed: f32) {
        let origin = self.history.ago(2.0 * self.sampling.span(ONSET_SPAN_MS));
        self.saccade = Some(Saccade { start: t, origin, peak: speed, smooth_peak: 0.0, end: None });
        self.predictor.begin();
        self.microsaccades.reset();
    }

    /// The label of a saccade under way, unless there is none or it ends here.
    fn continue_saccade(&mut self, t: i64) -> Option<Label> {
        let saccade = self.saccade.as_mut().filter(|saccade| saccade.end.is_none())?;
        let (displacement, age_ms) = (self.history.now() - saccade.origin, ms(saccade.start, t));
        let direction = displacement / displacement.norm().max(f32::EPSILON);
        let forward =
            |span_ms| (self.history.velocity(self.sampling.span(span_ms)) - self.pursuit_velocity[1]).dot(&direction);
        let span_ms = if self.sampling.is_regular() { END_SPAN_MS } else { IRREGULAR_END_SPAN_MS };
        let speed = forward(span_ms);
        saccade.peak = saccade.peak.max(forward(END_SPAN_MS));
        let slow = speed < (END_OF_PEAK * saccade.peak).max(STILL_DEGREES / span_ms);
        if (slow && age_ms > SHORTEST_OF_SPAN * span_ms)
            || (self.sampling.paused() && age_ms > 0.0)
            || age_ms > LONGEST_SACCADE_MS
        {
            saccade.end = Some(if self.sampling.paused() { later(t, -self.sampling.interval_ms()) } else { t });
            return None;
        }
        let smooth_speed = forward(SMOOTH_SPAN_MS);
        saccade.smooth_peak = saccade.smooth_peak.max(smooth_speed);
        let (speed, share_of_peak) = (forward(LANDING_SPAN_MS), smooth_speed / saccade.smooth_peak.max(f32::EPSILON));
        let (landing, left_ms) =
            self.predictor.predict(Progress { age_ms, place: self.history.now(), displacement, speed, share_of_peak });
        Some(Label { movement: Movement::Saccade, landing: [landing.x, landing.y], landing_t: later(t, left_ms) })
    }

    fn after_saccade(&mut self, t: i64, saccade: Saccade, velocity: Point, speed: f32, threshold: f32) {
        let end = saccade.end.unwrap_or(t);
        let (since_ms, displacement) = (ms(end, t), self.history.now() - saccade.origin);
        let forward = velocity.dot(&displacement) / displacement.norm().max(f32::EPSILON);
        let goes_on = forward.min(speed) > threshold.max(RESUME_OF_PEAK * saccade.peak);
        let raised = threshold + OSCILLATION_OF_PEAK * saccade.peak * (1.0 - since_ms / OSCILLATION_MS).max(0.0);
        if since_ms <= RESUME_MS && goes_on && ms(saccade.start, t) < LONGEST_SACCADE_MS {
            self.saccade = Some(Saccade { end: None, ..saccade });
        } else if speed > raised && t >= self.no_saccade_until {
            self.begin(t, speed);
        } else if since_ms >= OSCILLATION_MS {
            self.predictor.learn(saccade.origin, self.held, ms(saccade.start, end));
            self.saccade = None;
        }
    }

    fn update_pursuit(&mut self, moved: Point, interval_ms: f32) {
        let [once, twice] = &mut self.pursuit_velocity;
        *once += (moved - *once * interval_ms) / (PURSUIT_SMOOTHING_MS + interval_ms);
        *twice += (*once - *twice) * (interval_ms / (PURSUIT_SMOOTHING_MS + interval_ms));
        self.pursuing = twice.norm() > PURSUIT_SPEEDS[usize::from(self.pursuing)];
        if once.norm() + twice.norm() < 1e-9 {
            self.pursuit_velocity = [Point::zeros(); 2]; // denormal numbers are slow
        }
    }
}
