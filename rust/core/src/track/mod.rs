//! Tracks the pupil through time: filtered events and frames in, estimates of the eye model out.

pub mod default;
pub(crate) mod method;
pub mod paper;
