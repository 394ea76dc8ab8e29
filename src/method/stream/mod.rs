//! The `stream` method: fills the word block by block, and in a symmetric band meets in the middle.
//!
//! A state, or *count vector*, says how many copies are left of each of the `2d` symbols around a
//! cut. There are N(λ, d) of them, and a block costs about `N λ d` additions modulo each prime, for
//! `m/2` blocks.
//!
//! | term | meaning |
//! |---|---|
//! | level | the sum of a state's row digits, and the matrix of the states with that sum |
//! | slot | a position among the row digits, which an entering symbol takes over from the one that leaves |
//! | family | the rows whose digits differ only in the slots that a step changes |
//! | phase | the steps between two transpositions of the matrices |
//! | strip | the columns of a matrix that share SIMD vectors |
//! | packing | whether a SIMD vector holds eight states modulo one prime, or one state modulo eight |
//! | bookmark | a snapshot in memory, from which a walk goes on for the next part of a table |
//!
//! Read `layout.rs` first, for where the states are stored; then `step.rs` and `columns.rs`, for
//! one step; and then `run.rs`, for a whole walk.

mod columns;
mod cost;
mod extended;
pub(super) mod halves;
mod layout;
mod order;
mod relay;
mod resumable;
mod run;
mod sharing;
mod split;
mod step;
mod transfer;
mod transpose;
mod walker;
mod watched;

use self::cost::Length;
pub use self::extended::{ExtendedWalk, MOST_WALKERS};
#[cfg(test)]
pub use self::layout::Packing;
pub use self::resumable::{ResumableWalk, has_starts};
pub use self::run::{Bookmarks, Goal, StreamWalk};
use self::split::Split;
pub use self::transfer::TransferMatrix;
use super::context::Context;
use super::prepared::Prepared;
use super::units;
use crate::arith::modular::Modulus;
use crate::cost::{Cost, Setting};
use crate::error::Result;
use crate::problem::{Band, Task, Toeplitz};

/// The band of a problem that is known to have one, because a method that needs it supports the
/// problem.
pub fn band_of(problem: Toeplitz) -> Band {
    problem.band().expect("the method supports the problem")
}

pub fn prepare(task: Task<'_>, setting: Setting) -> Option<Prepared<'_>> {
    if let Some(split) = Split::of(task.problem) {
        let cost = split.cost(task, setting.slowdown);
        return Some(Prepared::new(cost, move |context| {
            split.value(task, context)
        }));
    }
    let band = task.problem.band()?;
    let symbols = task.problem.symbols();
    // Meeting in the middle halves the steps, but holds a second vector.
    let to_the_middle = band
        .is_symmetric()
        .then(|| cost::of_walk(task, band, Length::Half(symbols), setting.slowdown))
        .filter(|cost| {
            cost.shared_bytes + setting.unit_copies() * cost.unit_bytes <= setting.memory
        });
    let Some(cost) = to_the_middle else {
        let cost = terms_cost(task, 0, 1.0, setting.slowdown);
        return Some(Prepared::new(cost, move |context| {
            units::value(&walk_for(task, Goal::Terms(&[symbols])), task, context)
        }));
    };
    Some(match halves::cost(task, band, setting) {
        Some(halved) if halved.total_seconds() < cost.total_seconds() => {
            Prepared::new(halved, move |context| halves::value(task, band, context))
        }
        _ => Prepared::new(cost, move |context| {
            units::value(&walk_for(task, Goal::Count(symbols)), task, context)
        }),
    })
}

pub fn walk_for<'a>(task: Task, goal: Goal<'a>) -> StreamWalk<'a> {
    StreamWalk::new(
        task.problem.lambda(),
        band_of(task.problem),
        task.primes(),
        goal,
    )
}

/// The size of a ball modulo one number, for a check of another method.
pub fn residue(problem: Toeplitz, modulus: Modulus, context: Context) -> Result<u64> {
    let context = Context {
        checkpoint: None,
        ..context
    };
    let task = Task {
        problem,
        modulus: Some(modulus.0),
    };
    let walk = walk_for(task, Goal::Count(problem.symbols()));
    Ok(modulus.of(&units::value(&walk, task, context)?))
}

/// The cost of a walk from `start` to the task's `m` that reads off `terms` terms, without their
/// CRTs.
pub fn terms_cost(task: Task, start: u64, terms: f64, slowdown: f64) -> Cost {
    let steps = task.problem.symbols().saturating_sub(start);
    cost::of_walk(
        task,
        band_of(task.problem),
        Length::Whole { steps, terms },
        slowdown,
    )
}
