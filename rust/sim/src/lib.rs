//! A seeded simulation of an eye and an event camera: a script in, libcaer packets and the ground truth out.
//!
//! A `Script` drives a wearer (`behaviour`), whose eye is projected (`optics`), rendered (`scene`) and sensed
//! (`pixels`, `readout`). `subject` has the ranges that wearers are drawn from, and docs/simulator.md what is left out.
//!
//! The eye turns by Listing's law. Lids and skin are flat layers, placed by projected 3D points. Rendering steps are
//! about a pixel long and event times are interpolated inside them, which above 100 degrees a second puts the pupil
//! within 0.15 ms of its true time. In large saccades a pixel fires a median 0.45 ms (DAVIS346) or 0.73 ms (DVS128)
//! after the true edge crosses its centre, and a tracker's measured lag includes that. Bus rates are estimates.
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
