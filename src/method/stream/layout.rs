//! Where each count vector lives, and the small move lists that serve all of them.
//!
//! The `2d` digits are split into `d` row digits and `d` column digits. The states whose row
//! digits sum to `level` form a square matrix, indexed by the two ranks. A symbol that enters
//! takes over the row slot of the one that leaves, so nothing moves in memory until all `d`
//! slots are new and the matrices are transposed.
//!
//! A matrix is stored in strips, one vector wide. A vector holds eight columns modulo one prime,
//! or one column modulo eight primes. The lists take about the square root of the states' space.

use crate::arith::matrix::sparse::{EqualLengthSums, SparseSums, SparseSumsBuilder};
use crate::arith::simd::LANES;
use crate::state::ranking::Ranking;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Packing {
    /// Eight states a vector.
    States,
    /// Eight primes a vector.
    Primes,
}

impl Packing {
    pub fn columns_per_vector(self) -> usize {
        match self {
            Self::States => LANES,
            Self::Primes => 1,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Level {
    /// Rows, and columns.
    pub size: usize,
    pub strips: usize,
    /// Vectors a strip: odd, so that strips do not compete for the same cache sets.
    pub height: usize,
    pub offset: usize,
}

/// The tables for a step in which one row slot changes hands.
pub struct Slot {
    /// By the sum of the other row digits: for each such vector, its row for each slot value.
    pub rows: Vec<Vec<u32>>,
    /// By level: the least slot value, and from it on the moves of a copy from another row digit
    /// into the slot.
    pub moves: Vec<(usize, Vec<SparseSums>)>,
}

pub struct Layout {
    pub lambda: usize,
    pub radius: usize,
    pub packing: Packing,
    /// Ranks `d` digits.
    pub half: Ranking,
    pub levels: Vec<Level>,
    pub vectors: usize,
    pub slots: Vec<Slot>,
    /// By level: the moves that take a copy from a column digit, into the next level.
    pub column_moves: Vec<SparseSums>,
    /// The same instead, for λ = 1 and eight states a vector: there every column has equally many.
    pub even_column_moves: Vec<EqualLengthSums>,
}

impl Layout {
    pub fn new(lambda: usize, radius: usize, packing: Packing) -> Self {
        let (top, columns) = (radius * lambda, packing.columns_per_vector());
        let half = Ranking::new(vec![lambda; radius], top);
        let (mut levels, mut vectors) = (Vec::new(), 0);
        for sum in 0..=top {
            let size = half.count(sum);
            let (strips, height) = (size.div_ceil(columns), size.next_multiple_of(columns) | 1);
            levels.push(Level {
                size,
                strips,
                height,
                offset: vectors,
            });
            vectors += strips * height;
        }
        let mut layout = Self {
            lambda,
            radius,
            packing,
            half,
            levels,
            vectors,
            slots: Vec::new(),
            column_moves: Vec::new(),
            even_column_moves: Vec::new(),
        };
        layout.slots = (0..radius).map(|slot| layout.slot(slot)).collect();
        if lambda == 1 && packing == Packing::States {
            layout.even_column_moves = (0..top)
                .map(|level| EqualLengthSums::new(&layout.column_sources(level)))
                .collect();
        } else {
            layout.column_moves = (0..top).map(|level| layout.column_moves(level)).collect();
        }
        layout
    }

    /// The ranks of `digits` with one more copy in any digit but `except`.
    fn fuller(&self, digits: &mut [usize], except: Option<usize>, ranks: &mut Vec<usize>) {
        ranks.clear();
        for i in 0..digits.len() {
            if Some(i) != except && digits[i] < self.lambda {
                digits[i] += 1;
                ranks.push(self.half.rank(digits));
                digits[i] -= 1;
            }
        }
    }

    fn slot(&self, slot: usize) -> Slot {
        let (lambda, others) = (self.lambda, (self.radius - 1) * self.lambda);
        let (mut rows, mut moves) = (vec![Vec::new(); others + 1], Vec::new());
        let (mut before, mut sources) = (vec![0; self.radius], Vec::new());
        let rest = Ranking::new(vec![lambda; self.radius - 1], others);
        for (sum, rows) in rows.iter_mut().enumerate() {
            rest.for_each(sum, |_, digits| {
                before[..slot].copy_from_slice(&digits[..slot]);
                before[slot + 1..].copy_from_slice(&digits[slot..]);
                for value in 0..=lambda {
                    before[slot] = value;
                    rows.push(self.half.rank(&before) as u32);
                }
            });
        }
        for level in 0..self.levels.len() {
            let least = level.saturating_sub(others);
            let mut builders: Vec<_> = (least..level.min(lambda))
                .map(|_| SparseSumsBuilder::default())
                .collect();
            self.half.for_each(level, |row, digits| {
                if digits[slot] > least {
                    before.copy_from_slice(digits);
                    before[slot] -= 1;
                    self.fuller(&mut before, Some(slot), &mut sources);
                    builders[before[slot] - least].push(row, &sources);
                }
            });
            moves.push((
                least,
                builders
                    .into_iter()
                    .map(SparseSumsBuilder::finish)
                    .collect(),
            ));
        }
        Slot { rows, moves }
    }

    fn column_moves(&self, level: usize) -> SparseSums {
        // Eight rows are first gathered into consecutive vectors; a single row is used in place.
        let stride = |level: usize| match self.packing {
            Packing::States => 1,
            Packing::Primes => self.levels[level].height,
        };
        let mut builder = SparseSumsBuilder::default();
        for (column, mut sources) in self.column_sources(level).into_iter().enumerate() {
            sources
                .iter_mut()
                .for_each(|source| *source *= stride(level));
            builder.push(column * stride(level + 1), &sources);
        }
        builder.finish()
    }

    /// For each column of the next level, the columns of this one that lead to it.
    fn column_sources(&self, level: usize) -> Vec<Vec<usize>> {
        let mut columns = Vec::new();
        self.half
            .for_each(self.levels.len() - 2 - level, |_, digits| {
                let mut sources = Vec::new();
                self.fuller(&mut digits.to_vec(), None, &mut sources);
                columns.push(sources);
            });
        columns
    }
}
