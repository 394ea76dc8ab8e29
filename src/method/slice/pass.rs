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
//! Each outer axis doubles the sources, so only the last two of them are *fused* like that. Any
//! earlier one gets a loop of its own.
//!
//! A block's factor is zero if its window holds too many marks. So only the entries with
//! `x[q] <= x[q-1] + axes[q].max_lead` on every axis can be nonzero, and the loops skip the rest.
//! They do read some of those, so the box must start out cleared.

use super::scale::Scale;
use crate::arith::simd::{Aligned, Simd};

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

    /// The distance from this value back to the one before it, or zero if there is none.
    #[inline(always)]
    fn back(&self, value: isize) -> isize {
        if value > 0 { self.stride } else { 0 }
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
        let kernel = Kernel::<S, C, G> {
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
        };
        // SAFETY: the pass fits, and these are its axes and its origin.
        unsafe { kernel.part(outer, &whole, 0) }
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
}

/// What all planes of a pass share.
///
/// # Safety
/// All its methods ask the same of their callers. The kernel comes from a pass that
/// [fits](Pass::fits), and the arguments describe a part of that pass, with `outer` as the outer
/// axes that have no value yet. A distance `back` is zero, or the stride of an axis whose value is
/// positive. Every entry that they reach then has each axis between 0 and its `high`, and they read
/// the table only for values from `low` to `high`.
#[derive(Clone, Copy)]
struct Kernel<S: Simd, C: Scale<S>, const G: usize> {
    scale: C,
    /// The table of the weights' factors.
    table: *const C::Stored,
    middle: Axis,
    inner: Axis,
    last_factor_index: isize,
}

impl<S: Simd, C: Scale<S>, const G: usize> Kernel<S, C, G> {
    /// The most rows to do at once. More rows share more loads, until the registers run out.
    const MOST_ROWS: isize = match (S::ACCUMULATOR_PAIRS, G) {
        (8.., 1 | 2) if C::IS_LIGHT => 6,
        (8.., _) => 4,
        (2.., 1 | 2) => 3,
        _ => 1,
    };

    /// Does the pass on one part. If one outer axis is left, the difference along the axis before
    /// it is still to be taken, with the entries this far `back`, unless that is zero.
    unsafe fn part(&self, outer: &[Axis], part: &Part<S::Vector, G>, back: isize) {
        let s = self.scale.simd();
        // A recursive function cannot be inlined, so each call enables the instructions again.
        s.enter(
            #[inline(always)]
            // SAFETY: the caller's promise, and each `value` is within its axis.
            || unsafe {
                // Copies stay in registers, where a store to the box cannot seem to change them.
                let kernel = *self;
                let part = *part;
                match *outer {
                    [] => kernel.plane(part, Sources::<S, 0>::new(s, 0, 0)),
                    [axis] if back == 0 => kernel.planes::<1>(axis, part, 0),
                    _ if const { G > 2 } => unreachable!("long entries are for few axes"),
                    [axis] => kernel.planes::<2>(axis, part, back),
                    [axis, ref later @ ..] => {
                        for value in (axis.low..axis.last(part.before) + 1).rev() {
                            let next = self.narrow(part, axis, value);
                            let back = axis.back(value);
                            if later.len() > 1 && back != 0 {
                                self.subtract(later, next.entries, value, back);
                            }
                            self.part(later, &next, back);
                        }
                    }
                }
            },
        );
    }

    /// Takes the difference along an axis that is not fused. From each of a part's `entries` that
    /// the later axes read, it subtracts the entry that lies this far `back`.
    unsafe fn subtract(
        &self,
        outer: &[Axis],
        entries: *mut [Aligned; G],
        before: isize,
        back: isize,
    ) {
        let s = self.scale.simd();
        let read = |axis: &Axis, before| (axis.low - 1).max(0)..axis.last(before) + 1;
        s.enter(
            #[inline(always)]
            // SAFETY: the caller's promise, and each value is within its axis.
            || unsafe {
                if let Some((axis, later)) = outer.split_first() {
                    for value in read(axis, before) {
                        self.subtract(later, entries.offset(value * axis.stride), value, back);
                    }
                    return;
                }
                let Self { middle, inner, .. } = *self;
                for row in read(&middle, before) {
                    for column in read(&inner, row) {
                        let entry = entries.offset(row * middle.stride + column * inner.stride);
                        for g in 0..G {
                            let earlier = s.load(&(*entry.offset(-back))[g].0);
                            (*entry)[g].0 = s.lanes(s.fsub(s.load(&(*entry)[g].0), earlier));
                        }
                    }
                }
            },
        );
    }

    #[inline(always)]
    unsafe fn factor(&self, index: isize) -> S::Vector {
        // SAFETY: the caller's promise.
        self.scale.load(unsafe { &*self.table.offset(index) })
    }

    /// The entries of a part at which its next `axis` has this value.
    #[inline(always)]
    unsafe fn narrow(
        &self,
        part: Part<S::Vector, G>,
        axis: Axis,
        value: isize,
    ) -> Part<S::Vector, G> {
        // SAFETY: the caller's promise.
        unsafe {
            let factor = self.factor(axis.factor_index + part.before - value);
            Part {
                entries: part.entries.offset(value * axis.stride),
                before: value,
                weight: self.scale.product(part.weight, factor),
            }
        }
    }

    /// Does the planes along the last outer `axis`, with `FUSED` fused axes.
    #[inline(always)]
    unsafe fn planes<const FUSED: usize>(&self, axis: Axis, part: Part<S::Vector, G>, back: isize) {
        for value in (axis.low..axis.last(part.before) + 1).rev() {
            let sources = Sources::<S, FUSED>::new(self.scale.simd(), axis.back(value), back);
            // SAFETY: the caller's promise, and the `value` is within its axis.
            unsafe { self.plane(self.narrow(part, axis, value), sources) }
        }
    }

    #[inline(always)]
    unsafe fn plane<const FUSED: usize>(
        &self,
        plane: Part<S::Vector, G>,
        sources: Sources<S, FUSED>,
    ) {
        let Self { middle, inner, .. } = *self;
        // In a lower row, `max_lead` leaves the inner axis no value.
        let lowest = middle.low.max(inner.low.saturating_sub(inner.max_lead));
        let mut first = middle.last(plane.before) + 1;
        while first > lowest {
            let left = first - lowest;
            let count = if left <= Self::MOST_ROWS {
                left
            } else {
                Self::MOST_ROWS.min((left + 1) / 2)
            };
            first -= count;
            // SAFETY: the caller's promise, and the rows are within the middle axis. The guards
            // only keep the compiler from building arms that are never taken.
            unsafe {
                match count {
                    6 if const { Self::MOST_ROWS >= 6 } => {
                        self.rows::<FUSED, 6>(plane, sources, first)
                    }
                    5 if const { Self::MOST_ROWS >= 5 } => {
                        self.rows::<FUSED, 5>(plane, sources, first)
                    }
                    4 if const { Self::MOST_ROWS >= 4 } => {
                        self.rows::<FUSED, 4>(plane, sources, first)
                    }
                    3 if const { Self::MOST_ROWS >= 3 } => {
                        self.rows::<FUSED, 3>(plane, sources, first)
                    }
                    2 if const { Self::MOST_ROWS >= 2 } => {
                        self.rows::<FUSED, 2>(plane, sources, first)
                    }
                    _ => self.rows::<FUSED, 1>(plane, sources, first),
                }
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
    unsafe fn rows<const FUSED: usize, const ROWS: usize>(
        &self,
        plane: Part<S::Vector, G>,
        sources: Sources<S, FUSED>,
        first: isize,
    ) {
        let Self {
            scale,
            middle,
            inner,
            ..
        } = *self;
        let s = scale.simd();
        let back = middle.back(first);
        let mask = mask(s, back);
        // SAFETY: the caller's promise, and each column that is read is within the inner axis.
        unsafe {
            let mut row_weights = [plane.weight; ROWS];
            for r in 0..ROWS {
                row_weights[r] = self.narrow(plane, middle, first + r as isize).weight;
            }
            // The column's entry in the row before the first.
            let mut top = plane
                .entries
                .offset(first * middle.stride - back + inner.low * inner.stride);
            let mut previous = [[s.splat(0); G]; ROWS];
            if inner.low > 0 {
                let mut entry = opaque(top.offset(-inner.stride));
                let mut above = sources.sum(entry);
                for r in 0..ROWS {
                    entry = opaque(entry.offset(if r == 0 { back } else { middle.stride }));
                    previous[r] = sources.difference(entry, &mut above, (r == 0).then_some(mask));
                }
            }
            for column in inner.low..inner.last(first + ROWS as isize - 1) + 1 {
                let after = self.factor(self.last_factor_index + column);
                let mut entry = opaque(top);
                let mut above = sources.sum(entry);
                for r in 0..ROWS {
                    let between = self.factor(inner.factor_index + first + r as isize - column);
                    let weight = scale.product(scale.product(row_weights[r], after), between);
                    entry = opaque(entry.offset(if r == 0 { back } else { middle.stride }));
                    let v = sources.difference(entry, &mut above, (r == 0).then_some(mask));
                    for g in 0..G {
                        let x = s.fsub(v[g], previous[r][g]);
                        (*entry)[g].0 = s.lanes(scale.apply(x, weight, g));
                    }
                    previous[r] = v;
                }
                top = top.wrapping_offset(inner.stride);
            }
        }
    }
}

/// Where the `2^FUSED` sources of a plane lie.
#[derive(Clone, Copy)]
struct Sources<S: Simd, const FUSED: usize> {
    simd: S,
    /// The offsets of one step back along the last outer axis, the one before it, and both.
    near: isize,
    far: isize,
    both: isize,
    /// The [`mask`] of the last outer axis.
    near_mask: S::Vector,
}

impl<S: Simd, const FUSED: usize> Sources<S, FUSED> {
    #[inline(always)]
    fn new(simd: S, near_back: isize, far_back: isize) -> Self {
        Self {
            simd,
            near: -near_back,
            far: -far_back,
            both: -near_back - far_back,
            near_mask: mask(simd, near_back),
        }
    }

    /// The signed sum of an entry and of its counterparts in the other sources.
    ///
    /// # Safety
    /// All of those lie in the box.
    #[inline(always)]
    unsafe fn sum<const G: usize>(self, entry: *const [Aligned; G]) -> [S::Vector; G] {
        let s = self.simd;
        let mut sums = [s.splat(0); G];
        for (g, sum) in sums.iter_mut().enumerate() {
            // SAFETY: the caller's promise.
            let at = |offset: isize| unsafe { &(*entry.offset(offset))[g].0 };
            *sum = s.load(at(0));
            if FUSED > 0 {
                let mut near = s.load(at(self.near));
                if FUSED > 1 {
                    *sum = s.fsub(*sum, s.load(at(self.far)));
                    near = s.fsub(near, s.load(at(self.both)));
                }
                *sum = s.fmul_sub(near, self.near_mask, *sum);
            }
        }
        sums
    }

    /// An entry's [sum](Self::sum) less the one `above` it, which is multiplied by the `mask` if
    /// there is one. The entry's sum then replaces that `above`.
    ///
    /// # Safety
    /// As for the sum.
    #[inline(always)]
    unsafe fn difference<const G: usize>(
        self,
        entry: *const [Aligned; G],
        above: &mut [S::Vector; G],
        mask: Option<S::Vector>,
    ) -> [S::Vector; G] {
        // SAFETY: the caller's promise.
        let mut values = std::mem::replace(above, unsafe { self.sum(entry) });
        for (value, &sum) in values.iter_mut().zip(&*above) {
            *value = match mask {
                Some(mask) => self.simd.fmul_sub(*value, mask, sum),
                None => self.simd.fsub(sum, *value),
            };
        }
        values
    }
}

/// The factor of the entry that lies this far [back](Axis::back). Where an axis has no earlier
/// value, an entry reads itself and multiplies that by zero, which saves a branch.
#[inline(always)]
fn mask<S: Simd>(s: S, back: isize) -> S::Vector {
    s.splat(if back == 0 { 0 } else { 1f64.to_bits() })
}

/// The same pointer, with its origin hidden from the compiler. LLVM would otherwise step a pointer
/// of its own for each row of each source, and keep most of those on the stack.
#[inline(always)]
fn opaque<T>(pointer: *mut T) -> *mut T {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    let pointer = {
        let mut address = pointer.expose_provenance();
        // SAFETY: the assembly is only a comment.
        unsafe {
            std::arch::asm!(
                "/* {} */",
                inout(reg) address,
                options(pure, nomem, nostack, preserves_flags),
            );
        }
        std::ptr::with_exposed_provenance_mut(address)
    };
    pointer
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
