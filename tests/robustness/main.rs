//! Seeded tests that treat the C ABI badly, and hold it to its promises. `fuzz/` runs the same interpreter.

mod abi;
mod files;
mod hostile_solves;
mod interpreter;
mod objective;
mod promises;
mod session;
mod tape;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// `PROPTEST_CASES` and `PROPTEST_RNG_SEED` ask for a longer run, or another.
fn seeded(cases: u32) -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    config
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn arbitrary_calls_keep_the_promises(bytes in prop::collection::vec(any::<u8>(), 0..400)) {
        interpreter::run(&bytes);
    }
}

/// A finding of the fuzzer: g came back infinite where tiny typical magnitudes met a rescaled f.
#[test]
fn a_gradient_is_unscaled_without_overflow() {
    interpreter::run(include_bytes!("../fixtures/calls/gradient-overflows-under-magnitudes.bin"));
}
