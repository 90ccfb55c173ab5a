# Runs scripts/conformance on real servers. It starts only once the repository's variable
# ACCEPT_MINECRAFT_EULA is `true`, which says that you agree to https://aka.ms/MinecraftEULA.
name: Conformance

on:
  workflow_dispatch:
  schedule:
    - cron: '17 4 * * 1'
  push:
    tags: ['v*']

permissions:
  contents: read

concurrency:
  group: conformance-${{ github.ref }}
  cancel-in-progress: true

jobs:
  build:
    if: vars.ACCEPT_MINECRAFT_EULA == 'true'
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - run: rustup toolchain install 1.95 --profile minimal
      - run: cargo +1.95 build --locked --release --bin tickwarden
      - uses: actions/upload-artifact@v4
        with:
          name: tickwarden
          path: target/release/tickwarden
          retention-days: 7

  check:
    needs: build
    name: ${{ matrix.server }} ${{ matrix.version }}, ${{ matrix.console }}
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        # Both consoles meet the oldest and the newest release. Between those are the ones at which commands changed.
        include:
          - { server: vanilla, version: '1.20.1', java: 17, console: rcon }
          - { server: vanilla, version: '1.20.1', java: 17, console: stdin }
          - { server: vanilla, version: '1.20.4', java: 17, console: rcon }
          - { server: vanilla, version: '1.20.6', java: 21, console: stdin }
          - { server: vanilla, version: '1.21.1', java: 21, console: rcon }
          - { server: vanilla, version: '1.21.4', java: 21, console: stdin }
          - { server: vanilla, version: '1.21.5', java: 21, console: rcon }
          - { server: vanilla, version: '1.21.11', java: 21, console: stdin }
          - { server: vanilla, version: '26.1.2', java: 25, console: rcon }
          - { server: vanilla, version: '26.2', java: 25, console: rcon }
          - { server: vanilla, version: '26.3', java: 25, console: rcon }
          - { server: vanilla, version: '26.3', java: 25, console: stdin }
          - { server: paper, version: '1.20.1', java: 17, console: rcon }
          - { server: paper, version: '1.20.4', java: 17, console: stdin }
          - { server: paper, version: '1.21.4', java: 21, console: rcon }
          - { server: paper, version: '1.21.11', java: 21, console: rcon }
          - { server: paper, version: '26.3', java: 25, console: rcon }
          - { server: paper, version: '26.3', java: 25, console: stdin }
          - { server: fabric, version: '1.20.1', java: 17, console: rcon }
          - { server: fabric, version: '1.21.1', java: 21, console: stdin }
          - { server: fabric, version: '26.3', java: 25, console: rcon }
    defaults:
      run:
        # Naming it turns on pipefail.
        shell: bash
    env:
      VERSION: ${{ matrix.version }}
      # Paper requires a client to say who it is.
      AGENT: tickwarden-conformance (${{ github.server_url }}/${{ github.repository }})
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: actions/setup-java@v4
        with:
          distribution: temurin
          java-version: ${{ matrix.java }}
      - uses: actions/download-artifact@v4
        with:
          name: tickwarden
          path: bin

      - name: Download vanilla
        if: matrix.server == 'vanilla'
        run: |
          get() { curl --fail --silent --show-error --location --retry 3 --user-agent "$AGENT" "$@"; }
          release=$(get https://piston-meta.mojang.com/mc/game/version_manifest_v2.json | jq -er '.versions[] | select(.id == env.VERSION) | .url')
          get "$release" | jq -e .downloads.server >download.json
          get --output server.jar "$(jq -er .url download.json)"
          echo "$(jq -er .sha1 download.json)  server.jar" | sha1sum --check
      - name: Download Paper
        if: matrix.server == 'paper'
        run: |
          get() { curl --fail --silent --show-error --location --retry 3 --user-agent "$AGENT" "$@"; }
          get "https://fill.papermc.io/v3/projects/paper/versions/$VERSION/builds/latest" | jq -e '.downloads["server:default"]' >download.json
          get --output server.jar "$(jq -er .url download.json)"
          echo "$(jq -er .checksums.sha256 download.json)  server.jar" | sha256sum --check
      - name: Download Fabric
        if: matrix.server == 'fabric'
        # Its service gives no checksum for the launcher.
        run: |
          curl --fail --silent --show-error --location --retry 3 --user-agent "$AGENT" --output server.jar \
            "https://meta.fabricmc.net/v2/versions/loader/$VERSION/stable/stable/server/jar"

      - name: Run the checks
        env:
          TICKWARDEN: bin/tickwarden
          CONSOLE: ${{ matrix.console }}
          EULA: ${{ vars.ACCEPT_MINECRAFT_EULA == 'true' && '--accept-eula' || '' }}
        run: |
          chmod +x "$TICKWARDEN"
          scripts/conformance server.jar ${EULA:+"$EULA"} --console "$CONSOLE" --verbose | tee table.txt
      - name: Show the table
        if: ${{ !cancelled() && hashFiles('table.txt') != '' }}
        run: sed 's/^/    /' table.txt >>"$GITHUB_STEP_SUMMARY"
