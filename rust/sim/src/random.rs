//! Seeded random numbers, in separate streams so that a draw in one part never changes another.

use nalgebra::Vector2;
use rand::{RngExt, SeedableRng};
use rand_distr::{Exp1, StandardNormal};
use rand_pcg::Pcg64Mcg;

use crate::script::Eye;
use crate::time::TICK_S;

pub enum Stream {
    Traits,
    Anatomy,
    Gaze,
    Blinks,
    Fluctuations,
    Sway,
    Mount(Eye),
    Textures(Eye),
    Pixels(Eye),
    Readout(Eye),
    ShotNoise(Eye),
    Spectacles(Eye),
    RolledFace(Eye),
}

pub struct Random(Pcg64Mcg);

impl Random {
    pub fn new(seed: u64, stream: Stream) -> Self {
        let stream = match stream {
            Stream::Traits => 0,
            Stream::Anatomy => 1,
            Stream::Gaze => 2,
            Stream::Blinks => 3,
            Stream::Fluctuations => 4,
            Stream::Sway => 5,
            Stream::Mount(eye) => 10 + eye as u64,
            Stream::Textures(eye) => 20 + eye as u64,
            Stream::Pixels(eye) => 30 + eye as u64,
            Stream::Readout(eye) => 40 + eye as u64,
            Stream::ShotNoise(eye) => 50 + eye as u64,
            Stream::Spectacles(eye) => 60 + eye as u64,
            Stream::RolledFace(eye) => 70 + eye as u64,
        };
        let mixed: u64 = Pcg64Mcg::seed_from_u64(seed).random();
        Self(Pcg64Mcg::seed_from_u64(mixed ^ stream))
    }

    pub fn between(&mut self, low: f32, high: f32) -> f32 {
        low + (high - low) * self.0.random::<f32>()
    }

    pub fn log_between(&mut self, low: f32, high: f32) -> f32 {
        self.between(low.ln(), high.ln()).exp()
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    pub fn chance(&mut self, probability: f32) -> bool {
        self.0.random::<f32>() < probability
    }

    pub fn normal(&mut self, deviation: f32) -> f32 {
        deviation * self.0.sample::<f32, _>(StandardNormal)
    }

    pub fn scatter(&mut self, deviation: f32) -> Vector2<f32> {
        Vector2::new(self.normal(deviation), self.normal(deviation))
    }

    pub fn exponential(&mut self, mean: f32) -> f32 {
        mean * self.0.sample::<f32, _>(Exp1)
    }
}

/// Smooth noise of unit deviation: white noise through two equal low-pass stages.
#[derive(Default)]
pub struct SmoothNoise([f32; 2]);

impl SmoothNoise {
    pub fn tick(&mut self, random: &mut Random, time_constant_s: f32) -> f32 {
        let rate = TICK_S / time_constant_s;
        self.0[0] += random.normal(2.0 * rate.sqrt()) - rate * self.0[0];
        self.0[1] += rate * (self.0[0] - self.0[1]);
        self.0[1]
    }
}
