//! The cost of arithmetic on huge integers.

use super::measured::MEASURED;
use crate::arith::integer::multiply::MAX_BITS;

/// Product trees and printing stop halving at about this size.
const LEAF_BITS: f64 = 2000.0;
/// At the top of a product tree, both operands and the result are held as transforms.
const ANSWER_BYTES_A_BIT: f64 = 5.0;

/// The time of one multiplication with a result of `bits` bits.
pub fn product_seconds(bits: f64, slowdown: f64) -> f64 {
    match bits > MAX_BITS {
        true => f64::INFINITY,
        false => bits * (bits + 2.0).log2() * MEASURED.product_bit * slowdown,
    }
}

/// The time of a product tree for `bits` bits.
pub fn tree_seconds(bits: f64, slowdown: f64) -> f64 {
    product_seconds(bits, slowdown) * (bits / LEAF_BITS + 2.0).log2()
}

/// Printing goes down a tree with one product at each node, after a division at the top.
pub fn printing_seconds(bits: f64, slowdown: f64) -> f64 {
    1.2 * tree_seconds(bits, slowdown)
}

/// A CRT, with its weights, takes three trees; then the answer is printed.
pub fn assembling_seconds(bits: f64, slowdown: f64) -> f64 {
    3.0 * tree_seconds(bits, slowdown) + printing_seconds(bits, slowdown)
}

/// The peak memory of assembling and printing an answer.
pub fn answer_bytes(bits: f64) -> f64 {
    ANSWER_BYTES_A_BIT * bits
}
