//! Sums the normal equations of a weighted least-squares fit with five unknowns, four observations at a time.

use nalgebra::{Matrix5, Vector5};
use wide::f32x4;

/// The upper triangle of the matrix, with the right side as a sixth column.
#[derive(Default)]
pub(super) struct NormalEquations([[f32x4; 6]; 5]);

impl NormalEquations {
    #[inline(always)]
    pub fn add(&mut self, jacobian: [f32x4; 5], residual: f32x4, weight: f32x4) {
        for (row, products) in self.0.iter_mut().enumerate() {
            let weighted = jacobian[row] * weight;
            for column in row..5 {
                products[column] += weighted * jacobian[column];
            }
            products[5] += weighted * residual;
        }
    }

    /// The matrix and the right side.
    #[inline(always)]
    pub fn sums(&self) -> (Matrix5<f32>, Vector5<f32>) {
        let sums = self.0.map(|row| row.map(f32x4::reduce_add));
        (Matrix5::from_fn(|i, j| sums[i.min(j)][i.max(j)]), Vector5::from_fn(|row, _| sums[row][5]))
    }
}
