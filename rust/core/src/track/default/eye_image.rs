//! Keeps the integrated image up to date, and says when it has changed enough to be looked at again.
//!
//! Its clock is the eye's activity: the events near the eye, above the noise floor, over the pupil's squared radius.
//! That is about the same for any sensor, scale and speed, and stands still while the eye does.

use crate::detect::integrated::IntegratedImage;
use crate::input::packed_region::PackedRegion;
use crate::input::prefilter::FilteredEvent;
use crate::types::{Ellipse, Region};

/// The eye reaches this many pupil radii from the pupil.
const EYE_RADII: f32 = 4.0;
/// Until a pupil is known, its squared radius is taken to be this share of the region.
const USUAL_PUPIL_SHARE: f32 = 0.005;
/// The picture remembers this much activity, or this many noise events a pixel.
const MEMORY_ACTIVITY: f32 = 240.0;
const MEMORY_NOISE_EVENTS: f32 = 4.0;
/// Fading makes what a rising lid uncovered last look darkest, so a lid's activity counts less.
const LID_FADE: f32 = 0.75;
/// Looks are this far apart after one unit of activity, and sooner after more: while in doubt, and while sure.
const UNIT_INTERVALS_US: [f32; 2] = [40_000.0, 240_000.0];
const MIN_INTERVAL_US: f32 = 10_000.0;
/// The activity that an error of the noise floor may add or hide, for each noise event a pixel.
const NOISE_ERROR: f32 = 2.0;

/// What has happened since the last look.
#[derive(Clone, Copy, Default)]
pub(super) struct Change {
    activity: f32,
    /// For each pixel.
    pub noise_events: f32,
}

impl Change {
    pub fn least_activity(&self) -> f32 {
        (self.activity - NOISE_ERROR * self.noise_events).max(0.0)
    }

    pub fn most_activity(&self) -> f32 {
        self.activity + NOISE_ERROR * self.noise_events
    }
}

pub(super) struct EyeImage {
    pub image: IntegratedImage,
    /// Where the eye is, and the events there since the last tick.
    eye: Region,
    events: u32,
    change: Change,
    last_look: i64,
}

impl EyeImage {
    pub fn new(region: Region) -> Self {
        Self { image: IntegratedImage::new(region), eye: region, events: 0, change: Change::default(), last_look: 0 }
    }

    #[inline(always)]
    pub fn add(&mut self, events: &[FilteredEvent]) {
        self.image.add(events.iter().map(|filtered| filtered.event(0)));
        let eye = PackedRegion::new(self.eye);
        self.events += events.iter().map(|filtered| u32::from(filtered.is_in(eye))).sum::<u32>();
    }

    /// `noise_events` is what noise has given each pixel since the last tick. `pupil` is the present or a recent one.
    /// Returns the activity since then.
    pub fn tick(&mut self, noise_events: f32, pupil: Option<Ellipse>, faintness: f32, is_lid_moving: bool) -> f32 {
        let region = self.image.region;
        let squared_radius = pupil.map_or(USUAL_PUPIL_SHARE * region.pixels(), |pupil| pupil.a * pupil.b);
        let activity = (std::mem::take(&mut self.events) as f32 - noise_events * self.eye.pixels()) / squared_radius;
        let around = |pupil: Ellipse| Region::around(pupil.x, pupil.y, EYE_RADII * pupil.a).intersect(&region);
        self.eye = pupil.map_or(region, around);
        let fading = faintness * if is_lid_moving { LID_FADE * activity } else { activity };
        self.image.fade((fading / MEMORY_ACTIVITY + noise_events / MEMORY_NOISE_EVENTS).max(0.0));
        self.change.activity += activity;
        self.change.noise_events += noise_events;
        activity
    }

    /// None unless a look is due. Noise hides slow movement, so it brings looks too.
    pub fn take_look(&mut self, now: i64, is_sure: bool) -> Option<Change> {
        let (waited, activity) = ((now - self.last_look) as f32, self.change.activity + self.change.noise_events);
        (waited >= MIN_INTERVAL_US && activity * waited >= UNIT_INTERVALS_US[usize::from(is_sure)]).then(|| {
            self.last_look = now;
            std::mem::take(&mut self.change)
        })
    }
}
