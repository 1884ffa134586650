//! No packets, settings or calibration make the tracker panic, overflow, go back in time or claim what is not finite.
//! `PROPTEST_CASES` and `PROPTEST_RNG_SEED` ask for a longer or another run.

mod fuzz;
#[allow(dead_code)]
mod scene;

use std::cell::RefCell;

use arbitrary::Unstructured;
use proptest::prelude::*;
use proptest::test_runner::{RngSeed, TestRunner};

#[test]
fn the_tracker_survives_any_input() {
    let mut config = ProptestConfig { failure_persistence: None, max_shrink_iters: 200, ..Default::default() };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    let tracked = RefCell::new(0);
    let outcome = TestRunner::new(config).run(&prop::collection::vec(any::<u8>(), 400), |input| {
        fuzz::exercise(&mut Unstructured::new(&input), &mut tracked.borrow_mut()).map_err(TestCaseError::from)
    });
    outcome.unwrap();
    assert!(tracked.into_inner() > 10_000, "the inputs hardly reach the tracking itself");
}
