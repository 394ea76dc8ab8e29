//! Lexicographic ranks, from the number of ways to finish at each position and state.

use num_bigint::BigUint;
use rayon::prelude::*;

use super::rewind::{Chain, Outline, Rewind};
use crate::arith::integer::array::IntegerArray;
use crate::arith::limbs;
use crate::ball::Ball;
use crate::error::Result;
use crate::size;
use crate::state::window::{self, Moves, Window};

/// Vector `i` of the chain holds the ways to fill the last `i` positions.
pub struct Codec {
    ball: Ball,
    /// The moves that repeat from block to block; those near the ends are built when needed.
    interior: Vec<(Window, Moves)>,
}

impl Codec {
    pub fn outline(ball: Ball) -> Outline {
        let (states, degree) = window::estimate(ball);
        if states * degree > window::MAX_MOVES {
            return Outline::OUT_OF_REACH;
        }
        let (n, lambda, limbs) = (
            ball.length() as f64,
            ball.lambda() as f64,
            size::bits(ball) / 64.0 + 1.0,
        );
        let ends = n.min(2.0 * lambda * ball.radius() as f64);
        Outline {
            len: n,
            seconds: 1e-9 * states * degree * (n * (2.0 + 0.25 * limbs) + ends * 5.0),
            vector_bytes: 8.0 * states * limbs + 64.0,
            fixed_bytes: (lambda + 2.0) * states * (4.0 + 5.0 * degree) + 64.0 * n,
        }
    }

    pub fn new(ball: Ball) -> Self {
        let (lambda, radius) = (ball.lambda() as usize, ball.radius() as usize);
        let repeats = ball.symbols() > 2 * ball.radius();
        let windows = (0..if repeats { lambda } else { 0 })
            .map(|filled| Window::interior(lambda, radius, filled));
        Self {
            ball,
            interior: windows.map(|window| (window, Moves::new(window))).collect(),
        }
    }

    /// Calls `work` with the first symbol admitted before vector `index`, and the moves there.
    fn with_moves<T>(&self, index: usize, work: impl FnOnce(u64, &Moves) -> T) -> T {
        let (first, window) = Window::at(self.ball, self.len() - 1 - index);
        match self.interior.get(window.filled) {
            Some((interior, moves)) if *interior == window => work(first as u64 + 1, moves),
            _ => work(first as u64 + 1, &Moves::new(window)),
        }
    }

    /// The word must be in the ball.
    pub fn rank(&self, rewind: &Rewind, word: &[u64]) -> Result<BigUint> {
        let (mut rank, mut state) = (vec![0; rewind.total().bits() as usize / 64 + 8], 0);
        rewind.replay(&mut |index, ways| {
            self.with_moves(index, |first, moves| {
                for (offset, next) in moves.from(state) {
                    if first + offset as u64 == word[word.len() - 1 - index] {
                        return state = next;
                    }
                    limbs::add(&mut rank, ways.entry(next));
                }
            })
        })?;
        Ok(limbs::to_natural(&rank))
    }

    /// The words at these indices, which must be in range, in one replay.
    pub fn unrank(
        &self,
        rewind: &Rewind,
        indices: impl Iterator<Item = BigUint>,
    ) -> Result<Vec<Vec<u64>>> {
        let cursor = |index: BigUint| (index.to_u64_digits(), 0, Vec::with_capacity(self.len()));
        let mut cursors: Vec<(Vec<u64>, usize, Vec<u64>)> = indices.map(cursor).collect();
        rewind.replay(&mut |index, ways| {
            self.with_moves(index, |first, moves| {
                let grain = (1 << 14) / (ways.entry(0).len() + 16) + 1;
                cursors
                    .par_iter_mut()
                    .with_min_len(grain)
                    .for_each(|(rest, state, word)| {
                        let mut choices = moves.from(*state);
                        let chosen =
                            choices.find(|&(_, next)| !limbs::try_subtract(rest, ways.entry(next)));
                        let (offset, next) = chosen.expect("the index is below the number of ways");
                        word.push(first + offset as u64);
                        *state = next;
                    });
            })
        })?;
        Ok(cursors.into_iter().map(|(_, _, word)| word).collect())
    }
}

impl Chain for Codec {
    fn len(&self) -> usize {
        self.ball.length() as usize
    }

    fn advance(&self, index: usize, vector: &IntegerArray) -> IntegerArray {
        self.with_moves(index, |_, moves| moves.pull(vector))
    }
}
