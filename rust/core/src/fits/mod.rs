//! Online least squares, and the three curves of the eye that it fits.

mod curves;
mod least_squares;

pub use curves::{Circle, Curve, CurveFit, Parabola};
pub use least_squares::{Batch, OnlineFit};
