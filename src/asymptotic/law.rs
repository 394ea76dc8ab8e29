//! How many digits of V the asymptote `c μ^m` has. This is measured, not proved.

use super::constant;
use super::equations::Equations;
use crate::problem::Problem;

const DIGITS_A_REACH: f64 = 0.3;
const DIGITS_HELD_BACK: f64 = 0.5;

/// The significant digits that are right to one unit in the last place, with room to spare.
pub fn trusted_digits(equations: Equations, symbols: u64) -> u64 {
    (DIGITS_A_REACH * symbols as f64 / equations.below as f64 - DIGITS_HELD_BACK) as u64
}

/// What the asymptote can give for a count.
pub struct Offer {
    pub equations: Equations,
    pub digits: u64,
    /// On one thread.
    pub seconds: f64,
    pub bytes: f64,
}

impl Offer {
    /// `None` if it has not even one digit.
    pub fn new(problem: Problem, wanted_digits: u64) -> Option<Self> {
        let equations = Equations::of(problem).filter(|_| problem.trivial().is_none())?;
        let digits = trusted_digits(equations, problem.symbols()).min(wanted_digits);
        let (seconds, bytes) = constant::cost(equations, digits as f64 * std::f64::consts::LOG2_10);
        (digits > 0).then_some(Self {
            equations,
            digits,
            seconds,
            bytes,
        })
    }
}
