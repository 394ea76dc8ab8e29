//! One step of the stream, in place: it fills one block of the word, or two.
//!
//! Let `x[a]` be the states with `a` copies left of the oldest symbol. Let `D` take one copy of any
//! symbol in the middle that the band allows. A block must take all `a` copies of the oldest
//! symbol. If it leaves `b` copies of the symbol that enters, it takes `λ - b` of those and `b - a`
//! from the middle, and there are `C(λ, b) C(b, a)` ways to share its positions among the three
//! kinds. So the new states are
//!
//! ```text
//! y[b] = C(λ, b) · Σ_a C(b, a) · D^(b-a) x[a]
//!
//! for round in 0..λ:
//!     for b from λ - 1 down to round:
//!         x[b + 1] += D x[b]
//! ```
//!
//! The loops compute the sum, as Pascal's triangle. `D` is a row part, which takes the copy from a
//! row digit, plus a column part. Those commute, so the triangle is run once with each, on pieces
//! that fit the first-level cache. The row part, in this file, moves a copy from another row digit
//! into the oldest symbol's slot. It therefore stays within one matrix, and treats all columns
//! alike. The column part, with the factor `C(λ, b)`, is in `columns.rs`. For two steps with λ = 1,
//! `relay.rs` has a shorter form of the row part.

use std::ops::Range;

use super::layout::{Level, SlotTables};
use super::sharing::Sharing;
use super::walker::{Walker, Words, gather_buffer, with_sums};
use crate::arith::matrix::in_place::{Cells, SharedCells};
use crate::arith::matrix::sparse::SparseSums;
use crate::arith::modular::vector::{Shrinker, Sums};
use crate::arith::simd::{Aligned, Simd};
use crate::fault;

/// How many SIMD vectors fit the first-level cache comfortably.
const CACHED_VECTORS: usize = 600;
/// How many fit the second-level cache.
const SECOND_LEVEL_VECTORS: usize = 3000;

impl Walker<'_> {
    /// Takes one step, or two at once if `most` allows that and the slot has tables for it. Returns
    /// the number of steps taken.
    pub fn advance(&mut self, most: u64) -> usize {
        if let Some(damage) = fault::strike(fault::STATE) {
            self.inject_fault(damage);
        }
        let data = std::mem::take(&mut self.data);
        let mut gathered = std::mem::take(&mut self.gathered);
        let tables = self.tables();
        let is_paired = most >= 2 && tables.paired_rows.is_some();
        let steps = if is_paired { 2 } else { 1 };
        let rows = tables.rows_for(steps);
        let lambda = self.layout.lambda;
        let shrinker = match &mut self.words {
            Words::Growing(headroom) => headroom.take(steps),
            Words::Reduced | Words::Twins => None,
        };
        // A walk starts at level 0 and rises by at most λ a step, so at first the higher levels
        // hold only zeros.
        let occupied = (self.steps as usize)
            .saturating_mul(lambda)
            .min(self.layout.total)
            + 1;
        let groups = occupied.min(rows.len());
        let rise = steps * lambda;
        if self.sharing == Sharing::WholePasses || self.layout.vectors < SECOND_LEVEL_VECTORS {
            self.row_part(data, 0..occupied, (steps, shrinker), &mut gathered);
            self.column_part(data, 0..groups, steps, &mut gathered);
        } else {
            // The column part follows as soon as its levels are ready, while they are in cache.
            for sum in 0..groups + rise {
                if sum < occupied {
                    self.row_part(data, sum..sum + 1, (steps, shrinker), &mut gathered);
                }
                if let Some(others) = sum.checked_sub(rise) {
                    self.column_part(data, others..others + 1, steps, &mut gathered);
                }
            }
        }
        self.steps += steps as u64;
        self.slot += steps;
        self.data = data;
        self.gathered = gathered;
        if self.slot == self.phase().slots.len() {
            self.transpose();
        }
        steps
    }

    /// Does the row part of the next `steps` in the matrices of the levels `sums`. With a
    /// `shrinker`, it first makes the unreduced values small again.
    fn row_part(
        &self,
        data: &mut [Aligned],
        sums: Range<usize>,
        (steps, shrinker): (usize, Option<Shrinker>),
        buffer: &mut Vec<Aligned>,
    ) {
        let slots = &self.phase().slots[self.slot..][..steps];
        let shared = SharedCells::new(data);
        let size = |sum: usize| (self.level(sum).strips, self.level(sum).height);
        self.sharing.spread(
            (sums, size),
            (buffer, || gather_buffer(self.layout)),
            |buffer, sum, strips| {
                if slots[0].moves[sum].1.is_empty() && shrinker.is_none() {
                    return;
                }
                let level = self.level(sum);
                // SAFETY: a task touches only the strips it is given, and no two get the same.
                let cells = unsafe { shared.claim() };
                let strips = strips.start..strips.end.min(level.strips);
                let relay = slots[0].relays[sum].as_ref();
                if let Some(relay) = relay.filter(|_| steps == 2) {
                    return with_sums!(self, |ring| {
                        for strip in strips {
                            let base = level.offset + strip * level.height;
                            shrink(ring.simd(), cells, base..base + level.height, shrinker);
                            relay.apply(ring, cells, base..base + level.height, buffer);
                        }
                    });
                }
                with_sums!(self, |ring| {
                    let matrix = (cells, &level, sum);
                    let strips = bundled_row_part::<_, 8>(ring, matrix, (slots, shrinker), strips);
                    let strips = bundled_row_part::<_, 4>(ring, matrix, (slots, shrinker), strips);
                    bundled_row_part::<_, 1>(ring, matrix, (slots, shrinker), strips);
                })
            },
        );
    }
}

/// Makes these vectors small again, if there is a `shrinker`.
#[inline(always)]
fn shrink<S: Simd>(s: S, cells: Cells, vectors: Range<usize>, shrinker: Option<Shrinker>) {
    if let Some(shrinker) = shrinker {
        cells.update(
            s,
            ([vectors.start], 1, vectors.len()),
            #[inline(always)]
            |x| shrinker.apply(s, x),
        );
    }
}

/// Does the row part on the `strips`, `N` at a time so that they share the reading of the moves.
/// Returns the strips that are left, which is all of them if `N` would not fit the cache or the
/// registers.
#[inline(always)]
fn bundled_row_part<S: Simd, const N: usize>(
    ring: impl Sums<S>,
    (cells, level, sum): (Cells, &Level, usize),
    (slots, shrinker): (&[SlotTables], Option<Shrinker>),
    mut strips: Range<usize>,
) -> Range<usize> {
    // A constant condition spares the compiler the code that it rules out.
    if const { N > 2 * S::ACCUMULATOR_PAIRS } {
        return strips;
    }
    if N > 1 && N * level.height > CACHED_VECTORS {
        return strips;
    }
    while strips.len() >= N {
        let bases: [usize; N] =
            std::array::from_fn(|i| level.offset + (strips.start + i) * level.height);
        shrink(
            ring.simd(),
            cells,
            bases[0]..bases[0] + N * level.height,
            shrinker,
        );
        for slot in slots {
            let (least, moves) = &slot.moves[sum];
            row_part_of_strips(ring, cells, (*least, moves), bases);
        }
        strips.start += N;
    }
    strips
}

/// Runs the loops at the top of this file, with the row part as `D`, on the strips that start at
/// `bases`. `moves[i]` is the addition `x[b + 1] += D x[b]` for `b = least + i`; this level has no
/// states with a smaller `b`.
#[inline(always)]
fn row_part_of_strips<S: Simd, const N: usize>(
    ring: impl Sums<S>,
    cells: Cells,
    (least, moves): (usize, &[SparseSums]),
    bases: [usize; N],
) {
    for round in 0..least + moves.len() {
        for sums in moves[round.saturating_sub(least)..].iter().rev() {
            cells.add(ring, sums, bases, bases);
        }
    }
}
