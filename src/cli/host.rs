//! What the Python module needs of the machine, the limits and the methods, beyond the public API.

use crate::ball::Ball;
use crate::cost::integers::answer_bytes;
use crate::error::Result;
use crate::machine::{Machine, system};
pub use crate::method::recurrence::memory::{forget, remembering};
use crate::options::Options;
use crate::plan::Advice;
use crate::plan::limits::require;
use crate::problem::{Factored, Problem};

/// The threads for a user who names no number: rayon's variable, or the cores that are granted.
pub fn default_threads() -> usize {
    std::env::var("RAYON_NUM_THREADS")
        .ok()
        .and_then(|text| text.parse().ok())
        .filter(|&threads| threads > 0)
        .unwrap_or_else(system::cores)
}

/// An upper bound on the bytes of all the values of a table, without those too long to be computed.
pub fn value_bytes(problem: &Problem, balls: &[Ball], options: &Options) -> Result<f64> {
    let machine = Machine::new(options)?;
    let formula =
        |&ball: &Ball| Factored::of_pattern(&problem.with_parameters(ball), options.modulus);
    let bits = balls.iter().map(|ball| formula(ball).bits());
    let computed = bits.filter(|&bits| answer_bytes(bits) <= machine.memory);
    Ok(computed.sum::<f64>() / 8.0)
}

/// A result that is collected in memory, where the command would print it as it comes.
pub struct Collected<'a> {
    /// Its name in a refusal.
    pub what: &'a str,
    /// How the user can get the same in pieces.
    pub in_pieces: &'a str,
    /// What it takes while the work goes on.
    pub held_bytes: f64,
    /// What it takes at most, as it is handed over.
    pub peak_bytes: f64,
}

impl Collected<'_> {
    /// The options with the memory that is left for the work, or a refusal.
    pub fn leave_room(&self, options: &Options) -> Result<Options> {
        let machine = Machine::new(options)?;
        require(self.what, (0.0, self.peak_bytes), &machine, || {
            Advice::new().offer(true, self.in_pieces)
        })?;
        let left = machine.memory_limit - self.held_bytes;
        Ok(options.clone().memory(left as u64))
    }
}
