//! An exact far term of the integer recurrence, by either of two routes.

use num_bigint::{BigInt, BigUint};

use super::derive::{Series, TRANSFORM_BYTES, order_estimate};
use crate::arith::integer::combine::{Combination, Sum};
use crate::arith::integer::crt::Crt;
use crate::arith::integer::list::List;
use crate::arith::integer::transformed::{COEFFICIENT_BITS, MAX_TERMS};
use crate::arith::modular::primes::{TRANSFORM_PRIME_BITS, max_transform_primes, transform_primes};
use crate::arith::parallel::{self, Grain};
use crate::arith::poly::bostan_mori::{
    Pieces, coefficient_residues, first_steps, log_order, values_for,
};
use crate::arith::simd::LANES;
use crate::cost::integers::{answer_bytes, assembling_seconds, product_seconds};
use crate::cost::{MEASURED, Setting};
use crate::error::{Error, Result};
use crate::method::context::Context;
use crate::problem::Toeplitz;
use crate::problem::size;
use crate::state::perron::quick_log2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    /// `x^(m/2)` modulo the characteristic polynomial over the integers, then a quadratic form.
    /// O(order^2) passes over the digits, so it suits low orders.
    Integers,
    /// Bostan-Mori modulo eight transform primes at a time, then CRT.
    Primes,
}

/// The estimated seconds for Bostan-Mori to reach term `index`, modulo eight primes at once.
pub fn descent_seconds(order: f64, index: u64) -> f64 {
    let len = values_for(order as usize + 1) as f64;
    let full_steps = (index as f64 / order).log2().max(0.0) + 2.5;
    full_steps * (len * (len.log2() + 2.0) * MEASURED.descent_butterfly + MEASURED.descent_step)
}

impl Route {
    /// The cheaper route, its seconds and its bytes. The factors are counts of operations, averaged
    /// over the squarings.
    pub fn best(
        problem: Toeplitz,
        Setting {
            slowdown, threads, ..
        }: Setting,
    ) -> (Self, f64, f64) {
        let order = order_estimate(problem);
        let bits = size::bits(problem);
        let growth = bits / problem.symbols() as f64;
        let padded = |bits: f64| (bits / COEFFICIENT_BITS as f64).log2().ceil().exp2();

        let small_limbs = 2.3 + 0.7 * order * growth / 64.0;
        let passes = order
            * order
            * small_limbs
            * (bits / 128.0 * MEASURED.power_limb + MEASURED.power_pass)
            * slowdown;
        let mut integers = passes + 1.7 * order * product_seconds(bits, slowdown);
        if 2.0 * order * padded(bits) >= MAX_TERMS as f64 {
            integers = f64::INFINITY;
        }

        let primes = bits / TRANSFORM_PRIME_BITS + 8.0;
        let reduction = order * order * growth / 32.0 * MEASURED.descent_piece;
        let batch = (descent_seconds(order, problem.symbols()) + reduction) * slowdown
            + MEASURED.descent_start;
        let mut by_primes = batch * primes / 8.0 + assembling_seconds(bits, slowdown);
        if primes > max_transform_primes(log_order(order as usize + 1)) {
            by_primes = f64::INFINITY;
        }

        if integers <= by_primes {
            // The square's transforms, and on each thread a coefficient read back from one.
            let transforms =
                (2.0 * order + 2.0 + 0.5 * threads.min(2.0 * order)) * 64.0 * padded(bits / 2.0);
            // Each thread that combines holds as many digits of each coefficient as a term has.
            let bytes_a_thread = 128.0 * order * (16.0 + order * growth / 11.0);
            let combining = threads.min(problem.symbols() as f64 / order / 256.0 + 1.0);
            (
                Self::Integers,
                integers,
                transforms + combining * bytes_a_thread + order * bits / 16.0 + 2.0 * bits,
            )
        } else {
            (
                Self::Primes,
                by_primes,
                1.3 * answer_bytes(bits) + threads.min(primes) * TRANSFORM_BYTES * order,
            )
        }
    }

    pub fn term(self, series: &Series, problem: Toeplitz, context: Context) -> Result<BigUint> {
        match self {
            // The route over the integers would repeat the very same operations, so a double check
            // goes by primes.
            Self::Integers if !context.is_repeat() => {
                over_integers(series, problem.symbols(), context)
            }
            _ => by_primes(series, problem, context),
        }
    }
}

/// Term `index`, by [`Route::Integers`]. The *signature* is the coefficients `s` of the recurrence
/// `V(m) = s[0] V(m - 1) + s[1] V(m - 2) + ..`, and polynomials are stored from their highest
/// degree down.
///
/// ```text
/// c = x^(index / 2) modulo the characteristic polynomial, by repeated squaring
/// return Σ c[i] c[j] V(i + j + index % 2), where c[i] is the coefficient of x^i
/// ```
fn over_integers(series: &Series, index: u64, context: Context) -> Result<BigUint> {
    let backend = context.backend;
    let signature: Vec<BigInt> = series.denominator[1..].iter().map(|c| -c).collect();
    let mut power = List::new(&[BigInt::from(1)]);
    for bit in (1..u64::BITS - index.leading_zeros()).rev() {
        // Each squaring takes as long as all before it.
        let meter = context.meter.part((-f64::from(bit) - 1.0).exp2());
        let square = power.square(backend, meter.part(0.9))?;
        // A zero at the end multiplies by x.
        let len = square.len() + (index >> bit & 1) as usize;
        power = square.combine(backend, &remainder(len, &signature));
        meter.advance(0.1)?;
    }
    let mut terms = series.initial.clone();
    while terms.len() < 2 * signature.len() {
        terms.push(
            signature
                .iter()
                .zip(terms.iter().rev())
                .map(|(c, v)| c * v)
                .sum(),
        );
    }
    // With x^k = sum(c[i] x^i), term 2k + r is the sum of c[i] c[j] V(i + j + r).
    let terms = &terms[index as usize % 2..][..2 * power.len() - 1];
    power.quadratic_form(backend, &triangle(terms), context.meter.part(0.5))
}

/// The sums of a long division, which reduce a polynomial of `len` coefficients modulo the
/// characteristic polynomial of this signature.
fn remainder(len: usize, signature: &[BigInt]) -> Combination {
    let order = signature.len();
    let quotient_len = len.saturating_sub(order);
    let sum = |target: usize| {
        let sources = target.saturating_sub(order)..target.min(quotient_len);
        Sum {
            target,
            weights: sources.start + order - target..sources.end + order - target,
            first_source: sources.start,
        }
    };
    Combination {
        weights: signature.iter().rev().cloned().collect(),
        sums: (1..len).map(sum).collect(),
        results: quotient_len..len,
    }
}

/// The sums that multiply a vector `c` by one triangle of the symmetric matrix `terms[i + j]`, with
/// the entries off the diagonal doubled. The dot product of `c` with the result is then the whole
/// quadratic form. Of the two triangles, this is the one with the smaller entries.
fn triangle(terms: &[BigInt]) -> Combination {
    let len = terms.len().div_ceil(2);
    let doubled = terms.iter().rev().map(|term| term << 1u8);
    let row = |i: usize| {
        let target = len + i;
        let diagonal = terms.len() + i;
        [(diagonal..diagonal + 1, i), (2 * i + 1..len + i, i + 1)].map(|(weights, first_source)| {
            Sum {
                target,
                weights,
                first_source,
            }
        })
    };
    Combination {
        weights: doubled
            .chain(terms.iter().rev().step_by(2).cloned())
            .collect(),
        sums: (0..len).flat_map(row).collect(),
        results: len..2 * len,
    }
}

/// The problem's term, by [`Route::Primes`]. A double check takes primes that the first run did
/// not.
fn by_primes(series: &Series, problem: Toeplitz, context: Context) -> Result<BigUint> {
    let backend = context.backend;
    let index = problem.symbols();
    let tighter = quick_log2(backend, problem, context.meter).map(|rate| rate * index as f64 + 1.0);
    let bits = size::bits(problem).min(tighter.unwrap_or(f64::INFINITY));
    let count = (bits / TRANSFORM_PRIME_BITS).ceil() as usize;
    let log_len = log_order(series.denominator.len());
    let count = count.next_multiple_of(LANES);
    let skipped = if context.is_repeat() { count } else { 0 };
    if (skipped + count) as f64 > max_transform_primes(log_len) {
        return Err(Error::TooLarge(format!(
            "{problem} has too many digits for a double check"
        )));
    }
    let primes = transform_primes(log_len, skipped + count).split_off(skipped);
    let mut fraction = [series.numerator.clone(), series.denominator.clone()];
    let index = first_steps(&mut fraction, index);
    let fraction = fraction.map(|polynomial| Pieces::new(&polynomial));
    let batches = primes.as_chunks::<LANES>().0;
    let residues = |&batch: &[u64; LANES]| {
        context.meter.advance(1.0 / batches.len() as f64)?;
        Ok(coefficient_residues(
            backend,
            batch,
            fraction.each_ref(),
            index,
        ))
    };
    let (residues, crt) = parallel::join(
        || parallel::try_map(batches.len(), Grain::Any, |i| residues(&batches[i])),
        || Crt::new(backend, &primes),
    );
    let mut residues = residues?;
    crate::fault::point("a residue of the far term", &mut residues[0][0]);
    Ok(crt.natural(residues.into_iter().flatten()))
}
