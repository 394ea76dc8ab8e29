//! The closed cases: no word, one, or all `n! / λ!^m` of them.
//!
//! The multinomial is built from its prime factors, so it needs no division and suits any
//! modulus. O(n) sieving, and a product tree for an exact value.

use num_bigint::BigUint;
use rayon::prelude::*;

use super::engine::{Context, Engine};
use crate::arith::integer::multiply;
use crate::arith::modular::Modulus;
use crate::arith::modular::primes::{Sieve, factor};
use crate::check;
use crate::cost::integers::{answer_bytes, printing_seconds, tree_seconds};
use crate::cost::{Cost, MEASURED, Setting};
use crate::error::Result;
use crate::problem::size;
use crate::problem::{Problem, Task, Trivial};
use crate::progress::Meter;

/// The longest word worth sieving for.
const MAX_LENGTH: f64 = 1e15;

pub struct Closed;

impl Engine for Closed {
    fn supports(&self, problem: Problem) -> bool {
        problem.trivial().is_some()
    }

    fn cost(&self, task: Task, Setting { slowdown, .. }: Setting) -> Cost {
        let n = task.problem.length() as f64;
        if shortcut(task).is_some() {
            return Cost::default();
        } else if n > MAX_LENGTH {
            return Cost::out_of_reach(0.0);
        }
        let bits = task.modulus.map_or(size::bits(task.problem), |_| 0.0);
        Cost {
            serial_seconds: task
                .modulus
                .map_or(MEASURED.factorial_position * n, |_| 0.0),
            parallel_seconds: MEASURED.sieve_position * n
                + tree_seconds(bits, slowdown)
                + printing_seconds(bits, slowdown),
            shared_bytes: n.sqrt() + answer_bytes(bits),
            ..Cost::default()
        }
    }

    fn value(&self, task: Task, context: Context) -> Result<BigUint> {
        if let Some(value) = shortcut(task) {
            return Ok(value.into());
        }
        let (problem, backend) = (task.problem, context.backend);
        if context.is_repeat() {
            return from_factorials(task, context);
        }
        let sieve = Sieve::new(problem.length() as u64);
        let segments = (0..sieve.segments()).into_par_iter().map(|index| {
            context.meter.advance(1.0 / sieve.segments() as f64)?;
            Ok(sieve
                .segment(index)
                .map(|p| (p, exponent(problem, p) as u64)))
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

        confirmed(problem, value, context)
    }
}

fn confirmed(problem: Problem, value: BigUint, context: Context) -> Result<BigUint> {
    let spare = context.spare();
    spare.confirm(
        "the result",
        value,
        factorial_quotient(problem, spare.0, context.meter)?,
    )
}

/// For a double check: `n!` and `λ!^m` multiplied out, without a sieve.
fn from_factorials(Task { problem, modulus }: Task, context: Context) -> Result<BigUint> {
    const RUN: u64 = 64;
    if let Some(modulus) = modulus {
        return Ok(factorial_quotient(problem, Modulus(modulus), context.meter)?.into());
    }
    let factorial = |n: u64| {
        let run = |index: u64| (index * RUN + 1..=n.min((index + 1) * RUN)).product();
        let runs: Vec<BigUint> = (0..n.div_ceil(RUN)).into_par_iter().map(run).collect();
        multiply::product(context.backend, &runs)
    };
    let labellings = multiply::pow(
        context.backend,
        &factorial(problem.lambda()),
        problem.symbols(),
    );
    let (value, _) = check::div_rem(
        context.backend,
        &factorial(problem.length() as u64),
        &labellings,
    )?;
    confirmed(problem, value, context)
}

/// `n! / λ!^m`, with the primes of the modulus counted apart so that the rest can be divided.
fn factorial_quotient(problem: Problem, modulus: Modulus, meter: Meter) -> Result<u64> {
    let n = problem.length() as u64;
    let primes: Vec<u64> = factor(modulus.0)
        .iter()
        .map(|&(p, _)| p)
        .filter(|&p| p <= n)
        .collect();
    let factorial = |top: u64| {
        let (mut unit, mut exponents) = (1 % modulus.0, vec![0; primes.len()]);
        for mut k in 2..=top {
            if k % (1 << 20) == 0 {
                meter.advance(0.0)?;
            }
            for (&p, exponent) in primes.iter().zip(&mut exponents) {
                while k % p == 0 {
                    (k, *exponent) = (k / p, *exponent + 1);
                }
            }
            unit = modulus.mul(unit, k);
        }
        Result::Ok((unit, exponents))
    };
    let (above, below) = (factorial(n)?, factorial(problem.lambda())?);
    let mut value = modulus.mul(
        above.0,
        modulus.inverse(modulus.pow(below.0, problem.symbols())),
    );
    for (i, &p) in primes.iter().enumerate() {
        value = modulus.mul(
            value,
            modulus.pow(p, above.1[i] - problem.symbols() * below.1[i]),
        );
    }
    Ok(value)
}

/// The value, if it is plainly one or zero.
fn shortcut(Task { problem, modulus }: Task) -> Option<u64> {
    match problem.trivial()? {
        Trivial::NoWord => return Some(0),
        Trivial::SortedWord => return Some(1 % modulus.unwrap_or(2)),
        Trivial::WholeSpace => {}
    }
    let divides = |&(p, e): &(u64, u32)| exponent(problem, p) >= e.into();
    factor(modulus?).iter().all(divides).then_some(0)
}

/// The exponent of a prime in the multinomial, by Legendre's formula.
fn exponent(problem: Problem, p: u64) -> u128 {
    let in_factorial = |mut n: u128| {
        let mut total = 0;
        while n >= p.into() {
            n /= u128::from(p);
            total += n;
        }
        total
    };
    in_factorial(problem.length())
        - u128::from(problem.symbols()) * in_factorial(problem.lambda().into())
}
