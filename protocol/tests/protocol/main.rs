mod azalea;
mod azalea_blocks;
mod azalea_traffic;
mod captures;
mod parsers;
mod pipe;
mod text;

use proptest::test_runner::{Config, RngSeed};

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
