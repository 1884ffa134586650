//! A simulated eye and event camera, seeded, with the truth behind what it shows.
//!
//! A `Script` drives a wearer (`behaviour`), whose eye is projected (`optics`), painted (`scene`) and sensed (`pixels`,
//! `readout`). docs/simulator.md lists the ranges that subjects are drawn from and what is left out.
#![forbid(unsafe_code)]

mod behaviour;
mod gaze;
mod optics;
mod pixels;
mod random;
mod readout;
mod scene;
mod script;
mod simulator;
mod steps;
mod subject;
mod textures;
mod truth;

pub use gaze::Movement;
pub use script::{Command, Cue, Eye, Script, Sensor, Stimulus};
pub use simulator::Simulator;
pub use truth::{Truth, truth};

/// The wearer is computed, and the truth given, at this interval; between ticks everything moves in straight lines.
pub const TICK_US: i64 = 500;
const TICK_S: f32 = TICK_US as f32 * 1e-6;
/// Time is rendered in fixed blocks, so that the events do not depend on how a caller cuts it.
const BLOCK_US: i64 = 20_000;

/// Rises smoothly from 0 to 1 as `x` goes from -0.5 to 0.5.
fn edge(x: f32) -> f32 {
    let x = (x + 0.5).clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}

/// Rounds a number from 0 to 2^22. Adding 2^23 leaves it in the low bits; unlike a cast, that vectorises.
fn nearest(x: f32) -> u32 {
    (x + 8_388_608.0).to_bits() & 0x3F_FFFF
}

/// The share of a minimum-jerk movement that is done after the share `time` of its duration.
fn minimum_jerk(time: f32) -> f32 {
    let time = time.clamp(0.0, 1.0);
    time.powi(3) * (10.0 + time * (6.0 * time - 15.0))
}
