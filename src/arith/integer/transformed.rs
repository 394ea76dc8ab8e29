//! Huge integers in the transform domain, where products and their sums are pointwise.
//!
//! An integer is cut into 176-bit coefficients. A sum of products has coefficients below
//! `2^353 * len * products`, which must stay below 2^389 to be read back.

use std::ops::Range;

use super::basis::{Basis, COEFFICIENT_PIECES};
use super::redundant::{PIECE_BITS, Redundant};
use crate::arith::modular::field::{Field, MAX_PRODUCTS, Products};
use crate::arith::modular::primes::MAX_LOG_LEN;
use crate::arith::parallel::{self, Grain};
use crate::arith::poly::ntt::{self, PARALLEL_LEN, Transform, with_field};
use crate::arith::simd::buffer::{filled, prefetch, zeroed};
use crate::arith::simd::{Aligned, Backend, Simd};
use crate::error::Result;
use crate::progress::Meter;

pub const COEFFICIENT_BITS: usize = COEFFICIENT_PIECES * PIECE_BITS;
/// The limit on a transform's length times the products summed in it.
pub const MAX_TERMS: usize = 1 << MAX_LOG_LEN;
const _: () = assert!(2 * COEFFICIENT_BITS + 1 + MAX_LOG_LEN as usize <= 389);
/// A parallel task takes this many coefficients.
const CHUNK: usize = 128;
/// Every length is a multiple of this, so that this many points can be worked on together.
const BUNDLE: usize = 4;
const MIN_CHUNKS: usize = PARALLEL_LEN / CHUNK / 2;

/// An integer's values at the points of a transform. Each is at most 2p in size.
pub(super) struct Transformed {
    backend: Backend,
    values: Vec<Aligned>,
    /// How many coefficients the products will have. That fixes the length of the transform.
    terms: usize,
}

fn coefficients(x: &Redundant) -> &[[f64; COEFFICIENT_PIECES]] {
    let all = x.pieces().as_chunks().0;
    all.strip_suffix(&[[0.0; COEFFICIENT_PIECES]])
        .unwrap_or(all)
}

/// The most coefficients that one of `a` times one of `b` has.
pub(super) fn terms_of_products(a: &[Redundant], b: &[Redundant]) -> usize {
    let longest = |list: &[Redundant]| {
        list.iter()
            .map(|x| coefficients(x).len())
            .fold(1, usize::max)
    };
    longest(a) + longest(b) - 1
}

impl Transformed {
    pub fn zero(backend: Backend, terms: usize) -> Self {
        let values = zeroed(ntt::len_for(terms, BUNDLE));
        Self {
            backend,
            values,
            terms,
        }
    }

    fn transform(&self) -> &'static Transform {
        Basis::get().transform(self.backend, self.values.len())
    }

    /// Calls `task` in parallel with each chunk of the values, and the index of its start.
    fn for_each_chunk(&mut self, task: impl Fn(usize, &mut [Aligned]) + Sync) {
        let grain = Grain::AtLeast(MIN_CHUNKS);
        parallel::for_each_chunk(&mut self.values, CHUNK, grain, |index, chunk| {
            task(index * CHUNK, chunk)
        });
    }

    /// Transforms `x`, for use in products of up to `terms` coefficients. If that is a power of two,
    /// longer products wrap around.
    pub fn of(backend: Backend, x: &Redundant, terms: usize) -> Self {
        let len = ntt::len_for(terms, BUNDLE);
        let coefficients = coefficients(x);
        let transform = Basis::get().transform(backend, len);
        let mut values = filled(len, (CHUNK, MIN_CHUNKS), |first, chunk| {
            with_field!(transform, backend, |field| {
                let mut weights = [field.splat(1 << PIECE_BITS); 3];
                for k in 1..3 {
                    weights[k] = field.mul(weights[k - 1], weights[0]);
                }
                let s = field.simd;
                let coefficients = coefficients.get(first..).unwrap_or_default();
                for (slot, [lowest, pieces @ ..]) in chunk.iter_mut().zip(coefficients) {
                    // Pieces are below p/16, so the sum is below 1.6p.
                    let mut sum = s.splat(lowest.to_bits());
                    for (piece, &weight) in pieces.iter().zip(&weights) {
                        sum = s.fadd(sum, field.mul(s.splat(piece.to_bits()), weight));
                    }
                    *slot = field.block(sum);
                }
            })
        });
        transform.forward(backend, &mut values, coefficients.len());
        Self {
            backend,
            values,
            terms,
        }
    }

    /// Multiplies by `other`, or squares.
    pub fn multiply(&mut self, other: Option<&Self>) {
        let transform = self.transform();
        let backend = self.backend;
        self.for_each_chunk(|first, chunk| {
            with_field!(transform, backend, |field| {
                for (i, slot) in (first..).zip(chunk) {
                    let factor = other.map_or(&*slot, |other| &other.values[i]);
                    *slot = field.block(field.mul(field.get(slot), field.get(factor)));
                }
            })
        });
    }

    pub fn add_product(&mut self, a: &Self, b: &Self) {
        let transform = self.transform();
        let backend = self.backend;
        self.for_each_chunk(|first, chunk| {
            with_field!(transform, backend, |field| {
                for (slot, (a, b)) in chunk
                    .iter_mut()
                    .zip(a.values[first..].iter().zip(&b.values[first..]))
                {
                    let product = field.mul(field.get(a), field.get(b));
                    *slot = field.block(field.reduce(field.simd.fadd(field.get(slot), product)));
                }
            })
        });
    }

    /// Replaces the coefficients of a polynomial by those of its square.
    pub fn square_polynomial(c: &mut Vec<Self>, meter: Meter) -> Result<()> {
        let len = c.len();
        let transform = c[0].transform();
        let Self { backend, terms, .. } = &c[0];
        let backend = *backend;
        let terms = *terms;
        c.append(&mut parallel::map(len - 1, Grain::Any, |_| {
            Self::zero(backend, terms)
        }));
        let mut tasks: Vec<Vec<&mut [Aligned]>> =
            c[0].values.chunks(CHUNK).map(|_| Vec::new()).collect();
        for coefficient in c {
            let chunks = tasks.iter_mut().zip(coefficient.values.chunks_mut(CHUNK));
            chunks.for_each(|(task, chunk)| task.push(chunk));
        }
        let share = 1.0 / tasks.len() as f64;
        let grain = Grain::AtLeast(MIN_CHUNKS.div_ceil(len * len));
        parallel::try_for_each_mut(&mut tasks, grain, |_, rows| {
            let mut factors = vec![[Aligned::default(); BUNDLE]; len];
            with_field!(transform, backend, |field| square_rows(
                field,
                rows,
                &mut factors
            ));
            meter.advance(share)
        })
    }

    pub fn into_redundant(self) -> Redundant {
        let all = 0..self.terms;
        self.into_part(all)
    }

    /// The integer that these coefficients make up, with the first of them in the place of the units.
    pub fn into_part(mut self, coefficients: Range<usize>) -> Redundant {
        self.transform().inverse(self.backend, &mut self.values);
        Basis::get().rebuild(self.backend, &self.values[coefficients], self.values.len())
    }
}

/// Squares a polynomial separately at each point of the transform. `rows` has a row of values for
/// each coefficient of the square, and the polynomial's own are in the first `factors.len()` rows.
/// `factors` is scratch space.
#[inline(always)]
fn square_rows<S: Simd>(
    field: Field<S>,
    rows: &mut [&mut [Aligned]],
    factors: &mut [[Aligned; BUNDLE]],
) {
    for first in (0..rows[0].len()).step_by(BUNDLE.min(S::ACCUMULATOR_PAIRS)) {
        square_points(field, rows, first, factors);
    }
}

/// Does the work of [`square_rows`] for a few points from `first` on: as many as can keep their
/// sums in vector registers. At each point, with `c` the old rows,
///
/// ```text
/// rows[k] = 2 * (sum over i < k - i of c[i] * c[k - i])  +  c[k/2]^2 if k is even.
/// ```
#[inline(always)]
fn square_points<S: Simd>(
    field: Field<S>,
    rows: &mut [&mut [Aligned]],
    first: usize,
    factors: &mut [[Aligned; BUNDLE]],
) {
    let s = field.simd;
    let len = factors.len();
    let points = BUNDLE.min(S::ACCUMULATOR_PAIRS);
    for (factor, row) in factors.iter_mut().zip(&*rows) {
        for (slot, value) in factor.iter_mut().zip(&row[first..][..points]) {
            *slot = field.block(field.reduce(field.get(value)));
        }
    }
    for (degree, row) in rows.iter_mut().enumerate() {
        // The hardware's prefetcher cannot follow this many rows at once.
        (0..points).for_each(|i| prefetch(row.as_ptr().wrapping_add(first + points + i)));
        let lowest = (degree + 1).saturating_sub(len);
        let low = &factors[lowest..degree.div_ceil(2)];
        let high = &factors[degree / 2 + 1..degree - lowest + 1];
        let mut totals = [field.splat(0); BUNDLE];
        for (low, high) in low.chunks(MAX_PRODUCTS).zip(high.rchunks(MAX_PRODUCTS)) {
            let mut sums = [Products::new(field); BUNDLE];
            for (a, b) in low.iter().zip(high.iter().rev()) {
                for (sum, (a, b)) in sums[..points].iter_mut().zip(a.iter().zip(b)) {
                    sum.add(field, field.get(a), field.get(b));
                }
            }
            for (total, sum) in totals[..points].iter_mut().zip(sums) {
                *total = sum.reduced(field, *total);
            }
        }
        for (i, slot) in row[first..][..points].iter_mut().enumerate() {
            let mut value = s.fadd(totals[i], totals[i]);
            if degree % 2 == 0 {
                let middle = field.get(&factors[degree / 2][i]);
                value = s.fadd(value, field.mul(middle, middle));
            }
            *slot = field.block(value);
        }
    }
}
