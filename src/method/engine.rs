//! What every method implements.

use num_bigint::BigUint;

use super::checkpoint::Checkpoint;
use crate::arith::modular::primes::word_primes;
use crate::arith::simd::Backend;
use crate::check::Spare;
use crate::cost::{Cost, Setting, Variant};
use crate::error::Result;
use crate::problem::{Problem, Task};
use crate::progress::Meter;

/// How a run keeps its work. Each kind asks more of a method than the one before.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Keeping {
    Nothing,
    Job,
    Shards,
}

/// Problems come clamped and, except to the closed form, never have one.
pub trait Engine: Sync {
    /// Whether the method is right for this problem. A wrong "yes" gives a wrong count that agrees
    /// modulo every prime, so each assumption of the method belongs here.
    fn supports(&self, problem: Problem) -> bool;

    /// Whether `Auto` and `plan` consider it. The methods for patterns stay out of a ball's plan.
    fn competes(&self, problem: Problem) -> bool {
        self.supports(problem)
    }

    /// The most that it can do.
    fn keeping(&self) -> Keeping {
        Keeping::Shards
    }

    /// Whether `cost` takes more than some microseconds.
    fn is_slow_to_estimate(&self) -> bool {
        false
    }

    /// Quick for any supported task, and without large allocations.
    fn cost(&self, task: Task, setting: Setting) -> Cost;

    /// Only for tasks of finite cost. An exact value has passed the spare prime's check.
    fn value(&self, task: Task, context: Context) -> Result<BigUint>;
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub backend: Backend,
    pub meter: Meter<'a>,
    /// How many units may hold their memory at once.
    pub concurrency: usize,
    /// How many word primes to leave out. It is positive just when a double check repeats a method.
    pub first_prime: usize,
    pub variant: Variant,
    pub checkpoint: Option<&'a dyn Checkpoint>,
}

impl Context<'_> {
    pub fn part(self, fraction: f64) -> Self {
        Self {
            meter: self.meter.part(fraction),
            ..self
        }
    }

    /// Whether the method has run before on this task, so that it must now compute otherwise.
    pub fn is_repeat(self) -> bool {
        self.first_prime > 0
    }

    /// For a method that does not need its first prime.
    pub fn spare(self) -> Spare {
        Spare::new(word_primes(self.first_prime, 1)[0])
    }
}
