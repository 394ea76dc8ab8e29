//! How V grows with `m`: the rate and the constant of `V ~ c μ^m`.

use std::f64::consts::LOG2_10;

use num_bigint::BigUint;

use super::scientific::Scientific;
use crate::asymptotic::{Equations, constant, enclosure};
use crate::ball::Ball;
use crate::check;
use crate::cost::integers::{answer_bytes, printing_seconds};
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::options::Options;
use crate::plan::limits::require;
use crate::problem::{Problem, Trivial};
use crate::progress::Reporter;
use crate::state::perron;

/// A proved enclosure of `lim V^(1/m)`, in decimal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Growth {
    /// The rate cut off after the requested decimals, so every digit is one of its own.
    pub lower: String,
    /// One unit in the last place more; the same as `lower` when the rate is exactly 1.
    pub upper: String,
}

/// `lim V(λ, m, d)^(1/m)` to a number of decimals; for a pattern that leaves some `m` without words,
/// the limit along the others. With [`Options::double_check`] a window's rate comes both from the
/// Bethe equations and from power iteration.
///
/// ```
/// let golden_ratio = permball::growth(1, 1, 10, &permball::Options::new())?;
/// assert_eq!(golden_ratio.lower, "1.6180339887");
/// # Ok::<(), permball::Error>(())
/// ```
pub fn growth(lambda: u64, radius: u64, decimals: u64, options: &Options) -> Result<Growth> {
    let (reporter, machine) = (
        Reporter::new(options.callback.clone()),
        Machine::new(options)?,
    );
    let (backend, bits) = (machine.backend, decimals as f64 * LOG2_10);
    let problem = family(lambda, radius, options)?;
    let routes = |problem| {
        routes(problem, bits, &machine)
            .into_iter()
            .take(1 + usize::from(options.double_check))
    };
    let what = format!(
        "the growth rate for {} to {decimals} decimals",
        problem.family()
    );
    require(&what, problem.radius(), &machine, |radius| {
        let costs = routes(problem.with_radius(radius)).map(|route| route.1);
        let (seconds, bytes) = costs.fold((0.0, 0.0), |all, one| (all.0 + one.0, one.1.max(all.1)));
        (
            seconds + printing_seconds(bits, machine.slowdown),
            bytes + answer_bytes(bits),
        )
    })?;

    let scale = check::power(backend, &BigUint::from(10u8), decimals)?;
    let text = |scaled: &BigUint| {
        let digits = check::digits(backend, scaled, reporter.meter().part(0.0))?;
        let digits = "0".repeat((decimals as usize + 1).saturating_sub(digits.len())) + &digits;
        let (whole, fraction) = digits.split_at(digits.len() - decimals as usize);
        Result::Ok(format!(
            "{whole}{}{fraction}",
            if decimals > 0 { "." } else { "" }
        ))
    };
    if let Some(trivial) = problem.trivial() {
        let rate = text(&if trivial == Trivial::NoWord {
            BigUint::ZERO
        } else {
            scale
        })?;
        return Ok(Growth {
            lower: rate.clone(),
            upper: rate,
        });
    }
    let meter = reporter.meter().part(1.0 / routes(problem).count() as f64);
    let floor = |(route, _)| match route {
        Route::Bethe(equations) => enclosure::scaled_floor(equations, &scale, meter),
        Route::PowerIteration(band) => perron::scaled_floor(backend, (lambda, band), &scale, meter),
    };
    let floors: Vec<BigUint> = routes(problem).map(floor).collect::<Result<_>>()?;
    if floors.iter().any(|floor| *floor != floors[0]) {
        return Err(Error::CheckFailed(format!(
            "the two methods disagree on {what}"
        )));
    }
    Ok(Growth {
        lower: text(&floors[0])?,
        upper: text(&(&floors[0] + 1u8))?,
    })
}

/// The constant `c` of `V(λ, m, d) ~ c μ^m`, to a number of significant digits.
///
/// **It is not proved.** Its formula was fitted, and agrees with exact counts wherever it was tried.
///
/// ```
/// let constant = permball::growth_constant(1, 1, 6, &permball::Options::new())?;
/// assert_eq!(constant, "0.723607");
/// # Ok::<(), permball::Error>(())
/// ```
pub fn growth_constant(lambda: u64, radius: u64, digits: u64, options: &Options) -> Result<String> {
    let (reporter, machine) = (
        Reporter::new(options.callback.clone()),
        Machine::new(options)?,
    );
    let (problem, digits) = (family(lambda, radius, options)?, digits.max(1));
    let Some(equations) = Equations::of(problem) else {
        return match problem.trivial() {
            Some(Trivial::SortedWord) => Ok("1".into()),
            _ => Err(Error::InvalidInput(format!(
                "no formula for the constant of {} is known. What would work: a window without holes, such as --allow -2..3",
                problem.family()
            ))),
        };
    };
    let bits = digits as f64 * LOG2_10;
    let what = format!("the constant for {} to {digits} digits", problem.family());
    require(&what, problem.radius(), &machine, |radius| {
        let cost = Equations::of(problem.with_radius(radius))
            .map_or((0.0, 0.0), |equations| constant::cost(equations, bits));
        (cost.0 / machine.cores as f64, cost.1)
    })?;
    let found = constant::asymptote(equations, bits as usize, reporter.meter())?;
    Ok(
        Scientific::of_log10(&found.constant.log10(), digits, reporter.meter().part(0.0))?
            .plain_if_short(),
    )
}

/// The problem for an `m` beyond any radius that is in reach.
fn family(lambda: u64, radius: u64, options: &Options) -> Result<Problem<'_>> {
    let problem = options.problem(Ball::new(lambda, u64::MAX, radius));
    match problem.trivial() {
        Some(Trivial::WholeSpace) if options.pattern.is_plain() => {
            Ok(problem.with_radius(u64::MAX - 2))
        }
        Some(Trivial::NoWord | Trivial::SortedWord) => Ok(problem),
        _ if problem.is_finite() && problem.band().is_some() => Ok(problem),
        _ => Err(Error::InvalidInput(format!(
            "{} has no growth rate here. What would work: a finite set that is not cyclic and, if it has holes, spans under 128; or the ratio of two counts",
            problem.family()
        ))),
    }
}

enum Route {
    Bethe(Equations),
    PowerIteration(crate::problem::Band),
}

/// With their seconds and bytes, the best first.
fn routes(problem: Problem, bits: f64, machine: &Machine) -> Vec<(Route, (f64, f64))> {
    let bethe = Equations::of(problem)
        .map(|equations| (Route::Bethe(equations), enclosure::cost(equations, bits)));
    let band = problem.band().filter(|_| problem.trivial().is_none());
    let iteration = band.map(|band| {
        (
            Route::PowerIteration(band),
            perron::estimate(problem.lambda(), band, bits),
        )
    });
    let on_all_cores = |(route, (seconds, bytes)): (Route, (f64, f64))| {
        (route, (seconds / machine.cores as f64, bytes))
    };
    let mut routes: Vec<_> = bethe
        .into_iter()
        .chain(iteration)
        .map(on_all_cores)
        .collect();
    let merit = |&(_, (seconds, bytes)): &(Route, (f64, f64))| {
        if bytes <= machine.memory {
            seconds
        } else {
            f64::INFINITY
        }
    };
    routes.sort_by(|a, b| merit(a).total_cmp(&merit(b)));
    routes
}
