//! IntegerArray bands: the permanent `λ!^m V` by a sweep across the folded band.
//!
//! Roughly `(0.64 dλ)^(m/d - 1)` states and `2n` passes a prime: polynomial while `m/d` is
//! bounded. For `m <= 2d + 2` a product of rook polynomials is faster still.

mod kernel;
mod rook;
pub mod sweep;

use num_bigint::BigUint;

use self::rook::Rook;
use self::sweep::Sweep;
use super::engine::{Context, Engine};
use super::labels;
use super::walk;
use crate::cost::{Cost, MEASURED, Setting};
use crate::problem::{Problem, Task};
use crate::state::fold_work::best_strips;

use crate::arith::modular::vector::Moduli;
use crate::error::Result;

const MAX_STATES: f64 = 1e12;
/// Two vectors this long fit the last-level cache.
const CACHED_STATES: f64 = 2e6;

pub struct Fold;

impl Engine for Fold {
    fn supports(&self, problem: Problem) -> bool {
        problem.is_ball()
    }

    fn is_slow_to_estimate(&self) -> bool {
        true
    }

    fn cost(&self, task: Task, Setting { slowdown, .. }: Setting) -> Cost {
        let task = labels::as_walked(task);
        let base = Cost::of_residues(task, 1, slowdown);
        let slowdown = slowdown
            * if task.modulus.is_none_or(Moduli::is_lazy) {
                1.0
            } else {
                MEASURED.strict_fold_slowdown
            };
        if Rook::applies(task.problem) {
            return Rook::cost(task, base, slowdown);
        }
        let work = match best_strips(task.problem) {
            Some((_, work)) if work.peak <= MAX_STATES => work,
            beyond => {
                return Cost::out_of_reach(beyond.map_or(f64::INFINITY, |(_, work)| work.peak));
            }
        };
        let passes = 2.0 * task.problem.length() as f64;
        let pass_seconds = MEASURED.fold_pass
            + MEASURED.fold_axis_entry
                * task.problem.lambda() as f64
                * task.problem.radius() as f64;
        let misses = if work.peak > CACHED_STATES {
            MEASURED.fold_miss * work.visits
        } else {
            0.0
        };
        Cost {
            states: work.peak,
            unit_seconds: (MEASURED.fold_visit * work.visits + MEASURED.fold_row * work.rows)
                * slowdown
                + misses
                + passes * pass_seconds,
            // The peak is sampled, so it may be a little short.
            unit_bytes: 16.0 * 1.1 * work.peak,
            shares_units: work.peak > 4.0 * sweep::TASK_STATES as f64,
            serial_seconds: base.serial_seconds + passes * pass_seconds + MEASURED.fold_start,
            ..base
        }
    }

    fn value(&self, task: Task, context: Context) -> Result<BigUint> {
        let problem = task.problem;
        labels::value(task, |walked| {
            if Rook::applies(problem) {
                return walk::value(&Rook(problem), walked, context);
            }
            let (strips, _) = best_strips(problem).expect("the cost is finite");
            walk::value(&Sweep::new(problem, strips), walked, context)
        })
    }
}
