//! Flat arrays of exact integers of equal width, for walks that cannot work modulo primes.

use rayon::prelude::*;

use crate::arith::limbs::{add, trimmed};

/// Limbs a parallel task.
const TASK_LIMBS: usize = 1 << 13;

#[derive(Clone)]
pub struct IntegerArray {
    /// Limbs an entry, least significant first.
    width: usize,
    limbs: Vec<u64>,
}

impl IntegerArray {
    pub fn ones(len: usize) -> Self {
        let limbs = vec![1; len];
        Self { width: 1, limbs }
    }

    pub fn len(&self) -> usize {
        self.limbs.len() / self.width
    }

    pub fn entry(&self, index: usize) -> &[u64] {
        &self.limbs[index * self.width..][..self.width]
    }

    pub fn entry_mut(&mut self, index: usize) -> &mut [u64] {
        &mut self.limbs[index * self.width..][..self.width]
    }

    /// `len` zeros, wide enough for 2^32 times any entry of `self`.
    pub fn successor(&self, len: usize) -> Self {
        let mut tops = self.limbs.iter().skip(self.width - 1).step_by(self.width);
        let width = self.width + usize::from(tops.any(|&top| top >> 32 != 0));
        let limbs = vec![0; len * width];
        Self { width, limbs }
    }

    /// Entry `i` of the result is the sum of the entries `sources(i)`, fewer than 2^32.
    pub fn sums<'a>(&self, len: usize, sources: impl Fn(usize) -> &'a [u32] + Sync) -> Self {
        let mut next = self.successor(len);
        let entries = next.limbs.par_chunks_mut(next.width).enumerate();
        entries
            .with_min_len(TASK_LIMBS.div_ceil(self.width))
            .for_each(|(i, sum)| {
                for &source in sources(i) {
                    add(sum, self.entry(source as usize));
                }
            });
        next
    }

    /// Divides all entries by one power of 2^64, rounding down; each keeps `keep` limbs if it can.
    pub fn truncate(&mut self, keep: usize) {
        let shortest = self
            .limbs
            .chunks(self.width)
            .map(|entry| trimmed(entry).len())
            .min();
        let dropped = shortest.unwrap_or(0).saturating_sub(keep);
        if dropped > 0 {
            let (len, width) = (self.len(), self.width - dropped);
            for i in 0..len {
                let start = i * self.width + dropped;
                self.limbs.copy_within(start..start + width, i * width);
            }
            self.limbs.truncate(len * width);
            self.width = width;
        }
    }
}
