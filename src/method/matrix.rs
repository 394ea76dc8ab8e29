//! The paper's log-n mode, on count vectors: square the transfer matrix modulo each prime.
//!
//! O(N^2.81 log m) operations a prime. The last squarings give way to matrix-vector products.

use num_bigint::BigUint;

use super::walk::{self, Unit, Walk};
use super::{Context, Cost, Engine, Task};
use crate::arith::matrix::dense::{Matrix, Multiplier, STRASSEN_THRESHOLD, limbs};
use crate::arith::modular::Modulus;
use crate::arith::simd::Block;
use crate::error::Result;
use crate::job::Snapshot;
use crate::machine::Machine;
use crate::state::ranking::{Ranking, count_vectors};

const MAX_STATES: f64 = 1e6;

pub struct Squaring;

/// How many squarings to do, and the seconds of one squaring and of one matrix-vector product.
/// The count depends on the task alone, so that snapshots suit every machine.
fn schedule(task: Task, states: f64) -> (u32, f64, f64) {
    let splits = (states / STRASSEN_THRESHOLD as f64).log2().ceil().max(0.0);
    let limbs = limbs(task.modulus.unwrap_or(u64::MAX >> 3)) as f64;
    let cubic = (states + 4.0).powi(3) * limbs * 0.042e-9 * 0.875f64.powf(splits);
    let (square, apply) = (
        cubic + states * states * 10e-9 + 1e-6,
        states * (states + 20.0) * 0.6e-9 + 1e-7,
    );
    // One more squaring saves half of the remaining products.
    let worthwhile = |&k: &u32| (task.ball.symbols() >> k) as f64 / 2.0 * apply > square;
    ((0..63).take_while(worthwhile).count() as u32, square, apply)
}

impl Engine for Squaring {
    fn cost(&self, task: Task, &Machine { slowdown, .. }: &Machine) -> Cost {
        let states = count_vectors(task.ball.lambda(), task.ball.radius());
        if states > MAX_STATES {
            return Cost::out_of_reach(states);
        }
        let (squarings, square, apply) = schedule(task, states);
        let products = (task.ball.symbols() >> squarings) as f64 + f64::from(squarings) / 2.0;
        let build = states * states * 8e-9;
        let copies = match squarings {
            0 => 1.0,
            _ if states > STRASSEN_THRESHOLD as f64 => 6.0,
            _ => 5.0,
        };
        Cost {
            states,
            unit_seconds: build + f64::from(squarings) * square * slowdown + products * apply,
            unit_bytes: 8.0 * states * states * copies,
            divisible: states > 100.0,
            ..Cost::of_residues(task, 1, slowdown)
        }
    }

    fn value(&self, task: Task, context: Context) -> Result<BigUint> {
        let (lambda, radius) = (task.ball.lambda() as usize, task.ball.radius() as usize);
        let mut states = Vec::new();
        let ranking = Ranking::count_vectors(lambda, radius);
        ranking.for_each(lambda * radius, |_, digits| states.push(digits.to_vec()));
        walk::value(&MatrixWalk { task, states }, task, context)
    }
}

struct MatrixWalk {
    task: Task,
    /// By rank; the first is the start.
    states: Vec<Vec<usize>>,
}

impl MatrixWalk {
    /// Entry (to, from) is the multinomial of the copies that the block takes of each symbol.
    fn transfer_matrix(&self, modulus: Modulus) -> Matrix {
        let (lambda, size) = (self.task.ball.lambda() as usize, self.states.len());
        let (mut row, mut binomials) = (Vec::new(), Vec::new());
        for _ in 0..=lambda {
            modulus.next_binomials(&mut row);
            binomials.push(row.clone());
        }
        let entry = |to: &[usize], from: &[usize]| {
            let (mut places, mut ways) = (lambda - from[0], binomials[lambda][from[0]]);
            // The entering symbol fills whatever places are left.
            for (before, &after) in from[1..].iter().zip(to) {
                let taken = before.checked_sub(after)?;
                if taken > 0 {
                    ways = modulus.mul(ways, *binomials[places].get(taken)?);
                    places -= taken;
                }
            }
            Some(ways)
        };
        let mut entries = Vec::with_capacity(size * size);
        for to in &self.states {
            entries.extend(self.states.iter().map(|from| entry(to, from).unwrap_or(0)));
        }
        Matrix { size, entries }
    }
}

impl Walk for MatrixWalk {
    fn width(&self) -> usize {
        1
    }

    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Block>) -> Result<Vec<Vec<u64>>> {
        let (modulus, size) = (Modulus(unit.moduli[0]), self.states.len());
        let backend = unit.context.backend;
        let multiplier = Multiplier {
            backend,
            modulus,
            strassen_threshold: STRASSEN_THRESHOLD,
        };
        let (squarings, square, apply) = schedule(self.task, size as f64);
        let last_exponent = self.task.ball.symbols() >> squarings;
        let total = f64::from(squarings) * square + last_exponent as f64 * apply;

        // Throughout, the answer is the first entry of matrix^exponent * vector.
        let saved = unit.resume(|saved| saved.words.len() == size * (size + 1))?;
        let (mut matrix, mut vector, mut exponent) = match saved {
            Some(Snapshot {
                step,
                words: mut entries,
            }) => {
                let vector = entries.split_off(size * size);
                (Matrix { size, entries }, vector, step)
            }
            None => {
                let start = (0..size)
                    .map(|rank| u64::from(rank == 0) % modulus.0)
                    .collect();
                (
                    self.transfer_matrix(modulus),
                    start,
                    self.task.ball.symbols(),
                )
            }
        };
        while exponent > 0 {
            let (seconds, work);
            if exponent > last_exponent && exponent % 2 == 0 {
                matrix = multiplier.multiply(&matrix, &matrix, scratch);
                (exponent, seconds, work) = (exponent / 2, square, size.saturating_pow(3));
            } else {
                vector = matrix.apply(modulus, &vector);
                (exponent, seconds, work) = (exponent - 1, apply, size * size);
            }
            unit.tick(seconds / total, work, || {
                let words = [&matrix.entries[..], &vector].concat();
                Snapshot {
                    step: exponent,
                    words,
                }
            })?;
        }
        Ok(vec![vec![vector[0]]])
    }
}
