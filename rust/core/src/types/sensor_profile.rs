//! The sensor's size, and where on it and at what size a pupil may be. `Settings::sensor_profile` makes one.

use std::ops::RangeInclusive;

use super::ellipse::Ellipse;
use super::region::Region;

pub const SENSOR_SIDE_PX: RangeInclusive<usize> = 16..=2048;

/// Lengths are in pixels.
#[derive(Clone, Copy, Debug)]
pub struct SensorProfile {
    pub width: usize,
    pub height: usize,
    pub region: Region,
    pub min_radius: f32,
    pub max_radius: f32,
}

impl SensorProfile {
    /// False for anything that is not finite.
    #[inline]
    pub fn accepts(&self, pupil: &Ellipse) -> bool {
        let area = pupil.a * pupil.b;
        area >= self.min_radius * self.min_radius
            && area <= self.max_radius * self.max_radius
            && pupil.x >= 0.0
            && pupil.y >= 0.0
            && self.region.contains(pupil.x as usize, pupil.y as usize)
    }
}
