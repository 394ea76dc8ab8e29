//! IntegerArray bands: the permanent `λ!^m V` by a sweep across the folded band.
//!
//! Roughly `(0.64 dλ)^(m/d - 1)` states and `2n` passes a prime: polynomial while `m/d` is
//! bounded. For `m <= 2d + 2` a product of rook polynomials is faster still.

mod kernel;
mod rook;
pub mod sweep;

use num_bigint::BigUint;
use num_integer::Integer;

use self::rook::Rook;
use self::sweep::Sweep;
use super::walk;
use super::{Context, Cost, Engine, Task};
use crate::arith::modular::Modulus;
use crate::arith::modular::vector::Moduli;
use crate::ball::Ball;
use crate::error::Result;
use crate::machine::Machine;
use crate::state::strips::Strips;

const MAX_STATES: f64 = 1e12;

pub struct Fold;

/// The task to walk. Dividing by `λ!^m` needs a modulus coprime to `λ!`; under any other, the
/// count is done exactly and then reduced.
fn divisible(task: Task) -> Task {
    let coprime = |modulus: &u64| {
        // Beyond this the exact route is assumed, to keep planning quick.
        const MAX_LAMBDA: u64 = 10_000;
        task.ball.lambda() <= MAX_LAMBDA
            && Modulus(*modulus).factorial(task.ball.lambda()).gcd(modulus) == 1
    };
    Task {
        modulus: task.modulus.filter(coprime),
        ..task
    }
}

/// V from the permanent.
fn unlabel(ball: Ball, modulus: Modulus, permanent: u64) -> u64 {
    let labellings = modulus.pow(modulus.factorial(ball.lambda()), ball.symbols());
    modulus.mul(permanent, modulus.inverse(labellings))
}

impl Engine for Fold {
    fn cost(&self, task: Task, &Machine { slowdown, .. }: &Machine) -> Cost {
        let task = divisible(task);
        let base = Cost::of_residues(task, 1, slowdown);
        let slowdown = slowdown
            * if task.modulus.is_none_or(Moduli::is_lazy) {
                1.0
            } else {
                1.3
            };
        if Rook::applies(task.ball) {
            return Rook::cost(task.ball, base, slowdown);
        }
        let work = match Strips::best(task.ball) {
            Some((_, work)) if work.peak <= MAX_STATES => work,
            beyond => {
                return Cost::out_of_reach(beyond.map_or(f64::INFINITY, |(_, work)| work.peak));
            }
        };
        let passes = 2.0 * task.ball.length() as f64;
        let pass_seconds = 0.5e-6 + 4e-9 * task.ball.lambda() as f64 * task.ball.radius() as f64;
        let misses = if work.peak > 2e6 {
            0.25e-9 * work.visits
        } else {
            0.0
        };
        Cost {
            states: work.peak,
            unit_seconds: work.seconds() * slowdown + misses + passes * pass_seconds,
            // The peak is sampled, so it may be a little short.
            unit_bytes: 16.0 * 1.1 * work.peak,
            divisible: work.peak > 4.0 * sweep::TASK_STATES as f64,
            serial_seconds: base.serial_seconds + passes * pass_seconds + 2e-4,
            ..base
        }
    }

    fn value(&self, task: Task, context: Context) -> Result<BigUint> {
        let (ball, walked) = (task.ball, divisible(task));
        let value = if Rook::applies(ball) {
            walk::value(&Rook(ball), walked, context)?
        } else {
            let (strips, _) = Strips::best(ball).expect("the cost is finite");
            walk::value(&Sweep::new(ball, strips), walked, context)?
        };
        Ok(task
            .modulus
            .map_or_else(|| value.clone(), |modulus| &value % modulus))
    }
}
