//! Four 128-bit registers a vector.

use std::arch::aarch64::*;

use bytemuck::cast;

use super::vector::{LANES, Lanes, Simd, intrinsics};

#[derive(Clone, Copy, Debug)]
pub struct Neon(());

impl Neon {
    pub fn detect() -> Option<Self> {
        std::arch::is_aarch64_feature_detected!("neon").then_some(Self(()))
    }
}

type V = [uint64x2_t; 4];

/// Evaluates `$body` on each quarter of the named vectors.
macro_rules! quarters {
    ($($vector:ident),* => $body:expr) => {[
        { $(let $vector = $vector[0];)* $body },
        { $(let $vector = $vector[1];)* $body },
        { $(let $vector = $vector[2];)* $body },
        { $(let $vector = $vector[3];)* $body },
    ]};
}

impl Simd for Neon {
    type Vector = V;

    const ACCUMULATOR_PAIRS: usize = 2;

    #[inline(always)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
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
        fn splat(value: u64) -> V { [vdupq_n_u64(value); 4] }
        fn add(a: V, b: V) -> V { quarters!(a, b => vaddq_u64(a, b)) }
        fn sub(a: V, b: V) -> V { quarters!(a, b => vsubq_u64(a, b)) }
        fn and(a: V, b: V) -> V { quarters!(a, b => vandq_u64(a, b)) }
        fn shl(a: V, bits: i32) -> V { quarters!(a => vshlq_u64(a, vdupq_n_s64(bits.into()))) }
        fn shr(a: V, bits: i32) -> V { quarters!(a => vshlq_u64(a, vdupq_n_s64((-bits).into()))) }
        fn mul32(a: V, b: V) -> V {
            // The low halves of two quarters share a register, and each gets a widening product.
            let lows = |x: V, pair: usize| vuzp1q_u32(cast(x[2 * pair]), cast(x[2 * pair + 1]));
            let a0 = lows(a, 0);
            let b0 = lows(b, 0);
            let a1 = lows(a, 1);
            let b1 = lows(b, 1);
            [
                vmull_u32(vget_low_u32(a0), vget_low_u32(b0)),
                vmull_high_u32(a0, b0),
                vmull_u32(vget_low_u32(a1), vget_low_u32(b1)),
                vmull_high_u32(a1, b1),
            ]
        }
        fn reduce_once(a: V, m: V) -> V {
            quarters!(a, m => vsubq_u64(a, vandq_u64(m, vcgeq_u64(a, m))))
        }
        fn reduce_halves_once(a: V, m: V) -> V {
            quarters!(a, m => cast(vminq_u32(cast(a), vsubq_u32(cast(a), cast(m)))))
        }
        fn transpose(rows: [V; LANES]) -> [V; LANES] {
            let mut columns = rows;
            for down in 0..4 {
                for across in 0..4 {
                    let upper = rows[2 * down][across];
                    let lower = rows[2 * down + 1][across];
                    columns[2 * across][down] = vzip1q_u64(upper, lower);
                    columns[2 * across + 1][down] = vzip2q_u64(upper, lower);
                }
            }
            columns
        }
        fn fadd(a: V, b: V) -> V { quarters!(a, b => cast(vaddq_f64(cast(a), cast(b)))) }
        fn fsub(a: V, b: V) -> V { quarters!(a, b => cast(vsubq_f64(cast(a), cast(b)))) }
        fn fmul(a: V, b: V) -> V { quarters!(a, b => cast(vmulq_f64(cast(a), cast(b)))) }
        fn fmul_add(a: V, b: V, c: V) -> V {
            quarters!(a, b, c => cast(vfmaq_f64(cast(c), cast(a), cast(b))))
        }
        fn fmul_sub(a: V, b: V, c: V) -> V {
            quarters!(a, b, c => cast(vfmsq_f64(cast(c), cast(a), cast(b))))
        }
        fn fcross(a: V, b: V, q: V, p: V) -> V {
            quarters!(a, b, q, p => {
                let high = vmulq_f64(cast(a), cast(b));
                let negated_low = vfmsq_f64(high, cast(a), cast(b));
                cast(vsubq_f64(vfmsq_f64(high, cast(q), cast(p)), negated_low))
            })
        }
    }
}
