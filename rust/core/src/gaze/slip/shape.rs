//! Measures the slip from the pupil's shape: an outline in, the shift out. It needs no frames.
//!
//! A pupil that faces the camera looks round, and one that turns away is foreshortened towards that place. A slip moves
//! the place. Positions and the stretch are complex numbers here, the stretch with twice the angle of the long axis.

use nalgebra::{Complex, ComplexField, Matrix5, Vector5};

use super::filter::Measurement;
use super::geometry::{Geometry, Pixels, RADIUS_OVER_DISTANCE};
use crate::types::Ellipse;

/// The eye's centre lies further from the camera than the pupil, and so a slip moves its image less.
const SLIP_SHARE: f32 = 1.0 / (1.0 + RADIUS_OVER_DISTANCE);
/// The mean and deviation of each unknown: the place, the stretch there, and its growth with the squared distance.
const PRIORS: [(f32, f32); 5] = [(0.0, 1.0), (0.0, 1.0), (0.0, 0.03), (0.0, 0.03), (0.29, 0.1)];
/// Foreshortening grows faster than the square by this share, for each squared radius.
const STEEPENING: f32 = 0.4;
const MIN_FIXATIONS: usize = 4;
/// The least scatter of the stretch from one fixation to the next: that of a real pupil, and in pixels that of an
/// outline which no frames correct.
const MIN_SCATTER: f32 = 0.008;
const FRAMELESS_SCATTER_PX: f32 = 0.16;
/// The error of the model, as a share of the slip.
const RELATIVE_ERROR: f32 = 0.15;

pub(super) fn stretch(pupil: &Ellipse) -> Complex<f32> {
    let [_, _, r, p, q] = pupil.state();
    Complex::new(p, q) / r
}

/// In radii of the eye, from straight ahead.
fn place(geometry: &Geometry, pupil: Pixels) -> Complex<f32> {
    Complex::new(pupil.x - geometry.ahead.x, pupil.y - geometry.ahead.y) / geometry.radius
}

fn predict(unknowns: &Vector5<f32>, place: Complex<f32>) -> Complex<f32> {
    let turned = place - Complex::new(unknowns[0], unknowns[1]);
    Complex::new(unknowns[2], unknowns[3]) - turned * turned * unknowns[4] * (1.0 + STEEPENING * turned.norm_sqr())
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ShapeCue {
    unknowns: Vector5<f32>,
    scatter: f32,
    pupil_radius: f32,
}

impl ShapeCue {
    /// By Gauss-Newton, from a calibration's outlines. None if they are too few, or are not foreshortened.
    pub fn fit(geometry: &Geometry, pupils: impl Iterator<Item = Ellipse> + Clone) -> Option<Self> {
        let count = Some(pupils.clone().count()).filter(|&count| count >= MIN_FIXATIONS)?;
        let means = Vector5::from(PRIORS.map(|(mean, _)| mean));
        let weights = Vector5::from(PRIORS.map(|(_, deviation)| (MIN_SCATTER / deviation).powi(2)));
        let (mut unknowns, mut squares) = (means, 0.0);
        for _ in 0..20 {
            let (mut normal, mut pull) = (Matrix5::from_diagonal(&weights), weights.component_mul(&(means - unknowns)));
            squares = 0.0;
            for pupil in pupils.clone() {
                let at = place(geometry, Pixels::new(pupil.x, pupil.y));
                let expected = predict(&unknowns, at);
                let slopes = Vector5::from_fn(|index, _| {
                    (predict(&(unknowns + Vector5::ith(index, 1e-3)), at) - expected) * 1e3
                });
                let (along, across, residual) =
                    (slopes.map(|z| z.re), slopes.map(|z| z.im), stretch(&pupil) - expected);
                normal += along * along.transpose() + across * across.transpose();
                pull += along * residual.re + across * residual.im;
                squares += residual.norm_sqr();
            }
            unknowns += normal.cholesky()?.solve(&pull).cap_magnitude(0.2);
        }
        let scatter = (squares / (2 * count - PRIORS.len()) as f32).sqrt();
        let pupil_radius = pupils.map(|pupil| pupil.radius()).sum::<f32>() / count as f32;
        (unknowns[4] > 0.1 && scatter.is_finite()).then_some(Self {
            unknowns,
            scatter: scatter.max(MIN_SCATTER),
            pupil_radius,
        })
    }

    /// Opposite gazes have the same shape, so there are two candidates.
    pub fn measure(&self, geometry: &Geometry, pupil: Pixels, stretch: Complex<f32>, is_precise: bool) -> Measurement {
        let [x, y, p, q, growth] = self.unknowns.into();
        let steepened = (Complex::new(p, q) - stretch) / growth;
        let turned = (steepened * 2.0 / (1.0 + (1.0 + 4.0 * STEEPENING * steepened.modulus()).sqrt())).sqrt();
        let shift = |turned: Complex<f32>| {
            let moved = (place(geometry, pupil) - turned - Complex::new(x, y)) * (geometry.radius / SLIP_SHARE);
            Some(Pixels::new(moved.re, moved.im))
        };
        let scatter = self.scatter.max(if is_precise { 0.0 } else { FRAMELESS_SCATTER_PX / self.pupil_radius });
        let slope = 2.0 * growth * turned.modulus().max(0.05) * SLIP_SHARE / geometry.radius;
        Measurement {
            candidates: [shift(turned), shift(-turned), None, None],
            deviation: scatter / slope,
            relative_error: RELATIVE_ERROR,
        }
    }
}
