//! The stream's loops over samples: packing and thinning. It knows nothing of Python.
#![forbid(unsafe_code)]

pub mod packed;
pub mod thinning;
