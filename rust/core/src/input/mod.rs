//! From raw libcaer packets to filtered events and frames on one timeline.

pub mod clock;
mod noise_filter;
pub(crate) mod packed_region;
pub mod packets;
pub(crate) mod prefilter;
