//! The count-vector walk, meeting in the middle.
//!
//! A state says how many copies are left of each of the `2d` symbols around a cut. There are
//! N(λ, d) of them, and a block costs about `N λ d` additions modulo each prime, for `m/2` blocks.

mod columns;
mod cost;
pub mod halves;
mod layout;
mod order;
mod step;

use num_bigint::BigUint;
use rayon::prelude::*;

use self::cost::Step;
use self::layout::Layout;
pub use self::layout::Packing;
use self::step::Walker;
use super::walk::{self, Unit, Walk};
use super::{Context, Cost, Engine, Task};
use crate::arith::integer::crt::Crt;
use crate::arith::simd::buffer::{reserve_with_tail, words_mut};
use crate::arith::simd::{Block, LANES};
use crate::error::Result;
use crate::job::Snapshot;
use crate::machine::Machine;
use crate::size;

pub struct Stream;

impl Engine for Stream {
    fn cost(&self, task: Task, machine: &Machine) -> Cost {
        match halves::pays(task, machine.allowance) {
            true => halves::cost(task, machine.slowdown),
            false => cost::of_count(task, machine.slowdown),
        }
    }

    fn value(&self, task: Task, context: Context) -> Result<BigUint> {
        match halves::pays(task, context.allowance) {
            true => halves::value(task, context),
            false => walk::value(
                &StreamWalk::new(task, Goal::Count(task.ball.symbols())),
                task,
                context,
            ),
        }
    }
}

/// The cost of a walk to the task's `m` that reads off `terms` terms, without their CRTs.
pub fn terms_cost(task: Task, terms: f64, slowdown: f64) -> Cost {
    cost::cost(task, task.ball.symbols() as f64, Some(terms), slowdown)
}

/// V for each of the ascending `symbols`, the last of which is the task's, from one walk.
pub fn terms(task: Task, symbols: &[u64], context: Context) -> Result<Vec<BigUint>> {
    let moduli = walk::moduli(task, context);
    let outputs = walk::outputs(
        &StreamWalk::new(task, Goal::Terms(symbols)),
        &moduli,
        context,
    )?;
    let spare = moduli.len() - 1;
    if task.modulus.is_some() {
        return Ok(outputs[spare]
            .iter()
            .map(|&residue| residue.into())
            .collect());
    }
    // Neighbouring terms share a tree, with the primes that the last of them needs.
    const GROUP: usize = 32;
    let group = |(index, group): (usize, &[u64])| {
        let bits = size::bits(task.ball.with_symbols(group[group.len() - 1]));
        let crt = Crt::new(
            context.backend,
            &moduli[..spare.min(size::primes_for(bits) as usize)],
        );
        let term = |i: usize| {
            let value = crt.natural(outputs.iter().map(|residues| residues[i]));
            walk::checked(value, moduli[spare], outputs[spare][i])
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

#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// One `m`, by meeting in the middle.
    Count(u64),
    /// The same, but stopping short of the dot product: the two vectors, unreduced.
    Halves(u64),
    /// Several, in ascending order and at least one, read off on the way.
    Terms(&'a [u64]),
}

pub struct StreamWalk<'a> {
    layout: Layout,
    goal: Goal<'a>,
}

impl<'a> StreamWalk<'a> {
    pub fn new(task: Task, goal: Goal<'a>) -> Self {
        let step = Step::best(task.ball.lambda(), task.ball.radius(), task.primes());
        Self::with_packing(task, goal, step.expect("the cost is finite").packing)
    }

    pub fn with_packing(task: Task, goal: Goal<'a>, packing: Packing) -> Self {
        let layout = Layout::new(
            task.ball.lambda() as usize,
            task.ball.radius() as usize,
            packing,
        );
        Self { layout, goal }
    }
}

impl Walk for StreamWalk<'_> {
    fn width(&self) -> usize {
        LANES / self.layout.packing.columns_per_vector()
    }

    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Block>) -> Result<Vec<Vec<u64>>> {
        let (layout, primes, lanes) = (&self.layout, unit.moduli, unit.moduli.len());
        let ranked_len = lanes
            * layout
                .levels
                .iter()
                .map(|level| level.size.pow(2))
                .sum::<usize>();
        let (steps, wanted, ranked_vectors) = match self.goal {
            Goal::Count(symbols) | Goal::Halves(symbols) => {
                (symbols / 2, &[][..], ranked_len.div_ceil(LANES))
            }
            Goal::Terms(wanted) => (wanted[wanted.len() - 1], wanted, 0),
        };
        reserve_with_tail(scratch, layout.vectors, ranked_vectors)?;
        let (data, ranked) = scratch.split_at_mut(layout.vectors);
        let mut walker = Walker::new(layout, data, unit.context.backend, primes);

        // A snapshot is the ranked vector, then each modulus's terms before this step.
        let mut terms = vec![Vec::new(); lanes];
        let known = |step: u64| wanted.partition_point(|&m| m < step);
        match unit.resume(|saved| saved.words.len() == ranked_len + lanes * known(saved.step))? {
            Some(Snapshot { step, words }) => {
                walker.import(lanes, &words);
                walker.steps = step;
                for (lane, terms) in terms.iter_mut().enumerate() {
                    terms.extend(&words[ranked_len + lane * known(step)..][..known(step)]);
                }
            }
            None => walker.start(lanes),
        }
        loop {
            if wanted.get(terms[0].len()) == Some(&walker.steps) {
                for (lane, terms) in terms.iter_mut().enumerate() {
                    terms.push(walker.closed_walks(lane));
                }
            }
            if walker.steps >= steps {
                break;
            }
            walker.step();
            unit.tick(
                1.0 / steps as f64,
                layout.vectors * layout.lambda * LANES,
                || {
                    let mut words = vec![0; ranked_len];
                    walker.export(false, lanes, &mut words);
                    words
                        .iter_mut()
                        .zip(primes.iter().cycle())
                        .for_each(|(word, p)| *word %= p);
                    words.extend(terms.concat());
                    Snapshot {
                        step: walker.steps,
                        words,
                    }
                },
            )?;
        }
        let (Goal::Count(symbols) | Goal::Halves(symbols)) = self.goal else {
            return Ok(terms);
        };
        let ranked = &mut words_mut(ranked)[..ranked_len];
        walker.export(false, lanes, ranked);
        if symbols % 2 == 1 {
            walker.step();
        }
        if let Goal::Count(_) = self.goal {
            return Ok(walker
                .pair(lanes, ranked)
                .into_iter()
                .map(|residue| vec![residue])
                .collect());
        }
        let mut mirrored = vec![0; ranked_len];
        walker.export(true, lanes, &mut mirrored);
        let both = |lane: usize| {
            let words = ranked[lane..]
                .iter()
                .step_by(lanes)
                .chain(mirrored[lane..].iter().step_by(lanes));
            words.copied().collect()
        };
        Ok((0..lanes).map(both).collect())
    }
}
