//! The pupil's outline, as centre, axes and angle, and as a conic, which is cheaper to compute with.

use std::f32::consts::PI;
use std::ops::{Add, Mul, Sub};

use super::real::Real;

/// That of a pupil seen from 75 degrees aside. No flatter outline is fitted or followed.
pub(crate) const MIN_AXIS_RATIO: f32 = 0.25;

/// Centre and semi-axes in pixels, `a >= b`; the angle of `a` in `[0, pi)` from +x towards +y.
#[derive(Clone, Copy, Debug, PartialEq, zerocopy::IntoBytes)]
#[repr(C)]
pub struct Ellipse {
    pub x: f32,
    pub y: f32,
    pub a: f32,
    pub b: f32,
    pub angle: f32,
}

impl Ellipse {
    pub const UNKNOWN: Self = Self { x: f32::NAN, y: f32::NAN, a: f32::NAN, b: f32::NAN, angle: f32::NAN };

    /// From the centre.
    pub fn distance_to(&self, [x, y]: [f32; 2]) -> f32 {
        ((x - self.x).powi(2) + (y - self.y).powi(2)).sqrt()
    }

    /// The radius of the circle of the same area.
    pub fn radius(&self) -> f32 {
        (self.a * self.b).sqrt()
    }

    /// x, y, r, p and q, which are all in pixels and so suit a linear fit. The outline is the centre plus
    /// `[[r + p, q], [q, r - p]] u` for unit vectors `u`, and the semi-axes are `r +- |(p, q)|`.
    pub(crate) fn state(&self) -> [f32; 5] {
        let (sine, cosine) = (2.0 * self.angle).sin_cos();
        let stretch = (self.a - self.b) / 2.0;
        [self.x, self.y, (self.a + self.b) / 2.0, stretch * cosine, stretch * sine]
    }

    /// How far each state moves the outline outwards, at the point of unit vector `u` that has this normal.
    #[inline]
    pub(crate) fn jacobian<T>([nx, ny]: [T; 2], [ux, uy]: [T; 2]) -> [T; 5]
    where
        T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T>,
    {
        let (along_x, along_y) = (nx * ux, ny * uy);
        [nx, ny, along_x + along_y, along_x - along_y, nx * uy + ny * ux]
    }

    #[inline]
    pub(crate) fn from_state<T: Real>([x, y, r, p, q]: [T; 5]) -> Self {
        let stretch = (p * p + q * q).sqrt();
        let [x, y, a, b] = [x, y, r + stretch, r - stretch].map(|value| value.get() as f32);
        Self { x, y, a, b, angle: half_angle(p, q) }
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
        let [x, y] = self.centre.map(|value| value.get() as f32);
        Ellipse { x, y, a, b, angle: half_angle(difference, -self.xy) }
    }
}

/// Half the angle of a vector, in `[0, pi)` and to within 0.00001. It turns a double-angle vector into an axis.
#[inline]
fn half_angle<T: Real>(x: T, y: T) -> f32 {
    // A minimax polynomial for the arctangent, halved. It is several times quicker than the library's arctangent.
    const TERMS: [f64; 5] = [0.010_417_55, -0.042_566_5, 0.090_070_5, -0.165_149_75, 0.499_933];
    let (zero, wide, tall) = (T::of(0.0), x.abs(), y.abs());
    let steep = tall > wide;
    let ratio = if steep { wide / tall } else { tall / (wide + T::of(1e-30)) };
    let square = ratio * ratio;
    let mut angle = ratio * TERMS[1..].iter().fold(T::of(TERMS[0]), |sum, &term| sum * square + T::of(term));
    for (mirrored, mirror) in [(steep, PI / 4.0), (x < zero, PI / 2.0), (y < zero, PI)] {
        angle = if mirrored { T::of(mirror.into()) - angle } else { angle };
    }
    Some(angle.get() as f32).filter(|&angle| angle < PI).unwrap_or(0.0)
}
