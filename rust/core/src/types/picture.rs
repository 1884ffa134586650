//! Row-by-row access to a grey picture, whether a camera frame or one integrated from events.

use super::region::Region;

/// Grey values that grow with the light, in the sensor's coordinates.
pub trait Picture {
    /// It may be empty, or reach off the sensor.
    fn region(&self) -> Region;
    /// Fills `grey` from this pixel rightwards. Only pixels of the region are asked for.
    fn read_row(&self, x: usize, y: usize, grey: &mut [u8]);
}
