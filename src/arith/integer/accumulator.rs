//! SparseSums of huge integers times small ones, in place: one pass and no allocation a term.

use num_bigint::{BigInt, Sign};

use crate::arith::limbs::{add_multiple, multiply_add, to_natural};

/// A huge factor, as plain limbs.
pub struct Term {
    limbs: Vec<u64>,
    sign: Sign,
}

impl From<&BigInt> for Term {
    fn from(x: &BigInt) -> Self {
        let (sign, limbs) = x.to_u64_digits();
        Self { limbs, sign }
    }
}

/// An integer in two's complement.
pub struct Accumulator(Vec<u64>);

impl Accumulator {
    /// With room for every term and partial sum below `2^bits` in size.
    pub fn new(start: &BigInt, bits: u64) -> Self {
        // Both factors of a term round up to whole limbs, and the sign takes a bit.
        let len = bits as usize / 64 + 3;
        let mut limbs = Vec::with_capacity(len);
        limbs.extend(start.iter_u64_digits());
        limbs.resize(len, 0);
        if start.sign() == Sign::Minus {
            negate(&mut limbs);
        }
        Self(limbs)
    }

    pub fn add_product(&mut self, huge: &Term, small: &BigInt) {
        for (offset, weight) in small.iter_u64_digits().enumerate() {
            match huge.sign * small.sign() {
                Sign::Minus => subtract_multiple(&mut self.0[offset..], &huge.limbs, weight),
                _ => add_multiple(&mut self.0[offset..], &huge.limbs, weight),
            }
        }
    }

    pub fn into_integer(mut self) -> BigInt {
        let is_negative = self.0.last().is_some_and(|top| top >> 63 == 1);
        if is_negative {
            negate(&mut self.0);
        }
        BigInt::from_biguint(
            if is_negative { Sign::Minus } else { Sign::Plus },
            to_natural(&self.0),
        )
    }
}

fn negate(limbs: &mut [u64]) {
    limbs.iter_mut().for_each(|limb| *limb = !*limb);
    add_multiple(limbs, &[1], 1);
}

fn subtract_multiple(sum: &mut [u64], term: &[u64], weight: u64) {
    let (low, high) = sum.split_at_mut(term.len());
    let mut borrow = 0;
    for (limb, &part) in low.iter_mut().zip(term) {
        // As sum - x = !(!sum + x), which keeps the carry chain of an addition.
        let (complement, carry) = multiply_add(part, weight, !*limb, borrow);
        (*limb, borrow) = (!complement, carry);
    }
    for limb in high {
        let underflow;
        (*limb, underflow) = limb.overflowing_sub(borrow);
        borrow = underflow.into();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{all_ones, random_natural};

    #[test]
    fn sums_match_num_bigint_for_every_sign() {
        let sizes =
            [all_ones(0), all_ones(64), all_ones(65), random_natural(300)].map(BigInt::from);
        let numbers: Vec<BigInt> = sizes.iter().flat_map(|x| [x.clone(), -x]).collect();
        for (start, huge) in numbers
            .iter()
            .flat_map(|a| numbers.iter().map(move |b| (a, b)))
        {
            for small in &numbers {
                let mut sum =
                    Accumulator::new(start, start.bits().max(huge.bits() + small.bits()) + 1);
                sum.add_product(&huge.into(), small);
                assert_eq!(sum.into_integer(), start + huge * small);
            }
        }
    }
}
