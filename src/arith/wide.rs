//! Flat arrays of exact integers of equal width, for walks that cannot work modulo primes.

use num_bigint::BigUint;
use rayon::prelude::*;

/// Limbs a parallel task.
const TASK_LIMBS: usize = 1 << 13;

#[derive(Clone)]
pub struct Wide {
    /// Limbs an entry, least significant first.
    width: usize,
    limbs: Vec<u64>,
}

impl Wide {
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

fn trimmed(limbs: &[u64]) -> &[u64] {
    let zeros = limbs.iter().rev().take_while(|&&limb| limb == 0).count();
    &limbs[..limbs.len() - zeros]
}

pub fn to_natural(limbs: &[u64]) -> BigUint {
    if cfg!(target_endian = "little") {
        BigUint::from_slice(bytemuck::cast_slice(trimmed(limbs)))
    } else {
        BigUint::new(
            limbs
                .iter()
                .flat_map(|&x| [x as u32, (x >> 32) as u32])
                .collect(),
        )
    }
}

/// The low and high limb of `a * b + term + carry`. The carry goes in last, so that a chain of
/// these waits two cycles a limb and not four.
#[inline(always)]
pub fn multiply_add(a: u64, b: u64, term: u64, carry: u64) -> (u64, u64) {
    let product = u128::from(a) * u128::from(b) + u128::from(term);
    let (low, overflow) = (product as u64).overflowing_add(carry);
    (low, (product >> 64) as u64 + u64::from(overflow))
}

/// `sum += term`, where the result fits.
#[inline]
pub fn add(sum: &mut [u64], term: &[u64]) {
    add_multiple(sum, term, 1);
}

/// `sum += term * weight`, where the result fits.
#[inline]
pub fn add_multiple(sum: &mut [u64], term: &[u64], weight: u64) {
    let (low, high) = sum.split_at_mut(term.len());
    let mut carry = 0;
    for (limb, &part) in low.iter_mut().zip(term) {
        (*limb, carry) = multiply_add(part, weight, *limb, carry);
    }
    for limb in high {
        if carry == 0 {
            break;
        }
        let overflow;
        (*limb, overflow) = limb.overflowing_add(carry);
        carry = overflow.into();
    }
}

/// Subtracts `term` from `x` unless it is larger, and tells whether it did.
pub fn try_subtract(x: &mut Vec<u64>, term: &[u64]) -> bool {
    let term = trimmed(term);
    x.truncate(trimmed(x).len());
    let order = x.len().cmp(&term.len());
    if order
        .then_with(|| x.iter().rev().cmp(term.iter().rev()))
        .is_lt()
    {
        return false;
    }
    let mut borrow = 0;
    for (limb, &part) in x.iter_mut().zip(term.iter().chain(std::iter::repeat(&0))) {
        let difference = i128::from(*limb) - i128::from(part) + borrow;
        (*limb, borrow) = (difference as u64, difference >> 64);
    }
    true
}
