//! The paper's Algorithm 1: recursive least squares with a forgetting factor, from batches or point by point.
//!
//! The state is the solution and the inverse of the paper's A. Its b is their product, so it need not be stored.

use nalgebra::{SMatrix, SVector};

use crate::types::{Real, dot};

/// Points along one short arc leave directions that forgetting would inflate for ever; it pauses past this trace.
/// Points all round a curve in scaled coordinates give about 20.
const MAX_TRACE: f64 = 1e5;

/// The sums A and b of some points.
#[derive(Clone, Copy, Debug)]
pub struct Batch<const N: usize> {
    a: SMatrix<f64, N, N>,
    b: SVector<f64, N>,
    pub points: usize,
}

impl<const N: usize> Default for Batch<N> {
    fn default() -> Self {
        Self { a: SMatrix::zeros(), b: SVector::zeros(), points: 0 }
    }
}

impl<const N: usize> Batch<N> {
    #[inline]
    pub fn add(&mut self, features: [f64; N], target: f64) {
        let features = SVector::from(features);
        self.a += features * features.transpose();
        self.b += features * target;
        self.points += 1;
    }
}

#[derive(Clone, Copy, Debug)]
pub struct OnlineFit<T, const N: usize> {
    pub solution: [T; N],
    inverse: [[T; N]; N],
}

impl<T: Real, const N: usize> Default for OnlineFit<T, N> {
    fn default() -> Self {
        let inverse = std::array::from_fn(|row| std::array::from_fn(|column| T::of(f64::from(row == column))));
        Self { solution: [T::of(0.0); N], inverse }
    }
}

impl<T: Real, const N: usize> OnlineFit<T, N> {
    /// Blends in a batch; `gamma` weighs the old state. Changes nothing and is false if the result is singular.
    pub fn blend(&mut self, batch: &Batch<N>, gamma: f64) -> bool {
        let inverse = SMatrix::<f64, N, N>::from_fn(|row, column| self.inverse[row][column].get());
        let old = inverse.cholesky().map_or_else(SMatrix::identity, |factors| factors.inverse()) * gamma;
        let b = old * SVector::from(self.solution.map(T::get)) + batch.b * (1.0 - gamma);
        let Some(factors) = (old + batch.a * (1.0 - gamma)).cholesky() else { return false };
        let (solution, inverse) = (factors.solve(&b), factors.inverse());
        if !(solution.sum().is_finite() && inverse.trace() <= MAX_TRACE) {
            return false;
        }
        self.solution = std::array::from_fn(|row| T::of(solution[row]));
        self.inverse = std::array::from_fn(|i| std::array::from_fn(|j| T::of(inverse[(i.min(j), i.max(j))])));
        true
    }

    /// Blends in one point with the Sherman-Morrison identity. One triangle is computed, so symmetry is exact.
    #[inline]
    pub fn update(&mut self, features: [T; N], target: T, gamma: T) {
        let one = T::of(1.0);
        let spread: [T; N] = std::array::from_fn(|row| dot(&self.inverse[row], &features));
        let weight = (one - gamma) / (gamma + (one - gamma) * dot(&features, &spread));
        let residual = target - dot(&features, &self.solution);
        let trace = (1..N).fold(self.inverse[0][0], |sum, index| sum + self.inverse[index][index]);
        let growth = if trace < T::of(MAX_TRACE) { one / gamma } else { one };
        for row in 0..N {
            let gain = weight * spread[row];
            self.solution[row] = self.solution[row] + gain * residual;
            for (column, &spread) in spread.iter().enumerate().skip(row) {
                let entry = (self.inverse[row][column] - gain * spread) * growth;
                (self.inverse[row][column], self.inverse[column][row]) = (entry, entry);
            }
        }
    }
}
