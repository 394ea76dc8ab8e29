//! Sums of huge integers times small ones, many sums in one pass over the pieces.
//!
//! A [`Combination`] is a straight-line program, which [`Combination::of_short`] runs as written:
//!
//! ```text
//! for each sum:
//!     value[target] += sum over i of  weight[i] * value[first_source + i]
//! ```
//!
//! On huge values that would go through memory once for each product. So `of_long` runs the whole
//! program on a few 44-bit pieces of every value, and then on the next few:
//!
//! ```text
//! for each position k of a piece, from the lowest:
//!     for each sum:
//!         t = value[target][k] + the sum's carry
//!             + sum over i and j of  weight[i][j] * value[first_source + i][k - j]
//!         value[target][k], the sum's carry = split(t)
//! ```
//!
//! Each lane does this for its own segment of the values; see `segments.rs`.

use std::ops::Range;

use num_bigint::BigInt;

use super::redundant::{PIECE_BITS, Redundant};
use super::segments::{Segments, WideSum, pieces_of, split};
use super::short::{Accumulator, ShortList};
use crate::arith::simd::buffer::zeroed;
use crate::arith::simd::{Aligned, Backend, LANES, Simd, with_simd};

/// The most taps in one pass. A tap adds a product of at most `1.01 * 2^87`, and [`WideSum`] takes
/// 2^95. Its low part then stays below 2^52, and so is exact together with a piece and a carry.
const MAX_TAPS: usize = 250;

/// Adds to value `target` the products of some weights with the values from `first_source` on.
pub struct Sum {
    pub target: usize,
    pub weights: Range<usize>,
    pub first_source: usize,
}

/// A list of sums, which run in order. No sum may add to a value that it or an earlier one has
/// read.
pub struct Combination {
    pub weights: Vec<BigInt>,
    pub sums: Vec<Sum>,
    /// The indices of the values to return, which are the last ones. The inputs are the first
    /// values, and all others start at zero.
    pub results: Range<usize>,
}

/// One piece of a weight. `offset` locates, in the buffer, the lowest source piece that it multiplies.
struct Tap {
    offset: usize,
    piece: f64,
}

/// At most [`MAX_TAPS`] taps of one [`Sum`], with a carry of their own.
struct Pass<'a> {
    target: usize,
    /// A tap's offset assumes that weight `i` multiplies value `i`. Adding this, with wrapping,
    /// moves it to the value that this sum uses.
    shift: usize,
    taps: &'a [Tap],
}

impl Combination {
    /// Runs the sums one after another, and returns the results.
    pub(super) fn of_short(&self, mut values: ShortList) -> ShortList {
        let weights = ShortList::of(&self.weights);
        values.resize(self.results.end);
        let mut total = Accumulator::default();
        for sum in &self.sums {
            for (weight, source) in sum.weights.clone().zip(sum.first_source..) {
                total.add_product(weights.get(weight), values.get(source));
            }
            total.add_product(&[1], values.get(sum.target));
            values.set(sum.target, &mut total);
        }
        values.keep_from(self.results.start);
        values
    }

    /// An upper bound on how many bits longer than the inputs any value can be.
    fn growth(&self) -> f64 {
        let mut bits = vec![0.0; self.results.end];
        for sum in &self.sums {
            let terms = self.weights[sum.weights.clone()]
                .iter()
                .zip(&bits[sum.first_source..]);
            let terms = terms
                .map(|(weight, source)| weight.bits() as f64 + source)
                .chain([bits[sum.target]]);
            let largest = terms.clone().fold(0.0, f64::max);
            let total: f64 = terms.map(|term| (term - largest).exp2()).sum();
            bits[sum.target] = largest + total.log2();
        }
        bits.into_iter().fold(0.0, f64::max)
    }

    /// Does the same as [`Self::of_short`] in a single pass over the pieces.
    pub(super) fn of_long(&self, backend: Backend, inputs: &[Redundant]) -> Vec<Redundant> {
        // The buffer holds `stride` pieces of each value: the current block's, preceded by the
        // `history` earlier pieces that the longest weight still reaches.
        let weights: Vec<_> = self.weights.iter().map(pieces_of).collect();
        let history = weights.iter().map(Vec::len).fold(1, usize::max) - 1;
        let stride = history + LANES;
        let mut taps = Vec::new();
        let mut starts = vec![0];
        for (index, pieces) in weights.iter().enumerate() {
            let tap = |(place, &piece)| Tap {
                offset: index * stride + history - place,
                piece,
            };
            taps.extend(pieces.iter().enumerate().map(tap));
            starts.push(taps.len());
        }
        let mut passes = Vec::new();
        for sum in &self.sums {
            let taps = &taps[starts[sum.weights.start]..starts[sum.weights.end]];
            passes.extend(taps.chunks(MAX_TAPS).map(|taps| Pass {
                target: sum.target * stride + history,
                shift: (sum.first_source * stride).wrapping_sub(sum.weights.start * stride),
                taps,
            }));
        }

        let blocks = inputs.iter().map(|x| x.blocks().len()).max().unwrap_or(0);
        // A lane drops whatever does not fit its segment and tail, so the tail must hold the growth
        // with a few bits to spare.
        let tail = (self.growth() as usize + 4).div_ceil(LANES * PIECE_BITS);
        Segments::run((blocks, tail), self.results.len(), 1, |segments, sinks| {
            let mut buffer = zeroed(self.results.end * stride);
            let mut carries = zeroed(passes.len());
            with_simd!(backend, |s| for step in segments.steps() {
                for (index, pieces) in buffer.chunks_exact_mut(stride).enumerate() {
                    for k in 0..history {
                        pieces[k] = pieces[k + LANES];
                    }
                    match inputs.get(index) {
                        Some(input) => segments.read(s, input, step, &mut pieces[history..]),
                        None => pieces[history..][..LANES].fill(Aligned::default()),
                    }
                }
                add_products(s, &passes, &mut buffer, &mut carries);
                for (sink, index) in sinks.iter_mut().zip(self.results.clone()) {
                    sink.write(s, step, &buffer[index * stride + history..]);
                }
            })
        })
    }
}

/// Runs every pass on the current block, for as many pieces at a time as can keep their sums in
/// vector registers.
#[inline(always)]
fn add_products<S: Simd>(s: S, passes: &[Pass], buffer: &mut [Aligned], carries: &mut [Aligned]) {
    let group = S::ACCUMULATOR_PAIRS;
    for first in (0..LANES).step_by(group) {
        let buffer = &mut buffer[first..];
        for (pass, saved) in passes.iter().zip(&mut *carries) {
            let mut sums = [WideSum::new(s); LANES];
            for tap in pass.taps {
                let weight = s.splat(tap.piece.to_bits());
                let sources = &buffer[tap.offset.wrapping_add(pass.shift)..][..group];
                for (sum, source) in sums.iter_mut().zip(sources) {
                    sum.add(s, weight, s.load(&source.0));
                }
            }
            let mut carry = s.load(&saved.0);
            for (slot, sum) in buffer[pass.target..][..group].iter_mut().zip(sums) {
                let (piece, over) = split(s, s.fadd(s.fadd(sum.low, s.load(&slot.0)), carry));
                carry = s.fadd(over, sum.carry(s));
                *slot = Aligned(s.lanes(piece));
            }
            *saved = Aligned(s.lanes(carry));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{all_ones, random_natural};

    #[test]
    fn long_sums_match_short_ones_at_the_extremes() {
        // Every piece of this is -2^43, and there are more than one pass takes.
        let extreme = -BigInt::from((all_ones(44 * 550) / all_ones(44)) << 43u8);
        for (weight, blocks) in [
            (extreme, 3),
            (random_natural(349).into(), 1),
            (7.into(), 600),
        ] {
            let weights = vec![
                weight.clone(),
                BigInt::ZERO,
                -BigInt::from(random_natural(60)),
                -weight,
            ];
            let sum = |target, weights, first_source| Sum {
                target,
                weights,
                first_source,
            };
            let combination = Combination {
                weights,
                sums: vec![
                    sum(1, 0..1, 0),
                    sum(4, 0..4, 0),
                    sum(4, 2..3, 3),
                    sum(5, 2..4, 3),
                ],
                results: 1..7,
            };
            let inputs = [
                Redundant::extreme(blocks, |_| 1.0),
                Redundant::default(),
                Redundant::extreme(blocks / 2, |i| [1.0, -1.0, -1.0][i % 3]),
                Redundant::of_natural(&random_natural(352 * blocks as u64 + 5)),
            ];
            let short = ShortList::of(&inputs.each_ref().map(Redundant::value));
            let want: Vec<_> = combination.of_short(short).values().collect();
            for backend in Backend::all() {
                let got = combination.of_long(backend, &inputs);
                assert_eq!(got.iter().map(Redundant::value).collect::<Vec<_>>(), want);
            }
        }
    }
}
