//! One 512-bit register a vector.

use std::arch::asm;
use std::arch::x86_64::*;

use bytemuck::cast;

use super::vector::{LANES, Lanes, Simd, intrinsics};

#[derive(Clone, Copy, Debug)]
pub struct Avx512(());

impl Avx512 {
    pub fn detect() -> Option<Self> {
        (is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("bmi2"))
        .then_some(Self(()))
    }
}

type V = __m512i;

/// Multiplies the low 32 bits of each lane. This is assembly because LLVM turns the intrinsic into
/// a mask and a full 64-bit product, and inside loops fails to fuse them again.
#[inline]
#[target_feature(enable = "avx512f")]
fn mul_low_halves(a: V, b: V) -> V {
    let product;
    // SAFETY: one register-only instruction of the enabled feature.
    unsafe {
        asm!(
            "vpmuludq {}, {}, {}",
            lateout(zmm_reg) product,
            in(zmm_reg) a,
            in(zmm_reg) b,
            options(pure, nomem, nostack, preserves_flags),
        );
    }
    product
}

impl Simd for Avx512 {
    type Vector = V;
    const ACCUMULATOR_PAIRS: usize = 8;

    #[inline(always)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        // `#[inline]` lets each kernel be compiled in its caller's unit, and so in parallel.
        #[inline]
        #[target_feature(enable = "avx512f,avx512dq,bmi2")]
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
        fn splat(value: u64) -> V { _mm512_set1_epi64(value as i64) }
        fn add(a: V, b: V) -> V { _mm512_add_epi64(a, b) }
        fn sub(a: V, b: V) -> V { _mm512_sub_epi64(a, b) }
        fn and(a: V, b: V) -> V { _mm512_and_si512(a, b) }
        fn shl(a: V, bits: i32) -> V { _mm512_sll_epi64(a, _mm_cvtsi32_si128(bits)) }
        fn shr(a: V, bits: i32) -> V { _mm512_srl_epi64(a, _mm_cvtsi32_si128(bits)) }
        fn mul32(a: V, b: V) -> V { mul_low_halves(a, b) }
        fn reduce_once(a: V, m: V) -> V { _mm512_min_epu64(a, _mm512_sub_epi64(a, m)) }
        fn reduce_halves_once(a: V, m: V) -> V { _mm512_min_epu32(a, _mm512_sub_epi32(a, m)) }

        fn transpose(rows: [V; LANES]) -> [V; LANES] {
            let mut a = rows;
            let mut b = rows;
            for i in [0, 2, 4, 6] {
                a[i] = _mm512_unpacklo_epi64(rows[i], rows[i + 1]);
                a[i + 1] = _mm512_unpackhi_epi64(rows[i], rows[i + 1]);
            }
            for i in [0, 1, 4, 5] {
                b[i] = _mm512_shuffle_i64x2::<0x88>(a[i], a[i + 2]);
                b[i + 2] = _mm512_shuffle_i64x2::<0xdd>(a[i], a[i + 2]);
            }
            for i in 0..4 {
                a[i] = _mm512_shuffle_i64x2::<0x88>(b[i], b[i + 4]);
                a[i + 4] = _mm512_shuffle_i64x2::<0xdd>(b[i], b[i + 4]);
            }
            a
        }

        fn fadd(a: V, b: V) -> V { cast(_mm512_add_pd(cast(a), cast(b))) }
        fn fsub(a: V, b: V) -> V { cast(_mm512_sub_pd(cast(a), cast(b))) }
        fn fmul(a: V, b: V) -> V { cast(_mm512_mul_pd(cast(a), cast(b))) }
        fn fmul_add(a: V, b: V, c: V) -> V { cast(_mm512_fmadd_pd(cast(a), cast(b), cast(c))) }
        fn fmul_sub(a: V, b: V, c: V) -> V { cast(_mm512_fnmadd_pd(cast(a), cast(b), cast(c))) }
        fn fcross(a: V, b: V, q: V, p: V) -> V {
            let high = _mm512_mul_pd(cast(a), cast(b));
            let low = _mm512_fmsub_pd(cast(a), cast(b), high);
            cast(_mm512_add_pd(_mm512_fnmadd_pd(cast(q), cast(p), high), low))
        }
    }
}
