//! The oculomotor model: stimuli in, the gaze at each tick out, with minimum-jerk saccades on the main sequence,
//! pursuit, drift and microsaccades. Angles are degrees.

use nalgebra::Vector2;

use crate::math::minimum_jerk;
use crate::random::{Random, Stream};
use crate::script::Stimulus;
use crate::subject::Traits;
use crate::time::TICK_S;

type Angles = Vector2<f32>;

/// Yaw and pitch that an eye can reach.
const REACH: [f32; 2] = [60.0, 45.0];
/// A larger error calls for a corrective or catch-up saccade; a smaller one is left to microsaccades.
const FOVEA: f32 = 0.8;
const DRIFT_MEMORY_S: f32 = 0.03;
const PURSUIT_LAG_S: f32 = 0.08;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Movement {
    #[default]
    Fixation = 1,
    /// Microsaccades too.
    Saccade = 2,
    Pursuit = 4,
}

struct Saccade {
    from: Angles,
    step: Angles,
    /// Sideways bow, as a share of the amplitude.
    curve: f32,
    duration_s: f32,
    elapsed_s: f32,
}

impl Saccade {
    fn position(&self) -> Angles {
        // Large saccades speed up faster than they slow down.
        let skew = 1.0 - 0.3 * (self.step.norm() / 40.0).min(1.0);
        let done = minimum_jerk((self.elapsed_s / self.duration_s).powf(skew));
        self.from + self.step * done + Angles::new(-self.step.y, self.step.x) * (4.0 * self.curve * done * (1.0 - done))
    }
}

pub struct Gaze {
    traits: Traits,
    random: Random,
    pub position: Angles,
    pub movement: Movement,
    /// The last saccade's step, and the seconds since it ended.
    pub landed: (Angles, f32),
    target: Angles,
    target_velocity: Angles,
    free: bool,
    /// Where the wearer settles, from the target.
    bias: Angles,
    /// A stimulus not yet reacted to, and the seconds until it is.
    pending: Option<(Stimulus, f32)>,
    saccade: Option<Saccade>,
    /// Seconds until the next saccade may start.
    wait_s: f32,
    drift: Angles,
    pursuit: Angles,
}

impl Gaze {
    pub fn new(seed: u64, traits: Traits) -> Self {
        let zero = Angles::zeros();
        Self {
            traits,
            random: Random::new(seed, Stream::Gaze),
            position: zero,
            movement: Movement::Fixation,
            landed: (zero, 1.0),
            target: zero,
            target_velocity: zero,
            free: false,
            bias: zero,
            pending: None,
            saccade: None,
            wait_s: 0.3,
            drift: zero,
            pursuit: zero,
        }
    }

    pub fn show(&mut self, stimulus: Stimulus) {
        if matches!(stimulus, Stimulus::Moving { .. }) && self.target_velocity != Angles::zeros() {
            // A path that is already being followed is predictable.
            return self.react(stimulus);
        }
        // A target that keeps changing must not put the reaction off for ever.
        let latency_s = match self.pending {
            Some((_, left_s)) => left_s,
            None => self.traits.latency_s * self.random.normal(0.15).exp(),
        };
        self.pending = Some((stimulus, latency_s));
    }

    fn react(&mut self, stimulus: Stimulus) {
        self.free = stimulus == Stimulus::Free;
        (self.target, self.target_velocity) = match stimulus {
            Stimulus::Point(point) => (point.into(), Angles::zeros()),
            Stimulus::Moving { from, velocity } => (from.into(), velocity.into()),
            Stimulus::Free => (self.target, Angles::zeros()),
        };
    }

    /// Picks the next thing to look at in a scene: mostly near, mostly sideways, drawn to the centre, at times moving.
    fn look_around(&mut self) {
        let amplitude = (6.0 * self.random.normal(0.7).exp()).min(35.0);
        let (sine, cosine) = self.random.between(0.0, std::f32::consts::TAU).sin_cos();
        self.target = self.position * 0.7 + Angles::new(cosine, 0.6 * sine) * amplitude;
        self.target_velocity = if self.random.chance(0.08) { self.random.scatter(8.0) } else { Angles::zeros() };
    }

    fn start_saccade(&mut self, step: Angles) {
        let amplitude = step.norm();
        let typical_s = 0.0027 * amplitude + 0.023 * (1.0 - 0.4 * (-amplitude).exp());
        let duration_s = typical_s * self.traits.duration_factor * self.random.normal(0.07).exp();
        let curve = self.random.normal(0.03);
        self.saccade = Some(Saccade { from: self.position, step, curve, duration_s, elapsed_s: 0.0 });
        self.wait_s = match (self.free, self.target_velocity == Angles::zeros()) {
            (true, true) => 0.26 * self.random.normal(0.4).exp(),
            (true, false) => self.random.between(0.5, 1.0),
            (false, _) => self.random.between(0.11, 0.2),
        };
    }

    fn consider_saccade(&mut self) {
        if self.free {
            self.look_around();
        }
        self.target = Angles::from_fn(|axis, _| self.target[axis].clamp(-REACH[axis], REACH[axis]));
        let error = self.target + self.bias - self.position;
        let distance = error.norm();
        if distance > FOVEA {
            let gain = if distance > 4.0 { self.traits.saccade_gain } else { 1.0 };
            let step = error * gain + self.random.scatter(0.03 * distance) + self.target_velocity * 0.03;
            return self.start_saccade(step);
        }
        // The further off the eye is, the sooner a microsaccade brings it back.
        let rate_per_s = self.traits.microsaccades_per_s * (0.6 + (distance / 0.25).powi(2));
        if self.movement == Movement::Fixation && self.random.chance(rate_per_s * TICK_S) {
            let step = if distance > 0.15 {
                error + self.random.scatter(0.05)
            } else {
                let direction = Angles::new(self.random.normal(1.0), self.random.normal(0.4)).normalize();
                direction * (0.28 * self.random.normal(0.5).exp()).min(1.0)
            };
            self.start_saccade(step);
        }
    }

    pub fn tick(&mut self) {
        if let Some((stimulus, left_s)) = self.pending.take() {
            if left_s > 0.0 {
                self.pending = Some((stimulus, left_s - TICK_S));
            } else {
                self.react(stimulus);
                self.bias = self.random.scatter(self.traits.fixation_error);
            }
        }
        self.target += self.target_velocity * TICK_S;
        self.pursuit += (self.target_velocity * self.traits.pursuit_gain - self.pursuit) * (TICK_S / PURSUIT_LAG_S);
        if self.pursuit.norm() < 1e-6 {
            self.pursuit = Angles::zeros(); // denormal numbers are slow
        }
        self.landed.1 += TICK_S;
        if let Some(saccade) = &mut self.saccade {
            saccade.elapsed_s += TICK_S;
            saccade.from += self.pursuit * TICK_S;
            (self.position, self.movement) = (saccade.position(), Movement::Saccade);
            if saccade.elapsed_s >= saccade.duration_s {
                self.landed = (saccade.step, 0.0);
                self.saccade = None;
            }
            return;
        }
        let rate = TICK_S / DRIFT_MEMORY_S;
        self.drift += self.random.scatter(self.traits.drift_per_s * (2.0 * rate).sqrt()) - self.drift * rate;
        self.position += (self.drift + self.pursuit) * TICK_S;
        self.movement = if self.pursuit.norm() > 1.5 { Movement::Pursuit } else { Movement::Fixation };
        self.wait_s -= TICK_S;
        if self.wait_s <= 0.0 {
            self.consider_saccade();
        }
    }
}
