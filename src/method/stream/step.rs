//! One block of the word, in place.
//!
//! Let `x[a]` be the states with `a` copies left of the oldest symbol, and `D` take one copy of
//! any of the `2d - 1` symbols in the middle. The states with `b` copies left of the symbol that
//! enters are `C(λ, b) * sum(C(b, a) * D^(b - a) * x[a])`. The sum is Pascal's triangle with
//! `x[b] += D x[b - 1]` for its additions. `D` is a row part plus a column part, which commute,
//! so there is one triangle for each, and each runs on pieces that fit the first-level cache.

use std::ops::Range;

use rayon::prelude::*;

use super::columns::{Factor, binomials, gather_buffer};
use super::layout::{Layout, Level, Packing};
use crate::arith::matrix::in_place::{Cells, SharedCells, prefetch};
use crate::arith::matrix::sparse::SparseSums;
use crate::arith::modular::vector::{Moduli, Ring, with_ring};
use crate::arith::simd::{Backend, Block, LANES, Simd, with_simd};

/// From this many vectors on, idle threads can help within a step.
pub const DIVISIBLE_VECTORS: usize = 1 << 16;
/// The least vectors a parallel task.
pub const TASK_VECTORS: usize = 1 << 13;
/// What the first-level cache holds with room to spare.
const CACHED_VECTORS: usize = 600;

/// The walk after some number of blocks.
pub struct Walker<'a> {
    pub layout: &'a Layout,
    pub data: &'a mut [Block],
    pub moduli: Moduli,
    pub steps: u64,
    /// The row slot of the oldest symbol.
    pub slot: usize,
    /// A transposition turns level `h` into level `dλ - h`, in the same place.
    flipped: bool,
    pub backend: Backend,
    pub binomials: Vec<Factor>,
    gathered: Vec<Block>,
}

impl<'a> Walker<'a> {
    /// All entries are zero.
    pub fn new(
        layout: &'a Layout,
        data: &'a mut [Block],
        backend: Backend,
        primes: &[u64],
    ) -> Self {
        data.fill(Block::default());
        Self {
            layout,
            data,
            moduli: Moduli::new(primes),
            steps: 0,
            slot: 0,
            flipped: false,
            backend,
            binomials: binomials(layout.lambda, primes),
            gathered: gather_buffer(layout),
        }
    }

    #[inline(always)]
    pub fn level(&self, sum: usize) -> Level {
        let levels = &self.layout.levels;
        levels[if self.flipped {
            levels.len() - 1 - sum
        } else {
            sum
        }]
    }

    pub fn step(&mut self) {
        let (data, mut gathered) = (
            std::mem::take(&mut self.data),
            std::mem::take(&mut self.gathered),
        );
        let (lambda, top) = (self.layout.lambda, self.layout.levels.len() - 1);
        // In the first steps the higher levels are still empty.
        let occupied = (self.steps as usize).min(self.layout.radius) * lambda;
        let parallel = self.layout.vectors >= DIVISIBLE_VECTORS;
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
        if self.slot == self.layout.radius {
            self.transpose(data, parallel);
            (self.slot, self.flipped) = (0, !self.flipped);
        }
        (self.data, self.gathered) = (data, gathered);
    }

    fn row_part(&self, data: &mut [Block], sum: usize, parallel: bool) {
        let (level, (least, moves)) = (self.level(sum), &self.layout.slots[self.slot].moves[sum]);
        if moves.is_empty() {
            return;
        }
        let on_strips = |strips: &mut [Block]| {
            with_ring!(self.backend, self.moduli, |ring| {
                let (height, moves) = (level.height, (*least, &moves[..]));
                let strips = bundled_triangles::<_, 8>(ring, strips, height, moves);
                let strips = bundled_triangles::<_, 4>(ring, strips, height, moves);
                for strip in strips.chunks_exact_mut(height) {
                    // A strip is read out of order, which defeats the hardware's prefetching.
                    if parallel {
                        (height..2 * height)
                            .for_each(|row| prefetch(strip.as_ptr().wrapping_add(row)));
                    }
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

    fn transpose(&self, data: &mut [Block], parallel: bool) {
        let shared = SharedCells::new(data);
        for level in self.layout.levels.iter().filter(|level| level.size > 1) {
            let on_strips = |strips: Range<usize>| {
                // SAFETY: strip i swaps the tiles (i, j) and (j, i) for j <= i, and no other does.
                let cells = unsafe { shared.claim() };
                with_simd!(self.backend, |simd| match self.layout.packing {
                    Packing::States => swap_tiles::<_, LANES>(simd, cells, level, strips),
                    Packing::Primes => swap_tiles::<_, 1>(simd, cells, level, strips),
                })
            };
            if parallel {
                let strips = (0..level.strips).into_par_iter();
                let strips = strips.with_min_len(TASK_VECTORS.div_ceil(level.height));
                strips.for_each(|strip| on_strips(strip..strip + 1));
            } else {
                on_strips(0..level.strips);
            }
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

#[inline(always)]
fn swap_tiles<S: Simd, const SIDE: usize>(s: S, cells: Cells, level: &Level, strips: Range<usize>) {
    let mut tiles = [[s.splat(0); LANES]; 2];
    for i in strips {
        for j in 0..=i {
            let starts = [i * level.height + j * SIDE, j * level.height + i * SIDE];
            for side in 0..2 {
                for (row, vector) in tiles[side][..SIDE].iter_mut().enumerate() {
                    *vector = cells.get(s, level.offset + starts[side] + row);
                }
                if SIDE == LANES {
                    tiles[side] = s.transpose(tiles[side]);
                }
            }
            for side in 0..2 {
                for (row, &vector) in tiles[side][..SIDE].iter().enumerate() {
                    cells.set(s, level.offset + starts[1 - side] + row, vector);
                }
            }
        }
    }
}
