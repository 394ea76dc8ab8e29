//! The planner: turns each method's cost into time and memory, and takes the cheapest that fits.

pub mod refusal;

use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::method::{Context, Cost, METHODS, Task, engine};
use crate::ops::count::{parts_for, radii};
use crate::options::{Kernel, Method, Options};
use crate::progress::{Event, Meter};

/// Threads that share one unit get about this much done each.
const SHARING_EFFICIENCY: f64 = 0.8;
/// A method this quick is taken without estimating the fold, which takes about as long.
const NEGLIGIBLE_SECONDS: f64 = 5e-4;

/// What one method would need. The figures are infinite where it cannot index its states.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The method.
    pub method: Method,
    /// The states it holds at once; for the recurrence, the bound on the order.
    pub states: f64,
    /// The moduli it walks with, including the spare prime.
    pub primes: f64,
    /// Its peak memory, in bytes.
    pub memory: f64,
    /// Its time on the current thread pool.
    pub seconds: f64,
    /// Whether both are within the limits.
    pub fits: bool,
    concurrency: usize,
}

impl Estimate {
    /// Runs as many units at once as the threads and the memory allow.
    pub(crate) fn new(method: Method, cost: Cost, machine: &Machine) -> Self {
        let (threads, unit_bytes) = (
            machine.threads as f64,
            cost.unit_bytes * machine.unit_copies,
        );
        let affordable = ((machine.memory - cost.shared_bytes) / unit_bytes).floor();
        let concurrency = threads.min(cost.units).min(affordable).max(1.0);
        let rounds = match cost.divisible {
            true => cost.units / (concurrency + (threads - concurrency) * SHARING_EFFICIENCY),
            false => (cost.units / concurrency).ceil(),
        };
        // Infinity times zero is as far out of reach as infinity.
        let defined = |x: f64| if x.is_nan() { f64::INFINITY } else { x };
        let seconds = defined(
            cost.serial_seconds + cost.parallel_seconds / threads + rounds * cost.unit_seconds,
        );
        let memory = defined(cost.shared_bytes + concurrency * unit_bytes);
        Self {
            method,
            states: defined(cost.states),
            primes: cost.primes,
            memory,
            seconds,
            fits: machine.allows(seconds, memory),
            concurrency: concurrency as usize,
        }
    }

    pub(crate) fn of(method: Method, task: Task, machine: &Machine) -> Self {
        Self::new(method, engine(method).cost(task, machine), machine)
    }

    /// Tells the callback that the method starts, and gives the context to run it in.
    pub(crate) fn start<'a>(&self, ball: Ball, machine: &Machine, meter: Meter<'a>) -> Context<'a> {
        meter.send(Event::Started {
            ball,
            method: self.method,
            kernel: Kernel::of(machine.backend),
            primes: self.primes as u64,
            threads: machine.threads,
        });
        Context {
            backend: machine.backend,
            meter,
            concurrency: self.concurrency,
            first_prime: 0,
            allowance: machine.allowance,
            store: None,
        }
    }
}

/// The methods side by side, and the choice.
#[derive(Debug)]
#[non_exhaustive]
pub struct Plan {
    /// One for each method that applies.
    pub estimates: Vec<Estimate>,
    /// The method that [`count`](crate::count) would take, or its refusal.
    pub choice: Result<Method>,
}

/// Estimates every method for a count, within milliseconds and for any parameters. A sphere takes
/// two balls: their times add up, and the other figures are those of the dearer.
pub fn plan(ball: &Ball, options: &Options) -> Result<Plan> {
    let (machine, modulus) = (Machine::new(options)?, options.checked_modulus()?);
    let task = |radius| Task {
        ball: ball.with_radius(radius),
        modulus,
    };
    let tasks: Vec<Task> = radii(*ball, options.sphere).into_iter().map(task).collect();
    let together = |a: Estimate, b: Estimate| Estimate {
        seconds: a.seconds + b.seconds,
        fits: a.fits && b.fits,
        ..if b.seconds > a.seconds { b } else { a }
    };
    let estimate = |&method: &Method| {
        let each = tasks
            .iter()
            .map(|&task| best(task, method, &METHODS, &machine));
        Some(Estimate {
            method,
            ..each.reduce(together)?
        })
    };
    let all_closed = tasks.iter().all(|task| is_closed(task.ball));
    let methods: &[Method] = if all_closed {
        &[Method::Closed]
    } else {
        &METHODS
    };
    let estimates = methods.iter().filter_map(estimate).collect();
    let choice = match parts_for(*ball, options, &machine, &METHODS) {
        Ok(parts) => {
            let walked = parts
                .iter()
                .find(|part| !is_closed(ball.with_radius(part.radius)));
            Ok(walked.map_or(Method::Closed, |part| part.method))
        }
        Err(refusal @ Error::TooLarge(_)) => Err(refusal),
        Err(error) => return Err(error),
    };
    Ok(Plan { estimates, choice })
}

pub(crate) fn is_closed(ball: Ball) -> bool {
    ball.is_single() || ball.is_whole_space()
}

/// The fastest of the `allowed` methods that fits, or else the one that comes nearest.
pub(crate) fn best(task: Task, asked: Method, allowed: &[Method], machine: &Machine) -> Estimate {
    match asked {
        _ if is_closed(task.ball) => Estimate::of(Method::Closed, task, machine),
        // The baseline is a yardstick, and has no check of its own.
        Method::Auto => fastest(
            task,
            allowed.iter().copied().filter(|&m| m != Method::Baseline),
            machine,
        ),
        method => Estimate::of(method, task, machine),
    }
}

pub(crate) fn fastest(
    task: Task,
    methods: impl Iterator<Item = Method>,
    machine: &Machine,
) -> Estimate {
    let shortfall = |e: &Estimate| match e.fits {
        true => (0, e.seconds),
        false => (
            1,
            (e.memory / machine.memory.max(1.0)).max(e.seconds / machine.max_seconds.max(1e-9)),
        ),
    };
    let mut best: Option<Estimate> = None;
    for method in methods {
        if method == Method::Fold && best.is_some_and(|e| e.fits && e.seconds < NEGLIGIBLE_SECONDS)
        {
            continue;
        }
        let estimate = Estimate::of(method, task, machine);
        if best.is_none_or(|best| {
            (shortfall(&estimate), estimate.states) < (shortfall(&best), best.states)
        }) {
            best = Some(estimate);
        }
    }
    best.expect("callers offer at least one method")
}

/// The same, with a refusal if it does not fit.
pub(crate) fn choose(
    task: Task,
    asked: Method,
    allowed: &[Method],
    machine: &Machine,
) -> Result<Estimate> {
    if asked == Method::Closed && !is_closed(task.ball) {
        return Err(Error::InvalidInput(format!(
            "{} has no closed form",
            task.ball
        )));
    }
    let estimate = best(task, asked, allowed, machine);
    match estimate.fits {
        true => Ok(estimate),
        false => Err(refusal::of_count(task, asked, allowed, &estimate, machine)),
    }
}
