//! Where each count vector lives, and the small move lists that serve all of them.
//!
//! A state has a *digit* for each symbol around the cut: the copies left of it. Half of the
//! digits, among them the oldest symbol's, index rows, and the others index columns. The states
//! whose row digits sum to `level` form a matrix, indexed by the ranks of the two halves.
//!
//! A *slot* is an index among the row digits. A symbol that enters takes over the slot of the one
//! that leaves, so nothing moves in memory until all slots are new. Then the matrices are
//! transposed, and the next *phase* begins. For the window `-3..=3`, with symbols `a, b, c, ...`:
//!
//! ```text
//!              rows    columns
//! slot 0     [a] b c    d e f      the bracket marks the oldest symbol
//! slot 1      g [b] c   d e f
//! slot 2      g h [c]   d e f
//! slot 0     [d] e f    g h i      transposed
//! ```
//!
//! A step has a *row part* (`step.rs`), which takes copies from row digits, and a *column part*
//! (`columns.rs`), which takes them from column digits. A *family* is the λ + 1 rows whose digits
//! differ only in the oldest symbol's slot.
//!
//! A matrix is stored in *strips*, each one SIMD vector wide and running down all rows. A vector
//! holds eight columns modulo one prime, or one column modulo eight primes. The move lists take
//! about the square root of the states' space.

use std::ops::{Deref, Range};

use super::relay::Relay;
use crate::arith::matrix::sparse::{SparseSums, SparseSumsBuilder, TiledSums};
use crate::arith::simd::LANES;
use crate::problem::Band;
use crate::state::ranking::Ranking;

/// From this height on, a level's row part is a [`Relay`]. In a lower one, several strips fit the
/// cache and share the reading of the moves, which gains more.
const RELAYED_HEIGHT: usize = 100;

/// What the eight lanes of a SIMD vector hold.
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

    pub fn primes_per_vector(self) -> usize {
        LANES / self.columns_per_vector()
    }
}

/// The matrix of the states whose row digits have one sum. Row `r` of strip `s` is the SIMD vector
/// at `offset + s * height + r`.
#[derive(Clone, Copy)]
pub struct Level {
    pub rows: usize,
    pub columns: usize,
    pub strips: usize,
    /// The SIMD vectors in a strip. It is odd, so that strips do not compete for the same cache
    /// sets. With eight states a vector, the last therefore belongs to no tile, and stays zero.
    pub height: usize,
    pub offset: usize,
}

/// The tables for the step in which the entering symbol takes over one slot.
pub struct SlotTables {
    /// The families of rows that the column part works on. `rows[sum]` has λ + 1 entries for each
    /// way that the other row digits can have this sum: the ranks of the rows with 0 to λ in the
    /// slot.
    pub rows: Vec<Vec<u32>>,
    /// The row part's moves, which take a copy from another row digit into the slot. For each level
    /// there is the least value that the slot has in it, and a list for each value `v` from that
    /// one on. The list adds rows with `v` in the slot to rows with `v + 1`.
    pub moves: Vec<(usize, Vec<SparseSums>)>,
    /// Like `rows`, but with families of four rows for this slot and the next together. It exists
    /// only where two steps can be taken at once.
    pub paired_rows: Option<Vec<Vec<u32>>>,
    /// For each level, the row part of those two steps if the level is high enough to gain by it.
    pub relays: Vec<Option<Relay>>,
}

impl SlotTables {
    /// The families of rows for one step, or for two where they can be taken at once.
    pub fn rows_for(&self, steps: usize) -> &[Vec<u32>] {
        match (steps, &self.paired_rows) {
            (1, _) => &self.rows,
            (2, Some(rows)) => rows,
            _ => panic!("this slot cannot take {steps} steps at once"),
        }
    }
}

/// The column part's moves, with a list for each level. They take a copy from a column digit into
/// the slot, and so lead to the next level.
pub enum ColumnMoves {
    Sparse(Vec<SparseSums>),
    /// The lists of eight neighbouring columns, padded to one length. This serves λ up to 2 with
    /// eight states a vector, where such columns have about equally many moves.
    Tiled(Vec<TiledSums>),
}

/// The steps between two transpositions.
pub struct Phase {
    pub rows: Ranking,
    pub columns: Ranking,
    /// The matrices, by level. Those above the total are empty, and exist only so that every row of
    /// a family has a level.
    pub levels: Vec<Level>,
    pub slots: Vec<SlotTables>,
    /// The moves for each slot. A band without holes has the same for all slots, and stores them
    /// once.
    pub column_moves: Vec<ColumnMoves>,
}

/// Where a state is in the matrices.
#[derive(Clone, Copy)]
pub struct Location {
    pub level: usize,
    pub row: usize,
    pub column: usize,
}

impl Phase {
    /// Where the state with these digits, oldest first, is while the oldest symbol is in `slot`.
    pub fn locate(&self, slot: usize, digits: &[usize]) -> Location {
        let (oldest, rest) = digits.split_at(self.rows.digits() - slot);
        let (middle, newest) = rest.split_at(self.columns.digits());
        let row = [newest, oldest].concat();
        Location {
            level: row.iter().sum(),
            row: self.rows.rank(&row),
            column: self.columns.rank(middle),
        }
    }
}

/// Whether the column part uses its kernel `tiled_rows`; see `columns.rs`.
pub fn is_tiled(lambda: usize, packing: Packing) -> bool {
    lambda <= 2 && packing == Packing::States
}

/// Whether the column part can take two steps at once. Both must have the same column moves, so the
/// band must have no holes.
pub fn pairs_steps(lambda: usize, band: Band, packing: Packing) -> bool {
    lambda == 1 && packing == Packing::States && !band.has_holes()
}

/// A [`Geometry`] that was built here, and that nothing can change. The threads of a step rely on
/// its matrices, and its lists of rows, not to overlap.
pub struct Layout(Geometry);

impl Layout {
    pub fn new(lambda: usize, band: Band, packing: Packing) -> Self {
        Self(Geometry::new(lambda, band, packing))
    }
}

impl Deref for Layout {
    type Target = Geometry;

    #[inline(always)]
    fn deref(&self) -> &Geometry {
        &self.0
    }
}

/// The matrices and the moves for one λ, band and packing.
pub struct Geometry {
    pub lambda: usize,
    /// The band, mirrored if need be so that `above <= below`.
    pub band: Band,
    /// The sum of a state's digits.
    pub total: usize,
    pub packing: Packing,
    /// If the digits are odd in number, rows and columns trade sizes at each transposition, and two
    /// phases alternate. Otherwise one serves throughout.
    pub phases: Vec<Phase>,
    /// The SIMD vectors that all matrices of a phase take together, in the larger phase.
    pub vectors: usize,
    /// The SIMD vectors that the column part's buffer has for one transposed row. There is one for
    /// each column of the longest row, and then one that stays zero, which the padding in a list of
    /// moves reads.
    pub segment: usize,
}

impl Geometry {
    fn new(lambda: usize, band: Band, packing: Packing) -> Self {
        let width = band.width() as usize;
        let band = band.leaning_down();
        let total = lambda * band.above as usize;
        let mut layout = Self {
            lambda,
            band,
            total,
            packing,
            phases: Vec::new(),
            vectors: 0,
            segment: 0,
        };
        let mut phases: Vec<Phase> = (width / 2..=width.div_ceil(2))
            .rev()
            .map(|row_digits| layout.levels(row_digits, width - row_digits))
            .collect();
        for level in phases.iter().flat_map(|phase| &phase.levels) {
            layout.vectors = layout
                .vectors
                .max(level.offset + level.strips * level.height);
            layout.segment = layout
                .segment
                .max(level.columns.next_multiple_of(LANES) + 1);
        }
        for phase in &mut phases {
            let slots = phase.rows.digits();
            phase.slots = (0..slots).map(|slot| layout.slot(phase, slot)).collect();
            let distinct = if band.has_holes() { slots } else { 1 };
            phase.column_moves = (0..distinct)
                .map(|slot| layout.column_moves(phase, slot))
                .collect();
        }
        Self { phases, ..layout }
    }

    /// Square matrices are transposed in place; others need a second copy of all states.
    pub fn is_square(&self) -> bool {
        self.band.below == self.band.above
    }

    /// The SIMD vectors of memory that a walker needs.
    pub fn capacity(&self) -> usize {
        self.vectors * if self.is_square() { 1 } else { 2 }
    }

    pub fn states(&self) -> usize {
        self.phases[0]
            .levels
            .iter()
            .map(|level| level.rows * level.columns)
            .sum()
    }

    /// The digits of the state where every word starts and ends: the `above` newest symbols have
    /// all their copies, and the rest have none.
    pub fn start_state(&self) -> Vec<usize> {
        let is_whole = |place| place >= self.band.below;
        (0..self.band.width())
            .map(|place| self.lambda * usize::from(is_whole(place)))
            .collect()
    }

    /// A phase with its rankings and matrices, whose moves are still to be listed.
    fn levels(&self, row_digits: usize, column_digits: usize) -> Phase {
        let [rows, columns] = [row_digits, column_digits]
            .map(|digits| Ranking::new(vec![self.lambda; digits], self.total));
        let side = self.packing.columns_per_vector();
        let mut offset = 0;
        let level = |sum: usize| {
            let (rows, columns) = match self.total.checked_sub(sum) {
                Some(rest) => (rows.count(sum), columns.count(rest)),
                None => (0, 0),
            };
            let level = Level {
                rows,
                columns,
                strips: columns.div_ceil(side),
                height: rows.next_multiple_of(side) | 1,
                offset,
            };
            offset += level.strips * level.height;
            level
        };
        let levels = (0..=(row_digits * self.lambda).min(self.total + self.lambda.max(2)))
            .map(level)
            .collect();
        Phase {
            rows,
            columns,
            levels,
            slots: Vec::new(),
            column_moves: Vec::new(),
        }
    }

    /// Lists the families of rows that differ only in the `slots`, by the sum of their other
    /// digits. Within a family the first of the slots changes fastest. A row whose digits would
    /// exceed the total gets rank 0, in a level that is empty.
    fn rows_through(&self, phase: &Phase, slots: Range<usize>) -> Vec<Vec<u32>> {
        let lambda = self.lambda;
        let digit_count = phase.rows.digits();
        let most_others = (phase.levels.len() - 1 - lambda * slots.len()).min(self.total);
        let rest = Ranking::new(vec![lambda; digit_count - slots.len()], most_others);
        let mut digits = vec![0; digit_count];
        let mut rows = vec![Vec::new(); most_others + 1];
        for (sum, rows) in rows.iter_mut().enumerate() {
            rest.for_each(sum, |_, others| {
                digits[..slots.start].copy_from_slice(&others[..slots.start]);
                digits[slots.end..].copy_from_slice(&others[slots.start..]);
                for mut values in 0..(lambda + 1).pow(slots.len() as u32) {
                    for digit in &mut digits[slots.clone()] {
                        *digit = values % (lambda + 1);
                        values /= lambda + 1;
                    }
                    let exists = digits.iter().sum::<usize>() <= self.total;
                    rows.push(if exists {
                        phase.rows.rank(&digits) as u32
                    } else {
                        0
                    });
                }
            });
        }
        rows
    }

    fn slot(&self, phase: &Phase, slot: usize) -> SlotTables {
        let lambda = self.lambda;
        let digit_count = phase.rows.digits();
        let mut digits = vec![0; digit_count];
        let mut sources = Vec::new();
        // A digit can give a copy if the band allows its symbol, whose place is its distance from
        // the oldest. The digits before the slot belong to the newest symbols, after the columns'.
        let width = self.band.width() as usize;
        let gives =
            |digit: usize| digit != slot && self.band.allows((digit + width - slot) % width);
        let level_moves = |level: usize| {
            let least = level.saturating_sub((digit_count - 1) * lambda);
            let mut builders: Vec<_> = (least..level.min(lambda))
                .map(|_| SparseSumsBuilder::default())
                .collect();
            phase.rows.for_each(level, |row, after| {
                if after[slot] > least {
                    digits.copy_from_slice(after);
                    digits[slot] -= 1;
                    phase.rows.fuller(&mut digits, gives, &mut sources);
                    builders[digits[slot] - least].push(row, &sources);
                }
            });
            (
                least,
                builders
                    .into_iter()
                    .map(SparseSumsBuilder::finish)
                    .collect(),
            )
        };
        let starts_pair = pairs_steps(lambda, self.band, self.packing)
            && slot.is_multiple_of(2)
            && slot + 1 < digit_count;
        let paired_rows = starts_pair.then(|| self.rows_through(phase, slot..slot + 2));
        let relay = |sum: usize| {
            let height = phase.levels[sum].height;
            let families = paired_rows.as_ref().filter(|_| height >= RELAYED_HEIGHT)?;
            let others = Ranking::new(vec![lambda; digit_count - 2], self.total);
            Some(Relay::new(
                &others,
                families,
                sum,
                [height - 1, self.segment - 1],
            ))
        };
        SlotTables {
            relays: (0..=self.total).map(relay).collect(),
            moves: (0..=self.total).map(level_moves).collect(),
            rows: self.rows_through(phase, slot..slot + 1),
            paired_rows,
        }
    }

    fn column_moves(&self, phase: &Phase, slot: usize) -> ColumnMoves {
        // For each column of the next level, the columns of this one that lead to it.
        let sources = |level: usize| {
            let gives = |digit: usize| self.band.allows(phase.rows.digits() - slot + digit);
            let mut columns = Vec::new();
            if let Some(sum) = self.total.checked_sub(level + 1) {
                phase.columns.for_each(sum, |_, digits| {
                    let mut sources = Vec::new();
                    phase
                        .columns
                        .fuller(&mut digits.to_vec(), gives, &mut sources);
                    columns.push(sources);
                });
            }
            columns
        };
        let levels = 0..phase.levels.len() - 1;
        if is_tiled(self.lambda, self.packing) {
            let padded = |level| TiledSums::new(&sources(level), self.segment - 1);
            return ColumnMoves::Tiled(levels.map(padded).collect());
        }
        // Eight rows are first gathered into consecutive vectors; a single row is used in place.
        let stride = |level: usize| match self.packing {
            Packing::States => 1,
            Packing::Primes => phase.levels[level].height,
        };
        let sparse = |level: usize| {
            let mut builder = SparseSumsBuilder::default();
            for (column, mut sources) in sources(level).into_iter().enumerate() {
                sources
                    .iter_mut()
                    .for_each(|source| *source *= stride(level));
                builder.push(column * stride(level + 1), &sources);
            }
            builder.finish()
        };
        ColumnMoves::Sparse(levels.map(sparse).collect())
    }
}
