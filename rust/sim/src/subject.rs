//! What differs between wearers: a seed in, their traits, anatomy and camera mount out, each drawn from a range. The
//! ranges are meant to span adults and are never narrowed to suit a tracker.
//!
//! Lengths are mm and angles degrees. The head's axes are x to the wearer's right, y up and z forward, from the eye's
//! centre of rotation.

use nalgebra::{Vector2, Vector3};

use crate::pixels::DARK_GREY;
use crate::random::{Random, Stream};
use crate::script::{Eye, Sensor};

/// How a wearer moves; the same for both eyes.
#[derive(Clone, Copy)]
pub struct Traits {
    pub latency_s: f32,
    /// Multiplies the main sequence's durations.
    pub duration_factor: f32,
    pub saccade_gain: f32,
    pub pursuit_gain: f32,
    /// Deviation, on each axis, of where the wearer settles around a target.
    pub fixation_error: f32,
    pub drift_per_s: f32,
    pub microsaccades_per_s: f32,
    pub blinks_per_s: f32,
    pub lid_closing_s: f32,
    pub lid_opening_s: f32,
    pub pupil_diameter: f32,
    /// Deviation of the diameter, as a share of it.
    pub pupil_variation: f32,
    /// How far the pupil oscillates in the iris after a large saccade.
    pub wobble_mm: f32,
}

impl Traits {
    pub fn new(seed: u64) -> Self {
        let mut random = Random::new(seed, Stream::Traits);
        Self {
            latency_s: random.between(0.16, 0.26),
            duration_factor: random.between(0.85, 1.2),
            saccade_gain: random.between(0.88, 0.98),
            pursuit_gain: random.between(0.82, 0.98),
            fixation_error: random.between(0.05, 0.2),
            drift_per_s: random.between(0.25, 0.6),
            microsaccades_per_s: random.between(0.5, 2.0),
            blinks_per_s: random.between(6.0, 20.0) / 60.0,
            lid_closing_s: random.between(0.07, 0.11),
            lid_opening_s: random.between(0.18, 0.32),
            pupil_diameter: random.between(2.8, 5.8),
            pupil_variation: random.between(0.03, 0.09),
            wobble_mm: random.between(0.01, 0.06),
        }
    }
}

/// One eye and the face around it. The two eyes are mirror images.
#[derive(Clone, Copy)]
pub struct Anatomy {
    /// +1 if the nose is to the eye's right, else -1.
    pub nasal: f32,
    pub eyeball_radius: f32,
    pub cornea_radius: f32,
    pub iris_radius: f32,
    /// From the cornea's apex to the pupil.
    pub chamber_depth: f32,
    /// The visual axis from the optical one.
    pub kappa: Vector2<f32>,
    pub pupil_offset: Vector2<f32>,
    /// How the centre moves for each mm of diameter.
    pub pupil_shift: Vector2<f32>,
    /// Height over width.
    pub pupil_aspect: f32,
    /// The outline's three-lobed departure from an ellipse, as shares of the radius (cosine, sine).
    pub pupil_lobes: Vector2<f32>,
    pub half_width: f32,
    /// Of the lids' margins from the pupil's centre, looking ahead.
    pub upper_lid: f32,
    pub lower_lid: f32,
    /// The share of the eye's pitch that each lid follows.
    pub upper_lid_gain: f32,
    pub lower_lid_gain: f32,
    pub lash_count: usize,
    pub lash_length: f32,
    /// Share of the light that a lash takes.
    pub lash_darkness: f32,
    /// Share of the upper lashes that hang in front of the eye.
    pub lash_droop: f32,
    /// Grey levels in a frame.
    pub pupil_grey: f32,
    pub iris_grey: f32,
    pub sclera_grey: f32,
    pub skin_grey: f32,
    pub iris_contrast: f32,
}

impl Anatomy {
    pub fn new(seed: u64, eye: Eye) -> Self {
        let mut random = Random::new(seed, Stream::Anatomy);
        let nasal = if eye == Eye::Left { 1.0 } else { -1.0 };
        let iris_grey = random.between(28.0, 65.0);
        Self {
            nasal,
            eyeball_radius: random.between(11.2, 12.8),
            cornea_radius: random.between(7.3, 8.3),
            iris_radius: random.between(5.5, 6.2),
            chamber_depth: random.between(3.1, 3.9),
            kappa: Vector2::new(nasal * random.between(2.0, 7.0), random.between(-1.0, 3.0)),
            pupil_offset: Vector2::new(nasal * random.between(0.0, 0.4), random.between(-0.1, 0.25)),
            pupil_shift: Vector2::new(-nasal * random.between(0.0, 0.08), random.between(-0.04, 0.04)),
            pupil_aspect: random.between(0.96, 1.06),
            pupil_lobes: Vector2::new(random.between(-0.012, 0.012), random.between(-0.012, 0.012)),
            half_width: random.between(13.0, 15.5),
            upper_lid: random.between(2.8, 5.0),
            lower_lid: random.between(4.8, 6.3),
            upper_lid_gain: random.between(0.8, 1.0),
            lower_lid_gain: random.between(0.35, 0.55),
            lash_count: random.between(90.0, 160.0) as usize,
            lash_length: random.between(3.5, 6.0),
            lash_darkness: random.between(0.45, 0.95),
            lash_droop: random.between(0.0, 0.12),
            pupil_grey: random.between(3.0, 10.0),
            iris_grey,
            sclera_grey: iris_grey * random.between(1.3, 2.0),
            skin_grey: random.between(80.0, 150.0),
            iris_contrast: random.between(0.05, 0.16),
        }
    }

    /// Melanin absorbs visible light, so the iris is little lighter than the pupil.
    pub fn in_visible_light(self) -> Self {
        let iris_grey = self.pupil_grey + 0.25 * (self.iris_grey - self.pupil_grey);
        Self { iris_grey, sclera_grey: 1.3 * self.sclera_grey, ..self }
    }

    /// Brightens the pupil until its log contrast with the iris, as a pixel senses it, is `factor` times what it was.
    pub fn with_contrast(mut self, factor: f32) -> Self {
        if factor < 1.0 {
            let (pupil, iris) = (self.pupil_grey + DARK_GREY, self.iris_grey + DARK_GREY);
            self.pupil_grey = iris * (pupil / iris).powf(factor) - DARK_GREY;
        }
        self
    }
}

/// How one camera and its LEDs sit before the eye.
pub struct Mount {
    pub position: Vector3<f32>,
    /// The point at the image's centre.
    pub aim: Vector3<f32>,
    pub roll: f32,
    /// Pixels a mm, at `aim`.
    pub scale: f32,
    /// Pixels over which a sharp edge rises.
    pub blur: f32,
    pub leds: Vec<Vector3<f32>>,
}

impl Mount {
    pub fn new(seed: u64, eye: Eye, sensor: Sensor, anatomy: &Anatomy) -> Self {
        let mut random = Random::new(seed, Stream::Mount(eye));
        let below = random.between(10.0, 30.0).to_radians();
        let temporal = random.between(-5.0, 15.0).to_radians();
        let direction =
            Vector3::new(-anatomy.nasal * temporal.sin() * below.cos(), -below.sin(), temporal.cos() * below.cos());
        let aim = Vector3::new(random.between(-1.5, 1.5), random.between(-0.5, 2.0), 9.5);
        let position = aim + direction * random.between(35.0, 60.0);
        let (scale, blur) = match sensor {
            Sensor::Davis346 => (random.between(8.5, 12.0), random.between(2.2, 3.6)),
            Sensor::Dvs128 => (random.between(3.6, 4.2), random.between(1.6, 2.4)),
            Sensor::Genx320 => (random.between(9.0, 11.5), random.between(2.2, 3.6)),
            Sensor::Dvxplorer => (random.between(15.0, 20.0), random.between(3.2, 5.6)),
            Sensor::Imx636 => (random.between(23.0, 30.0), random.between(4.5, 8.0)),
        };
        let roll = random.between(-12.0, 12.0);
        let side = if random.chance(0.5) { 1.0 } else { -1.0 };
        let count = 1 + random.below(2);
        let place =
            |side: f32| position + Vector3::new(side * random.between(4.0, 18.0), random.between(-10.0, 4.0), 0.0);
        let leds = [side, -side].into_iter().take(count).map(place).collect();
        Self { position, aim, roll, scale, blur, leds }
    }
}
