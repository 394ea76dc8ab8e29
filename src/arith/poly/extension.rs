//! More terms of a recurrent sequence, from fewer than would decide its own recurrence.
//!
//! A walk applies one linear map again and again to a *start* vector, in a space of dimension at
//! most `B`. Recording the same `k` *entries* of the vector at every step, from each of `n` starts,
//! gives a `k` by `n` matrix of sequences. Its rows satisfy `k` linear relations. Their lengths add
//! up to at most `B`, and are usually about `B/k` each. Finding and [proving](proves) them takes
//! about `B/k + B/n` steps from each start, as in Coppersmith's block Wiedemann algorithm.
//!
//! A relation is a register in the sense of `long_register.rs`. Let `T` be the `k` by `k` matrix of
//! the relations' taps, and `c` the column of the `k` power series from the first start. Then
//! `T * c` has no terms from the longest length on, which determines `c` a stretch at a time:
//!
//! ```text
//! while fewer than len terms are known:
//!     e = terms known..known + stretch of  T * (the known part of c)
//!     terms known..known + stretch of c = -T^-1 * e  mod x^stretch
//! ```
//!
//! For example, take `T = 1 - x - x^2`, the known terms 1, 1, 2 and a stretch of 2. Then
//! `e = -3 - 2x` and `-T^-1 = -1 - x`, whose product `3 + 5x` holds the next two terms.

use super::convolution::{Convolver, len_for};
use super::long_register::{DIRECT_STEPS, Registers, shortest};
use super::matrices::{self, Matrix, Spectra, product};
use crate::arith::modular::Modulus;
use crate::arith::simd::Backend;
use crate::error::Result;
use crate::fault;
use crate::progress::Meter;

/// How many terms are taken beyond those that a proof needs. Any terms fit some relations, even
/// wrong terms. If the sequences have the full order `B`, the surplus makes the lengths add up to
/// more than `B` when a term is wrong. At a lower order a wrong term may pass, so the caller needs
/// a check of its own.
const SURPLUS_TERMS: usize = 48;

/// How many terms of each sequence are enough for [`extend`] in the generic case. Entries or starts
/// that depend on each other need more. `bound` is the dimension `B`.
pub fn terms_needed(bound: usize, entries: usize, starts: usize) -> usize {
    bound.div_ceil(entries) + bound.div_ceil(starts) + SURPLUS_TERMS
}

/// Whether registers that fit `known` terms must hold for ever, at least on the walk from the first
/// start. The two cases are proved in `docs/proofs.md`, under "Fewer steps for the same terms".
fn proves(registers: &Registers, bound: usize, known: usize) -> bool {
    let total = registers.lengths.iter().sum::<usize>();
    let longest = registers.lengths.iter().fold(0, |a, &b| a.max(b));
    // A register's discrepancies satisfy a recurrence of order `B` themselves. So once `B` of them
    // in a row are zero, all later ones are. The test of `total` is no part of that argument: it
    // rejects wrong terms, since with right ones the lengths never add up to more than `B`.
    let held_long_enough = total <= bound && longest + bound <= known;
    // Up to the longest length, the true relations have dimension at least `k (longest + 1) - B`.
    // They are among the registers that fit, which have dimension `k (longest + 1) - total` if no
    // failure is that short. So with `total = B`, every register that fits is a true relation.
    let dimensions_match = total == bound && longest < registers.shortest_failure;
    held_long_enough || dimensions_match
}

/// Extends `sequences[0][0]` to `len` terms, modulo a prime. `sequences` has a row for each entry
/// and a column for each start, and `bound` is the dimension `B`. Returns `None` if the given terms
/// do not prove the relations.
pub fn extend(
    backend: Backend,
    field: Modulus,
    (sequences, bound): (Matrix, usize),
    len: usize,
    meter: Meter,
) -> Result<Option<Vec<u64>>> {
    let registers = shortest(backend, field, &sequences, DIRECT_STEPS, meter)?;
    if !proves(&registers, bound, sequences[0][0].len()) {
        return Ok(None);
    }
    continued(backend, field, registers.taps, sequences, len, meter).map(Some)
}

/// Continues `sequences[0][0]` to `len` terms by the relations with these `taps`.
fn continued(
    backend: Backend,
    field: Modulus,
    taps: Matrix,
    sequences: Matrix,
    len: usize,
    meter: Meter,
) -> Result<Vec<u64>> {
    let mut known = sequences[0][0].len();
    // Only this many of the last terms reach the next discrepancies.
    let reach = matrices::terms(&taps) - 1;
    let transform_len = len_for((2 * reach + 1).max(DIRECT_STEPS));
    let stretch = transform_len - reach;
    let convolver = Convolver::new(backend, field, transform_len, taps.len());
    let solver = Spectra::new(convolver, negated_inverse(backend, field, &taps, stretch));
    let taps = Spectra::new(convolver, taps);
    let mut column: Vec<_> = (sequences.into_iter().map(|mut row| row.swap_remove(0))).collect();
    let mut first = column[0].clone();
    while known < len {
        meter.advance(0.0)?;
        for terms in &mut column {
            terms.drain(..terms.len() - reach);
        }
        fault::flip(fault::STATE, &mut column[0]);
        // The next terms must cancel what the known terms contribute to `taps * column` there.
        let discrepancies = taps.times(&column, reach..2 * reach);
        column = solver.times(&discrepancies, 0..stretch);
        first.extend(&column[0]);
        known += stretch;
    }
    first.truncate(len);
    Ok(first)
}

/// Returns `-taps^-1` modulo `x^terms`.
///
/// The constant terms of `taps` are triangular with ones on the diagonal, so forward substitution
/// inverts them. Newton's iteration then doubles the number of terms: if
/// `taps * inverse = -1 + x^known * error`, the next terms are `inverse * error`.
fn negated_inverse(backend: Backend, field: Modulus, taps: &Matrix, terms: usize) -> Matrix {
    let mut inverse: Matrix = Vec::new();
    for (j, row) in taps.iter().enumerate() {
        let constants = row.iter().map(|entry| entry.first().copied().unwrap_or(0));
        let entry = |i: usize| {
            let above = field.dot(constants.clone().zip(inverse.iter().map(|row| row[i][0])));
            vec![field.sub(field.sub(0, above), u64::from(i == j))]
        };
        inverse.push((0..taps.len()).map(entry).collect());
    }
    for halvings in (0..terms.next_power_of_two().ilog2()).rev() {
        let known = terms.div_ceil(2 << halvings);
        let next = terms.div_ceil(1 << halvings);
        let error = product(backend, field, [taps, &inverse], known..next);
        let more = product(backend, field, [&inverse, &error], 0..next - known);
        append(&mut inverse, more);
    }
    inverse
}

/// Appends the coefficients of each entry of `more` to the same entry of `matrix`.
fn append(matrix: &mut Matrix, more: Matrix) {
    for (entry, more) in matrix.iter_mut().flatten().zip(more.into_iter().flatten()) {
        entry.extend(more);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random_words, silent};

    const ORDER: usize = 700;
    const LEN: usize = 2 * ORDER + 32;

    /// Each column follows the same random recurrence from a start of its own. Each row takes its
    /// own weighted sum of `ORDER` consecutive terms.
    fn sequences(field: Modulus, entries: usize, starts: usize) -> Matrix {
        let words: Vec<u64> = random_words(ORDER * (entries + starts + 1))
            .iter()
            .map(|x| x % field.0)
            .collect();
        let dot = |a: &[u64], b: &[u64]| field.dot(a.iter().copied().zip(b.iter().copied()));
        let walk = |start: &[u64]| {
            let mut terms = start.to_vec();
            (0..LEN).for_each(|i| terms.push(dot(&words[..ORDER], &terms[i..])));
            terms
        };
        let walks: Vec<_> = words[ORDER..]
            .chunks(ORDER)
            .take(starts)
            .map(walk)
            .collect();
        let row = |weights: &[u64]| {
            walks
                .iter()
                .map(|terms| (0..LEN).map(|i| dot(weights, &terms[i..])).collect())
                .collect()
        };
        words.rchunks(ORDER).take(entries).map(row).collect()
    }

    fn extended(field: Modulus, sequences: &Matrix, bound: usize) -> Option<Vec<u64>> {
        let mut known = sequences.clone();
        let len = terms_needed(bound, sequences.len(), sequences[0].len());
        known
            .iter_mut()
            .flatten()
            .for_each(|terms| terms.truncate(len));
        extend(Backend::best(), field, (known, bound), LEN, silent()).unwrap()
    }

    #[test]
    fn the_extension_is_the_sequence() {
        for (p, entries, starts) in [
            (2, 3, 1),
            (3, 7, 1),
            (998_244_353, 2, 1),
            (998_244_353, 7, 4),
            ((1 << 63) - 25, 3, 2),
        ] {
            let sequences = sequences(Modulus(p), entries, starts);
            assert_eq!(
                extended(Modulus(p), &sequences, ORDER).as_ref(),
                Some(&sequences[0][0])
            );
        }
    }

    #[test]
    fn a_bad_term_proves_nothing() {
        let field = Modulus(998_244_353);
        for starts in [1, 2] {
            let good = sequences(field, 4, starts);
            for (entry, term) in [(0, 0), (1, 400), (3, terms_needed(ORDER, 4, starts) - 1)] {
                let mut sequences = good.clone();
                sequences[entry][starts - 1][term] ^= 1;
                assert_eq!(extended(field, &sequences, ORDER), None);
            }
        }
    }

    #[test]
    fn nor_do_entries_or_starts_that_are_akin() {
        let field = Modulus(998_244_353);
        let mut akin_entries = sequences(field, 4, 1);
        akin_entries[2][0] = akin_entries[1][0][5..].to_vec();
        assert_eq!(extended(field, &akin_entries, ORDER), None);
        let mut akin_starts = sequences(field, 4, 2);
        akin_starts
            .iter_mut()
            .for_each(|row| row[1] = row[0][3..].to_vec());
        assert_eq!(extended(field, &akin_starts, ORDER), None);
    }

    #[test]
    fn only_a_single_start_proves_an_order_below_its_bound() {
        let field = Modulus(998_244_353);
        assert!(extended(field, &sequences(field, 4, 1), ORDER + 1).is_some());
        assert_eq!(extended(field, &sequences(field, 4, 2), ORDER + 1), None);
    }
}
