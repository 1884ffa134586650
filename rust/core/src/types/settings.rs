//! What a user may choose, with its defaults and bounds. `docs/configuration.md` says what each one does.

use super::bounds::{OutOfRange, within};
use super::region::Region;
use super::sensor_profile::{Measurements, SENSOR_SIDE_PX, SensorProfile};

pub(crate) const MAX_BLINK_HISTORY: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// Left, top, width and height of the part of the sensor to look at.
    pub region: Option<(i64, i64, i64, i64)>,
    /// The least and greatest radius; by default a wide range that scales with the sensor.
    pub pupil_radius_px: Option<(f64, f64)>,
    pub correct_slip: bool,

    pub hot_pixel_hz: f64,
    pub refractory_us: i64,
    pub background_us: i64,

    pub events_per_fit: i64,
    pub delta_px: f64,
    pub frame_gamma: f64,
    pub batch_gamma: f64,
    pub event_gamma: f64,
    pub pupil_threshold: i64,
    pub opening_radius_px: i64,
    pub lid_levels: (i64, i64),
    pub lid_search_px: f64,
    pub glint_threshold: i64,
    pub glint_search_px: f64,
    pub blink_history: i64,
    pub blink_sigmas: f64,
    pub blink_frames: i64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            region: None,
            pupil_radius_px: None,
            correct_slip: true,
            hot_pixel_hz: 200.0,
            refractory_us: 50,
            background_us: 5000,
            events_per_fit: 1,
            delta_px: 2.0,
            frame_gamma: 0.0,
            batch_gamma: 0.5,
            event_gamma: 0.95,
            pupil_threshold: 18,
            opening_radius_px: 2,
            lid_levels: (20, 120),
            lid_search_px: 80.0,
            glint_threshold: 200,
            glint_search_px: 50.0,
            blink_history: 25,
            blink_sigmas: 3.0,
            blink_frames: 1,
        }
    }
}

impl Settings {
    pub fn check(&self) -> Result<(), OutOfRange> {
        let (least, most) = (*SENSOR_SIDE_PX.start() as i64, *SENSOR_SIDE_PX.end() as i64);
        self.check_region(most, most, least)?;
        if let Some((min_radius, max_radius)) = self.pupil_radius_px {
            within("the smallest pupil_radius_px", min_radius, 2.0..=1000.0)?;
            within("the largest pupil_radius_px", max_radius, min_radius..=1000.0)?;
        }
        within("hot_pixel_hz", self.hot_pixel_hz, 10.0..=1e6)?;
        within("refractory_us", self.refractory_us, 0..=100_000)?;
        within("background_us", self.background_us, 0..=1_000_000)?;
        within("events_per_fit", self.events_per_fit, 1..=10_000)?;
        within("delta_px", self.delta_px, 0.1..=100.0)?;
        within("frame_gamma", self.frame_gamma, 0.0..=0.999)?;
        within("batch_gamma", self.batch_gamma, 0.01..=0.999)?;
        within("event_gamma", self.event_gamma, 0.5..=0.9999)?;
        within("pupil_threshold", self.pupil_threshold, 1..=255)?;
        within("opening_radius_px", self.opening_radius_px, 0..=8)?;
        within("the lower of lid_levels", self.lid_levels.0, 0..=254)?;
        within("the upper of lid_levels", self.lid_levels.1, self.lid_levels.0 + 1..=255)?;
        within("lid_search_px", self.lid_search_px, 1.0..=2048.0)?;
        within("glint_threshold", self.glint_threshold, 1..=255)?;
        within("glint_search_px", self.glint_search_px, 1.0..=2048.0)?;
        within("blink_history", self.blink_history, 2..=MAX_BLINK_HISTORY as i64)?;
        within("blink_sigmas", self.blink_sigmas, 0.1..=100.0)?;
        within("blink_frames", self.blink_frames, 0..=100)
    }

    fn check_region(&self, sensor_width: i64, sensor_height: i64, least: i64) -> Result<Region, OutOfRange> {
        let (left, top, width, height) = self.region.unwrap_or((0, 0, sensor_width, sensor_height));
        within("the region's left", left, 0..=sensor_width - least)?;
        within("the region's top", top, 0..=sensor_height - least)?;
        within("the region's width", width, least..=sensor_width - left)?;
        within("the region's height", height, least..=sensor_height - top)?;
        Ok(Region { left: left as usize, top: top as usize, width: width as usize, height: height as usize })
    }

    /// Checks the settings against a sensor and works out where and at what size to look for the pupil.
    pub fn sensor_profile(&self, width: usize, height: usize) -> Result<SensorProfile, OutOfRange> {
        within("the sensor's width", width, SENSOR_SIDE_PX)?;
        within("the sensor's height", height, SENSOR_SIDE_PX)?;
        self.check()?;
        let region = self.check_region(width as i64, height as i64, *SENSOR_SIDE_PX.start() as i64)?;
        let side = width.min(height) as f64;
        let (min_radius, max_radius) = self.pupil_radius_px.unwrap_or(((side / 50.0).clamp(2.0, 5.0), side / 3.0));
        Ok(SensorProfile {
            width,
            height,
            region,
            min_radius: min_radius as f32,
            max_radius: max_radius as f32,
            support_us: if self.background_us == 0 { 1e9 } else { self.background_us as f32 },
            measured: Measurements::default(),
        })
    }
}
