//! The eye tracker: libcaer packets in, samples out. No Python, no I/O, no allocation after construction.
#![forbid(unsafe_code)]

pub mod packets;
