//! Two 256-bit registers a vector.

use std::arch::asm;
use std::arch::x86_64::*;

use bytemuck::cast;

use super::vector::{LANES, Lanes, Simd, intrinsics};

#[derive(Clone, Copy, Debug)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("bmi2"))
        .then_some(Self(()))
    }
}

type V = [__m256i; 2];

/// Evaluates `$body` on the low halves of the named vectors, then on the high halves.
macro_rules! halves {
    ($($vector:ident),* => $body:expr) => {
        [{ $(let $vector = $vector[0];)* $body }, { $(let $vector = $vector[1];)* $body }]
    };
}

/// Multiplies the low 32 bits of each lane. This is assembly because LLVM turns the intrinsic into
/// a mask and a full 64-bit product, and inside loops fails to fuse them again.
#[inline]
#[target_feature(enable = "avx2")]
fn mul_low_halves(a: __m256i, b: __m256i) -> __m256i {
    let product;
    // SAFETY: one register-only instruction of the enabled feature.
    unsafe {
        asm!(
            "vpmuludq {}, {}, {}",
            lateout(ymm_reg) product,
            in(ymm_reg) a,
            in(ymm_reg) b,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    product
}

impl Simd for Avx2 {
    type Vector = V;
    const ACCUMULATOR_PAIRS: usize = 2;

    #[inline(always)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        // `#[inline]` lets each kernel be compiled in its caller's unit, and so in parallel.
        #[inline]
        #[target_feature(enable = "avx2,fma,bmi2")]
        fn enabled<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `self` exists only if `detect` found these features.
        unsafe { enabled(kernel) }
    }

    #[inline(always)]
    fn load(self, lanes: &Lanes) -> V {
        cast(*lanes)
    }

    #[inline(always)]
    fn lanes(self, a: V) -> Lanes {
        cast(a)
    }

    intrinsics! {
        fn splat(value: u64) -> V { [_mm256_set1_epi64x(value as i64); 2] }
        fn add(a: V, b: V) -> V { halves!(a, b => _mm256_add_epi64(a, b)) }
        fn sub(a: V, b: V) -> V { halves!(a, b => _mm256_sub_epi64(a, b)) }
        fn and(a: V, b: V) -> V { halves!(a, b => _mm256_and_si256(a, b)) }
        fn shl(a: V, bits: i32) -> V { halves!(a => _mm256_sll_epi64(a, _mm_cvtsi32_si128(bits))) }
        fn shr(a: V, bits: i32) -> V { halves!(a => _mm256_srl_epi64(a, _mm_cvtsi32_si128(bits))) }
        fn mul32(a: V, b: V) -> V { halves!(a, b => mul_low_halves(a, b)) }
        fn reduce_once(a: V, m: V) -> V {
            halves!(a, m => {
                // a - m lies in [-2^63, 2^63), so its sign bit tells which to keep.
                let less: __m256d = cast(_mm256_sub_epi64(a, m));
                cast(_mm256_blendv_pd(less, cast(a), less))
            })
        }
        fn reduce_halves_once(a: V, m: V) -> V {
            halves!(a, m => _mm256_min_epu32(a, _mm256_sub_epi32(a, m)))
        }

        fn transpose(rows: [V; LANES]) -> [V; LANES] {
            let mut columns = rows;
            for (down, across) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                for pair in 0..2 {
                    let r = 4 * down;
                    let c = 4 * across + 2 * pair;
                    // Pairs of lanes are inserted straight from memory, which spares shuffles.
                    let mut joined = [_mm256_setzero_si256(); 2];
                    for i in 0..2 {
                        let low: [__m128i; 2] = cast(rows[r + i][across]);
                        let high: [__m128i; 2] = cast(rows[r + i + 2][across]);
                        joined[i] = _mm256_set_m128i(high[pair], low[pair]);
                    }
                    columns[c][down] = _mm256_unpacklo_epi64(joined[0], joined[1]);
                    columns[c + 1][down] = _mm256_unpackhi_epi64(joined[0], joined[1]);
                }
            }
            columns
        }

        fn fadd(a: V, b: V) -> V { halves!(a, b => cast(_mm256_add_pd(cast(a), cast(b)))) }
        fn fsub(a: V, b: V) -> V { halves!(a, b => cast(_mm256_sub_pd(cast(a), cast(b)))) }
        fn fmul(a: V, b: V) -> V { halves!(a, b => cast(_mm256_mul_pd(cast(a), cast(b)))) }
        fn fmul_add(a: V, b: V, c: V) -> V {
            halves!(a, b, c => cast(_mm256_fmadd_pd(cast(a), cast(b), cast(c))))
        }
        fn fmul_sub(a: V, b: V, c: V) -> V {
            halves!(a, b, c => cast(_mm256_fnmadd_pd(cast(a), cast(b), cast(c))))
        }
        fn fcross(a: V, b: V, q: V, p: V) -> V {
            halves!(a, b, q, p => {
                let high = _mm256_mul_pd(cast(a), cast(b));
                let low = _mm256_fmsub_pd(cast(a), cast(b), high);
                cast(_mm256_add_pd(_mm256_fnmadd_pd(cast(q), cast(p), high), low))
            })
        }
    }
}
