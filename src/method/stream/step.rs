//! One block of the word, in place.
//!
//! Let `x[a]` be the states with `a` copies left of the oldest symbol, and `D` take one copy of
//! any of the symbols in the middle, except at a hole. The states with `b` copies left of the symbol that
//! enters are `C(λ, b) * sum(C(b, a) * D^(b - a) * x[a])`. The sum is Pascal's triangle with
//! `x[b] += D x[b - 1]` for its additions. `D` is a row part plus a column part, which commute,
//! so there is one triangle for each, and each runs on pieces that fit the first-level cache.

use rayon::prelude::*;

use super::walker::{SHARED_VECTORS, TASK_VECTORS, Walker};
use crate::arith::matrix::in_place::Cells;
use crate::arith::matrix::sparse::SparseSums;
use crate::arith::modular::vector::{Ring, with_ring};
use crate::arith::simd::{Block, Simd};

/// What the first-level cache holds with room to spare.
const CACHED_VECTORS: usize = 600;

impl Walker<'_> {
    pub fn step(&mut self) {
        let (data, mut gathered) = (
            std::mem::take(&mut self.data),
            std::mem::take(&mut self.gathered),
        );
        let (lambda, top) = (self.layout.lambda, self.phase().levels.len() - 1);
        // In the first steps the higher levels are still empty.
        let occupied = (self.steps as usize)
            .saturating_mul(lambda)
            .min(self.layout.total);
        let parallel = self.layout.vectors >= SHARED_VECTORS;
        // The column part follows as soon as its levels are ready, while they are in cache.
        for sum in 0..=top.min(occupied + lambda) {
            if sum <= occupied {
                self.row_part(data, sum, parallel);
            }
            if let Some(others) = sum.checked_sub(lambda) {
                self.column_part(data, others, parallel, &mut gathered);
            }
        }
        (self.steps, self.slot) = (self.steps + 1, self.slot + 1);
        (self.data, self.gathered) = (data, gathered);
        if self.slot == self.phase().slots.len() {
            self.transpose(parallel);
        }
    }

    fn row_part(&self, data: &mut [Block], sum: usize, parallel: bool) {
        let (level, (least, moves)) = (self.level(sum), &self.tables().moves[sum]);
        if moves.is_empty() {
            return;
        }
        let on_strips = |strips: &mut [Block]| {
            with_ring!(self.backend, self.moduli, |ring| {
                let (height, moves) = (level.height, (*least, &moves[..]));
                let strips = bundled_triangles::<_, 8>(ring, strips, height, moves);
                let strips = bundled_triangles::<_, 4>(ring, strips, height, moves);
                for strip in strips.chunks_exact_mut(height) {
                    row_triangle(ring, Cells::new(strip), moves, [0]);
                }
            })
        };
        let matrix = &mut data[level.offset..][..level.strips * level.height];
        if parallel {
            let task = TASK_VECTORS.next_multiple_of(level.height);
            matrix.par_chunks_mut(task).for_each(on_strips);
        } else {
            on_strips(matrix);
        }
    }
}

/// Takes short strips `N` at a time, which share the reading of the moves, and returns the rest.
#[inline(always)]
fn bundled_triangles<'s, S: Simd, const N: usize>(
    ring: impl Ring<S>,
    strips: &'s mut [Block],
    height: usize,
    moves: (usize, &[SparseSums]),
) -> &'s mut [Block] {
    if N * height > CACHED_VECTORS || N > 2 * S::ACCUMULATOR_PAIRS {
        return strips;
    }
    let mut bundles = strips.chunks_exact_mut(N * height);
    for bundle in &mut bundles {
        let bases: [usize; N] = std::array::from_fn(|i| i * height);
        row_triangle(ring, Cells::new(bundle), moves, bases);
    }
    bundles.into_remainder()
}

/// Pascal's triangle on the strips at `bases`. Slot values below `least` have no states.
#[inline(always)]
fn row_triangle<S: Simd, const N: usize>(
    ring: impl Ring<S>,
    cells: Cells,
    (least, moves): (usize, &[SparseSums]),
    bases: [usize; N],
) {
    for pass in 0..least + moves.len() {
        for sums in moves[pass.saturating_sub(least)..].iter().rev() {
            cells.add(ring, sums, bases, bases);
        }
    }
}
