//! The choice of a method.
//!
//! A method prepares a plan, whose [`Cost`] gives the time on one thread and the memory, for a unit
//! and for the rest. The planner turns that into an [`Estimate`]: the time and memory of the whole
//! run on this machine, and whether they fit its limits. A [`Candidate`] is a plan with its
//! estimate, and the planner keeps the best one.

use num_bigint::BigInt;

use super::estimate::Estimate;
use super::limits::excess;
use crate::cost::{Cost, Setting};
use crate::error::{Error, Result};
use crate::job::Role;
use crate::machine::Machine;
use crate::method;
use crate::method::context::Keeping;
use crate::method::prepared::Prepared;
use crate::method::subject::Subject;
use crate::names::Method;
use crate::options::Options;

/// Once a candidate fits and takes less time than this, the planner skips the methods that are slow
/// to prepare. Preparing them would take about as long as the count.
const NEGLIGIBLE_SECONDS: f64 = 5e-4;

/// A machine, and how the run keeps its work.
#[derive(Clone, Copy)]
pub struct Planner {
    pub machine: Machine,
    pub keeping: Keeping,
    /// The processes that share the units.
    pub shards: u32,
}

/// A method's plan, with what it would take on the planner's machine.
pub struct Candidate<'a> {
    pub estimate: Estimate,
    pub prepared: Prepared<'a, BigInt>,
}

impl Planner {
    pub fn new(options: &Options) -> Result<Self> {
        options.checked_modulus()?;
        let keeping = if options.job.is_some() {
            Keeping::Job
        } else {
            Keeping::Nothing
        };
        Ok(Self {
            machine: Machine::new(options)?,
            keeping,
            shards: 1,
        })
    }

    /// The planner for a process in this role. Each shard may take the time that the limit allows,
    /// so the limit on the whole count is multiplied by their number.
    pub fn in_role(mut self, role: Role) -> Self {
        if let Role::Shard(shard) = role {
            self.keeping = Keeping::Shards;
            self.shards = shard.count();
            self.machine.max_seconds *= f64::from(shard.count());
        }
        self
    }

    /// A survey does no unit, so the memory that the units would take must not change its plans.
    pub fn for_survey(self) -> Self {
        let memory = Machine::REFERENCE.memory;
        let machine = Machine {
            memory,
            memory_limit: memory,
            ..self.machine
        };
        Self { machine, ..self }
    }

    pub fn setting(&self) -> Setting {
        let Machine {
            slowdown,
            threads,
            memory,
            ..
        } = self.machine;
        Setting {
            slowdown,
            threads: threads as f64,
            memory,
            is_job: self.keeping != Keeping::Nothing,
        }
    }

    pub fn of_cost(&self, method: Method, cost: Cost) -> Estimate {
        let memory_factor = self.setting().unit_copies();
        Estimate::new(
            method,
            Cost {
                unit_bytes: memory_factor * cost.unit_bytes,
                ..cost
            },
            &self.machine,
        )
    }

    fn priced<'a>(&self, method: Method, prepared: Prepared<'a, BigInt>) -> Candidate<'a> {
        let estimate = self.of_cost(method, prepared.cost);
        Candidate { estimate, prepared }
    }

    /// The plan of one method, or `None` if it declines the subject.
    pub fn prepare<'a>(&self, method: Method, subject: Subject<'a>) -> Option<Candidate<'a>> {
        Some(self.priced(method, subject.prepare(method, self.setting())?))
    }

    /// The plan of the method asked for or, for `Auto`, of the fastest. It may exceed the limits.
    pub fn best<'a>(&self, subject: Subject<'a>, asked: Method) -> Result<Candidate<'a>> {
        let method = match asked {
            _ if subject.is_closed() => Method::Closed,
            Method::Auto => return Ok(self.fastest(subject, |_| true)),
            method => method,
        };
        self.prepare(method, subject).ok_or_else(|| {
            Error::InvalidInput(match method {
                Method::Closed => format!("{subject} has no closed form"),
                _ => format!("the {method} method cannot count {subject}"),
            })
        })
    }

    /// What a count would take by the fastest method.
    pub fn estimate<'a>(&self, subject: impl Into<Subject<'a>>) -> Estimate {
        let best = self.best(subject.into(), Method::Auto);
        best.expect("only a forced method declines").estimate
    }

    /// Whether `Auto` may choose the method. It must compete for the subject, and be able to keep
    /// its work as this run does. The baseline is only a yardstick, and is never chosen.
    fn is_eligible(&self, method: Method, subject: Subject) -> bool {
        method != Method::Baseline
            && (self.keeping == Keeping::Nothing
                || method::keeping(method, subject.task()) >= self.keeping)
            && subject.competes(method)
    }

    /// Of the methods that are `wanted`, the fastest that fits, or else the one that comes nearest.
    /// If none applies, the candidate's method is `Auto`, and its cost is infinite.
    pub fn fastest<'a>(
        &self,
        subject: Subject<'a>,
        wanted: impl Fn(Method) -> bool,
    ) -> Candidate<'a> {
        // Ratings are compared entry by entry, and the least wins. The first entry puts those that
        // fit before those that do not. The second is the time of the former, and how far the
        // latter exceed the limits. The number of states breaks ties, as between infinite costs.
        let rating = |e: &Estimate| match e.fits {
            true if self.keeping == Keeping::Shards => {
                (0, e.seconds_of_a_shard(self.shards), e.states)
            }
            true => (0, e.seconds, e.states),
            false => (1, excess(e.seconds, e.memory, &self.machine), e.states),
        };
        let is_negligible =
            |best: &Candidate| best.estimate.fits && best.estimate.seconds < NEGLIGIBLE_SECONDS;
        let mut best: Option<Candidate> = None;
        for method in method::methods() {
            if self.is_eligible(method, subject)
                && !(method::is_slow_to_prepare(method) && best.as_ref().is_some_and(is_negligible))
                && wanted(method)
                && let Some(next) = self.prepare(method, subject)
                && (best.as_ref())
                    .is_none_or(|best| rating(&next.estimate) < rating(&best.estimate))
            {
                best = Some(next);
            }
        }
        let no_method = || self.priced(Method::Auto, Prepared::out_of_reach(f64::INFINITY));
        best.unwrap_or_else(no_method)
    }
}
