# Builds the files of a release, and keeps them as artifacts of the run. It has no right to publish
# anything: a maintainer does that, as "Releasing" in docs/architecture.md says.
name: Release files

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  CARGO_INCREMENTAL: "0"

jobs:
  metadata:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: The tag names the version
        if: github.ref_type == 'tag'
        run: |
          for file in Cargo.toml python/Cargo.toml; do
            grep -Fx "version = \"${GITHUB_REF_NAME#v}\"" "$file"
          done
          grep -Fx "version: ${GITHUB_REF_NAME#v}" CITATION.cff
      - run: python -m pip install cffconvert && cffconvert --validate
      - run: cargo publish --dry-run --locked --package permball

  build:
    needs: metadata
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: macos-15-intel, target: x86_64-apple-darwin }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install maturin twine
      - if: runner.os == 'Linux'
        run: python -m pip install auditwheel cargo-zigbuild ziglang

      - name: Build the wheel, and count with it
        run: |
          scripts/build_package.sh
          python -m pip install dist/*.whl
          python -c 'import permball; assert permball.count(6, 2, lam=2) == 54073'

      - name: Build the command, and count with it
        run: |
          program=permball
          if [ "$RUNNER_OS" = Windows ]; then
            program=permball.exe
          fi
          if [ "$RUNNER_OS" = Linux ]; then
            # The suffix asks for glibc 2.17, which is what the wheel needs too.
            cargo zigbuild --release --locked --package permball --target "$TARGET.2.17"
          else
            cargo build --release --locked --package permball --target "$TARGET"
          fi
          folder=permball-$TARGET
          mkdir "$folder" commands
          cp "target/$TARGET/release/$program" LICENSE README.md "$folder"
          [ "$("$folder/$program" count -l 2 -m 6 -d 2)" = 54073 ]
          # An artifact would lose the bit that makes the file executable, and an archive keeps it.
          tar -czf "commands/$folder.tar.gz" "$folder"

      - uses: actions/upload-artifact@v6
        with:
          name: wheel-${{ matrix.target }}
          path: dist/*.whl
          if-no-files-found: error
      - uses: actions/upload-artifact@v6
        with:
          name: command-${{ matrix.target }}
          path: commands/*
          if-no-files-found: error
      - if: matrix.target == 'x86_64-unknown-linux-gnu'
        uses: actions/upload-artifact@v6
        with:
          name: sdist
          path: dist/*.tar.gz
          if-no-files-found: error
