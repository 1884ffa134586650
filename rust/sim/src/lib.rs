//! A seeded simulation of an eye and an event camera: a script in, libcaer packets and the ground truth out.
//!
//! A `Script` drives a wearer (`behaviour`), whose eye is projected (`optics`), rendered (`scene`) and sensed
//! (`pixels`, `readout`). docs/simulator.md lists the ranges that subjects are drawn from and what is left out.
#![forbid(unsafe_code)]

mod behaviour;
mod gaze;
mod keyframes;
mod math;
mod optics;
mod pixels;
mod random;
mod readout;
mod roll;
mod scene;
mod script;
mod simulator;
mod spectacles;
mod subject;
mod textures;
mod time;
mod truth;

pub use gaze::Movement;
pub use script::{Command, Conditions, Cue, Eye, Script, Sensor, Stimulus};
pub use simulator::Simulator;
pub use time::TICK_US;
pub use truth::{Truth, truth};
