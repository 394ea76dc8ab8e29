//! The linear recurrence of V in `m`.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::Zero;

use crate::ball::Ball;
use crate::error::Result;
use crate::job::{Job, Kind, Part, Request, Role};
use crate::machine::Machine;
use crate::method::recurrence::derive::{self, Series};
use crate::method::{Context, Task};
use crate::options::{Method, Options};
use crate::plan::Estimate;
use crate::plan::refusal::require;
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
    let (reporter, machine) = (
        Reporter::new(options.callback.clone()),
        Machine::new(options)?,
    );
    let task = |radius| Task {
        ball: ball.with_radius(radius),
        modulus: options.modulus,
    };
    let estimate = |radius| {
        Estimate::new(
            Method::Recurrence,
            derive::cost(task(radius), machine.slowdown),
            &machine,
        )
    };
    let radius = ball.radius();
    let what = format!("the recurrence for lambda={}, d={radius}", ball.lambda());
    require(&what, radius, &machine, |radius| {
        (estimate(radius).seconds, estimate(radius).memory)
    })?;
    let open = |folder: &std::path::PathBuf| {
        let (request, part) = (
            Request::new(Kind::Recurrence, &[ball], options)?,
            Part {
                radius,
                method: Method::Recurrence,
                first_prime: 0,
            },
        );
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
    let context = Context {
        store: job.as_ref().map(|job| job.store(0)),
        ..estimate(radius).start(
            derive::last_term(task(radius)).ball,
            &machine,
            reporter.meter(),
        )
    };
    derive::series(task(radius), context)
}
