# Runs .ci/run, and looks for advisories against the crates that we depend on.
name: CI

on:
  push:
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

env:
  # Unlike an override for the checkout, this also holds where scripts/test-install builds.
  RUSTUP_TOOLCHAIN: '1.95'

jobs:
  test:
    # It has npm and Chromium, and sudo without a password, with which scripts/require installs the rest.
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
          # scripts/test-install has Cargo fetch from this clone, which must not be shallow for that.
          fetch-depth: 0
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      # The scripts get Python 3.14 and cargo-deny with it.
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - uses: actions/cache@v4
        with:
          path: |
            ~/.cargo/registry
            ~/.npm
            target/debug
            target/install
          key: ci-${{ runner.os }}-${{ env.RUSTUP_TOOLCHAIN }}-${{ hashFiles('Cargo.lock', 'Cargo.toml', 'package-lock.json') }}
      - run: .ci/run

  # A job of its own, since a new advisory can fail it with no change of ours.
  advisories:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: scripts/deny --advisories
