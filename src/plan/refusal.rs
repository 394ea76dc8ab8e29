//! Says why a count is too large, and what would work instead.

use std::f64::consts::LOG10_2;

use super::estimate::Estimate;
use super::limits::{is_hopeless, nearest, quantity, shortfall};
use super::planner::Planner;
use crate::asymptotic::law::Offer;
use crate::asymptotic::{Equations, enclosure};
use crate::cost::integers::answer_bytes;
use crate::error::Error;
use crate::names::Method;
use crate::problem::{Problem, Task, Trivial, size};
use crate::progress::Reporter;
use crate::state::perron;

/// Answers with more digits are worth a remark.
const MANY_DIGITS: f64 = 1e6;
const ADVISED_DIGITS: u64 = 15;
/// A wider band than this many times the one asked for is another question.
const MAX_WIDENING: u64 = 4;

pub fn of_count(task: Task, asked: Method, estimate: &Estimate, planner: &Planner) -> Error {
    let (problem, machine) = (task.problem, &planner.machine);
    let fits = |problem: Problem| {
        planner
            .best(
                Task {
                    problem: problem.clamped(),
                    ..task
                },
                asked,
            )
            .fits
    };
    let mut advice = Vec::new();
    let automatic = planner.best(task, Method::Auto);
    if automatic.fits {
        advice.push(format!("--method {}", automatic.method));
    }
    let modular = Task {
        modulus: Some((1 << 61) - 1),
        ..task
    };
    if task.modulus.is_none() && planner.best(modular, asked).fits {
        advice.push("the count modulo a number (--mod M)".into());
    }
    let digits = size::bits(problem) * LOG10_2;
    let is_long = task.modulus.is_none()
        && (digits > MANY_DIGITS || answer_bytes(size::bits(problem)) > machine.memory);
    let is_in_reach =
        |(seconds, bytes): (f64, f64)| machine.allows(seconds / machine.cores as f64, bytes);
    if is_long
        && problem.trivial().is_none()
        && let Some(equations) = Equations::of(problem)
    {
        advice.extend(
            is_in_reach(enclosure::cost(equations, 70.0))
                .then(|| "its growth rate (permball growth)".into()),
        );
    }

    if problem.pattern().allows_all() {
        let (radius, with_radius) = (problem.radius().min(problem.symbols()), |d| {
            fits(problem.with_radius(d))
        });
        let narrower = nearest(0, radius, with_radius);
        advice.extend((narrower > 0).then(|| format!("d={narrower}")));
        let widest = problem
            .symbols()
            .saturating_sub(1)
            .min(radius.saturating_mul(MAX_WIDENING));
        advice.extend(
            with_radius(widest).then(|| format!("d={}", nearest(widest, radius, with_radius))),
        );
    }
    advice.push(format!(
        "m={}",
        nearest(1, problem.symbols(), |m| fits(problem.with_symbols(m)))
    ));
    if task.modulus.is_none() {
        let offer = Offer::new(problem, ADVISED_DIGITS)
            .filter(|offer| is_in_reach((offer.seconds, offer.bytes)));
        let has_estimate = offer.is_some() || problem.trivial() == Some(Trivial::WholeSpace);
        advice.extend(has_estimate.then(|| "its leading digits (permball estimate)".into()));
    }

    let length = match is_long {
        true => format!(
            "The answer has {} digits. ",
            digit_count(problem, digits, planner)
        ),
        false => String::new(),
    };
    Error::TooLarge(format!(
        "{problem} is too large: {}. {length}What would work: {}",
        cause(estimate, asked, planner),
        advice.join("; ")
    ))
}

/// Which method needs what. When none comes near, the nearest is no more to blame than the rest.
pub fn cause(estimate: &Estimate, asked: Method, planner: &Planner) -> String {
    let needs = shortfall(estimate.seconds, estimate.memory, &planner.machine);
    let method = estimate.method;
    match estimate.states {
        _ if asked == Method::Auto && is_hopeless(estimate.seconds, estimate.memory) => {
            format!("every method {needs}")
        }
        states if states > 1.0 && states.is_finite() => format!(
            "the {method} method, with {} states, {needs}",
            quantity(states)
        ),
        _ => format!("the {method} method {needs}"),
    }
}

fn digit_count(problem: Problem, upper_bound: f64, planner: &Planner) -> String {
    let reporter = Reporter::default();
    let is_long_walk = problem.trivial().is_none() && problem.symbols() / 1000 > problem.radius();
    match is_long_walk
        .then(|| perron::quick_log2(planner.machine.backend, problem, reporter.meter()))
        .flatten()
    {
        Some(rate) => format!(
            "about {}",
            quantity(rate * LOG10_2 * problem.symbols() as f64)
        ),
        None => format!("up to {}", quantity(upper_bound)),
    }
}
