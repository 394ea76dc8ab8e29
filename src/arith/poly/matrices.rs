//! Small matrices whose entries are long polynomials modulo a word.

use std::ops::Range;

use super::convolution::{Convolver, PARALLEL_TERMS, Spectrum, len_for};
use crate::arith::modular::Modulus;
use crate::arith::parallel::{self, Grain};
use crate::arith::simd::Backend;

/// A matrix of polynomials, indexed by row, column and degree. Coefficients are reduced, and
/// entries may differ in length.
pub type Matrix = Vec<Vec<Vec<u64>>>;

/// The number of coefficients in the longest entry.
pub fn terms(matrix: &[Vec<Vec<u64>>]) -> usize {
    matrix.iter().flatten().map(Vec::len).max().unwrap_or(0)
}

/// The `wanted` coefficients of each entry of `a * b`.
///
/// Each entry is transformed only once. If those of `b` are much longer than those of `a`, the
/// wanted range is cut into pieces, and each piece uses only the coefficients of `b` that reach it.
pub fn product(
    backend: Backend,
    modulus: Modulus,
    [a, b]: [&[Vec<Vec<u64>>]; 2],
    wanted: Range<usize>,
) -> Matrix {
    let a_terms = terms(a).clamp(1, wanted.end.max(1));
    let b_terms = terms(b);
    let columns = b[0].len();
    let piece_len = (4 * a_terms).next_power_of_two() + 1 - a_terms;
    // A piece is two ranges: where its coefficients lie in the partial product, and which
    // coefficients of `b` go into that product.
    let piece = |start: usize| {
        let end = wanted.end.min(start + piece_len);
        let first = (start + 1).saturating_sub(a_terms);
        (
            start - first..end - first,
            first..end.min(b_terms).max(first),
        )
    };
    let pieces: Vec<_> = wanted.clone().step_by(piece_len).map(piece).collect();
    // A length of `whole` holds every partial product. A cyclic transform needs only `wrapped`,
    // since what wraps around may land on the low coefficients that are not wanted.
    let mut whole = a_terms;
    let mut wrapped = a_terms;
    for (part, reach) in &pieces {
        let terms = a_terms + reach.len() - 1;
        whole = whole.max(part.end).max(terms);
        wrapped = wrapped.max(part.end).max(terms.saturating_sub(part.start));
    }
    let len = len_for(whole).min(len_for(wrapped).next_power_of_two());
    let convolver = Convolver::new(backend, modulus, len, b.len());

    let spectrum = |entry: &[u64], Range { start, end }: Range<usize>| {
        convolver.spectrum(&entry[start.min(entry.len())..end.min(entry.len())])
    };
    let grain = Grain::AtLeast(PARALLEL_TERMS.div_ceil(len * b.len()));
    let of_column = |index: usize| -> Vec<Spectrum> {
        let column = index / pieces.len();
        let (_, reach) = &pieces[index % pieces.len()];
        b.iter()
            .map(|row| spectrum(&row[column], reach.clone()))
            .collect()
    };
    let right = parallel::map(columns * pieces.len(), grain, of_column);
    let of_row = |row: &Vec<Vec<u64>>| {
        let left: Vec<_> = row
            .iter()
            .map(|entry| spectrum(entry, 0..a_terms))
            .collect();
        let entry = |column: usize| {
            let mut entry = Vec::with_capacity(wanted.len());
            for (right, (part, _)) in right[column * pieces.len()..].iter().zip(&pieces) {
                let pairs: Vec<_> = left.iter().zip(right).map(|(x, y)| [x, y]).collect();
                entry.extend(convolver.sum_of_products(&pairs, part.clone()));
            }
            entry
        };
        (0..columns).map(entry).collect()
    };
    parallel::map(a.len(), grain, |row| of_row(&a[row]))
}

/// A matrix that is transformed once, to multiply many columns.
pub struct Spectra {
    convolver: Convolver,
    rows: Vec<Vec<Spectrum>>,
}

impl Spectra {
    pub fn new(convolver: Convolver, matrix: Matrix) -> Self {
        let of_row = |row: usize| {
            let entries = matrix[row].iter();
            entries.map(|entry| convolver.spectrum(entry)).collect()
        };
        Self {
            convolver,
            rows: parallel::map(matrix.len(), Grain::Any, of_row),
        }
    }

    /// The `wanted` coefficients of each entry of the product with `column`.
    pub fn times(&self, column: &[Vec<u64>], wanted: Range<usize>) -> Vec<Vec<u64>> {
        let convolver = self.convolver;
        let right = parallel::map(column.len(), Grain::Any, |i| convolver.spectrum(&column[i]));
        parallel::map(self.rows.len(), Grain::Any, |row| {
            let pairs: Vec<_> = self.rows[row].iter().zip(&right).map(Into::into).collect();
            convolver.sum_of_products(&pairs, wanted.clone())
        })
    }
}

/// Drops the zeros at the top of each entry.
pub fn trimmed(mut matrix: Matrix) -> Matrix {
    for entry in matrix.iter_mut().flatten() {
        entry.truncate(
            entry
                .iter()
                .rposition(|&x| x != 0)
                .map_or(0, |last| last + 1),
        );
    }
    matrix
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{MODULI, random_words, seeded};

    proptest! {
        #![proptest_config(seeded(150))]
        #[test]
        fn any_coefficients_of_a_product_match_the_schoolbook(
            modulus in prop::sample::select(MODULI.to_vec()),
            shape in [1..3usize, 1..4, 1..3], lens in [0..90usize, 0..400], start in 0..300usize, len in 0..400usize,
        ) {
            let modulus = Modulus(modulus);
            let words = random_words(500);
            let matrix = |side: usize| -> Matrix {
                let entry = |i: usize| words[i..][..lens[side] / (1 + i % 3)].iter().map(|x| x % modulus.0).collect();
                (0..shape[side]).map(|row| (0..shape[side + 1]).map(|column| entry(4 * row + column + 30 * side)).collect()).collect()
            };
            let a = matrix(0);
            let b = matrix(1);
            let got = product(Backend::best(), modulus, [&a, &b], start..start + len);
            for (row, column) in (0..shape[0]).flat_map(|row| (0..shape[2]).map(move |column| (row, column))) {
                let coefficient = |k: usize| modulus.dot(a[row].iter().zip(&b).flat_map(|(x, y)| {
                    x.iter().enumerate().filter_map(move |(i, &x)| Some((x, *y[column].get(k.checked_sub(i)?)?)))
                }));
                prop_assert_eq!(&got[row][column], &(start..start + len).map(coefficient).collect::<Vec<_>>());
            }
        }
    }
}
