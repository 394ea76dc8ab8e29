//! Quasi-linear, multi-threaded products of `num-bigint` integers.

use num_bigint::{BigInt, BigUint, Sign};
use num_traits::One;
use rayon::prelude::*;

use crate::arith::integer::transformed::{Transformed, len_for};
use crate::arith::simd::Backend;
use crate::error::Result;
use crate::progress::Meter;

/// No result may be longer: the transforms reach a few times this.
pub const MAX_BITS: f64 = (1u64 << 35) as f64;
/// Below this many bits in the shorter factor, `num-bigint` is faster than a transform.
const TRANSFORM_BITS: u64 = 7_000;
/// Work on fewer bits is not worth a second thread.
const PARALLEL_BITS: u64 = 20_000;

/// `rayon::join`, when the numbers involved have enough `bits`.
pub fn join<A: Send, B: Send>(
    bits: u64,
    a: impl FnOnce() -> A + Send,
    b: impl FnOnce() -> B + Send,
) -> (A, B) {
    if bits < PARALLEL_BITS {
        (a(), b())
    } else {
        rayon::join(a, b)
    }
}

fn is_short(backend: Backend, bits: u64) -> bool {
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
    let bits = a.bits() + b.bits();
    let transformed = |x| Transformed::of(backend, x, len_for(bits));
    let (mut product, other) = if std::ptr::eq(a, b) {
        (transformed(a), None)
    } else {
        join(bits / 8, || transformed(a), || Some(transformed(b)))
    };
    product.multiply(other.as_ref());
    drop(other);
    product.into_natural(bits)
}

pub fn pow(backend: Backend, base: &BigUint, exponent: u64) -> BigUint {
    (0..u64::BITS - exponent.leading_zeros())
        .rev()
        .fold(BigUint::one(), |power, bit| {
            let square = mul(backend, &power, &power);
            match exponent >> bit & 1 {
                1 => mul(backend, &square, base),
                _ => square,
            }
        })
}

/// The product of all factors, by a tree balanced in bits.
pub fn product(backend: Backend, factors: &[BigUint]) -> BigUint {
    if factors.len() < 2 {
        return factors.first().cloned().unwrap_or_else(BigUint::one);
    }
    let bits: u64 = factors.iter().map(BigUint::bits).sum();
    let mut seen = 0;
    let middle = factors.iter().position(|factor| {
        seen += factor.bits();
        2 * seen >= bits
    });
    let (low, high) = factors.split_at(middle.unwrap_or(0).max(1));
    let (low, high) = join(bits, || product(backend, low), || product(backend, high));
    mul(backend, &low, &high)
}

pub fn max_bits(numbers: &[BigInt]) -> u64 {
    numbers.iter().map(BigInt::bits).max().unwrap_or(0)
}

fn sign_of_product(a: &BigInt, b: &BigInt) -> f64 {
    if a.sign() * b.sign() == Sign::Minus {
        -1.0
    } else {
        1.0
    }
}

/// The square of a non-empty polynomial. Each coefficient is transformed once.
pub fn square_polynomial(backend: Backend, c: &[BigInt], meter: Meter) -> Result<Vec<BigInt>> {
    let pairs = |k: usize| ((k + 1).saturating_sub(c.len())..=k / 2).map(move |i| (i, k - i));
    let degrees = 0..2 * c.len() - 1;
    let bits = 2 * max_bits(c);
    if is_short(backend, 2 * bits) {
        let term = |(i, j): (usize, usize)| (&c[i] * &c[j]) << u8::from(i != j);
        return Ok(degrees.map(|k| pairs(k).map(term).sum()).collect());
    }
    let len = len_for(bits);
    let share = 1.0 / (3 * c.len()) as f64;
    let transformed = |x: &BigInt| {
        meter.advance(share)?;
        Ok(Transformed::of(backend, x.magnitude(), len))
    };
    let transforms: Vec<_> = c.par_iter().map(transformed).collect::<Result<_>>()?;
    let products = |k: usize| {
        let term = |(i, j): (usize, usize)| {
            let weight = sign_of_product(&c[i], &c[j]) * if i == j { 1.0 } else { 2.0 };
            (weight, &transforms[i], &transforms[j])
        };
        pairs(k).map(term).collect::<Vec<_>>()
    };
    // Neighbouring coefficients use the same transforms, so together they read them once.
    let groups = degrees
        .into_par_iter()
        .map(products)
        .chunks(c.len().div_ceil(7));
    let coefficients = groups.flat_map_iter(|group| {
        let mut sums: Vec<_> = group
            .iter()
            .map(|_| Transformed::zero(backend, len))
            .collect();
        Transformed::add_products(&mut sums, &group);
        sums.into_iter()
            .map(move |sum| meter.advance(share).map(|()| sum.into_integer(bits)))
    });
    coefficients.collect()
}

/// The sum of `a[i] * b[i]`, with a single inverse transform.
pub fn dot(backend: Backend, a: &[BigInt], b: &[BigInt], meter: Meter) -> Result<BigInt> {
    if is_short(backend, max_bits(a).min(max_bits(b))) {
        return Ok(a.iter().zip(b).map(|(x, y)| x * y).sum());
    }
    let bits = max_bits(a) + max_bits(b);
    let transformed = |x: &BigInt| Transformed::of(backend, x.magnitude(), len_for(bits));
    let mut sum = [Transformed::zero(backend, len_for(bits))];
    for (x, y) in a.iter().zip(b) {
        let (left, right) = rayon::join(|| transformed(x), || transformed(y));
        Transformed::add_products(&mut sum, &[vec![(sign_of_product(x, y), &left, &right)]]);
        meter.advance(1.0 / a.len() as f64)?;
    }
    let [sum] = sum;
    Ok(sum.into_integer(bits))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{all_ones, random_natural, silent};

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
                    let len = len_for(i + j);
                    let mut product = Transformed::of(backend, &a, len);
                    product.multiply(Some(&Transformed::of(backend, &b, len)));
                    assert_eq!(product.into_natural(i + j), &a * &b, "{i} by {j} bits");
                }
            }
            let ones = all_ones(3_000_000);
            let square = all_ones(6_000_000) - (&ones << 1);
            assert_eq!(mul(backend, &ones, &ones), square);
        }
    }

    #[test]
    fn signed_sums_of_products_match_the_schoolbook() {
        let c = [
            BigInt::from(all_ones(600_000)),
            -BigInt::from(random_natural(599_000)),
            BigInt::ZERO,
            -BigInt::from(random_natural(70)),
        ];
        let mut square = vec![BigInt::ZERO; 7];
        for (i, j) in (0..16).map(|k| (k / 4, k % 4)) {
            square[i + j] += &c[i] * &c[j];
        }
        for backend in Backend::all() {
            assert_eq!(square_polynomial(backend, &c, silent()).unwrap(), square);
            assert_eq!(
                dot(backend, &c[..2], &c[1..3], silent()).unwrap(),
                &c[0] * &c[1]
            );
        }
    }
}
