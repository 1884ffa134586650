//! Steps the wearer: a script in, a pose at each tick out, with gaze, lids, pupil, the glasses' place and the light. It
//! is the same for both eyes.

use std::collections::VecDeque;
use std::f32::consts::TAU;

use nalgebra::Vector2;

use crate::gaze::{Gaze, Movement};
use crate::math::minimum_jerk;
use crate::random::{Random, SmoothNoise, Stream};
use crate::script::{Command, Cue, Script, Stimulus};
use crate::subject::Traits;
use crate::time::{TICK_S, TICK_US};

const SLIP_S: f32 = 0.15;
const MAX_SLIP_MM: f32 = 8.0;
const LID_LAG_S: f32 = 0.012;
/// The deviation of the lid's random movement, in degrees about the eye's centre.
const LID_NOISE: f32 = 0.25;
/// The eye dips by this many degrees behind a shut lid.
const BLINK_DIP: f32 = 2.0;
const WOBBLE_HZ: f32 = 45.0;
const WOBBLE_DECAY_S: f32 = 0.012;
const LIGHT_REFLEX_S: f32 = 0.6;
const SWAY_S: f32 = 0.2;

#[derive(Clone, Copy, Default)]
pub struct Pose {
    /// Of the visual axis, in degrees.
    pub gaze: Vector2<f32>,
    pub movement: Movement,
    /// The gaze as the lids follow it.
    pub lid_gaze: Vector2<f32>,
    /// 0 open, 1 shut.
    pub closure: f32,
    pub pupil_diameter: f32,
    /// The pupil's post-saccadic oscillation in the iris, in mm.
    pub wobble: Vector2<f32>,
    pub slip: Vector2<f32>,
    pub light: f32,
    /// The head's small turns, right and up, in units of their deviation. Only reflections in spectacles show them.
    pub sway: Vector2<f32>,
}

struct Blink {
    from: f32,
    depth: f32,
    closing_s: f32,
    shut_s: f32,
    opening_s: f32,
    elapsed_s: f32,
}

impl Blink {
    fn closure(&self) -> f32 {
        if self.elapsed_s < self.closing_s {
            return self.from + (self.depth - self.from) * minimum_jerk(self.elapsed_s / self.closing_s);
        }
        // Critically damped: the lid is 96% up after `opening_s` and creeps the rest of the way.
        let time = (5.0 * (self.elapsed_s - self.closing_s - self.shut_s) / self.opening_s).clamp(0.0, 30.0);
        self.depth * (1.0 + time) * (-time).exp()
    }
}

pub struct Behaviour {
    pub now_us: i64,
    pub pose: Pose,
    traits: Traits,
    cues: VecDeque<Cue>,
    commands: VecDeque<(i64, Command)>,
    gaze: Gaze,
    blink_random: Random,
    blink: Option<Blink>,
    until_blink_s: f32,
    fluctuation_random: Random,
    lagged_gaze: Vector2<f32>,
    lid_noise: SmoothNoise,
    pupil_noises: [SmoothNoise; 2],
    /// The log of the light that the pupil has adapted to.
    adaptation: f32,
    /// From, to, and the time it began.
    slip: (Vector2<f32>, Vector2<f32>, i64),
    /// Gain, flicker and hertz.
    light: [f32; 3],
    flicker_turns: f32,
    sway: Option<(Random, [SmoothNoise; 2])>,
}

impl Behaviour {
    pub fn new(script: &Script) -> Self {
        let traits = Traits::new(script.seed);
        let mut blink_random = Random::new(script.seed, Stream::Blinks);
        let mut commands = script.commands.clone();
        commands.sort_by_key(|&(at_us, _)| at_us);
        Self {
            now_us: 0,
            pose: Pose { pupil_diameter: traits.pupil_diameter, light: 1.0, ..Pose::default() },
            traits,
            cues: script.cues.clone().into(),
            commands: commands.into(),
            gaze: Gaze::new(script.seed, traits),
            until_blink_s: 0.5 + blink_random.exponential(1.0 / traits.blinks_per_s),
            blink_random,
            blink: None,
            fluctuation_random: Random::new(script.seed, Stream::Fluctuations),
            lagged_gaze: Vector2::zeros(),
            lid_noise: SmoothNoise::default(),
            pupil_noises: Default::default(),
            adaptation: 0.0,
            slip: Default::default(),
            light: [1.0, 0.0, 0.0],
            flicker_turns: 0.0,
            sway: script.conditions.spectacles.then(|| (Random::new(script.seed, Stream::Sway), Default::default())),
        }
    }

    pub fn command(&mut self, command: Command) {
        match command {
            Command::LookAt { yaw, pitch } if (yaw + pitch).is_finite() => {
                self.gaze.show(Stimulus::Point([yaw, pitch]))
            }
            Command::Slip { mm, direction } if (mm + direction).is_finite() => {
                let (sine, cosine) = direction.to_radians().sin_cos();
                let to = (self.slip.1 + Vector2::new(cosine, sine) * mm).cap_magnitude(MAX_SLIP_MM);
                self.slip = (self.pose.slip, to, self.now_us);
            }
            Command::LookAround => self.gaze.show(Stimulus::Free),
            Command::Blink => self.start_blink(1.0),
            Command::Light { gain, flicker, hertz } if (gain + flicker + hertz).is_finite() => {
                self.light = [gain.clamp(0.1, 10.0), flicker.clamp(0.0, 0.9), hertz.clamp(0.0, 250.0)];
            }
            _ => {}
        }
    }

    fn start_blink(&mut self, depth: f32) {
        let (random, traits) = (&mut self.blink_random, &self.traits);
        self.until_blink_s = 0.6 + random.exponential(1.0 / traits.blinks_per_s - 0.6);
        self.blink = Some(Blink {
            from: self.pose.closure,
            depth,
            closing_s: traits.lid_closing_s * random.between(0.9, 1.1),
            shut_s: random.between(0.005, 0.06),
            opening_s: traits.lid_opening_s * random.between(0.85, 1.15),
            elapsed_s: 0.0,
        });
    }

    fn move_lids(&mut self) {
        self.until_blink_s -= TICK_S;
        if self.until_blink_s <= 0.0 {
            let depth = if self.blink_random.chance(0.2) { self.blink_random.between(0.5, 0.9) } else { 1.0 };
            self.start_blink(depth);
        }
        if let Some(blink) = &mut self.blink {
            blink.elapsed_s += TICK_S;
            self.pose.closure = blink.closure();
        }
        self.lagged_gaze += (self.gaze.position - self.lagged_gaze) * (TICK_S / LID_LAG_S);
        let noise = LID_NOISE * self.lid_noise.tick(&mut self.fluctuation_random, 0.3);
        self.pose.lid_gaze = self.lagged_gaze + Vector2::y() * noise;
    }

    fn move_pupil(&mut self) {
        let [slow, fast] = &mut self.pupil_noises;
        let noise =
            0.9 * slow.tick(&mut self.fluctuation_random, 5.0) + 0.4 * fast.tick(&mut self.fluctuation_random, 0.6);
        self.adaptation += (self.light[0].ln() - self.adaptation) * (TICK_S / LIGHT_REFLEX_S);
        let change = (self.traits.pupil_variation * noise - 0.15 * self.adaptation).exp();
        self.pose.pupil_diameter = (self.traits.pupil_diameter * change).clamp(2.0, 8.0);
        let (step, since_s) = self.gaze.landed;
        let oscillation = (TAU * WOBBLE_HZ * since_s).sin() * (-(since_s / WOBBLE_DECAY_S).min(30.0)).exp();
        self.pose.wobble = (step / 5.0).cap_magnitude(1.0) * (self.traits.wobble_mm * oscillation);
    }

    pub fn tick(&mut self) -> Pose {
        while let Some(&cue) = self.cues.front().filter(|cue| cue.start_us <= self.now_us) {
            self.cues.pop_front();
            self.gaze.show(cue.stimulus);
        }
        while let Some(&(_, command)) = self.commands.front().filter(|(at_us, _)| *at_us <= self.now_us) {
            self.commands.pop_front();
            self.command(command);
        }
        self.now_us += TICK_US;
        self.gaze.tick();
        self.move_lids();
        self.move_pupil();
        self.pose.gaze = self.gaze.position - Vector2::y() * (BLINK_DIP * self.pose.closure.powi(2));
        self.pose.movement = self.gaze.movement;
        let (from, to, start_us) = self.slip;
        self.pose.slip = from.lerp(&to, minimum_jerk((self.now_us - start_us) as f32 * 1e-6 / SLIP_S));
        let [gain, flicker, hertz] = self.light;
        self.flicker_turns = (self.flicker_turns + hertz * TICK_S).fract();
        self.pose.light = gain * (1.0 + flicker * (TAU * self.flicker_turns).sin());
        if let Some((random, noises)) = &mut self.sway {
            self.pose.sway = noises.each_mut().map(|noise| noise.tick(random, SWAY_S)).into();
        }
        self.pose
    }
}
