//! Properties of everything that permball reads, tried on random input.
//!
//! `cargo test` tries each on a few hundred fixed cases, and scripts/fuzz.py on fresh ones. The script
//! takes every test in a module named `fuzz` for a property.

mod dice;
mod files;
mod jobs;
mod lines;
mod matrices;
mod numbers;
mod tables;
