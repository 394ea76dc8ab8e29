//! The permanent for `m <= 2d + 2`, by inclusion and exclusion.
//!
//! The forbidden cells form two equal staircases of `k = (m - d - 1) λ` columns that share no
//! row or column. With `r` the square of a staircase's rook polynomial, the permanent is the sum
//! of `(-1)^j r[j] (n - j)!`. O(k^2 + n) operations a prime.

use super::kernel::{PADDING, compute};
use crate::arith::modular::Modulus;
use crate::arith::modular::vector::{Moduli, WEIGHT_LIMIT, with_ring};
use crate::arith::poly::convolution::convolve;
use crate::arith::simd::Block;
use crate::cost::{Cost, MEASURED};
use crate::error::Result;
use crate::method::checkpoint::Snapshot;
use crate::method::labels::{permanent_from_rooks, unlabel};
use crate::method::walk::{Unit, Walk};
use crate::problem::Problem;
use crate::state::zigzag::Run;

const MAX_LENGTH: f64 = 1e15;

pub struct Rook<'a>(pub Problem<'a>);

fn columns(problem: Problem) -> u64 {
    (problem.symbols() - problem.radius() - 1).saturating_mul(problem.lambda())
}

impl Rook<'_> {
    pub fn applies(problem: Problem) -> bool {
        problem.symbols().div_ceil(2) - 1 <= problem.radius()
    }

    pub fn cost(problem: Problem, base: Cost, slowdown: f64) -> Cost {
        let (k, n) = (columns(problem) as f64, problem.length() as f64);
        if k >= WEIGHT_LIMIT as f64 / 2.0 || n > MAX_LENGTH {
            return Cost::out_of_reach(k + 1.0);
        }
        Cost {
            states: k + 1.0,
            unit_seconds: slowdown * (MEASURED.rook_pair * k * k + MEASURED.rook_column * k)
                + MEASURED.factorial_position * n
                + MEASURED.rook_start,
            unit_bytes: 600.0 * k,
            ..base
        }
    }
}

impl Walk for Rook<'_> {
    fn width(&self) -> usize {
        1
    }

    fn run(&self, unit: &mut Unit, _scratch: &mut Vec<Block>) -> Result<Vec<Vec<u64>>> {
        let (modulus, moduli) = (Modulus(unit.moduli[0]), Moduli::new(unit.moduli));
        let (backend, k) = (unit.context.backend, columns(self.0) as usize);
        let residues = |rooks: &[u64], len| {
            rooks[PADDING..][..len]
                .iter()
                .map(|x| x % modulus.0)
                .collect()
        };
        let saved = unit.resume(|saved| {
            let fits = saved.step <= k as u64 && saved.words.len() as u64 == saved.step + 1;
            fits.then(|| (saved.step as f64 / k as f64).powi(2))
        })?;
        let start = saved.map_or(vec![1], |saved| saved.words);
        let mut old = vec![0; k + 1 + 2 * PADDING];
        let mut new = old.clone();
        old[PADDING..][..start.len()].copy_from_slice(&start);
        let ramp: Vec<u64> = (0..old.len() as u64).collect();
        for column in start.len()..=k {
            // r[j] += (height - (j - 1)) * r[j - 1]: the j-th rook stands in the new column.
            let height = (column as u64).next_multiple_of(self.0.lambda());
            let run = Run {
                target: 0,
                len: column + 1,
                open: 0,
                open_len: column,
                close: 0,
                lag: 1,
                close_end: column + 1,
                weight: height + 1,
            };
            with_ring!(backend, moduli, |ring| compute(
                ring,
                run,
                Some(&ramp),
                &old,
                &mut new[PADDING..]
            ));
            std::mem::swap(&mut old, &mut new);
            unit.tick(2.0 * column as f64 / (k * (k + 1)) as f64, column, || {
                Snapshot {
                    step: column as u64,
                    words: residues(&old, column + 1),
                }
            })?;
        }
        let rooks: Vec<u64> = residues(&old, k + 1);
        let permanent = permanent_from_rooks(
            modulus,
            &convolve(backend, modulus, &rooks, &rooks),
            self.0.length() as u64,
        );
        Ok(vec![vec![unlabel(self.0, modulus, permanent)]])
    }
}
