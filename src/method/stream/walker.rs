//! The state of one run of the stream: the number of ways to reach each count vector, and how far
//! the run has come.

use super::layout::{ColumnMoves, Layout, Level, Packing, Phase, SlotTables, is_tiled};
use super::sharing::Sharing;
use crate::arith::modular::Modulus;
use crate::arith::modular::vector::{MAX_TWIN_MODULUS, Moduli, ROOM, Shrinker, WEIGHT_LIMIT};
use crate::arith::simd::buffer::zeroed;
use crate::arith::simd::{Aligned, Backend, LANES, Lanes};

/// A binomial coefficient, in the cheapest form to multiply by.
pub enum Factor {
    One,
    Two,
    /// Its residue in each lane, where all are below [`WEIGHT_LIMIT`] and so suit a SIMD product.
    Small(Lanes),
    /// Any other residues, which are multiplied one lane at a time.
    Large(Lanes),
}

/// Counts the steps for which sums need no reduction. Under a modulus below 2^32 the stored values
/// can grow for several steps. Then a [`Shrinker`] reduces them all at the start of a step, which
/// lets them grow by the factor [`ROOM`] again.
#[derive(Clone, Copy)]
pub struct Headroom {
    shrinker: Shrinker,
    /// How many steps may follow a shrinking before a value could overflow.
    steps: usize,
    steps_left: usize,
}

impl Headroom {
    fn new(layout: &Layout, primes: &[u64]) -> Option<Self> {
        // Of the column part's kernels, only the tiled one can skip reductions. It has one prime.
        let shrinker =
            Shrinker::new(primes[0]).filter(|_| is_tiled(layout.lambda, layout.packing))?;
        // Each of a block's λ positions chooses among `width + 1` symbols, so a step multiplies the
        // largest value by at most this.
        let growth = (layout.band.width() + 1).checked_pow(layout.lambda as u32)?;
        let steps = ROOM.checked_ilog(growth).filter(|&steps| steps >= 2)? as usize;
        Some(Self {
            shrinker,
            steps,
            steps_left: 0,
        })
    }

    /// Accounts for the next `steps`, one or two. If they could overflow, it returns the shrinker,
    /// which the caller must apply to every value first.
    pub fn take(&mut self, steps: usize) -> Option<Shrinker> {
        let is_short = self.steps_left < steps;
        self.steps_left = if is_short {
            self.steps
        } else {
            self.steps_left
        } - steps;
        is_short.then_some(self.shrinker)
    }
}

/// What the machine words of a walker hold.
#[derive(Clone, Copy)]
pub enum Words {
    /// One value, which every sum reduces.
    Reduced,
    /// One value, which grows for several steps.
    Growing(Headroom),
    /// The reduced values of two walks, which are *twins*: they share all work but their additions.
    /// The first has the low half of each word, and the second the high half.
    Twins,
}

impl Words {
    /// Whether a walk modulo this one number can have a twin. Like [`Headroom`], that needs the
    /// column part's tiled kernel, which only adds.
    pub fn allow_twins(lambda: usize, packing: Packing, modulus: u64) -> bool {
        is_tiled(lambda, packing) && modulus <= MAX_TWIN_MODULUS
    }
}

/// `with_sums!(walker, |ring| body)` runs `body` like `with_ring!`, with the sums that suit the
/// walker's [`Words`].
macro_rules! with_sums {
    ($walker:expr, |$ring:ident| $body:expr) => {
        match $walker.words {
            Words::Growing(_) => $crate::arith::simd::with_simd!($walker.backend, |simd| {
                let $ring = $crate::arith::modular::vector::Roomy(simd);
                $body
            }),
            Words::Twins => $crate::arith::simd::with_simd!($walker.backend, |simd| {
                let modulus = $walker.moduli.each[0];
                let $ring = $crate::arith::modular::vector::Twins::new(simd, modulus);
                $body
            }),
            Words::Reduced => $crate::arith::modular::vector::with_ring!(
                $walker.backend,
                $walker.moduli,
                |$ring| $body
            ),
        }
    };
}
pub(super) use with_sums;

/// A walk after some number of blocks. `data` holds, for each state, the number of ways to reach
/// it.
pub struct Walker<'a> {
    pub layout: &'a Layout,
    pub data: &'a mut [Aligned],
    /// The target of a transposition, if the matrices are not square and so cannot be transposed in
    /// place.
    pub second_copy: &'a mut [Aligned],
    pub moduli: Moduli,
    /// The blocks filled so far. A step skips the levels above `steps * λ`, as they hold only
    /// zeros.
    pub steps: u64,
    /// The row slot of the oldest symbol.
    pub slot: usize,
    /// Whether the transpositions so far are odd in number.
    pub is_transposed: bool,
    pub backend: Backend,
    pub sharing: Sharing,
    pub words: Words,
    /// `C(λ, b)` for each `b`.
    pub binomials: Vec<Factor>,
    /// The column part's buffer, for when the work is not shared among threads.
    pub gathered: Vec<Aligned>,
}

impl<'a> Walker<'a> {
    /// A walker with zero at every state. `memory` must be as long as the layout's `capacity`.
    pub fn new(
        layout: &'a Layout,
        memory: &'a mut [Aligned],
        backend: Backend,
        primes: &[u64],
        has_idle_threads: bool,
    ) -> Self {
        memory.fill(Aligned::default());
        let (data, second_copy) = memory.split_at_mut(layout.vectors);
        Self {
            layout,
            data,
            second_copy,
            moduli: Moduli::new(primes),
            steps: 0,
            slot: 0,
            is_transposed: false,
            backend,
            sharing: Sharing::new(layout.vectors, has_idle_threads),
            words: Headroom::new(layout, primes).map_or(Words::Reduced, Words::Growing),
            binomials: binomials(layout.lambda, primes),
            gathered: gather_buffer(layout),
        }
    }

    /// Which of the layout's one or two phases the walk is in.
    #[inline(always)]
    pub fn phase_index(&self) -> usize {
        if self.is_transposed {
            self.layout.phases.len() - 1
        } else {
            0
        }
    }

    #[inline(always)]
    pub fn phase(&self) -> &'a Phase {
        &self.layout.phases[self.phase_index()]
    }

    #[inline(always)]
    pub fn tables(&self) -> &'a SlotTables {
        &self.phase().slots[self.slot]
    }

    #[inline(always)]
    pub fn column_moves(&self) -> &'a ColumnMoves {
        let moves = &self.phase().column_moves;
        &moves[self.slot.min(moves.len() - 1)]
    }

    /// The matrix of the states whose row digits have this sum. A transposition in place leaves the
    /// matrix of level `h` where that of `total - h` was.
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

/// A buffer for the column part to transpose rows into, with a segment for each value of a slot.
pub fn gather_buffer(layout: &Layout) -> Vec<Aligned> {
    match layout.packing {
        Packing::States => zeroed((layout.lambda + 1) * layout.segment),
        Packing::Primes => Vec::new(),
    }
}
