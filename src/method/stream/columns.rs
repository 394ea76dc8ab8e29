//! The column part of a step, which also multiplies by the binomials.

use rayon::prelude::*;

use super::layout::{ColumnMoves, Packing};
use super::walker::{Factor, TASK_VECTORS, Walker, gather_buffer};
use crate::arith::matrix::in_place::{Cells, SharedCells};
use crate::arith::matrix::sparse::SparseSums;
use crate::arith::modular::Modulus;
use crate::arith::modular::vector::{Ring, with_ring};
use crate::arith::simd::{Block, LANES, Simd};

impl Walker<'_> {
    /// For the rows whose digits other than the slot sum to `others`.
    pub fn column_part(
        &self,
        data: &mut [Block],
        others: usize,
        parallel: bool,
        buffer: &mut [Block],
    ) {
        let (layout, values) = (self.layout, self.layout.lambda + 1);
        let rows = &self.tables().rows[others];
        let group = values * LANES;
        let shared = SharedCells::new(data);
        let on_rows = |buffer: &mut [Block], rows: &[u32]| {
            // SAFETY: a task touches only the rows it is given, and no row is listed twice.
            let cells = unsafe { shared.claim() };
            with_ring!(self.backend, self.moduli, |ring| {
                match (self.column_moves(), layout.packing) {
                    (ColumnMoves::EqualLength(moves), _) => {
                        for rows in rows.chunks(group) {
                            let (from, to) = (self.level(others), self.level(others + 1));
                            let tiles = &mut buffer.as_chunks_mut().0[..from.strips];
                            cells.gather(
                                ring.simd(),
                                self.row_starts(others, rows, 0),
                                from.height,
                                tiles,
                            );
                            cells.scatter_sums(
                                ring,
                                self.row_starts(others, rows, 1),
                                to.height,
                                &moves[others],
                                buffer,
                            );
                        }
                    }
                    (ColumnMoves::Sparse(moves), Packing::States) => {
                        for rows in rows.chunks(group) {
                            self.gathered_rows(
                                ring,
                                cells,
                                (others, &moves[others..]),
                                rows,
                                buffer,
                            );
                        }
                    }
                    (ColumnMoves::Sparse(moves), Packing::Primes) => {
                        let moves = (others, &moves[others..]);
                        let rows = self.bundles_in_place::<_, 4>(ring, cells, moves, rows);
                        let rows = self.bundles_in_place::<_, 2>(ring, cells, moves, rows);
                        self.bundles_in_place::<_, 1>(ring, cells, moves, rows);
                    }
                }
            })
        };
        let vectors = group * self.level(others + values / 2).strips.max(1);
        let task = group * TASK_VECTORS.div_ceil(vectors);
        if parallel && rows.len() > task {
            let tasks = rows.par_chunks(task);
            tasks.for_each_init(
                || gather_buffer(layout),
                |buffer, rows| on_rows(buffer, rows),
            );
        } else {
            on_rows(buffer, rows);
        }
    }

    /// For each of `N` lists in `rows`, the start of the row with `b` in the slot. If there are
    /// fewer lists, the last is repeated.
    #[inline(always)]
    fn row_starts<const N: usize>(&self, others: usize, rows: &[u32], b: usize) -> [usize; N] {
        let (values, offset) = (self.layout.lambda + 1, self.level(others + b).offset);
        std::array::from_fn(|i| offset + rows[(i * values).min(rows.len() - values) + b] as usize)
    }

    /// Takes the lists `N` at a time, which share the reading of the moves, and returns the rest.
    #[inline(always)]
    fn bundles_in_place<'r, S: Simd, const N: usize>(
        &self,
        ring: impl Ring<S>,
        cells: Cells,
        (others, moves): (usize, &[SparseSums]),
        rows: &'r [u32],
    ) -> &'r [u32] {
        let mut bundles = rows.chunks_exact(N * (self.layout.lambda + 1));
        for bundle in &mut bundles {
            self.rows_in_place::<_, N>(ring, cells, (others, moves), bundle);
        }
        bundles.remainder()
    }

    #[inline(always)]
    fn rows_in_place<S: Simd, const N: usize>(
        &self,
        ring: impl Ring<S>,
        cells: Cells,
        (others, moves): (usize, &[SparseSums]),
        rows: &[u32],
    ) {
        let lambda = self.layout.lambda;
        for pass in 0..lambda {
            let mut targets = self.row_starts::<N>(others, rows, lambda);
            for b in (pass..lambda).rev() {
                let sources = self.row_starts(others, rows, b);
                cells.add(ring, &moves[b], targets, sources);
                targets = sources;
            }
        }
        for b in 1..lambda {
            let (level, starts) = (
                self.level(others + b),
                self.row_starts::<N>(others, rows, b),
            );
            self.scale(ring, cells, (starts, level.height, level.columns), b);
        }
    }

    /// Up to eight lists of rows, transposed into the lanes of `buffer`. Spare lanes repeat the
    /// last row, and write the same values back.
    #[inline(always)]
    fn gathered_rows<S: Simd>(
        &self,
        ring: impl Ring<S>,
        cells: Cells,
        (others, moves): (usize, &[SparseSums]),
        rows: &[u32],
        buffer: &mut [Block],
    ) {
        let (s, lambda) = (ring.simd(), self.layout.lambda);

        let segment = buffer.len() / (lambda + 1);
        for b in 0..=lambda {
            let (level, tiles) = (
                self.level(others + b),
                buffer[b * segment..].as_chunks_mut().0,
            );
            cells.gather(
                s,
                self.row_starts(others, rows, b),
                level.height,
                &mut tiles[..level.strips],
            );
        }
        let gathered = Cells::new(buffer);
        for pass in 0..lambda {
            for b in (pass..lambda).rev() {
                gathered.add(ring, &moves[b], [(b + 1) * segment], [b * segment]);
            }
        }
        for b in 1..lambda {
            self.scale(
                ring,
                gathered,
                ([b * segment], 1, self.level(others + b).columns),
                b,
            );
        }
        for b in 1..=lambda {
            let (level, tiles) = (self.level(others + b), buffer[b * segment..].as_chunks().0);
            cells.scatter(
                s,
                self.row_starts(others, rows, b),
                level.height,
                &tiles[..level.strips],
            );
        }
    }

    /// Multiplies by `C(λ, b)`; the span is that of [`Cells::update`].
    #[inline(always)]
    fn scale<S: Simd, const N: usize>(
        &self,
        ring: impl Ring<S>,
        cells: Cells,
        span: ([usize; N], usize, usize),
        b: usize,
    ) {
        let (s, moduli) = (ring.simd(), self.moduli.each);
        match self.binomials[b] {
            Factor::One => {}
            Factor::Two => cells.update(
                s,
                span,
                #[inline(always)]
                |x| ring.reduce(ring.add(x, x)),
            ),
            Factor::Small(weight) => {
                let (weight, zero) = (s.load(&weight), s.splat(0));
                cells.update(
                    s,
                    span,
                    #[inline(always)]
                    |x| ring.mul_add(x, weight, zero),
                );
            }
            Factor::Large(factor) => cells.update(
                s,
                span,
                #[inline(always)]
                |x| {
                    let x = s.lanes(x);
                    s.load(&std::array::from_fn(|i| {
                        Modulus(moduli[i]).mul(x[i], factor[i])
                    }))
                },
            ),
        }
    }
}
