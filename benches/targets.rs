//! The methods through the public API. Every timed answer is checked by another method.

mod common;

use std::cell::LazyCell;
use std::hint::black_box;

use common::{PRIME, group, label, residue};
use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use permball::Method::{Baseline, Fold, Matrix, Recurrence, Stream, Subset};
use permball::{Ball, Method, Options, count, to_decimal, words};

/// Times each method on each ball, printing included.
fn compare(
    criterion: &mut Criterion,
    name: &str,
    methods: &[Method],
    check: Method,
    balls: &[(u64, u64, u64)],
) {
    let mut group = group(criterion, name);
    for &(lambda, m, d) in balls {
        let ball = Ball::new(lambda, m, d);
        let want = LazyCell::new(|| residue(ball, check));
        for &method in methods {
            group.bench_function(
                BenchmarkId::new(method.to_string(), label(ball)),
                |bencher| {
                    let (options, want) = (Options::new().method(method), &*want);
                    bencher.iter(|| {
                        let size = count(&ball, &options).unwrap();
                        assert_eq!(&size % PRIME, *want);
                        to_decimal(&size)
                    });
                },
            );
        }
    }
}

fn exact(criterion: &mut Criterion) {
    compare(
        criterion,
        "paper",
        &[Baseline, Subset, Stream],
        Matrix,
        &[(3, 100, 3), (5, 20, 2), (1, 1000, 6)],
    );
    compare(
        criterion,
        "stream",
        &[Stream],
        Subset,
        &[(1, 1000, 10), (2, 2000, 5)],
    );
    compare(
        criterion,
        "fold",
        &[Fold],
        Stream,
        &[(10, 20, 4), (1, 90, 12)],
    );
    let far = [
        (2, 10_000_000, 2),
        (1, 1_000_000, 4),
        (5, 100_000, 2),
        (3, 100_000, 3),
        (1, 100_000, 6),
        (2, 100_000_000, 2),
    ];
    compare(criterion, "far", &[Recurrence], Matrix, &far);
}

fn modular(criterion: &mut Criterion) {
    const HUGE: u64 = 10u64.pow(18);
    let mut group = group(criterion, "modular");
    let ball = Ball::new(3, HUGE, 3);
    group.bench_function(BenchmarkId::new("matrix", label(ball)), |bencher| {
        let want = residue(ball, Recurrence);
        bencher.iter(|| assert_eq!(residue(ball, Matrix), want));
    });
    // No other method reaches this one, so the check derives the recurrence under a multiple.
    let (ball, modulus) = (Ball::new(1, HUGE, 8), 998_244_353);
    group.bench_function(BenchmarkId::new("recurrence", label(ball)), |bencher| {
        let modulo = |modulus| count(&ball, &Options::new().modulus(modulus)).unwrap();
        let want = modulo(modulus * 1_000_000_007) % modulus;
        bencher.iter(|| assert_eq!(modulo(modulus), want));
    });
}

fn listing(criterion: &mut Criterion) {
    let (ball, options) = (Ball::new(2, 10, 2), Options::new());
    let size = u64::try_from(count(&ball, &options).unwrap()).unwrap();
    let mut group = group(criterion, "list");
    group.throughput(Throughput::Elements(size));
    group.bench_function(BenchmarkId::new("iterator", label(ball)), |bencher| {
        bencher.iter(|| {
            let (mut words, mut seen) = (words(&ball, None, &options).unwrap(), 0);
            while black_box(words.next_word()).is_some() {
                seen += 1;
            }
            assert_eq!(seen, size);
        });
    });
    group.throughput(Throughput::Elements(10_000_000));
    group.bench_function(BenchmarkId::new("command", label(ball)), |bencher| {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_permball"));
        command
            .args("list -l 2 -m 10 -d 2 --limit 1e7".split(' '))
            .stdout(std::process::Stdio::null());
        bencher.iter(|| assert!(command.status().unwrap().success()));
    });
}

criterion_group!(benches, exact, modular, listing);
criterion_main!(benches);
