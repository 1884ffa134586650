//! The pupil's outline, in the form that people read and in the form that is cheap to compute with.

use std::f32::consts::PI;

use crate::real::Real;

/// Centre and semi-axes in pixels, `a >= b`; the angle of `a` in `[0, pi)` from +x towards +y.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ellipse {
    pub x: f32,
    pub y: f32,
    pub a: f32,
    pub b: f32,
    pub angle: f32,
}

impl Ellipse {
    pub const UNKNOWN: Self = Self { x: f32::NAN, y: f32::NAN, a: f32::NAN, b: f32::NAN, angle: f32::NAN };

    /// The radius of the circle of the same area.
    pub fn radius(&self) -> f32 {
        (self.a * self.b).sqrt()
    }
}

/// The points `p` with `(p - centre)' M (p - centre) = 1`, where `M` is `[[xx, xy], [xy, yy]]`.
#[derive(Clone, Copy, Debug)]
pub struct Conic<T> {
    pub centre: [T; 2],
    pub xx: T,
    pub xy: T,
    pub yy: T,
}

impl<T: Real> Conic<T> {
    pub fn circle(centre: [T; 2], radius: T) -> Self {
        let curvature = T::of(1.0) / (radius * radius);
        Self { centre, xx: curvature, xy: T::of(0.0), yy: curvature }
    }

    /// The distance of a point outside the outline along its normal. Exact for a circle, first order otherwise.
    #[inline]
    pub fn distance(&self, [x, y]: [T; 2]) -> T {
        let (dx, dy) = (x - self.centre[0], y - self.centre[1]);
        let (nx, ny) = (self.xx * dx + self.xy * dy, self.xy * dx + self.yy * dy);
        let level = dx * nx + dy * ny;
        (level - level.sqrt()) / (nx * nx + ny * ny).sqrt()
    }

    pub fn ellipse(&self) -> Ellipse {
        let half = T::of(0.5);
        let (mean, difference) = (half * (self.xx + self.yy), half * (self.yy - self.xx));
        let spread = (difference * difference + self.xy * self.xy).sqrt();
        let [a, b] = [mean - spread, mean + spread].map(|curvature| (T::of(1.0) / curvature.sqrt()).get() as f32);
        let angle = (half * (-self.xy).atan2(difference)).get() as f32;
        let angle = if angle < 0.0 { angle + PI } else { angle };
        let [x, y] = self.centre.map(|value| value.get() as f32);
        Ellipse { x, y, a, b, angle: if angle < PI { angle } else { 0.0 } }
    }
}
