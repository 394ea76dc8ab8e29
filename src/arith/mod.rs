//! Arithmetic that knows nothing of permutations.

pub mod accumulator;
pub mod buffer;
pub mod cells;
pub mod convolution;
pub mod crt;
pub mod decimal;
pub mod divide;
pub mod gram;
pub mod huge;
pub mod lfsr;
pub mod matrix;
pub mod modular;
pub mod ntt;
pub mod primes;
pub mod ring;
pub mod series;
pub mod simd;
pub mod spectrum;
pub mod sums;
pub mod wide;
