//! The minimal recurrence of V in `m`, with proof.
//!
//! V satisfies some monic integer recurrence of order `B`. Apply any guessed recurrence to V, and
//! its errors form a sequence that satisfies the true recurrence too. So the errors vanish for ever
//! once they vanish `B` times in a row. That holds modulo any number, and `2B` terms are enough to
//! see it.
//!
//! That proof assumes that the terms are right. Over the integers a spare prime checks them. Under
//! a modulus two other checks share the work: a fault late in the walk makes some surplus terms
//! miss the recurrence, and a fault early in it makes a second walk to the first terms disagree.
//! docs/proofs.md says what they cover.

use num_bigint::BigInt;

use crate::arith::integer::crt::Crt;
use crate::arith::modular::Modulus;
use crate::arith::modular::primes::{factor, is_prime, word_primes};
use crate::arith::parallel::{self, Grain};
use crate::arith::poly::berlekamp_massey;
use crate::arith::poly::convolution::convolve;
use crate::check::Spare;
use crate::cost::integers::tree_seconds;
use crate::cost::{Cost, MEASURED, Setting};
use crate::error::{Error, Result};
use crate::fault;
use crate::method::context::Context;
use crate::method::prepared::Prepared;
use crate::method::sequence::Sequence;
use crate::method::stream::{self, ExtendedWalk, Goal, MOST_WALKERS, ResumableWalk};
use crate::method::units::{self, Workload};
use crate::problem::size;
use crate::problem::{Band, Task, Toeplitz};

const MAX_ORDER: f64 = 1e8;
/// From this order on, an [`ExtendedWalk`] gets a term in less time than a step of the stream
/// takes.
const EXTENDED_ORDER: f64 = 1e4;
/// Terms beyond those that the proof needs. If a fault has raised the order above its bound, each
/// of them fits the wrong recurrence with a chance of about a half at most.
const SURPLUS_TERMS: u64 = 32;
/// The bytes of a number-theoretic transform with its twiddle factors and operands, for each unit
/// of the order.
pub const TRANSFORM_BYTES: f64 = 600.0;

/// For each unit of the order, an [`ExtendedWalk`] needs this many bytes for each thread at work on
/// its matrices.
const EXTENSION_BYTES: f64 = 150.0;
/// It also needs this many for each watched state and each start vector.
const REGISTER_BYTES: f64 = 100.0;
/// For each unit of the order and each watched state, the sequences of one walker of a job, with
/// their snapshot.
const RECORDED_BYTES: f64 = 12.0;

/// The generating function of V, as a fraction, and its first terms. The order is `initial.len()`;
/// `numerator` is as long, and `denominator` one longer.
pub struct Series {
    pub numerator: Vec<BigInt>,
    pub denominator: Vec<BigInt>,
    pub initial: Vec<BigInt>,
}

fn sequence_of(problem: Toeplitz) -> Sequence {
    Sequence::of(problem).expect("the method supports the problem")
}

/// An estimate of `B` that is quick for any size, for use in costs.
pub fn order_estimate(problem: Toeplitz) -> f64 {
    sequence_of(problem).order_bound(problem.lambda(), false)
}

/// A rough ratio: the bits of the recurrence's largest coefficient, divided by the bits of term
/// `2B`.
fn coefficient_share(task: Task) -> f64 {
    0.03 + 0.2 / task.problem.radius().max(1) as f64
}

/// The task of counting term `2B - 1`, the last that the proof needs, with `B` estimated.
pub fn last_term(task: Task) -> Task {
    task.with_symbols(((2.0 * order_estimate(task.problem)) as u64).saturating_sub(1))
}

/// How many primes a derivation may use at most.
pub fn most_primes(task: Task) -> usize {
    (8.0 * last_term(task).primes() + 32.0) as usize
}

/// The band, if its terms are to come from an [`ExtendedWalk`].
fn band_to_extend(task: Task) -> Option<Band> {
    let pays = order_estimate(task.problem) >= EXTENDED_ORDER && task.modulus.is_none_or(is_prime);
    match sequence_of(task.problem) {
        Sequence::Straight(band) if pays => Some(band),
        _ => None,
    }
}

/// Whether a job's walks can be shards. An exact derivation cannot, since it learns only as it goes
/// how many primes it needs.
pub fn has_shards(task: Task) -> bool {
    task.modulus.is_some() && Sequence::of(task.problem).is_some() && band_to_extend(task).is_some()
}

/// About how many times the fast form of Berlekamp-Massey halves a problem of this order.
fn halvings(order: f64) -> f64 {
    (order / 32.0).log2()
}

/// The estimated time to find a recurrence modulo a prime to the power `exponent`.
fn berlekamp_massey_seconds(order: f64, exponent: u32, slowdown: f64) -> f64 {
    match exponent == 1 && 2.0 * order >= berlekamp_massey::LONG_TERMS as f64 {
        true => MEASURED.register_level * slowdown * order * halvings(order),
        false => {
            f64::from(exponent) * order * (MEASURED.register_pair * order + MEASURED.register_term)
        }
    }
}

/// The plan for the series of the task's λ and band, over the integers or modulo its modulus. An
/// integer series agrees, modulo the context's spare prime, with terms streamed for that prime
/// alone.
pub fn prepare(task: Task<'_>, setting: Setting) -> Prepared<'_, Series> {
    let mut extended = band_to_extend(task);
    let mut cost = cost_if(extended.is_some(), task, setting);
    // Taking every step is slower, but holds no terms of other states to extend.
    if task.modulus.is_some() && cost.shared_bytes + cost.unit_bytes > setting.memory {
        extended = None;
        cost = cost_if(false, task, setting);
    }
    Prepared::new(cost, move |context| series_by(extended, task, context))
}

fn cost_if(
    is_extended: bool,
    task: Task,
    Setting {
        slowdown,
        threads,
        is_job,
        ..
    }: Setting,
) -> Cost {
    let order = order_estimate(task.problem);
    if order > MAX_ORDER {
        return Cost::out_of_reach(order);
    }
    let starts_each = match (band_to_extend(task), task.modulus) {
        (Some(band), Some(prime)) => {
            ExtendedWalk::starts_a_walker(task.problem.lambda(), band, prime)
        }
        _ => 1,
    };
    // The walkers, and how many of them the steps are estimated for. In a job they are units.
    // Otherwise each has a thread, but the threads may outnumber the cores, so only two are assumed.
    let (walkers, assumed) = match (task.modulus, is_job) {
        (None, _) => (1, 1),
        (Some(_), true) => (MOST_WALKERS, MOST_WALKERS),
        (Some(_), false) => {
            let walkers = ExtendedWalk::walkers(order as usize, starts_each, threads as usize);
            (walkers, walkers.min(2))
        }
    };
    let steps = if is_extended {
        ExtendedWalk::steps(order as usize, assumed * starts_each) as u64
    } else {
        u64::MAX
    };
    let skipped = last_term(task).problem.symbols().saturating_sub(steps);
    let mut walk = Cost {
        states: order,
        ..sequence_of(task.problem).cost(last_term(task), skipped, 2.0 * order, slowdown)
    };
    if is_extended {
        walk.parallel_seconds +=
            walk.primes * MEASURED.register_level * slowdown * order * halvings(order);
        let watched = ExtendedWalk::watched_states(order as usize) as f64;
        let registers = watched + (walkers * starts_each) as f64;
        let extension_bytes =
            (EXTENSION_BYTES * threads.min(12.0) + REGISTER_BYTES * registers) * order;
        if is_job && walkers > 1 {
            walk.units = walkers as f64;
            walk.unit_bytes += RECORDED_BYTES * watched * order;
            walk.shared_bytes += extension_bytes;
        } else {
            walk.shares_units &= walkers == 1;
            walk.unit_bytes = walkers as f64 * walk.unit_bytes + extension_bytes;
        }
    }

    if let Some(modulus) = task.modulus {
        let exponents = factor(modulus).into_iter().map(|(_, e)| e);
        let recurrences: u32 = exponents.clone().sum();
        return Cost {
            serial_seconds: walk.serial_seconds
                + exponents
                    .map(|e| berlekamp_massey_seconds(order, e, slowdown))
                    .sum::<f64>(),
            shared_bytes: walk.shared_bytes
                + order * (32.0 * f64::from(recurrences) + TRANSFORM_BYTES),
            ..walk
        };
    }
    let primes = (walk.primes * (1.0 + coefficient_share(task))).ceil();
    let crt = tree_seconds(61.0 * primes, slowdown) + MEASURED.small_crt_prime * primes;
    let lifting = (2.0 + 1.3 * coefficient_share(task) * primes)
        * berlekamp_massey_seconds(order, 1, slowdown)
        + 4.0 * order * crt;
    Cost {
        primes,
        units: (walk.units * (1.0 + coefficient_share(task))).ceil(),
        parallel_seconds: walk.parallel_seconds
            + lifting
            + primes * order * MEASURED.register_term * slowdown,
        shared_bytes: walk.shared_bytes
            + order * (30.0 * primes + TRANSFORM_BYTES * threads.min(primes)),
        ..walk
    }
}

/// The series, from terms that are found by an [`ExtendedWalk`] in the `extended` band if there is
/// one, and otherwise by taking every step.
pub fn series_by(extended: Option<Band>, task: Task, context: Context) -> Result<Series> {
    let sequence = sequence_of(task.problem);
    let bound = sequence.order_bound(task.problem.lambda(), true) as u64;
    let last = task.with_symbols(2 * bound - 1);
    let symbols: Vec<u64> = (0..2 * bound + SURPLUS_TERMS).collect();
    let extended = extended.map(|band| {
        let lambda = task.problem.lambda();
        ExtendedWalk::new(lambda, band, last.primes(), bound as usize, symbols.len())
    });
    let resumable = |extended| ResumableWalk {
        extended,
        every_step: stream::walk_for(last, Goal::Terms(&symbols)),
    };
    let Some(modulus) = task.modulus else {
        let walk: Box<dyn Workload> = match (extended, context.checkpoint) {
            (Some(extended), Some(_)) => Box::new(resumable(extended)),
            (Some(extended), None) => Box::new(extended),
            (None, _) => sequence.walk(last, &symbols, None),
        };
        return Lifter {
            walk,
            last,
            context,
            primes: Vec::new(),
            terms: Vec::new(),
        }
        .series();
    };
    let walking = context.part(0.4);
    let terms = match (extended, context.checkpoint) {
        (Some(extended), Some(_)) => resumable(extended).terms(modulus, walking)?,
        (Some(extended), None) => units::outputs(&extended, &[modulus], walking)?.concat(),
        (None, Some(checkpoint)) if stream::has_starts(checkpoint, modulus) => {
            return Err(Error::TooLarge(
                "joining the walks that this job has stored needs a higher limit, --memory".into(),
            ));
        }
        (None, _) => {
            units::outputs(&*sequence.walk(last, &symbols, None), &[modulus], walking)?.concat()
        }
    };
    let mut denominator = shortest_recurrence(modulus, &terms, bound, context.part(0.58))?;
    fault::point(
        "the recurrence",
        denominator.last_mut().expect("it starts with one"),
    );
    let numerator = proved_numerator(context, Modulus(modulus), &denominator, &terms)
        .ok_or_else(|| Error::CheckFailed("the recurrence does not fit its own terms".into()))?;
    let repeated = repeated_terms(sequence, modulus, [&numerator, &denominator]);
    let repeated = repeated.min(terms.len() as u64) as usize;
    let second_walk = sequence.walk(last, &symbols[..repeated], None);
    confirm(
        &*second_walk,
        modulus,
        &terms[..repeated],
        context.part(0.02),
    )?;
    let integers = |residues: &[u64]| residues.iter().map(|&residue| residue.into()).collect();
    Ok(Series {
        initial: integers(&terms[..numerator.len()]),
        numerator: integers(&numerator),
        denominator: integers(&denominator),
    })
}

/// How many of the first terms are walked twice, given the fraction that was found modulo
/// `modulus`.
///
/// A fault at step `t` adds `x^t` times another fraction to the generating function. If that leaves
/// the order within its bound, the terms follow the denominator only after a *transient* of nearly
/// `t` terms. So the second walk goes a margin past the transient, to where the fault shows.
fn repeated_terms(sequence: Sequence, modulus: u64, fraction: [&[u64]; 2]) -> u64 {
    let [numerator, denominator] = fraction;
    let len_modulo = |polynomial: &[u64], divisor: u64| {
        let last = polynomial.iter().rposition(|c| !c.is_multiple_of(divisor));
        last.map_or(0, |last| last as u64 + 1)
    };
    let of_prime_power = |(p, e): (u64, u32)| {
        let power = p.pow(e);
        let len = len_modulo(denominator, power).max(len_modulo(numerator, power) + 1);
        // Modulo `p^e`, a factor of the characteristic polynomial that is `x^k` modulo `p` divides
        // `x^(ek)`.
        let transient = u64::from(e) * (len - len_modulo(denominator, p));
        // The damage to a state can take about the square of the width in steps to reach the start
        // state, where the terms are read. Modulo a small prime, further terms can then agree by
        // chance.
        let distance = sequence.width().pow(2);
        transient + distance + (distance + SURPLUS_TERMS).div_ceil(p.ilog2().into())
    };
    let lengths = factor(modulus).into_iter().map(of_prime_power);
    lengths.max().unwrap_or(1)
}

/// Fails unless the walk gives these terms again.
fn confirm(walk: &dyn Workload, modulus: u64, terms: &[u64], context: Context) -> Result<()> {
    // A job folder would return the stored terms that are to be checked, so this walk does not use
    // it.
    let context = Context {
        checkpoint: None,
        ..context
    };
    if units::outputs(walk, &[modulus], context)?.concat() == terms {
        return Ok(());
    }
    Err(Error::CheckFailed(format!(
        "two walks to the first terms disagree modulo {modulus}; suspect this machine's memory, or a bug"
    )))
}

/// The denominator of the shortest recurrence of the terms. Its order cannot exceed the bound
/// unless a term is wrong. Only `2 * bound` terms are required, since older jobs stored no surplus
/// terms.
fn shortest_recurrence(
    modulus: u64,
    terms: &[u64],
    bound: u64,
    context: Context,
) -> Result<Vec<u64>> {
    let denominator = berlekamp_massey::shortest(context.backend, modulus, terms, context.meter)?;
    if denominator.len() as u64 > bound + 1 || (terms.len() as u64) < 2 * bound {
        return Err(Error::CheckFailed(format!(
            "the terms modulo {modulus} fit no recurrence of order {bound}; suspect this machine's memory, or a bug"
        )));
    }
    Ok(denominator)
}

/// The numerator of the generating function, or `None` unless the recurrence with this denominator
/// holds up to the last of the terms.
fn proved_numerator(
    context: Context,
    modulus: Modulus,
    denominator: &[u64],
    terms: &[u64],
) -> Option<Vec<u64>> {
    let order = denominator.len() - 1;
    let product = convolve(context.backend, modulus, denominator, terms);
    let vanishes = product[order..terms.len()].iter().all(|&x| x == 0);
    vanishes.then(|| product[..order].to_vec())
}

/// Lifts the recurrence from primes to the integers.
///
/// ```text
/// repeat:
///     walk modulo some more primes, and find the shortest recurrence modulo each
///     keep the recurrences of the highest order, and combine them by the CRT
///     if the coefficients are well below the product of those primes, and `prove` agrees: stop
/// ```
struct Lifter<'a> {
    walk: Box<dyn Workload + 'a>,
    last: Task<'a>,
    context: Context<'a>,
    /// The primes walked so far. The first is the spare, which takes no part in the lift or the
    /// proof.
    primes: Vec<u64>,
    /// The terms modulo each of those primes.
    terms: Vec<Vec<u64>>,
}

impl Lifter<'_> {
    /// Walks modulo further primes, until the terms are known for `count` of them.
    fn walk_primes(&mut self, count: usize) -> Result<()> {
        let known = self.primes.len();
        if count > known {
            let fresh = word_primes(self.context.first_prime + known, count - known);
            let share = 0.5 * fresh.len() as f64
                / self.last.primes()
                / (1.0 + coefficient_share(self.last));
            self.terms.extend(units::outputs(
                &*self.walk,
                &fresh,
                self.context.part(share),
            )?);
            self.primes.extend(fresh);
        }
        Ok(())
    }

    fn series(mut self) -> Result<Series> {
        let expected = self.last.primes();
        self.walk_primes(expected as usize)?;
        let bound = self.last.problem.symbols().div_ceil(2);
        let context = self
            .context
            .part(0.5 / (2.0 + 1.3 * coefficient_share(self.last) * expected));
        let mut recurrences: Vec<(u64, Vec<u64>)> = Vec::new();
        let mut tried = 1;
        // The roots are at most the growth rate, so coefficients are at most (2 * rate)^B.
        while tried < 4 * expected as usize + 16 {
            let batch = tried..tried + (tried / 4).max(2);
            tried = batch.end;
            self.walk_primes(tried)?;
            let of_prime = |i: usize| {
                Ok((
                    self.primes[i],
                    shortest_recurrence(self.primes[i], &self.terms[i], bound, context)?,
                ))
            };
            recurrences.extend(parallel::try_map(batch.len(), Grain::Any, |k| {
                of_prime(batch.start + k)
            })?);
            // The order modulo a prime can only be too low, so the highest seen is a lower bound.
            let len = recurrences
                .iter()
                .map(|(_, denominator)| denominator.len())
                .max()
                .unwrap_or(0);
            recurrences.retain(|(_, denominator)| denominator.len() == len);

            let (primes, denominators): (Vec<u64>, Vec<&Vec<u64>>) =
                recurrences.iter().map(|(p, t)| (*p, t)).unzip();
            let mut denominator = self.lift(&primes, &denominators, len);
            fault::point("the recurrence", &mut denominator[len - 1]);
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

    /// For each of the first `len` indices, the integer of least absolute value that has these
    /// residues modulo the `primes`.
    fn lift(
        &self,
        primes: &[u64],
        residues: &[impl AsRef<[u64]> + Sync],
        len: usize,
    ) -> Vec<BigInt> {
        let crt = Crt::new(self.context.backend, primes);
        let integer = |i: usize| crt.integer(residues.iter().map(|each| each.as_ref()[i]));
        parallel::map(len, Grain::AtLeast(16), integer)
    }

    /// Proves the recurrence over the integers, or returns `None` if it does not hold. Its error at
    /// a term is a sum of coefficients, of up to `bits` bits, times terms. That error is zero if it
    /// vanishes modulo primes whose product exceeds any such sum.
    fn prove(&mut self, denominator: Vec<BigInt>, bits: u64) -> Result<Option<Series>> {
        // The size bound of the last term covers all earlier terms. That includes a cyclic
        // pattern's first traces, which are not counts, since each is at most the trace for any
        // multiple of its `m`.
        let sum_bits =
            size::bits(self.last.problem) + bits as f64 + (denominator.len() as f64).log2();
        self.walk_primes(size::primes_for(sum_bits + 2.0) as usize + 1)?;
        let check = |(&p, terms): (&u64, &Vec<u64>)| {
            let reduced: Vec<u64> = denominator
                .iter()
                .map(|c| Modulus(p).of_signed(c))
                .collect();
            proved_numerator(self.context, Modulus(p), &reduced, terms)
        };
        let primes = &self.primes[1..];
        let terms = &self.terms[1..];
        let numerators =
            parallel::map(primes.len(), Grain::Any, |i| check((&primes[i], &terms[i])));
        let Some(numerators) = numerators.into_iter().collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let spare = Spare::new(self.primes[0]);
        let order = denominator.len() - 1;
        let spare_numerator = check((&self.primes[0], &self.terms[0]));
        spare.compare("the recurrence", spare_numerator.is_some().into(), 1)?;
        Ok(Some(Series {
            numerator: spare.confirm_all(
                "the numerator",
                self.lift(primes, &numerators, order),
                &spare_numerator.unwrap_or_default(),
            )?,
            initial: spare.confirm_all(
                "an initial term",
                self.lift(primes, terms, order),
                &self.terms[0],
            )?,
            denominator,
        }))
    }
}
