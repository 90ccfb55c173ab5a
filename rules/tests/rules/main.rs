mod births;
mod cluster;
mod farms;
mod placement;
mod presets;
mod redstone;
mod refills;
mod selectors;
mod spawn;
mod starter;
mod throttle;
mod world;

use proptest::test_runner::{Config, RngSeed};

/// `sections` follows a minimal file.
fn config(sections: &str) -> tickwarden_config::Config {
    let text = format!("version = 1\n[backends.a]\naddress = \"a\"\n{sections}");
    tickwarden_config::parse(std::path::Path::new(""), text.as_bytes(), &|_| None).unwrap().config
}

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}
