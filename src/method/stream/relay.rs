//! The row part of two steps with λ = 1, in two products where the loops of `step.rs` take four.
//!
//! Let `D` take one copy from a row digit outside the two slots that change, and name the rows of a
//! family as `columns.rs` does. The row `x[00]` never changes. With `w = D x[00]`, the others become
//!
//! ```text
//! y[10] = x[10] + x[01] + w
//!     t = x[01] + y[10]
//! y[01] = t + w
//! y[11] = x[11] + D t
//! ```
//!
//! The first step may also take the copy in the second step's slot, which adds `x[01]` to `y[10]`.
//! The second step may take the symbol that has just entered, which adds `y[10]` to `y[01]`. The
//! operand `t` is no state's value, so it is *relayed* through a buffer.

use std::ops::Range;

use crate::arith::matrix::in_place::{Cells, PREFETCHED};
use crate::arith::matrix::sparse::{TiledSums, TiledTargets};
use crate::arith::modular::vector::Sums;
use crate::arith::simd::{Aligned, Simd};
use crate::state::ranking::Ranking;

/// The rows of a family: `x[00]`, `x[10]`, `x[01]` and `x[11]`.
const FAMILY: usize = 4;

/// The two products for the strips of one level.
pub struct Relay {
    /// `D` on the rows `x[00]`, and the rows `x[10]` and `x[01]` that it leads to.
    lower: (TiledSums, TiledTargets<2>),
    /// `D` on the buffer, and the rows `x[11]` that it leads to.
    upper: (TiledSums, TiledTargets<1>),
}

impl Relay {
    /// For the level with this `sum`. `others` ranks the row digits outside the two slots, and
    /// `families` lists the rows by the sum of those digits. The last argument names a row of each
    /// strip, and a vector of the buffer, that stay zero.
    pub fn new(
        others: &Ranking,
        families: &[Vec<u32>],
        sum: usize,
        [zero_row, zero_in_buffer]: [usize; 2],
    ) -> Self {
        // The families whose rows in this level have this many copies in the slots.
        let families_with = |in_slots: usize| -> &[[u32; FAMILY]] {
            let rows = sum.checked_sub(in_slots).and_then(|sum| families.get(sum));
            rows.map_or(&[], |rows| rows.as_chunks().0)
        };
        // For each of those families, the families with one copy more in another digit.
        let sources = |in_slots: usize| {
            let mut lists = Vec::new();
            if !families_with(in_slots).is_empty() {
                others.for_each(sum - in_slots, |_, digits| {
                    let mut ranks = Vec::new();
                    others.fuller(&mut digits.to_vec(), |_| true, &mut ranks);
                    lists.push(ranks);
                });
            }
            lists
        };
        let mut first_rows = sources(1);
        for source in first_rows.iter_mut().flatten() {
            *source = families_with(0)[*source][0] as usize;
        }
        let middle_rows = families_with(1).iter().map(|rows| [rows[1], rows[2]]);
        let last_rows = families_with(2).iter().map(|rows| [rows[3]]);
        Self {
            lower: (
                TiledSums::new(&first_rows, zero_row),
                TiledTargets::new(middle_rows.collect(), zero_row),
            ),
            upper: (
                TiledSums::new(&sources(2), zero_in_buffer),
                TiledTargets::new(last_rows.collect(), zero_row),
            ),
        }
    }

    /// Does the row part on one strip, and meanwhile fetches the next into the cache.
    #[inline(always)]
    pub fn apply<S: Simd>(
        &self,
        ring: impl Sums<S>,
        cells: Cells,
        strip: Range<usize>,
        buffer: &mut [Aligned],
    ) {
        let (sums, rows) = &self.lower;
        cells.combine_sums(
            ring,
            (rows, strip.start),
            (sums, cells, strip.start),
            (Some(buffer.as_chunks_mut().0), strip.end),
            #[inline(always)]
            |w, [x10, x01]| {
                let y10 = ring.reduce(ring.add(ring.add(w, x10), x01));
                let t = ring.reduce(ring.add(y10, x01));
                (t, [y10, ring.reduce(ring.add(w, t))])
            },
        );
        let fetched = PREFETCHED * sums.tiles();
        let (sums, rows) = &self.upper;
        cells.combine_sums(
            ring,
            (rows, strip.start),
            (sums, Cells::new(buffer), 0),
            (None, strip.end + fetched),
            #[inline(always)]
            |w, [x11]| (w, [ring.reduce(ring.add(w, x11))]),
        );
    }
}
