//! Image operations on a frame, in buffers that are allocated once.

mod corners;
mod image;
mod mask;

pub(crate) use corners::Corners;
pub(crate) use image::Image;
pub(crate) use mask::Mask;
