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
    /// A neighbour that fired this recently supports an event.
    pub support_us: f32,
    pub measured: Measurements,
}

/// What the default method has measured while running. Each is NaN until it has been.
#[derive(Clone, Copy, Debug)]
pub struct Measurements {
    /// Background events a second a pixel.
    pub noise_hz: f32,
    /// Of the pupil that was last followed.
    pub pupil_radius_px: f32,
    /// The events that a pixel fires as the pupil's edge passes over it.
    pub contrast_events: f32,
    /// The deviation of those events from the edge. Blur, coarse pixels and slow ones raise it.
    pub scatter_px: f32,
}

impl Default for Measurements {
    fn default() -> Self {
        Self { noise_hz: f32::NAN, pupil_radius_px: f32::NAN, contrast_events: f32::NAN, scatter_px: f32::NAN }
    }
}

impl SensorProfile {
    /// The rates of noise events that are isolated, and that a neighbour supports by chance.
    pub fn noise_hz_by_support(&self) -> [f32; 2] {
        let noise_hz = self.measured.noise_hz.max(0.0);
        let neighbours = 8e-6 * noise_hz * self.support_us;
        [1.0, neighbours].map(|share| noise_hz * share / (1.0 + neighbours))
    }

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
