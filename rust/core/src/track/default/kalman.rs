//! A Kalman filter on the pupil's outline, with one scalar update for each event.
//!
//! The outline is `centre + S u` for unit vectors `u`, with `S = [[r + p, q], [q, r - p]]`: all five states are in
//! pixels, and the semi-axes are `r +- |(p, q)|`. There is no velocity. A moving edge fires in proportion to the way
//! it travels, so uncertainty grows with each event instead of with time, and a still eye stays still.

use crate::types::{Ellipse, Real, dot, half_turn};

/// Where a point lies against the outline.
#[derive(Clone, Copy, Debug)]
pub struct Contact<T> {
    /// Pixels outside the outline.
    pub distance: T,
    normal: [T; 2],
    /// The `u` of the outline's point in this direction.
    pub around: [T; 2],
}

#[derive(Clone, Copy, Debug)]
pub struct Outline<T> {
    /// x, y, r, p, q.
    pub state: [T; 5],
    covariance: [[T; 5]; 5],
    /// The entries xx, xy and yy of the inverse of `S`.
    inverse: [T; 3],
}

pub fn state_of(pupil: &Ellipse) -> [f32; 5] {
    let (sine, cosine) = (2.0 * pupil.angle).sin_cos();
    let stretch = (pupil.a - pupil.b) / 2.0;
    [pupil.x, pupil.y, (pupil.a + pupil.b) / 2.0, stretch * cosine, stretch * sine]
}

impl<T: Real> Outline<T> {
    pub fn new(pupil: &Ellipse, variances: [T; 5]) -> Self {
        let zero = T::of(0.0);
        let state = state_of(pupil).map(|value| T::of(value.into()));
        let mut outline = Self { state, covariance: [[zero; 5]; 5], inverse: [zero; 3] };
        outline.loosen(variances);
        outline.invert();
        outline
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
    pub fn contact(&self, [x, y]: [T; 2], reach_squared: T) -> Option<Contact<T>> {
        let unit = self.unstretch([x - self.state[0], y - self.state[1]]);
        let level = dot(&unit, &unit);
        if !(T::of(1e-6)..reach_squared).contains(&level) {
            return None;
        }
        let gradient = self.unstretch(unit);
        let (radius, per_gradient) = (level.sqrt(), T::of(1.0) / dot(&gradient, &gradient).sqrt());
        let per_radius = T::of(1.0) / radius;
        Some(Contact {
            distance: (level - radius) * per_gradient,
            normal: gradient.map(|value| value * per_gradient),
            around: unit.map(|value| value * per_radius),
        })
    }

    #[inline]
    pub fn loosen(&mut self, variances: [T; 5]) {
        for (index, variance) in variances.into_iter().enumerate() {
            self.covariance[index][index] = self.covariance[index][index] + variance;
        }
    }

    /// Takes the news that the outline lies `residual` pixels further out at a contact.
    #[inline]
    pub fn update(&mut self, contact: &Contact<T>, residual: T, variance: T) {
        let ([nx, ny], [ux, uy]) = (contact.normal, contact.around);
        let (along_x, along_y) = (nx * ux, ny * uy);
        let slopes = [nx, ny, along_x + along_y, along_x - along_y, nx * uy + ny * ux];
        let spread: [T; 5] = std::array::from_fn(|row| dot(&self.covariance[row], &slopes));
        let weight = T::of(1.0) / (dot(&slopes, &spread) + variance);
        for row in 0..5 {
            let gain = spread[row] * weight;
            self.state[row] = self.state[row] + gain * residual;
            for (column, &spread) in spread.iter().enumerate().skip(row) {
                let entry = self.covariance[row][column] - gain * spread;
                (self.covariance[row][column], self.covariance[column][row]) = (entry, entry);
            }
        }
        self.invert();
    }

    /// Moves the states by a picture's correction, which also makes them surer.
    pub fn correct(&mut self, steps: [T; 5], keep_uncertainty: T) {
        self.state = std::array::from_fn(|index| self.state[index] + steps[index]);
        self.covariance = self.covariance.map(|row| row.map(|entry| entry * keep_uncertainty));
        self.invert();
    }

    #[inline]
    pub fn ellipse(&self) -> Ellipse {
        ellipse_of(self.state)
    }
}

#[inline]
pub fn ellipse_of<T: Real>([x, y, r, p, q]: [T; 5]) -> Ellipse {
    let stretch = (p * p + q * q).sqrt();
    let [x, y, a, b] = [x, y, r + stretch, r - stretch].map(|value| value.get() as f32);
    Ellipse { x, y, a, b, angle: half_turn(p, q) }
}
