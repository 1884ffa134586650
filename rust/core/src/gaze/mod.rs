//! From the tracked pupil to gaze in degrees and a movement label.

mod map;
pub mod movements;
pub mod slip;

pub use map::GazeMap;
