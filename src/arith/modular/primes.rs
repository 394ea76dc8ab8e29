//! Primality, the two families of working primes, factoring, and a sieve.
//!
//! *Word primes* lie just below 2^61, and suit integer lanes. *Transform primes* lie below 2^49, so
//! that they suit doubles, and have roots of unity whose order is a high power of two.

use std::sync::LazyLock;

use num_integer::Integer;

use super::montgomery::Montgomery;
use crate::arith::modular::Modulus;
use crate::arith::parallel::{self, Grain};

/// Every word prime exceeds 2^WORD_PRIME_BITS.
pub const WORD_PRIME_BITS: f64 = 60.999;
/// About 10^8 primes lie within 2^32 of 2^61, where lazy reduction works; stay well inside.
pub const MAX_WORD_PRIMES: f64 = 5e7;
/// Every transform prime lies between 2^48 and 2^49.
pub const TRANSFORM_PRIME_BITS: f64 = 48.0;

pub const MAX_LOG_LEN: u32 = 30;

/// As Miller-Rabin bases these decide every 64-bit number (Sorenson and Webster, 2017).
const SMALL_PRIMES: [u64; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];

/// The least composite that passes for the first nine bases (OEIS A014233).
const NINE_BASES_LIMIT: u64 = 3_825_123_056_546_413_051;

/// How far the first word primes lie below 2^61. Searching for them would take much of the time of a
/// small count. A test repeats the search.
const FIRST_WORD_PRIMES: [u16; 64] = [
    1, 31, 45, 229, 259, 283, 339, 391, 403, 465, 531, 579, 675, 759, 799, 819, 829, 843, 859, 939,
    985, 1015, 1153, 1195, 1215, 1281, 1299, 1351, 1371, 1425, 1489, 1525, 1533, 1543, 1609, 1621,
    1669, 1741, 1753, 1813, 1845, 1849, 1855, 1863, 1869, 1909, 1921, 1923, 1945, 1959, 2023, 2083,
    2115, 2133, 2185, 2371, 2373, 2383, 2385, 2401, 2539, 2551, 2595, 2605,
];

/// Decides primality for `n <= 2^63`.
pub fn is_prime(n: u64) -> bool {
    if let Some(&p) = SMALL_PRIMES.iter().find(|&&p| n.is_multiple_of(p)) {
        return n == p;
    }
    n > 1 && {
        let field = Montgomery::new(n);
        field.passes([2])
            && field.passes([3, 5, 7, 11, 13, 17, 19, 23])
            && (n < NINE_BASES_LIMIT || field.passes([29, 31, 37]))
    }
}

/// The primes among `top`, `top - stride`, ..., leaving out the first `skip`.
fn descending(top: u64, stride: u64, skip: usize, count: usize) -> Vec<u64> {
    let mut primes = Vec::new();
    let mut tried = 0;
    while primes.len() < skip + count {
        let batch = 16 * (skip + count - primes.len()).min(1 << 16);
        let candidate = |k: usize| top - stride * k as u64;
        if batch < 1024 {
            let candidates = (tried..tried + batch).map(candidate);
            primes.extend(candidates.filter(|&n| is_prime(n)));
        } else {
            let is_found = parallel::map(batch, Grain::Any, |k| is_prime(candidate(tried + k)));
            let found = (0..batch).filter(|&k| is_found[k]);
            primes.extend(found.map(|k| candidate(tried + k)));
        }
        tried += batch;
    }
    primes[skip..skip + count].to_vec()
}

/// The largest primes below 2^61, in descending order. Job folders rely on this order.
pub fn word_primes(skip: usize, count: usize) -> Vec<u64> {
    match FIRST_WORD_PRIMES.get(skip..skip + count) {
        Some(gaps) => gaps.iter().map(|&gap| (1 << 61) - u64::from(gap)).collect(),
        None => primes_below(61, skip, count),
    }
}

/// The largest primes below `2^bits`, in descending order.
pub fn primes_below(bits: u32, skip: usize, count: usize) -> Vec<u64> {
    descending((1 << bits) - 1, 2, skip, count)
}

/// The largest primes below 2^49 with `2^log_len`-th roots of unity.
pub fn transform_primes(log_len: u32, count: usize) -> Vec<u64> {
    let stride = 1 << log_len.max(1);
    let primes = descending((1 << 49) - stride + 1, stride, 0, count);
    assert!(primes.iter().all(|&p| p > 1 << 48), "the planner caps this");
    primes
}

/// The eight largest transform primes that serve every length up to `2^MAX_LOG_LEN`.
pub fn longest_transform_primes() -> [u64; 8] {
    static FOUND: LazyLock<Vec<u64>> = LazyLock::new(|| transform_primes(MAX_LOG_LEN, 8));
    std::array::from_fn(|i| FOUND[i])
}

/// A safe limit on the count for [`transform_primes`]: about one candidate in 17 is prime.
pub fn max_transform_primes(log_len: u32) -> f64 {
    (48.0 - f64::from(log_len.max(1))).exp2() / 24.0
}

/// The pairs (prime, exponent) of `n <= 2^63`, in ascending order.
pub fn factor(n: u64) -> Vec<(u64, u32)> {
    let mut pending = vec![n];
    let mut primes = Vec::new();
    while let Some(part) = pending.pop() {
        if is_prime(part) {
            primes.push(part);
        } else if part > 1 {
            let divisor = proper_divisor(part);
            pending.extend([divisor, part / divisor]);
        }
    }
    primes.sort_unstable();
    primes
        .chunk_by(u64::eq)
        .map(|run| (run[0], run.len() as u32))
        .collect()
}

/// Pollard's rho on a composite.
fn proper_divisor(n: u64) -> u64 {
    if let Some(&p) = SMALL_PRIMES.iter().find(|&&p| n.is_multiple_of(p)) {
        return p;
    }
    let mut offset = 0;
    loop {
        offset += 1;
        let next = |x: u64| Modulus(n).reduce(u128::from(x) * u128::from(x) + offset);
        let mut slow = 2;
        let mut fast = 2;
        let mut divisor = 1;
        let mut steps = 0;
        while divisor == 1 {
            // Later steps share one gcd, which costs far more than a step.
            let mut product = 1;
            for _ in 0..=steps / 64 {
                (slow, fast, steps) = (next(slow), next(next(fast)), steps + 1);
                product = Modulus(n).mul(product, slow.abs_diff(fast));
            }
            divisor = n.gcd(&product);
        }
        if divisor < n {
            return divisor;
        }
    }
}

/// The primes up to a limit, one segment at a time.
pub struct Sieve {
    limit: u64,
    small: Vec<u64>,
}

impl Sieve {
    const SEGMENT: u64 = 1 << 18;

    pub fn new(limit: u64) -> Self {
        let small = (2..=limit.isqrt()).filter(|&n| is_prime(n)).collect();
        Self { limit, small }
    }

    pub fn segments(&self) -> u64 {
        self.limit / Self::SEGMENT + 1
    }

    pub fn segment(&self, index: u64) -> impl Iterator<Item = u64> {
        let start = (index * Self::SEGMENT).max(2);
        let end = ((index + 1) * Self::SEGMENT).min(self.limit + 1).max(start);
        let mut prime = vec![true; (end - start) as usize];
        for &p in self.small.iter().take_while(|&&p| p * p < end) {
            for multiple in ((p * p).max(start.next_multiple_of(p))..end).step_by(p as usize) {
                prime[(multiple - start) as usize] = false;
            }
        }
        (start..).zip(prime).filter_map(|(n, is)| is.then_some(n))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::MODULI;

    #[test]
    fn the_test_and_the_sieve_agree() {
        let sieve = Sieve::new(1_000_000);
        let sieved: Vec<_> = (0..sieve.segments())
            .flat_map(|i| sieve.segment(i))
            .collect();
        assert_eq!(sieved.len(), 78_498);
        assert!(
            sieved
                .into_iter()
                .eq((0..1_000_000).filter(|&n| is_prime(n)))
        );
    }

    #[test]
    fn strong_pseudoprimes_are_composite() {
        // From OEIS A014233.
        for n in [
            3_215_031_751,
            341_550_071_728_321,
            3_825_123_056_546_413_051,
        ] {
            assert!(!is_prime(n));
        }
    }

    #[test]
    fn word_primes_descend_from_the_mersenne_prime() {
        let below = |primes: Vec<u64>| primes.iter().map(|p| (1 << 61) - p).collect::<Vec<_>>();
        assert_eq!(below(word_primes(0, 4)), [1, 31, 45, 229]);
        let listed = FIRST_WORD_PRIMES.len();
        assert_eq!(word_primes(0, listed), primes_below(61, 0, listed));
        assert_eq!(word_primes(70, 30), word_primes(0, 100)[70..]);
    }

    #[test]
    fn factors_are_prime_and_multiply_back() {
        for n in MODULI.into_iter().chain([2_147_483_647u64.pow(2), 41 * 41]) {
            let factors = factor(n);
            assert!(factors.iter().all(|&(p, _)| is_prime(p)));
            assert_eq!(factors.iter().map(|&(p, e)| p.pow(e)).product::<u64>(), n);
        }
    }
}
