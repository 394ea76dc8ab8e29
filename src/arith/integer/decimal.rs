//! Decimal digits of huge integers, by a scaled remainder tree (Bernstein, 2004).
//!
//! One division cuts the number in two. A half with `k` digits is then divided by `10^k`, which
//! makes it a binary *fraction* with the same digits. A fraction splits by a single product:
//!
//! ```text
//! write(y, k):                             0.1234 with k = 4 and h = 2:
//!     write(y, h)                              0.12|34, cut to the precision of two digits
//!     write(y * 10^h modulo 1, k - h)          0.34
//! ```
//!
//! A fraction is right only modulo 1, and to within a tiny part of its last digit. So a leaf that is
//! followed by many zeros or nines may come out one too low or too high, and [`mend`] repairs that.

use std::cmp::Ordering;
use std::ops::Range;

use num_bigint::BigUint;

use crate::arith::integer::divide::Divisor;
use crate::arith::integer::multiply::{Scale, join, mul, pow};
use crate::arith::limbs::multiply;
use crate::arith::simd::Backend;
use crate::error::Result;
use crate::progress::Meter;

/// `num-bigint` is as quick for this many digits.
const SHORT_DIGITS: usize = 4_800;
const WORD_DIGITS: usize = 19;
/// Pieces this short are converted a word at a time. With this length, the products of every level
/// just fill their transforms.
const LEAF_DIGITS: usize = 104 * WORD_DIGITS;
/// A fraction has this many more bits than its digits need. The division, each level of the tree and
/// each word of a leaf add a few times `2^-GUARD_BITS` of the last digit to its error.
const GUARD_BITS: u64 = 32;

/// The bits of a fraction with this many digits. They are whole limbs.
fn precision(digits: usize) -> u64 {
    // 3402 / 1024 exceeds log2(10).
    ((digits as u64 * 3402).div_ceil(1024) + GUARD_BITS).next_multiple_of(64)
}

/// The bits of a fraction times `5^high` that are the fraction of its digits after the first `high`.
/// The other factor of `10^high` only moves the point.
fn low_window(digits: usize, high: usize) -> Range<u64> {
    let point = precision(digits) - high as u64;
    point - precision(digits - high)..point
}

/// The decimal digits of `x`, in ASCII.
pub fn to_decimal(backend: Backend, x: &BigUint, meter: Meter) -> Result<Vec<u8>> {
    // 0.30103 exceeds log10(2).
    let digits = (x.bits() * 30_103 / 100_000 + 1) as usize;
    if digits <= SHORT_DIGITS {
        return Ok(x.to_string().into_bytes());
    }
    let half = digits.div_ceil(2);
    let levels = half.div_ceil(LEAF_DIGITS).next_power_of_two().ilog2();
    let (fractions, scales) = join(
        x.bits(),
        || fractions_of_halves(backend, x, half, meter),
        || scales(backend, half, levels),
    );
    let [high, low] = fractions?;
    let meter = meter.part(1.0 / f64::from(levels) / (2 * half) as f64);
    let write_half = |fraction, text: &mut [u8]| {
        let mut leftovers = vec![0.0; half.div_ceil(LEAF_DIGITS)];
        write(fraction, &scales, text, &mut leftovers, meter).map(|()| mend(text, &leftovers))
    };
    let mut text = vec![0; 2 * half];
    let (left, right) = text.split_at_mut(half);
    let (left, right) = join(
        x.bits(),
        || write_half(high, left),
        || write_half(low, right),
    );
    left.and(right)?;
    let zeros = text.iter().take_while(|&&digit| digit == b'0').count();
    text.drain(..zeros);
    Ok(text)
}

/// The quotient and the remainder of `x` by `10^half`, each as a fraction with `half` digits.
fn fractions_of_halves(
    backend: Backend,
    x: &BigUint,
    half: usize,
    meter: Meter,
) -> Result<[BigUint; 2]> {
    // Dividing by 10^k is a shift and a division by the shorter 5^k.
    let power = pow(backend, &BigUint::from(5u8), half as u64);
    let quotient_bits = power.bits() + half as u64;
    let divisor = Divisor::new(backend, power, quotient_bits);
    meter.advance(0.0)?;
    let shifted = x >> half;
    let (high, rest) = divisor.div_rem(&shifted);
    let low = x - ((shifted - rest) << half);
    meter.advance(0.0)?;
    let fraction = |part| divisor.estimate(part, precision(half) - half as u64);
    Ok(join(x.bits(), || fraction(&high), || fraction(&low)).into())
}

/// For each level of the tree for this many digits, five to the power `LEAF_DIGITS << level`.
fn scales(backend: Backend, digits: usize, levels: u32) -> Vec<Scale> {
    let mut power = BigUint::from(5u8).pow(LEAF_DIGITS as u32);
    let scale = |level: u32| {
        if level > 0 {
            power = mul(backend, &power, &power);
        }
        let high = LEAF_DIGITS << level;
        let widest = low_window(digits.min(2 * high), high);
        Scale::new(backend, power.clone(), widest)
    };
    (0..levels).map(scale).collect()
}

/// Fills `text` with the digits of the fraction. Each leaf's entry of `leftovers` gets what remains
/// of its fraction after its last digit.
fn write(
    fraction: BigUint,
    scales: &[Scale],
    text: &mut [u8],
    leftovers: &mut [f32],
    meter: Meter,
) -> Result<()> {
    if let [leftover] = leftovers {
        *leftover = write_leaf(&fraction, text);
        return Ok(());
    }
    let digits = text.len();
    let level = (leftovers.len() - 1).ilog2();
    let high = LEAF_DIGITS << level;
    let low_fraction = || scales[level as usize].middle(&fraction, low_window(digits, high));
    let high_fraction = &fraction >> (precision(digits) - precision(high));
    meter.advance(digits as f64)?;
    let (left, right) = text.split_at_mut(high);
    let (first, last) = leftovers.split_at_mut(1 << level);
    let (left, right) = join(
        precision(digits),
        || write(low_fraction(), scales, right, last, meter),
        || write(high_fraction, scales, left, first, meter),
    );
    left.and(right)
}

/// Multiplies the fraction by a power of ten, whose digits overflow from the top, and then drops the
/// limbs that the remaining digits do not need. Returns what is left of it in the end.
fn write_leaf(fraction: &BigUint, text: &mut [u8]) -> f32 {
    let limbs_for = |digits| precision(digits) as usize / 64;
    let mut remaining = text.len();
    let len = limbs_for(remaining);
    let mut limbs = fraction.to_u64_digits();
    limbs.resize(len, 0);
    for digits in text.chunks_mut(WORD_DIGITS) {
        let power = 10u64.pow(digits.len() as u32);
        let mut word = multiply(&mut limbs[len - limbs_for(remaining)..], power);
        remaining -= digits.len();
        for digit in digits.iter_mut().rev() {
            *digit = b'0' + (word % 10) as u8;
            word /= 10;
        }
    }
    limbs[len - 1] as f32 / u64::MAX as f32
}

/// Corrects the leaves, from the last to the first. A leaf's leftover should be the fraction that the
/// later digits make up. If it is about one more or less than that, the leaf is one too low or high.
fn mend(text: &mut [u8], leftovers: &[f32]) {
    let mut later = 0.0;
    for (leaf, leftover) in text.chunks_mut(LEAF_DIGITS).zip(leftovers).rev() {
        match ((leftover - later).round() as i32).cmp(&0) {
            Ordering::Greater => step(leaf, [b'9', b'0'], 1),
            Ordering::Less => step(leaf, [b'0', b'9'], -1),
            Ordering::Equal => {}
        }
        later = (f32::from(leaf[0] - b'0') + 0.5) / 10.0;
    }
}

/// Adds one or minus one to the digits. A carry out of the first is lost, as it is modulo 1.
fn step(digits: &mut [u8], [carrying, carried]: [u8; 2], change: i8) {
    for digit in digits.iter_mut().rev() {
        if *digit != carrying {
            *digit = digit.wrapping_add_signed(change);
            return;
        }
        *digit = carried;
    }
}

/// The number with these ASCII digits.
pub fn from_decimal(backend: Backend, digits: &[u8]) -> BigUint {
    if digits.len() <= SHORT_DIGITS {
        return BigUint::parse_bytes(digits, 10).unwrap_or_default();
    }
    let (high, low) = digits.split_at(digits.len() / 2);
    let scale = pow(backend, &BigUint::from(10u8), low.len() as u64);
    mul(backend, &from_decimal(backend, high), &scale) + from_decimal(backend, low)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::integer::transformed::COEFFICIENT_BITS;
    use crate::testing::{random_natural, random_words, silent};

    #[test]
    fn the_products_just_fill_their_transforms() {
        for level in 0..24 {
            let high = LEAF_DIGITS << level;
            let window = low_window(2 * high, high);
            let power_bits = (high as f64 * 5f64.log2()).ceil() as u64;
            let bits = window.end + power_bits.saturating_sub(window.start);
            let room = (COEFFICIENT_BITS as u64) << (6 + level);
            assert!(bits <= room && bits > room / 100 * 98, "level {level}");
        }
    }

    #[test]
    fn runs_of_zeros_and_nines_survive_the_cuts() {
        // Each piece is a quarter of a leaf, so that runs start and end at the cuts and between them.
        let piece = |word: u64| {
            let mut digits = vec![[b'0', b'9'][word as usize % 2]; LEAF_DIGITS / 4];
            match word / 2 % 8 {
                0 => digits[0] = b'5',
                1 => digits[LEAF_DIGITS / 4 - 1] = b'1',
                _ => {}
            }
            digits
        };
        let words = random_words(2_000);
        for (case, words) in words.chunks(50).enumerate() {
            let repeated = words.iter().flat_map(|&word| vec![word; 1 + case % 5]);
            let mut text: Vec<u8> = repeated.take(16 + case).flat_map(piece).collect();
            // With this first digit the estimate of the length is exact.
            text[0] = b'3';
            let x = BigUint::parse_bytes(&text, 10).unwrap();
            assert_eq!(to_decimal(Backend::best(), &x, silent()).unwrap(), text);
        }
    }

    #[test]
    fn digits_match_num_bigint() {
        for backend in Backend::all() {
            for digits in [0, 4_799, 4_801, 7_903, 7_905, 9_600, 70_000] {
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
