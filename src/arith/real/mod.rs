//! Real numbers: of any precision, from dashu, and linear algebra on them and on doubles.

pub mod determinant;
mod float;
pub mod lu;

pub use self::float::{Real, floor, magnitude, power, real, rounded};
