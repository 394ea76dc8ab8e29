//! The column part of a step, which also multiplies by the binomials. `step.rs` derives the step,
//! and `layout.rs` describes the matrices.
//!
//! A *family* is the rows whose digits differ only in the slots that a step changes. A single step
//! changes the slot of the oldest symbol, so its families have λ + 1 rows. Let `x[b]` be the row
//! with `b` in that slot. If the other row digits sum to `others`, that row lies in the matrix of
//! level `others + b`. Here `D` takes one copy from a column digit that the band allows: entry `j`
//! of `D x[b]` is the sum of `x[b]` over the columns that become column `j` by losing such a copy.
//! Each family is replaced by the `y` below, independently of the others, and the loops compute `y`
//! in place. In `y[b]` the slot has passed to the symbol that enters, of which `b` copies are left.
//!
//! ```text
//! y[b] = C(λ, b) · Σ_a C(b, a) · D^(b-a) x[a]
//!
//! for round in 0..λ:
//!     for b from λ - 1 down to round:
//!         x[b + 1] += D x[b]
//! for b in 1..λ:
//!     x[b] *= C(λ, b)
//! ```
//!
//! For λ = 2, the first round makes `x[2] + D x[1]` and `x[1] + D x[0]`. The second adds `D` times
//! the latter to the former, which gives `x[2] + 2 D x[1] + D² x[0]`.
//!
//! `D` mixes columns, so it needs SIMD vectors that each hold a single column. There are three
//! kernels:
//!
//! ```text
//! rows_in_place   eight primes a vector    the vectors are single columns already
//! gathered_rows   eight states a vector    transposes eight families, one into each lane
//! tiled_rows      the same, for λ <= 2     transposes only x[0] and the products with D
//! ```
//!
//! A *tile* is eight SIMD vectors that are transposed together: eight neighbouring columns of eight
//! families. `tiled_rows` computes a product with `D` one tile at a time. The last two kernels
//! transpose into a buffer, whose *segments* each hold one row of all eight families.
//!
//! `tiled_rows` also saves work, since for λ = 2 it needs two products with `D` where the loops
//! take three. For λ = 1 and a window, it can take two steps at once. Those change two slots, so a
//! family has four rows, and `x[ab]` has `a` in the first step's slot and `b` in the second's. The
//! first row, `x[0]` or `x[00]`, never changes. With `w` for `D` times that row, the others become:
//!
//! ```text
//! λ = 1              y[1] = x[1] + w
//! λ = 2              y[1] = 2 (x[1] + w)             y[2] = x[2] + D (2 x[1] + w)
//! λ = 1, two steps   y[10] = x[10] + w               y[11] = x[11] + D (x[01] + w)
//!                    y[01] = x[01] + 2w
//! ```
//!
//! To derive the last case, let `u` be a family after the first step's row part. The second row
//! part can take a copy from the first step's slot. What it takes from other digits commutes with
//! `D`, and is left out here. Taken in order, the remaining parts would be:
//!
//! ```text
//! first column part     u[10] += w          u[11] += D u[01]
//! second row part       u[01] += u[10]
//! second column part    u[01] += w          u[11] += D u[10]
//!
//! in all                y[10] = u[10] + w   y[11] = u[11] + D (u[01] + u[10] + w)
//!                       y[01] = u[01] + u[10] + 2w
//! ```
//!
//! The code runs both row parts first. So it finds `x[01] = u[01] + u[10]`, and `x = u` in the
//! other rows, which gives the formulas above.

use std::ops::Range;

use super::layout::{ColumnMoves, Level, Packing};
use super::walker::{Factor, Walker, Words, gather_buffer, with_sums};
use crate::arith::matrix::in_place::{Cells, SharedCells};
use crate::arith::matrix::sparse::{SparseSums, TiledSums};
use crate::arith::modular::Modulus;
use crate::arith::modular::vector::{Ring, Sums, with_ring};
use crate::arith::simd::{Aligned, LANES, Simd};

impl Walker<'_> {
    /// Does the column part of the next `steps`, one or two, for the families whose digits outside
    /// those steps' slots add up to one of the `digit_sums`.
    ///
    /// Each kernel gets one such sum as `others`, and the moves from that level on. So its
    /// `moves[b]` is `D` for the rows of level `others + b`.
    pub fn column_part(
        &self,
        data: &mut [Aligned],
        digit_sums: Range<usize>,
        steps: usize,
        buffer: &mut Vec<Aligned>,
    ) {
        let layout = self.layout;
        let shared = SharedCells::new(data);
        let rows = self.tables().rows_for(steps);
        // A family has `values` rows, and its last lies `rise` levels above its first. Threads take
        // the families in groups of eight.
        let values = (layout.lambda + 1).pow(steps as u32);
        let rise = layout.lambda * steps;
        let group = values * LANES;
        // The number of groups, and roughly the SIMD vectors in each.
        let size = |others: usize| {
            let strips = (others..=others + rise).map(|sum| self.level(sum).strips);
            (
                rows[others].len().div_ceil(group),
                group * strips.sum::<usize>() / (rise + 1),
            )
        };
        self.sharing.spread(
            (digit_sums, size),
            (buffer, || gather_buffer(layout)),
            |buffer, others, groups| {
                let rows = &rows[others][groups.start * group
                    ..rows[others].len().min(groups.end.saturating_mul(group))];
                // SAFETY: each chunk of the work touches only the rows it is given. They come from
                // the layout, which lists no row of any matrix twice.
                let cells = unsafe { shared.claim() };
                match (self.column_moves(), layout.packing) {
                    (ColumnMoves::Tiled(moves), _) => {
                        with_sums!(self, |ring| {
                            for rows in rows.chunks(group) {
                                self.tiled_rows(
                                    ring,
                                    cells,
                                    (others, &moves[others..]),
                                    (rows, values),
                                    buffer,
                                );
                            }
                        })
                    }
                    (ColumnMoves::Sparse(moves), Packing::States) => {
                        with_ring!(self.backend, self.moduli, |ring| {
                            for rows in rows.chunks(group) {
                                self.gathered_rows(
                                    ring,
                                    cells,
                                    (others, &moves[others..]),
                                    rows,
                                    buffer,
                                );
                            }
                        })
                    }
                    (ColumnMoves::Sparse(moves), Packing::Primes) => {
                        with_ring!(self.backend, self.moduli, |ring| {
                            let moves = (others, &moves[others..]);
                            let rows = self.bundles_in_place::<_, 4>(ring, cells, moves, rows);
                            let rows = self.bundles_in_place::<_, 2>(ring, cells, moves, rows);
                            self.bundles_in_place::<_, 1>(ring, cells, moves, rows);
                        })
                    }
                }
            },
        );
    }

    /// Does up to eight families of `values` rows each, which is two, three or four, by the
    /// formulas at the top of this file.
    ///
    /// The rows `x[0]` are transposed into `buffer`, one family in each lane. The products `w`
    /// are taken there, and are transposed back and added to their rows without leaving the
    /// registers. With three levels, the operand of the second product is *relayed* into the second
    /// segment of `buffer`. Each closure gets the index of a set of rows, an entry `w` of the
    /// product, and the row's old value `x`. It returns the value to relay and the row's new value.
    #[inline(always)]
    fn tiled_rows<S: Simd>(
        &self,
        ring: impl Sums<S>,
        cells: Cells,
        (others, moves): (usize, &[TiledSums]),
        (rows, values): (&[u32], usize),
        buffer: &mut [Aligned],
    ) {
        let rise = values.min(3) - 1;
        let bottom = self.level(others);
        let middle = self.level(others + 1);
        let top = self.level(others + rise);
        let lists = (rows, values);
        let (first, second) = buffer.split_at_mut(self.layout.segment);
        cells.gather(
            ring.simd(),
            starts(&bottom, lists, 0),
            bottom.height,
            &mut first.as_chunks_mut().0[..bottom.strips],
        );
        // A product is given by its moves and its operand.
        let product = (&moves[0], &*first);
        let relay = Some(second.as_chunks_mut().0);
        match values {
            // λ = 2: relays `2 x[1] + w`.
            3 => {
                let rows = ([starts(&middle, lists, 1)], middle.height);
                cells.scatter_sums(
                    ring,
                    rows,
                    product,
                    relay,
                    #[inline(always)]
                    |_, w, x| {
                        let relayed = ring.reduce(ring.add(ring.add(w, x), x));
                        (relayed, ring.reduce(ring.add(w, relayed)))
                    },
                );
            }
            // Two steps: set 0 is the rows `x[10]`, and set 1 the rows `x[01]`. Relays `x[01] + w`.
            4 => {
                let rows = (
                    [starts(&middle, lists, 1), starts(&middle, lists, 2)],
                    middle.height,
                );
                cells.scatter_sums(
                    ring,
                    rows,
                    product,
                    relay,
                    #[inline(always)]
                    |set, w, x| {
                        let y = ring.reduce(ring.add(w, x));
                        if set == 0 {
                            (w, y)
                        } else {
                            (y, ring.reduce(ring.add(w, y)))
                        }
                    },
                );
            }
            _ => {}
        }
        // The last row gains `D` times what was relayed, or times `x[0]` if there are two levels.
        let rows = ([starts(&top, lists, values - 1)], top.height);
        let product = (&moves[rise - 1], if rise == 1 { &*first } else { &*second });
        cells.scatter_sums(
            ring,
            rows,
            product,
            None,
            #[inline(always)]
            |_, w, x| (w, ring.reduce(ring.add(w, x))),
        );
    }

    /// Where the row `x[b]` starts in each of `N` families of a single step.
    #[inline(always)]
    fn row_starts<const N: usize>(&self, others: usize, rows: &[u32], b: usize) -> [usize; N] {
        starts(&self.level(others + b), (rows, self.layout.lambda + 1), b)
    }

    /// Does the families `N` at a time, so that they share the reading of the moves. Returns the
    /// rows of the fewer than `N` families that are left.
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

    /// Does `N` families where they lie, by the loops at the top of this file. Each SIMD vector
    /// must hold one state modulo eight primes.
    #[inline(always)]
    fn rows_in_place<S: Simd, const N: usize>(
        &self,
        ring: impl Ring<S>,
        cells: Cells,
        (others, moves): (usize, &[SparseSums]),
        rows: &[u32],
    ) {
        let lambda = self.layout.lambda;
        for round in 0..lambda {
            let mut targets = self.row_starts::<N>(others, rows, lambda);
            for b in (round..lambda).rev() {
                let sources = self.row_starts(others, rows, b);
                cells.add(ring, &moves[b], targets, sources);
                targets = sources;
            }
        }
        for b in 1..lambda {
            let level = self.level(others + b);
            let starts = self.row_starts::<N>(others, rows, b);
            self.scale(ring, cells, (starts, level.height, level.columns), b);
        }
    }

    /// Does up to eight families: transposes them into the lanes of `buffer`, runs the loops at the
    /// top of this file there, and transposes them back. Unused lanes repeat the last family, and
    /// so write the same values back.
    #[inline(always)]
    fn gathered_rows<S: Simd>(
        &self,
        ring: impl Ring<S>,
        cells: Cells,
        (others, moves): (usize, &[SparseSums]),
        rows: &[u32],
        buffer: &mut [Aligned],
    ) {
        let s = ring.simd();
        let lambda = self.layout.lambda;

        let segment = buffer.len() / (lambda + 1);
        for b in 0..=lambda {
            let level = self.level(others + b);
            let tiles = buffer[b * segment..].as_chunks_mut().0;
            cells.gather(
                s,
                self.row_starts(others, rows, b),
                level.height,
                &mut tiles[..level.strips],
            );
        }
        let gathered = Cells::new(buffer);
        for round in 0..lambda {
            for b in (round..lambda).rev() {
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
            let level = self.level(others + b);
            let tiles = buffer[b * segment..].as_chunks().0;
            cells.scatter(
                s,
                self.row_starts(others, rows, b),
                level.height,
                &tiles[..level.strips],
            );
        }
    }

    /// Multiplies some vectors by `C(λ, b)`. `span` is their starts, stride and count, as
    /// [`Cells::update`] takes them.
    #[inline(always)]
    fn scale<S: Simd, const N: usize>(
        &self,
        ring: impl Ring<S>,
        cells: Cells,
        span: ([usize; N], usize, usize),
        b: usize,
    ) {
        let s = ring.simd();
        let moduli = self.moduli.each;
        match self.binomials[b] {
            Factor::One => {}
            Factor::Two => cells.update(
                s,
                span,
                #[inline(always)]
                |x| ring.reduce(ring.add(x, x)),
            ),
            Factor::Small(weight) => {
                let weight = s.load(&weight);
                let zero = s.splat(0);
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

/// `rows` lists families of `values` rows each. For each of the first `N`, this gives the index of
/// the first SIMD vector of its row number `value`, which must lie in `level`. If there are fewer
/// than `N` families, the last is repeated.
#[inline(always)]
fn starts<const N: usize>(
    level: &Level,
    (rows, values): (&[u32], usize),
    value: usize,
) -> [usize; N] {
    let mut starts = [level.offset; N];
    for (i, start) in starts.iter_mut().enumerate() {
        *start += rows[(i * values).min(rows.len() - values) + value] as usize;
    }
    starts
}
