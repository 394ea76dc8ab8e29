//! The count vectors around one position of the word, with stored moves to the next position.
//!
//! A state says how many copies are left of each symbol that the position's block admits.

use super::ranking::{Ranking, central_size};
use crate::arith::integer::array::IntegerArray;
use crate::ball::Ball;

/// Ranks are stored in 32 bits.
pub const MAX_MOVES: f64 = u32::MAX as f64;

/// All that the moves at a position depend on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Window {
    lambda: usize,
    width: usize,
    /// Positions of this block already filled.
    pub filled: usize,
    copies_left: usize,
    /// Whether this block is the last chance of the oldest symbol.
    oldest_expires: bool,
    /// Whether it is the first chance of the newest.
    newest_enters: bool,
}

impl Window {
    /// The first symbol (from 0) admitted at a position, and the window there. Needs `d < m`.
    pub fn at(ball: Ball, position: usize) -> (usize, Self) {
        let [lambda, m, d] = [ball.lambda(), ball.symbols(), ball.radius()].map(|x| x as usize);
        let block = position / lambda;
        let (first, last) = (block.saturating_sub(d), (block + d).min(m - 1));
        let window = Self {
            lambda,
            width: last - first + 1,
            filled: position % lambda,
            copies_left: (last + 1) * lambda - position,
            oldest_expires: block >= d,
            newest_enters: block + d < m,
        };
        (first, window)
    }

    /// The window far from both ends of a word, after `filled` positions of a block.
    pub fn interior(lambda: usize, radius: usize, filled: usize) -> Self {
        let ball = Ball::new(lambda as u64, 2 * radius as u64 + 1, radius as u64);
        Self::at(ball, radius * lambda + filled).1
    }

    fn caps(&self, filled: usize) -> Vec<usize> {
        let mut caps = vec![self.lambda; self.width];
        if self.oldest_expires {
            caps[0] -= filled;
        }
        caps
    }
}

/// About the most states at any position of a ball, and the most moves from each.
pub fn estimate(ball: Ball) -> (f64, f64) {
    let width = ball
        .radius()
        .saturating_mul(2)
        .saturating_add(1)
        .min(ball.symbols());
    let states = match ball.lambda() {
        1 if width < ball.symbols() => central_size(1, width - 1),
        _ => central_size(ball.lambda(), width),
    };
    (
        states,
        width as f64 * (1.0 - 1.0 / (ball.lambda() as f64 + 1.0)),
    )
}

/// For each state, by rank, its moves in ascending order of the symbol placed.
pub struct Moves {
    starts: Vec<u32>,
    targets: Vec<u32>,
    /// Counted from the first symbol of the window.
    symbols: Vec<u8>,
}

impl Moves {
    pub fn new(window: Window) -> Self {
        let Window {
            lambda,
            width,
            filled,
            copies_left,
            ..
        } = window;
        // A symbol that enters is whole, so it is no digit yet. Like the used-up symbol that
        // left, it does not affect the order, so ranks carry over from the previous block.
        let whole = usize::from(filled == 0 && window.newest_enters);
        let sum = copies_left - whole * lambda;
        let before = Ranking::new(window.caps(filled)[..width - whole].to_vec(), sum);
        let caps = window.caps(filled + 1);
        let after = Ranking::new(caps.clone(), copies_left);

        let mut moves = Self {
            starts: vec![0],
            targets: Vec::new(),
            symbols: Vec::new(),
        };
        let (mut digits, mut tail_ranks) = (vec![lambda; width], vec![0; width]);
        before.for_each(sum, |_, free| {
            digits[..free.len()].copy_from_slice(free);
            let mut tail_sum = 0;
            for i in (1..width).rev() {
                tail_sum += digits[i];
                tail_ranks[i - 1] = tail_ranks[i] + after.skipped(i, tail_sum, digits[i]);
            }
            let (mut head_rank, mut left) = (0, copies_left - 1);
            for (i, &digit) in digits.iter().enumerate() {
                if digit > 0 {
                    let rank = head_rank + after.skipped(i, left, digit - 1) + tail_ranks[i];
                    moves.targets.push(rank as u32);
                    moves.symbols.push(i as u8);
                }
                if digit > caps[i].min(left) {
                    break;
                }
                head_rank += after.skipped(i, left, digit);
                left -= digit;
            }
            moves.starts.push(moves.targets.len() as u32);
        });
        moves.targets.shrink_to_fit();
        moves.symbols.shrink_to_fit();
        moves
    }

    pub fn states(&self) -> usize {
        self.starts.len() - 1
    }

    fn span(&self, state: usize) -> std::ops::Range<usize> {
        self.starts[state] as usize..self.starts[state + 1] as usize
    }

    /// The pairs (symbol, next state).
    pub fn from(&self, state: usize) -> impl Iterator<Item = (usize, usize)> {
        self.span(state)
            .map(|i| (self.symbols[i].into(), self.targets[i] as usize))
    }

    /// The ways to finish from each state, given those from the next position's states.
    pub fn pull(&self, next: &IntegerArray) -> IntegerArray {
        next.sums(self.states(), |state| &self.targets[self.span(state)])
    }
}
