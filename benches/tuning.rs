//! The hardware's limit, and both sides of each threshold. Run with `--features tuning`.

mod common;

use std::cell::LazyCell;

use common::{PRIME, group, label, residue};
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use permball::{Ball, BigUint, Method, Options, count, plan, tuning};

/// Modular additions of eight-lane vectors a second, on one thread.
fn additions(criterion: &mut Criterion) {
    let mut group = group(criterion, "additions");
    // Each ball, with the bytes of its walk's vector.
    let cases = [
        (Ball::new(2, 2000, 5), 8953 * 64),
        (Ball::new(1, 1000, 10), 184_756 * 8),
    ];
    let working_sets = cases.map(|(ball, bytes)| (label(ball), bytes));
    for (name, bytes) in [("L1".to_owned(), 24 << 10)]
        .into_iter()
        .chain(working_sets)
    {
        let vectors = (bytes / 64usize).next_multiple_of(tuning::ADDITIONS_A_ROUND);
        group.throughput(Throughput::Elements(vectors as u64));
        group.bench_function(BenchmarkId::new("peak", name), |bencher| {
            let pass = tuning::modular_additions(vectors);
            bencher.iter(|| assert_eq!(pass(), vectors as u64));
        });
    }

    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(1)
        .build()
        .unwrap();
    let options = Options::new().method(Method::Stream);
    for (ball, _) in cases {
        let estimates = plan(&ball, &options).unwrap().estimates;
        let stream = estimates
            .iter()
            .find(|e| e.method == Method::Stream)
            .unwrap();
        let steps = ball.symbols() as f64 / 2.0;
        group.throughput(Throughput::Elements(
            (block_additions(ball) * steps * stream.primes / 8.0) as u64,
        ));
        let check = if ball.lambda() == 1 {
            Method::Subset
        } else {
            Method::Recurrence
        };
        let want = LazyCell::new(|| residue(ball, check));
        group.bench_function(BenchmarkId::new("stream", label(ball)), |bencher| {
            let want = &*want;
            bencher.iter(|| {
                assert_eq!(
                    pool.install(|| count(&ball, &options)).unwrap() % PRIME,
                    *want
                )
            });
        });
    }
}

/// The scalar additions that the stream does for one block: `x[b] += D x[b - 1]` runs `b` times,
/// and `D` adds a term for each of the `2d - 1` middle digits that is not full.
fn block_additions(ball: Ball) -> f64 {
    let (lambda, d) = (ball.lambda() as usize, ball.radius() as usize);
    let mut others = vec![1.0];
    for _ in 0..2 * d - 2 {
        let sum = |s: usize| (0..=lambda.min(s)).filter_map(|c| others.get(s - c)).sum();
        others = (0..others.len() + lambda).map(sum).collect();
    }
    let terms = |b: usize| {
        (0..lambda)
            .map(|digit| others[d * lambda - b - digit])
            .sum::<f64>()
    };
    (1..=lambda)
        .map(|b| (b * (2 * d - 1)) as f64 * terms(b))
        .sum()
}

fn strassen(criterion: &mut Criterion) {
    let mut group = group(criterion, "strassen");
    for size in [600, 1200, 1800, 2400] {
        for (name, threshold) in [("blocked", size), ("split", size - 1)] {
            group.bench_function(BenchmarkId::new(name, size), |bencher| {
                bencher.iter(|| assert_eq!(tuning::square_matrix(size, threshold), size as u64));
            });
        }
    }
}

fn products(criterion: &mut Criterion) {
    let mut group = group(criterion, "product");
    for bits in [4_000, 8_000, 10_000_000] {
        let a = BigUint::from(3u8).pow(bits * 63 / 100);
        let b = &a + 2u8;
        let want = &a * &b;
        group.bench_function(BenchmarkId::new("num-bigint", bits), |bencher| {
            bencher.iter(|| assert!(&a * &b == want))
        });
        group.bench_function(BenchmarkId::new("transform", bits), |bencher| {
            bencher.iter(|| assert!(tuning::transform_product(&a, &b) == want));
        });
    }
}

fn routes(criterion: &mut Criterion) {
    let mut group = group(criterion, "route");
    for (lambda, m, d) in [
        (2, 1_000_000, 2),
        (1, 1_000_000, 4),
        (5, 100_000, 2),
        (1, 100_000, 5),
    ] {
        let ball = Ball::new(lambda, m, d);
        for (name, over_integers) in [("integers", true), ("primes", false)] {
            group.bench_function(BenchmarkId::new(name, label(ball)), |bencher| {
                let want = residue(ball, Method::Matrix);
                bencher.iter(|| {
                    assert_eq!(tuning::far_term(ball, over_integers).unwrap() % PRIME, want)
                });
            });
        }
    }
}

criterion_group!(benches, additions, strassen, products, routes);
criterion_main!(benches);
