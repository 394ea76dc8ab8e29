//! Integers of any size.

pub mod array;
mod basis;
pub mod combine;
pub mod crt;
pub mod decimal;
pub mod divide;
pub mod gcd;
pub mod list;
pub mod multiply;
mod redundant;
pub mod residue_dot;
mod segments;
mod short;
pub mod transformed;
