//! Learns the pupil's shape as a function of its place: confirmed outlines in, the shape to expect at a place out.
//!
//! The camera sees the pupil foreshortened by the angle of the eye, which also sets its place. So stretch and shear,
//! as shares of the radius, are fitted as planes over the centre, by ridge regression with forgetting.

use nalgebra::{Matrix3, Matrix3x2, Vector2, Vector3};

use crate::types::Ellipse;

/// An outline is learned once the pupil is this many radii from the last, so that a long fixation counts once.
const SPACING_RADII: f32 = 0.15;
const MEMORY_OUTLINES: f32 = 100.0;
/// Holds the slopes at zero until the outlines span about a radius.
const RIDGE: f32 = 1.0;

pub(super) struct ShapeModel {
    /// Places are measured from this outline, in its radii.
    first: Ellipse,
    last: Ellipse,
    products: Matrix3<f32>,
    targets: Matrix3x2<f32>,
}

impl ShapeModel {
    pub fn new(first: Ellipse) -> Self {
        Self { first, last: Ellipse::UNKNOWN, products: Matrix3::zeros(), targets: Matrix3x2::zeros() }
    }

    fn terms(&self, Ellipse { x, y, .. }: &Ellipse) -> Vector3<f32> {
        Vector3::new(1.0, (x - self.first.x) / self.first.a, (y - self.first.y) / self.first.a)
    }

    pub fn learn(&mut self, pupil: &Ellipse) {
        if self.last.distance_to([pupil.x, pupil.y]) < SPACING_RADII * pupil.a {
            return;
        }
        let (terms, [_, _, r, p, q], kept) = (self.terms(pupil), pupil.state(), 1.0 - MEMORY_OUTLINES.recip());
        self.products = kept * self.products + terms * terms.transpose();
        self.targets = kept * self.targets + terms * Vector2::new(p / r, q / r).transpose();
        self.last = *pupil;
    }

    /// The known pupil, as it would look with its centre at that of `place`. Its long axis stays as it is.
    pub fn moved(&self, known: &Ellipse, place: &Ellipse) -> Ellipse {
        let ridge = Matrix3::from_diagonal(&Vector3::new(1e-3, RIDGE, RIDGE));
        let planes = (self.products + ridge).cholesky().map_or(Matrix3x2::zeros(), |sums| sums.solve(&self.targets));
        let ([_, _, r, p, q], change) = (known.state(), planes.tr_mul(&(self.terms(place) - self.terms(known))));
        let shape = (Vector2::new(p / r, q / r) + change).cap_magnitude(0.5);
        let r = known.a / (1.0 + shape.norm());
        Ellipse::from_state([place.x, place.y, r, r * shape.x, r * shape.y])
    }
}
