//! The inner loop of the stream: add a few vectors to each of many.

use std::marker::PhantomData;

use super::ring::{LAZY_TERMS, Ring};
use super::simd::{Block, Simd};

/// The target itself is one of the terms.
const MAX_SOURCES: usize = LAZY_TERMS - 1;

/// A sparse 0-1 matrix, grouped by row length so that every loop has a fixed shape.
#[derive(Default)]
pub struct Sums {
    /// (sources per entry, entries), in the order of `offsets`.
    runs: Vec<(usize, usize)>,
    /// Each entry is a target and then its sources, in words from their bases.
    offsets: Vec<u32>,
    target_span: usize,
    source_span: usize,
}

#[derive(Default)]
pub struct SumsBuilder {
    by_sources: [Vec<u32>; MAX_SOURCES],
    target_span: usize,
    source_span: usize,
}

impl SumsBuilder {
    /// Indices count vectors, and must be below 2^29.
    pub fn push(&mut self, target: usize, sources: &[usize]) {
        let offset = |index: usize| u32::try_from(index * 8).expect("the planner caps sizes");
        for part in sources.chunks(MAX_SOURCES) {
            let entries = &mut self.by_sources[part.len() - 1];
            entries.push(offset(target));
            self.target_span = self.target_span.max(target + 1);
            for &source in part {
                entries.push(offset(source));
                self.source_span = self.source_span.max(source + 1);
            }
        }
    }

    pub fn finish(self) -> Sums {
        let runs = (1..).zip(&self.by_sources);
        Sums {
            runs: runs
                .filter(|(_, entries)| !entries.is_empty())
                .map(|(sources, entries)| (sources, entries.len() / (sources + 1)))
                .collect(),
            offsets: self.by_sources.concat(),
            target_span: self.target_span,
            source_span: self.source_span,
        }
    }
}

/// A mutable slice of vectors that threads can share when they touch disjoint elements.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    start: *mut Block,
    len: usize,
    borrow: PhantomData<(&'a mut [Block], *mut ())>,
}

/// What [`Cells`] becomes to cross threads.
pub struct SharedCells<'a>(Cells<'a>);

// SAFETY: the only access is through `claim`, whose caller rules out races.
unsafe impl Sync for SharedCells<'_> {}

impl<'a> SharedCells<'a> {
    pub fn new(blocks: &'a mut [Block]) -> Self {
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
    pub fn new(blocks: &'a mut [Block]) -> Self {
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
        unsafe { *self.start.add(index) = Block(simd.lanes(value)) }
    }

    /// Adds to each target of `sums` its sources; their indices count from the two bases.
    #[inline(always)]
    pub fn add<S: Simd>(self, ring: impl Ring<S>, sums: &Sums, targets: usize, sources: usize) {
        assert!(targets.saturating_add(sums.target_span) <= self.len);
        assert!(sources.saturating_add(sums.source_span) <= self.len);
        let mut rest = sums.offsets.as_slice();
        for &(count, entries) in &sums.runs {
            let run;
            (run, rest) = rest.split_at(entries * (count + 1));
            // SAFETY: the builder keeps every offset within its span, and the spans fit.
            unsafe {
                let (to, from) = (self.start.add(targets), self.start.add(sources));
                match count {
                    1 => add_run::<S, 2>(ring, run, to, from),
                    2 => add_run::<S, 3>(ring, run, to, from),
                    3 => add_run::<S, 4>(ring, run, to, from),
                    4 => add_run::<S, 5>(ring, run, to, from),
                    5 => add_run::<S, 6>(ring, run, to, from),
                    _ => add_run::<S, LAZY_TERMS>(ring, run, to, from),
                }
            }
        }
    }
}

/// # Safety
/// Every offset of `run`, in words from its base, must address a live vector.
#[inline(always)]
unsafe fn add_run<S: Simd, const TERMS: usize>(
    ring: impl Ring<S>,
    run: &[u32],
    targets: *mut Block,
    sources: *const Block,
) {
    let simd = ring.simd();
    for entry in run.as_chunks::<TERMS>().0 {
        // SAFETY: the caller's promise.
        unsafe {
            let target = targets.byte_add(8 * entry[0] as usize);
            let mut sum = simd.load(&(*target).0);
            for &offset in &entry[1..] {
                sum = ring.add(sum, simd.load(&(*sources.byte_add(8 * offset as usize)).0));
            }
            *target = Block(simd.lanes(ring.reduce(sum)));
        }
    }
}
