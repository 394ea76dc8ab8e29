//! The leading digits of a count, by whichever way serves.

use std::f64::consts::LOG2_10;

use dashu_float::ConstCache;
use num_bigint::BigUint;
use num_traits::ToPrimitive;

use super::count::count;
use super::scientific::Scientific;
use crate::arith::real::{Real, real};
use crate::asymptotic::constant;
use crate::asymptotic::law::Offer;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::names::Method;
use crate::options::Options;
use crate::plan::Planner;
use crate::plan::limits::shortfall;
use crate::problem::{Problem, Task, Trivial};
use crate::progress::Reporter;

/// An exact count this quick is always taken.
const QUICK_SECONDS: f64 = 0.5;
/// One this long is taken if the asymptote has fewer digits than wanted, and than this.
const BEARABLE_SECONDS: f64 = 30.0;
const FEW_DIGITS: u64 = 3;
/// Stirling's series is taken from here on, where its first four terms give this many digits.
const STIRLING_FROM: u128 = 10_000;
const STIRLING_DIGITS: u64 = 15;

/// The leading digits of a count.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Approximation {
    /// Such as `1.2345678e6543`.
    pub value: String,
    /// How many significant digits that has.
    pub digits: u64,
    /// The logarithm, as far as those digits and a double tell it.
    pub log2: f64,
    /// Whether the value is an exact count, rounded. Otherwise its digits rest on a fitted formula
    /// and a measured law for its error, and are right to one unit in the last place in every test.
    pub proved: bool,
}

pub(super) fn log2(value: &BigUint) -> f64 {
    let dropped = value.bits().saturating_sub(64);
    (value >> dropped).to_f64().unwrap_or(0.0).log2() + dropped as f64
}

/// V to at most `digits` significant digits: exactly where that is quick, and otherwise from
/// `c μ^m`, with only the digits that can be trusted. Those are more as `m/d` grows.
///
/// ```
/// use permball::{Ball, Options, estimate};
///
/// let size = estimate(&Ball::new(1, 1000, 30), 4, &Options::new())?;
/// assert_eq!((size.digits, size.proved), (4, false));
/// # Ok::<(), permball::Error>(())
/// ```
pub fn estimate(ball: &Ball, digits: u64, options: &Options) -> Result<Approximation> {
    if digits == 0 {
        return Err(Error::InvalidInput(
            "an estimate needs at least one digit".into(),
        ));
    }
    let options = &Options {
        pattern: options.pattern.clone(),
        ..options.resources()
    };
    let (reporter, planner) = (
        Reporter::new(options.callback.clone()),
        Planner::new(options)?,
    );
    let (problem, machine) = (options.problem(*ball).clamped(), planner.machine);
    let exact = planner.best(Task::exact(problem), Method::Auto);
    let is_within = |seconds: f64| exact.fits && exact.seconds <= seconds;
    let offer = Offer::new(problem, digits).map(|offer| Offer {
        seconds: offer.seconds / machine.cores as f64,
        ..offer
    });

    let (log10, digits) = match offer {
        _ if problem.trivial() == Some(Trivial::WholeSpace) && !is_within(QUICK_SECONDS) => {
            (whole_space_log10(problem), digits.min(STIRLING_DIGITS))
        }
        Some(Offer {
            equations,
            digits: trusted,
            seconds,
            bytes,
        }) if machine.allows(seconds, bytes)
            && !is_within(QUICK_SECONDS.max(seconds))
            && (trusted >= digits.min(FEW_DIGITS) || !is_within(BEARABLE_SECONDS)) =>
        {
            let found = constant::asymptote(
                equations,
                (trusted as f64 * LOG2_10) as usize,
                reporter.meter(),
            )?;
            (
                found.constant.log10() + found.rate.log10() * real(problem.symbols(), 64),
                trusted,
            )
        }
        _ if exact.fits => {
            let value = count(ball, options)?;
            let text = Scientific::of_integer(&value, digits, reporter.meter().part(0.0))?;
            return Ok(Approximation {
                value: text.to_string(),
                digits: text.digits.len() as u64,
                log2: log2(&value),
                proved: true,
            });
        }
        _ => {
            let asymptote = match offer {
                Some(offer) => shortfall(offer.seconds, offer.bytes, &machine),
                None if problem.band().is_some_and(|band| !band.has_holes()) => {
                    "has no digit to trust at so small an m/d".into()
                }
                None => "is known only for windows without holes".into(),
            };
            let counting = shortfall(exact.seconds, exact.memory, &machine);
            return Err(Error::TooLarge(format!(
                "{problem} is too large to estimate: an exact count {counting}, and the asymptotic formula {asymptote}"
            )));
        }
    };
    let value = Scientific::of_log10(&log10, digits, reporter.meter().part(0.0))?.to_string();
    Ok(Approximation {
        value,
        digits,
        log2: log10.to_f64().value() * LOG2_10,
        proved: false,
    })
}

/// Of `n! / λ!^m`.
fn whole_space_log10(problem: Problem) -> Real {
    const PRECISION: usize = 256;
    let lift = |x: u128| -> Real { real(x, PRECISION) };
    let ln_factorial = |n: u128| match (n, lift(n)) {
        (..STIRLING_FROM, _) => (1..=n).fold(lift(1), |product, k| product * lift(k)).ln(),
        (_, n) => {
            let pi: Real = ConstCache::new().pi(PRECISION).value();
            let (mut series, square) = (lift(0), &n * &n);
            // The next term is below 10^-39, which even 2^64 copies leave small.
            for denominator in [-1680, 1260, -360, 12] {
                series = series / &square + lift(1) / real(denominator, PRECISION);
            }
            &n * n.ln() - &n + (lift(2) * pi * &n).ln() / lift(2) + series / n
        }
    };
    (ln_factorial(problem.length())
        - lift(problem.symbols().into()) * ln_factorial(problem.lambda().into()))
        / lift(10).ln()
}
