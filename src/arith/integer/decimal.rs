//! Decimal digits of huge integers, by halving in parallel.

use num_bigint::BigUint;
use rayon::prelude::*;

use crate::arith::integer::divide::Divisor;
use crate::arith::integer::multiply::{join, mul, pow};
use crate::arith::simd::Backend;
use crate::error::Result;
use crate::progress::Meter;

/// Pieces this short are converted by `num-bigint`.
const LEAF_DIGITS: usize = 1_200;

/// In ASCII.
pub fn to_decimal(backend: Backend, x: &BigUint, meter: Meter) -> Result<Vec<u8>> {
    // 0.30103 exceeds log10(2).
    let digits = (x.bits() * 30_103 / 100_000 + 1) as usize;
    if digits <= 4 * LEAF_DIGITS {
        return Ok(x.to_string().into_bytes());
    }
    let levels = digits.div_ceil(LEAF_DIGITS).next_power_of_two().ilog2();
    let leaf = digits.div_ceil(1 << levels);
    // Dividing by 10^k is a shift and a division by the shorter 5^k.
    let first = pow(backend, &BigUint::from(5u8), leaf as u64);
    let mut powers = vec![first];
    for level in 1..levels as usize {
        powers.push(mul(backend, &powers[level - 1], &powers[level - 1]));
    }
    let divisor = |(level, power): (usize, BigUint)| {
        let quotient_bits = power.bits() + (leaf << level) as u64;
        Divisor::new(backend, power, quotient_bits)
    };
    let divisors: Vec<_> = powers.into_par_iter().enumerate().map(divisor).collect();
    let mut text = vec![b'0'; leaf << levels];
    write(
        x,
        &divisors,
        &mut text,
        meter.part(1.0 / f64::from(levels) / (leaf << levels) as f64),
    )?;
    let zeros = text.iter().take_while(|&&digit| digit == b'0').count();
    text.drain(..zeros);
    Ok(text)
}

/// Writes `x` at the right end of `text`, which is full of zeros.
fn write(x: &BigUint, divisors: &[Divisor], text: &mut [u8], meter: Meter) -> Result<()> {
    let Some((divisor, smaller)) = divisors.split_last() else {
        let digits = x.to_string();
        let start = text.len() - digits.len();
        text[start..].copy_from_slice(digits.as_bytes());
        return Ok(());
    };
    let half = text.len() / 2;
    let (high, low) = {
        let shifted = x >> half;
        let (quotient, rest) = divisor.div_rem(&shifted);
        (quotient, x - ((shifted - rest) << half))
    };
    meter.advance(text.len() as f64)?;
    let (left, right) = text.split_at_mut(half);
    let (left, right) = join(
        x.bits(),
        || write(&high, smaller, left, meter),
        || write(&low, smaller, right, meter),
    );
    left.and(right)
}

/// The number with these ASCII digits.
#[cfg(any(test, feature = "cli"))]
pub fn from_decimal(backend: Backend, digits: &[u8]) -> BigUint {
    if digits.len() <= 4 * LEAF_DIGITS {
        return BigUint::parse_bytes(digits, 10).unwrap_or_default();
    }
    let (high, low) = digits.split_at(digits.len() / 2);
    let scale = pow(backend, &BigUint::from(10u8), low.len() as u64);
    mul(backend, &from_decimal(backend, high), &scale) + from_decimal(backend, low)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random_natural, silent};

    #[test]
    fn digits_match_num_bigint() {
        for backend in Backend::all() {
            for digits in [0, 4_799, 4_801, 9_600, 70_000] {
                let power = BigUint::from(10u8).pow(digits);
                for x in [
                    &power - 1u8,
                    &power + 1u8,
                    random_natural(power.bits()),
                    power,
                ] {
                    let text = to_decimal(backend, &x, silent()).unwrap();
                    assert_eq!(text, x.to_string().as_bytes());
                    assert_eq!(from_decimal(backend, &text), x);
                }
            }
        }
    }
}
