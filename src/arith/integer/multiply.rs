//! Quasi-linear, multi-threaded products of `num-bigint` integers.

use std::ops::Range;

use num_bigint::BigUint;
use num_traits::One;

use super::redundant::Redundant;
use super::transformed::{COEFFICIENT_BITS, Transformed};
use crate::arith::limbs::to_natural;
use crate::arith::parallel;
use crate::arith::simd::Backend;
use crate::error::Result;
use crate::progress::{Meter, Reporter};

/// No result may have more bits. The longest transform holds a few times this.
pub const MAX_BITS: f64 = (1u64 << 35) as f64;
/// Below this many bits in the shorter factor, `num-bigint` is faster than a transform.
const TRANSFORM_BITS: u64 = 7_000;
/// Work on fewer bits is not worth a second thread.
const PARALLEL_BITS: u64 = 20_000;

/// Runs `a` and `b`, in parallel only if the numbers involved have enough `bits` to pay for it.
pub fn join<A: Send, B: Send>(
    bits: u64,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if bits < PARALLEL_BITS {
        (a(), b())
    } else {
        parallel::join(a, b)
    }
}

/// Whether `num-bigint` beats a transform when the shorter factor has this many bits.
pub(super) fn is_short(backend: Backend, bits: u64) -> bool {
    // Without vector instructions the transform only pays much later.
    bits < TRANSFORM_BITS
        * if matches!(backend, Backend::Portable(_)) {
            64
        } else {
            1
        }
}

pub fn mul(backend: Backend, a: &BigUint, b: &BigUint) -> BigUint {
    if is_short(backend, a.bits().min(b.bits())) {
        return a * b;
    }
    by_transforms(backend, a, b)
}

fn terms_for(a_bits: u64, b_bits: u64) -> usize {
    let coefficients = |bits: u64| (bits as usize).div_ceil(COEFFICIENT_BITS).max(1);
    coefficients(a_bits) + coefficients(b_bits) - 1
}

pub fn by_transforms(backend: Backend, a: &BigUint, b: &BigUint) -> BigUint {
    let terms = terms_for(a.bits(), b.bits());
    let transformed = |x| Transformed::of(backend, &Redundant::of_natural(x), terms);
    let (mut product, other) = if std::ptr::eq(a, b) {
        (transformed(a), None)
    } else {
        join(
            (a.bits() + b.bits()) / 8,
            || transformed(a),
            || Some(transformed(b)),
        )
    };
    product.multiply(other.as_ref());
    drop(other);
    product.into_redundant().into_natural()
}

/// A number that multiplies many fractions, of whose products only the leading bits after the point
/// are wanted. That is a *middle product*: the transform may wrap the integer part around, since it
/// lands among the low bits that are dropped.
pub struct Scale {
    backend: Backend,
    value: BigUint,
    /// The transform of `value` and its length, unless `value` is too short for one.
    transformed: Option<(Transformed, usize)>,
}

impl Scale {
    /// Prepares for wanted bits that are no more, and end no higher, than the `widest`.
    pub fn new(backend: Backend, value: BigUint, widest: Range<u64>) -> Self {
        let bits = Self::bits_to_hold(&value, &widest);
        let transformed = (!is_short(backend, 2 * value.bits())).then(|| {
            let len = (bits as usize)
                .div_ceil(COEFFICIENT_BITS)
                .next_power_of_two();
            let pieces = Redundant::of_natural(&value);
            (Transformed::of(backend, &pieces, len), len)
        });
        Self {
            backend,
            value,
            transformed,
        }
    }

    /// The transform must hold this many bits, and its length is a power of two.
    fn bits_to_hold(value: &BigUint, wanted: &Range<u64>) -> u64 {
        wanted.end + value.bits().saturating_sub(wanted.start)
    }

    /// The `wanted` bits of the product with `x`, give or take one unit, modulo two to their number.
    pub fn middle(&self, x: &BigUint, wanted: Range<u64>) -> BigUint {
        let x = bits_of(x, 0..wanted.end);
        let Some((transformed, len)) = &self.transformed else {
            return bits_of(&(x * &self.value), wanted);
        };
        // No coefficient is negative. What wraps around adds less than a unit, since the product has
        // at most `wanted.start` bits more than the transform. Each coefficient is below 2^389, so
        // leaving out all but two of those below the window takes away less than a unit.
        assert!(Self::bits_to_hold(&self.value, &wanted) <= (len * COEFFICIENT_BITS) as u64);
        let first = (wanted.start as usize / COEFFICIENT_BITS).saturating_sub(2);
        let end = (wanted.end as usize).div_ceil(COEFFICIENT_BITS);
        let mut product = Transformed::of(self.backend, &Redundant::of_natural(&x), *len);
        product.multiply(Some(transformed));
        let dropped = (first * COEFFICIENT_BITS) as u64;
        let part = product.into_part(first..end).into_natural();
        bits_of(&part, wanted.start - dropped..wanted.end - dropped)
    }
}

/// The number that these bits of `x` make up.
fn bits_of(x: &BigUint, bits: Range<u64>) -> BigUint {
    let limbs = x.iter_u64_digits().take(bits.end.div_ceil(64) as usize);
    let mut limbs: Vec<u64> = limbs.collect();
    if let Some(top) = limbs.get_mut((bits.end / 64) as usize) {
        *top &= (1 << (bits.end % 64)) - 1;
    }
    to_natural(&limbs) >> bits.start
}

pub fn pow(backend: Backend, base: &BigUint, exponent: u64) -> BigUint {
    let silent = Reporter::default();
    metered_pow(backend, base, exponent, silent.meter()).expect("nothing can cancel it")
}

/// Like [`pow`], but checks for cancellation between long multiplications.
pub fn metered_pow(
    backend: Backend,
    base: &BigUint,
    exponent: u64,
    meter: Meter,
) -> Result<BigUint> {
    let mut power = BigUint::one();
    for bit in (0..u64::BITS - exponent.leading_zeros()).rev() {
        stop_if_cancelled(power.bits(), meter)?;
        power = mul(backend, &power, &power);
        if exponent >> bit & 1 == 1 {
            power = mul(backend, &power, base);
        }
    }
    Ok(power)
}

/// The product of all factors, by a tree balanced in bits. It checks for cancellation between long
/// multiplications.
pub fn product(backend: Backend, factors: &[BigUint], meter: Meter) -> Result<BigUint> {
    if factors.len() < 2 {
        return Ok(factors.first().cloned().unwrap_or_else(BigUint::one));
    }
    let bits: u64 = factors.iter().map(BigUint::bits).sum();
    stop_if_cancelled(bits, meter)?;
    let mut seen = 0;
    let middle = factors.iter().position(|factor| {
        seen += factor.bits();
        2 * seen >= bits
    });
    let (low, high) = factors.split_at(middle.unwrap_or(0).max(1));
    let (low, high) = join(
        bits,
        || product(backend, low, meter),
        || product(backend, high, meter),
    );
    stop_if_cancelled(bits, meter)?;
    Ok(mul(backend, &low?, &high?))
}

/// Checks for cancellation, unless the numbers are short. The check reads the clock, which would
/// cost more than multiplying so few `bits`.
fn stop_if_cancelled(bits: u64, meter: Meter) -> Result<()> {
    match bits < PARALLEL_BITS {
        true => Ok(()),
        false => meter.advance(0.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{all_ones, random_natural};

    #[test]
    fn long_products_and_powers_stop_once_cancelled() {
        let reporter = Reporter::default();
        let meter = reporter.meter();
        let backend = Backend::best();
        let factors = vec![all_ones(20_000); 3];
        let cube = factors[0].pow(3);
        assert_eq!(product(backend, &factors, meter).unwrap(), cube);
        assert_eq!(metered_pow(backend, &factors[0], 3, meter).unwrap(), cube);
        meter.cancel();
        assert!(product(backend, &factors, meter).is_err());
        assert!(metered_pow(backend, &factors[0], 3, meter).is_err());
    }

    #[test]
    fn a_middle_product_is_within_one_unit() {
        // The first two fill their transform to the last bit.
        let full = 64 * COEFFICIENT_BITS as u64;
        let cases = [
            (5_000, 4_000..full - 1_000),
            (4_000, 5_000..full),
            (5_000, 100..300),
            (70, 64..128),
        ];
        for (backend, (bits, wanted)) in (Backend::all().into_iter())
            .flat_map(|backend| cases.clone().map(|case| (backend, case)))
        {
            for make in [all_ones, random_natural] {
                let x = make(wanted.end + 77);
                let period = BigUint::one() << (wanted.end - wanted.start);
                let want = ((&x * make(bits)) >> wanted.start) % &period;
                let scale = Scale::new(backend, make(bits), wanted.clone());
                let got = scale.middle(&x, wanted.clone());
                assert!(got < period);
                assert!((got + &period + 1u8 - want) % period <= BigUint::from(2u8));
            }
        }
    }

    #[test]
    fn transforms_multiply_like_num_bigint() {
        let sizes = [
            (1, 1),
            (176, 176),
            (177, 175),
            (45_056, 45_056),
            (9_000, 700_001),
        ];
        for backend in Backend::all() {
            for (i, j) in sizes {
                for (a, b) in [
                    (all_ones(i), all_ones(j)),
                    (random_natural(i), random_natural(j)),
                ] {
                    assert_eq!(by_transforms(backend, &a, &b), &a * &b, "{i} by {j} bits");
                }
            }
            let ones = all_ones(3_000_000);
            let square = all_ones(6_000_000) - (&ones << 1);
            assert_eq!(mul(backend, &ones, &ones), square);
        }
    }
}
