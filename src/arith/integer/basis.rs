//! Eight fixed transform primes, one in each lane, and the way back from their residues.
//!
//! Let `P` be the product of the primes `p[i]`. An integer `x` with `|x| < P/4` is rebuilt by the
//! explicit form of the CRT, which needs no long division:
//!
//! ```text
//! share[i] = x / (P / p[i])  modulo p[i]
//! excess   = the sum of share[i] / p[i], rounded to the nearest integer
//! x        = the sum of share[i] * (P / p[i])  -  excess * P
//! ```
//!
//! With the primes 5 and 7, `x = 3` has the shares 4 and 2. Then `4/5 + 2/7` rounds to 1, and
//! `4 * 7 + 2 * 5 - 35 = 3`. The sums are formed in the 44-bit pieces of `segments.rs`.

use std::sync::OnceLock;

use num_bigint::BigInt;

use super::redundant::Redundant;
use super::segments::{Segments, WideSum, pieces_of, split};
use crate::arith::modular::Modulus;
use crate::arith::modular::field::ROUNDER;
use crate::arith::modular::primes::{MAX_LOG_LEN, longest_transform_primes};
use crate::arith::poly::ntt::{Transform, table_size, with_field};
use crate::arith::simd::buffer::prefetch;
use crate::arith::simd::{Aligned, Backend, LANES, Lanes, Simd};

/// A huge integer is cut into coefficients of this many pieces, which is half a block.
pub const COEFFICIENT_PIECES: usize = LANES / 2;
/// `P` has this many pieces, and each cofactor has one fewer.
const PRODUCT_PIECES: usize = LANES + 1;
/// A thread takes at least this many tasks.
const GRAIN: usize = 16;

/// The constants of the CRT for the eight primes, whose product `P` exceeds 2^391.
pub struct Basis {
    reciprocals: [f64; LANES],
    /// The pieces of `P`, lowest first.
    product: [f64; PRODUCT_PIECES],
    /// The same for each cofactor `P / p[i]`.
    cofactors: [[f64; PRODUCT_PIECES - 1]; LANES],
    cofactor_inverses: Lanes,
    transforms: [OnceLock<Transform>; MAX_LOG_LEN as usize + 1],
}

impl Basis {
    pub fn get() -> &'static Self {
        static BASIS: OnceLock<Basis> = OnceLock::new();
        // Nothing in here uses rayon, so a thread never re-enters the initialisation.
        BASIS.get_or_init(|| {
            let primes = longest_transform_primes();
            let product: BigInt = primes.iter().product();
            let cofactors = primes.map(|p| &product / p);
            let inverse =
                |i: usize| Modulus(primes[i]).inverse(Modulus(primes[i]).of_signed(&cofactors[i]));
            Self {
                reciprocals: primes.map(|p| 1.0 / p as f64),
                product: pieces_of(&product).try_into().expect("it has 392 bits"),
                cofactors: (cofactors.each_ref())
                    .map(|cofactor| pieces_of(cofactor).try_into().expect("it has 343 bits")),
                cofactor_inverses: std::array::from_fn(inverse),
                transforms: std::array::from_fn(|_| OnceLock::new()),
            }
        })
    }

    /// The shared tables for transforms of length up to `len`.
    pub fn transform(&self, backend: Backend, len: usize) -> &Transform {
        let log_len = table_size(len);
        self.transforms[log_len as usize]
            .get_or_init(|| Transform::new(backend, longest_transform_primes(), log_len))
    }

    /// Returns the sum of `c[k] * 2^(176 k)`. `residues[k]` holds the coefficient `c[k]` as an
    /// inverse transform of length `len` has left it, and `c[k]` must be below 2^389 in size.
    pub fn rebuild(&self, backend: Backend, residues: &[Aligned], len: usize) -> Redundant {
        let transform = self.transform(backend, len);
        let inverses = transform.constant(|lane, _| self.cofactor_inverses[lane]);
        let inverse_of_len = transform.inverse_of_len(len);
        let mut results = Segments::run(
            (residues.len().div_ceil(2), 1),
            1,
            GRAIN,
            |segments, sinks| {
                with_field!(transform, backend, |field| {
                    let s = field.simd;
                    let mut sums = [s.splat(0); PRODUCT_PIECES];
                    let scale =
                        field.reduce(field.mul(field.get(&inverses), field.get(&inverse_of_len)));
                    let mut carry = s.splat(0);
                    for step in segments.steps() {
                        let mut pieces = [Aligned::default(); LANES];
                        for (half, pieces) in pieces.chunks_mut(COEFFICIENT_PIECES).enumerate() {
                            if segments.block(0, step).is_some() {
                                let mut shares = [s.splat(0); LANES];
                                for (lane, shares) in shares.iter_mut().enumerate() {
                                    let at = segments.block(lane, step).map(|at| 2 * at + half);
                                    if let Some(found) = at.and_then(|at| residues.get(at)) {
                                        prefetch(std::ptr::from_ref(found).wrapping_add(2));
                                        *shares = field.mul(field.get(found), scale);
                                    }
                                }
                                // Transposed, each vector has one prime and each lane one segment.
                                self.add_coefficient(s, s.transpose(shares), &mut sums);
                            }
                            // No later coefficient reaches the lowest sums, so they are complete.
                            for (slot, &sum) in pieces.iter_mut().zip(&sums) {
                                let piece;
                                (piece, carry) = split(s, s.fadd(sum, carry));
                                *slot = field.block(piece);
                            }
                            for k in 0..PRODUCT_PIECES {
                                sums[k] = *sums.get(k + COEFFICIENT_PIECES).unwrap_or(&s.splat(0));
                            }
                        }
                        sinks[0].write(s, step, &pieces);
                    }
                })
            },
        );
        results.swap_remove(0)
    }

    /// Adds one coefficient in each lane to `sums`, which has a sum for each piece. `shares[i]` holds
    /// its share for prime `i`.
    ///
    /// The shares are at most 0.68p, so their products with one piece of each cofactor add up to less
    /// than `5.5 * 2^92`. That adds less than 2^51 to the next sum, and only two coefficients add
    /// nearly that much to the same sum, which keeps it exact in a double.
    #[inline(always)]
    fn add_coefficient<S: Simd>(
        &self,
        s: S,
        shares: [S::Vector; LANES],
        sums: &mut [S::Vector; PRODUCT_PIECES],
    ) {
        // The fractions `share[i] / p[i]` add up to the excess plus `x / P`, which is below a quarter.
        let mut fractions = s.splat(0);
        for (&share, &reciprocal) in shares.iter().zip(&self.reciprocals) {
            fractions = s.fadd_product(fractions, share, s.splat(reciprocal.to_bits()));
        }
        let rounder = s.splat(ROUNDER.to_bits());
        let negated_excess = s.fsub(rounder, s.fadd(fractions, rounder));

        let group = S::ACCUMULATOR_PAIRS.min(4);
        for first in (0..LANES).step_by(group) {
            let mut totals = [WideSum::new(s); LANES];
            for (&share, cofactor) in shares.iter().zip(&self.cofactors) {
                for (total, piece) in totals.iter_mut().zip(&cofactor[first..][..group]) {
                    total.add(s, share, s.splat(piece.to_bits()));
                }
            }
            for (k, total) in (first..first + group).zip(totals) {
                sums[k] = s.fadd(sums[k], total.low);
                sums[k + 1] = s.fadd(sums[k + 1], total.carry(s));
            }
        }
        for (sum, piece) in sums.iter_mut().zip(&self.product) {
            *sum = s.fadd_product(*sum, negated_excess, s.splat(piece.to_bits()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{all_ones, random_natural};

    #[test]
    fn the_largest_coefficients_are_rebuilt() {
        let primes = longest_transform_primes();
        assert_eq!(primes.iter().product::<BigInt>().bits(), 392);
        for count in [0, 1, 17, 1100] {
            let coefficient = |i: u64| {
                let size = BigInt::from(if i % 5 < 2 {
                    all_ones(389)
                } else {
                    random_natural(389 - i % 97)
                });
                if i % 7 < 3 { -size } else { size }
            };
            let coefficients: Vec<_> = (0..count).map(coefficient).collect();
            let want = coefficients
                .iter()
                .rfold(BigInt::ZERO, |sum, c| (sum << 176u8) + c);
            // The residues are scaled as by an inverse transform of length four, and reach 1.8p.
            let residue = |c: &BigInt, p: u64| {
                let least = Modulus(p).of_signed(&(c * 4u8));
                let far = if least < p / 2 {
                    least as i64 + p as i64
                } else {
                    least as i64 - 2 * p as i64
                };
                (far as f64).to_bits()
            };
            let residues: Vec<_> = coefficients
                .iter()
                .map(|c| Aligned(primes.map(|p| residue(c, p))))
                .collect();
            for backend in Backend::all() {
                assert_eq!(Basis::get().rebuild(backend, &residues, 4).value(), want);
            }
        }
    }
}
