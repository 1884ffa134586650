//! The eye tracker: libcaer packets in, samples out. No Python, no I/O, no allocation after construction.
#![forbid(unsafe_code)]

pub mod adaptive;
mod clock;
pub mod ellipse;
pub mod event_finder;
mod filter;
pub mod fits;
pub mod frame_finder;
mod frames;
pub mod gaze;
mod memory;
pub mod model;
pub mod movements;
pub mod packets;
mod paper;
pub mod real;
pub mod sample;
pub mod scope;
pub mod settings;
mod sieve;
pub mod slip;
pub mod tracker;
