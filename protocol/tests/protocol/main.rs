mod azalea;
mod azalea_blocks;
mod azalea_traffic;
mod captures;
mod components;
mod network;
mod newer;
mod parsers;
mod pipe;
mod reports;
mod text;

use proptest::test_runner::{Config, RngSeed};
use tickwarden_protocol::play::movement;
use tickwarden_protocol::version::Version;
use tickwarden_protocol::wire::Result;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn steps(version: &Version, fields: &[u8]) -> Result<Vec<(i32, [i16; 3])>> {
    let mut steps = Vec::new();
    movement::steps(version, fields, |id, delta| steps.push((id, delta))).map(|()| steps)
}
