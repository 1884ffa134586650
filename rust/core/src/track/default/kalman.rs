//! An extended Kalman filter on the pupil's outline, with one scalar update for each event: a point's distance from the
//! outline in, an ellipse out.
//!
//! The states are those of `Ellipse::state`, and `S` is its shape matrix. There is no velocity. A moving edge fires
//! in proportion to the way it travels, so uncertainty grows with each event instead of with time, and a still eye
//! stays still.

use crate::types::{Ellipse, Real, dot};

/// A point's projection onto the outline.
#[derive(Clone, Copy, Debug)]
pub struct Projection<T> {
    /// Pixels outside the outline.
    pub distance: T,
    normal: [T; 2],
    /// The `u` of the outline's point in this direction.
    pub direction: [T; 2],
}

#[derive(Clone, Copy, Debug)]
pub struct KalmanFilter<T> {
    /// x, y, r, p, q.
    pub state: [T; 5],
    covariance: [[T; 5]; 5],
    /// The entries xx, xy and yy of the inverse of `S`.
    inverse: [T; 3],
}

impl<T: Real> KalmanFilter<T> {
    pub fn new(pupil: &Ellipse, variances: [T; 5]) -> Self {
        let zero = T::of(0.0);
        let state = pupil.state().map(|value| T::of(value.into()));
        let mut filter = Self { state, covariance: [[zero; 5]; 5], inverse: [zero; 3] };
        filter.add_process_noise(variances);
        filter.invert();
        filter
    }

    #[inline]
    fn invert(&mut self) {
        let [_, _, r, p, q] = self.state;
        let (wide, tall) = (r + p, r - p);
        let scale = T::of(1.0) / (wide * tall - q * q);
        self.inverse = [tall * scale, -q * scale, wide * scale];
    }

    #[inline]
    fn unstretch(&self, [x, y]: [T; 2]) -> [T; 2] {
        let [xx, xy, yy] = self.inverse;
        [xx * x + xy * y, xy * x + yy * y]
    }

    /// `None` for a point further than `reach` times the outline from the centre.
    #[inline]
    pub fn project(&self, [x, y]: [T; 2], reach_squared: T) -> Option<Projection<T>> {
        let unit = self.unstretch([x - self.state[0], y - self.state[1]]);
        let level = dot(&unit, &unit);
        if !(T::of(1e-6)..reach_squared).contains(&level) {
            return None;
        }
        let gradient = self.unstretch(unit);
        let (radius, per_gradient) = (level.sqrt(), T::of(1.0) / dot(&gradient, &gradient).sqrt());
        let per_radius = T::of(1.0) / radius;
        Some(Projection {
            distance: (level - radius) * per_gradient,
            normal: gradient.map(|value| value * per_gradient),
            direction: unit.map(|value| value * per_radius),
        })
    }

    #[inline]
    pub fn add_process_noise(&mut self, variances: [T; 5]) {
        for (index, variance) in variances.into_iter().enumerate() {
            self.covariance[index][index] = self.covariance[index][index] + variance;
        }
    }

    /// The measurement update: the outline lies `residual` pixels further out at this projection.
    #[inline]
    pub fn update(&mut self, projection: &Projection<T>, residual: T, variance: T) {
        let jacobian = Ellipse::jacobian(projection.normal, projection.direction);
        let cross_covariance: [T; 5] = std::array::from_fn(|row| dot(&self.covariance[row], &jacobian));
        let weight = T::of(1.0) / (dot(&jacobian, &cross_covariance) + variance);
        for row in 0..5 {
            let gain = cross_covariance[row] * weight;
            self.state[row] = self.state[row] + gain * residual;
            for (column, &cross_covariance) in cross_covariance.iter().enumerate().skip(row) {
                let entry = self.covariance[row][column] - gain * cross_covariance;
                (self.covariance[row][column], self.covariance[column][row]) = (entry, entry);
            }
        }
        self.invert();
    }

    /// Adds a frame's correction to the states, and shrinks the covariance.
    pub fn correct(&mut self, steps: [T; 5], covariance_scale: T) {
        self.state = std::array::from_fn(|index| self.state[index] + steps[index]);
        self.covariance = self.covariance.map(|row| row.map(|entry| entry * covariance_scale));
        self.invert();
    }

    #[inline]
    pub fn ellipse(&self) -> Ellipse {
        Ellipse::from_state(self.state)
    }
}
