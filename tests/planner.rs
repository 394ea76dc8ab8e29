//! Plans, refusals, limits and cancellation, through the library.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::common::{seeded, table_values};
use permball::{Ball, Error, Event, Export, Method, Options, count, plan};
use proptest::prelude::*;

fn choice(ball: Ball, options: &Options) -> Method {
    plan(&ball, options).unwrap().choice.unwrap()
}

#[test]
fn each_region_gets_its_method() {
    let (exact, modular) = (Options::new(), Options::new().modulus(73_405));
    assert_eq!(choice(Ball::new(1, 1000, 10), &exact), Method::Stream);
    assert_eq!(
        choice(Ball::new(2, 10_000_000, 2), &exact),
        Method::Recurrence
    );
    assert_eq!(
        choice(Ball::new(1, u64::MAX, 8), &modular),
        Method::Recurrence
    );
    assert_eq!(choice(Ball::new(20, 20, 9), &exact), Method::Fold);
    assert_eq!(choice(Ball::new(1, 175, 18), &exact), Method::Slice);
    assert_eq!(choice(Ball::new(1, 2000, 1000), &exact), Method::Fold);
    assert_eq!(choice(Ball::new(4, 9, u64::MAX), &exact), Method::Closed);
}

#[test]
fn short_memory_means_fewer_primes_at_once() {
    let (ball, stream) = (Ball::new(1, 60, 11), Options::new().method(Method::Stream));
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(4)
        .build()
        .unwrap();
    pool.install(|| {
        let memory = |options: &Options| plan(&ball, options).unwrap().estimates[2].memory as u64;
        let tight = stream.clone().memory(memory(&stream) / 2);
        assert!(memory(&tight) <= memory(&stream) / 2);
        assert_eq!(
            count(&ball, &tight).unwrap(),
            count(&ball, &Options::new().method(Method::Fold)).unwrap()
        );
        assert!(matches!(
            count(&ball, &stream.memory(1 << 20)),
            Err(Error::TooLarge(_))
        ));
    });
}

#[test]
fn the_streams_memory_is_a_few_words_a_state_whatever_m() {
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(2)
        .build()
        .unwrap();
    for m in [100, 200, 2000] {
        let plan = pool
            .install(|| plan(&Ball::new(1, m, 13), &Options::new()))
            .unwrap();
        assert!(plan.estimates[2].memory < 4e8, "m = {m}");
    }
}

#[test]
fn a_refusal_names_parameters_that_work() {
    let options = Options::new()
        .memory(1 << 28)
        .max_time(Duration::from_secs(60));
    let message = count(&Ball::new(1, 300, 25), &options)
        .unwrap_err()
        .to_string();
    let advice: Vec<_> = message
        .split("What would work: ")
        .nth(1)
        .unwrap()
        .split("; ")
        .filter_map(|item| item.split_once('='))
        .collect();
    assert_eq!(advice.len(), 3, "{message}");
    for (name, value) in advice {
        let value = value.parse().unwrap();
        let ball = if name == "d" {
            Ball::new(1, 300, value)
        } else {
            Ball::new(1, value, 25)
        };
        assert!(plan(&ball, &options).unwrap().choice.is_ok(), "{ball}");
    }
}

#[test]
fn every_method_reports_progress_and_can_be_cancelled() {
    let cases = [
        (Method::Baseline, Ball::new(1, 300, 7)),
        (Method::Subset, Ball::new(1, 300, 7)),
        (Method::Stream, Ball::new(1, 300, 10)),
        (Method::Matrix, Ball::new(1, 3000, 5)),
        (Method::Recurrence, Ball::new(1, 300_000, 6)),
        (Method::Fold, Ball::new(1, 100, 15)),
        (Method::Slice, Ball::new(1, 100, 15)),
        (Method::Closed, Ball::new(1, 1_000_000, u64::MAX)),
    ];
    for (method, ball) in cases {
        let options = Options::new().method(method).on_event(|event| match event {
            Event::Progress(fraction) if (0.0..=1.0).contains(&fraction) => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        });
        assert!(
            matches!(count(&ball, &options), Err(Error::Cancelled)),
            "{method}"
        );
    }
}

#[test]
fn a_double_check_runs_another_method_or_other_primes() {
    let started = |ball: Ball| {
        let methods = Arc::new(Mutex::new(Vec::new()));
        let seen = methods.clone();
        let options = Options::new()
            .double_check(true)
            .memory(4 << 20)
            .on_event(move |event| {
                if let Event::Started { method, .. } = event {
                    seen.lock().unwrap().push(method);
                }
                ControlFlow::Continue(())
            });
        assert_eq!(
            count(&ball, &options).unwrap(),
            count(&ball, &Options::new()).unwrap()
        );
        methods.lock().unwrap().clone()
    };
    let two_methods = started(Ball::new(2, 30, 3));
    assert!(two_methods.len() == 2 && two_methods[0] != two_methods[1]);
    assert_eq!(started(Ball::new(1, 150, 150)).len(), 2);
}

/// All magnitudes are equally likely, and the extremes common.
fn any_size() -> impl Strategy<Value = u64> {
    prop_oneof![
        4 => (any::<u64>(), 0..64u32).prop_map(|(x, shift)| x >> shift),
        4 => 0..12u64,
        1 => (0..3u64).prop_map(|less| u64::MAX - less),
    ]
}

fn is_clean<T>(outcome: &permball::Result<T>) -> bool {
    matches!(
        outcome,
        Ok(_) | Err(Error::TooLarge(_) | Error::InvalidInput(_))
    )
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn any_parameters_give_a_plan_or_a_refusal(
        lambda in any_size(), m in any_size(), d in any_size(), near_m: bool, sphere: bool,
        modulus in prop::option::of(any_size()), memory in any_size(),
    ) {
        let ball = Ball::new(lambda, m, if near_m { m.saturating_sub(d) } else { d });
        let options = modulus.into_iter().fold(Options::new().sphere(sphere), Options::modulus);
        for options in [options.clone().memory(memory), options.clone().double_check(true)] {
            let outcome = plan(&ball, &options);
            prop_assert!(is_clean(&outcome));
            for estimate in outcome.iter().flat_map(|plan| &plan.estimates) {
                prop_assert!(estimate.seconds >= 0.0 && estimate.memory >= 0.0 && estimate.states >= 0.0);
            }
        }
        // Whatever is said to be quick must also run.
        let quick = options.max_time(Duration::from_millis(10)).memory(1 << 26);
        let ball = &ball;
        prop_assert!(is_clean(&count(ball, &quick)));
        prop_assert!(is_clean(&permball::table(&[*ball], &quick, |_, _| ControlFlow::Continue(()))));
        prop_assert!(is_clean(&permball::recurrence(lambda, d, &quick)));
        prop_assert!(is_clean(&permball::growth(lambda, d, m, &quick)));
        prop_assert!(is_clean(&permball::growth_constant(lambda, d, m, &quick)));
        prop_assert!(is_clean(&permball::estimate(ball, 15, &quick)));
        prop_assert!(is_clean(&permball::estimate_rates(lambda, m, d, &quick)));
        prop_assert!(is_clean(&permball::bounds(lambda, m, d, &quick)));
        prop_assert!(is_clean(&permball::words(ball, None, &quick).map(|mut words| words.next())));
        prop_assert!(is_clean(&permball::sample(ball, None, 1, 1, &quick, |_| ControlFlow::Continue(()))));
        prop_assert!(is_clean(&permball::unrank(ball, &memory.into(), &quick)));
        for what in [Export::Graph, Export::Adjacency, Export::Band] {
            prop_assert!(is_clean(&permball::export(what, ball, &quick, std::io::sink())));
        }
    }

    #[test]
    fn a_table_in_any_order_equals_its_counts(
        cells in prop::collection::vec((0..3u64, 0..30u64, 0..4u64), 0..30), sphere: bool, double_check: bool,
        modulus in prop::option::of(1..100u64),
    ) {
        let balls: Vec<_> = cells.into_iter().map(|(lambda, m, d)| Ball::new(lambda, m, d)).collect();
        let options = modulus.into_iter().fold(Options::new().sphere(sphere), Options::modulus);
        let want: Vec<_> = balls.iter().map(|ball| count(ball, &options).unwrap().to_string()).collect();
        prop_assert_eq!(table_values(&balls, &options.double_check(double_check)), want);
    }
}

#[test]
fn a_table_longer_than_its_window_equals_its_counts() {
    // Little memory makes the windows short, so walks go on from their bookmarks many times.
    let balls: Vec<_> = (1..3)
        .flat_map(|d| (0..900).map(move |m| Ball::new(2, m, d)))
        .collect();
    for options in [
        Options::new(),
        Options::new().sphere(true),
        Options::new().modulus(720),
    ] {
        let values = table_values(&balls, &options.clone().memory(1 << 20).double_check(true));
        for (ball, value) in balls.iter().zip(values).step_by(37) {
            assert_eq!(
                value,
                count(ball, &options.clone().method(Method::Subset))
                    .unwrap()
                    .to_string()
            );
        }
    }
}

#[test]
fn short_of_memory_the_stream_holds_one_vector() {
    let estimate = |ball, options: &Options| plan(&ball, options).unwrap().estimates[2];
    let large = estimate(Ball::new(1, 300, 17), &Options::new().memory(20 << 30));
    assert!(large.memory < 9.0 * large.states && large.memory < 20.0 * f64::from(1 << 30));

    let (ball, options) = (
        Ball::new(1, 51, 12),
        Options::new().method(Method::Stream).memory(40 << 20),
    );
    assert!(estimate(ball, &options).memory < 10.0 * estimate(ball, &options).states);
    assert_eq!(
        count(&ball, &options).unwrap(),
        count(&ball, &Options::new().method(Method::Slice)).unwrap()
    );
}
