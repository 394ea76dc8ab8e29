//! Multiplying by the weights, on integers held in doubles with one modulus in each lane.
//!
//! A pass takes a difference along each of up to `r` axes, and then multiplies an entry, which also
//! reduces it. The differences double its size `r` times, so the moduli leave that many bits free.

use crate::arith::modular::field::Field;
use crate::arith::simd::{Aligned, Lanes, Simd};

/// The arithmetic with which a pass multiplies its entries by their weights.
pub trait Scale<S: Simd>: Copy {
    /// The form that a weight has in the table.
    type Stored: Copy;

    /// Whether the arithmetic is so light that the loops around it are worth unrolling further.
    const IS_LIGHT: bool;

    fn simd(self) -> S;

    fn load(self, weight: &Self::Stored) -> S::Vector;

    /// The product of two weights.
    fn product(self, a: S::Vector, b: S::Vector) -> S::Vector;

    /// `x` times a weight, modulo the moduli of an entry's `vector`-th vector.
    fn apply(self, x: S::Vector, weight: S::Vector, vector: usize) -> S::Vector;
}

/// The arithmetic for exact weights `w`, the same in all lanes, and moduli `2^k - c` with
/// `k = 53 - r`. Since `2^k` is congruent to `c`, four floating-point operations multiply and
/// reduce:
///
/// ```text
/// high = x w, rounded to a multiple q 2^k
/// return (x w - high) + high (c / 2^k)
/// ```
///
/// The first term is at most `2^(k-1)` in size. The second is `q c`, which for `|x| <= 2^53` is at
/// most `(2^r w + 1) c`. So if [`small_suits`] holds, the result is at most `2^k`, and after the
/// next differences again at most `2^53`.
#[derive(Clone, Copy)]
pub struct Small<S: Simd, const G: usize> {
    simd: S,
    /// A number so large that adding it rounds a double to a multiple of `2^k`.
    rounder: S::Vector,
    /// `c / 2^k`.
    offset_ratios: [S::Vector; G],
}

pub fn small_bits(axes: usize) -> u32 {
    53 - axes as u32
}

/// Whether [`Small`] is exact for these weights, and moduli this far under their power of two.
pub fn small_suits(axes: usize, largest_weight: f64, largest_offset: f64) -> bool {
    (f64::from(1 << axes) * largest_weight + 1.0) * largest_offset
        <= (1u64 << (small_bits(axes) - 1)) as f64
}

/// `c / 2^bits` for each modulus `2^bits - c`, as the bits of a double.
pub fn offset_ratios(bits: u32, moduli: &Lanes) -> Lanes {
    let power = (1u64 << bits) as f64;
    moduli.map(|p| ((power - p as f64) / power).to_bits())
}

impl<S: Simd, const G: usize> Small<S, G> {
    #[inline(always)]
    pub fn new(simd: S, bits: u32, of_moduli: &[Lanes]) -> Self {
        let power = (1u64 << bits) as f64;
        let mut offset_ratios = [simd.splat(0); G];
        for (ratio, lanes) in offset_ratios.iter_mut().zip(of_moduli) {
            *ratio = simd.load(lanes);
        }
        Self {
            simd,
            rounder: simd.splat(((3u64 << 51) as f64 * power).to_bits()),
            offset_ratios,
        }
    }
}

impl<S: Simd, const G: usize> Scale<S> for Small<S, G> {
    type Stored = f64;

    const IS_LIGHT: bool = true;

    #[inline(always)]
    fn simd(self) -> S {
        self.simd
    }

    #[inline(always)]
    fn load(self, weight: &f64) -> S::Vector {
        self.simd.splat(weight.to_bits())
    }

    #[inline(always)]
    fn product(self, a: S::Vector, b: S::Vector) -> S::Vector {
        self.simd.fmul(a, b)
    }

    #[inline(always)]
    fn apply(self, x: S::Vector, weight: S::Vector, vector: usize) -> S::Vector {
        let s = self.simd;
        let negated_high = s.fsub(self.rounder, s.fmul_add(x, weight, self.rounder));
        s.fmul_sub(
            negated_high,
            self.offset_ratios[vector],
            s.fmul_add(x, weight, negated_high),
        )
    }
}

/// The arithmetic for weights of any size, which are reduced like the entries, and any moduli below
/// `2^(51 - r)` with `r >= 2`.
///
/// In units of the modulus, [`Field::mul`] gives at most `0.5 + 0.19 |a| |b| 2^(2 - r)`. So weights
/// stay below 0.56, and a product below 0.87 if its entry was below `0.87 * 2^r`.
#[derive(Clone, Copy)]
pub struct General<S: Simd, const IS_WEIGHED: bool>(Field<S>);

pub fn general_bits(axes: usize) -> u32 {
    51 - axes as u32
}

impl<S: Simd, const IS_WEIGHED: bool> General<S, IS_WEIGHED> {
    #[inline(always)]
    pub fn new(simd: S, moduli: &Lanes) -> Self {
        let p = moduli.map(|p| (p as f64).to_bits());
        let reciprocal = moduli.map(|p| (1.0 / p as f64).to_bits());
        Self(Field {
            simd,
            p: simd.load(&p),
            reciprocal: simd.load(&reciprocal),
        })
    }
}

/// In a pass that is not weighed, the table gives only ones. An entry's weight is then zero or one,
/// which saves most of the arithmetic.
impl<S: Simd, const IS_WEIGHED: bool> Scale<S> for General<S, IS_WEIGHED> {
    type Stored = Aligned;

    const IS_LIGHT: bool = false;

    #[inline(always)]
    fn simd(self) -> S {
        self.0.simd
    }

    #[inline(always)]
    fn load(self, weight: &Aligned) -> S::Vector {
        self.0.get(weight)
    }

    #[inline(always)]
    fn product(self, a: S::Vector, b: S::Vector) -> S::Vector {
        if IS_WEIGHED { self.0.mul(a, b) } else { a }
    }

    #[inline(always)]
    fn apply(self, x: S::Vector, weight: S::Vector, _: usize) -> S::Vector {
        if IS_WEIGHED {
            self.0.mul(x, weight)
        } else {
            self.0.reduce(self.0.simd.fmul(x, weight))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::simd::{Backend, LANES, with_simd};
    use crate::testing::random_words;

    #[test]
    fn extreme_operands_stay_exact_and_within_their_bounds() {
        for (backend, axes) in Backend::all()
            .into_iter()
            .flat_map(|backend| (2..=8).map(move |axes| (backend, axes)))
        {
            let k = small_bits(axes);
            let offset = 4001;
            let largest = ((1u64 << (k - 1)) / offset - 1) >> axes;
            assert!(
                small_suits(axes, largest as f64, offset as f64)
                    && !small_suits(axes, largest as f64 + 2.0, offset as f64)
            );
            let small = (1 << k) - offset;
            let general = (1u64 << general_bits(axes)) - 1;
            for (i, noise) in random_words(200).into_iter().enumerate() {
                let near = |top: f64| {
                    (top.floor() - (noise % 4096 * i as u64) as f64) * [1.0, -1.0][i % 2]
                };
                let x = near(53f64.exp2());
                let y = near(0.87 * (general << axes) as f64);
                let w = near(0.56 * general as f64);
                let [by_small, by_general] = with_simd!(backend, |s| {
                    let splat = |x: f64| s.splat(x.to_bits());
                    let by_small = Small::<_, 1>::new(s, k, &[offset_ratios(k, &[small; LANES])])
                        .apply(splat(x), splat(largest as f64), 0);
                    let by_general =
                        General::<_, true>::new(s, &[general; LANES]).apply(splat(y), splat(w), 0);
                    [by_small, by_general].map(|v| f64::from_bits(s.lanes(v)[7]))
                });
                assert!(
                    by_small.abs() <= (1u64 << k) as f64
                        && by_general.abs() <= 0.87 * general as f64
                );
                assert_eq!(
                    (x as i128 * i128::from(largest) - by_small as i128) % i128::from(small),
                    0
                );
                assert_eq!(
                    (y as i128 * w as i128 - by_general as i128) % i128::from(general),
                    0
                );
            }
        }
    }
}
