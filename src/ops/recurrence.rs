//! The linear recurrence of V in `m`.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::Zero;

use super::count::count;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::{Job, Kind, Part, Request, Role, Store};
use crate::method::checkpoint::Checkpoint;
use crate::method::engine::Context;
use crate::method::recurrence::derive::{self, Series};
use crate::method::sequence::Sequence;
use crate::names::Method;
use crate::options::Options;
use crate::plan::Planner;
use crate::plan::limits::require;
use crate::problem::Trivial;
use crate::progress::Reporter;

/// A cyclic pattern's first counts are each made by themselves.
const MAX_EARLY_TERMS: u64 = 10_000;

/// The shortest linear recurrence that V satisfies, and its generating function.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recurrence {
    /// `c1, c2, ...` in `V(m) = c1 V(m-1) + c2 V(m-2) + ...`. Its length is the order.
    pub signature: Vec<BigInt>,
    /// The terms from `m = 0` up to where the recurrence holds. For a ball they are as many as the
    /// order; a pattern may need more.
    pub initial: Vec<BigInt>,
    /// The numerator of `sum(V(m) x^m)`, from the constant term up.
    pub numerator: Vec<BigInt>,
    /// Its denominator, `1 - c1 x - c2 x^2 - ...`, likewise.
    pub denominator: Vec<BigInt>,
}

/// Derives and proves the recurrence for λ, `d` and any finite pattern: over the integers, or modulo
/// [`Options::modulus`], where it may be shorter.
///
/// ```
/// let fibonacci = permball::recurrence(1, 1, &permball::Options::new())?;
/// assert_eq!(fibonacci.signature, [1.into(), 1.into()]);
/// # Ok::<(), permball::Error>(())
/// ```
pub fn recurrence(lambda: u64, radius: u64, options: &Options) -> Result<Recurrence> {
    let modulus = options.checked_modulus()?;
    let problem = options.problem(Ball::new(lambda, 0, radius));
    let unlimited = problem.with_symbols(u64::MAX);
    let is_rotation = options.pattern.is_cyclic
        && problem.offered().len() == 1
        && options.pattern.forbidden.len() == 0;
    let integers = |values: &[i8]| values.iter().map(|&x| BigInt::from(x)).collect();
    let series = match (unlimited.trivial(), Sequence::of(problem)) {
        _ if modulus == Some(1) && unlimited.is_at_most_one() => Series {
            numerator: vec![],
            denominator: integers(&[0]),
            initial: vec![],
        },
        (trivial, _)
            if trivial == Some(Trivial::SortedWord)
                && (lambda == 0 || !options.pattern.is_cyclic)
                || is_rotation =>
        {
            Series {
                numerator: integers(&[1]),
                denominator: integers(&[1, -1]),
                initial: integers(&[1]),
            }
        }
        (Some(Trivial::NoWord), _) if !options.pattern.is_cyclic => Series {
            numerator: integers(&[1]),
            denominator: integers(&[1]),
            initial: integers(&[1]),
        },
        _ if options.pattern.is_plain() => derived(problem.parameters(), options)?,
        (_, Some(sequence)) if problem.is_finite() && sequence.first_true() <= MAX_EARLY_TERMS => {
            corrected(
                derived(problem.parameters(), options)?,
                sequence.first_true(),
                problem.parameters(),
                options,
            )?
        }
        _ => {
            return Err(Error::InvalidInput(format!(
                "no recurrence can be derived for {}. What would work: -d, or --allow with a finite set that spans under 128 and, if cyclic, has two or more members; or a table of counts",
                problem.family()
            )));
        }
    };
    let reduce =
        |x: BigInt| modulus.map_or_else(|| x.clone(), |modulus| x.mod_floor(&modulus.into()));
    let mut numerator = series.numerator;
    while numerator.last().is_some_and(BigInt::is_zero) {
        numerator.pop();
    }
    Ok(Recurrence {
        signature: series.denominator[1..].iter().map(|c| reduce(-c)).collect(),
        initial: series.initial,
        numerator,
        denominator: series.denominator.into_iter().map(reduce).collect(),
    })
}

/// Puts the true counts in place of the terms before `first_true`, and gives the terms that the
/// recurrence does not reach as initial ones, not as zeros at the end of its signature.
fn corrected(series: Series, first_true: u64, ball: Ball, options: &Options) -> Result<Series> {
    let reduce = |x: BigInt| {
        options
            .modulus
            .into_iter()
            .fold(x, |x, modulus| x.mod_floor(&modulus.into()))
    };
    let Series {
        mut numerator,
        mut denominator,
        initial: mut terms,
    } = series;
    while denominator.len() > 1 && denominator.last().is_some_and(BigInt::is_zero) {
        denominator.pop();
    }
    let (early, order) = (first_true as usize, denominator.len() - 1);
    numerator.resize(numerator.len().max(early + order), BigInt::ZERO);
    while terms.len() < numerator.len() {
        terms.push(reduce(
            -denominator[1..]
                .iter()
                .zip(terms.iter().rev())
                .map(|(c, term)| c * term)
                .sum::<BigInt>(),
        ));
    }
    let counting = Options {
        modulus: options.modulus,
        pattern: options.pattern.clone(),
        callback: None,
        ..options.resources()
    };
    for m in 0..early {
        let value = BigInt::from(count(&ball.with_symbols(m as u64), &counting)?);
        let change = &value - std::mem::replace(&mut terms[m], value.clone());
        for (sum, c) in numerator[m..].iter_mut().zip(&denominator) {
            *sum = reduce(&*sum + c * &change);
        }
    }
    terms.truncate(
        order.max(
            numerator
                .iter()
                .rposition(|c| !c.is_zero())
                .map_or(0, |last| last + 1),
        ),
    );
    Ok(Series {
        numerator,
        denominator,
        initial: terms,
    })
}

fn derived(ball: Ball, options: &Options) -> Result<Series> {
    let (reporter, planner) = (
        Reporter::new(options.callback.clone()),
        Planner::new(options)?,
    );
    let task = options.task(ball);
    let estimate = |radius| {
        let task = task.with_radius(radius);
        let cost = Sequence::of(task.problem).map(|_| derive::cost(task, planner.setting()));
        planner.of_cost(Method::Recurrence, cost.unwrap_or_default())
    };
    let (radius, what) = (
        task.problem.radius(),
        format!("the recurrence for {}", task.problem.family()),
    );
    require(&what, radius, &planner.machine, |radius| {
        (estimate(radius).seconds, estimate(radius).memory)
    })?;

    let open = |folder: &std::path::PathBuf| {
        let request = Request::new(Kind::Recurrence, [ball], options)?;
        let part = Part {
            radius,
            method: Method::Recurrence,
            first_prime: 0,
        };
        Job::open(
            folder,
            request,
            vec![part],
            Role::Whole,
            options,
            reporter.meter(),
        )
    };
    let job = options.job.as_ref().map(open).transpose()?;
    let store = job.as_ref().map(|job| Store::new(job, 0));
    let last = derive::last_term(task).problem.parameters();
    let context = Context {
        checkpoint: store.as_ref().map(|store| store as &dyn Checkpoint),
        ..estimate(radius).start(last, &planner.machine, reporter.meter())
    };
    derive::series(task, context)
}
