//! Berlekamp-Massey modulo a prime, in quasi-linear time, for one sequence or several.
//!
//! The sequences form a matrix `S` of power series. A *register* (a linear-feedback shift register)
//! has a length and a polynomial `taps[i]` for each row of `S`. Its *discrepancy* at term `n` of
//! column `c` is
//!
//! ```text
//! the coefficient of x^n in  sum over i of  taps[i] * S[i][c].
//! ```
//!
//! A register *fits* if its discrepancies are zero in every column, from the term numbered by its
//! length on. For a single sequence, such a register is a linear recurrence, and its length is the
//! order.
//!
//! The search keeps a register for each row. For each column it also keeps a *failure*:
//! an earlier register that had a discrepancy there, and so can cancel a later one.
//!
//! ```text
//! register j = taps 1 for row j and 0 for the others, with length 0
//! failure[c] = a made-up one: no taps, length 1, and a discrepancy of 1 at (0, c) only
//! for each term n, and within it for each column c:
//!     for each register r with a discrepancy at (n, c):
//!         old = r
//!         r -= failure[c] * discrepancy(r) / discrepancy(failure[c])
//!         if length(r) < length(failure[c]):
//!             swap those two lengths
//!             failure[c] = old
//!     failure[c] *= x, which adds one to its length
//! ```
//!
//! Both discrepancies in the quotient are those at `(n, c)`. For the single sequence 1, 1, 2, 3 the
//! search goes as follows, with the lengths in brackets:
//!
//! ```text
//! n   discrepancy   register afterwards   failure afterwards
//! 0   1             1             (1)     x          (1)
//! 1   1             1 - x         (1)     x^2        (2)
//! 2   1             1 - x - x^2   (2)     x - x^2    (2)
//! 3   0             1 - x - x^2   (2)     x^2 - x^3  (3)
//! ```
//!
//! A *step* handles one `n`. It replaces the registers and failures by linear combinations of them,
//! so any run of steps is a matrix of polynomials. The next `k` steps depend only on the lengths
//! and on the next `k` discrepancies. So [`Search::steps`] can split a run into two halves,
//! recursively, and multiply their matrices.

use super::matrices::{self, Matrix, product, trimmed};
use crate::arith::modular::Modulus;
use crate::arith::simd::{Backend, LANES, with_simd};
use crate::error::Result;
use crate::progress::Meter;

/// A run of steps is not halved further once its steps times the columns are at most this.
pub const DIRECT_STEPS: usize = 256;

/// The result of the search: one register for each row of the sequences.
pub struct Registers {
    /// From term `lengths[j]` to the last, the sum over `i` of `taps[j][i]` times row `i` is zero.
    /// The constant terms of the taps form a lower triangular matrix, with ones on the diagonal.
    pub taps: Matrix,
    pub lengths: Vec<usize>,
    /// The least length of a failure. If a register fits and has a length `l` below this, it is a
    /// combination of the registers `x^s * taps[j]` with `s + lengths[j] <= l`.
    pub shortest_failure: usize,
}

struct Search<'a> {
    backend: Backend,
    field: Modulus,
    direct_steps: usize,
    /// The current length of each register, followed by that of each failure.
    lengths: Vec<usize>,
    /// Progress, scaled so that each step advances it by one.
    meter: Meter<'a>,
}

/// Finds the shortest registers that fit `sequences`, which must be reduced and equally long.
/// `direct_steps` is [`DIRECT_STEPS`], except in tests.
pub fn shortest(
    backend: Backend,
    field: Modulus,
    sequences: &Matrix,
    direct_steps: usize,
    meter: Meter,
) -> Result<Registers> {
    let count = sequences.len();
    let columns = sequences[0].len();
    let len = sequences[0][0].len();
    // No register has failed yet, so each column starts with a made-up failure. It has no taps,
    // length one, and a discrepancy of one at the first term of that column.
    let failure = |own: usize| {
        let discrepancies = |column: usize| {
            (0..len)
                .map(|i| u64::from(i == 0 && column == own))
                .collect()
        };
        (0..columns).map(discrepancies).collect()
    };
    let discrepancies = sequences.iter().cloned().chain((0..columns).map(failure));
    let mut search = Search {
        backend,
        field,
        // Under a small modulus the direct steps use vectors, and so pay for longer.
        direct_steps: direct_steps * if field.0 < 1 << 32 { 2 } else { 1 },
        lengths: (0..count + columns)
            .map(|row| usize::from(row >= count))
            .collect(),
        meter: meter.part(1.0 / len.max(1) as f64),
    };
    let mut taps = search.steps(discrepancies.collect())?;
    // Drop the rows of the failures, and the columns that multiply the made-up ones.
    taps.truncate(count);
    taps.iter_mut().for_each(|row| row.truncate(count));
    let shortest_failure = search.lengths.drain(count..).min().unwrap_or(0);
    Ok(Registers {
        taps,
        lengths: search.lengths,
        shortest_failure,
    })
}

impl Search<'_> {
    /// Takes one step for each term of `discrepancies`, which has a row for each register and then
    /// for each failure. Returns the matrix that takes the old registers and failures to the new.
    ///
    /// ```text
    /// first  = steps(the first half of the discrepancies)
    /// second = steps(the second half of first * discrepancies)
    /// return second * first
    /// ```
    fn steps(&mut self, discrepancies: Matrix) -> Result<Matrix> {
        let count = discrepancies[0][0].len();
        let half = discrepancies[0][0].len() / 2;
        if count * discrepancies[0].len() <= self.direct_steps.max(discrepancies[0].len()) {
            self.meter.advance(count as f64)?;
            return Ok(self.one_by_one(&discrepancies));
        }
        let first_half =
            |row: &Vec<Vec<u64>>| row.iter().map(|each| each[..half].to_vec()).collect();
        let first = self.steps(discrepancies.iter().map(first_half).collect())?;
        let later = product(
            self.backend,
            self.field,
            [&first, &discrepancies],
            half..count,
        );
        drop(discrepancies);
        let second = self.steps(later)?;
        let terms = matrices::terms(&first) + matrices::terms(&second) - 1;
        Ok(trimmed(product(
            self.backend,
            self.field,
            [&second, &first],
            0..terms,
        )))
    }

    /// Does the same as [`Self::steps`] in quadratic time, by the loop at the top of this file.
    fn one_by_one(&mut self, discrepancies: &Matrix) -> Matrix {
        let field = self.field;
        let size = discrepancies.len();
        let columns = discrepancies[0].len();
        let count = columns * discrepancies[0][0].len();
        let first_failure = size - columns;
        // Each register or failure becomes one flat list, so that one subtraction updates all of
        // it. The first `count` words are its discrepancies, with term `n` of column `c` at
        // `n * columns + c`. Its row of the result follows, with the coefficient of `x^k` in entry
        // `i` at `count + k * size + i`.
        let flattened = |(j, row): (usize, &Vec<Vec<u64>>)| -> Vec<u64> {
            let discrepancies =
                (0..count / columns).flat_map(|i| row.iter().map(move |each| each[i]));
            discrepancies
                .chain((0..size).map(|i| u64::from(i == j)))
                .collect()
        };
        let mut rows: Vec<_> = discrepancies.iter().enumerate().map(flattened).collect();
        let (registers, failures) = rows.split_at_mut(first_failure);
        // The inverse of each failure's next discrepancy. Multiplying the failure by x keeps it.
        let mut inverses = vec![None; columns];
        let mut failed = Vec::new();
        for (position, column) in (0..count).zip((0..columns).cycle()) {
            let failure = &mut failures[column];
            let inverse = &mut inverses[column];
            for (j, register) in registers.iter_mut().enumerate() {
                if register[position] == 0 {
                    continue;
                }
                let inverse_discrepancy =
                    *inverse.get_or_insert_with(|| field.inverse(failure[position]));
                let factor = field.mul(register[position], inverse_discrepancy);
                let fails = self.lengths[j] < self.lengths[first_failure + column];
                if fails {
                    failed.clone_from(register);
                }
                register.resize(register.len().max(failure.len()), 0);
                subtract_multiple(
                    self.backend,
                    field,
                    &mut register[position..failure.len()],
                    &failure[position..],
                    factor,
                );
                if fails {
                    std::mem::swap(failure, &mut failed);
                    self.lengths.swap(j, first_failure + column);
                    *inverse = None;
                }
            }
            // Multiply the failure by x: its discrepancies move one term later, and each entry of
            // its row of the result gains a constant term of zero.
            if position + columns < count {
                failure.copy_within(position..count - columns, position + columns);
            }
            failure.splice(count..count, std::iter::repeat_n(0, size));
            self.lengths[first_failure + column] += 1;
        }
        let entries = |row: &Vec<u64>| {
            (0..size)
                .map(|i| row[count + i..].iter().step_by(size).copied().collect())
                .collect()
        };
        trimmed(rows.iter().map(entries).collect())
    }
}

/// Computes `sums -= factor * terms`. All are reduced, and `factor` must not be zero.
fn subtract_multiple(
    backend: Backend,
    field: Modulus,
    sums: &mut [u64],
    terms: &[u64],
    factor: u64,
) {
    let vectors = if field.0 < 1 << 32 {
        sums.len() / LANES
    } else {
        0
    };
    let (sums, last_sums) = sums.split_at_mut(vectors * LANES);
    if vectors > 0 {
        // This is Shoup's multiplication, as in `Modulus::times`, but with a ratio of 32 bits so
        // that it fits the vector multiplier. The quotient is at most one too small, so `product`
        // is below 2p.
        let negated = field.0 - factor;
        let ratio = ((field.0 - factor) << 32) / field.0;
        with_simd!(backend, |s| {
            let p = s.splat(field.0);
            for (sum, term) in sums.as_chunks_mut().0.iter_mut().zip(terms.as_chunks().0) {
                let term = s.load(term);
                let quotient = s.shr(s.mul32(term, s.splat(ratio)), 32);
                let product = s.sub(s.mul32(term, s.splat(negated)), s.mul32(quotient, p));
                *sum = s.lanes(s.reduce_once(s.add(s.reduce_once(product, p), s.load(sum)), p));
            }
        });
    }
    let scaled = field.times(factor);
    for (sum, &term) in last_sums.iter_mut().zip(&terms[vectors * LANES..]) {
        *sum = field.sub(*sum, scaled(term));
    }
}
