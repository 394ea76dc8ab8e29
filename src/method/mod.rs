//! The counting methods, behind one interface: first a cost, then a value.

mod baseline;
mod closed;
mod fold;
mod matrix;
pub mod recurrence;
pub mod stream;
mod subset;
#[cfg(test)]
mod tests;
pub mod walk;

use num_bigint::BigUint;

use crate::arith::integer::multiply;
use crate::arith::modular::primes::MAX_WORD_PRIMES;
use crate::arith::simd::Backend;
use crate::ball::Ball;
use crate::error::Result;
use crate::job::Store;
use crate::machine::Machine;
use crate::options::Method;
use crate::progress::Meter;
use crate::size;

/// Except for the closed form, engines need λ at least 1 and `1 <= d < m`.
#[derive(Clone, Copy, Debug)]
pub struct Task {
    pub ball: Ball,
    pub modulus: Option<u64>,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub backend: Backend,
    pub meter: Meter<'a>,
    /// How many units may hold their memory at once.
    pub concurrency: usize,
    /// How many word primes to leave out, so that a check runs on others.
    pub first_prime: usize,
    /// As in [`Machine`].
    pub allowance: f64,
    pub store: Option<Store<'a>>,
}

impl Context<'_> {
    /// For a second run of a task, without the primes of the first. Under a modulus there are no
    /// other primes, so it takes other code instead.
    pub fn leaving_out(self, first_prime: usize, task: Task) -> Self {
        let same_modulus = first_prime > 0 && task.modulus.is_some();
        let backend = if same_modulus {
            Backend::PORTABLE
        } else {
            self.backend
        };
        Self {
            backend,
            first_prime,
            ..self
        }
    }

    pub fn part(self, fraction: f64) -> Self {
        let meter = self.meter.part(fraction);
        Self { meter, ..self }
    }
}

pub trait Engine: Sync {
    /// Quick for any task, and without large allocations.
    fn cost(&self, task: Task, machine: &Machine) -> Cost;
    /// Only for tasks of finite cost.
    fn value(&self, task: Task, context: Context) -> Result<BigUint>;
}

/// The methods that `Auto` and `plan` compare.
pub const METHODS: [Method; 6] = [
    Method::Baseline,
    Method::Subset,
    Method::Stream,
    Method::Matrix,
    Method::Recurrence,
    Method::Fold,
];

pub fn engine(method: Method) -> &'static dyn Engine {
    match method {
        Method::Closed => &closed::Closed,
        Method::Baseline => &baseline::Baseline,
        Method::Subset => &subset::Subset,
        Method::Auto | Method::Stream => &stream::Stream,
        Method::Matrix => &matrix::Squaring,
        Method::Recurrence => &recurrence::Powering,
        Method::Fold => &fold::Fold,
    }
}

/// Times are for one thread of the machine in docs/performance.md. A unit is one run of a walk,
/// modulo one prime or eight.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    pub states: f64,
    pub primes: f64,
    pub units: f64,
    pub unit_seconds: f64,
    pub unit_bytes: f64,
    /// Whether idle threads can help within a unit.
    pub divisible: bool,
    pub serial_seconds: f64,
    /// Outside the units, on all threads.
    pub parallel_seconds: f64,
    pub shared_bytes: f64,
}

impl Cost {
    /// For a state space beyond what the method can index.
    pub fn out_of_reach(states: f64) -> Self {
        Self {
            states,
            serial_seconds: f64::INFINITY,
            shared_bytes: f64::INFINITY,
            ..Self::default()
        }
    }

    pub fn total_seconds(&self) -> f64 {
        self.serial_seconds + self.parallel_seconds + self.units * self.unit_seconds
    }

    /// Finding the primes, CRT and printing, for a walk that takes `width` moduli a unit.
    pub fn of_residues(task: Task, width: usize, slowdown: f64) -> Self {
        let primes = task.primes();
        let base = Self {
            primes,
            units: (primes / width as f64).ceil(),
            ..Self::default()
        };
        if task.modulus.is_some() {
            return base;
        }
        let bits = size::bits(task.ball);
        if primes > MAX_WORD_PRIMES {
            return Self {
                primes,
                ..Self::out_of_reach(0.0)
            };
        }
        Self {
            parallel_seconds: 5e-6 * primes + 5.0 * tree_seconds(bits, slowdown),
            shared_bytes: 150.0 * primes + answer_bytes(bits),
            ..base
        }
    }
}

impl Task {
    /// The moduli of a walk: the one asked for, or enough primes and a spare.
    pub fn primes(&self) -> f64 {
        match self.modulus {
            Some(_) => 1.0,
            None => size::primes_for(size::bits(self.ball)) + 1.0,
        }
    }
}

/// The time of one multiplication with a result of `bits` bits.
pub fn product_seconds(bits: f64, slowdown: f64) -> f64 {
    match bits > multiply::MAX_BITS {
        true => f64::INFINITY,
        false => bits * (bits + 2.0).log2() * 3.2e-11 * slowdown,
    }
}

/// The time of a product tree, or of printing, for `bits` bits.
pub fn tree_seconds(bits: f64, slowdown: f64) -> f64 {
    product_seconds(bits, slowdown) * (bits / 2000.0 + 2.0).log2()
}

/// The peak memory of assembling and printing an answer.
pub fn answer_bytes(bits: f64) -> f64 {
    5.0 * bits
}
