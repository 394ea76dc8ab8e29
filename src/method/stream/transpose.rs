//! The end of a phase: rows and columns change places.

use std::ops::Range;

use rayon::prelude::*;

use super::layout::{Level, Packing};
use super::walker::{TASK_VECTORS, Walker};
use crate::arith::matrix::in_place::{Cells, SharedCells};
use crate::arith::simd::{Block, LANES, Simd, with_simd};

impl Walker<'_> {
    pub fn transpose(&mut self, parallel: bool) {
        let (before, layout) = (self.phase(), self.layout);
        (self.slot, self.is_transposed) = (0, !self.is_transposed);
        let (backend, after) = (self.backend, self.phase());
        let grain = |level: &Level| {
            if parallel {
                TASK_VECTORS.div_ceil(level.height)
            } else {
                level.strips
            }
        };
        if layout.is_square() {
            let shared = SharedCells::new(self.data);
            for level in before.levels.iter().filter(|level| level.rows > 1) {
                let on_strips = |strips: Range<usize>| {
                    // SAFETY: strip i swaps the tiles (i, j) and (j, i) for j <= i, and no other does.
                    let cells = unsafe { shared.claim() };
                    with_simd!(backend, |simd| match layout.packing {
                        Packing::States => swap_tiles::<_, LANES>(simd, cells, level, strips),
                        Packing::Primes => swap_tiles::<_, 1>(simd, cells, level, strips),
                    })
                };
                if parallel {
                    let strips = (0..level.strips).into_par_iter().with_min_len(grain(level));
                    strips.for_each(|strip| on_strips(strip..strip + 1));
                } else {
                    on_strips(0..level.strips);
                }
            }
            return;
        }
        for (from, to) in before
            .levels
            .iter()
            .zip(after.levels[..=layout.total].iter().rev())
        {
            let source = &self.data[from.offset..];
            let strips = self.spare[to.offset..][..to.strips * to.height].par_chunks_mut(to.height);
            strips
                .with_min_len(grain(to))
                .enumerate()
                .for_each(|(index, strip)| {
                    with_simd!(backend, |simd| match layout.packing {
                        Packing::States => copy_tiles::<_, LANES>(simd, source, from, index, strip),
                        Packing::Primes => copy_tiles::<_, 1>(simd, source, from, index, strip),
                    })
                });
        }
        std::mem::swap(&mut self.data, &mut self.spare);
    }
}

/// Fills strip `index` of the transpose of the matrix at the start of `source`.
#[inline(always)]
fn copy_tiles<S: Simd, const SIDE: usize>(
    s: S,
    source: &[Block],
    from: &Level,
    index: usize,
    strip: &mut [Block],
) {
    let mut tile = [s.splat(0); LANES];
    for (i, target) in strip.chunks_exact_mut(SIDE).take(from.strips).enumerate() {
        for (vector, block) in tile
            .iter_mut()
            .zip(&source[i * from.height + index * SIDE..][..SIDE])
        {
            *vector = s.load(&block.0);
        }
        if SIDE == LANES {
            tile = s.transpose(tile);
        }
        for (block, &vector) in target.iter_mut().zip(&tile) {
            *block = Block(s.lanes(vector));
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
