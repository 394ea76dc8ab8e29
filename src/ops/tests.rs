//! The checks, against faults at every stage of every method.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use crate::fault::script;
use crate::method::methods;
use crate::testing::silent;
use crate::{Ball, Error, Method, Options, Pattern, Result};

/// Strikes at each point in turn. A fault may be shrugged off, as when a proof rejects a guess and
/// the next guess is right, but it never changes the answer. Gives the stages that were caught.
fn caught<T: PartialEq + Send>(work: impl Fn() -> Result<T> + Sync) -> BTreeSet<&'static str> {
    let (right, stages) = script::run(usize::MAX, &work);
    let (right, mut caught) = (right.unwrap(), BTreeSet::new());
    for (target, stage) in stages.into_iter().enumerate() {
        match script::run(target, &work).0 {
            Ok(answer) => assert!(answer == right, "a fault in {stage} went through"),
            Err(Error::CheckFailed(_)) => drop(caught.insert(stage)),
            Err(error) => panic!("{stage}: {error}"),
        }
    }
    caught
}

fn printed(ball: Ball, options: &Options) -> Result<String> {
    crate::check::digits(
        crate::arith::simd::Backend::best(),
        &crate::count(&ball, options)?,
        silent(),
    )
}

#[track_caller]
fn assert_caught(caught: BTreeSet<&str>, stages: &[&str]) {
    assert!(
        stages.iter().all(|stage| caught.contains(stage)),
        "only {caught:?}"
    );
}

#[test]
fn a_fault_at_any_stage_of_any_method_is_caught() {
    for method in methods() {
        // A short circle keeps the methods for patterns small.
        let (ball, is_cyclic) = match method {
            Method::Rook | Method::Trace | Method::Glynn => (Ball::new(2, 7, 2), true),
            _ => (Ball::new(2, 13, 3), false),
        };
        let options = Options::new()
            .method(method)
            .sphere(true)
            .pattern(Pattern::new().cyclic(is_cyclic));
        let caught = caught(|| printed(ball, &options));
        assert_caught(caught, &["a residue", "a difference", "the printed number"]);
    }
    let forced = |method| Options::new().method(method);
    for (ball, method, stages) in [
        (
            Ball::new(1, 600, 5),
            Method::Stream,
            &["a residue", "the dot product"][..],
        ),
        (
            Ball::new(1, 601, 5),
            Method::Stream,
            &["a residue", "the dot product"],
        ),
        (
            Ball::new(1, 90, 50),
            Method::Fold,
            &["a residue", "the result"],
        ),
        (Ball::new(3, 50, 50), Method::Closed, &["the result"]),
        (
            Ball::new(1, 100, 3),
            Method::Recurrence,
            &["the numerator", "an initial term", "the far term"],
        ),
        (
            Ball::new(1, 30_000, 5),
            Method::Recurrence,
            &["a residue of the far term"],
        ),
    ] {
        assert_caught(caught(|| printed(ball, &forced(method))), stages);
    }
}

#[test]
fn a_fault_in_any_other_operation_is_caught() {
    let (ball, exact) = (Ball::new(1, 70, 3), Options::new());
    assert_caught(
        caught(|| crate::bounds(2, 20, 3, &exact)),
        &["a power", "a product", "a quotient"],
    );
    assert_caught(
        caught(|| crate::recurrence(1, 3, &exact)),
        &["a residue", "the numerator"],
    );
    assert_caught(
        caught(|| crate::unrank(&ball, &9u8.into(), &exact)),
        &["the number of words"],
    );
    let table = || {
        let (balls, mut sizes): (Vec<_>, _) =
            ((60..70).map(|m| ball.with_symbols(m)).collect(), Vec::new());
        crate::table(&balls, &exact, |_, size| {
            sizes.extend(size);
            ControlFlow::Continue(())
        })?;
        Ok(sizes)
    };
    assert_caught(caught(table), &["a residue", "a term"]);
}

#[test]
fn surplus_terms_show_a_bad_term_under_a_modulus() {
    for modulus in [2, 720, 998_244_353] {
        let caught = caught(|| crate::recurrence(1, 4, &Options::new().modulus(modulus)));
        assert_caught(caught, &["a residue", "the recurrence"]);
    }
}

#[test]
fn a_double_check_of_a_far_term_takes_the_other_route() {
    // Only the route by primes passes this point.
    let passes = |ball: Ball, double_check| {
        let options = Options::new()
            .method(Method::Recurrence)
            .double_check(double_check);
        let (outcome, stages) = script::run(usize::MAX, || {
            crate::table(&[ball], &options, |_, _| ControlFlow::Continue(()))
        });
        outcome.unwrap();
        stages
            .iter()
            .filter(|&&stage| stage == "a residue of the far term")
            .count()
    };
    let ball = Ball::new(1, 1_000_000, 1);
    assert_eq!((passes(ball, false), passes(ball, true)), (0, 1));
}
