//! One block of the word, in place.
//!
//! Let `x[a]` be the states with `a` copies left of the oldest symbol, and `D` take one copy of
//! any of the `2d - 1` symbols in the middle. The states with `b` copies left of the symbol that
//! enters are `C(λ, b) * sum(C(b, a) * D^(b - a) * x[a])`. The sum is Pascal's triangle with
//! `x[b] += D x[b - 1]` for its additions. `D` is a row part plus a column part, which commute,
//! so there is one triangle for each, and each runs on pieces that fit the first-level cache.

use std::ops::Range;

use rayon::prelude::*;

use super::layout::{Layout, Level, Packing};
use crate::arith::buffer::zeroed;
use crate::arith::modular::Modulus;
use crate::arith::ring::{Moduli, Ring, WEIGHT_LIMIT, with_ring};
use crate::arith::simd::{Backend, Block, LANES, Lanes, Simd, with_simd};
use crate::arith::sums::{Cells, SharedCells};

/// From this many vectors on, idle threads can help within a step.
pub const DIVISIBLE_VECTORS: usize = 1 << 16;
/// The least vectors a parallel task.
const TASK_VECTORS: usize = 1 << 12;

/// A binomial coefficient, in the cheapest form to multiply by.
enum Factor {
    One,
    Two,
    Small(Lanes),
    Large(Lanes),
}

/// The walk after some number of blocks.
pub struct Walker<'a> {
    pub layout: &'a Layout,
    pub data: &'a mut [Block],
    pub moduli: Moduli,
    pub steps: u64,
    /// The row slot of the oldest symbol.
    pub slot: usize,
    /// A transposition turns level `h` into level `dλ - h`, in the same place.
    flipped: bool,
    backend: Backend,
    binomials: Vec<Factor>,
    gathered: Vec<Block>,
}

impl<'a> Walker<'a> {
    /// All entries are zero.
    pub fn new(
        layout: &'a Layout,
        data: &'a mut [Block],
        backend: Backend,
        primes: &[u64],
    ) -> Self {
        data.fill(Block::default());
        let row_of = |&modulus: &u64| {
            let mut row = Vec::new();
            (0..=layout.lambda).for_each(|_| Modulus(modulus).next_binomials(&mut row));
            row
        };
        let rows: Vec<Vec<u64>> = primes.iter().map(row_of).collect();
        let factor = |k: usize| match std::array::from_fn(|lane| rows[lane % rows.len()][k]) {
            lanes if lanes == [1; LANES] => Factor::One,
            lanes if lanes == [2; LANES] => Factor::Two,
            lanes if lanes.iter().all(|&x| x < WEIGHT_LIMIT) => Factor::Small(lanes),
            lanes => Factor::Large(lanes),
        };
        Self {
            layout,
            data,
            moduli: Moduli::new(primes),
            steps: 0,
            slot: 0,
            flipped: false,
            backend,
            binomials: (0..=layout.lambda).map(factor).collect(),
            gathered: gather_buffer(layout),
        }
    }

    #[inline(always)]
    pub fn level(&self, sum: usize) -> Level {
        let levels = &self.layout.levels;
        levels[if self.flipped {
            levels.len() - 1 - sum
        } else {
            sum
        }]
    }

    pub fn step(&mut self) {
        let (data, mut gathered) = (
            std::mem::take(&mut self.data),
            std::mem::take(&mut self.gathered),
        );
        let (lambda, top) = (self.layout.lambda, self.layout.levels.len() - 1);
        // In the first steps the higher levels are still empty.
        let occupied = (self.steps as usize).min(self.layout.radius) * lambda;
        let parallel = self.layout.vectors >= DIVISIBLE_VECTORS;
        // The column part follows as soon as its levels are ready, while they are in cache.
        for sum in 0..=top.min(occupied + lambda) {
            if sum <= occupied {
                self.row_part(data, sum, parallel);
            }
            if let Some(others) = sum.checked_sub(lambda) {
                self.column_part(data, others, parallel, &mut gathered);
            }
        }
        (self.steps, self.slot) = (self.steps + 1, self.slot + 1);
        if self.slot == self.layout.radius {
            self.transpose(data, parallel);
            (self.slot, self.flipped) = (0, !self.flipped);
        }
        (self.data, self.gathered) = (data, gathered);
    }

    fn row_part(&self, data: &mut [Block], sum: usize, parallel: bool) {
        let (level, (least, moves)) = (self.level(sum), &self.layout.slots[self.slot].moves[sum]);
        let on_strips = |strips: &mut [Block]| {
            with_ring!(self.backend, self.moduli, |ring| {
                for strip in strips.chunks_exact_mut(level.height) {
                    let cells = Cells::new(strip);
                    for pass in 0..least + moves.len() {
                        for sums in moves[pass.saturating_sub(*least)..].iter().rev() {
                            cells.add(ring, sums, 0, 0);
                        }
                    }
                }
            })
        };
        let matrix = &mut data[level.offset..][..level.strips * level.height];
        if moves.is_empty() {
        } else if parallel {
            let task = TASK_VECTORS.next_multiple_of(level.height);
            matrix.par_chunks_mut(task).for_each(on_strips);
        } else {
            on_strips(matrix);
        }
    }

    /// For the rows whose digits other than the slot sum to `others`.
    fn column_part(&self, data: &mut [Block], others: usize, parallel: bool, buffer: &mut [Block]) {
        let (layout, values) = (self.layout, self.layout.lambda + 1);
        let rows = &layout.slots[self.slot].rows[others];
        let group = values * layout.packing.columns_per_vector();
        let shared = SharedCells::new(data);
        let on_rows = |buffer: &mut [Block], rows: &[u32]| {
            // SAFETY: a task touches only the rows it is given, and no row is listed twice.
            let cells = unsafe { shared.claim() };
            with_ring!(self.backend, self.moduli, |ring| {
                for rows in rows.chunks(group) {
                    match layout.packing {
                        Packing::States => self.eight_rows(ring, cells, others, rows, buffer),
                        Packing::Primes => self.one_row(ring, cells, others, rows),
                    }
                }
            })
        };
        let vectors = group * self.level(others + values / 2).strips;
        let task = group * TASK_VECTORS.div_ceil(vectors);
        if parallel && rows.len() > task {
            let tasks = rows.par_chunks(task);
            tasks.for_each_init(
                || gather_buffer(layout),
                |buffer, rows| on_rows(buffer, rows),
            );
        } else {
            on_rows(buffer, rows);
        }
    }

    /// `rows[b]` is the row with `b` in the slot.
    #[inline(always)]
    fn one_row<S: Simd>(&self, ring: impl Ring<S>, cells: Cells, others: usize, rows: &[u32]) {
        let (s, lambda) = (ring.simd(), self.layout.lambda);
        let start = |b: usize| self.level(others + b).offset + rows[b] as usize;
        for pass in 0..lambda {
            for b in (pass..lambda).rev() {
                cells.add(
                    ring,
                    &self.layout.column_moves[others + b],
                    start(b + 1),
                    start(b),
                );
            }
        }
        for b in 1..lambda {
            let (level, start) = (self.level(others + b), start(b));
            for index in (0..level.size).map(|column| start + column * level.height) {
                cells.set(s, index, self.scale(ring, cells.get(s, index), b));
            }
        }
    }

    /// The same for up to eight such lists, which are transposed into the lanes of `buffer`.
    #[inline(always)]
    fn eight_rows<S: Simd>(
        &self,
        ring: impl Ring<S>,
        cells: Cells,
        others: usize,
        rows: &[u32],
        buffer: &mut [Block],
    ) {
        let (s, lambda) = (ring.simd(), self.layout.lambda);
        // Spare lanes repeat the last row, and write the same values back.
        let last = rows.len() - lambda - 1;
        let lanes = |b: usize| -> [usize; LANES] {
            std::array::from_fn(|lane| rows[(lane * (lambda + 1)).min(last) + b] as usize)
        };
        let segment = buffer.len() / (lambda + 1);
        let mut tile = [s.splat(0); LANES];
        for b in 0..=lambda {
            let (level, rows) = (self.level(others + b), lanes(b));
            let tiles = buffer[b * segment..].as_chunks_mut::<LANES>().0;
            for (strip, slots) in tiles[..level.strips].iter_mut().enumerate() {
                for lane in 0..LANES {
                    tile[lane] = cells.get(s, level.offset + strip * level.height + rows[lane]);
                }
                tile = s.transpose(tile);
                for lane in 0..LANES {
                    slots[lane] = Block(s.lanes(tile[lane]));
                }
            }
        }
        let gathered = Cells::new(buffer);
        for pass in 0..lambda {
            for b in (pass..lambda).rev() {
                gathered.add(
                    ring,
                    &self.layout.column_moves[others + b],
                    (b + 1) * segment,
                    b * segment,
                );
            }
        }
        for b in 1..=lambda {
            let (level, rows) = (self.level(others + b), lanes(b));
            if b < lambda {
                for slot in &mut buffer[b * segment..][..level.size] {
                    *slot = Block(s.lanes(self.scale(ring, s.load(&slot.0), b)));
                }
            }
            let tiles = buffer[b * segment..].as_chunks::<LANES>().0;
            for (strip, slots) in tiles[..level.strips].iter().enumerate() {
                for lane in 0..LANES {
                    tile[lane] = s.load(&slots[lane].0);
                }
                tile = s.transpose(tile);
                for lane in 0..LANES {
                    cells.set(
                        s,
                        level.offset + strip * level.height + rows[lane],
                        tile[lane],
                    );
                }
            }
        }
    }

    /// `x * C(λ, b)`.
    #[inline(always)]
    fn scale<S: Simd>(&self, ring: impl Ring<S>, x: S::Vector, b: usize) -> S::Vector {
        let s = ring.simd();
        match &self.binomials[b] {
            Factor::One => x,
            Factor::Two => ring.reduce(ring.add(x, x)),
            Factor::Small(weight) => ring.mul_add(x, s.load(weight), s.splat(0)),
            Factor::Large(factor) => {
                let (x, moduli) = (s.lanes(x), self.moduli.each);
                s.load(&std::array::from_fn(|i| {
                    Modulus(moduli[i]).mul(x[i], factor[i])
                }))
            }
        }
    }

    fn transpose(&self, data: &mut [Block], parallel: bool) {
        let shared = SharedCells::new(data);
        for level in self.layout.levels.iter().filter(|level| level.size > 1) {
            let on_strips = |strips: Range<usize>| {
                // SAFETY: strip i swaps the tiles (i, j) and (j, i) for j <= i, and no other does.
                let cells = unsafe { shared.claim() };
                with_simd!(self.backend, |simd| match self.layout.packing {
                    Packing::States => swap_tiles::<_, LANES>(simd, cells, level, strips),
                    Packing::Primes => swap_tiles::<_, 1>(simd, cells, level, strips),
                })
            };
            if parallel {
                let strips = (0..level.strips).into_par_iter();
                let strips = strips.with_min_len(TASK_VECTORS.div_ceil(level.height));
                strips.for_each(|strip| on_strips(strip..strip + 1));
            } else {
                on_strips(0..level.strips);
            }
        }
    }
}

/// Room for a segment of the widest level for each slot value.
fn gather_buffer(layout: &Layout) -> Vec<Block> {
    match layout.packing {
        Packing::States => {
            zeroed((layout.lambda + 1) * layout.levels[layout.levels.len() / 2].height)
        }
        Packing::Primes => Vec::new(),
    }
}

#[inline(always)]
fn swap_tiles<S: Simd, const SIDE: usize>(s: S, cells: Cells, level: &Level, strips: Range<usize>) {
    let mut tiles = [[s.splat(0); LANES]; 2];
    for i in strips {
        for j in 0..=i {
            let starts = [i * level.height + j * SIDE, j * level.height + i * SIDE];
            for side in 0..2 {
                for (row, vector) in tiles[side][..SIDE].iter_mut().enumerate() {
                    *vector = cells.get(s, level.offset + starts[side] + row);
                }
                if SIDE == LANES {
                    tiles[side] = s.transpose(tiles[side]);
                }
            }
            for side in 0..2 {
                for (row, &vector) in tiles[side][..SIDE].iter().enumerate() {
                    cells.set(s, level.offset + starts[1 - side] + row, vector);
                }
            }
        }
    }
}
