//! Linear maps on huge integers, vectorised by giving each lane its own *segment* of them.
//!
//! Carries make neighbouring digits depend on each other, so lanes cannot share a run of digits.
//! But a linear map `f` can be applied to distant parts separately:
//!
//! ```text
//! cut x into segments x[0], x[1], ... of L bits each
//! f(x) = sum over i of  f(x[i]) * 2^(L i)
//! ```
//!
//! A lane goes through its segment a block at a time, as eight signed pieces of 44 bits, and
//! keeps its own carry. Its result is longer than the segment by a *tail*, which is added to the
//! start of the next segment's result. In decimal, `7 * 1234` with the segments 12 and 34 gives 84
//! and 238. The tail 2 is added to 84, which makes 8638.

use std::ops::Range;

use num_bigint::BigInt;

use super::redundant::{PIECE_BITS, Redundant};
use crate::arith::modular::field::ROUNDER;
use crate::arith::parallel::{self, Grain};
use crate::arith::simd::buffer::{prefetch, zeroed};
use crate::arith::simd::{Aligned, LANES, Simd};

const RADIX: f64 = (1u64 << PIECE_BITS) as f64;
/// Adding this to a double of size up to 2^95 rounds it to a multiple of [`RADIX`].
const HIGH_ROUNDER: f64 = ROUNDER * RADIX;
/// A segment is about this many times as long as its tail. Longer segments spend less of their time
/// on tails, so they are shortened only to give all threads the same number of tasks.
const TAILS_A_SEGMENT: Range<usize> = 12..32;

/// Splits an integer `x` below 2^53 into `(piece, carry)`, with `x = piece + carry * 2^44`. The
/// piece is at most 2^43 in size.
#[inline(always)]
pub fn split<S: Simd>(s: S, x: S::Vector) -> (S::Vector, S::Vector) {
    let rounder = s.splat(ROUNDER.to_bits());
    let carry = s.fsub(
        s.fadd_product(rounder, x, s.splat(RADIX.recip().to_bits())),
        rounder,
    );
    (s.fadd_product(x, carry, s.splat((-RADIX).to_bits())), carry)
}

/// An exact sum of products of integers, in two doubles. The sizes of the products must add up to
/// less than 2^95. Each takes two multiplications and two additions, which most processors run side
/// by side.
#[derive(Clone, Copy)]
pub struct WideSum<S: Simd> {
    /// The products rounded to multiples of 2^44, on top of [`HIGH_ROUNDER`].
    high: S::Vector,
    /// What that rounding left. Each product adds at most `1.1 * 2^43`, and the caller must keep the
    /// total below 2^53.
    pub low: S::Vector,
}

impl<S: Simd> WideSum<S> {
    #[inline(always)]
    pub fn new(s: S) -> Self {
        Self {
            high: s.splat(HIGH_ROUNDER.to_bits()),
            low: s.splat(0),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, s: S, a: S::Vector, b: S::Vector) {
        let before = self.high;
        let rest = if S::HAS_FUSED_MULTIPLY {
            self.high = s.fmul_add(a, b, before);
            s.fmul_add(a, b, s.fsub(before, self.high))
        } else {
            self.high = s.fadd(s.fmul(a, b), before);
            s.fcross(
                a,
                b,
                Self::units(s, self.high, before),
                s.splat(RADIX.to_bits()),
            )
        };
        self.low = s.fadd(self.low, rest);
    }

    /// The sum is `low + carry * 2^44`. The carry is below 2^51.
    #[inline(always)]
    pub fn carry(self, s: S) -> S::Vector {
        Self::units(s, self.high, s.splat(HIGH_ROUNDER.to_bits()))
    }

    #[inline(always)]
    fn units(s: S, to: S::Vector, from: S::Vector) -> S::Vector {
        s.fmul(s.fsub(to, from), s.splat(RADIX.recip().to_bits()))
    }
}

/// The signed pieces of `x`, lowest first. Each is at most 2^43 in size.
pub fn pieces_of(x: &BigInt) -> Vec<f64> {
    let mut carry = 0;
    let balanced = |&piece: &f64| {
        let sum = carry + piece as i64;
        carry = (sum + (1 << (PIECE_BITS - 1))) >> PIECE_BITS;
        (sum - (carry << PIECE_BITS)) as f64
    };
    let plain = Redundant::of_integer(x);
    let mut pieces: Vec<f64> = plain.pieces().iter().chain(&[0.0]).map(balanced).collect();
    while pieces.pop_if(|piece| *piece == 0.0).is_some() {}
    pieces
}

/// The eight consecutive segments that one task handles. The first starts at `first`, and each has
/// length `len`. All three fields count blocks.
#[derive(Clone, Copy)]
pub struct Segments {
    first: usize,
    len: usize,
    tail: usize,
}

/// Where a task puts its part of one result.
pub struct Sink<'a> {
    segment_len: usize,
    own: &'a mut [Aligned],
    /// The last lane's tail, which belongs to the next task.
    spill: Vec<Aligned>,
}

impl Segments {
    /// Cuts inputs that are `blocks` long into segments, calls `task` on each eight of them, and
    /// returns the `count` integers that the tasks write to their sinks. A result may be `tail`
    /// blocks longer than its input. A thread takes at least `grain` tasks.
    pub fn run(
        (blocks, tail): (usize, usize),
        count: usize,
        grain: usize,
        task: impl Fn(Self, &mut [Sink]) + Sync,
    ) -> Vec<Redundant> {
        let tasks_for = |tails: usize| blocks.div_ceil(LANES * tails * tail).max(1);
        let tasks = tasks_for(TAILS_A_SEGMENT.end)
            .next_multiple_of(rayon::current_num_threads().div_ceil(grain))
            .min(tasks_for(TAILS_A_SEGMENT.start));
        // No tail reaches past the next segment, so at most two pieces are ever added.
        let len = blocks.div_ceil(LANES * tasks).max(tail);
        let blank = |_| zeroed(tasks * LANES * len + tail);
        let mut results: Vec<_> = match tasks > grain {
            true => parallel::map(count, Grain::Any, blank),
            false => (0..count).map(blank).collect(),
        };
        let mut sinks: Vec<Vec<Sink>> = (0..tasks).map(|_| Vec::new()).collect();
        for result in &mut results {
            for (sinks, own) in sinks.iter_mut().zip(result.chunks_mut(LANES * len)) {
                sinks.push(Sink {
                    segment_len: len,
                    own,
                    spill: zeroed(tail),
                });
            }
        }
        parallel::for_each_mut(&mut sinks, Grain::AtLeast(grain), |index, sinks| {
            let first = index * LANES * len;
            task(Self { first, len, tail }, sinks);
        });
        let spills_of = |sinks: Vec<Sink>| sinks.into_iter().map(|sink| sink.spill).collect();
        let spills: Vec<Vec<_>> = sinks.into_iter().map(spills_of).collect();
        for (index, spills) in spills.iter().enumerate() {
            for (result, spill) in results.iter_mut().zip(spills) {
                let pieces: &mut [f64] =
                    bytemuck::cast_slice_mut(&mut result[(index + 1) * LANES * len..]);
                let terms: &[f64] = bytemuck::cast_slice(spill);
                pieces
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(piece, term)| *piece += term);
            }
        }
        results.into_iter().map(Redundant::of_blocks).collect()
    }

    /// The steps that each lane takes: one for each block of its segment, and then of its tail.
    pub fn steps(self) -> Range<usize> {
        0..self.len + self.tail
    }

    /// The index of the input block that a lane reads at this step, or `None` during the tail.
    #[inline(always)]
    pub fn block(self, lane: usize, step: usize) -> Option<usize> {
        (step < self.len).then_some(self.first + lane * self.len + step)
    }

    /// Fills `pieces` with the eight pieces of `x` that each lane reads at this step.
    #[inline(always)]
    pub fn read<S: Simd>(self, s: S, x: &Redundant, step: usize, pieces: &mut [Aligned]) {
        let mut blocks = [s.splat(0); LANES];
        for (lane, block) in blocks.iter_mut().enumerate() {
            if let Some(found) = self.block(lane, step).and_then(|at| x.blocks().get(at)) {
                // The hardware's prefetcher cannot follow this many segments at once.
                prefetch(std::ptr::from_ref(found).wrapping_add(1));
                *block = s.load(&found.0);
            }
        }
        for (slot, piece) in pieces[..LANES].iter_mut().zip(s.transpose(blocks)) {
            *slot = Aligned(s.lanes(piece));
        }
    }
}

impl Sink<'_> {
    /// Adds one step's eight pieces to the result. They must come from [`split`], or else straight
    /// from [`Segments::read`] at every step.
    #[inline(always)]
    pub fn write<S: Simd>(&mut self, s: S, step: usize, pieces: &[Aligned]) {
        let mut rows = [s.splat(0); LANES];
        for (row, piece) in rows.iter_mut().zip(&pieces[..LANES]) {
            *row = s.load(&piece.0);
        }
        for (lane, block) in s.transpose(rows).into_iter().enumerate() {
            let at = lane * self.segment_len + step;
            let slot = match at.checked_sub(self.own.len()) {
                Some(beyond) => &mut self.spill[beyond],
                None => &mut self.own[at],
            };
            prefetch(std::ptr::from_ref(slot).wrapping_add(1));
            *slot = Aligned(s.lanes(s.fadd(s.load(&slot.0), block)));
        }
    }
}
