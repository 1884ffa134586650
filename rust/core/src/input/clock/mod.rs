//! Every repair and mapping of time in the core.

mod timeline;
mod unwrap;

pub(crate) use timeline::{Clock, TRUSTED_STEP_US};
pub use unwrap::Unwrapper;
