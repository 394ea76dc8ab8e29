//! The passes of one slice: which tracks take marks at each time, and where their factors lie.

use std::ops::Range;

use super::pass::{Axis, Pass};
use super::tracks::{MAX_TRACKS, Tracks};
use crate::error::Result;

/// A number for each track, including the empty tracks at both ends.
type ByTrack = [i64; MAX_TRACKS + 2];

/// One slice's box. For each track it has the marks to reach, the stride of the track's axis, and
/// the copies that can be marked.
pub struct Shape {
    tracks: Tracks,
    goals: ByTrack,
    strides: ByTrack,
    copies: ByTrack,
}

impl Shape {
    pub fn new(tracks: Tracks, goals: ByTrack, strides: ByTrack) -> Self {
        Self {
            tracks,
            goals,
            strides,
            copies: std::array::from_fn(|track| tracks.copies(track)),
        }
    }

    /// Calls `visit` with each pass of these `steps`, and with whether that pass applies the
    /// blocks' factors.
    ///
    /// Step `t` takes the symbols of time `t - 1`, and then the blocks of time `t`. So the steps
    /// run from 0, which has no symbols, to the tracks' width, which has no blocks. A step has λ
    /// passes, one for each copy of its symbols. Only the last applies the blocks' factors; the
    /// others read ones from the table. `first_marks` is the value of the first track's axis until
    /// that track begins, which is zero unless [`Tracks::merges_first`].
    pub fn for_each_pass(
        &self,
        steps: Range<i64>,
        first_marks: i64,
        mut visit: impl FnMut(&Pass, bool) -> Result<()>,
    ) -> Result<()> {
        let Self {
            tracks,
            goals,
            strides,
            copies,
        } = self;
        let cap = tracks.cap();
        let count = tracks.count;
        let mut done: ByTrack =
            std::array::from_fn(|track| tracks.copies_before(track, (steps.start - 1).max(0)));
        // The table has the factor for `N` at index `2K + N`, and ones from `3K + 1` to `6K + 1`.
        // `no_block` is a limit so high that every index computed from it falls among the ones.
        let no_block = 4 * cap + 1;
        let one = 6 * cap as isize + 1;
        let mut axes = [Axis::default(); MAX_TRACKS];
        let mut fixed_factor_indices = [0; MAX_TRACKS + 1];

        for step in steps {
            // Only the first track can be yet to begin, and only the last can be over.
            let has_begun = step > tracks.shift;
            let is_over = count > 0 && done[count] == copies[count];
            let active = match step {
                0 => 1..1,
                _ => 2 - usize::from(has_begun)..count + 1 - usize::from(is_over),
            };
            // A track that is not active gets no axis, and stays at this value.
            let mut fixed: ByTrack = [0; MAX_TRACKS + 2];
            fixed[1] = if has_begun { 0 } else { first_marks };
            fixed[count] = if is_over { goals[count] } else { fixed[count] };
            let origin = (1..=count)
                .map(|track| fixed[track] * strides[track])
                .sum::<i64>() as isize;
            // A pass needs two axes. Any that are missing get the single value zero.
            let padding = 2usize.saturating_sub(active.len());
            axes[..padding].fill(Axis {
                factor_index: one,
                ..Axis::default()
            });

            let passes = if active.is_empty() { 1 } else { tracks.lambda };
            for copy in 1..=passes {
                let is_weighed = copy == passes && step < tracks.width();
                // The index in the table of the factor for the block whose window starts in this
                // track, at the entry where all axes are zero.
                let factor_index = |track: usize| {
                    let limit = tracks
                        .mark_limit(track, step)
                        .filter(|_| is_weighed)
                        .unwrap_or(no_block);
                    (2 * cap + limit - goals[track] + fixed[track] - fixed[track + 1]) as isize
                };
                for (axis, track) in axes[padding..].iter_mut().zip(active.clone()) {
                    done[track] += 1;
                    let reached = if track == 1 && tracks.merges_first() {
                        goals[1]
                    } else {
                        done[track]
                    };
                    // No window holds more than `K` marks, which allows a lead of `K` less the goal
                    // of the track before. The passes that are not weighed spread nonzero entries
                    // `λ - 1` further, and the weighed one must clear those again.
                    let lead = cap - goals[track - 1] + tracks.lambda - 1;
                    *axis = Axis {
                        low: (goals[track] - (copies[track] - done[track])).max(0) as isize,
                        high: goals[track].min(reached) as isize,
                        max_lead: (lead + fixed[track - 1]) as isize,
                        stride: strides[track] as isize,
                        factor_index: factor_index(track - 1),
                    };
                }
                let unaffected = (0..active.start - 1).chain(active.end..=count);
                let mut fixed_count = 0;
                for track in unaffected {
                    fixed_factor_indices[fixed_count] = factor_index(track);
                    fixed_count += 1;
                }
                let axes = &axes[..padding + active.len()];
                let fixed_factor_indices = &fixed_factor_indices[..fixed_count];
                visit(
                    &Pass {
                        axes,
                        origin,
                        last_factor_index: factor_index(active.end - 1),
                        fixed_factor_indices,
                    },
                    is_weighed,
                )?;
            }
        }
        Ok(())
    }
}
