//! From raw libcaer packets to filtered events and frames on one timeline.

pub mod clock;
mod noise_filter;
pub mod packets;
pub(crate) mod prefilter;
