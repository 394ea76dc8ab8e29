//! One far coefficient of a rational series, in O(log index) transforms (Bostan and Mori, 2021).
//!
//! `P(x) / Q(x) = P(x) Q(-x) / (Q(x) Q(-x))` has an even denominator, so only the even or the odd
//! half of the numerator matters, and the index halves. Denominators here begin with 1.

use num_bigint::{BigInt, Sign};

use crate::arith::modular::Modulus;
use crate::arith::poly::convolution::{Basis, Projection, embed, embed_all};
use crate::arith::poly::ntt::{Transform, with_field};
use crate::arith::simd::buffer::zeroed;
use crate::arith::simd::{Backend, Block, Lanes};

/// The transform length for polynomials of `terms` coefficients.
pub fn transform_len(terms: usize) -> usize {
    2 * terms.next_power_of_two()
}

/// Halves the index down to zero, and leaves the answer in `p[0]`. After each step, `normalise`
/// must divide the coefficients by the given length and bring them to at most 2p.
fn descend(
    transform: &Transform,
    backend: Backend,
    [p, q]: [&mut [Block]; 2],
    mut terms: usize,
    mut index: u64,
    normalise: impl Fn(&mut [Block], usize),
) {
    while index > 0 {
        // Coefficients beyond the index cannot matter.
        terms = terms.min(usize::try_from(index).map_or(terms, |i| i.saturating_add(1)));
        let len = transform_len(terms);
        for polynomial in [&mut *p, &mut *q] {
            polynomial[terms..len].fill(Block::default());
            transform.forward(backend, &mut polynomial[..len]);
        }
        with_field!(transform, backend, |field| {
            let s = field.simd;
            for j in 0..len / 2 {
                let (q_plus, q_minus) = (field.get(&q[2 * j]), field.get(&q[2 * j + 1]));
                let plus = field.mul(field.get(&p[2 * j]), q_minus);
                let minus = field.mul(field.get(&p[2 * j + 1]), q_plus);
                // Products are at most 1.26p, so twice the wanted half is at most 2.6p.
                p[j] = field.block(match index % 2 {
                    0 => s.fadd(plus, minus),
                    _ => field.mul(s.fsub(plus, minus), transform.inverse_point(field, j)),
                });
                q[j] = field.block(field.mul(q_plus, q_minus));
            }
        });
        for (polynomial, scale) in [(&mut *p, len), (&mut *q, len / 2)] {
            transform.inverse(backend, &mut polynomial[..len / 2]);
            normalise(&mut polynomial[..terms], scale);
        }
        index /= 2;
    }
}

/// The coefficient modulo any word. The numerator is shorter than the denominator.
pub fn coefficient(
    backend: Backend,
    modulus: Modulus,
    [numerator, denominator]: [&[u64]; 2],
    index: u64,
) -> u64 {
    let (basis, len) = (Basis::get(), transform_len(denominator.len()));
    let (transform, projection) = (basis.transform(backend, len), Projection::new(modulus));
    let [mut p, mut q] =
        [numerator, denominator].map(|words| embed_all(transform, backend, words, len));
    let normalise = |coefficients: &mut [Block], len| {
        let scale = basis.digit_scale(transform, len);
        with_field!(transform, backend, |field| {
            for slot in coefficients {
                *slot = embed(field, projection.read(field, slot, &scale));
            }
        })
    };
    descend(
        transform,
        backend,
        [&mut p, &mut q],
        denominator.len(),
        index,
        normalise,
    );
    let scale = basis.digit_scale(transform, 1);
    with_field!(transform, backend, |field| projection
        .read(field, &p[0], &scale))
}

/// An integer polynomial cut into pieces, ready to be reduced modulo many primes.
pub struct Pieces(Vec<Vec<f64>>);

impl Pieces {
    const BITS: u64 = 32;

    pub fn new(coefficients: &[BigInt]) -> Self {
        let cut = |x: &BigInt| {
            let sign = if x.sign() == Sign::Minus { -1.0 } else { 1.0 };
            x.iter_u32_digits()
                .map(|piece| sign * f64::from(piece))
                .collect()
        };
        Self(coefficients.iter().map(cut).collect())
    }

    fn reduce(&self, transform: &Transform, backend: Backend, len: usize) -> Vec<Block> {
        let mut data = zeroed(len);
        with_field!(transform, backend, |field| {
            let s = field.simd;
            for (slot, pieces) in data.iter_mut().zip(&self.0) {
                let mut sum = field.splat(0);
                for piece in pieces.iter().rev() {
                    let shifted = field.mul(sum, field.splat(1 << Self::BITS));
                    sum = s.fadd(shifted, s.splat(piece.to_bits()));
                }
                *slot = field.block(sum);
            }
        });
        data
    }
}

/// The coefficient modulo eight transform primes.
pub fn coefficient_residues(
    backend: Backend,
    primes: Lanes,
    [numerator, denominator]: [&Pieces; 2],
    index: u64,
) -> Lanes {
    let (terms, len) = (denominator.0.len(), transform_len(denominator.0.len()));
    let transform = Transform::new(backend, primes, len.ilog2());
    let [mut p, mut q] = [numerator, denominator].map(|x| x.reduce(&transform, backend, len));
    let normalise = |coefficients: &mut [Block], len| {
        let scale = transform.inverse_of_len(len);
        with_field!(transform, backend, |field| {
            for slot in coefficients {
                *slot = field.block(field.mul(field.get(slot), field.get(&scale)));
            }
        })
    };
    descend(
        &transform,
        backend,
        [&mut p, &mut q],
        terms,
        index,
        normalise,
    );
    std::array::from_fn(|i| (f64::from_bits(p[0].0[i]) as i64).rem_euclid(primes[i] as i64) as u64)
}
