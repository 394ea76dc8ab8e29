//! One independent part of a board, in the form in which the methods take it.

use std::fmt;

use num_bigint::BigInt;

use super::displacements::Displacements;
use super::pattern::Pattern;
use super::toeplitz::Toeplitz;
use crate::ball::Ball;
use crate::board::{Board, bound, diagonals};

/// A board whose permanent is a factor of the answer.
pub struct Component {
    pub board: Board,
    /// `|permanent| < 2^bits`.
    pub bits: f64,
    /// If the board is one of our patterns: its parameters, the pattern, and its one entry.
    pattern: Option<(Ball, Pattern, BigInt)>,
}

impl Component {
    pub fn new(board: Board) -> Self {
        let has_copies = |copies: &[u64]| !copies.is_empty() && !copies.contains(&0);
        let is_proper = has_copies(board.row_copies()) && has_copies(board.column_copies());
        let found = (is_proper && board.is_square()).then(|| diagonals(&board));
        let pattern = found.flatten().map(|found| {
            let runs = found.runs.iter();
            let runs = runs.map(|run| (i128::from(*run.start()), i128::from(*run.end())));
            let pattern = Pattern::new().allow(Displacements::of_ranges(runs));
            let parameters = Ball::new(found.lambda, found.symbols, u64::MAX);
            (parameters, pattern.cyclic(found.is_cyclic), found.entry)
        });
        Self {
            bits: bound::bits(&board),
            board,
            pattern,
        }
    }

    /// The pattern that the board is, and the entry in all its cells. The permanent is
    /// `(entry^λ λ!)^m` times the pattern's count.
    pub fn as_pattern(&self) -> Option<(Toeplitz<'_>, &BigInt)> {
        let (parameters, pattern, entry) = self.pattern.as_ref()?;
        Some((Toeplitz::new(*parameters, pattern).clamped(), entry))
    }

    /// The number of positions.
    pub fn length(&self) -> u64 {
        self.board.length()
    }

    /// A checksum, by which a job knows that a later run has split the board in the same way.
    pub fn checksum(&self) -> u32 {
        let board = &self.board;
        let mut hasher = crc32fast::Hasher::new();
        let cells = (0..board.rows()).flat_map(|row| board.row(row).map(move |cell| (row, cell)));
        for copies in board.row_copies().iter().chain(board.column_copies()) {
            hasher.update(&copies.to_le_bytes());
        }
        for (row, (column, entry)) in cells {
            hasher.update(&((row as u64) << 32 | column as u64).to_le_bytes());
            hasher.update(&entry.to_signed_bytes_le());
        }
        hasher.finalize()
    }
}

impl fmt::Display for Component {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns: u64 = self.board.column_copies().iter().sum();
        write!(
            f,
            "a board of {} x {columns} that does not split",
            self.length()
        )
    }
}
