//! The counts for many `m` from one walk, which tables and the recurrence share.

use num_bigint::BigUint;

use super::context::Context;
use super::stream::{self, Bookmarks, Goal};
use super::trace::{self, TraceWalk};
use super::units::{self, Workload};
use crate::arith::integer::crt::Crt;
use crate::arith::parallel::{self, Grain};
use crate::check::Spare;
use crate::cost::Cost;
use crate::error::Result;
use crate::names::Method;
use crate::problem::{Band, Displacements, Task, Toeplitz, size};
use crate::state::count_vectors;

/// The walk for a problem's λ and pattern, whatever its `m`.
#[derive(Clone, Copy, PartialEq)]
pub enum Sequence {
    /// A pattern that is not cyclic. The stream gives its terms.
    Straight(Band),
    /// A cyclic pattern, whose terms are traces. `places` is its displacements, shifted to start at
    /// zero. For an `m` below `first_true`, displacements coincide modulo `m`, and the traces are
    /// not the counts.
    Cyclic { places: Band, first_true: u64 },
}

impl Sequence {
    pub fn of(problem: Toeplitz) -> Option<Self> {
        if !problem.pattern().is_cyclic {
            return problem.band().map(Self::Straight);
        }
        let set = problem.straight();
        let offered = problem.offered();
        let places = Band::of(&set.shifted(-set.hull()?.0)).filter(|places| places.width() > 0)?;
        let named = [offered.ranges(), problem.pattern().forbidden.ranges()].concat();
        let (least, greatest) = Displacements::of_ranges(named).hull()?;
        Some(Self::Cyclic {
            places,
            first_true: (greatest - least + 1).try_into().ok()?,
        })
    }

    pub fn method(self) -> Method {
        if let Self::Straight(_) = self {
            Method::Stream
        } else {
            Method::Trace
        }
    }

    /// The least `m` from which the terms are the counts.
    pub fn first_true(self) -> u64 {
        if let Self::Cyclic { first_true, .. } = self {
            first_true
        } else {
            0
        }
    }

    /// How many digits a state has.
    pub fn width(self) -> u64 {
        match self {
            Self::Straight(band) | Self::Cyclic { places: band, .. } => band.width(),
        }
    }

    /// `B`: the terms satisfy a monic integer recurrence of at most this order. Unless `exact` is
    /// set, it is an estimate that is quick for any size.
    ///
    /// Transposing a symmetric band permutes the states and fixes `(λ+1)^d` of them, and the walk
    /// stays among the vectors that it leaves fixed. Any other band needs all its states.
    pub fn order_bound(self, lambda: u64, exact: bool) -> f64 {
        let states = |band| {
            if exact {
                count_vectors::exact(lambda as usize, band) as f64
            } else {
                count_vectors::estimate(lambda, band)
            }
        };
        // `(λ+1)^digits`. It is below 2^53 for any band within reach, and so exact. After 1,100
        // factors it is infinite anyway.
        let vectors = |digits: u64| {
            (0..digits.min(1100))
                .map(|_| lambda as f64 + 1.0)
                .product::<f64>()
        };
        match self {
            Self::Straight(band) if band.is_symmetric() => {
                (states(band) + vectors(band.reach())) / 2.0
            }
            Self::Straight(band) => states(band),
            Self::Cyclic { places, .. } => vectors(places.width()),
        }
    }

    /// The cost of a walk to the task's `m` that reads off `terms` terms, without their CRTs. The
    /// stream skips its first `start` steps, as it does when it goes on from [`Bookmarks`].
    pub fn cost(self, task: Task, start: u64, terms: f64, slowdown: f64) -> Cost {
        match self {
            Self::Straight(_) => stream::terms_cost(task, start, terms, slowdown),
            Self::Cyclic { places, .. } => {
                trace::cost(task, places, task.problem.symbols(), terms, slowdown)
            }
        }
    }

    /// The walk that gives the term for each of the ascending `symbols`. Its packing suits the
    /// task's number of primes.
    pub fn walk<'a>(
        self,
        task: Task,
        symbols: &'a [u64],
        bookmarks: Option<&'a Bookmarks>,
    ) -> Box<dyn Workload + 'a> {
        match self {
            Self::Straight(_) => {
                let mut walk = stream::walk_for(task, Goal::Terms(symbols));
                walk.bookmarks = bookmarks;
                Box::new(walk)
            }
            Self::Cyclic { places, .. } => {
                Box::new(TraceWalk::new(task.problem.lambda(), places, symbols, 1))
            }
        }
    }

    /// V for each of the ascending `symbols`, the last of which is the task's, from one walk.
    pub fn terms(
        self,
        task: Task,
        symbols: &[u64],
        bookmarks: Option<&Bookmarks>,
        context: Context,
    ) -> Result<Vec<BigUint>> {
        assembled_terms(
            &*self.walk(task, symbols, bookmarks),
            task,
            symbols,
            context,
        )
    }
}

/// Runs a walk that has an output for each of the ascending `symbols`, the last of which is the
/// task's. Exact terms are checked by the spare prime.
pub(super) fn assembled_terms(
    walk: &dyn Workload,
    task: Task,
    symbols: &[u64],
    context: Context,
) -> Result<Vec<BigUint>> {
    // This many neighbouring terms share one CRT, over the primes that the last of them needs.
    const GROUP: usize = 32;
    let moduli = units::moduli(task, context);
    let outputs = units::outputs(walk, &moduli, context)?;
    let last = moduli.len() - 1;
    if task.modulus.is_some() {
        return Ok(outputs[last]
            .iter()
            .map(|&residue| residue.into())
            .collect());
    }
    let group = |index: usize| {
        let group = &symbols[index * GROUP..symbols.len().min((index + 1) * GROUP)];
        let bits = size::bits(task.problem.with_symbols(group[group.len() - 1]));
        let crt = Crt::new(
            context.backend,
            &moduli[..last.min(size::primes_for(bits) as usize)],
        );
        let term = |i: usize| {
            context.meter.advance(0.0)?;
            let value = crt.natural(outputs.iter().map(|residues| residues[i]));
            Spare::new(moduli[last]).confirm("a term", value, outputs[last][i])
        };
        (index * GROUP..)
            .take(group.len())
            .map(term)
            .collect::<Result<Vec<_>>>()
    };
    let groups = parallel::try_map(symbols.len().div_ceil(GROUP), Grain::Any, group)?;
    Ok(groups.into_iter().flatten().collect())
}
