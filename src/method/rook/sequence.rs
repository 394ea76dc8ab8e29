//! The counts of a narrow forbidden set for many `m` at once, in nearly linear time.
//!
//! Let `T` be the matrix of one block's placements, whose entries are polynomials of degree λ in
//! `x`. The rook polynomial `R_m` is the trace of `T^m` on a circle, and otherwise one entry of a
//! power of `T` times a fixed vector. With `F = Σ (-1)^k k! x^k` and `n = λm`, the sum of inclusion
//! and exclusion is one coefficient:
//!
//! ```text
//! λ!^m V = Σ_k (-1)^k r[k] (n - k)! = (-1)^n [x^n] R_m F
//! ```
//!
//! So the terms are the coefficients of `x^(λj)` in `T^j S`, for a matrix `S` of multiples of `F`.
//! Since `T^j` has degree `λj`, the next `h` terms depend on only `λh` coefficients of `S`:
//!
//! ```text
//! terms(S, 2h) = terms(S, h), and then terms(T^h S without its lowest λh coefficients, h)
//! ```
//!
//! Each level of this halving takes products of total length `n`. Nothing is divided but by `λ!`,
//! whereas a recurrence in `m` would have a leading coefficient that can vanish under a modulus.

use std::ops::Range;

use num_bigint::BigUint;

use super::MAX_LENGTH;
use super::transfer::{Transfer, Ways};
use crate::arith::modular::Modulus;
use crate::arith::poly::matrices::{self, Matrix};
use crate::arith::simd::{Aligned, LANES};
use crate::cost::{Cost, MEASURED};
use crate::error::Result;
use crate::method::context::Context;
use crate::method::labels;
use crate::method::sequence::assembled_terms;
use crate::method::units::{Unit, Workload};
use crate::problem::{Band, Pattern, Task};

/// Up to this many positions are stepped one at a time, which is then quicker than halving.
const STEPPED_POSITIONS: u64 = 256;
/// The most states between two blocks. The work grows with their cube.
const MAX_STATES: f64 = 256.0;

/// A pattern that forbids finitely many displacements, and allows all others.
#[derive(Clone, Copy)]
pub struct RookSequence {
    /// The forbidden displacements, shifted to start at zero.
    places: Band,
    /// The greatest of them, or `None` on a circle. No symbol enters at the last so many blocks.
    greatest: Option<u64>,
}

impl RookSequence {
    pub fn of(pattern: &Pattern) -> Option<Self> {
        // A set has the counts of its negative.
        let set = match pattern.forbidden.hull().filter(|_| pattern.allows_all())? {
            (_, ..0) => pattern.forbidden.negated(),
            _ => pattern.forbidden.clone(),
        };
        let (least, greatest) = set.hull()?;
        Some(Self {
            places: Band::of(&set.shifted(-least))?,
            greatest: match pattern.is_cyclic {
                true => None,
                false => Some(greatest.try_into().ok()?),
            },
        })
    }

    /// The least `m` from which the terms are the counts.
    pub fn first_true(self) -> u64 {
        self.greatest
            .unwrap_or(self.places.width().saturating_add(1))
    }

    /// The cost of `terms` terms, from `m = first` to the task's, without their CRTs.
    pub fn cost(self, asked: Task, first: u64, terms: f64, slowdown: f64) -> Cost {
        let task = labels::as_walked(asked);
        let lambda = task.problem.lambda() as f64;
        let n = task.problem.length() as f64;
        let width = self.places.width() as f64;
        let states = (lambda + 1.0).powf(width);
        if states > MAX_STATES || n > MAX_LENGTH {
            return Cost::out_of_reach(states);
        }
        let columns = self.greatest.map_or(states, |_| 1.0);
        let within_block = states * if lambda > 1.0 { lambda + 1.0 } else { 1.0 };
        let moves = within_block * (width + 2.0);

        let piece = (lambda * stepped_blocks(task.problem.lambda()) as f64).min(n);
        let span = (n - lambda * first as f64).min(terms * piece) + piece;
        let stepped = (columns * span + states * piece) * piece / 2.0
            + self.greatest.unwrap_or(0) as f64 * lambda * n;
        // A product transforms both factors and the result. Eight pairs of transforms are
        // multiplied in about the time that one is made.
        let product = |columns: f64| states * (states + (2.0 + states / 8.0) * columns);
        let levels = (span / piece).log2();
        let transformed =
            (2.0 * (n - piece) + levels * span) * product(columns) + (n - piece) * product(states);
        let base = Cost::of_residues(task, 1, slowdown);
        Cost {
            states,
            unit_seconds: slowdown
                * (stepped / LANES as f64 * moves * MEASURED.step_move
                    + transformed * MEASURED.rook_transform)
                + n * MEASURED.factorial_position
                + MEASURED.walk_start,
            unit_bytes: 8.0
                * (n + 64.0)
                * (states * (8.0 * states + 16.0 * columns) + 2.0 * within_block + 16.0),
            serial_seconds: lambda * moves * MEASURED.scalar_move,
            shared_bytes: base.shared_bytes
                + 16.0 * (lambda + 1.0) * moves
                + 16.0 * terms * base.primes,
            ..base
        }
    }

    /// V for each of the ascending `symbols`, the last of which is the task's.
    pub fn terms(self, asked: Task, symbols: &[u64], context: Context) -> Result<Vec<BigUint>> {
        let task = labels::as_walked(asked);
        let walk = Walk {
            sequence: self,
            transfer: Transfer::new(task.problem.lambda(), self.places),
            symbols,
        };
        let terms = assembled_terms(&walk, task, symbols, context)?;
        Ok(match task.modulus {
            Some(_) => terms,
            None => terms.into_iter().map(|term| asked.reduce(term)).collect(),
        })
    }
}

fn stepped_blocks(lambda: u64) -> u64 {
    (STEPPED_POSITIONS / lambda).max(1)
}

struct Walk<'a> {
    sequence: RookSequence,
    transfer: Transfer,
    symbols: &'a [u64],
}

impl Workload for Walk<'_> {
    fn width(&self) -> usize {
        1
    }

    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Aligned>) -> Result<Vec<Vec<u64>>> {
        let modulus = Modulus(unit.moduli[0]);
        let lambda = self.transfer.lambda as u64;
        let mut halving = Halving {
            transfer: &self.transfer,
            modulus,
            context: unit.context.part(1.0 / self.symbols.len() as f64),
            scratch,
            starts: Vec::new(),
            powers: Vec::new(),
            coefficients: Vec::with_capacity(self.symbols.len()),
        };
        let series = halving.first_series(self.sequence, self.symbols[self.symbols.len() - 1])?;
        halving.descend(&series, self.sequence.greatest.unwrap_or(0), self.symbols)?;

        // Each block multiplies the coefficient by `(-1)^λ λ!`, beside what it does to the count.
        let mut per_block = modulus.inverse(modulus.factorial(lambda));
        if lambda % 2 == 1 {
            per_block = modulus.sub(0, per_block);
        }
        let mut terms = halving.coefficients;
        let mut scale = 1;
        let mut blocks = 0;
        for (term, &m) in terms.iter_mut().zip(self.symbols) {
            scale = modulus.mul(scale, modulus.pow(per_block, m - blocks));
            blocks = m;
            *term = modulus.mul(*term, scale);
        }
        Ok(vec![terms])
    }
}

/// The work modulo one number.
struct Halving<'a> {
    transfer: &'a Transfer,
    modulus: Modulus,
    context: Context<'a>,
    scratch: &'a mut Vec<Aligned>,
    /// For each column of `S`, the row that is read. A term is the sum of those entries.
    starts: Vec<usize>,
    /// `T` to the power `stepped_blocks(λ) << level`, for each level that was needed so far.
    powers: Vec<Matrix>,
    /// `[x^n] R_m F`, for each `m` that is done.
    coefficients: Vec<u64>,
}

impl Halving<'_> {
    fn ways(&mut self, terms: usize) -> Result<Ways<'_>> {
        let arithmetic = (self.context.backend, self.modulus);
        Ways::new(self.transfer, terms, arithmetic, self.scratch)
    }

    /// Sets `starts`, and returns `S` as far as the term for `m = last` needs it. Off a circle, `S`
    /// includes the last blocks, at which no symbol enters.
    fn first_series(&mut self, sequence: RookSequence, last: u64) -> Result<Matrix> {
        let Self {
            transfer,
            modulus,
            context,
            ..
        } = *self;
        let states = transfer.states();
        let terms = transfer.lambda * last as usize + 1;
        let mut factorials = vec![1 % modulus.0; terms];
        for k in 1..terms {
            factorials[k] = modulus.sub(0, modulus.mul(factorials[k - 1], k as u64));
        }
        let Some(greatest) = sequence.greatest else {
            self.starts = (0..states).collect();
            let mut diagonal = vec![vec![Vec::new(); states]; states];
            (0..states).for_each(|state| diagonal[state][state].clone_from(&factorials));
            return Ok(diagonal);
        };
        // The symbol at place `p` of the first block has the number `p + greatest - width`.
        self.starts = vec![transfer.start(|place| place + greatest >= sequence.places.width())];
        let mut ways = self.ways(terms)?;
        (0..states).for_each(|state| ways.set(state, &factorials));
        let done = transfer.lambda * greatest as usize;
        for before in (0..done).step_by(transfer.lambda) {
            context.meter.advance(0.0)?;
            ways.step_back(false, |positions| before + positions..terms);
        }
        let row = |state| vec![ways.coefficients(state, done..terms)];
        Ok((0..states).map(row).collect())
    }

    /// Finds the coefficients for the ascending `symbols`. The constant terms of `series` give the
    /// one for `m = first`.
    fn descend(&mut self, series: &Matrix, first: u64, symbols: &[u64]) -> Result<()> {
        let Some(last) = symbols.last() else {
            return Ok(());
        };
        let lambda = self.transfer.lambda;
        let stepped = stepped_blocks(lambda as u64);
        let terms = lambda * (last - first) as usize + 1;
        let Some(level) = ((last - first) / stepped).checked_ilog2() else {
            return self.step_through(series, terms, first, symbols);
        };
        let half = stepped << level;
        let (early, late) = symbols.split_at(symbols.partition_point(|&m| m < first + half));
        self.descend(series, first, early)?;
        while self.powers.len() <= level as usize {
            let power = self.next_power()?;
            self.powers.push(power);
        }
        let power = &self.powers[level as usize];
        let later = self.product(power, series, lambda * half as usize..terms)?;
        self.descend(&later, first + half, late)
    }

    /// As [`Self::descend`], a block at a time, from `terms` coefficients of the series.
    fn step_through(
        &mut self,
        series: &Matrix,
        terms: usize,
        first: u64,
        symbols: &[u64],
    ) -> Result<()> {
        let Self {
            transfer,
            modulus,
            context,
            ..
        } = *self;
        let mut sums = vec![0; symbols.len()];
        for column in 0..self.starts.len() {
            context.meter.advance(0.0)?;
            let start = self.starts[column];
            let mut ways = self.ways(terms)?;
            for (state, row) in series.iter().enumerate() {
                ways.set(state, &row[column][..terms.min(row[column].len())]);
            }
            let mut done = 0;
            for (sum, m) in sums.iter_mut().zip(symbols) {
                while done < transfer.lambda * (m - first) as usize {
                    ways.step_back(true, |positions| done + positions..terms);
                    done += transfer.lambda;
                }
                *sum = modulus.add(*sum, ways.coefficient(start, done));
            }
        }
        self.coefficients.extend(sums);
        context.meter.advance(symbols.len() as f64)
    }

    fn next_power(&mut self) -> Result<Matrix> {
        if let Some(power) = self.powers.last() {
            return self.product(power, power, 0..2 * matrices::terms(power) - 1);
        }
        let Self {
            transfer, context, ..
        } = *self;
        let degree = transfer.lambda * stepped_blocks(transfer.lambda as u64) as usize;
        let mut power = vec![Vec::new(); transfer.states()];
        for end in 0..transfer.states() {
            context.meter.advance(0.0)?;
            let mut ways = self.ways(degree + 1)?;
            ways.set(end, &[1]);
            for before in (0..degree).step_by(transfer.lambda) {
                ways.step_back(true, |positions| 0..before + positions + 1);
            }
            for (state, row) in power.iter_mut().enumerate() {
                row.push(ways.coefficients(state, 0..degree + 1));
            }
        }
        Ok(power)
    }

    /// The `wanted` coefficients of `a * b`.
    fn product(&self, a: &Matrix, b: &Matrix, wanted: Range<usize>) -> Result<Matrix> {
        let Context { backend, meter, .. } = self.context;
        meter.advance(0.0)?;
        Ok(matrices::product(backend, self.modulus, [a, b], wanted))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::simd::Backend;
    use crate::ball::Ball;
    use crate::cost::Setting;
    use crate::problem::Toeplitz;
    use crate::testing::{MODULI, brute_force, context};

    const RULES: [&str; 10] = [
        "forbid 0",
        "forbid 3",
        "forbid -1..0",
        "forbid -3,-1",
        "forbid -1..1",
        "forbid -2,0,1",
        "forbid 7 cyclic",
        "forbid 0..1 cyclic",
        "forbid -1,1 cyclic",
        "forbid 0,1,3 cyclic",
    ];

    fn task(pattern: &Pattern, lambda: u64, m: u64, modulus: Option<u64>) -> Task<'_> {
        let problem = Toeplitz::new(Ball::new(lambda, m, u64::MAX), pattern);
        Task { problem, modulus }
    }

    #[test]
    fn the_first_terms_match_the_definition() {
        for pattern in RULES.map(|rules| rules.parse().unwrap()) {
            let sequence = RookSequence::of(&pattern).unwrap();
            for (lambda, last) in [(1, 9), (2, 5), (3, 4)] {
                let symbols: Vec<u64> = (sequence.first_true()..=last).collect();
                let count = |&m: &u64| brute_force(task(&pattern, lambda, m, None).problem);
                let counts: Vec<u64> = symbols.iter().map(count).collect();
                for modulus in MODULI.map(Some).into_iter().chain([None]) {
                    let task = task(&pattern, lambda, last, modulus);
                    let want: Vec<_> = counts.iter().map(|&v| task.reduce(v.into())).collect();
                    let terms = sequence.terms(task, &symbols, context(Backend::best()));
                    assert_eq!(terms.unwrap(), want, "{}, {modulus:?}", task.problem);
                }
            }
        }
    }

    #[test]
    fn halved_terms_match_single_counts() {
        let cases = RULES.map(|rules| (rules, 1)).into_iter().chain([
            ("forbid -2..2", 1),
            ("forbid 0..1", 2),
            ("forbid 0..1 cyclic", 3),
            ("forbid 1", 40),
        ]);
        for (index, (rules, lambda)) in cases.enumerate() {
            let pattern = rules.parse().unwrap();
            let stepped = stepped_blocks(lambda);
            let symbols = [
                stepped - 1,
                stepped,
                stepped + 3,
                2 * stepped + 3,
                3 * stepped - 1,
            ];
            let modulus = if lambda > 1 {
                998_244_353
            } else {
                MODULI[index + 3]
            };
            let task = |m| task(&pattern, lambda, m, Some(modulus));
            let want = symbols.map(|m| {
                let single = super::super::prepare(task(m), Setting::REFERENCE).unwrap();
                single.run(context(Backend::best())).unwrap()
            });
            let sequence = RookSequence::of(&pattern).unwrap();
            for backend in Backend::all() {
                let terms = sequence.terms(task(symbols[4]), &symbols, context(backend));
                assert_eq!(terms.unwrap(), want, "{rules}, {lambda}, {backend:?}");
            }
        }
    }
}
