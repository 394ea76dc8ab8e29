//! Matrices modulo a word: dense products, and sparse sums applied in place.

pub mod dense;
pub mod in_place;
pub mod sparse;
