//! Chinese remaindering by a product tree, in quasi-linear time.
//!
//! With `M` the product of the primes and `r[i]` the residues,
//! `x = sum(r[i] * w[i] * M / p[i]) mod M`, where the weight `w[i]` inverts `M / p[i]` modulo
//! `p[i]`.
//!
//! The cofactor `M / p[i]` is congruent modulo `p[i]` to `S = sum(M / p[i])`, since `p[i]` divides
//! every other term. The residues of `S` come from the fraction `S / M` by a scaled remainder tree
//! (Bernstein, 2004), which multiplies where a plain one would divide.

use num_bigint::{BigInt, BigUint};
use num_traits::One;

use crate::arith::integer::divide::{div_rem, reciprocal};
use crate::arith::integer::multiply::{join, mul};
use crate::arith::limbs::{add_multiple, multiply, to_natural};
use crate::arith::modular::Modulus;
use crate::arith::simd::Backend;

const LEAF_PRIMES: usize = 16;
/// Extra bits in each fraction. A level of the remainder tree at most doubles the error, and there
/// are fewer than 40 levels.
const GUARD_BITS: u64 = 64;

struct Node {
    product: BigUint,
    children: Option<Box<[Node; 2]>>,
}

pub struct Crt<'a> {
    backend: Backend,
    primes: &'a [u64],
    root: Node,
    weights: Vec<u64>,
}

impl<'a> Crt<'a> {
    /// Builds the tree and the weights. The primes must be distinct, and there must be at least
    /// one.
    pub fn new(backend: Backend, primes: &'a [u64]) -> Self {
        let root = Node::new(backend, primes);
        let mut weights = vec![1; primes.len()];
        let fraction = if root.children.is_some() {
            let bits = root.product.bits();
            let (sum, inverse) = join(
                bits,
                || root.combine(backend, primes, &weights),
                || reciprocal(backend, &root.product, bits + GUARD_BITS),
            );
            mul(backend, &sum, &inverse) >> bits
        } else {
            let sum = root.combine(backend, primes, &weights);
            (sum << root.precision()) / &root.product
        };
        root.find_weights(backend, fraction, primes, &mut weights);
        Self {
            backend,
            primes,
            root,
            weights,
        }
    }

    /// The least non-negative integer with these residues, one for each prime.
    pub fn natural(&self, residues: impl IntoIterator<Item = u64>) -> BigUint {
        let scale = |((&p, &weight), residue)| Modulus(p).mul(weight, residue);
        let pairs = self.primes.iter().zip(&self.weights);
        let scaled: Vec<u64> = pairs.zip(residues).map(scale).collect();
        let sum = self.root.combine(self.backend, self.primes, &scaled);
        div_rem(self.backend, &sum, &self.root.product).1
    }

    /// The integer of least size with these residues.
    pub fn integer(&self, residues: impl IntoIterator<Item = u64>) -> BigInt {
        let x = self.natural(residues);
        let complement = &self.root.product - &x;
        if complement < x {
            -BigInt::from(complement)
        } else {
            x.into()
        }
    }
}

impl Node {
    fn new(backend: Backend, primes: &[u64]) -> Self {
        if primes.len() <= LEAF_PRIMES {
            let product = primes.iter().product();
            return Self {
                product,
                children: None,
            };
        }
        let (low, high) = primes.split_at(primes.len() / 2);
        let bits = 64 * primes.len() as u64;
        let (low, high) = join(
            bits,
            || Self::new(backend, low),
            || Self::new(backend, high),
        );
        Self {
            product: mul(backend, &low.product, &high.product),
            children: Some(Box::new([low, high])),
        }
    }

    fn precision(&self) -> u64 {
        self.product.bits() + GUARD_BITS
    }

    /// `sum(values[i] * product / primes[i])`.
    fn combine(&self, backend: Backend, primes: &[u64], values: &[u64]) -> BigUint {
        let Some([low, high]) = self.children.as_deref() else {
            // Each prime adds at most one limb.
            let mut sum = [0; LEAF_PRIMES + 1];
            let mut product = [0; LEAF_PRIMES + 1];
            product[0] = 1;
            for (len, (&p, &value)) in (1..).zip(primes.iter().zip(values)) {
                sum[len] = multiply(&mut sum[..len], p);
                add_multiple(&mut sum, &product[..len], value);
                product[len] = multiply(&mut product[..len], p);
            }
            return to_natural(&sum);
        };
        let half = primes.len() / 2;
        let side = |node: &Self, other: &Self, primes, values| {
            mul(
                backend,
                &node.combine(backend, primes, values),
                &other.product,
            )
        };
        let (left, right) = join(
            self.product.bits(),
            || side(low, high, &primes[..half], &values[..half]),
            || side(high, low, &primes[half..], &values[half..]),
        );
        left + right
    }

    /// Writes the weights of this node's primes to `out`. `fraction / 2^precision` approximates
    /// `S / product` modulo 1, so multiplying it by one child's product gives the other child's
    /// fraction.
    fn find_weights(&self, backend: Backend, fraction: BigUint, primes: &[u64], out: &mut [u64]) {
        let precision = self.precision();
        let fraction = fraction & ((BigUint::one() << precision) - 1u8);
        let Some([low, high]) = self.children.as_deref() else {
            let rest =
                (fraction * &self.product + (BigUint::one() << (precision - 1))) >> precision;
            for (weight, &p) in out.iter_mut().zip(primes) {
                *weight = Modulus(p).inverse(Modulus(p).of(&rest));
            }
            return;
        };
        let side = |node: &Self, other: &Self, primes, out: &mut [u64]| {
            let scaled = mul(backend, &fraction, &other.product) >> (precision - node.precision());
            node.find_weights(backend, scaled, primes, out);
        };
        let half = primes.len() / 2;
        let (left, right) = out.split_at_mut(half);
        join(
            precision,
            || side(low, high, &primes[..half], left),
            || side(high, low, &primes[half..], right),
        );
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::arith::modular::primes::word_primes;
    use crate::testing::{random_natural, seeded};

    fn check(count: usize) {
        let primes = word_primes(0, count);
        let crt = Crt::new(Backend::best(), &primes);
        let product: BigUint = primes.iter().product();
        for x in [
            BigUint::ZERO,
            &product - 1u8,
            random_natural(product.bits() - 1),
        ] {
            assert_eq!(crt.natural(primes.iter().map(|&p| Modulus(p).of(&x))), x);
        }
        assert_eq!(crt.integer(primes.iter().map(|p| p - 5)), (-5).into());
    }

    #[test]
    fn a_deep_tree_inverts_reduction() {
        check(3_000);
    }

    proptest! {
        #![proptest_config(seeded(40))]
        #[test]
        fn any_tree_inverts_reduction(count in 1..150usize) {
            check(count);
        }
    }
}
