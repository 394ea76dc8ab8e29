//! Products of residues held in doubles, of either sign, with one modulus `p < 2^49` in each lane.
//!
//! A double holds any integer below `16p` exactly. Every bound below is on an absolute value, in
//! units of `p`. A product is reduced without any division:
//!
//! ```text
//! q = a * b * (1 / p), in doubles, rounded to an integer
//! a * b - q * p, computed exactly by fused multiply-adds
//! ```

use crate::arith::simd::{Aligned, Simd};

/// Adding this to a double of size up to 2^51 rounds it to an integer.
pub const ROUNDER: f64 = (3u64 << 51) as f64;
/// Adding this double to a natural number below it leaves that number in the low bits.
const SHIFT: f64 = (1u64 << 52) as f64;

#[derive(Clone, Copy)]
pub struct Field<S: Simd> {
    pub simd: S,
    pub p: S::Vector,
    pub reciprocal: S::Vector,
}

impl<S: Simd> Field<S> {
    /// With one modulus in all lanes.
    #[inline(always)]
    pub fn uniform(simd: S, modulus: u64) -> Self {
        Self {
            simd,
            p: simd.splat((modulus as f64).to_bits()),
            reciprocal: simd.splat((1.0 / modulus as f64).to_bits()),
        }
    }

    #[inline(always)]
    fn quotient(self, a: S::Vector) -> S::Vector {
        let rounder = self.simd.splat(ROUNDER.to_bits());
        self.simd
            .fsub(self.simd.fadd_product(rounder, a, self.reciprocal), rounder)
    }

    /// The product modulo `p`. It needs `|a| |b| <= 4`, which keeps the quotient within 2^51. The
    /// quotient suffers up to three roundings, so the result is at most `0.5 + 0.19 |a| |b|`.
    #[inline(always)]
    pub fn mul(self, a: S::Vector, b: S::Vector) -> S::Vector {
        let s = self.simd;
        s.fcross(a, b, self.quotient(s.fmul(a, b)), self.p)
    }

    /// Reduces a value of at most 15 to at most 0.501. The quotient times the modulus is below
    /// 2^53, so it is exact.
    #[inline(always)]
    pub fn reduce(self, a: S::Vector) -> S::Vector {
        let s = self.simd;
        let quotient = self.quotient(a);
        match S::HAS_FUSED_MULTIPLY {
            true => s.fmul_sub(quotient, self.p, a),
            false => s.fsub(a, s.fmul(quotient, self.p)),
        }
    }

    #[inline(always)]
    pub fn get(self, block: &Aligned) -> S::Vector {
        self.simd.load(&block.0)
    }

    #[inline(always)]
    pub fn block(self, a: S::Vector) -> Aligned {
        Aligned(self.simd.lanes(a))
    }

    /// Words below 2^52 as doubles, unreduced.
    #[inline(always)]
    pub fn of_words(self, words: S::Vector) -> S::Vector {
        let s = self.simd;
        let shift = self.simd.splat(SHIFT.to_bits());
        s.fsub(s.add(words, shift), shift)
    }

    /// The inverse of [`Self::of_words`].
    #[inline(always)]
    pub fn words(self, a: S::Vector) -> S::Vector {
        let s = self.simd;
        let shift = self.simd.splat(SHIFT.to_bits());
        s.sub(s.fadd(a, shift), shift)
    }

    /// A word below 2^52 in every lane, unreduced.
    #[inline(always)]
    pub fn splat(self, value: u64) -> S::Vector {
        self.simd.splat((value as i64 as f64).to_bits())
    }
}

/// A sum of up to [`MAX_PRODUCTS`] products of reduced residues, for any `p` from
/// [`LEAST_PRODUCTS_MODULUS`] on. The exact sum is kept in two doubles and reduced once, which takes
/// four operations a product and not seven.
#[derive(Clone, Copy)]
pub struct Products<S: Simd> {
    /// The products rounded to multiples of 2^49, on top of [`PRODUCT_ROUNDER`].
    high: S::Vector,
    /// The sum of what that rounding left, which is at most 2^48 for each product.
    low: S::Vector,
}

/// A sum of this many products is below 2^100, and below `3.8 p^2`.
pub const MAX_PRODUCTS: usize = 15;
/// From this modulus on, the quotient of any exact double is below 2^33, and so is rounded finely
/// enough for [`Field::reduce`].
pub const LEAST_PRODUCTS_MODULUS: u64 = 1 << 20;
const PRODUCT_ROUNDER: f64 = (3u128 << 100) as f64;

impl<S: Simd> Products<S> {
    #[inline(always)]
    pub fn new(field: Field<S>) -> Self {
        Self {
            high: field.simd.splat(PRODUCT_ROUNDER.to_bits()),
            low: field.splat(0),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, field: Field<S>, a: S::Vector, b: S::Vector) {
        let s = field.simd;
        let rest = if S::HAS_FUSED_MULTIPLY {
            let before = self.high;
            self.high = s.fmul_add(a, b, before);
            s.fmul_add(a, b, s.fsub(before, self.high))
        } else {
            field.mul(a, b)
        };
        self.low = s.fadd(self.low, rest);
    }

    /// The sum plus one more reduced `term`, reduced. The low part is at most `7.5 * 2^49`, the
    /// reduced high part 1.3 and the term 0.501, which together stay below 2^53 and so are exact.
    #[inline(always)]
    pub fn reduced(self, field: Field<S>, term: S::Vector) -> S::Vector {
        let s = field.simd;
        let mut sum = field.simd.fadd(self.low, term);
        if S::HAS_FUSED_MULTIPLY {
            let high = s.fsub(self.high, s.splat(PRODUCT_ROUNDER.to_bits()));
            sum = s.fadd(sum, s.fmul_sub(field.quotient(high), field.p, high));
        }
        field.reduce(sum)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::simd::{Backend, with_simd};
    use crate::testing::random_words;

    #[test]
    fn the_largest_sums_of_products_are_exact() {
        for (backend, p) in Backend::all().into_iter().flat_map(|backend| {
            [
                1 << 20 | 1,
                998_244_353,
                1 << 40 | 1,
                23 << 44 | 1,
                (1i64 << 49) - 1,
            ]
            .map(|p| (backend, p))
        }) {
            for (i, noise) in random_words(200).into_iter().enumerate() {
                let near = |k: usize| {
                    p * 501 / 1000 - (noise.rotate_left(k as u32) % (1 << (i % 40))) as i64 % p
                };
                let pairs: Vec<_> = (0..MAX_PRODUCTS)
                    .map(|k| (near(k), near(k + 20) * [1, -1][i % 2]))
                    .collect();
                let got = with_simd!(backend, |s| {
                    let field = Field::uniform(s, p as u64);
                    let splat = |x: i64| s.splat((x as f64).to_bits());
                    let mut sum = Products::new(field);
                    pairs
                        .iter()
                        .for_each(|&(a, b)| sum.add(field, splat(a), splat(b)));
                    f64::from_bits(s.lanes(sum.reduced(field, splat(near(50))))[2])
                });
                let want: i128 = pairs
                    .iter()
                    .map(|&(a, b)| i128::from(a) * i128::from(b))
                    .sum();
                assert!(got.abs() <= 0.501 * p as f64);
                assert_eq!(
                    (want + i128::from(near(50)) - got as i128) % i128::from(p),
                    0
                );
            }
        }
    }

    #[test]
    fn extreme_operands_stay_exact_and_within_their_bounds() {
        for (backend, p) in Backend::all().into_iter().flat_map(|backend| {
            [1, 2, 998_244_353, (1 << 48) + 1, (1u64 << 49) - 1].map(|p| (backend, p))
        }) {
            for (i, noise) in random_words(300).into_iter().enumerate() {
                let near = |top: u64| (top - noise % (top / 1000 + 1) * (i / 6) as u64 / 50) as f64;
                let (a, b) = [(2 * p, 2 * p), (8 * p, p / 2), (4 * p, p)][i % 3];
                let [a, c] = [a, 15 * p].map(|top| near(top) * [1.0, -1.0][i % 2]);
                let b = near(b);
                let [product, rest] = with_simd!(backend, |s| {
                    let field = Field::uniform(s, p);
                    let splat = |x: f64| s.splat(x.to_bits());
                    [field.mul(splat(a), splat(b)), field.reduce(splat(c))]
                        .map(|x| f64::from_bits(s.lanes(x)[5]))
                });
                assert!(product.abs() <= 1.26 * p as f64 && rest.abs() <= 0.501 * p as f64);
                assert_eq!((a as i128 * b as i128 - product as i128) % i128::from(p), 0);
                assert_eq!((c as i128 - rest as i128) % i128::from(p), 0);
            }
        }
    }
}
