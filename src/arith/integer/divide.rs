//! Division of huge integers: Newton's reciprocal, then Barrett's reduction.
//!
//! The reciprocal only guides the quotient; the remainder is always brought into range exactly.

use num_bigint::BigUint;
use num_integer::Integer;
use num_traits::One;

use crate::arith::integer::multiply::mul;
use crate::arith::simd::Backend;

const GUARD_BITS: u64 = 32;
/// Reciprocals this short come from schoolbook division.
const NEWTON_BITS: u64 = 4_000;

/// `x * 2^(bits - x.bits())`, rounded down.
fn leading(x: &BigUint, bits: u64) -> BigUint {
    match x.bits().checked_sub(bits) {
        Some(excess) => x >> excess,
        None => x << (bits - x.bits()),
    }
}

/// `2^(divisor.bits() + precision) / divisor`, to within a few units.
pub fn reciprocal(backend: Backend, divisor: &BigUint, precision: u64) -> BigUint {
    let width = precision + GUARD_BITS;
    let top = leading(divisor, width);
    if precision <= NEWTON_BITS {
        return (BigUint::one() << (width + precision)) / top;
    }
    let half = precision / 2 + GUARD_BITS;
    // Subtracting 16 makes the estimate certainly too small, so that the error below is positive.
    let rough = reciprocal(backend, &top, half) - 16u8;
    let error = (BigUint::one() << (width + half)) - mul(backend, &top, &rough);
    let correction = mul(backend, &rough, &(error >> half)) >> (GUARD_BITS + half);
    (rough << (precision - half)) + correction
}

/// A divisor prepared for quotients of up to `precision` bits.
pub struct Divisor {
    backend: Backend,
    value: BigUint,
    reciprocal: BigUint,
    precision: u64,
}

impl Divisor {
    pub fn new(backend: Backend, value: BigUint, quotient_bits: u64) -> Self {
        let precision = quotient_bits + GUARD_BITS;
        Self {
            backend,
            reciprocal: reciprocal(backend, &value, precision),
            value,
            precision,
        }
    }

    /// `x * 2^shift / divisor`, rounded down, with a relative error of a few times `2^-precision`.
    pub fn estimate(&self, x: &BigUint, shift: u64) -> BigUint {
        mul(self.backend, &self.reciprocal, x) >> (self.value.bits() + self.precision - shift)
    }

    pub fn div_rem(&self, x: &BigUint) -> (BigUint, BigUint) {
        let divisor = &self.value;
        let dropped = divisor.bits().saturating_sub(GUARD_BITS);
        let mut quotient = self.estimate(&(x >> dropped), dropped);
        let mut product = mul(self.backend, divisor, &quotient);
        while product > *x {
            quotient -= 1u8;
            product -= divisor;
        }
        let mut rest = x - product;
        while rest >= *divisor {
            quotient += 1u8;
            rest -= divisor;
        }
        (quotient, rest)
    }
}

pub fn div_rem(backend: Backend, x: &BigUint, divisor: &BigUint) -> (BigUint, BigUint) {
    if x.bits() <= NEWTON_BITS {
        return x.div_rem(divisor);
    }
    let quotient_bits = x.bits().saturating_sub(divisor.bits()) + 1;
    Divisor::new(backend, divisor.clone(), quotient_bits).div_rem(x)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{all_ones, random_natural};

    #[test]
    fn division_recovers_quotient_and_remainder() {
        let sizes = [1, 31, 64, 3_990, 9_000, 100_000];
        for (i, j) in sizes.into_iter().flat_map(|i| sizes.map(|j| (i, j))) {
            for divisor in [all_ones(j), all_ones(j) + 1u8, random_natural(j)] {
                for quotient in [BigUint::ZERO, all_ones(i), random_natural(i)] {
                    for rest in [BigUint::ZERO, &divisor - 1u8] {
                        let x = &quotient * &divisor + &rest;
                        let got = div_rem(Backend::best(), &x, &divisor);
                        assert_eq!(got, (quotient.clone(), rest));
                    }
                }
            }
        }
    }
}
