//! A multilayer perceptron that tells a pupil from an iris rim, a lid, lashes, a glint or a poor fit: features in, log
//! odds out.
//!
//! `training/event_finder.py` writes its weights, and names the data that they were learned from.

use super::features::FEATURES;

const FIRST: usize = 32;
const SECOND: usize = 16;
const PARAMETERS: usize = (FEATURES + 1) * FIRST + (FIRST + 1) * SECOND + SECOND + 1;

/// Little-endian f32. For each layer in turn: a row of weights for each input, then the biases.
static WEIGHTS: &[u8; 4 * PARAMETERS] = include_bytes!("weights.bin");

/// The log odds that a hypothesis with these features is the pupil's outline.
#[inline(never)]
pub fn log_odds(features: &[f32; FEATURES]) -> f32 {
    let mut weights = WEIGHTS.as_chunks().0;
    let first = layer::<FIRST>(features, &mut weights).map(|value| value.max(0.0));
    let second = layer::<SECOND>(&first, &mut weights).map(|value| value.max(0.0));
    layer::<1>(&second, &mut weights)[0]
}

/// Takes its own weights off the front of `weights`.
fn layer<const OUTPUTS: usize>(inputs: &[f32], weights: &mut &[[u8; 4]]) -> [f32; OUTPUTS] {
    let own;
    (own, *weights) = weights.split_at((inputs.len() + 1) * OUTPUTS);
    let mut sums = [0.0; OUTPUTS];
    for (input, row) in inputs.iter().chain(&[1.0]).zip(own.as_chunks::<OUTPUTS>().0) {
        for (sum, &weight) in sums.iter_mut().zip(row) {
            *sum += input * f32::from_le_bytes(weight);
        }
    }
    sums
}
