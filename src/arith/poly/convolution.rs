//! Products of polynomials modulo any word, through as few transform primes as the word needs.
//!
//! The product is taken over the integers: it is found modulo each prime by transforms, put
//! together by Garner's form of the CRT, and only then reduced by the caller's modulus. A modulus
//! that is itself a prime with the roots of unity, as 998244353 is, serves as the only prime.

use std::ops::Range;
use std::sync::{LazyLock, OnceLock};

use super::ntt::{self, table_size, with_field};
use super::one_prime::{OnePrime, TILE};
use crate::arith::modular::field::{Field, LEAST_PRODUCTS_MODULUS, MAX_PRODUCTS, Products};
use crate::arith::modular::primes::{MAX_LOG_LEN, is_prime, longest_transform_primes};
use crate::arith::modular::{Modulus, ProductSum};
use crate::arith::parallel;
use crate::arith::simd::buffer::{as_lanes_mut, zeroed};
use crate::arith::simd::{Aligned, Backend, LANES, with_simd};

/// Four primes can hold a sum of 2^64 products of the largest words.
const MAX_PRIMES: usize = 4;
/// Each of the primes exceeds two to this power.
const PRIME_BITS: f64 = 48.99;
/// A modulus serves as a transform prime only if it has roots of unity of this order or more.
const LEAST_OWN_ORDER: u64 = 1 << 16;
/// Adding this to a signed digit from [`Convolver::digits`] makes it non-negative.
const DIGIT_OFFSET: u64 = 1 << 49;
/// Work on this many words is worth a second thread.
pub const PARALLEL_TERMS: usize = 1 << 12;

struct Prime {
    value: u64,
    /// The inverses, modulo this prime, of the primes before it.
    inverses: Vec<u64>,
    transforms: [OnceLock<OnePrime>; MAX_LOG_LEN as usize + 1],
}

// Nothing in here uses rayon, so a thread never re-enters the initialisation.
static PRIMES: LazyLock<[Prime; MAX_PRIMES]> = LazyLock::new(|| {
    let primes = longest_transform_primes();
    std::array::from_fn(|i| Prime::new(primes[i], &primes[..i]))
});

/// The first few moduli that serve as their own primes. Their tables last as long as the process,
/// so any further ones take the common primes.
static OWN_PRIMES: [OnceLock<Prime>; 8] = [const { OnceLock::new() }; 8];

impl Prime {
    fn new(value: u64, earlier: &[u64]) -> Self {
        Self {
            value,
            inverses: earlier.iter().map(|&p| Modulus(value).inverse(p)).collect(),
            transforms: std::array::from_fn(|_| OnceLock::new()),
        }
    }

    /// The modulus as a transform prime, if it can serve for this length.
    fn of_modulus(modulus: u64, len: usize) -> Option<&'static Self> {
        let order = LEAST_OWN_ORDER.max(len.next_power_of_two() as u64);
        if !(LEAST_PRODUCTS_MODULUS..1 << 49).contains(&modulus) || modulus % order != 1 {
            return None;
        }
        let is_own = |prime: &&Self| prime.value == modulus;
        let known = OWN_PRIMES.iter().map_while(OnceLock::get).find(is_own);
        known.or_else(|| {
            let slots = is_prime(modulus).then_some(&OWN_PRIMES)?.iter();
            let mut primes = slots.map(|slot| slot.get_or_init(|| Self::new(modulus, &[])));
            primes.find(is_own)
        })
    }
}

/// A polynomial's reduced values, modulo one prime after another.
pub struct Spectrum(Vec<Aligned>);

/// Multiplies polynomials at one length. If that is a power of two, longer products wrap around.
#[derive(Clone, Copy)]
pub struct Convolver {
    backend: Backend,
    modulus: Modulus,
    primes: &'static [Prime],
    len: usize,
}

/// The least length for products of this many terms.
pub fn len_for(terms: usize) -> usize {
    ntt::len_for(terms, TILE)
}

impl Convolver {
    /// Prepares for sums of up to `pairs` products, by transforms of length `len`.
    pub fn new(backend: Backend, modulus: Modulus, len: usize, pairs: usize) -> Self {
        assert!(len.is_multiple_of(TILE));
        // A coefficient must stay below 0.49 of the primes' product; see `digits`.
        let bits = 2.0 * (modulus.0 as f64).log2() + ((len * pairs) as f64).log2() + 1.1;
        let primes = match Prime::of_modulus(modulus.0, len) {
            Some(own) => std::slice::from_ref(own),
            None => &PRIMES[..(bits / PRIME_BITS).ceil() as usize],
        };
        Self {
            backend,
            modulus,
            primes,
            len,
        }
    }

    fn transforms(self) -> impl Iterator<Item = &'static OnePrime> {
        self.primes.iter().map(move |prime| {
            let log_len = table_size(self.len).min((prime.value - 1).trailing_zeros());
            prime.transforms[log_len as usize]
                .get_or_init(|| OnePrime::new(self.backend, prime.value, log_len))
        })
    }

    fn vectors(self) -> usize {
        self.len / LANES
    }

    /// Transforms a polynomial of at most `len` reduced coefficients.
    pub fn spectrum(self, coefficients: &[u64]) -> Spectrum {
        let mut values = zeroed(self.primes.len() * self.vectors());
        let used = coefficients.len().div_ceil(LANES);
        for (transform, data) in self.transforms().zip(values.chunks_mut(self.vectors())) {
            as_lanes_mut(data)[..coefficients.len()].copy_from_slice(coefficients);
            with_field!(transform.vectors, self.backend, |field| {
                let s = field.simd;
                for slot in &mut data[..used] {
                    let word = field.get(slot);
                    // Such a word is below 1.01 times a common prime, and so needs no reduction.
                    if self.modulus.0 < 1 << 49 {
                        *slot = field.block(field.of_words(word));
                        continue;
                    }
                    let high = field.mul(field.of_words(s.shr(word, 32)), field.splat(1 << 32));
                    let low = field.of_words(s.and(word, s.splat(u32::MAX.into())));
                    *slot = field.block(s.fadd(high, low));
                }
            });
            transform.forward(self.backend, data, used);
        }
        Spectrum(values)
    }

    /// The `wanted` coefficients of the sum of the products.
    pub fn sum_of_products(self, pairs: &[[&Spectrum; 2]], wanted: Range<usize>) -> Vec<u64> {
        let mut sums = zeroed(self.primes.len() * self.vectors());
        for (i, (transform, data)) in self
            .transforms()
            .zip(sums.chunks_mut(self.vectors()))
            .enumerate()
        {
            with_field!(transform.vectors, self.backend, |field| {
                for (first, tile) in (i * self.vectors()..)
                    .step_by(LANES)
                    .zip(data.chunks_exact_mut(LANES))
                {
                    let mut totals = [field.splat(0); LANES];
                    for pairs in pairs.chunks(MAX_PRODUCTS) {
                        let mut products = [Products::new(field); LANES];
                        for [a, b] in pairs {
                            let a = &a.0[first..][..LANES];
                            let b = &b.0[first..][..LANES];
                            for k in 0..LANES {
                                products[k].add(field, field.get(&a[k]), field.get(&b[k]));
                            }
                        }
                        for k in 0..LANES {
                            totals[k] = products[k].reduced(field, totals[k]);
                        }
                    }
                    for (slot, total) in tile.iter_mut().zip(totals) {
                        *slot = field.block(total);
                    }
                }
            });
            transform.inverse(self.backend, data);
        }
        let vectors = wanted.start / LANES..wanted.end.div_ceil(LANES);
        let mut rows: Vec<&mut [Aligned]> = sums
            .chunks_mut(self.vectors())
            .map(|row| &mut row[vectors.clone()])
            .collect();
        self.digits(&mut rows);
        self.reduce(&mut rows);
        as_lanes_mut(rows[0])[wanted.start % LANES..][..wanted.len()].to_vec()
    }

    /// Garner's rule turns the residues into digits of `d[0] + p[0] (d[1] + p[1] (...))`. Each is at most
    /// 0.501 of its prime, so no other integer with these residues is below 0.49 of their product.
    fn digits(self, rows: &mut [&mut [Aligned]]) {
        for (i, (transform, prime)) in self.transforms().zip(self.primes).enumerate() {
            let (lower, rest) = rows.split_at_mut(i);
            let scale = transform.vectors.inverse_of_len(self.len);
            with_field!(transform.vectors, self.backend, |field| {
                for (k, slot) in rest[0].iter_mut().enumerate() {
                    let mut x = field.mul(field.get(slot), field.get(&scale));
                    for (row, &inverse) in lower.iter().zip(&prime.inverses) {
                        x = field.mul(field.simd.fsub(x, field.get(&row[k])), field.splat(inverse));
                    }
                    *slot = field.block(field.reduce(x));
                }
            });
        }
    }

    /// Evaluates the digits from [`Self::digits`] modulo the modulus, and leaves the resulting
    /// words in the first row.
    fn reduce(self, rows: &mut [&mut [Aligned]]) {
        let modulus = self.modulus;
        let mut weights = [1 % modulus.0; MAX_PRIMES];
        for i in 1..rows.len() {
            weights[i] = modulus.mul(weights[i - 1], self.primes[i - 1].value);
        }
        if modulus.0 < 1 << 49 {
            return with_simd!(self.backend, |s| {
                let field = Field::uniform(s, modulus.0);
                for k in 0..rows[0].len() {
                    let mut sum = field.splat(0);
                    for (row, weight) in rows.iter().zip(weights) {
                        sum = s.fadd(sum, field.mul(field.get(&row[k]), field.splat(weight)));
                    }
                    let positive = field.words(s.fadd(field.reduce(sum), field.p));
                    rows[0][k] = field.block(s.reduce_once(positive, s.splat(modulus.0)));
                }
            });
        }
        let factors: Vec<_> = weights[..rows.len()]
            .iter()
            .map(|&weight| modulus.times(weight))
            .collect();
        let start = factors
            .iter()
            .fold(0, |sum, times| modulus.sub(sum, times(DIGIT_OFFSET)));
        for k in 0..rows[0].len() {
            let mut sums = [start; LANES];
            for (row, times) in rows.iter().zip(&factors) {
                for (sum, bits) in sums.iter_mut().zip(row[k].0) {
                    let digit = f64::from_bits(bits) as i64 + DIGIT_OFFSET as i64;
                    *sum = modulus.add(*sum, times(digit as u64));
                }
            }
            rows[0][k] = Aligned(sums);
        }
    }
}

/// Up to this many products of coefficients take less time than the shortest transforms.
pub const DIRECT_PRODUCTS: usize = 1 << 11;

/// The first `terms` coefficients of a sum of products, without transforms.
pub fn direct(modulus: Modulus, pairs: &[[&[u64]; 2]], terms: usize) -> Vec<u64> {
    let coefficient = |degree: usize| {
        let mut sum = ProductSum::default();
        for [a, b] in pairs {
            let lowest = (degree + 1).saturating_sub(b.len());
            for i in lowest..a.len().min(degree + 1) {
                sum.add(a[i], b[degree - i]);
            }
        }
        sum.reduce(modulus)
    };
    (0..terms).map(coefficient).collect()
}

/// The product of two reduced polynomials. The result is empty if either is.
pub fn convolve(backend: Backend, modulus: Modulus, a: &[u64], b: &[u64]) -> Vec<u64> {
    if a.is_empty() || b.is_empty() {
        return Vec::new();
    }
    let terms = a.len() + b.len() - 1;
    if a.len().saturating_mul(b.len()) <= DIRECT_PRODUCTS {
        return direct(modulus, &[[a, b]], terms);
    }
    let convolver = Convolver::new(backend, modulus, len_for(terms), 1);
    let (x, y) = match std::ptr::eq(a, b) {
        true => (convolver.spectrum(a), None),
        false if terms < PARALLEL_TERMS => (convolver.spectrum(a), Some(convolver.spectrum(b))),
        false => parallel::join(|| convolver.spectrum(a), || Some(convolver.spectrum(b))),
    };
    convolver.sum_of_products(&[[&x, y.as_ref().unwrap_or(&x)]], 0..terms)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{MODULI, random_words};

    #[test]
    fn the_primes_are_as_large_as_stated() {
        assert!(
            PRIMES
                .iter()
                .all(|prime| (prime.value as f64).log2() > PRIME_BITS)
        );
    }

    #[test]
    fn convolution_matches_the_schoolbook() {
        // These have many factors of two in `m - 1`. The last is 641 times 6700417.
        let own = [998_244_353, 7_340_033, PRIMES[1].value, (1 << 32) + 1];
        let moduli = (MODULI.into_iter().chain([(1 << 49) - 1, 1 << 49])).chain(own);
        for (backend, m) in Backend::all()
            .into_iter()
            .flat_map(|b| moduli.clone().map(move |m| (b, m)))
        {
            for (long, short) in [(1, 1), (70, 33), (150, 40), (300, 277)] {
                let a: Vec<_> = random_words(long).iter().map(|x| x % m).collect();
                let b = &a[long - short..];
                let pair = |k: usize, i: usize| Some((a[i], *b.get(k.checked_sub(i)?)?));
                let want: Vec<_> = (0..long + short - 1)
                    .map(|k| Modulus(m).dot((0..long).filter_map(|i| pair(k, i))))
                    .collect();
                assert_eq!(convolve(backend, Modulus(m), &a, b), want);
            }
        }
    }

    #[test]
    fn a_modulus_is_its_own_prime_only_as_far_as_its_roots_reach() {
        // 1179649 is 9 * 2^17 + 1. The square of a run of ones counts the ways to write a sum.
        let modulus = Modulus(1_179_649);
        for terms in [1 << 16, (1 << 16) + 1] {
            let is_own = Prime::of_modulus(modulus.0, len_for(2 * terms - 1)).is_some();
            assert!(!is_own || terms == 1 << 16);
            let negated = vec![modulus.0 - 1; terms];
            let want = (1..2 * terms).map(|k| k.min(2 * terms - k) as u64);
            let square = convolve(Backend::best(), modulus, &negated, &negated);
            assert!(square.into_iter().eq(want), "{terms} terms");
        }
    }

    #[test]
    fn the_largest_sums_fit_their_primes() {
        // A cyclic square of -1s, with moduli on both sides of each number of primes.
        const PAIRS: usize = 2 * MAX_PRODUCTS + 1;
        let len = 1 << 12;
        for (backend, quarter_bits) in Backend::all()
            .into_iter()
            .flat_map(|b| [60, 61, 62, 63, 158, 159, 160, 161, 252].map(|q| (b, q)))
        {
            let modulus = Modulus((f64::from(quarter_bits) / 4.0).exp2() as u64);
            let convolver = Convolver::new(backend, modulus, len, PAIRS);
            let spectrum = convolver.spectrum(&vec![modulus.0 - 1; len]);
            let sums = convolver.sum_of_products(&[[&spectrum; 2]; PAIRS], 3..len);
            assert_eq!(sums, vec![(len * PAIRS) as u64 % modulus.0; len - 3]);
        }
    }
}
