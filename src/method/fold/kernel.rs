//! The inner loop of the fold: one [`Run`] of consecutive states, eight at a time.
//!
//! `state/zigzag.rs` describes the states, and defines an *end*. A new state is reached in two
//! ways: the pass's copy opens an end, or it closes one of the ends that are open. Those number
//! `weight` at the run's first state, and the *ramp* lists how many fewer there are at each later
//! one. With the fields of the run, the scalar loop is
//!
//! ```text
//! for i in 0..len:
//!     new[i] = 0
//!     if i < open_len:           new[i] += old[open + i]
//!     if lag <= i < close_stop:  new[i] += (weight - ramp[i]) * old[close + i - lag]
//! ```
//!
//! Without a ramp the weight is constant. The code has no such tests in its loop. It cuts the run
//! into *stretches* that have both terms, one or none, and mends `new[0]` afterwards if `lag` is
//! one.

use crate::arith::modular::vector::Ring;
use crate::arith::simd::{LANES, Lanes, Simd};
use crate::state::zigzag::Run;

/// The machine words that the old vector needs before and after its states, since loads of whole
/// SIMD vectors may reach beyond them.
pub const PADDING: usize = LANES;

/// Computes a run. `new[0]` is the run's first state, the one of rank `run.target`. It may write up
/// to seven machine words past the run, so runs must come in ascending order. `old` is the whole
/// old vector, with its padding.
#[inline(always)]
pub fn compute<S: Simd>(
    ring: impl Ring<S>,
    run: Run,
    ramp: Option<&[u64]>,
    old: &[u64],
    new: &mut [u64],
) {
    let s = ring.simd();
    let len = run.len;
    // Every stretch lies within the run, so this keeps the sum in its bounds check from wrapping.
    assert!(len <= new.len());
    let open = &old[run.open + PADDING..];
    let close = &old[run.close + PADDING - run.lag..];
    let open_stop = run.open_len.min(len);
    let close_stop = run.close_stop.min(len);
    // A stretch stores whole SIMD vectors, and so may write past its range. The next stretch
    // overwrites that, so no store needs a mask.
    let both = open_stop.min(close_stop);
    let terms = Terms {
        close,
        ramp,
        weight: s.splat(run.weight),
    };
    terms.stretch(ring, Some(open), 0..both, new);
    if both < len {
        terms.stretch(ring, None, both..close_stop, new);
        if open_stop > both {
            new[both..open_stop].copy_from_slice(&open[both..open_stop]);
        }
        if open_stop.max(close_stop) < len {
            new[open_stop.max(close_stop)..len].fill(0);
        }
    }
    // With a lag, the first state has no closing term, but a stretch may have given it one.
    if run.lag > 0 && len > 0 {
        new[0] = if open_stop > 0 { open[0] } else { 0 };
    }
}

/// The operands of the closing term, `(weight - ramp[i]) * close[i]`.
struct Terms<'a, S: Simd> {
    close: &'a [u64],
    ramp: Option<&'a [u64]>,
    weight: S::Vector,
}

impl<S: Simd> Terms<'_, S> {
    /// Sets `new[i]` to the closing term, plus `open[i]` if there is an `open`, for each `i` in
    /// `range`. It may write up to seven machine words more.
    #[inline(always)]
    fn stretch(
        &self,
        ring: impl Ring<S>,
        open: Option<&[u64]>,
        range: std::ops::Range<usize>,
        new: &mut [u64],
    ) {
        if range.is_empty() {
            return;
        }
        let s = ring.simd();
        let padded = range.start + range.len().next_multiple_of(LANES);
        assert!(padded <= self.close.len());
        assert!(open.is_none_or(|open| padded <= open.len()));
        assert!(self.ramp.is_none_or(|ramp| padded <= ramp.len()));
        let mut i = range.start;
        while i < range.end {
            // SAFETY: `i + LANES <= padded`, which all three slices reach.
            let value = unsafe {
                let weight = match self.ramp {
                    Some(ramp) => s.sub(self.weight, s.load(vector_at(ramp, i))),
                    None => self.weight,
                };
                let opened = match open {
                    Some(open) => s.load(vector_at(open, i)),
                    None => s.splat(0),
                };
                ring.mul_add(s.load(vector_at(self.close, i)), weight, opened)
            };
            match new.get_mut(i..i + LANES) {
                Some(slot) => slot.copy_from_slice(&s.lanes(value)),
                None => return store_last(&mut new[i..], s.lanes(value)),
            }
            i += LANES;
        }
    }
}

/// # Safety
/// `index + LANES <= values.len()`. Checking each load would double the cost of a short run.
#[inline(always)]
unsafe fn vector_at(values: &[u64], index: usize) -> &Lanes {
    // SAFETY: the caller's promise; `Lanes` is aligned like a `u64`.
    unsafe { &*values.as_ptr().add(index).cast() }
}

#[cold]
fn store_last(rest: &mut [u64], value: Lanes) {
    rest.copy_from_slice(&value[..rest.len()]);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::modular::vector::Lazy;
    use crate::arith::simd::with_simd;

    #[test]
    #[should_panic(expected = "len <= new.len()")]
    fn a_run_whose_padded_length_would_wrap_is_rejected() {
        let run = Run {
            target: 0,
            len: usize::MAX,
            open: 0,
            open_len: usize::MAX,
            close: 0,
            lag: 0,
            close_stop: usize::MAX,
            weight: 1,
        };
        let old = [0; 2 * PADDING];
        let mut new = [0; 8 * LANES];
        with_simd!(crate::arith::simd::Backend::PORTABLE, |s| compute(
            Lazy {
                simd: s,
                c: s.splat(1)
            },
            run,
            None,
            &old,
            &mut new
        ));
    }
}
