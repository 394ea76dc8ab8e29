//! The inner loops of the stream, on vectors that threads share: bounds are checked once a call.
//!
//! All of them compute `target += the sum of some sources`, for a sparse 0-1 matrix from
//! `sparse.rs`. [`Cells::add`] adds whole vectors. Sums among the lanes of a vector need a detour:
//! [`Cells::gather`] transposes eight vectors at a time into *tiles*, where those lanes have become
//! vectors, and [`Cells::scatter_sums`] adds them there and transposes back.

use std::marker::PhantomData;

use crate::arith::matrix::sparse::{SparseSums, TiledSums, TiledTargets};
use crate::arith::modular::vector::{LAZY_TERMS, Sums};
use crate::arith::simd::buffer::prefetch;
use crate::arith::simd::{Aligned, LANES, Simd};

/// Tiles lie too far apart for the hardware's prefetcher, so the loops prefetch this many ahead.
const LOOKAHEAD: usize = 3;

/// How many vectors [`Cells::combine_sums`] prefetches with each tile.
pub const PREFETCHED: usize = 2 * LANES;

/// A loop over the lanes that is sure to be unrolled, so that arrays of vectors stay in registers.
macro_rules! for_each_lane {
    ($lane:ident => $body:block) => { for_each_lane!($lane => $body, 0 1 2 3 4 5 6 7) };
    ($lane:ident => $body:block, $($index:literal)*) => {{ $({ let $lane = $index; $body })* }};
}

pub type Tile = [Aligned; LANES];

/// A mutable slice of vectors that threads can share when they touch disjoint elements.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    start: *mut Aligned,
    len: usize,
    borrow: PhantomData<(&'a mut [Aligned], *mut ())>,
}

/// What [`Cells`] becomes to cross threads.
pub struct SharedCells<'a>(Cells<'a>);

// SAFETY: the only access is through `claim`, whose caller rules out races.
unsafe impl Sync for SharedCells<'_> {}

impl<'a> SharedCells<'a> {
    pub fn new(blocks: &'a mut [Aligned]) -> Self {
        Self(Cells::new(blocks))
    }

    /// # Safety
    /// No element that is accessed through the result may be accessed meanwhile by another thread.
    #[inline(always)]
    pub unsafe fn claim(&self) -> Cells<'a> {
        self.0
    }
}

impl<'a> Cells<'a> {
    #[inline(always)]
    pub fn new(blocks: &'a mut [Aligned]) -> Self {
        Self {
            start: blocks.as_mut_ptr(),
            len: blocks.len(),
            borrow: PhantomData,
        }
    }

    #[inline(always)]
    pub fn get<S: Simd>(self, simd: S, index: usize) -> S::Vector {
        assert!(index < self.len);
        // SAFETY: in bounds, and no reference into the cells outlives a call.
        simd.load(unsafe { &(*self.start.add(index)).0 })
    }

    #[inline(always)]
    pub fn set<S: Simd>(self, simd: S, index: usize, value: S::Vector) {
        assert!(index < self.len);
        // SAFETY: in bounds, and no reference into the cells outlives a call.
        unsafe { *self.start.add(index) = Aligned(simd.lanes(value)) }
    }

    /// Returns a pointer to each of `starts`, after checking that `count` vectors, `stride` apart,
    /// exist from there. Panics otherwise.
    #[inline(always)]
    fn checked<const N: usize>(
        self,
        starts: [usize; N],
        stride: usize,
        count: usize,
    ) -> [*mut Aligned; N] {
        let span = count
            .saturating_sub(1)
            .saturating_mul(stride)
            .saturating_add(count.min(1));
        let room = self.len.checked_sub(span).expect("the span fits");
        let mut pointers = [self.start; N];
        for (pointer, start) in pointers.iter_mut().zip(starts) {
            assert!(start <= room);
            *pointer = pointer.wrapping_add(start);
        }
        pointers
    }

    /// Transposes into each tile the vectors at `rows`, which advance by `stride` a tile.
    #[inline(always)]
    pub fn gather<S: Simd>(self, s: S, rows: [usize; LANES], stride: usize, tiles: &mut [Tile]) {
        let rows = self.checked(rows, stride, tiles.len());
        let mut vectors = [s.splat(0); LANES];
        for (i, tile) in tiles.iter_mut().enumerate() {
            for lane in 0..LANES {
                // SAFETY: `checked` covers these addresses.
                vectors[lane] = s.load(unsafe { &(*rows[lane].add(i * stride)).0 });
                prefetch(rows[lane].wrapping_add((i + LOOKAHEAD) * stride));
            }
            vectors = s.transpose(vectors);
            for lane in 0..LANES {
                tile[lane] = Aligned(s.lanes(vectors[lane]));
            }
        }
    }

    /// The inverse of `gather`.
    #[inline(always)]
    pub fn scatter<S: Simd>(self, s: S, rows: [usize; LANES], stride: usize, tiles: &[Tile]) {
        let rows = self.checked(rows, stride, tiles.len());
        let mut vectors = [s.splat(0); LANES];
        for (i, tile) in tiles.iter().enumerate() {
            for lane in 0..LANES {
                vectors[lane] = s.load(&tile[lane].0);
            }
            vectors = s.transpose(vectors);
            for lane in 0..LANES {
                // SAFETY: `checked` covers these addresses.
                unsafe { *rows[lane].add(i * stride) = Aligned(s.lanes(vectors[lane])) };
            }
        }
    }

    /// Forms the `sums` of `sources`, transposes them, and works them into the vectors that
    /// `scatter` would write, for one set of rows or two:
    ///
    /// ```text
    /// for each tile i:
    ///     sum[k] = the sum of the sources of row 8 i + k of sums, for k in 0..8
    ///     transpose sum
    ///     for each set, and each k in 0..8:
    ///         x = the vector at rows[set][k] + i * stride
    ///         sum[k], x = combine(set, sum[k], x)
    ///     if there is a relay: relay[i] = sum, transposed back
    /// ```
    ///
    /// A sum reaches `combine` unreduced. One more term may be added to it, or two if there is a
    /// relay. Like any transposing, this needs the same modulus in every lane.
    #[inline(always)]
    pub fn scatter_sums<S: Simd, const N: usize>(
        self,
        ring: impl Sums<S>,
        (rows, stride): ([[usize; LANES]; N], usize),
        (sums, sources): (&TiledSums, &[Aligned]),
        mut relay: Option<&mut [Tile]>,
        combine: impl Fn(usize, S::Vector, S::Vector) -> (S::Vector, S::Vector),
    ) {
        assert!(N <= 2 && sums.source_span <= sources.len());
        let most = LAZY_TERMS - usize::from(relay.is_some());
        let s = ring.simd();
        let mut rest = &sums.offsets[..];
        let mut starts = [[self.start; LANES]; N];
        for set in 0..N {
            starts[set] = self.checked(rows[set], stride, sums.lengths.len());
        }
        for (i, &length) in sums.lengths.iter().enumerate() {
            let tile = &rest[..length];
            rest = &rest[length..];
            // SAFETY: every offset is within the span, and the span fits.
            let mut vectors = unsafe { tile_sums(ring, tile, sources.as_ptr(), most) };
            vectors = s.transpose(vectors);
            // SAFETY: `checked` covers these addresses.
            unsafe {
                combine_rows(
                    s,
                    (&starts[0], i, stride),
                    &mut vectors,
                    #[inline(always)]
                    |sum, x| combine(0, sum, x),
                );
                if const { N == 2 } {
                    combine_rows(
                        s,
                        (&starts[N - 1], i, stride),
                        &mut vectors,
                        #[inline(always)]
                        |sum, x| combine(1, sum, x),
                    );
                }
            }
            if let Some(tiles) = &mut relay {
                vectors = s.transpose(vectors);
                for lane in 0..LANES {
                    tiles[i][lane] = Aligned(s.lanes(vectors[lane]));
                }
            }
        }
    }

    /// Forms the `sums` of the vectors of `sources` from `first_source` on, and works them into the
    /// `targets`, which count from `base`:
    ///
    /// ```text
    /// for each row i of sums:
    ///     relayed, the vectors at targets[i] = combine(sum of row i, the vectors at targets[i])
    ///     if there is a relay: relay[i] = relayed
    /// ```
    ///
    /// A sum reaches `combine` unreduced, and two more terms may be added to it. No target may be a
    /// source. The targets come in no order that the hardware foresees, so the loop prefetches the
    /// cells from `upcoming` on for the next call.
    #[inline(always)]
    pub fn combine_sums<S: Simd, const N: usize>(
        self,
        ring: impl Sums<S>,
        (targets, base): (&TiledTargets<N>, usize),
        (sums, sources, first_source): (&TiledSums, Cells, usize),
        (mut relay, upcoming): (Option<&mut [Tile]>, usize),
        combine: impl Fn(S::Vector, [S::Vector; N]) -> (S::Vector, [S::Vector; N]),
    ) {
        let s = ring.simd();
        let [base] = self.checked([base], 1, targets.span);
        let [sources] = sources.checked([first_source], 1, sums.source_span);
        let mut rest = &sums.offsets[..];
        for (i, (&length, targets)) in sums.lengths.iter().zip(&targets.offsets).enumerate() {
            let tile = &rest[..length];
            rest = &rest[length..];
            // SAFETY: every offset is within its span, and `checked` covers both spans.
            let mut vectors = unsafe { tile_sums(ring, tile, sources, LAZY_TERMS - 1) };
            for k in 0..PREFETCHED {
                prefetch(self.start.wrapping_add(upcoming + i * PREFETCHED + k));
            }
            for_each_lane!(lane => {
                let mut values = [s.splat(0); N];
                let cell = |k: usize| base.wrapping_byte_add(8 * targets[lane][k] as usize);
                for (k, value) in values.iter_mut().enumerate() {
                    // SAFETY: as above.
                    *value = s.load(unsafe { &(*cell(k)).0 });
                }
                (vectors[lane], values) = combine(vectors[lane], values);
                for (k, value) in values.into_iter().enumerate() {
                    // SAFETY: as above.
                    unsafe { *cell(k) = Aligned(s.lanes(value)) };
                }
            });
            if let Some(tiles) = &mut relay {
                for lane in 0..LANES {
                    tiles[i][lane] = Aligned(s.lanes(vectors[lane]));
                }
            }
        }
    }

    /// Applies `change` to `count` vectors, `stride` apart, from each of `starts`.
    #[inline(always)]
    pub fn update<S: Simd, const N: usize>(
        self,
        s: S,
        (starts, stride, count): ([usize; N], usize, usize),
        change: impl Fn(S::Vector) -> S::Vector,
    ) {
        let starts = self.checked(starts, stride, count);
        for i in 0..count {
            for start in starts {
                // SAFETY: `checked` covers these addresses.
                unsafe {
                    let cell = start.add(i * stride);
                    *cell = Aligned(s.lanes(change(s.load(&(*cell).0))));
                }
            }
        }
    }

    /// For each `i`, and each entry of `sums`, computes
    ///
    /// ```text
    /// cells[targets[i] + target] += the sum of cells[sources[i] + source] over its sources.
    /// ```
    ///
    /// Several pairs of bases share the cost of reading `sums`. They must not touch each other's
    /// targets.
    #[inline(always)]
    pub fn add<S: Simd, const N: usize>(
        self,
        ring: impl Sums<S>,
        sums: &SparseSums,
        targets: [usize; N],
        sources: [usize; N],
    ) {
        let to = self.checked(targets, 1, sums.target_span);
        let from = self.checked(sources, 1, sums.source_span);
        let mut rest = sums.offsets.as_slice();
        for &(count, entries) in &sums.runs {
            let run;
            (run, rest) = rest.split_at(entries * (count + 1));
            // SAFETY: the builder keeps every offset within its span, and the spans fit.
            unsafe {
                match count {
                    1 => add_run::<S, N, 2>(ring, run, to, from),
                    2 => add_run::<S, N, 3>(ring, run, to, from),
                    3 => add_run::<S, N, 4>(ring, run, to, from),
                    4 => add_run::<S, N, 5>(ring, run, to, from),
                    5 => add_run::<S, N, 6>(ring, run, to, from),
                    _ => add_run::<S, N, LAZY_TERMS>(ring, run, to, from),
                }
            }
        }
    }
}

/// The sums of one tile of a [`TiledSums`]. Each holds fewer than `most` unreduced terms.
///
/// # Safety
/// Every offset of `tile`, in words from `sources`, must address a live vector.
#[inline(always)]
unsafe fn tile_sums<S: Simd>(
    ring: impl Sums<S>,
    tile: &[[u32; LANES]],
    sources: *const Aligned,
    most: usize,
) -> [S::Vector; LANES] {
    let s = ring.simd();
    let mut sums = [s.splat(0); LANES];
    let Some((first, rest)) = tile.split_first() else {
        return sums;
    };
    // SAFETY: the caller's promise.
    let source = |offset: u32| unsafe { &(*sources.byte_add(8 * offset as usize)).0 };
    for lane in 0..LANES {
        sums[lane] = s.load(source(first[lane]));
    }
    let mut terms = 1;
    for offsets in rest {
        for lane in 0..LANES {
            sums[lane] = ring.add(sums[lane], s.load(source(offsets[lane])));
        }
        terms += 1;
        if terms == most {
            for sum in &mut sums {
                *sum = ring.reduce(*sum);
            }
            terms = 1;
        }
    }
    sums
}

/// # Safety
/// Each of `rows`, moved on by `i` strides, must address a live vector.
#[inline(always)]
unsafe fn combine_rows<S: Simd>(
    s: S,
    (rows, i, stride): (&[*mut Aligned; LANES], usize, usize),
    sums: &mut [S::Vector; LANES],
    combine: impl Fn(S::Vector, S::Vector) -> (S::Vector, S::Vector),
) {
    let mut values = [s.splat(0); LANES];
    for_each_lane!(lane => {
        // SAFETY: the caller's promise.
        let value = s.load(unsafe { &(*rows[lane].add(i * stride)).0 });
        prefetch(rows[lane].wrapping_add((i + LOOKAHEAD) * stride));
        (sums[lane], values[lane]) = combine(sums[lane], value);
    });
    // Store only after all loads, since a row may be repeated and must not be combined twice.
    for lane in 0..LANES {
        // SAFETY: as above.
        unsafe { *rows[lane].add(i * stride) = Aligned(s.lanes(values[lane])) };
    }
}

/// # Safety
/// Every offset of `run`, in words from its bases, must address a live vector.
#[inline(always)]
unsafe fn add_run<S: Simd, const N: usize, const TERMS: usize>(
    ring: impl Sums<S>,
    run: &[u32],
    targets: [*mut Aligned; N],
    sources: [*mut Aligned; N],
) {
    let s = ring.simd();
    let mut sums = [s.splat(0); N];
    for entry in run.as_chunks::<TERMS>().0 {
        let target = 8 * entry[0] as usize;
        // SAFETY: the caller's promise.
        unsafe {
            for i in 0..N {
                sums[i] = s.load(&(*targets[i].byte_add(target)).0);
            }
            for &offset in &entry[1..] {
                for i in 0..N {
                    sums[i] = ring.add(
                        sums[i],
                        s.load(&(*sources[i].byte_add(8 * offset as usize)).0),
                    );
                }
            }
            for i in 0..N {
                *targets[i].byte_add(target) = Aligned(s.lanes(ring.reduce(sums[i])));
            }
        }
    }
}
