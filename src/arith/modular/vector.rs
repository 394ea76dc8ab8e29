//! Vector addition and small multiples, with one modulus in each lane.
//!
//! The rings work modulo a convenient multiple of the true modulus, so a stored word is only
//! congruent to its residue. Take `% modulus` when reading one out.

use crate::arith::simd::{LANES, Lanes, Simd};

/// How many stored words may be added before [`Sums::reduce`].
pub const LAZY_TERMS: usize = 7;
/// Weights for [`Ring::mul_add`] must be below this.
pub const WEIGHT_LIMIT: u64 = 1 << 28;

const LOW_BITS: u64 = (1 << 61) - 1;
/// `reduce` returns at most `LOW_BITS + 7c`, with `c < 2^32`.
const LAZY_MAX: u64 = LOW_BITS + 7 * u32::MAX as u64;
const _: () = assert!(LAZY_MAX.checked_mul(LAZY_TERMS as u64).is_some());

pub trait Sums<S: Simd>: Copy {
    fn simd(self) -> S;
    /// Adds a stored word to a sum of fewer than [`LAZY_TERMS`].
    fn add(self, sum: S::Vector, term: S::Vector) -> S::Vector;
    /// Makes a sum fit to store.
    fn reduce(self, sum: S::Vector) -> S::Vector;
}

pub trait Ring<S: Simd>: Sums<S> {
    /// `x * weight + term`, fit to store.
    fn mul_add(self, x: S::Vector, weight: S::Vector, term: S::Vector) -> S::Vector;
}

/// The moduli of the eight lanes, and the ring that suits them all.
#[derive(Clone, Copy)]
pub struct Moduli {
    pub each: Lanes,
    pub form: Form,
}

#[derive(Clone, Copy)]
pub enum Form {
    /// Each modulus divides `2^61 - c` with `c < 2^32`, as do the word primes and all moduli below
    /// 2^32. Since `2^61 = c` there, a sum is reduced to `low 61 bits + c * top 3 bits`.
    Lazy { c: Lanes },
    /// Each modulus divides a `multiple` in `(2^62, 2^63]`, and every addition is reduced at once.
    /// `ratio` is `2^94 / multiple`.
    Strict { multiple: Lanes, ratio: Lanes },
}

impl Moduli {
    /// Repeats `moduli` until the lanes are full.
    pub fn new(moduli: &[u64]) -> Self {
        let each: Lanes = std::array::from_fn(|lane| moduli[lane % moduli.len()]);
        let c = each.map(|m| (1 << 61) % m);
        let form = if (0..LANES).all(|i| c[i] < 1 << 32) {
            Form::Lazy { c }
        } else {
            let multiple = each.map(|m| (1 << 63) / m * m);
            let ratio = multiple.map(|m| ((1u128 << 94) / u128::from(m)) as u64);
            Form::Strict { multiple, ratio }
        };
        Self { each, form }
    }

    pub fn is_lazy(modulus: u64) -> bool {
        matches!(Self::new(&[modulus]).form, Form::Lazy { .. })
    }
}

#[derive(Clone, Copy)]
pub struct Lazy<S: Simd> {
    pub simd: S,
    pub c: S::Vector,
}

impl<S: Simd> Sums<S> for Lazy<S> {
    #[inline(always)]
    fn simd(self) -> S {
        self.simd
    }

    #[inline(always)]
    fn add(self, sum: S::Vector, term: S::Vector) -> S::Vector {
        self.simd.add(sum, term)
    }

    #[inline(always)]
    fn reduce(self, sum: S::Vector) -> S::Vector {
        let s = self.simd;
        let folded = s.mul32(s.shr(sum, 61), self.c);
        s.add(s.and(sum, s.splat(LOW_BITS)), folded)
    }
}

impl<S: Simd> Ring<S> for Lazy<S> {
    #[inline(always)]
    fn mul_add(self, x: S::Vector, weight: S::Vector, term: S::Vector) -> S::Vector {
        let s = self.simd;
        // high < 2^30 * 2^28, and high * 2^32 splits at bit 61. The four summands are below
        // 2^60, 2^61, 2^29 * 2^32 and LAZY_MAX: less than 2^63 together.
        let high = s.mul32(s.shr(x, 32), weight);
        let kept = s.and(s.shl(high, 32), s.splat(LOW_BITS));
        let folded = s.mul32(s.shr(high, 29), self.c);
        self.reduce(s.add(s.add(s.mul32(x, weight), term), s.add(kept, folded)))
    }
}

#[derive(Clone, Copy)]
pub struct Strict<S: Simd> {
    pub simd: S,
    pub multiple: S::Vector,
    pub ratio: S::Vector,
}

/// `x * small` modulo 2^64.
#[inline(always)]
fn wrapping_mul<S: Simd>(s: S, x: S::Vector, small: S::Vector) -> S::Vector {
    s.add(s.mul32(x, small), s.shl(s.mul32(s.shr(x, 32), small), 32))
}

impl<S: Simd> Sums<S> for Strict<S> {
    #[inline(always)]
    fn simd(self) -> S {
        self.simd
    }

    #[inline(always)]
    fn add(self, sum: S::Vector, term: S::Vector) -> S::Vector {
        let s = self.simd;
        s.reduce_once(s.add(sum, term), self.multiple)
    }

    #[inline(always)]
    fn reduce(self, sum: S::Vector) -> S::Vector {
        sum
    }
}

impl<S: Simd> Ring<S> for Strict<S> {
    #[inline(always)]
    fn mul_add(self, x: S::Vector, weight: S::Vector, term: S::Vector) -> S::Vector {
        let s = self.simd;
        // `fraction` is short of 2^32 x / multiple by less than 5, and 5 * 2^28 < 2^32. So the
        // quotient is short by at most one, and the rest is below 2 * multiple <= 2^64.
        let fraction = s.shr(s.mul32(s.shr(x, 31), self.ratio), 31);
        let quotient = s.shr(s.mul32(fraction, weight), 32);
        let rest = s.sub(
            wrapping_mul(s, x, weight),
            wrapping_mul(s, self.multiple, quotient),
        );
        self.add(s.reduce_once(rest, self.multiple), term)
    }
}

/// Sums that are never reduced, for moduli below 2^32. Their residues can grow for several steps in
/// 64 bits, and the caller applies a [`Shrinker`] before they overflow.
#[derive(Clone, Copy)]
pub struct Roomy<S: Simd>(pub S);

/// A word that has just passed a [`Shrinker`] can grow by this factor without overflow.
pub const ROOM: u64 = 1 << 30;

impl<S: Simd> Sums<S> for Roomy<S> {
    #[inline(always)]
    fn simd(self) -> S {
        self.0
    }

    #[inline(always)]
    fn add(self, sum: S::Vector, term: S::Vector) -> S::Vector {
        self.0.add(sum, term)
    }

    #[inline(always)]
    fn reduce(self, sum: S::Vector) -> S::Vector {
        sum
    }
}

/// The greatest modulus for [`Twins`].
pub const MAX_TWIN_MODULUS: u64 = 1 << 31;

/// Sums of two reduced residues in each machine word, one in each half.
#[derive(Clone, Copy)]
pub struct Twins<S: Simd> {
    simd: S,
    /// The modulus, in both halves.
    moduli: S::Vector,
}

impl<S: Simd> Twins<S> {
    #[inline(always)]
    pub fn new(simd: S, modulus: u64) -> Self {
        Self {
            simd,
            moduli: simd.splat(modulus << 32 | modulus),
        }
    }
}

impl<S: Simd> Sums<S> for Twins<S> {
    #[inline(always)]
    fn simd(self) -> S {
        self.simd
    }

    #[inline(always)]
    fn add(self, sum: S::Vector, term: S::Vector) -> S::Vector {
        // The low halves add up to less than 2^32, so no carry reaches the high ones.
        let s = self.simd;
        s.reduce_halves_once(s.add(sum, term), self.moduli)
    }

    #[inline(always)]
    fn reduce(self, sum: S::Vector) -> S::Vector {
        sum
    }
}

/// Replaces any word by a congruent one below `2^32 + 2m`, for a modulus `m < 2^32`.
#[derive(Clone, Copy)]
pub struct Shrinker {
    modulus: u64,
    /// `factor` is `2^32` modulo `m`, and `ratio` is `factor * 2^32 / m`, for Shoup's
    /// multiplication.
    factor: u64,
    ratio: u64,
}

impl Shrinker {
    pub fn new(modulus: u64) -> Option<Self> {
        let factor = (modulus < 1 << 32).then(|| (1 << 32) % modulus)?;
        Some(Self {
            modulus,
            factor,
            ratio: (factor << 32) / modulus,
        })
    }

    #[inline(always)]
    pub fn apply<S: Simd>(self, s: S, x: S::Vector) -> S::Vector {
        // The high half is multiplied by `factor`. Its quotient by `m` is short by at most one, so
        // the rest is below `2m`.
        let high = s.shr(x, 32);
        let quotient = s.shr(s.mul32(high, s.splat(self.ratio)), 32);
        let rest = s.sub(
            s.mul32(high, s.splat(self.factor)),
            s.mul32(quotient, s.splat(self.modulus)),
        );
        s.add(rest, s.and(x, s.splat(u32::MAX.into())))
    }
}

/// `with_ring!(backend, moduli, |ring| body)` compiles `body` for each back end and ring.
macro_rules! with_ring {
    ($backend:expr, $moduli:expr, |$ring:ident| $body:expr) => {{
        use $crate::arith::modular::vector::{Form, Lazy, Strict};
        match &$moduli.form {
            Form::Lazy { c } => $crate::arith::simd::with_simd!($backend, |simd| {
                let c = simd.load(c);
                let $ring = Lazy { simd, c };
                $body
            }),
            Form::Strict { multiple, ratio } => $crate::arith::simd::with_simd!($backend, |simd| {
                let multiple = simd.load(multiple);
                let ratio = simd.load(ratio);
                let $ring = Strict {
                    simd,
                    multiple,
                    ratio,
                };
                $body
            }),
        }
    }};
}
pub(crate) use with_ring;

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::arith::simd::{Backend, with_simd};
    use crate::testing::{MODULI, random_words, seeded};

    fn check(modulus: u64, below_top: u64, weight: u64) {
        let moduli = Moduli::new(&[modulus]);
        let top = match moduli.form {
            Form::Lazy { .. } => LAZY_MAX,
            Form::Strict { multiple, .. } => multiple[0] - 1,
        };
        let x = top - below_top % top;
        for backend in Backend::all() {
            let (sum, product) = with_ring!(backend, moduli, |ring| {
                let s = ring.simd();
                let v = s.splat(x);
                let sum = ring.reduce((1..LAZY_TERMS).fold(v, |sum, _| ring.add(sum, v)));
                let product = ring.mul_add(v, s.splat(weight), v);
                (s.lanes(sum), s.lanes(product))
            });
            for (got, times) in [(sum, LAZY_TERMS as u64), (product, weight + 1)] {
                let want = u128::from(x) * u128::from(times) % u128::from(modulus);
                assert!(got.iter().all(|&word| word <= top));
                assert_eq!(got.map(|word| u128::from(word % modulus)), [want; LANES]);
            }
        }
    }

    #[test]
    fn the_largest_operands_do_not_overflow() {
        for modulus in MODULI {
            for weight in [0, 1, WEIGHT_LIMIT - 1] {
                check(modulus, 0, weight);
            }
        }
    }

    #[test]
    fn a_shrunken_word_is_congruent_and_has_its_room() {
        for modulus in MODULI.into_iter().filter(|&modulus| modulus < 1 << 32) {
            for (backend, x) in Backend::all().into_iter().flat_map(|b| {
                random_words(50)
                    .into_iter()
                    .chain([0, u64::MAX])
                    .map(move |x| (b, x))
            }) {
                let [shrunken, grown] = with_simd!(backend, |s| {
                    let small = Shrinker::new(modulus).unwrap().apply(s, s.splat(x));
                    [
                        small,
                        (0..ROOM.ilog2()).fold(small, |x, _| Roomy(s).add(x, x)),
                    ]
                    .map(|x| s.lanes(x)[3])
                });
                assert_eq!(
                    (shrunken % modulus, shrunken.checked_mul(ROOM)),
                    (x % modulus, Some(grown))
                );
            }
        }
        assert!(Shrinker::new(1 << 32).is_none());
    }

    #[test]
    fn twins_add_each_half_by_itself() {
        for (backend, modulus) in (Backend::all().into_iter())
            .flat_map(|backend| [2, 998_244_353, MAX_TWIN_MODULUS].map(|m| (backend, m)))
        {
            let residues = [0, 1, modulus / 2, modulus - 1];
            for choice in 0..1 << 8 {
                let [a, b, c, d] = [0, 2, 4, 6].map(|shift| residues[choice >> shift & 3]);
                let sum = with_simd!(backend, |s| s.lanes(
                    Twins::new(s, modulus).add(s.splat(a << 32 | b), s.splat(c << 32 | d))
                ));
                assert_eq!(
                    sum,
                    [((a + c) % modulus) << 32 | ((b + d) % modulus); LANES]
                );
            }
        }
    }

    proptest! {
        #![proptest_config(seeded(2000))]
        #[test]
        fn any_operands_agree_with_division(
            modulus in 1..=1u64 << 63, shift in 0..63u32, x: u64, weight in 0..WEIGHT_LIMIT,
        ) {
            check((modulus >> shift).max(1), x, weight);
        }
    }
}
