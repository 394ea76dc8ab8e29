//! The minimal recurrence of V in `m`, with proof.
//!
//! V satisfies some monic integer recurrence of order `B`. So does what any other recurrence
//! leaves over, which therefore vanishes for ever once it vanishes `B` times in a row. That holds
//! modulo any number, and `2B` terms are enough to see it.

use num_bigint::BigInt;
use rayon::prelude::*;

use crate::arith::integer::crt::Crt;
use crate::arith::modular::Modulus;
use crate::arith::modular::primes::{factor, word_primes};
use crate::arith::poly::berlekamp_massey;
use crate::arith::poly::convolution::convolve;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::method::stream::{self, Goal, StreamWalk};
use crate::method::{Context, Cost, Task, tree_seconds, walk};
use crate::size;
use crate::state::ranking::count_vectors;

const MAX_ORDER: f64 = 1e8;

/// The generating function. The order is `initial.len()`; `numerator` is as long, and
/// `denominator` one longer.
pub struct Series {
    pub numerator: Vec<BigInt>,
    pub denominator: Vec<BigInt>,
    pub initial: Vec<BigInt>,
}

/// The dimension of the vectors that transposing the band leaves fixed. Exact up to `MAX_ORDER`
/// except for `d = 2` and λ in the thousands, which is far beyond it.
pub fn order_bound(ball: Ball) -> f64 {
    let diagonal = (ball.lambda() as f64 + 1.0)
        .powf(ball.radius() as f64)
        .round();
    (count_vectors(ball.lambda(), ball.radius()) + diagonal) / 2.0
}

/// Roughly the bits of the largest coefficient, over the bits of term `2B`.
fn coefficient_share(task: Task) -> f64 {
    0.03 + 0.2 / task.ball.radius() as f64
}

/// The task of the last term needed.
pub fn last_term(task: Task) -> Task {
    let ball = task
        .ball
        .with_symbols(2 * order_bound(task.ball) as u64 - 1);
    Task { ball, ..task }
}

pub fn cost(task: Task, slowdown: f64) -> Cost {
    let order = order_bound(task.ball);
    if order > MAX_ORDER {
        return Cost::out_of_reach(order);
    }
    let walk = Cost {
        states: order,
        ..stream::terms_cost(last_term(task), 2.0 * order, slowdown)
    };
    let register = 1.4e-9 * order * order + 3e-7 * order;
    if let Some(modulus) = task.modulus {
        let registers: u32 = factor(modulus).iter().map(|&(_, e)| e).sum();
        return Cost {
            serial_seconds: walk.serial_seconds + register * f64::from(registers),
            shared_bytes: walk.shared_bytes + 32.0 * order * f64::from(registers),
            ..walk
        };
    }
    let primes = (walk.primes * (1.0 + coefficient_share(task))).ceil();
    let crt = tree_seconds(61.0 * primes, slowdown) + 1e-7 * primes;
    let lifting = (2.0 + 1.3 * coefficient_share(task) * primes) * register + 4.0 * order * crt;
    Cost {
        primes,
        units: (walk.units * (1.0 + coefficient_share(task))).ceil(),
        parallel_seconds: walk.parallel_seconds + lifting + primes * order * 3e-7 * slowdown,
        shared_bytes: walk.shared_bytes + 30.0 * order * primes,
        ..walk
    }
}

/// The series for the task's λ and `d`, over the integers or modulo its modulus.
pub fn series(task: Task, context: Context) -> Result<Series> {
    let last = last_term(task);
    let symbols: Vec<u64> = (0..=last.ball.symbols()).collect();
    let walk = StreamWalk::new(last, Goal::Terms(&symbols));
    let Some(modulus) = task.modulus else {
        return Lifter {
            walk,
            last,
            context,
            primes: Vec::new(),
            terms: Vec::new(),
        }
        .series();
    };
    let terms = walk::outputs(&walk, &[modulus], context.part(0.4))?.concat();
    let denominator = berlekamp_massey::shortest(modulus, &terms, context.meter.part(0.6))?;
    let numerator = proved_numerator(context, Modulus(modulus), &denominator, &terms)
        .ok_or_else(|| Error::CheckFailed("the recurrence does not fit its own terms".into()))?;
    let integers = |words: &[u64]| words.iter().map(|&word| word.into()).collect();
    Ok(Series {
        initial: integers(&terms[..numerator.len()]),
        numerator: integers(&numerator),
        denominator: integers(&denominator),
    })
}

/// The numerator, if the denominator annihilates all `2B` terms and at least `B` of them.
fn proved_numerator(
    context: Context,
    modulus: Modulus,
    denominator: &[u64],
    terms: &[u64],
) -> Option<Vec<u64>> {
    let order = denominator.len() - 1;
    let product = convolve(context.backend, modulus, denominator, terms);
    let vanishes = 2 * order <= terms.len() && product[order..terms.len()].iter().all(|&x| x == 0);
    vanishes.then(|| product[..order].to_vec())
}

/// Lifts the recurrence from word primes to the integers.
struct Lifter<'a> {
    walk: StreamWalk<'a>,
    last: Task,
    context: Context<'a>,
    primes: Vec<u64>,
    /// For each prime.
    terms: Vec<Vec<u64>>,
}

impl Lifter<'_> {
    fn stream_primes(&mut self, count: usize) -> Result<()> {
        let known = self.primes.len();
        if count > known {
            let fresh = word_primes(self.context.first_prime + known, count - known);
            let share = 0.5 * fresh.len() as f64
                / self.last.primes()
                / (1.0 + coefficient_share(self.last));
            self.terms
                .extend(walk::outputs(&self.walk, &fresh, self.context.part(share))?);
            self.primes.extend(fresh);
        }
        Ok(())
    }

    fn series(mut self) -> Result<Series> {
        let expected = self.last.primes();
        self.stream_primes(expected as usize)?;
        let meter = self
            .context
            .meter
            .part(0.5 / (2.0 + 1.3 * coefficient_share(self.last) * expected));
        let mut registers: Vec<(u64, Vec<u64>)> = Vec::new();
        let mut tried = 0;
        // The roots are at most the growth rate, so coefficients are at most (2 * rate)^B.
        while tried < 4 * expected as usize + 16 {
            let batch = tried..tried + (tried / 4).max(2);
            tried = batch.end;
            self.stream_primes(tried)?;
            let register = |i: usize| {
                Ok((
                    self.primes[i],
                    berlekamp_massey::shortest(self.primes[i], &self.terms[i], meter)?,
                ))
            };
            registers.extend(
                batch
                    .into_par_iter()
                    .map(register)
                    .collect::<Result<Vec<_>>>()?,
            );
            // The order modulo a prime can only be too low, so the highest seen is a lower bound.
            let len = registers
                .iter()
                .map(|(_, taps)| taps.len())
                .max()
                .unwrap_or(0);
            registers.retain(|(_, taps)| taps.len() == len);

            let (primes, taps): (Vec<u64>, Vec<&Vec<u64>>) =
                registers.iter().map(|(p, t)| (*p, t)).unzip();
            let denominator = self.lift(&primes, &taps, len);
            // Short coefficients only suggest that the lift is complete; the proof decides.
            let bits = denominator.iter().map(BigInt::bits).max().unwrap_or(0);
            if bits + 20 < 61 * primes.len() as u64
                && let Some(series) = self.prove(denominator, bits)?
            {
                return Ok(series);
            }
        }
        Err(Error::CheckFailed(
            "the recurrence could not be proved".into(),
        ))
    }

    /// The first `len` integers of least size with these residues.
    fn lift(
        &self,
        primes: &[u64],
        residues: &[impl AsRef<[u64]> + Sync],
        len: usize,
    ) -> Vec<BigInt> {
        let crt = Crt::new(self.context.backend, primes);
        let integer = |i: usize| crt.integer(residues.iter().map(|each| each.as_ref()[i]));
        (0..len)
            .into_par_iter()
            .with_min_len(16)
            .map(integer)
            .collect()
    }

    /// Checks the recurrence modulo more primes than a sum of its products could be divisible by.
    fn prove(&mut self, denominator: Vec<BigInt>, bits: u64) -> Result<Option<Series>> {
        let sum_bits = size::bits(self.last.ball) + bits as f64 + (denominator.len() as f64).log2();
        self.stream_primes(size::primes_for(sum_bits + 2.0) as usize)?;
        let check = |(&p, terms): (&u64, &Vec<u64>)| {
            let reduced: Vec<u64> = denominator
                .iter()
                .map(|c| Modulus(p).of_signed(c))
                .collect();
            proved_numerator(self.context, Modulus(p), &reduced, terms)
        };
        let numerators: Option<Vec<_>> =
            self.primes.par_iter().zip(&self.terms).map(check).collect();
        let order = denominator.len() - 1;
        Ok(numerators.map(|numerators| Series {
            numerator: self.lift(&self.primes, &numerators, order),
            initial: self.lift(&self.primes, &self.terms, order),
            denominator,
        }))
    }
}
