//! The eye tracker: libcaer packets in, samples out. No Python, no I/O, no allocation after construction.
//!
//! Each of these uses only those before it, as `tests/layout.rs` checks: [`types`], [`input`], [`detect`], [`track`],
//! [`gaze`] and [`tracker`], which joins them. `docs/how-it-works.md` describes the methods.
#![forbid(unsafe_code)]

pub mod detect;
pub mod gaze;
pub mod input;
pub mod track;
pub mod tracker;
pub mod types;
