//! Reflections in a spectacle lens: bright patches that are added to the image and swamp the contrast behind them.
//!
//! They are fixed to the head, and shift and shimmer as it sways. The lens does not refract.

use std::ops::Range;

use nalgebra::{Matrix2, Rotation2, Vector2};

use crate::behaviour::Pose;
use crate::math::{rows_between, smoothstep};
use crate::optics::{Ellipse, Optics, Pixel};
use crate::random::{Random, Stream};
use crate::script::Script;

#[derive(Clone, Copy)]
pub struct Reflection {
    /// Where its light has fallen to nothing.
    pub outline: Ellipse,
    to_disc: Matrix2<f32>,
    /// The width of its edge, as a share of the radius.
    edge: f32,
    grey: f32,
    /// Pixels of shift, and the change in log brightness, for a unit of sway.
    shift: Matrix2<f32>,
    shimmer: Vector2<f32>,
}

impl Reflection {
    /// All of one wearer's, with the head at rest.
    pub fn all(script: &Script, optics: &Optics) -> Vec<Self> {
        let mut random = Random::new(script.seed, Stream::Spectacles(script.eye));
        let (scale, count) = (optics.mount.scale, if script.conditions.spectacles { 2 + random.below(3) } else { 0 });
        let draw = |_| {
            let centre = optics.centre + Pixel::new(random.between(-8.0, 8.0), random.between(-4.0, 5.0)) * scale;
            let major = random.between(1.2, 2.8) * scale;
            let radii = Vector2::new(major, major * random.between(0.5, 1.0));
            let turn = Rotation2::new(random.between(0.0, std::f32::consts::PI)).into_inner();
            Self {
                outline: Ellipse { centre, axes: turn * Matrix2::from_diagonal(&radii) },
                to_disc: Matrix2::from_diagonal(&radii.map(f32::recip)) * turn.transpose(),
                edge: ((random.between(0.2, 0.5) * scale).hypot(optics.mount.blur) / radii.y).min(1.0),
                grey: random.between(300.0, 800.0),
                shift: turn * (random.between(0.03, 0.12) * scale),
                shimmer: random.scatter(0.06),
            }
        };
        (0..count).map(draw).collect()
    }

    pub fn at(mut self, pose: &Pose, face_shift: Pixel) -> Self {
        self.outline.centre += face_shift + self.shift * pose.sway;
        self.grey *= pose.light * self.shimmer.dot(&pose.sway).exp();
        self
    }

    /// Adds its light to `out`, which holds `rows` of column `x`.
    pub fn paint(&self, x: f32, rows: &Range<usize>, out: &mut [f32]) {
        let Some([top, bottom]) = self.outline.rows(x) else { return };
        let inside = rows_between(rows, top, bottom);
        let first = self.to_disc * (Pixel::new(x, inside.start as f32) - self.outline.centre);
        for (index, level) in out[inside.start - rows.start..][..inside.len()].iter_mut().enumerate() {
            let step = index as i32 as f32;
            let (u, v) = (first.x + self.to_disc.m12 * step, first.y + self.to_disc.m22 * step);
            *level += self.grey * smoothstep((1.0 - (u * u + v * v).sqrt()) / self.edge - 0.5);
        }
    }
}
