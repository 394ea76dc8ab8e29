//! Sparse 0-1 matrices, as lists of vectors to add. `in_place.rs` relies on their spans being right.

use crate::arith::modular::vector::LAZY_TERMS;
use crate::arith::simd::LANES;

/// The most sources in one entry. The target itself is one more term of the unreduced sum.
const MAX_SOURCES: usize = LAZY_TERMS - 1;

/// A sparse 0-1 matrix, grouped by row length so that every loop has a fixed shape.
#[derive(Default)]
pub struct SparseSums {
    /// For each group, in the order of `offsets`: the sources in each entry, and the number of
    /// entries.
    pub(super) runs: Vec<(usize, usize)>,
    /// Each entry is a target and then its sources, as offsets in 64-bit words from their bases.
    pub(super) offsets: Vec<u32>,
    pub(super) target_span: usize,
    pub(super) source_span: usize,
}

#[derive(Default)]
pub struct SparseSumsBuilder {
    by_sources: [Vec<u32>; MAX_SOURCES],
    target_span: usize,
    source_span: usize,
}

impl SparseSumsBuilder {
    /// Records that `target` gets the sum of `sources`. Indices count vectors, and must be below
    /// 2^29.
    pub fn push(&mut self, target: usize, sources: &[usize]) {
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

    pub fn finish(self) -> SparseSums {
        let runs = (1..).zip(&self.by_sources);
        SparseSums {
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

fn offset(index: usize) -> u32 {
    u32::try_from(index * LANES).expect("the planner caps sizes")
}

/// A sparse 0-1 matrix with its rows in order, eight to a *tile*. Each row is padded to the length
/// of the longest in its tile.
pub struct TiledSums {
    /// For each tile, the number of sources in its longest row.
    pub(super) lengths: Vec<usize>,
    /// For each tile and each `k`, the offset in 64-bit words of every row's `k`-th source.
    pub(super) offsets: Vec<[u32; LANES]>,
    pub(super) source_span: usize,
}

impl TiledSums {
    /// Short rows are padded with `zero`, the index of a vector that the caller keeps at zero.
    pub fn new(rows: &[Vec<usize>], zero: usize) -> Self {
        let longest = |tile: &[Vec<usize>]| tile.iter().map(Vec::len).max().unwrap_or(0);
        let lanes = |tile: &[Vec<usize>], k: usize| {
            std::array::from_fn(|lane| {
                offset(*tile.get(lane).and_then(|row| row.get(k)).unwrap_or(&zero))
            })
        };
        Self {
            lengths: rows.chunks(LANES).map(longest).collect(),
            offsets: rows
                .chunks(LANES)
                .flat_map(|tile| (0..longest(tile)).map(move |k| lanes(tile, k)))
                .collect(),
            source_span: rows
                .iter()
                .flatten()
                .fold(zero, |last, &index| last.max(index))
                + 1,
        }
    }

    pub fn tiles(&self) -> usize {
        self.lengths.len()
    }
}

/// Where the rows of a [`TiledSums`] go: `N` vectors for each row.
pub struct TiledTargets<const N: usize> {
    /// For each tile and each of its rows, the offsets in 64-bit words.
    pub(super) offsets: Vec<[[u32; N]; LANES]>,
    pub(super) span: usize,
}

impl<const N: usize> TiledTargets<N> {
    /// The last tile is padded with `zero`, the index of a vector that the caller keeps at zero.
    pub fn new(targets: Vec<[u32; N]>, zero: usize) -> Self {
        let targets: Vec<_> = (targets.into_iter().map(|row| row.map(|i| i as usize))).collect();
        let of_tile = |tile: &[[usize; N]]| {
            std::array::from_fn(|lane| tile.get(lane).unwrap_or(&[zero; N]).map(offset))
        };
        Self {
            offsets: targets.chunks(LANES).map(of_tile).collect(),
            span: (targets.iter().flatten()).fold(zero, |last, &index| last.max(index)) + 1,
        }
    }
}
