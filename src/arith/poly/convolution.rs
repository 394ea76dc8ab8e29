//! Eight fixed transform primes, whose product exceeds 2^391, and convolution modulo any word.

use std::sync::OnceLock;

use num_bigint::BigUint;
use rayon::prelude::*;

use crate::arith::modular::Modulus;
use crate::arith::modular::primes::transform_primes;
use crate::arith::poly::ntt::{Field, PARALLEL_LEN, Transform, with_field};
use crate::arith::simd::buffer::zeroed;
use crate::arith::simd::{Backend, Block, LANES, Lanes, Simd};

pub const MAX_LOG_LEN: u32 = 30;

/// A small integer `x` is `sum(digit[i] * P / p[i]) - overflow * P`, where `P` is the product.
pub struct Basis {
    pub primes: Lanes,
    pub product: BigUint,
    pub cofactors: [BigUint; LANES],
    cofactor_inverses: Lanes,
    transforms: [OnceLock<Transform>; MAX_LOG_LEN as usize + 1],
}

impl Basis {
    pub fn get() -> &'static Self {
        static BASIS: OnceLock<Basis> = OnceLock::new();
        // Nothing in here uses rayon, so a thread never re-enters the initialisation.
        BASIS.get_or_init(|| {
            let found = transform_primes(MAX_LOG_LEN, LANES);
            let primes: Lanes = std::array::from_fn(|lane| found[lane]);
            let product: BigUint = primes.iter().product();
            let cofactors = primes.map(|p| &product / p);
            let inverse =
                |i: usize| Modulus(primes[i]).inverse(Modulus(primes[i]).of(&cofactors[i]));
            Self {
                primes,
                cofactor_inverses: std::array::from_fn(inverse),
                product,
                cofactors,
                transforms: std::array::from_fn(|_| OnceLock::new()),
            }
        })
    }

    /// A transform for at least `len`. Tables are built in a few sizes only.
    pub fn transform(&self, backend: Backend, len: usize) -> &Transform {
        let log_len = len.ilog2().max(1).next_multiple_of(6);
        self.transforms[log_len as usize]
            .get_or_init(|| Transform::new(backend, self.primes, log_len))
    }

    /// The factor for [`digits`] that also undoes an inverse transform of `len`.
    pub fn digit_scale(&self, transform: &Transform, len: usize) -> Block {
        transform
            .constant(|lane, p| p.mul(self.cofactor_inverses[lane], p.0 - (p.0 - 1) / len as u64))
    }
}

/// The digits (below 2^50) and the overflow (at most 16) of an integer below 2^389 in size.
#[inline(always)]
pub fn digits<S: Simd>(field: Field<S>, residues: &Block, scale: &Block) -> (Lanes, u64) {
    let s = field.simd;
    let digits = s.fadd(field.mul(field.get(residues), field.get(scale)), field.p);
    // The fractions add up to the overflow plus x / P, which is below a quarter.
    let f = s
        .lanes(s.fmul(digits, field.reciprocal))
        .map(f64::from_bits);
    let overflow = ((f[0] + f[4]) + (f[2] + f[6])) + ((f[1] + f[5]) + (f[3] + f[7])) + 0.5;
    // Adding 2^52 leaves an integer in the low bits of the representation.
    let shift = s.splat(((1u64 << 52) as f64).to_bits());
    (
        s.lanes(s.sub(s.fadd(digits, shift), shift)),
        overflow as u64,
    )
}

/// A word in every lane, below 0.51 p.
#[inline(always)]
pub fn embed<S: Simd>(field: Field<S>, word: u64) -> Block {
    let high = field.mul(field.splat(word >> 32), field.splat(1 << 32));
    field.block(field.simd.fadd(high, field.splat(word & 0xffff_ffff)))
}

/// A polynomial in every lane, padded with zeros to `len`.
pub fn embed_all(transform: &Transform, backend: Backend, words: &[u64], len: usize) -> Vec<Block> {
    let mut data = zeroed(len);
    with_field!(transform, backend, |field| {
        for (slot, &word) in data.iter_mut().zip(words) {
            *slot = embed(field, word);
        }
    });
    data
}

/// Reads integers out of the basis, modulo a word.
pub struct Projection {
    modulus: Modulus,
    cofactors: Lanes,
    negated_product: u64,
}

impl Projection {
    pub fn new(modulus: Modulus) -> Self {
        let basis = Basis::get();
        Self {
            modulus,
            cofactors: basis.cofactors.each_ref().map(|c| modulus.of(c)),
            negated_product: modulus.sub(0, modulus.of(&basis.product)),
        }
    }

    #[inline(always)]
    pub fn read<S: Simd>(&self, field: Field<S>, residues: &Block, scale: &Block) -> u64 {
        let (digits, overflow) = digits(field, residues, scale);
        // Nine products below 2^113.
        let mut sum = u128::from(overflow) * u128::from(self.negated_product);
        for (digit, cofactor) in digits.into_iter().zip(self.cofactors) {
            sum += u128::from(digit) * u128::from(cofactor);
        }
        self.modulus.reduce(sum)
    }
}

/// The product of two polynomials. The result is empty if either is.
pub fn convolve(backend: Backend, modulus: Modulus, a: &[u64], b: &[u64]) -> Vec<u64> {
    if a.is_empty() || b.is_empty() {
        return Vec::new();
    }
    let terms = a.len() + b.len() - 1;
    let (basis, len) = (Basis::get(), terms.next_power_of_two());
    let transform = basis.transform(backend, len);
    let transformed = |words| {
        let mut data = embed_all(transform, backend, words, len);
        transform.forward(backend, &mut data);
        data
    };
    let (mut x, y) = match std::ptr::eq(a, b) {
        true => (transformed(a), None),
        false if len < PARALLEL_LEN => (transformed(a), Some(transformed(b))),
        false => rayon::join(|| transformed(a), || Some(transformed(b))),
    };
    x.par_chunks_mut(PARALLEL_LEN)
        .enumerate()
        .for_each(|(index, chunk)| {
            with_field!(transform, backend, |field| {
                for (i, x) in (index * PARALLEL_LEN..).zip(chunk) {
                    *x = field
                        .block(field.mul(field.get(x), field.get(y.as_ref().map_or(x, |y| &y[i]))));
                }
            })
        });
    transform.inverse(backend, &mut x);
    let (projection, scale) = (Projection::new(modulus), basis.digit_scale(transform, len));
    let mut product = vec![0; terms];
    product
        .par_chunks_mut(PARALLEL_LEN)
        .zip(x.par_chunks(PARALLEL_LEN))
        .for_each(|(words, chunk)| {
            with_field!(transform, backend, |field| {
                for (word, residues) in words.iter_mut().zip(chunk) {
                    *word = projection.read(field, residues, &scale);
                }
            })
        });
    product
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::MODULI;

    #[test]
    fn the_basis_is_as_wide_as_stated() {
        assert_eq!(Basis::get().product.bits(), 392);
    }

    #[test]
    fn convolution_matches_the_schoolbook() {
        for (backend, m) in Backend::all()
            .into_iter()
            .flat_map(|b| MODULI.map(|m| (b, m)))
        {
            let a: Vec<_> = (0..70).map(|i| m - 1 - i % m).collect();
            let b = &a[..33];
            let pair = |k: usize, i: usize| Some((a[i], *b.get(k.checked_sub(i)?)?));
            let want: Vec<_> = (0..102)
                .map(|k| Modulus(m).dot((0..70).filter_map(|i| pair(k, i))))
                .collect();
            assert_eq!(convolve(backend, Modulus(m), &a, b), want);
        }
    }
}
