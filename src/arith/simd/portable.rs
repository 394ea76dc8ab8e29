//! Plain arrays, which the compiler vectorises as far as the target allows.

use std::array::from_fn;

use super::vector::{LANES, Lanes, Simd};

#[derive(Clone, Copy, Debug)]
pub struct Portable;

/// Defines trait methods lane by lane; `$i` is the lane.
macro_rules! lanewise {
    ($(fn $name:ident($($argument:ident: $type:ty),*) |$i:pat_param| $body:expr;)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: $type),*) -> Lanes {
            from_fn(|$i| $body)
        }
    )*};
}

#[inline(always)]
fn real(bits: u64) -> f64 {
    f64::from_bits(bits)
}

#[inline(always)]
fn integer(bits: u64) -> i64 {
    real(bits) as i64
}

impl Simd for Portable {
    type Vector = Lanes;
    const ACCUMULATOR_PAIRS: usize = 1;
    const HAS_FUSED_MULTIPLY: bool = false;

    // A function for each kernel, as on the other back ends, keeps the compile time down.
    #[inline(never)]
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R {
        kernel()
    }

    #[inline(always)]
    fn transpose(self, rows: [Lanes; LANES]) -> [Lanes; LANES] {
        from_fn(|i| from_fn(|j| rows[j][i]))
    }

    lanewise! {
        fn splat(value: u64) |_| value;
        fn load(lanes: &Lanes) |i| lanes[i];
        fn lanes(a: Lanes) |i| a[i];
        fn add(a: Lanes, b: Lanes) |i| a[i].wrapping_add(b[i]);
        fn sub(a: Lanes, b: Lanes) |i| a[i].wrapping_sub(b[i]);
        fn and(a: Lanes, b: Lanes) |i| a[i] & b[i];
        fn shl(a: Lanes, bits: i32) |i| a[i] << bits;
        fn shr(a: Lanes, bits: i32) |i| a[i] >> bits;
        fn mul32(a: Lanes, b: Lanes) |i| u64::from(a[i] as u32) * u64::from(b[i] as u32);
        fn reduce_once(a: Lanes, m: Lanes) |i| a[i].min(a[i].wrapping_sub(m[i]));
        fn reduce_halves_once(a: Lanes, m: Lanes) |i| {
            let half = |a: u32, m: u32| u64::from(a.min(a.wrapping_sub(m)));
            half(a[i] as u32, m[i] as u32) | half((a[i] >> 32) as u32, (m[i] >> 32) as u32) << 32
        };
        fn fadd(a: Lanes, b: Lanes) |i| (real(a[i]) + real(b[i])).to_bits();
        fn fsub(a: Lanes, b: Lanes) |i| (real(a[i]) - real(b[i])).to_bits();
        fn fmul(a: Lanes, b: Lanes) |i| (real(a[i]) * real(b[i])).to_bits();
        fn fmul_add(a: Lanes, b: Lanes, c: Lanes) |i| {
            real(a[i]).mul_add(real(b[i]), real(c[i])).to_bits()
        };
        fn fmul_sub(a: Lanes, b: Lanes, c: Lanes) |i| {
            (-real(a[i])).mul_add(real(b[i]), real(c[i])).to_bits()
        };
        // The result is small, so it survives wrapping, and no fused multiply-add is needed.
        fn fcross(a: Lanes, b: Lanes, q: Lanes, p: Lanes) |i| {
            let product = integer(a[i]).wrapping_mul(integer(b[i]));
            (product.wrapping_sub(integer(q[i]).wrapping_mul(integer(p[i]))) as f64).to_bits()
        };
    }
}
