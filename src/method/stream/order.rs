//! Finds states in a walker's layout by their digits or their ranks. That serves to start a walk,
//! to read its values, to save and load snapshots, and to meet in the middle.
//!
//! A state's rank reads its digits from the oldest symbol to the newest, but the layout holds them
//! in three pieces. For `d = 3` at slot 1:
//!
//! ```text
//! layout     row: g b c    column: d e f
//! by age     b c | d e f | g
//!            head  middle  tail
//! mirrored   G | F E D | C B          where G is λ - g
//! ```
//!
//! A rank is a sum of one part for each piece. The parts of the head and the tail depend on the row
//! alone. That of the middle depends on the column and on the sum of the head, which takes few
//! values. So a table of the middle's parts for each such sum makes a state cost one addition.

use super::layout::{Level, Location, Packing};
use super::walker::{Walker, Words};
use crate::arith::modular::{Modulus, ProductSum};
use crate::arith::simd::LANES;
use crate::arith::simd::buffer::{as_lanes, as_lanes_mut};
use crate::fault::Damage;
use crate::state::count_vectors;
use crate::state::ranking::Ranking;

/// How the digits of a state are read.
#[derive(Clone, Copy, PartialEq)]
pub enum Reading {
    OldestFirst,
    /// Reversed, and each taken from λ. Only a symmetric band has this image among its states.
    Mirrored,
}

/// Computes the part of a rank that is due to one piece: the head, the middle or the tail.
struct Pieces {
    ranking: Ranking,
    lambda: usize,
    reading: Reading,
    digits: Vec<usize>,
}

impl Pieces {
    /// Makes `piece` the current piece, mirrored if the reading is, and returns the sum of its
    /// digits as read.
    fn read(&mut self, piece: &[usize]) -> usize {
        self.digits.clear();
        match self.reading {
            Reading::OldestFirst => self.digits.extend(piece),
            Reading::Mirrored => self
                .digits
                .extend(piece.iter().rev().map(|digit| self.lambda - digit)),
        }
        self.digits.iter().sum()
    }

    /// The current piece's part of the rank, if it starts at digit `position`, and its digits and
    /// all later ones sum to `left`.
    fn part(&self, position: usize, left: usize) -> usize {
        self.ranking.partial_rank(position, left, &self.digits)
    }
}

impl Walker<'_> {
    /// The index, in machine words, of a state's first lane.
    #[inline]
    fn index(&self, level: &Level, row: usize, column: usize) -> usize {
        let (strip, lane) = match self.layout.packing {
            Packing::States => (column / LANES, column % LANES),
            Packing::Primes => (column, 0),
        };
        (level.offset + strip * level.height + row) * LANES + lane
    }

    #[inline]
    pub fn index_of(&self, Location { level, row, column }: Location) -> usize {
        self.index(&self.level(level), row, column)
    }

    /// Sets one state of a vector that has taken no step.
    pub fn set(&mut self, digits: &[usize], lanes: usize, value: u64) {
        let index = self.index_of(self.phase().locate(self.slot, digits));
        as_lanes_mut(self.data)[index..index + lanes].fill(value);
    }

    /// Calls `visit` with each state's index in memory and the rank of its digits as read. The
    /// order of the calls is the same for both readings.
    pub fn for_each_state(&self, reading: Reading, mut visit: impl FnMut(usize, usize)) {
        let layout = self.layout;
        let phase = self.phase();
        let total = self.layout.total;
        assert!(reading == Reading::OldestFirst || layout.band.is_symmetric());
        let ranking = count_vectors::ranking(layout.lambda, layout.band);
        let mut pieces = Pieces {
            ranking,
            lambda: layout.lambda,
            reading,
            digits: Vec::new(),
        };
        for sum in 0..=total {
            let level = self.level(sum);
            let mut middle_parts_by_head_sum = vec![Vec::new(); total + 1];
            // For each row, the sum of its head and its part of the rank.
            let mut rows = Vec::with_capacity(level.rows);
            phase.rows.for_each(sum, |_, digits| {
                let (newest, oldest) = digits.split_at(self.slot);
                let (head, tail) = match reading {
                    Reading::OldestFirst => (oldest, newest),
                    Reading::Mirrored => (newest, oldest),
                };
                let head_sum = pieces.read(head);
                let head_part = pieces.part(0, total);
                let tail_sum = pieces.read(tail);
                let tail_part = pieces.part(head.len() + phase.columns.digits(), tail_sum);

                rows.push((head_sum, head_part + tail_part));

                let parts = &mut middle_parts_by_head_sum[head_sum];
                if parts.is_empty() {
                    phase.columns.for_each(total - sum, |_, middle| {
                        pieces.read(middle);
                        parts.push(pieces.part(head.len(), total - head_sum));
                    });
                }
            });
            // Eight columns at a time, so that neither side has a cache line fetched for one value.
            for first in (0..level.columns).step_by(LANES) {
                for (row, &(head_sum, row_part)) in rows.iter().enumerate() {
                    let middle_parts = middle_parts_by_head_sum[head_sum][first..]
                        .iter()
                        .take(LANES);
                    for (column, middle_part) in (first..).zip(middle_parts) {
                        visit(self.index(&level, row, column), row_part + middle_part);
                    }
                }
            }
        }
    }

    /// For the tests of the checks: flips a bit of the state whose rank the damage names.
    pub fn inject_fault(&mut self, damage: Damage) {
        let victim = damage.place % self.layout.states();
        let mut damaged = 0;
        self.for_each_state(Reading::OldestFirst, |index, rank| {
            if rank == victim {
                damaged = index;
            }
        });
        as_lanes_mut(self.data)[damaged] ^= 1 << damage.bit;
    }

    /// Copies the states' values into `ranked` in the order of their ranks, as `lanes` unreduced
    /// values each.
    pub fn export(&self, lanes: usize, ranked: &mut [u64]) {
        let data = as_lanes(self.data);
        self.for_each_state(Reading::OldestFirst, |index, rank| match lanes {
            1 => ranked[rank] = data[index],
            _ => ranked[rank * lanes..][..lanes].copy_from_slice(&data[index..][..lanes]),
        });
    }

    /// Like [`Self::export`], but with the values reduced, as a snapshot holds them.
    pub fn export_residues(&self, lanes: usize, ranked: &mut [u64]) {
        self.export(lanes, ranked);
        if !matches!(self.words, Words::Twins) {
            let moduli = self.moduli.each[..lanes].iter().cycle();
            (ranked.iter_mut().zip(moduli)).for_each(|(value, modulus)| *value %= modulus);
        }
    }

    /// Loads values that [`Self::export`] wrote after `steps` steps, so that the walk can go on
    /// from there.
    pub fn import(&mut self, steps: u64, lanes: usize, ranked: &[u64]) {
        self.steps = steps;
        self.slot = 0;
        self.is_transposed = false;
        let data = std::mem::take(&mut self.data);
        self.for_each_state(Reading::OldestFirst, |index, rank| {
            as_lanes_mut(data)[index..][..lanes].copy_from_slice(&ranked[rank * lanes..][..lanes]);
        });
        self.data = data;
    }

    /// Meets in the middle: gives, for each lane, `V(a + b) = Σ_c x_a[c] x_b[mirror c]`. Here `x_a`
    /// is this walker after `a` steps, and `x_b` is `ranked`, exported after `b` steps. The sum
    /// holds because a word's second part, read backwards, is a path to the mirror image of the
    /// state at the cut.
    pub fn pair(&self, lanes: usize, ranked: &[u64]) -> Vec<u64> {
        let data = as_lanes(self.data);
        let mut sums = [ProductSum::default(); LANES];
        self.for_each_state(Reading::Mirrored, |index, rank| match lanes {
            1 => sums[0].add(data[index], ranked[rank]),
            _ => (0..lanes).for_each(|i| sums[i].add(data[index + i], ranked[rank * lanes + i])),
        });
        (0..lanes)
            .map(|i| sums[i].reduce(Modulus(self.moduli.each[i])))
            .collect()
    }
}
