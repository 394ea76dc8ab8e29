//! The operations that every back end provides.

pub const LANES: usize = 8;
pub type Lanes = [u64; LANES];

/// One vector in memory, on its own cache line.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Aligned(pub Lanes);

/// Integer operations wrap. The `f` operations read the same lanes as `f64`.
pub trait Simd: Copy + Send + Sync {
    type Vector: Copy;
    /// How many pairs of accumulators fit in registers; divides eight.
    const ACCUMULATOR_PAIRS: usize;
    /// Whether `fmul_add` and `fmul_sub` are sure to be single instructions.
    const HAS_FUSED_MULTIPLY: bool = true;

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
    /// Like `reduce_once`, on each half of 32 bits by itself, for `m <= 2^31`.
    fn reduce_halves_once(self, a: Self::Vector, m: Self::Vector) -> Self::Vector;
    fn transpose(self, rows: [Self::Vector; LANES]) -> [Self::Vector; LANES];

    fn fadd(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn fsub(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    fn fmul(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;
    /// `a*b + c`, rounded once.
    fn fmul_add(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// `c - a*b`, rounded once.
    fn fmul_sub(self, a: Self::Vector, b: Self::Vector, c: Self::Vector) -> Self::Vector;
    /// Exactly `a*b - q*p`, for integers with `|a*b| < 2^103` and a result below `2^52`.
    fn fcross(
        self,
        a: Self::Vector,
        b: Self::Vector,
        q: Self::Vector,
        p: Self::Vector,
    ) -> Self::Vector;

    /// `sum + a*b` in the fewest instructions, rounded once or twice.
    #[inline(always)]
    fn fadd_product(self, sum: Self::Vector, a: Self::Vector, b: Self::Vector) -> Self::Vector {
        match Self::HAS_FUSED_MULTIPLY {
            true => self.fmul_add(a, b, sum),
            false => self.fadd(self.fmul(a, b), sum),
        }
    }
}

/// Defines trait methods whose bodies are register-only intrinsics of the token's features.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! intrinsics {
    ($(fn $name:ident($($argument:ident: $type:ty),*) -> $output:ty $body:block)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: $type),*) -> $output {
            // SAFETY: `self` exists only if `detect` found the features; no pointer is involved.
            unsafe { $body }
        }
    )*};
}
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
pub(super) use intrinsics;
