//! The runs that one count takes: one for each factor of its formula, or two for a double check.

use super::advice::Advice;
use super::estimate::Estimate;
use super::limits::require;
use super::planner::{Candidate, Planner};
use super::refusal;
use crate::cost::integers::{answer_bytes, assembling_seconds};
use crate::error::{Error, Result};
use crate::job::Part;
use crate::machine::Machine;
use crate::method::context::Keeping;
use crate::method::disguise;
use crate::method::keeping;
use crate::method::subject::Subject;
use crate::names::Method;
use crate::options::Options;
use crate::problem::{Factor, Factored};

/// A second method is affordable up to this many times the first, or up to a few seconds.
const CHECK_RATIO: f64 = 10.0;
const CHECK_SECONDS: f64 = 2.0;

/// All the runs of a count, in the order of the formula's factors.
pub struct Runs<'a> {
    pub formula: &'a Factored,
    pub list: Vec<Run<'a>>,
}

/// One run of one method, ready to start.
pub struct Run<'a> {
    /// What a job stores of it.
    pub part: Part,
    pub subject: Subject<'a>,
    pub plan: Candidate<'a>,
}

impl Runs<'_> {
    pub fn parts(&self) -> Vec<Part> {
        self.list.iter().map(|run| run.part).collect()
    }

    pub fn seconds(&self) -> f64 {
        self.list.iter().map(|run| run.plan.estimate.seconds).sum()
    }

    /// Fails if the runs together, with the arithmetic that joins their values, exceed the limits.
    fn require_total(&self, machine: &Machine) -> Result<()> {
        if self.formula.is_plain() {
            return Ok(());
        }
        let bits = self.formula.bits();
        let joining = assembling_seconds(bits, machine.slowdown) / machine.cores as f64;
        let cost = (self.seconds() + joining, answer_bytes(bits));
        require("the count", cost, machine, Advice::new)
    }
}

/// Each factor of the formula, with a part that names it and has no method yet.
pub fn subjects(formula: &Factored) -> impl Iterator<Item = (Part, Subject<'_>)> {
    formula.terms.iter().flat_map(move |term| {
        (0..).zip(&term.factors).map(move |(index, (factor, _))| {
            let mut part = Part::new(term.radius, Method::Auto);
            match factor {
                Factor::Words(_) => {}
                Factor::Factorial(k) => part.factorial = Some(*k),
                Factor::Permanent(component) => {
                    part.component = Some([index, component.checksum()])
                }
            }
            (part, Subject::of(factor, formula))
        })
    })
}

impl<'a> Run<'a> {
    fn new(name: Part, subject: Subject<'a>, plan: Candidate<'a>, first_prime: usize) -> Self {
        let part = Part {
            method: plan.estimate.method,
            first_prime,
            ..name
        };
        Self {
            part,
            subject,
            plan,
        }
    }

    /// Fails if the run exceeds the limits. The refusal has no advice, since what the user can
    /// change depends on the operation that needs the count.
    fn require_fit(&self, asked: Method, planner: &Planner) -> Result<()> {
        if self.plan.estimate.fits {
            return Ok(());
        }
        // A factorial is computed as a ball, whose parameters the user never gave.
        let what = match self.part.factorial {
            Some(number) => format!("the count takes the factorial of {number}, which"),
            None => self.subject.to_string(),
        };
        let cause = refusal::cause(&self.plan.estimate, asked, planner);
        Err(Error::TooLarge(format!("{what} is too large: {cause}")))
    }
}

/// Chooses the runs of a count, all within the limits.
pub fn choose<'a>(formula: &'a Factored, options: &Options, planner: &Planner) -> Result<Runs<'a>> {
    let mut list = Vec::new();
    for (name, subject) in subjects(formula) {
        let first = Run::new(name, subject, planner.best(subject, options.method)?, 0);
        first.require_fit(options.method, planner)?;
        let is_doubled = options.double_check && !subject.is_at_most_one();
        let second = is_doubled.then(|| second_run(subject, &first.plan.estimate, planner));
        list.push(first);
        if let Some((plan, first_prime)) = second.transpose()? {
            list.push(Run::new(name, subject, plan, first_prime));
        }
    }
    let runs = Runs { formula, list };
    runs.require_total(&planner.machine)?;
    Ok(runs)
}

/// The runs that a job has fixed as its `parts`, which may exceed this machine's limits.
pub fn of_job<'a>(formula: &'a Factored, parts: &[Part], planner: &Planner) -> Result<Runs<'a>> {
    let stored: Vec<&[Part]> = parts.chunk_by(Part::has_same_subject).collect();
    let subjects: Vec<_> = subjects(formula).collect();
    let is_same = |(runs, (name, _)): (&&[Part], &(Part, Subject))| runs[0].has_same_subject(name);
    if stored.len() != subjects.len() || !stored.iter().zip(&subjects).all(is_same) {
        return Err(Error::InvalidInput(
            "the job's folder splits the count in another way than this permball does".into(),
        ));
    }
    let mut list = Vec::new();
    for (runs, (_, subject)) in stored.into_iter().zip(subjects) {
        for &part in runs {
            let plan = planner.best(subject, part.method)?;
            list.push(Run {
                part,
                subject,
                plan,
            });
        }
    }
    Ok(Runs { formula, list })
}

/// A job's runs may have been chosen on another machine, or without shards in mind.
pub fn require_runnable(runs: &Runs, planner: &Planner) -> Result<()> {
    for run in &runs.list {
        let method = run.part.method;
        let obstacle = match keeping(method, run.subject.task()) {
            most if most >= planner.keeping => None,
            Keeping::Nothing => Some("cannot run as a job"),
            _ if method == Method::Recurrence => Some(
                "has shards only modulo a prime and above order 10,000, so these shards need a job of another method",
            ),
            _ => Some("has no shards, so shards need a job of another method"),
        };
        if let Some(obstacle) = obstacle {
            return Err(Error::InvalidInput(format!(
                "the {method} method {obstacle}"
            )));
        }
        run.require_fit(method, planner)?;
    }
    Ok(())
}

/// The plan that double-checks the `first`, and the primes that it skips. It is another method if
/// one is affordable, or else the same again.
pub fn second_run<'a>(
    subject: Subject<'a>,
    first: &Estimate,
    planner: &Planner,
) -> Result<(Candidate<'a>, usize)> {
    let other = planner.fastest(subject, |method| method != first.method);
    let repeat = machine_to_repeat(subject, first.method, planner.machine);
    let is_affordable = other.estimate.seconds <= (CHECK_RATIO * first.seconds).max(CHECK_SECONDS);
    if other.estimate.fits && (is_affordable || repeat.is_err()) {
        return Ok((other, 0));
    }
    repeat?;
    Ok((
        planner.best(subject, first.method)?,
        primes_used(subject, first),
    ))
}

/// The word primes that a repeat must leave out, so that it shares none with the first run.
pub fn primes_used(subject: Subject, first: &Estimate) -> usize {
    match subject.task() {
        Some(task) if first.method == Method::Recurrence => disguise::most_primes(task),
        _ => (first.primes + 1.0) as usize,
    }
}

/// Where to repeat a method. Under a modulus there are no other primes, so it needs other code;
/// only the closed form has a second formula.
pub fn machine_to_repeat(subject: Subject, method: Method, machine: Machine) -> Result<Machine> {
    if subject.modulus().is_none() || method == Method::Closed {
        return Ok(machine);
    }
    machine.with_other_kernel().ok_or_else(|| {
        Error::TooLarge(format!(
            "{subject} cannot be double-checked under a modulus here: this CPU has only one kernel"
        ))
    })
}
