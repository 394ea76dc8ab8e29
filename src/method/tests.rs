//! Every engine against the definition, and against each other.

use proptest::prelude::*;

use super::fold::sweep::Sweep;
use super::recurrence::{derive, power::Route};
use super::stream::{Goal, Packing, StreamWalk};
use super::*;
use crate::state::strips::Strips;
use crate::testing::{MODULI, brute_force, context, seeded, tiny_balls};

fn exact(ball: Ball) -> Task {
    Task {
        ball,
        modulus: None,
    }
}

fn is_quick(method: Method, task: Task) -> bool {
    engine(method)
        .cost(task, &Machine::REFERENCE)
        .total_seconds()
        < 0.02
}

fn streamed(ball: Ball) -> BigUint {
    engine(Method::Stream)
        .value(exact(ball), context(Backend::best()))
        .unwrap()
}

#[test]
fn every_method_and_kernel_matches_the_definition() {
    let backends = Backend::all();
    for method in METHODS {
        let balls: Vec<_> = tiny_balls()
            .filter(|&ball| is_quick(method, exact(ball)))
            .collect();
        assert!(balls.len() > 50, "{method} reaches only {}", balls.len());
        for ball in balls {
            for &backend in &backends {
                let value = engine(method).value(exact(ball), context(backend)).unwrap();
                assert_eq!(
                    value,
                    brute_force(ball).into(),
                    "{method}, {ball}, {backend:?}"
                );
            }
        }
    }
}

#[test]
fn the_closed_form_matches_the_definition_under_every_modulus() {
    for ball in tiny_balls().filter(Ball::is_whole_space) {
        for modulus in MODULI.map(Some).into_iter().chain([None]) {
            let value =
                engine(Method::Closed).value(Task { ball, modulus }, context(Backend::best()));
            assert_eq!(
                value.unwrap(),
                (brute_force(ball) % modulus.unwrap_or(u64::MAX)).into()
            );
        }
    }
}

#[test]
fn the_fold_matches_the_definition_at_every_shift() {
    let backends = Backend::all();
    for ball in tiny_balls() {
        let want = brute_force(ball).into();
        for shift in 0..=2 * ball.radius() {
            let sweep = Sweep::new(ball, Strips::new(ball, shift));
            for &backend in &backends {
                let value = walk::value(&sweep, exact(ball), context(backend)).unwrap();
                assert_eq!(value, want, "{ball}, shift {shift}");
            }
        }
    }
}

#[test]
fn both_packings_of_the_stream_agree_with_the_fold() {
    // These reach long rows, large binomials, every slot, and work shared within a vector.
    let cases = [
        (1, 23, 8),
        (2, 17, 5),
        (4, 12, 3),
        (40, 7, 1),
        (33, 6, 2),
        (1, 27, 11),
    ];
    for ball in cases.map(|(lambda, m, d)| Ball::new(lambda, m, d)) {
        let want = engine(Method::Fold)
            .value(exact(ball), context(Backend::best()))
            .unwrap();
        for backend in Backend::all() {
            for packing in [Packing::States, Packing::Primes] {
                for modulus in [None, Some(1 << 63)] {
                    let task = Task { ball, modulus };
                    let stream =
                        StreamWalk::with_packing(task, Goal::Count(ball.symbols()), packing);
                    let value = walk::value(&stream, task, context(backend)).unwrap();
                    let want = modulus.map_or(want.clone(), |modulus| &want % modulus);
                    assert_eq!(value, want, "{ball}, {packing:?}, {backend:?}");
                }
            }
        }
    }
}

#[test]
fn half_the_primes_give_the_same_count() {
    for ball in tiny_balls().filter(|&ball| is_quick(Method::Stream, exact(ball))) {
        let value = stream::halves::value(exact(ball), context(Backend::best()));
        assert_eq!(value.unwrap(), brute_force(ball).into(), "{ball}");
    }
    for ball in [
        Ball::new(1, 999, 1),
        Ball::new(2, 300, 4),
        Ball::new(7, 41, 3),
    ] {
        let value = stream::halves::value(exact(ball), context(Backend::best()));
        assert_eq!(value.unwrap(), streamed(ball), "{ball}");
    }
}

#[test]
fn both_routes_to_a_far_term_agree_with_the_stream() {
    for (lambda, d) in [(1, 1), (2, 2), (1, 4), (7, 1)] {
        let ball = Ball::new(lambda, 2, d);
        let series = derive::series(exact(ball), context(Backend::best())).unwrap();
        for ball in [2, 5, 64, 999, 20_000].map(|m| ball.with_symbols(m)) {
            let want = streamed(ball);
            for backend in Backend::all() {
                for route in [Route::Integers, Route::Primes] {
                    let value = route.term(&series, ball, context(backend)).unwrap();
                    assert_eq!(value, want, "{ball}, {route:?}");
                }
            }
        }
    }
}

#[test]
fn a_wrong_residue_is_caught_by_the_spare_prime() {
    struct Faulty;
    impl walk::Walk for Faulty {
        fn width(&self) -> usize {
            1
        }
        fn run(
            &self,
            unit: &mut walk::Unit,
            _: &mut Vec<crate::arith::simd::Block>,
        ) -> Result<Vec<Vec<u64>>> {
            Ok(vec![vec![7 + u64::from(unit.moduli[0] == (1 << 61) - 1)]])
        }
    }
    let outcome = walk::value(
        &Faulty,
        exact(Ball::new(1, 200, 2)),
        context(Backend::best()),
    );
    assert!(matches!(outcome, Err(crate::Error::CheckFailed(_))));
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn every_method_agrees_with_the_stream_under_any_modulus_and_thread_count(
        lambda in 1..5u64, d in 1..6u64, extra in 1..40u64, threads in 1..5usize,
        modulus in prop::option::weighted(0.8, prop::sample::select(MODULI.to_vec())),
        backend in prop::sample::select(Backend::all()),
    ) {
        let ball = Ball::new(lambda, d + extra, d);
        prop_assume!(is_quick(Method::Stream, exact(ball)));
        let want = modulus.map_or_else(|| streamed(ball), |modulus| streamed(ball) % modulus);
        let (task, context) = (Task { ball, modulus }, Context { concurrency: threads, ..context(backend) });
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        for method in METHODS.into_iter().filter(|&method| is_quick(method, task)) {
            let value = pool.install(|| engine(method).value(task, context)).unwrap();
            prop_assert_eq!(&value, &want, "{}", method);
        }
    }
}
