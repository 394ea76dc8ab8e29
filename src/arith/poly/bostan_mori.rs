//! One far coefficient of a rational series, in O(log index) transforms (Bostan and Mori, 2021).
//!
//! `P(x) / Q(x) = P(x) Q(-x) / (Q(x) Q(-x))` has an even denominator, so only the even or the odd
//! half of the numerator matters, and the index halves. Denominators here begin with 1, and are longer
//! than their numerators.
//!
//! ```text
//! while index > 0:
//!     P = the coefficients of P(x) Q(-x) whose degree has the parity of index
//!     Q = the even coefficients of Q(x) Q(-x)
//!     index = index / 2, rounded down
//! return P[0]
//! ```

use num_bigint::{BigInt, Sign};

use super::convolution::{self, Convolver, PARALLEL_TERMS};
use super::ntt::{self, Transform, with_field};
use crate::arith::modular::Modulus;
use crate::arith::parallel::{self, Grain};
use crate::arith::simd::buffer::zeroed;
use crate::arith::simd::{Aligned, Backend, Lanes};
use crate::error::{Error, Result};
use crate::fault;

/// How many of `terms` coefficients to keep: those beyond the index cannot matter.
fn needed(terms: usize, index: u64) -> usize {
    terms.min(usize::try_from(index).map_or(terms, |i| i.saturating_add(1)))
}

/// The value of a polynomial at one.
fn sum(modulus: Modulus, coefficients: &[u64]) -> u64 {
    modulus.reduce(coefficients.iter().map(|&c| u128::from(c)).sum())
}

/// The even or the odd coefficients of a polynomial, and their sum.
struct Half {
    coefficients: Vec<u64>,
    sum: u64,
}

/// The even and the odd half of the first `terms` coefficients. Fails unless all the coefficients
/// add up to `checksum`.
fn checked_halves(
    modulus: Modulus,
    polynomial: &[u64],
    terms: usize,
    checksum: u64,
) -> Result<[Half; 2]> {
    let (kept, dropped) = polynomial.split_at(terms.min(polynomial.len()));
    let [even, odd] = [0, 1].map(|parity| {
        let coefficients: Vec<u64> = kept.iter().skip(parity).step_by(2).copied().collect();
        Half {
            sum: sum(modulus, &coefficients),
            coefficients,
        }
    });
    if sum(modulus, &[even.sum, odd.sum, sum(modulus, dropped)]) != checksum {
        return Err(Error::CheckFailed(
            "a step towards the far term has the wrong checksum; suspect this machine's memory, or a bug"
                .into(),
        ));
    }
    Ok([even, odd])
}

/// The coefficient of `x^index` in `fraction = [P, Q]`, for any 64-bit modulus.
///
/// No spare prime can check that, so each step is also taken at `x = 1`, where a polynomial is the
/// sum of its coefficients. The next step must find those sums.
pub fn coefficient(
    backend: Backend,
    modulus: Modulus,
    fraction: [&[u64]; 2],
    mut index: u64,
) -> Result<u64> {
    let [mut p_sum, mut q_sum] = fraction.map(|polynomial| sum(modulus, polynomial));
    let [mut p, mut q] = fraction.map(<[u64]>::to_vec);
    loop {
        fault::flip(fault::FAR_STATE, &mut p);
        fault::flip(fault::FAR_STATE, &mut q);
        let terms = needed(q.len(), index);
        let [p0, p1] = checked_halves(modulus, &p, terms, p_sum)?;
        let [q0, q1] = checked_halves(modulus, &q, terms, q_sum)?;
        if index == 0 {
            return Ok(p0.sum);
        }
        // With `y = x^2` and `R = -y Q1`, the new Q is `Q0 Q0 + Q1 R`. The new P is `P0 Q0 + P1 R`, or
        // for an odd index `P1 Q0 - P0 Q1`.
        let is_odd = index % 2 == 1;
        let new_sum = |a: &Half, b: &Half| {
            modulus.sub(modulus.mul(a.sum, q0.sum), modulus.mul(b.sum, q1.sum))
        };
        p_sum = if is_odd {
            new_sum(&p1, &p0)
        } else {
            new_sum(&p0, &p1)
        };
        q_sum = new_sum(&q0, &q1);

        let [mut p0, p1, q0, q1] = [p0, p1, q0, q1].map(|half| half.coefficients);
        let r = [0].iter().chain(&q1).map(|&c| modulus.sub(0, c)).collect();
        if is_odd {
            p0.iter_mut().for_each(|c| *c = modulus.sub(0, *c));
        }
        index /= 2;
        if terms <= convolution::DIRECT_PRODUCTS / terms {
            let [p0, p1, q0, q1, r] = [&p0, &p1, &q0, &q1, &r].map(Vec::as_slice);
            let pairs = products(is_odd, [p0, p1, q0, q1, r]);
            [p, q] = pairs.map(|pairs| convolution::direct(modulus, &pairs, terms));
            continue;
        }
        let convolver = Convolver::new(backend, modulus, convolution::len_for(terms), 2);
        let grain = match terms < PARALLEL_TERMS {
            true => Grain::AtLeast(usize::MAX),
            false => Grain::Any,
        };
        let mut halves = [p0, p1, q0, q1, r].map(|half| (half, None));
        parallel::for_each_mut(&mut halves, grain, |_, (half, spectrum)| {
            *spectrum = Some(convolver.spectrum(&std::mem::take(half)));
        });
        let spectra = halves.map(|(_, spectrum)| spectrum.expect("the loop has set it"));
        let [numerator, denominator] = products(is_odd, spectra.each_ref());
        let mut sums = [(&mut p, numerator), (&mut q, denominator)];
        parallel::for_each_mut(&mut sums, grain, |_, (new, pairs)| {
            **new = convolver.sum_of_products(pairs, 0..terms)
        });
    }
}

/// The products that add up to a step's new numerator, and those for its new denominator.
fn products<T: Copy>(is_odd: bool, [p0, p1, q0, q1, r]: [T; 5]) -> [[[T; 2]; 2]; 2] {
    let numerator = if is_odd {
        [[p1, q0], [p0, q1]]
    } else {
        [[p0, q0], [p1, r]]
    };
    [numerator, [[q0, q0], [q1, r]]]
}

/// Takes the first steps over the integers, where all primes share them. It stops once reducing the
/// longer coefficients would cost more than a step modulo each prime. Returns the index that is
/// left.
pub fn first_steps([p, q]: &mut [Vec<BigInt>; 2], mut index: u64) -> u64 {
    const AVERAGE_BITS: u64 = 300;
    let is_short =
        |q: &[BigInt]| q.iter().map(BigInt::bits).sum::<u64>() < AVERAGE_BITS * q.len() as u64;
    // A step here takes time quadratic in the length, and the work that it saves grows with the
    // index. They balance when the index is about the square of the length.
    while index > (q.len() as u64).pow(2) && is_short(q) {
        let times_negated = |a: &[BigInt], k: usize| -> BigInt {
            let term =
                |i: usize| &a[i] * &q[k - i] * if (k - i).is_multiple_of(2) { 1 } else { -1 };
            ((k + 1).saturating_sub(q.len())..a.len().min(k + 1))
                .map(term)
                .sum()
        };
        let half = |a: &[BigInt], parity: usize| {
            parallel::map(a.len(), Grain::Any, |k| times_negated(a, 2 * k + parity))
        };
        (*p, *q, index) = (half(p, index as usize % 2), half(q, 0), index / 2);
    }
    index
}

/// An integer polynomial with each coefficient cut into 48-bit pieces, lowest first, ready to be
/// reduced modulo many primes.
pub struct Pieces(Vec<Vec<f64>>);

impl Pieces {
    const BYTES: usize = 6;
    /// This many products, each at most 0.56p, may be added to a reduced sum before it is reduced
    /// again.
    const LAZY_TERMS: usize = 24;

    pub fn new(coefficients: &[BigInt]) -> Self {
        let cut = |x: &BigInt| {
            let (sign, bytes) = x.to_bytes_le();
            let sign = if sign == Sign::Minus { -1.0 } else { 1.0 };
            let piece = |bytes: &[u8]| {
                bytes
                    .iter()
                    .rfold(0.0, |high, &byte| 256.0 * high + f64::from(byte))
            };
            bytes
                .chunks(Self::BYTES)
                .map(|bytes| sign * piece(bytes))
                .collect()
        };
        Self(coefficients.iter().map(cut).collect())
    }

    /// The coefficients modulo the transform's primes, padded with zeros to `len`.
    fn reduce(&self, transform: &Transform, backend: Backend, len: usize) -> Vec<Aligned> {
        let mut data = zeroed(len);
        let mut powers = zeroed(self.0.iter().map(Vec::len).max().unwrap_or(0));
        with_field!(transform, backend, |field| {
            let s = field.simd;
            let mut power = field.splat(1);
            for slot in &mut powers {
                *slot = field.block(power);
                power = field.mul(power, field.splat(1 << (8 * Self::BYTES)));
            }
            for (slot, pieces) in data.iter_mut().zip(&self.0) {
                let mut sum = field.splat(0);
                for (pieces, powers) in pieces
                    .chunks(Self::LAZY_TERMS)
                    .zip(powers.chunks(Self::LAZY_TERMS))
                {
                    for (piece, power) in pieces.iter().zip(powers) {
                        sum = s.fadd(sum, field.mul(s.splat(piece.to_bits()), field.get(power)));
                    }
                    sum = field.reduce(sum);
                }
                *slot = field.block(sum);
            }
        });
        data
    }
}

/// How many values stand for a polynomial of `terms` coefficients. A step needs twice as many.
pub fn values_for(terms: usize) -> usize {
    ntt::len_for(terms, 2)
}

/// The order of the roots of unity that [`coefficient_residues`] needs, as a power of two.
pub fn log_order(terms: usize) -> u32 {
    (2 * values_for(terms)).next_power_of_two().ilog2()
}

/// The coefficient of `x^index` in `fraction = [P, Q]`, modulo eight transform primes.
///
/// The polynomials stay transformed, since a step is pointwise on their values at `x` and `-x`. It
/// turns `2 len` values into `len`, which are half of those that the next step needs. Only the
/// other half must be found by transforming back to coefficients and forward again.
pub fn coefficient_residues(
    backend: Backend,
    primes: Lanes,
    fraction: [&Pieces; 2],
    mut index: u64,
) -> Lanes {
    let terms = fraction[1].0.len();
    let transform = Transform::new(backend, primes, log_order(terms));
    let mut len = values_for(terms);
    let mut both = fraction.map(|pieces| pieces.reduce(&transform, backend, 2 * len));
    both.iter_mut()
        .for_each(|data| transform.forward(backend, data, terms));
    // An inverse transform leaves a factor, which the next `halve` removes. The values from index
    // `first_scaled` on carry that factor, and `inverted` is the length of that transform.
    let mut first_scaled = 0;
    let mut inverted = 1;
    loop {
        halve(
            &transform,
            backend,
            &mut both,
            len,
            index % 2 == 1,
            (first_scaled, inverted),
        );
        index /= 2;
        let head = 1 << len.ilog2();
        let used = needed(terms, index);
        let next = values_for(used);
        inverted = len;
        if index == 0 {
            break;
        }
        for data in &mut both {
            if next == len {
                data.copy_within(..len, head);
                transform.inverse(backend, &mut data[head..head + len]);
                data[head + len..2 * len].fill(Aligned::default());
                transform.forward_beyond(backend, head, &mut data[head..2 * len], len);
            } else {
                transform.inverse(backend, &mut data[..len]);
                data[used..2 * next].fill(Aligned::default());
                transform.forward(backend, &mut data[..2 * next], used);
            }
        }
        (first_scaled, len) = (if next == len { head } else { 0 }, next);
    }
    transform.inverse(backend, &mut both[0][..len]);
    let scale = transform.inverse_of_len(len);
    let value = with_field!(transform, backend, |field| field
        .block(field.mul(field.get(&both[0][0]), field.get(&scale))));
    std::array::from_fn(|i| (f64::from_bits(value.0[i]) as i64).rem_euclid(primes[i] as i64) as u64)
}

/// Takes one step, from `2 len` values of the fraction to `len` values of the next:
///
/// ```text
/// new Q(x^2) = Q(x) Q(-x)
/// new P(x^2) = (P(x) Q(-x) + P(-x) Q(x)) / 2       for an even index
/// new P(x^2) = (P(x) Q(-x) - P(-x) Q(x)) / (2x)    for an odd index
/// ```
fn halve(
    transform: &Transform,
    backend: Backend,
    [p, q]: &mut [Vec<Aligned>; 2],
    len: usize,
    is_odd: bool,
    (first_scaled, inverted): (usize, usize),
) {
    let [half, scale] = [2, inverted].map(|len| transform.inverse_of_len(len));
    with_field!(transform, backend, |field| {
        let s = field.simd;
        let half = field.get(&half);
        let square = field.mul(field.get(&scale), field.get(&scale));
        let half_square = field.mul(half, square);
        for j in 0..len {
            let q_plus = field.get(&q[2 * j]);
            let q_minus = field.get(&q[2 * j + 1]);
            let plus = field.mul(field.get(&p[2 * j]), q_minus);
            let minus = field.mul(field.get(&p[2 * j + 1]), q_plus);
            // Products are at most 1.26p, so twice the wanted half is at most 2.6p.
            let doubled = match is_odd {
                false => s.fadd(plus, minus),
                true => field.mul(s.fsub(plus, minus), transform.inverse_point(field, j)),
            };
            let product = field.mul(q_plus, q_minus);
            (p[j], q[j]) = match 2 * j < first_scaled {
                true => (field.block(field.mul(doubled, half)), field.block(product)),
                false => (
                    field.block(field.mul(doubled, half_square)),
                    field.block(field.mul(product, square)),
                ),
            };
        }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::modular::primes::transform_primes;
    use crate::testing::{MODULI, random_natural};

    /// The expected coefficients, found by long division.
    fn series(modulus: Modulus, [p, q]: &[Vec<BigInt>; 2], len: usize) -> Vec<u64> {
        let taps: Vec<u64> = q[1..].iter().map(|c| modulus.of_signed(c)).collect();
        let mut terms: Vec<u64> = Vec::new();
        for i in 0..len {
            let earlier = modulus.dot(taps.iter().copied().zip(terms.iter().rev().copied()));
            terms.push(modulus.sub(p.get(i).map_or(0, |c| modulus.of_signed(c)), earlier));
        }
        terms
    }

    #[test]
    fn far_coefficients_match_long_division() {
        for order in [0, 1, 2, 4, 15, 16, 35, 63, 64, 143] {
            let number =
                |i: u64| BigInt::from(random_natural(1 + 97 * i % 1500)) * [1, -1][i as usize % 2];
            let fraction = [
                (0..order).map(number).collect(),
                [1.into()]
                    .into_iter()
                    .chain((order..2 * order).map(number))
                    .collect::<Vec<_>>(),
            ];
            let primes: Lanes = transform_primes(log_order(order as usize + 1), 8)
                .try_into()
                .unwrap();
            let pieces = fraction.each_ref().map(|each| Pieces::new(each));
            let indices = [0, 1, order, 2 * order + 1, 682, 1023];
            let by_prime = primes.map(|p| series(Modulus(p), &fraction, 1024));
            for (backend, index) in Backend::all()
                .into_iter()
                .flat_map(|b| indices.map(|i| (b, i)))
            {
                let residues = coefficient_residues(backend, primes, pieces.each_ref(), index);
                assert_eq!(
                    residues,
                    by_prime.each_ref().map(|terms| terms[index as usize]),
                    "{order}, {index}"
                );
            }
            for modulus in MODULI.map(Modulus) {
                let want = series(modulus, &fraction, 1024);
                let [p, q] = fraction.each_ref().map(|each| {
                    each.iter()
                        .map(|c| modulus.of_signed(c))
                        .collect::<Vec<_>>()
                });
                for index in indices {
                    assert_eq!(
                        coefficient(Backend::best(), modulus, [&p, &q], index).unwrap(),
                        want[index as usize]
                    );
                }
            }
        }
    }
}
