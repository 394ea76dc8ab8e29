//! The inner loop of the slices: one pass, which takes one more copy of a symbol in every track.
//!
//! `mod.rs` has the sum that the passes compute. It runs over the ways to *mark* copies of symbols.
//! A *track* is a range of consecutive symbols, and a slice fixes each track's marks at its *goal*.
//!
//! The *box* is an array with one axis for each track. Its entry `x = (x[0], .., x[r-1])` is the
//! signed sum over all ways to have put `x[q]` marks in track `q` so far. A further copy is either
//! left alone, or marked with the sign −1. As a polynomial in `z[0], .., z[r-1]`, the box is thus
//! multiplied by every `1 - z[q]`. After that, each entry is multiplied by its *weight*, a
//! product of *factors* from a *table*:
//!
//! ```text
//! weight(x) = Π table[f] for f in fixed_factor_indices
//!           · Π table[axes[q].factor_index + x[q-1] - x[q]] for each q, where x[-1] = 0
//!           · table[last_factor_index + x[r-1]]
//!
//! for each axis q:  box[x] -= box[x with x[q] one less], for all x at once
//! for each x:       box[x] *= weight(x)
//! ```
//!
//! The table holds the blocks' factors `C(N + λ, λ)` of `mod.rs`, and `shape.rs` chooses the
//! indices. Only the last of a symbol's λ passes applies those factors; the others read ones.
//! The sum's factors `(-1)^k C(λ, k)` are in no table, since the λ differences produce them.
//!
//! The last axis is called `inner`, and the one before it `middle`. Any others are *outer* axes. A
//! *row* runs along the inner axis, and a *plane* along the inner and the middle one. This example
//! has two axes, each of which grows from two values to three:
//!
//! ```text
//! before       after the middle axis      after the inner axis
//! 1  2  0          1  2  0                    1  1 -2
//! 3  4  0          2  2  0                    2  0 -2
//! 0  0  0         -3 -4  0                   -3 -1  4
//! ```
//!
//! A store costs more than two loads, so the code fuses those `r + 1` loops and stores each entry
//! once. It takes the planes and rows in descending order, so those one step back are still as the
//! pass found them. A plane's *sources* are itself and the planes one step back along any set of
//! outer axes.
//!
//! ```text
//! for each plane, and each row i of it, both descending:
//!     previous = 0
//!     for each j, ascending:
//!         v = Σ ± (source[i][j] - source[i - 1][j]) over the sources
//!         plane[i][j] = (v - previous) * weight
//!         previous = v
//! ```
//!
//! Each outer axis doubles the sources, so only the last [`FUSED_AXES`] of them are treated like
//! that. Any earlier one gets a loop of its own.
//!
//! A block's factor is zero if its window holds too many marks. So only the entries with
//! `x[q] <= x[q-1] + axes[q].max_lead` on every axis can be nonzero, and the loops skip the rest.
//! They do read some of those, so the box must start out cleared.

use super::scale::Scale;
use crate::arith::simd::{Aligned, Simd};

/// How many outer axes have their differences taken through a plane's sources.
const FUSED_AXES: usize = 2;

/// One axis of the box. Its value is the number of marks so far in one track.
#[derive(Clone, Copy, Default)]
pub struct Axis {
    /// The pass writes the values `low..=high`, and also reads `low - 1` unless that is negative.
    /// From a value below `low`, the track's remaining copies could not reach its goal.
    pub low: isize,
    pub high: isize,
    /// By how much this axis's value may exceed that of the axis before it.
    pub max_lead: isize,
    /// The distance between neighbouring values, in entries of the box.
    pub stride: isize,
    /// If the axis before has the value `before` and this one has `this`, the factor between them
    /// is `table[factor_index + before - this]`.
    pub factor_index: isize,
}

impl Axis {
    /// The greatest value to visit, if the axis before has the value `before`.
    #[inline(always)]
    fn last(&self, before: isize) -> isize {
        self.high.min(before.saturating_add(self.max_lead))
    }
}

/// The part of the box that one pass visits, and where in the table its factors are.
pub struct Pass<'a> {
    /// From the outermost to the innermost. There must be at least two.
    pub axes: &'a [Axis],
    /// The index of the entry where all the axes are zero.
    pub origin: isize,
    /// If the last axis has the value `last`, the factor after it is
    /// `table[last_factor_index + last]`.
    pub last_factor_index: isize,
    /// The indices in the table of the factors that no axis affects.
    pub fixed_factor_indices: &'a [isize],
}

impl Pass<'_> {
    /// Whether every index that [`Self::run`] uses unchecked is in range, for arrays of these
    /// lengths. The `fixed_factor_indices` are not tested here, since they are checked when they
    /// are read.
    ///
    /// The fields may hold anything, so no sum here may wrap. Those that could, saturate instead,
    /// and a saturated index is beyond every array.
    fn fits(&self, entries: usize, table_len: usize) -> bool {
        if self.axes.len() < 2 || self.origin < 0 {
            return false;
        }
        let in_table = |base: isize, offset: isize| {
            (0..table_len as isize).contains(&base.saturating_add(offset))
        };
        let mut before = Axis::default();
        let mut last_entry = self.origin;
        for axis in self.axes {
            let is_ordered = 0 <= axis.low && axis.low <= axis.high && axis.high < entries as isize;
            let axis_fits = is_ordered
                && axis.stride >= 0
                && in_table(axis.factor_index, before.low - axis.high)
                && in_table(axis.factor_index, before.high - axis.low);
            if !axis_fits {
                return false;
            }
            last_entry = last_entry.saturating_add(axis.high.saturating_mul(axis.stride));
            before = *axis;
        }
        in_table(self.last_factor_index, before.low)
            && in_table(self.last_factor_index, before.high)
            && last_entry < entries as isize
    }

    /// Does the pass on the box `entries`. An entry is `G` SIMD vectors, with one modulus in each
    /// lane. Multiplying by a weight also reduces it; `scale.rs` shows that the next pass's
    /// differences then stay exact.
    #[inline(always)]
    pub fn run<S: Simd, C: Scale<S>, const G: usize>(
        &self,
        scale: C,
        table: &[C::Stored],
        entries: &mut [Aligned],
    ) {
        let entries = entries.as_chunks_mut::<G>().0;
        assert!(self.fits(entries.len(), table.len()));
        let mut weight = scale.simd().splat(1f64.to_bits());
        for &index in self.fixed_factor_indices {
            weight = scale.product(weight, scale.load(&table[index as usize]));
        }
        let (outer, &[middle, inner]) = self.axes.split_last_chunk().expect("the pass fits");
        let kernel = Kernel {
            scale,
            table: table.as_ptr(),
            middle,
            inner,
            last_factor_index: self.last_factor_index,
        };
        let whole = Part {
            entries: entries.as_mut_ptr().wrapping_offset(self.origin),
            before: 0,
            weight,
            steps: [0; FUSED_AXES],
            step_count: 0,
        };
        // SAFETY: the pass fits, and these are its axes and its origin.
        unsafe { kernel.part(outer, &whole) }
    }
}

/// The entries at which the first few outer axes have given values. If all have, it is a plane.
#[derive(Clone, Copy)]
struct Part<V, const G: usize> {
    /// The entry at which all later axes are zero.
    entries: *mut [Aligned; G],
    /// The last of the given values, or zero if there is none.
    before: isize,
    /// The product of the weight's factors up to there.
    weight: V,
    /// The first `step_count` of these are the strides of the fused axes that have positive values.
    /// A source lies back by the sum of some of them.
    steps: [isize; FUSED_AXES],
    step_count: usize,
}

/// What all planes of a pass share.
///
/// Each of its methods is unsafe for the same reason: the kernel must come from a pass that
/// [fits](Pass::fits), and the arguments must describe a part of that pass, with `outer` as the
/// outer axes that have no value yet. Every value that the methods use is then from 0 to its axis's
/// `high`, and every value with which they read the table is at least `low`.
#[derive(Clone, Copy)]
struct Kernel<C, W> {
    scale: C,
    /// The table of the weights' factors.
    table: *const W,
    middle: Axis,
    inner: Axis,
    last_factor_index: isize,
}

impl<C, W: Copy> Kernel<C, W> {
    /// Does the pass on one part.
    unsafe fn part<S: Simd, const G: usize>(&self, outer: &[Axis], part: &Part<S::Vector, G>)
    where
        C: Scale<S, Stored = W>,
    {
        // A recursive function cannot be inlined, so each call enables the instructions again.
        // SAFETY: the caller's promise, and each `value` is within its axis.
        self.scale.simd().enter(
            #[inline(always)]
            || unsafe {
                let Some((axis, later)) = outer.split_first() else {
                    let kernel = *self;
                    return match part.step_count {
                        0 => kernel.plane::<S, G, 0>(*part),
                        1 => kernel.plane::<S, G, 1>(*part),
                        _ if const { G > 2 } => unreachable!("long entries are for few axes"),
                        _ => kernel.plane::<S, G, FUSED_AXES>(*part),
                    };
                };
                for value in (axis.low..axis.last(part.before) + 1).rev() {
                    let factor = self.factor(axis.factor_index + part.before - value);
                    let mut next = Part {
                        entries: part.entries.offset(value * axis.stride),
                        before: value,
                        weight: self.scale.product(part.weight, factor),
                        ..*part
                    };
                    if value > 0 && later.len() < FUSED_AXES {
                        next.steps[next.step_count] = axis.stride;
                        next.step_count += 1;
                    } else if value > 0 {
                        self.subtract(later, next.entries, value, axis.stride);
                    }
                    self.part(later, &next);
                }
            },
        )
    }

    /// Takes the difference along an axis that is not fused. From each of a part's `entries` that
    /// the later axes read, it subtracts the entry that lies one `step` back.
    unsafe fn subtract<S: Simd, const G: usize>(
        &self,
        outer: &[Axis],
        entries: *mut [Aligned; G],
        before: isize,
        step: isize,
    ) where
        C: Scale<S, Stored = W>,
    {
        let s = self.scale.simd();
        let read = |axis: &Axis, before| (axis.low - 1).max(0)..axis.last(before) + 1;
        // SAFETY: the caller's promise, and the axis of the `step` has a positive value.
        s.enter(
            #[inline(always)]
            || unsafe {
                if let Some((axis, later)) = outer.split_first() {
                    for value in read(axis, before) {
                        self.subtract(later, entries.offset(value * axis.stride), value, step);
                    }
                    return;
                }
                let Self { middle, inner, .. } = *self;
                for row in read(&middle, before) {
                    for column in read(&inner, row) {
                        let entry = entries.offset(row * middle.stride + column * inner.stride);
                        for g in 0..G {
                            let back = s.load(&(*entry.offset(-step))[g].0);
                            (*entry)[g] = Aligned(s.lanes(s.fsub(s.load(&(*entry)[g].0), back)));
                        }
                    }
                }
            },
        )
    }

    #[inline(always)]
    unsafe fn factor<S: Simd>(&self, index: isize) -> S::Vector
    where
        C: Scale<S, Stored = W>,
    {
        // SAFETY: the caller's promise.
        self.scale.load(unsafe { &*self.table.offset(index) })
    }

    /// Does the pass on a plane that has `2^STEPS` sources.
    #[inline(always)]
    unsafe fn plane<S: Simd, const G: usize, const STEPS: usize>(&self, plane: Part<S::Vector, G>)
    where
        C: Scale<S, Stored = W>,
    {
        // In a lower row, `max_lead` leaves the inner axis no value.
        let lowest = (self.middle.low).max(self.inner.low.saturating_sub(self.inner.max_lead));
        let mut end = self.middle.last(plane.before) + 1;
        // SAFETY: the caller's promise, and the rows are within the middle axis.
        unsafe {
            while const { C::PAIRS_ROWS && S::ACCUMULATOR_PAIRS > 4 } && end >= lowest + 4 {
                end -= 4;
                self.rows::<S, G, STEPS, 4>(&plane, end);
            }
            while const { S::ACCUMULATOR_PAIRS > 1 } && end >= lowest + 2 {
                end -= 2;
                self.rows::<S, G, STEPS, 2>(&plane, end);
            }
            while end > lowest {
                end -= 1;
                self.rows::<S, G, STEPS, 1>(&plane, end);
            }
        }
    }

    /// Does the `ROWS` rows at which the middle axis is `first`, `first + 1`, and so on. Together
    /// they need only one further row of the sources.
    ///
    /// They all run as far as the last row does, so the earlier ones may pass the end that
    /// `max_lead` sets. The entries there come out as the zeros that they should be.
    #[inline(always)]
    #[expect(
        clippy::needless_range_loop,
        reason = "one index serves several arrays"
    )]
    unsafe fn rows<S: Simd, const G: usize, const STEPS: usize, const ROWS: usize>(
        &self,
        plane: &Part<S::Vector, G>,
        first: isize,
    ) where
        C: Scale<S, Stored = W>,
    {
        let scale = self.scale;
        let s = scale.simd();
        let Self { middle, inner, .. } = *self;
        // SAFETY: the caller's promise.
        unsafe {
            let mut row_weights = [plane.weight; ROWS];
            for r in 0..ROWS {
                let index = middle.factor_index + plane.before - first - r as isize;
                row_weights[r] = scale.product(plane.weight, self.factor(index));
            }
            // Row 0 has no row before it. It reads itself instead, and multiplies that by zero.
            let back = if first > 0 { middle.stride } else { 0 };
            let back_mask = s.splat(f64::from(first > 0).to_bits());
            let start = plane.entries.offset(first * middle.stride);
            let mut previous = [[s.splat(0); G]; ROWS];
            if inner.low > 0 {
                let top = start.offset((inner.low - 1) * inner.stride);
                for g in 0..G {
                    let mut above = gather::<S, G, STEPS>(s, top.offset(-back), g, plane.steps);
                    for r in 0..ROWS {
                        let entry = top.offset(r as isize * middle.stride);
                        let this = gather::<S, G, STEPS>(s, entry, g, plane.steps);
                        previous[r][g] = if r == 0 {
                            s.fmul_sub(above, back_mask, this)
                        } else {
                            s.fsub(this, above)
                        };
                        above = this;
                    }
                }
            }
            for column in inner.low..inner.last(first + ROWS as isize - 1) + 1 {
                let top = start.offset(column * inner.stride);
                let mut weights = row_weights;
                let after = self.factor(self.last_factor_index + column);
                for r in 0..ROWS {
                    let between = self.factor(inner.factor_index + first + r as isize - column);
                    weights[r] = scale.product(scale.product(weights[r], after), between);
                }
                for g in 0..G {
                    let mut above = gather::<S, G, STEPS>(s, top.offset(-back), g, plane.steps);
                    for r in 0..ROWS {
                        let entry = top.offset(r as isize * middle.stride);
                        let this = gather::<S, G, STEPS>(s, entry, g, plane.steps);
                        let v = if r == 0 {
                            s.fmul_sub(above, back_mask, this)
                        } else {
                            s.fsub(this, above)
                        };
                        above = this;
                        let x = s.fsub(v, std::mem::replace(&mut previous[r][g], v));
                        (*entry)[g] = Aligned(s.lanes(scale.apply(x, weights[r], g)));
                    }
                }
            }
        }
    }
}

/// The signed sum of the `g`-th vectors of an entry and of its counterparts in the other sources.
///
/// # Safety
/// Going back from `entry` by any of the first `STEPS` steps, or by their sum, stays in the box.
#[inline(always)]
unsafe fn gather<S: Simd, const G: usize, const STEPS: usize>(
    s: S,
    entry: *const [Aligned; G],
    g: usize,
    steps: [isize; FUSED_AXES],
) -> S::Vector {
    // SAFETY: the caller's promise.
    unsafe {
        let mut sum = s.load(&(*entry)[g].0);
        if STEPS > 0 {
            sum = s.fsub(sum, s.load(&(*entry.offset(-steps[0]))[g].0));
        }
        if STEPS > 1 {
            let entry = entry.offset(-steps[1]);
            let back = s.load(&(*entry.offset(-steps[0]))[g].0);
            sum = s.fsub(sum, s.fsub(s.load(&(*entry)[g].0), back));
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An axis with the values up to `high`, whose factors lie around the middle of the table.
    fn axis(high: isize, stride: isize) -> Axis {
        Axis {
            high,
            stride,
            factor_index: 1 << 20,
            ..Axis::default()
        }
    }

    fn fits(axes: &[Axis], entries: usize) -> bool {
        let pass = Pass {
            axes,
            origin: 0,
            last_factor_index: 0,
            fixed_factor_indices: &[],
        };
        pass.fits(entries, 1 << 21)
    }

    #[test]
    fn a_pass_fits_just_the_memory_that_it_touches() {
        let three_by_five = [axis(2, 5), axis(4, 1)];
        assert!(fits(&three_by_five, 15));
        assert!(!fits(&three_by_five, 14));
        assert!(!fits(&three_by_five[..1], 15));
    }

    #[test]
    fn sums_that_would_wrap_do_not_fit() {
        // The first axis's greatest offset, 4 * 2^62, wraps to zero.
        assert!(!fits(&[axis(4, 1 << 62), axis(4, 1)], 100));
        // Two offsets of 2^62 add up to a negative number.
        assert!(!fits(&[axis(1, 1 << 62), axis(1, 1 << 62)], 100));
    }
}
