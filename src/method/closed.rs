//! The closed cases: one word, or all `n! / λ!^m` of them.
//!
//! The multinomial is built from its prime factors, so it needs no division and suits any
//! modulus. O(n) sieving, and a product tree for an exact value.

use num_bigint::BigUint;
use rayon::prelude::*;

use super::walk::checked;
use super::{Context, Cost, Engine, Task, answer_bytes, tree_seconds};
use crate::arith::integer::multiply;
use crate::arith::modular::Modulus;
use crate::arith::modular::primes::{Sieve, factor, word_primes};
use crate::ball::Ball;
use crate::error::Result;
use crate::machine::Machine;
use crate::size;

/// The longest word worth sieving for.
const MAX_LENGTH: f64 = 1e15;

pub struct Closed;

impl Engine for Closed {
    fn cost(&self, task: Task, &Machine { slowdown, .. }: &Machine) -> Cost {
        let n = task.ball.length() as f64;
        if shortcut(task).is_some() {
            return Cost::default();
        } else if n > MAX_LENGTH {
            return Cost::out_of_reach(0.0);
        }
        let bits = task.modulus.map_or(size::bits(task.ball), |_| 0.0);
        Cost {
            serial_seconds: task.modulus.map_or(5e-9 * n, |_| 0.0),
            parallel_seconds: 3e-9 * n + 3.0 * tree_seconds(bits, slowdown),
            shared_bytes: n.sqrt() + answer_bytes(bits),
            ..Cost::default()
        }
    }

    fn value(&self, task: Task, context: Context) -> Result<BigUint> {
        if let Some(value) = shortcut(task) {
            return Ok(value.into());
        }
        let (ball, backend) = (task.ball, context.backend);
        let sieve = Sieve::new(ball.length() as u64);
        let segments = (0..sieve.segments()).into_par_iter().map(|index| {
            context.meter.advance(1.0 / sieve.segments() as f64)?;
            Ok(sieve.segment(index).map(|p| (p, exponent(ball, p) as u64)))
        });
        if let Some(modulus) = task.modulus.map(Modulus) {
            let times = |product, (p, e)| modulus.mul(product, modulus.pow(p, e));
            let parts = segments.map(|powers: Result<_>| Ok(powers?.fold(1, times)));
            return Ok(parts.try_reduce(|| 1, |a, b| Ok(modulus.mul(a, b)))?.into());
        }
        let power = |(p, e): (u64, u64)| multiply::pow(backend, &p.into(), e);
        let parts = segments.map(|powers| {
            Ok(multiply::product(
                backend,
                &powers?.map(power).collect::<Vec<_>>(),
            ))
        });
        let value = multiply::product(backend, &parts.collect::<Result<Vec<_>>>()?);

        let spare = Modulus(word_primes(context.first_prime, 1)[0]);
        let labellings = spare.pow(spare.factorial(ball.lambda()), ball.symbols());
        let residue = spare.mul(
            spare.factorial(ball.length() as u64),
            spare.inverse(labellings),
        );
        checked(value, spare.0, residue)
    }
}

/// The value, if it is plainly one or zero.
fn shortcut(Task { ball, modulus }: Task) -> Option<u64> {
    if ball.is_single() {
        return Some(1 % modulus.unwrap_or(2));
    }
    let divides = |&(p, e): &(u64, u32)| exponent(ball, p) >= e.into();
    factor(modulus?).iter().all(divides).then_some(0)
}

/// The exponent of a prime in the multinomial, by Legendre's formula.
fn exponent(ball: Ball, p: u64) -> u128 {
    let in_factorial = |mut n: u128| {
        let mut total = 0;
        while n >= p.into() {
            n /= u128::from(p);
            total += n;
        }
        total
    };
    in_factorial(ball.length()) - u128::from(ball.symbols()) * in_factorial(ball.lambda().into())
}
