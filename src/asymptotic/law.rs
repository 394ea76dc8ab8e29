//! How many digits of V the asymptote `c μ^m` has. This is measured, not proved.

use super::constant;
use super::equations::Equations;
use crate::problem::Problem;

/// The error falls by a fixed number of digits each time `m` grows by the window's longer side. By
/// its shorter side from 1 on, these are a little under the least that was seen.
const DIGITS_A_SIDE: [f64; 4] = [0.41, 0.65, 0.65, 0.75];
/// A third of a digit is for the rounding, and the rest is a margin.
const DIGITS_HELD_BACK: f64 = 0.9;

/// The significant digits that are right to one unit in the last place.
pub fn trusted_digits(
    Equations {
        lambda,
        below,
        above,
    }: Equations,
    symbols: u64,
) -> u64 {
    let slope = DIGITS_A_SIDE[above.min(DIGITS_A_SIDE.len() as u64) as usize - 1];
    // The error starts out larger with λ, and a little with the width.
    let start = lambda as f64 * (below as f64).sqrt();
    (slope * symbols as f64 / below as f64 - start.log10() - DIGITS_HELD_BACK) as u64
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
