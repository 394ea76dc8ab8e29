//! Sums of products of integers that are too short for transforms.
//!
//! `num-bigint` allocates and propagates carries for each product, which at a few limbs takes far
//! longer than multiplying. Here a whole list shares one allocation, and an integer is a row of
//! signed 60-bit *digits*. Their products are added up in 128 bits, so signs need no care, and the
//! carries wait until the end of a sum.

use std::ops::Range;

use num_bigint::{BigInt, Sign};

use crate::arith::limbs::to_natural;

const DIGIT_BITS: usize = 60;
const DIGIT_MASK: u64 = (1 << DIGIT_BITS) - 1;
/// A digit is at most 2^59 in size. So this many products stay below 2^126, even when doubled.
const MAX_ROWS: usize = 127;

/// A list of integers. Each is its digits from the lowest up, of which the last is not zero.
#[derive(Clone, Default)]
pub struct ShortList {
    digits: Vec<i64>,
    spans: Vec<Range<usize>>,
}

impl ShortList {
    pub fn zeros(len: usize) -> Self {
        let mut list = Self::default();
        list.resize(len);
        list
    }

    pub fn of(values: &[BigInt]) -> Self {
        let mut list = Self::zeros(values.len());
        let mut sum = Accumulator::default();
        for (index, x) in values.iter().enumerate() {
            let sign = if x.sign() == Sign::Minus { -1 } else { 1 };
            for (place, limb) in x.iter_u64_digits().enumerate() {
                let bit = 64 * place;
                sum.columns(bit / DIGIT_BITS + 1)[bit / DIGIT_BITS] =
                    sign * (i128::from(limb) << (bit % DIGIT_BITS));
            }
            list.set(index, &mut sum);
        }
        list
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// Appends zeros up to this length.
    pub fn resize(&mut self, len: usize) {
        self.spans.resize(len, 0..0);
    }

    /// Drops the entries before `first`.
    pub fn keep_from(&mut self, first: usize) {
        self.spans.drain(..first);
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[i64] {
        &self.digits[self.spans[index].clone()]
    }

    /// Makes the sum the entry at `index`, and leaves zero in its place.
    pub fn set(&mut self, index: usize, sum: &mut Accumulator) {
        sum.carry();
        let start = self.digits.len();
        let digits = sum.sums[..sum.len]
            .iter_mut()
            .map(|x| std::mem::take(x) as i64);
        self.digits.extend(digits);
        self.spans[index] = start..self.digits.len();
        sum.len = 0;
    }

    /// About the bits of the longest entry.
    pub fn bits(&self) -> u64 {
        (DIGIT_BITS * self.spans.iter().map(Range::len).max().unwrap_or(0)) as u64
    }

    pub fn values(&self) -> impl Iterator<Item = BigInt> {
        (0..self.len()).map(|index| value(self.get(index)))
    }
}

fn value(digits: &[i64]) -> BigInt {
    let sign = digits.last().map_or(1, |top| top.signum());
    let mut limbs = vec![0; digits.len() + 1];
    let mut borrow = 0;
    for (place, digit) in digits.iter().enumerate() {
        let rest = sign * digit + borrow;
        borrow = rest >> DIGIT_BITS;
        let bit = DIGIT_BITS * place;
        let shifted = u128::from(rest as u64 & DIGIT_MASK) << (bit % 64);
        limbs[bit / 64] |= shifted as u64;
        limbs[bit / 64 + 1] |= (shifted >> 64) as u64;
    }
    let sign = if sign < 0 { Sign::Minus } else { Sign::Plus };
    BigInt::from_biguint(sign, to_natural(&limbs))
}

/// A running sum, with a column for each digit.
#[derive(Default)]
pub struct Accumulator {
    /// Those from `len` on are zero.
    sums: Vec<i128>,
    len: usize,
    /// The most products that a column has taken since the last carry.
    rows: usize,
}

impl Accumulator {
    #[inline]
    fn columns(&mut self, len: usize) -> &mut [i128] {
        self.len = self.len.max(len);
        if self.sums.len() < len {
            self.sums.resize(2 * len, 0);
        }
        &mut self.sums[..len]
    }

    /// Adds `a * b`. It is quickest if `a` is the shorter.
    #[inline]
    pub fn add_product(&mut self, a: &[i64], b: &[i64]) {
        self.add_multiple(1, a, b);
    }

    /// Adds `factor * a * b`, for a factor of one or two.
    #[inline]
    pub fn add_multiple(&mut self, factor: i64, a: &[i64], b: &[i64]) {
        for (place, &digit) in a.iter().enumerate() {
            if self.rows == MAX_ROWS {
                self.carry();
            }
            self.rows += 1;
            let digit = i128::from(factor * digit);
            for (sum, &other) in self.columns(place + b.len())[place..].iter_mut().zip(b) {
                *sum += digit * i128::from(other);
            }
        }
    }

    /// Leaves a digit in each column, and no zeros at the top.
    fn carry(&mut self) {
        let mut carry = 0;
        // A carry is below 2^68, so two more columns take it.
        for sum in self.columns(self.len + 2) {
            let total = *sum + carry;
            carry = (total + (1 << (DIGIT_BITS - 1))) >> DIGIT_BITS;
            *sum = total - (carry << DIGIT_BITS);
        }
        while self.len > 0 && self.sums[self.len - 1] == 0 {
            self.len -= 1;
        }
        self.rows = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{all_ones, random_natural};

    #[test]
    fn signed_sums_match_num_bigint() {
        // In its negative, every digit is as large as can be, and there are more than `MAX_ROWS`.
        let extreme = (all_ones(60 * 600) / all_ones(60)) << 59u8;
        let sizes =
            [0, 1, 59, 60, 64, 120, 960, 1024].map(|b| [all_ones(b), random_natural(b + 1)]);
        let sizes = sizes.into_iter().flatten().chain([extreme]);
        let values: Vec<BigInt> = sizes.map(BigInt::from).flat_map(|x| [-&x, x]).collect();
        let list = ShortList::of(&values);
        assert!(list.values().eq(values.clone()));
        let mut sum = Accumulator::default();
        for (i, a) in values.iter().enumerate() {
            let mut got = ShortList::zeros(values.len());
            for j in 0..values.len() {
                sum.add_multiple(2, list.get(i), list.get(j));
                sum.add_product(list.get(j), list.get(j));
                got.set(j, &mut sum);
            }
            assert!(got.values().eq(values.iter().map(|b| a * b * 2 + b * b)));
        }
    }
}
