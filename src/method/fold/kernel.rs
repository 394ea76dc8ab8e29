//! The inner loop of the fold: one run, eight states at a time.

use crate::arith::ring::Ring;
use crate::arith::simd::{LANES, Lanes, Simd};
use crate::state::zigzag::Run;

/// Words of slack that the old vector needs on both sides.
pub const PADDING: usize = 2 * LANES;

/// From offset `8 - k`, a mask of the first `k` lanes.
const MASKS: [u64; 2 * LANES] = [!0, !0, !0, !0, !0, !0, !0, !0, 0, 0, 0, 0, 0, 0, 0, 0];

#[inline(always)]
fn load<S: Simd>(s: S, words: &[u64], index: usize) -> S::Vector {
    s.load(<&Lanes>::try_from(&words[index..index + LANES]).expect("eight words"))
}

#[inline(always)]
fn first_lanes<S: Simd>(s: S, x: S::Vector, count: usize) -> S::Vector {
    s.and(x, load(s, &MASKS, LANES - count.min(LANES)))
}

/// Computes a run into `new`, which starts at its target. It may write up to seven words past
/// the run, so runs must come in ascending order. `old` includes its padding.
#[inline(always)]
pub fn compute<S: Simd>(
    ring: impl Ring<S>,
    run: Run,
    ramp: Option<&[u64]>,
    old: &[u64],
    new: &mut [u64],
) {
    let s = ring.simd();
    let (open, close) = (run.open + PADDING, run.close.wrapping_add(PADDING));
    let base = s.splat(run.weight);
    let plain = run.open_len.min(run.close_range.end);
    let mut i = 0;
    while i < run.len {
        let weight = match ramp {
            Some(ramp) => s.sub(base, load(s, ramp, i)),
            None => base,
        };
        // Out of their ranges, indices are held inside the padding and values are masked.
        let opened = load(s, old, open + i.min(run.open_len));
        let closed = load(s, old, close + i.min(run.close_range.end));
        let opened = first_lanes(s, opened, run.open_len.saturating_sub(i));
        let unwanted = first_lanes(s, closed, run.close_range.start.saturating_sub(i));
        let closed = s.sub(
            first_lanes(s, closed, run.close_range.end.saturating_sub(i)),
            unwanted,
        );
        let value = s.lanes(ring.mul_add(closed, weight, opened));
        match new[i..].first_chunk_mut() {
            Some(slot) => *slot = value,
            None => new[i..run.len].copy_from_slice(&value[..run.len - i]),
        }
        i += LANES;

        // Where both terms are in range, no masks are needed.
        let end = plain.min(run.len) / LANES * LANES;
        if i + LANES < end {
            let (opened, closed) = (
                old[open + i..].as_chunks().0,
                old[close + i..].as_chunks().0,
            );
            let vectors = new[i..end]
                .as_chunks_mut()
                .0
                .iter_mut()
                .zip(opened)
                .zip(closed);
            if let Some(ramp) = ramp {
                for (((slot, opened), closed), drop) in vectors.zip(ramp[i..].as_chunks().0) {
                    let weight = s.sub(base, s.load(drop));
                    *slot = s.lanes(ring.mul_add(s.load(closed), weight, s.load(opened)));
                }
            } else {
                for ((slot, opened), closed) in vectors {
                    *slot = s.lanes(ring.mul_add(s.load(closed), base, s.load(opened)));
                }
            }
            i = end;
        }
    }
}
