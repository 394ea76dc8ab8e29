//! Between a walker's layout and plain rank order: start, read-out, snapshots and the pairing.

use super::layout::{Level, Packing};
use super::step::Walker;
use crate::arith::modular::{Modulus, ProductSum};
use crate::arith::simd::LANES;
use crate::arith::simd::buffer::{words, words_mut};
use crate::state::ranking::Ranking;

impl Walker<'_> {
    /// The index of a state's first word.
    #[inline]
    fn index(&self, level: &Level, row: usize, column: usize) -> usize {
        let (strip, lane) = match self.layout.packing {
            Packing::States => (column / LANES, column % LANES),
            Packing::Primes => (column, 0),
        };
        (level.offset + strip * level.height + row) * LANES + lane
    }

    /// The state in which the `d` newest symbols are whole: where every walk starts and ends.
    fn home(&self) -> usize {
        // They are the first `slot` row digits and the last column digits.
        let level = self.level(self.slot * self.layout.lambda);
        self.index(&level, level.size - 1, 0)
    }

    pub fn start(&mut self, lanes: usize) {
        let home = self.home();
        words_mut(self.data)[home..home + lanes].fill(1);
    }

    /// V after the blocks so far, modulo the prime of one lane.
    pub fn closed_walks(&self, lane: usize) -> u64 {
        words(self.data)[self.home() + lane] % self.moduli.each[lane]
    }

    /// Visits the index of each state with its rank, oldest digit first, or with the rank of its
    /// mirror image: reversed, and each digit taken from λ.
    fn for_each_state(&self, mirrored: bool, mut visit: impl FnMut(usize, usize)) {
        let (lambda, radius, half) = (self.layout.lambda, self.layout.radius, &self.layout.half);
        let (ranking, top) = (Ranking::count_vectors(lambda, radius), lambda * radius);
        let mut piece = Vec::new();
        // The part of the rank due to a run of digits, and their sum.
        let mut part = |digits: &[usize], position: usize, left: Option<usize>| {
            piece.clear();
            match mirrored {
                true => piece.extend(digits.iter().rev().map(|digit| lambda - digit)),
                false => piece.extend(digits),
            }
            let sum = piece.iter().sum();
            (
                ranking.partial_rank(position, left.unwrap_or(sum), &piece),
                sum,
            )
        };
        for sum in 0..=top {
            let level = self.level(sum);
            // By the sum of the digits ahead of the columns, the columns' parts.
            let mut column_parts: Vec<(usize, Vec<usize>)> = Vec::new();
            half.for_each(sum, |row, digits| {
                let (newest, oldest) = digits.split_at(self.slot);
                let (head, tail) = if mirrored {
                    (newest, oldest)
                } else {
                    (oldest, newest)
                };
                let (head_part, head_sum) = part(head, 0, Some(top));
                let row_part = head_part + part(tail, head.len() + radius, None).0;
                let known = column_parts.iter().position(|known| known.0 == head_sum);
                let known = known.unwrap_or_else(|| {
                    let mut parts = Vec::with_capacity(level.size);
                    half.for_each(top - sum, |_, digits| {
                        parts.push(part(digits, head.len(), Some(top - head_sum)).0);
                    });
                    column_parts.push((head_sum, parts));
                    column_parts.len() - 1
                });
                for (column, column_part) in column_parts[known].1.iter().enumerate() {
                    visit(self.index(&level, row, column), row_part + column_part);
                }
            });
        }
    }

    /// Writes `lanes` unreduced words a state, by its rank or its mirror image's.
    pub fn export(&self, mirrored: bool, lanes: usize, ranked: &mut [u64]) {
        let data = words(self.data);
        self.for_each_state(mirrored, |index, rank| match lanes {
            1 => ranked[rank] = data[index],
            _ => ranked[rank * lanes..][..lanes].copy_from_slice(&data[index..][..lanes]),
        });
    }

    pub fn import(&mut self, lanes: usize, ranked: &[u64]) {
        let data = std::mem::take(&mut self.data);
        self.for_each_state(false, |index, rank| {
            words_mut(data)[index..][..lanes].copy_from_slice(&ranked[rank * lanes..][..lanes]);
        });
        self.data = data;
    }

    /// V for the blocks of this walker and of an exported one together: a word's second part,
    /// read backwards, is a walk to the mirror image of the state at the cut.
    pub fn pair(&self, lanes: usize, ranked: &[u64]) -> Vec<u64> {
        let (data, mut sums) = (words(self.data), [ProductSum::default(); LANES]);
        self.for_each_state(true, |index, rank| match lanes {
            1 => sums[0].add(data[index], ranked[rank]),
            _ => (0..lanes).for_each(|i| sums[i].add(data[index + i], ranked[rank * lanes + i])),
        });
        (0..lanes)
            .map(|i| sums[i].reduce(Modulus(self.moduli.each[i])))
            .collect()
    }
}
