//! One count: its plan, its parts, and how they combine.

use std::collections::BTreeSet;

use num_bigint::BigUint;

use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::{Job, Kind, Part, Request, Role, Shard};
use crate::machine::Machine;
use crate::method::{Context, METHODS, Task, engine};
use crate::options::{Method, Options};
use crate::plan::{self, Estimate};
use crate::progress::{Meter, Reporter};

/// The methods that split into independent primes.
const SHARDABLE: [Method; 4] = [Method::Subset, Method::Stream, Method::Matrix, Method::Fold];
/// A second method is affordable up to this many times the first, or up to a few seconds.
const CHECK_RATIO: f64 = 10.0;
const CHECK_SECONDS: f64 = 2.0;

/// V(λ, m, d): the number of words in the ball.
///
/// Every exact result, except the baseline's, is checked modulo a spare prime.
pub fn count(ball: &Ball, options: &Options) -> Result<BigUint> {
    run(*ball, options, Role::Whole)
}

/// Does one shard's share of the primes in the folder of [`Options::job`]; [`merge`](crate::merge)
/// gives the result. Every shard takes the same plan, whatever its machine.
pub fn count_shard(ball: &Ball, options: &Options, shard: Shard) -> Result<()> {
    match run(*ball, options, Role::Shard(shard)) {
        Ok(_) | Err(Error::Incomplete { .. }) => Ok(()),
        Err(error) => Err(error),
    }
}

fn run(ball: Ball, options: &Options, role: Role) -> Result<BigUint> {
    let (reporter, mut machine) = (
        Reporter::new(options.callback.clone()),
        Machine::new(options)?,
    );
    let request = Request::new(Kind::Count, &[ball], options)?;
    let Some(folder) = &options.job else {
        if role != Role::Whole {
            return Err(Error::InvalidInput(
                "a shard needs a job folder (--job)".into(),
            ));
        }
        let parts = parts_for(ball, options, &machine, &METHODS)?;
        return evaluate(&request, &parts, &machine, reporter.meter(), None);
    };
    let (planner, allowed): (Machine, &[Method]) = match role {
        Role::Shard(shard) => {
            machine.max_seconds *= f64::from(shard.count());
            (Machine::REFERENCE, &SHARDABLE)
        }
        _ => (machine, &METHODS),
    };
    let parts = match Job::stored_parts(folder, &request, options.method)? {
        Some(parts) => parts,
        None => parts_for(ball, options, &planner, allowed)?,
    };
    for part in &parts {
        match part.method {
            Method::Baseline => {
                return Err(Error::InvalidInput(
                    "the baseline method cannot run as a job".into(),
                ));
            }
            Method::Recurrence if role != Role::Whole => {
                let advice = "use the stream or the matrix method, in a new folder";
                return Err(Error::InvalidInput(format!(
                    "the recurrence method has no shards; {advice}"
                )));
            }
            _ => plan::choose(request.task(part), part.method, allowed, &machine)?,
        };
    }
    let job = Job::open(folder, request, parts, role, options, reporter.meter())?;
    evaluate(
        job.request(),
        job.parts(),
        &machine,
        reporter.meter(),
        Some(&job),
    )
}

/// The radii whose balls make up the answer: none for an empty sphere, the outer one first.
pub(crate) fn radii(ball: Ball, sphere: bool) -> Vec<u64> {
    match ball.radius() {
        d if !sphere || d == 0 => vec![ball.clamped().radius()],
        d if d >= ball.symbols() || ball.lambda() == 0 => Vec::new(),
        d => vec![d, d - 1],
    }
}

/// The answer from the sizes for [`radii`].
pub(crate) fn combine(sizes: Vec<BigUint>, modulus: Option<u64>) -> BigUint {
    let difference = |outer: BigUint, inner: BigUint| match modulus {
        Some(modulus) => (outer + modulus - inner) % modulus,
        None => outer - inner,
    };
    sizes.into_iter().reduce(difference).unwrap_or_default()
}

/// The runs that a count takes. A double check repeats a radius.
pub(crate) fn parts_for(
    ball: Ball,
    options: &Options,
    machine: &Machine,
    allowed: &[Method],
) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    for radius in radii(ball, options.sphere) {
        let task = Task {
            ball: ball.with_radius(radius),
            modulus: options.checked_modulus()?,
        };
        let first = plan::choose(task, options.method, allowed, machine)?;
        parts.push(Part {
            radius,
            method: first.method,
            first_prime: 0,
        });
        if options.double_check && !task.ball.is_single() {
            let others = allowed
                .iter()
                .copied()
                .filter(|&m| m != first.method && m != Method::Baseline);
            let other = plan::fastest(task, others, machine);
            parts.push(
                if other.fits && other.seconds <= (CHECK_RATIO * first.seconds).max(CHECK_SECONDS) {
                    Part {
                        radius,
                        method: other.method,
                        first_prime: 0,
                    }
                } else {
                    Part {
                        radius,
                        method: first.method,
                        first_prime: first.primes as usize + 1,
                    }
                },
            );
        }
    }
    Ok(parts)
}

pub(crate) fn evaluate(
    request: &Request,
    parts: &[Part],
    machine: &Machine,
    meter: Meter,
    job: Option<&Job>,
) -> Result<BigUint> {
    let estimate = |part: &Part| Estimate::of(part.method, request.task(part), machine);
    let estimates: Vec<Estimate> = parts.iter().map(estimate).collect();
    let total = estimates
        .iter()
        .map(|estimate| estimate.seconds)
        .sum::<f64>()
        + 1e-9;
    let mut sizes: Vec<(&Part, BigUint)> = Vec::new();
    let mut unfinished: Option<(BTreeSet<u32>, u32)> = None;
    for (index, (part, estimate)) in parts.iter().zip(estimates).enumerate() {
        let task = request.task(part);
        if part.method == Method::Closed && job.is_some_and(Job::is_shard) {
            unfinished.get_or_insert_default();
            continue;
        }
        let context = estimate.start(task.ball, machine, meter.part(estimate.seconds / total));
        let context = Context {
            store: job.map(|job| job.store(index)),
            ..context.leaving_out(part.first_prime, task)
        };

        match (engine(part.method).value(task, context), sizes.last()) {
            (Ok(size), Some((first, known))) if first.radius == part.radius => {
                if size != *known {
                    let (ball, first, second) = (task.ball, first.method, part.method);
                    return Err(Error::CheckFailed(format!(
                        "{first} and {second} disagree at {ball}"
                    )));
                }
            }
            (Ok(size), _) => sizes.push((part, size)),
            (Err(Error::Incomplete { missing, shards }), _) => {
                unfinished
                    .get_or_insert((BTreeSet::new(), shards))
                    .0
                    .extend(missing);
            }
            (Err(error), _) => return Err(error),
        }
    }
    if let Some((missing, shards)) = unfinished {
        return Err(Error::Incomplete {
            missing: missing.into_iter().collect(),
            shards,
        });
    }
    Ok(combine(
        sizes.into_iter().map(|(_, size)| size).collect(),
        request.modulus,
    ))
}
