//! Shared by both benchmarks.

use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, SamplingMode};
use permball::{Ball, BigUint, Method, Options, count};

pub const PRIME: u64 = (1 << 61) - 1;

/// A group for runs of milliseconds to seconds.
pub fn group<'a>(criterion: &'a mut Criterion, name: &str) -> BenchmarkGroup<'a, WallTime> {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat).sample_size(10);
    group
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    group
}

pub fn label(ball: Ball) -> String {
    format!("{},{},{}", ball.lambda(), ball.symbols(), ball.radius())
}

/// The count modulo [`PRIME`] by a given method, to check a timed answer against.
pub fn residue(ball: Ball, method: Method) -> BigUint {
    count(&ball, &Options::new().method(method).modulus(PRIME)).expect("the check is in reach")
}
