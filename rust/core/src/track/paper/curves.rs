//! The pupil's ellipse, the lid's parabola and the glint's circle as linear least-squares fits: points in, curves out.
//!
//! Each is fitted in coordinates that are centred on it and scaled to its size. In raw pixels the paper's conic is
//! singular for an ellipse through the origin, and its matrix has a condition number near 1e9.

use super::least_squares::{Batch, OnlineFit};
use crate::types::{Conic, Glint, Lid, Real};

/// The origin follows once the centre is this far from it, in units of the scale.
const RECENTRE_AT: f64 = 0.25;

/// A curve with `N` linear coefficients.
pub trait Curve<T: Real, const N: usize>: Copy {
    /// The features and the target of a point in local coordinates.
    fn equation(u: T, v: T) -> ([T; N], T);
    /// The curve in pixels, if the coefficients make one.
    fn solve(solution: &[T; N], origin: [T; 2], scale: T) -> Option<Self>;
    /// Signed pixels from the curve.
    fn distance(&self, point: [T; 2]) -> T;
    /// A better origin and the same curve's coefficients there, if this origin has become a bad one.
    fn recentred(&self, _origin: [T; 2], _scale: T) -> Option<([T; 2], [T; N])> {
        None
    }
}

impl<T: Real> Curve<T, 5> for Conic<T> {
    #[inline]
    fn equation(u: T, v: T) -> ([T; 5], T) {
        ([u * u, u * v, v * v, u, v], T::of(1.0))
    }

    #[inline]
    fn solve(&[a, h, b, g, f]: &[T; 5], origin: [T; 2], scale: T) -> Option<Self> {
        let (zero, half) = (T::of(0.0), T::of(0.5));
        let (h, g, f) = (half * h, half * g, half * f);
        let determinant = a * b - h * h;
        let (u, v) = ((h * f - b * g) / determinant, (h * g - a * f) / determinant);
        let unit = T::of(1.0) / ((T::of(1.0) - g * u - f * v) * scale * scale);
        let centre = [origin[0] + scale * u, origin[1] + scale * v];
        let conic = Self { centre, xx: a * unit, xy: h * unit, yy: b * unit };
        (determinant > zero && conic.xx > zero).then_some(conic)
    }

    #[inline]
    fn distance(&self, point: [T; 2]) -> T {
        Conic::distance(self, point)
    }

    #[inline]
    fn recentred(&self, origin: [T; 2], scale: T) -> Option<([T; 2], [T; 5])> {
        let moved = (self.centre[0] - origin[0]).abs() + (self.centre[1] - origin[1]).abs();
        (moved > T::of(RECENTRE_AT) * scale).then(|| {
            let (area, zero) = (scale * scale, T::of(0.0));
            (self.centre, [self.xx * area, (self.xy + self.xy) * area, self.yy * area, zero, zero])
        })
    }
}

/// `y = a x^2 + b x + c`.
#[derive(Clone, Copy, Debug)]
pub struct Parabola<T>([T; 3]);

impl<T: Real> Curve<T, 3> for Parabola<T> {
    #[inline]
    fn equation(u: T, v: T) -> ([T; 3], T) {
        ([u * u, u, T::of(1.0)], v)
    }

    #[inline]
    fn solve(&[p, q, r]: &[T; 3], [x, y]: [T; 2], scale: T) -> Option<Self> {
        let a = p / scale;
        let slope = q - a * x;
        let c = y + scale * r - slope * x;
        c.get().is_finite().then_some(Self([a, slope - a * x, c]))
    }

    #[inline]
    fn distance(&self, [x, y]: [T; 2]) -> T {
        let [a, b, c] = self.0;
        y - ((a * x + b) * x + c)
    }
}

impl From<Parabola<f64>> for Lid {
    fn from(Parabola([a, b, c]): Parabola<f64>) -> Self {
        Self { a, b, c }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Circle<T> {
    centre: [T; 2],
    radius: T,
}

impl<T: Real> Curve<T, 3> for Circle<T> {
    #[inline]
    fn equation(u: T, v: T) -> ([T; 3], T) {
        ([u + u, v + v, T::of(1.0)], u * u + v * v)
    }

    #[inline]
    fn solve(&[u, v, rest]: &[T; 3], origin: [T; 2], scale: T) -> Option<Self> {
        let radius = scale * (rest + u * u + v * v).sqrt();
        (radius > T::of(0.0)).then(|| Self { centre: [origin[0] + scale * u, origin[1] + scale * v], radius })
    }

    #[inline]
    fn distance(&self, [x, y]: [T; 2]) -> T {
        let (dx, dy) = (x - self.centre[0], y - self.centre[1]);
        (dx * dx + dy * dy).sqrt() - self.radius
    }
}

impl From<Circle<f64>> for Glint {
    fn from(Circle { centre: [x, y], radius }: Circle<f64>) -> Self {
        Self { x: x as f32, y: y as f32, radius: radius as f32 }
    }
}

/// A curve that frames and events keep up to date.
#[derive(Clone, Copy, Debug)]
pub struct CurveFit<T, C, const N: usize> {
    fit: OnlineFit<T, N>,
    pending: Batch<N>,
    origin: [T; 2],
    scale: T,
    pub curve: Option<C>,
}

impl<T: Real, C: Curve<T, N>, const N: usize> Default for CurveFit<T, C, N> {
    fn default() -> Self {
        let (fit, pending) = Default::default();
        Self { fit, pending, origin: [T::of(0.0); 2], scale: T::of(1.0), curve: None }
    }
}

impl<T: Real, C: Curve<T, N>, const N: usize> CurveFit<T, C, N> {
    #[inline]
    fn equation(&self, [x, y]: [T; 2]) -> ([T; N], T) {
        C::equation((x - self.origin[0]) / self.scale, (y - self.origin[1]) / self.scale)
    }

    fn queue(&mut self, point: [T; 2]) {
        let (features, target) = self.equation(point);
        self.pending.add(features.map(T::get), target.get());
    }

    fn blend(&mut self, gamma: f64) -> bool {
        let blended = self.fit.blend(&std::mem::take(&mut self.pending), gamma);
        if blended {
            self.solve();
        }
        blended
    }

    #[inline]
    fn solve(&mut self) {
        self.curve = C::solve(&self.fit.solution, self.origin, self.scale);
        // The points travel with the curve, so their spread about the new origin, the inverse, still holds.
        if let Some((origin, solution)) = self.curve.and_then(|curve| curve.recentred(self.origin, self.scale)) {
            (self.origin, self.fit.solution) = (origin, solution);
        }
    }

    /// Blends in a frame's points. With no curve or no memory, it starts afresh in coordinates that suit them.
    pub fn frame(&mut self, points: impl Iterator<Item = [f32; 2]> + Clone, gamma: f64) {
        let points = points.map(|point| point.map(f64::from));
        let gamma = if self.curve.is_some() { gamma } else { 0.0 };
        if gamma == 0.0 {
            let count = points.clone().count() as f64;
            let mean = [0, 1].map(|axis| points.clone().map(|point| point[axis]).sum::<f64>() / count);
            let squares: f64 = points.clone().map(|[x, y]| (x - mean[0]).powi(2) + (y - mean[1]).powi(2)).sum();
            *self = Self { origin: mean.map(T::of), scale: T::of((squares / count).sqrt()), ..Self::default() };
        }
        self.pending = Batch::default();
        points.for_each(|point| self.queue(point.map(T::of)));
        if self.pending.points >= N {
            self.blend(gamma);
        }
    }

    /// Whether a point passes the delta gate.
    #[inline]
    pub fn is_near(&self, point: [T; 2], delta: T) -> bool {
        self.curve.is_some_and(|curve| curve.distance(point).abs() < delta)
    }

    /// Updates the curve with one point.
    #[inline]
    pub fn point(&mut self, point: [T; 2], gamma: T) {
        let (features, target) = self.equation(point);
        self.fit.update(features, target, gamma);
        self.solve();
    }

    /// Keeps a point for a batch of `size`. True if that filled the batch and updated the curve.
    pub fn batch_point(&mut self, point: [T; 2], size: usize, gamma: f64) -> bool {
        self.queue(point);
        self.pending.points >= size && self.blend(gamma)
    }
}
