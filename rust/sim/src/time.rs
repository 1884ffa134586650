//! The simulator's steps of time.

/// The wearer is computed, and the truth given, at this interval; between ticks everything moves in straight lines.
pub const TICK_US: i64 = 500;
pub const TICK_S: f32 = TICK_US as f32 * 1e-6;
/// Time is rendered in fixed blocks, so that the events do not depend on how a caller cuts it.
pub const BLOCK_US: i64 = 20_000;
