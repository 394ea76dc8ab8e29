//! The linear recurrence of V in `m`.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::Zero;

use crate::ball::Ball;
use crate::error::Result;
use crate::job::{Job, Kind, Part, Request, Role, Store};
use crate::method::checkpoint::Checkpoint;
use crate::method::engine::Context;
use crate::method::recurrence::derive::{self, Series};
use crate::names::Method;
use crate::options::Options;
use crate::plan::Planner;
use crate::plan::limits::require;
use crate::progress::Reporter;

/// The shortest linear recurrence that V satisfies for all `m`, and its generating function.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Recurrence {
    /// `c1, c2, ...` in `V(m) = c1 V(m-1) + c2 V(m-2) + ...`. Its length is the order.
    pub signature: Vec<BigInt>,
    /// As many terms as the order, from `m = 0`.
    pub initial: Vec<BigInt>,
    /// The numerator of `sum(V(m) x^m)`, from the constant term up.
    pub numerator: Vec<BigInt>,
    /// Its denominator, `1 - c1 x - c2 x^2 - ...`, likewise.
    pub denominator: Vec<BigInt>,
}

/// Derives and proves the recurrence for λ and `d`: over the integers, or modulo
/// [`Options::modulus`], where it may be shorter.
///
/// ```
/// let fibonacci = permball::recurrence(1, 1, &permball::Options::new())?;
/// assert_eq!(fibonacci.signature, [1.into(), 1.into()]);
/// # Ok::<(), permball::Error>(())
/// ```
pub fn recurrence(lambda: u64, radius: u64, options: &Options) -> Result<Recurrence> {
    let modulus = options.checked_modulus()?;
    let series = match (lambda.min(radius), modulus) {
        (0, Some(1)) => Series {
            numerator: vec![],
            denominator: vec![0.into()],
            initial: vec![],
        },
        (0, _) => Series {
            numerator: vec![1.into()],
            denominator: vec![1.into(), (-1).into()],
            initial: vec![1.into()],
        },
        _ => derived(Ball::new(lambda, 0, radius), options)?,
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

fn derived(ball: Ball, options: &Options) -> Result<Series> {
    let (reporter, planner) = (
        Reporter::new(options.callback.clone()),
        Planner::new(options)?,
    );
    let task = options.task(ball);
    let estimate = |radius| {
        planner.of_cost(
            Method::Recurrence,
            derive::cost(task.with_radius(radius), planner.setting()),
        )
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
