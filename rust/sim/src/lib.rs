//! A simulated eye and event camera.
#![forbid(unsafe_code)]
