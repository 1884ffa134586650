//! Every repair and mapping of time in the core. Times are microseconds.
//!
//! It guarantees that:
//! - the events that reach a tracking method are in order, on one timeline that carries on across sensor resets;
//! - one wild time, forward or back, moves that timeline by at most `MAX_UNCONFIRMED_STEP_US`;
//! - frames are on the same timeline and in order among themselves, though they may be older than the last event;
//! - the times of samples never decrease;
//! - none of this depends on how the stream is cut into packets, and whatever is dropped or clamped is counted.
//!
//! `EventClock` maps the sensor's times, `SampleClock` dates the samples, and [`Unwrapper`] widens the 32-bit times of
//! older file formats before they become packets.

mod event_clock;
mod samples;
mod unwrap;

pub(crate) use event_clock::{EventClock, MAX_UNCONFIRMED_STEP_US};
pub(crate) use samples::SampleClock;
pub use unwrap::Unwrapper;
