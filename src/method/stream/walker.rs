//! The vector of a walk, and where in its phases it stands.

use super::layout::{ColumnMoves, Layout, Level, Packing, Phase, Slot};
use crate::arith::modular::Modulus;
use crate::arith::modular::vector::{Moduli, WEIGHT_LIMIT};
use crate::arith::simd::buffer::zeroed;
use crate::arith::simd::{Backend, Block, LANES, Lanes};

/// From this many vectors on, idle threads can help within a step.
pub const SHARED_VECTORS: usize = 1 << 16;
/// The least vectors a parallel task.
pub const TASK_VECTORS: usize = 1 << 13;

/// A binomial coefficient, in the cheapest form to multiply by.
pub enum Factor {
    One,
    Two,
    Small(Lanes),
    Large(Lanes),
}

/// The walk after some number of blocks.
pub struct Walker<'a> {
    pub layout: &'a Layout,
    pub data: &'a mut [Block],
    /// Where matrices that are not square are transposed to.
    pub spare: &'a mut [Block],
    pub moduli: Moduli,
    pub steps: u64,
    /// The row slot of the oldest symbol.
    pub slot: usize,
    /// Whether the transpositions so far are odd in number.
    pub is_transposed: bool,
    pub backend: Backend,
    /// `C(λ, b)` for each `b`.
    pub binomials: Vec<Factor>,
    pub gathered: Vec<Block>,
}

impl<'a> Walker<'a> {
    /// All entries are zero. `memory` has the layout's capacity.
    pub fn new(
        layout: &'a Layout,
        memory: &'a mut [Block],
        backend: Backend,
        primes: &[u64],
    ) -> Self {
        memory.fill(Block::default());
        let (data, spare) = memory.split_at_mut(layout.vectors);
        Self {
            layout,
            data,
            spare,
            moduli: Moduli::new(primes),
            steps: 0,
            slot: 0,
            is_transposed: false,
            backend,
            binomials: binomials(layout.lambda, primes),
            gathered: gather_buffer(layout),
        }
    }

    #[inline(always)]
    pub fn phase(&self) -> &'a Phase {
        let phases = &self.layout.phases;
        &phases[if self.is_transposed {
            phases.len() - 1
        } else {
            0
        }]
    }

    #[inline(always)]
    pub fn tables(&self) -> &'a Slot {
        &self.phase().slots[self.slot]
    }

    #[inline(always)]
    pub fn column_moves(&self) -> &'a ColumnMoves {
        let moves = &self.phase().column_moves;
        &moves[self.slot.min(moves.len() - 1)]
    }

    /// A transposition in place leaves the matrix of level `h` where that of `total - h` was.
    #[inline(always)]
    pub fn level(&self, sum: usize) -> Level {
        let is_swapped = self.is_transposed && self.layout.is_square();
        self.phase().levels[if is_swapped {
            self.layout.total - sum
        } else {
            sum
        }]
    }
}

fn binomials(lambda: usize, primes: &[u64]) -> Vec<Factor> {
    let row_of = |&modulus: &u64| {
        let mut row = Vec::new();
        (0..=lambda).for_each(|_| Modulus(modulus).next_binomials(&mut row));
        row
    };
    let rows: Vec<Vec<u64>> = primes.iter().map(row_of).collect();
    let factor = |k: usize| match std::array::from_fn(|lane| rows[lane % rows.len()][k]) {
        lanes if lanes == [1; LANES] => Factor::One,
        lanes if lanes == [2; LANES] => Factor::Two,
        lanes if lanes.iter().all(|&x| x < WEIGHT_LIMIT) => Factor::Small(lanes),
        lanes => Factor::Large(lanes),
    };
    (0..=lambda).map(factor).collect()
}

/// Room for a segment for each slot value.
pub fn gather_buffer(layout: &Layout) -> Vec<Block> {
    match layout.packing {
        Packing::States => zeroed((layout.lambda + 1) * layout.segment),
        Packing::Primes => Vec::new(),
    }
}
