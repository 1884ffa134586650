//! Finds the pupil without tracking it: a window of events or one picture in, an ellipse and a confidence out.

mod classifier;
pub mod events;
pub mod frames;
pub mod integrated;
mod least_squares;

pub(crate) use classifier::{CLEAR_LOG_ODDS, SURE_LOG_ODDS};
