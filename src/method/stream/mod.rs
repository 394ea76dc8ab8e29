//! The count-vector walk, which in a symmetric band meets in the middle.
//!
//! A state says how many copies are left of each of the `2d` symbols around a cut. There are
//! N(λ, d) of them, and a block costs about `N λ d` additions modulo each prime, for `m/2` blocks.

mod columns;
mod cost;
mod halves;
mod layout;
mod order;
mod run;
mod step;
mod transfer;
mod transpose;
mod walker;

use num_bigint::BigUint;
use rayon::prelude::*;

use self::cost::Length;
#[cfg(test)]
pub use self::layout::Packing;
pub use self::run::{Bookmarks, Goal, StreamWalk};
pub use self::transfer::TransferMatrix;
use super::engine::{Context, Engine};
use super::walk;
use crate::arith::integer::crt::Crt;
use crate::arith::modular::Modulus;
use crate::check::Spare;
use crate::cost::{Cost, Setting, Variant};
use crate::error::Result;
use crate::problem::{Band, Problem, Task, size};

pub struct Stream;

/// For the methods that support just the problems with a band.
pub fn band_of(problem: Problem) -> Band {
    problem.band().expect("the method supports the problem")
}

impl Engine for Stream {
    fn supports(&self, problem: Problem) -> bool {
        problem.band().is_some()
    }

    fn cost(&self, task: Task, setting: Setting) -> Cost {
        let (band, symbols) = (band_of(task.problem), task.problem.symbols());
        if !band.is_symmetric() {
            return terms_cost(task, 0, 1.0, setting.slowdown);
        }
        let usual = cost::of_walk(task, band, Length::Half(symbols), setting.slowdown);
        if usual.shared_bytes + setting.unit_copies() * usual.unit_bytes > setting.memory {
            return Cost {
                variant: Variant::OneVector,
                ..terms_cost(task, 0, 1.0, setting.slowdown)
            };
        }
        let halved = halves::cost(task, band, setting);
        halved
            .filter(|halved| halved.total_seconds() < usual.total_seconds())
            .unwrap_or(usual)
    }

    fn value(&self, task: Task, context: Context) -> Result<BigUint> {
        let (band, symbols) = (band_of(task.problem), [task.problem.symbols()]);
        let goal = match context.variant {
            Variant::HalfThePrimes => return halves::value(task, band, context),
            Variant::Usual if band.is_symmetric() => Goal::Count(symbols[0]),
            _ => Goal::Terms(&symbols),
        };
        walk::value(&walk_for(task, goal), task, context)
    }
}

pub fn walk_for<'a>(task: Task, goal: Goal<'a>) -> StreamWalk<'a> {
    StreamWalk::new(
        task.problem.lambda(),
        band_of(task.problem),
        task.primes(),
        goal,
    )
}

/// The count modulo one number, for a check of another method.
pub fn residue(problem: Problem, modulus: Modulus, context: Context) -> Result<u64> {
    let context = Context {
        variant: Variant::Usual,
        checkpoint: None,
        ..context
    };
    let value = Stream.value(
        Task {
            problem,
            modulus: Some(modulus.0),
        },
        context,
    )?;
    Ok(modulus.of(&value))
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

/// V for each of the ascending `symbols`, the last of which is the task's, from one walk.
pub fn terms(
    task: Task,
    symbols: &[u64],
    bookmarks: Option<&Bookmarks>,
    context: Context,
) -> Result<Vec<BigUint>> {
    // Neighbouring terms share a tree, with the primes that the last of them needs.
    const GROUP: usize = 32;
    let (moduli, mut walk) = (
        walk::moduli(task, context),
        walk_for(task, Goal::Terms(symbols)),
    );
    walk.bookmarks = bookmarks;
    let (outputs, last) = (walk::outputs(&walk, &moduli, context)?, moduli.len() - 1);
    if task.modulus.is_some() {
        return Ok(outputs[last]
            .iter()
            .map(|&residue| residue.into())
            .collect());
    }
    let group = |(index, group): (usize, &[u64])| {
        let bits = size::bits(task.problem.with_symbols(group[group.len() - 1]));
        let crt = Crt::new(
            context.backend,
            &moduli[..last.min(size::primes_for(bits) as usize)],
        );
        let term = |i: usize| {
            context.meter.advance(0.0)?;
            let value = crt.natural(outputs.iter().map(|residues| residues[i]));
            Spare::new(moduli[last]).confirm("a term", value, outputs[last][i])
        };
        (index * GROUP..)
            .take(group.len())
            .map(term)
            .collect::<Vec<_>>()
    };
    symbols
        .par_chunks(GROUP)
        .enumerate()
        .flat_map_iter(group)
        .collect()
}
