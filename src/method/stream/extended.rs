//! The counts for `m = 0, 1, 2, ..`, here called *terms*, obey a linear recurrence of order at most
//! `B`. Finding it takes the first `2B` terms. This walk gives them modulo a prime, from far fewer
//! than `2B` steps.
//!
//! The terms are the values of the start state, step after step. This walk records other states as
//! well. Idle threads walk from other start vectors, and under a small modulus each walker takes
//! two at once, as *twins*. From all those sequences, [`extension`] finds and proves linear
//! relations that give the remaining terms without further steps.
//! docs/proofs.md has the argument, under "Fewer steps for the same terms".
//!
//! This walk saves no snapshots. `resumable.rs` has its form for jobs.

use std::collections::BTreeMap;
use std::ops::Range;

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};

use super::cost::Step;
use super::layout::{Geometry, Layout};
use super::walker::{Walker, Words};
use super::watched::WatchedStates;
use crate::arith::modular::Modulus;
use crate::arith::parallel::{self, Grain};
use crate::arith::poly::extension;
use crate::arith::simd::buffer::reserve;
use crate::arith::simd::{Aligned, Backend};
use crate::error::Result;
use crate::method::units::{Unit, Workload};
use crate::names::Kernel;
use crate::problem::Band;
use crate::progress::Meter;

/// The most walkers. More would save few steps, and the relations would take longer to find. Jobs
/// store their walks, so this number, and the choice of the watched states and of the start
/// vectors, are part of the format.
pub const MOST_WALKERS: usize = 4;
/// Below this order, more than [`MOST_WALKERS`] start vectors cost the search for relations more
/// time than they save the walks.
const MANY_STARTS_ORDER: usize = 100_000;
/// The most unfilled positions in a start vector of [`ExtendedWalk::simple_start`]. A band with
/// holes has fewer than 2^7 places, and so has any other band that can be counted. So there are
/// under 2^56 ways to fill them, which fits a machine word without reduction.
const VACANCIES: usize = 8;
/// How many simple start vectors are added up into one. Their sum stays below 2^61.
const MIXED_STARTS: usize = 5;
/// The share of the progress meter that the steps get. Finding the relations gets the rest.
pub const WALKING_SHARE: f64 = 0.85;
/// The share of the progress meter that an attempt to extend leaves for the longer walk that
/// follows if it fails. Most attempts succeed, so it is small.
pub const FALLBACK_SHARE: f64 = 0.1;

pub struct ExtendedWalk {
    pub(super) layout: Layout,
    /// `B`, the bound on the order.
    pub(super) bound: usize,
    /// The number of terms wanted.
    pub(super) len: usize,
}

/// A walker, and the values that it has recorded so far, by lane and watched state. Each lane has
/// one of the unit's primes, or else one of two twins.
pub(super) struct Recorder<'a> {
    pub walker: Walker<'a>,
    pub sequences: Vec<Vec<Vec<u64>>>,
}

impl ExtendedWalk {
    /// A walk for `len` terms, in the packing that suits this many primes.
    pub fn new(lambda: u64, band: Band, primes: f64, bound: usize, len: usize) -> Self {
        let step = Step::best(lambda, band, primes).expect("the cost is finite");
        Self {
            layout: Layout::new(lambda as usize, band, step.packing),
            bound,
            len,
        }
    }

    /// How many states are recorded. With `k` of them a walk takes `B/k` steps more than it must,
    /// each in a time proportional to `B`, and the relations take a time of about `B k`. So the best
    /// `k` grows with the square root of `B`, until its memory matters.
    pub fn watched_states(bound: usize) -> usize {
        (bound / 600).isqrt().clamp(7, 16)
    }

    /// The steps to take from each start vector, if there are `starts` of them.
    pub fn steps(bound: usize, starts: usize) -> usize {
        extension::terms_needed(bound, Self::watched_states(bound), starts)
    }

    /// How many start vectors one walker takes under this modulus.
    pub fn starts_a_walker(lambda: u64, band: Band, modulus: u64) -> usize {
        let packing = Step::best(lambda, band, 1.0).map(|step| step.packing);
        let allows_twins = |packing| Words::allow_twins(lambda as usize, packing, modulus);
        1 + usize::from(packing.is_some_and(allows_twins))
    }

    /// The same for this walk.
    pub(super) fn starts_under(&self, modulus: u64) -> usize {
        let Geometry {
            lambda, packing, ..
        } = *self.layout;
        1 + usize::from(Words::allow_twins(lambda, packing, modulus))
    }

    /// How many walkers to run side by side, outside a job, if each takes this many start vectors.
    pub fn walkers(bound: usize, starts_each: usize, threads: usize) -> usize {
        let most = match bound < MANY_STARTS_ORDER {
            true => MOST_WALKERS / starts_each,
            false => MOST_WALKERS,
        };
        threads.clamp(1, most)
    }

    /// The start state, and then pseudorandom states, so that they have little in common with it or
    /// with each other. None has a copy of its oldest symbol left, as [`WatchedStates`] requires.
    pub(super) fn watched(&self) -> WatchedStates {
        let layout = &self.layout;
        let width = self.layout.band.width() as usize;
        let other = |seed| {
            [
                vec![0],
                scattered(layout.total, width - 1, layout.lambda, seed),
            ]
            .concat()
        };
        let states: Vec<_> = [layout.start_state()]
            .into_iter()
            .chain((1..Self::watched_states(self.bound)).map(other))
            .collect();
        WatchedStates::new(layout, &states)
    }

    /// A further start vector, as states with their values. It mixes several simple ones, since the
    /// walk from a simple one may soon meet that from another, and would then add nothing.
    fn other_start(&self, start: usize) -> BTreeMap<Vec<usize>, u64> {
        let mut vector = BTreeMap::new();
        for part in 0..MIXED_STARTS {
            let seed = Self::watched_states(self.bound) + start * MIXED_STARTS + part;
            for (digits, ways) in self.simple_start(seed) {
                *vector.entry(digits).or_default() += ways;
            }
        }
        vector
    }

    /// A pseudorandom vector with few states. The proof needs it to lie in the same space of
    /// dimension `B` as the walk from the start state.
    ///
    /// If the band is not symmetric, that space is everything, so any one state will do. In a
    /// symmetric band the space consists of the vectors that stay the same when symbols and blocks
    /// swap roles. To make one, leave `left[i]` copies of each past symbol `i` unplaced, and
    /// `left[i]` positions of the past block `i` vacant. Then fill those positions with the next
    /// symbols in every allowed way, which gives ordinary states.
    ///
    /// For λ = 1, the window from −2 to 2, and `left = [0, 1]`, the digits start as `0 1 1 1`. The
    /// last past block has a vacancy, which either of the next two symbols can fill. So the vector
    /// is one at the states `0 1 0 1` and `0 1 1 0`.
    fn simple_start(&self, seed: usize) -> BTreeMap<Vec<usize>, u64> {
        let Geometry {
            lambda,
            band,
            total,
            ..
        } = *self.layout;
        let width = band.width() as usize;
        if !band.is_symmetric() {
            return [(scattered(total, width, lambda, seed), 1)].into();
        }
        let left = scattered(VACANCIES.min(total.div_ceil(2)), width / 2, lambda, seed);
        let mut states = BTreeMap::from([([&left[..], &vec![lambda; width / 2]].concat(), 1)]);
        for block in left
            .iter()
            .enumerate()
            .flat_map(|(block, &copies)| vec![block; copies])
        {
            for (digits, ways) in std::mem::take(&mut states) {
                for symbol in (0..=block).filter(|symbol| band.allows(width - block + symbol)) {
                    let mut digits = digits.clone();
                    if let Some(fewer) = digits[width / 2 + symbol].checked_sub(1) {
                        digits[width / 2 + symbol] = fewer;
                        *states.entry(digits).or_default() += ways;
                    }
                }
            }
        }
        states
    }

    /// A recorder for each of the `walkers`, with this many start vectors each. The first walks from
    /// the start state, and so gives the terms.
    fn recorders<'a>(
        &'a self,
        (walkers, starts): (usize, usize),
        has_idle_threads: bool,
        unit: &Unit,
        scratch: &'a mut Vec<Aligned>,
    ) -> Result<Vec<Recorder<'a>>> {
        let capacity = self.layout.capacity();
        reserve(scratch, walkers * capacity)?;
        let recorder = |(walker, memory)| {
            self.recorder(
                walker * starts..(walker + 1) * starts,
                unit.moduli,
                memory,
                unit.context.backend,
                has_idle_threads,
            )
        };
        let memories = scratch.chunks_exact_mut(capacity).take(walkers);
        Ok(memories.enumerate().map(recorder).collect())
    }

    /// A recorder at one of the start vectors, or at two as twins, with nothing recorded.
    pub(super) fn recorder<'a>(
        &'a self,
        starts: Range<usize>,
        moduli: &[u64],
        memory: &'a mut [Aligned],
        backend: Backend,
        has_idle_threads: bool,
    ) -> Recorder<'a> {
        let layout = &self.layout;
        let mut walker = Walker::new(layout, memory, backend, moduli, has_idle_threads);
        let has_twins = starts.len() == 2;
        if has_twins {
            walker.words = Words::Twins;
        }
        let mut words = BTreeMap::new();
        for (twin, start) in starts.clone().enumerate() {
            let vector = match start {
                0 => [(layout.start_state(), 1)].into(),
                _ => self.other_start(start),
            };
            for (digits, ways) in vector {
                let value = if has_twins { ways % moduli[0] } else { ways };
                *words.entry(digits).or_default() |= value << (32 * twin);
            }
        }
        for (digits, word) in words {
            walker.set(&digits, moduli.len(), word);
        }
        if starts.end > 1 {
            // A step skips the levels that a walk from the start state cannot have reached yet. Any
            // other vector may occupy any level, so the count of steps is set high enough that none
            // is skipped.
            walker.steps = layout.band.width();
        }
        let of_lane = vec![Vec::new(); Self::watched_states(self.bound)];
        Recorder {
            walker,
            sequences: vec![of_lane; moduli.len() * starts.len()],
        }
    }

    /// All `len` terms modulo each prime, or `None` if the recorded sequences do not prove them.
    pub(super) fn extended(
        &self,
        recorders: &[Recorder],
        unit: &Unit,
        meter: Meter,
    ) -> Result<Option<Vec<Vec<u64>>>> {
        let meter = meter.part(1.0 / unit.moduli.len() as f64);
        let of_lane = |(lane, &prime): (usize, &u64)| {
            let of_state = |state: usize| {
                let lanes = recorders.iter().flat_map(|each| &each.sequences);
                let of_prime = lanes.skip(lane).step_by(unit.moduli.len());
                of_prime.map(|states| states[state].clone()).collect()
            };
            let sequences = (0..Self::watched_states(self.bound))
                .map(of_state)
                .collect();
            extension::extend(
                unit.context.backend,
                Modulus(prime),
                (sequences, self.bound),
                self.len,
                meter,
            )
        };
        unit.moduli.iter().enumerate().map(of_lane).collect()
    }
}

/// Pseudorandom digits of at most λ each, with this sum.
fn scattered(sum: usize, digits: usize, lambda: usize, seed: usize) -> Vec<usize> {
    let mut random = ChaCha8Rng::seed_from_u64(seed as u64);
    let mut unused: Vec<usize> = (0..digits * lambda).collect();
    let mut state = vec![0; digits];
    for _ in 0..sum {
        state[unused.swap_remove(random.next_u32() as usize % unused.len()) / lambda] += 1;
    }
    state
}

impl Recorder<'_> {
    /// Walks on until the sequences have `len` terms. `report` hears of each few new ones.
    pub fn record(
        &mut self,
        watched: &WatchedStates,
        len: usize,
        report: &mut dyn FnMut(&Self, usize) -> Result<()>,
    ) -> Result<()> {
        while let known = self.sequences[0][0].len()
            && known < len
        {
            // The first term is read before any step. After two steps at once, two terms are read.
            let taken = if known == 0 {
                1
            } else {
                self.walker.advance((len - known) as u64)
            };
            for (lane, sequences) in self.sequences.iter_mut().enumerate() {
                for (state, sequence) in sequences.iter_mut().enumerate() {
                    sequence.extend(
                        (0..taken)
                            .rev()
                            .map(|ago| watched.read(&self.walker, state, ago, lane)),
                    );
                }
            }
            report(self, taken)?;
        }
        Ok(())
    }

    /// For each lane, the sequence of the first watched state.
    pub fn into_terms(self) -> Vec<Vec<u64>> {
        let first = |mut sequences: Vec<_>| sequences.swap_remove(0);
        self.sequences.into_iter().map(first).collect()
    }
}

impl Workload for ExtendedWalk {
    fn width(&self) -> usize {
        self.layout.packing.primes_per_vector()
    }

    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Aligned>) -> Result<Vec<Vec<u64>>> {
        let context = unit.context;
        let threads = (rayon::current_num_threads() / context.concurrency).max(1);
        // Without vector instructions, a twin costs as much as a walk of its own.
        let starts_each = match context.backend.kernel() {
            Kernel::Portable => 1,
            _ => self.starts_under(unit.moduli[0]),
        };
        let walkers = Self::walkers(self.bound, starts_each, threads);
        let mut starts = walkers * starts_each;

        let mut recorders =
            self.recorders((walkers, starts_each), threads > walkers, unit, scratch)?;
        let watched = self.watched();
        let mut meter = context.meter;
        // Several start vectors prove nothing if the order is below its bound. Then the first walk
        // goes on alone and tries again, and as a last resort takes every step.
        while let steps = Self::steps(self.bound, starts)
            && steps < self.len
        {
            let attempt = meter.part(1.0 - FALLBACK_SHARE);
            let each = attempt.part(WALKING_SHARE / (steps * recorders.len()) as f64);
            parallel::try_for_each_mut(&mut recorders, Grain::Any, |_, recorder| {
                recorder.record(&watched, steps, &mut |_, taken| each.advance(taken as f64))
            })?;
            if let Some(terms) =
                self.extended(&recorders, unit, attempt.part(1.0 - WALKING_SHARE))?
            {
                meter.advance(FALLBACK_SHARE)?;
                return Ok(terms);
            }
            meter = meter.part(FALLBACK_SHARE);
            if std::mem::replace(&mut starts, 1) == 1 {
                break;
            }
            recorders.truncate(1);
            recorders[0].sequences.truncate(unit.moduli.len());
        }
        let mut main = recorders.swap_remove(0);
        let each = meter.part(1.0 / self.len as f64);
        main.record(&watched, self.len, &mut |_, taken| {
            each.advance(taken as f64)
        })?;
        Ok(main.into_terms())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::context::Context;
    use crate::method::sequence::Sequence;
    use crate::method::stream::{Goal, StreamWalk};
    use crate::method::units;
    use crate::problem::Displacements;
    use crate::testing::context;

    #[test]
    fn the_terms_are_those_of_the_whole_walk() {
        let holed = |ranges: &[(i128, i128)]| {
            Band::of(&Displacements::of_ranges(ranges.iter().copied())).unwrap()
        };
        let bands = [
            (1, Band::window(6, 6)),
            (2, Band::window(4, 4)),
            (5, Band::window(2, 2)),
            (1, Band::window(4, 7)),
            (1, holed(&[(-6, -1), (1, 6)])),
            (1, holed(&[(-6, -6), (-2, 2), (6, 6)])),
            (2, holed(&[(-4, -2), (0, 3)])),
        ];
        for (lambda, band) in bands {
            let bound = Sequence::Straight(band).order_bound(lambda, true) as usize;
            let symbols: Vec<u64> = (0..2 * bound as u64 + 32).collect();
            for (threads, primes) in [
                (1, &[998_244_353][..]),
                (2, &[2]),
                (2, &[(1 << 31) - 1]),
                (3, &[3, (1 << 63) - 25, 7]),
                (64, &[(1 << 61) - 1]),
            ] {
                let context = Context {
                    concurrency: 1,
                    ..context(Backend::best())
                };
                let whole =
                    StreamWalk::new(lambda, band, primes.len() as f64, Goal::Terms(&symbols));
                let extended =
                    ExtendedWalk::new(lambda, band, primes.len() as f64, bound, symbols.len());
                let pool = rayon::ThreadPoolBuilder::new()
                    .num_threads(threads)
                    .build()
                    .unwrap();
                assert_eq!(
                    pool.install(|| units::outputs(&extended, primes, context))
                        .unwrap(),
                    units::outputs(&whole, primes, context).unwrap(),
                    "{lambda}, {band:?}, {threads} threads"
                );
            }
        }
    }

    #[test]
    fn the_first_attempt_proves_a_ball() {
        for (lambda, d) in [(1, 7), (2, 4), (3, 3)] {
            let band = Band::window(d, d);
            let bound = Sequence::Straight(band).order_bound(lambda, true) as usize;
            let extended = ExtendedWalk::new(lambda, band, 1.0, bound, 2 * bound);
            let unit = Unit::new(&[998_244_353], context(Backend::best()));
            for (walkers, each) in [(1, 1), (3, 1), (MOST_WALKERS, 1), (1, 2), (MOST_WALKERS, 2)] {
                if each > extended.starts_under(unit.moduli[0]) {
                    continue;
                }
                let starts = walkers * each;
                let mut memory = Vec::new();
                let mut recorders = extended
                    .recorders((walkers, each), false, &unit, &mut memory)
                    .unwrap();
                for recorder in &mut recorders {
                    recorder
                        .record(
                            &extended.watched(),
                            ExtendedWalk::steps(bound, starts),
                            &mut |_, _| Ok(()),
                        )
                        .unwrap();
                }
                let terms = extended
                    .extended(&recorders, &unit, unit.context.meter)
                    .unwrap();
                assert!(terms.is_some(), "{lambda}, {d}, {starts} starts");
            }
        }
    }
}
