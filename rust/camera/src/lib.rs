//! Acquisition on the headset: cameras in, samples out, with a tracking thread for each eye. It knows nothing of Python.
//!
//! Each folder uses only those before it: [`time`], [`pipeline`], [`drivers`]. The caller opens a device, decides when
//! to try again, and hands the device's [`pipeline::PacketSource`] to an [`pipeline::EyeChannel`].
#![deny(unsafe_code, clippy::undocumented_unsafe_blocks)]

pub mod drivers;
mod lock;
pub mod pipeline;
pub mod time;
