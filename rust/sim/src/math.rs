//! Smooth steps and rounding, for the renderer and the wearer's movements.

use std::ops::Range;

/// The whole rows of `rows` that lie from `top` to `bottom`.
pub fn rows_between(rows: &Range<usize>, top: f32, bottom: f32) -> Range<usize> {
    let start = ((top + 1.0) as usize).clamp(rows.start, rows.end);
    start..((bottom + 1.0) as usize).clamp(start, rows.end)
}

/// Rises smoothly from 0 to 1 as `x` goes from -0.5 to 0.5.
pub fn smoothstep(x: f32) -> f32 {
    let x = (x + 0.5).clamp(0.0, 1.0);
    x * x * (3.0 - 2.0 * x)
}

/// Rounds a number from 0 to 2^22. Adding 2^23 leaves it in the low bits; unlike a cast, that vectorises.
pub fn nearest(x: f32) -> u32 {
    (x + 8_388_608.0).to_bits() & 0x3F_FFFF
}

/// The share of a minimum-jerk movement that is done after the share `time` of its duration.
pub fn minimum_jerk(time: f32) -> f32 {
    let time = time.clamp(0.0, 1.0);
    time.powi(3) * (10.0 + time * (6.0 * time - 15.0))
}
