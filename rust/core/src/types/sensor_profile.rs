//! Where on the sensor, and at what size, a pupil may be.

use std::ops::RangeInclusive;

use super::ellipse::Ellipse;
use super::region::Region;

pub const SENSOR_SIDE_PX: RangeInclusive<usize> = 16..=2048;

/// The sensor, and where and how large a pupil may be on it.
#[derive(Clone, Copy, Debug)]
pub struct SensorProfile {
    pub width: usize,
    pub height: usize,
    pub region: Region,
    pub smallest: f32,
    pub largest: f32,
}

impl SensorProfile {
    /// False for anything that is not finite.
    #[inline]
    pub fn admits(&self, pupil: &Ellipse) -> bool {
        let area = pupil.a * pupil.b;
        area >= self.smallest * self.smallest
            && area <= self.largest * self.largest
            && pupil.x >= 0.0
            && pupil.y >= 0.0
            && self.region.contains(pupil.x as usize, pupil.y as usize)
    }
}
