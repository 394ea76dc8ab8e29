//! Eight 64-bit lanes on every back end, so data layouts never depend on the CPU.
//!
//! A value of a [`Simd`] type proves that the CPU has its instructions. Kernels are written once
//! over the trait and entered through [`with_simd!`]. Everything they call must be
//! `#[inline(always)]`, or it is compiled without those instructions.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
pub mod buffer;
mod portable;

pub const LANES: usize = 8;
pub type Lanes = [u64; LANES];

/// One vector in memory, on its own cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Block(pub Lanes);

/// Integer operations wrap. The `f` operations read the same lanes as `f64`.
pub trait Simd: Copy + Send + Sync {
    type Vector: Copy;
    /// How many pairs of accumulators fit in registers; divides eight.
    const ACCUMULATOR_PAIRS: usize;

    /// Runs `kernel` with this back end's instructions enabled.
    fn enter<R>(self, kernel: impl FnOnce() -> R) -> R;

    fn splat(self, value: u64) -> Self::Vector;
    fn load(self, lanes: &Lanes) -> Self::Vector;
    fn lanes(self, a: Self::Vector) -> Lanes;
    fn add(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn sub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn shl(self, a: Self::Vector, bits: i32) -> Self::Vector;
    fn shr(self, a: Self::Vector, bits: i32) -> Self::Vector;
    /// The 64-bit products of the low halves.
    fn mul32(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a mod m`, for `a < 2m` and `m <= 2^63`.
    fn reduce_once(self, a: Self::Vector, m: Self::Vector) -> Self::Vector;
    fn transpose(self, rows: [Self::Vector; LANES]) -> [Self::Vector; LANES];

    fn fadd(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn fsub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn fmul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// To the nearest integer.
    fn fround(self, a: Self::Vector) -> Self::Vector;
    /// Exactly `a*b - q*p`, for integers with `|a*b| < 2^103` and a result below `2^52`.
    fn fcross(
        self,
        a: Self::Vector,
        b: Self::Vector,
        q: Self::Vector,
        p: Self::Vector,
    ) -> Self::Vector;
}

#[derive(Clone, Copy, Debug)]
pub enum Backend {
    #[cfg(target_arch = "x86_64")]
    Avx512(avx512::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(avx2::Avx2),
    Portable(portable::Portable),
}

impl Backend {
    pub const PORTABLE: Self = Self::Portable(portable::Portable);

    pub fn avx512() -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        return avx512::Avx512::detect().map(Self::Avx512);
        #[cfg(not(target_arch = "x86_64"))]
        None
    }

    pub fn avx2() -> Option<Self> {
        #[cfg(target_arch = "x86_64")]
        return avx2::Avx2::detect().map(Self::Avx2);
        #[cfg(not(target_arch = "x86_64"))]
        None
    }

    pub fn best() -> Self {
        Self::avx512().or_else(Self::avx2).unwrap_or(Self::PORTABLE)
    }

    /// Every back end this CPU runs; the others are named on stderr.
    #[cfg(test)]
    pub fn all() -> Vec<Self> {
        use std::io::Write;
        let mut found = vec![Self::PORTABLE];
        for (name, backend) in [("avx2", Self::avx2()), ("avx512", Self::avx512())] {
            match backend {
                Some(backend) => found.push(backend),
                // Not eprintln!, which the test harness would swallow.
                None => writeln!(std::io::stderr(), "skipped: this CPU lacks {name}").unwrap(),
            }
        }
        found
    }
}

/// `with_simd!(backend, |simd| body)` compiles `body` for each back end and runs one.
macro_rules! with_simd {
    ($backend:expr, |$simd:ident| $body:expr) => {{
        use $crate::arith::simd::{Backend, Simd};
        match $backend {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512($simd) => $simd.enter(
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2($simd) => $simd.enter(
                #[inline(always)]
                || $body,
            ),
            Backend::Portable($simd) => $simd.enter(
                #[inline(always)]
                || $body,
            ),
        }
    }};
}
pub(crate) use with_simd;

/// Defines trait methods whose bodies are register-only intrinsics of the token's features.
#[cfg(target_arch = "x86_64")]
macro_rules! intrinsics {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: $type),*) -> $output {
            // SAFETY: `self` exists only if `detect` found the features; no pointer is involved.
            unsafe { $body }
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
use intrinsics;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn transpose_swaps_rows_and_lanes() {
        let rows: [Lanes; 8] = std::array::from_fn(|i| std::array::from_fn(|j| (8 * i + j) as u64));
        for backend in Backend::all() {
            let columns = with_simd!(backend, |simd| simd
                .transpose(rows.map(|row| simd.load(&row)))
                .map(|column| simd.lanes(column)));
            for (i, j) in (0..64).map(|k| (k / 8, k % 8)) {
                assert_eq!(columns[i][j], rows[j][i], "{backend:?}");
            }
        }
    }
}
