//! One run of the stream, modulo one prime or eight.

use std::collections::HashMap;
use std::sync::Mutex;

use super::cost::Step;
use super::layout::{Layout, Packing};
use super::order::Reading;
use super::sharing::LARGE_VECTORS;
use super::walker::Walker;
use super::watched::WatchedStates;
use crate::arith::simd::buffer::{as_lanes, as_lanes_mut, reserve_with_tail};
use crate::arith::simd::{Aligned, LANES};
use crate::error::Result;
use crate::method::checkpoint::Snapshot;
use crate::method::units::{Unit, Workload};
use crate::problem::Band;

/// The `step` of a snapshot that holds the recorded sequences of `resumable.rs`.
pub const OF_A_RECORDER: u64 = u64::MAX;

/// What a run of the stream gives.
#[derive(Clone, Copy)]
pub enum Goal<'a> {
    /// The count for one `m`, by meeting in the middle. It needs a symmetric band.
    Count(u64),
    /// Like `Count`, but it stops short of the dot product. It gives that product's two unreduced
    /// operands, as [`residue_dot`](crate::arith::integer::residue_dot) takes them.
    Halves(u64),
    /// The counts for each of these `m`, read off on the way. They must ascend, and there must be
    /// at least one.
    Terms(&'a [u64]),
}

/// Snapshots in memory of where the runs of a walk ended, by their moduli. A table that is computed
/// in parts keeps them, so that the walk for its next part need not start again.
#[derive(Default)]
pub struct Bookmarks(Mutex<HashMap<Vec<u64>, Snapshot>>);

impl Bookmarks {
    /// Stores the bookmark for these moduli, or with `None` removes it. Returns the one that was
    /// there.
    fn swap(&self, moduli: &[u64], new: Option<Snapshot>) -> Option<Snapshot> {
        let mut bookmarks = self.0.lock().expect("no holder panics");
        match new {
            Some(saved) => bookmarks.insert(moduli.to_vec(), saved),
            None => bookmarks.remove(moduli),
        }
    }

    /// All of them, for a job to store or restore.
    pub fn all(&mut self) -> &mut HashMap<Vec<u64>, Snapshot> {
        self.0.get_mut().expect("no holder panics")
    }

    /// Forgets all bookmarks but those that have come furthest, and returns how many steps those
    /// have taken.
    pub fn settle(&mut self) -> u64 {
        let bookmarks = self.0.get_mut().expect("no holder panics");
        let latest = bookmarks
            .values()
            .map(|saved| saved.step)
            .max()
            .unwrap_or(0);
        bookmarks.retain(|_, saved| saved.step == latest);
        latest
    }
}

pub struct StreamWalk<'a> {
    layout: Layout,
    goal: Goal<'a>,
    pub bookmarks: Option<&'a Bookmarks>,
}

impl<'a> StreamWalk<'a> {
    /// A walk in the packing that suits this many primes.
    pub fn new(lambda: u64, band: Band, primes: f64, goal: Goal<'a>) -> Self {
        let step = Step::best(lambda, band, primes).expect("the cost is finite");
        Self::with_packing(lambda, band, goal, step.packing)
    }

    pub fn with_packing(lambda: u64, band: Band, goal: Goal<'a>, packing: Packing) -> Self {
        Self {
            layout: Layout::new(lambda as usize, band, packing),
            goal,
            bookmarks: None,
        }
    }

    /// A snapshot holds the states' residues in the order of their ranks, and then for each modulus
    /// the terms read off before this step.
    fn snapshot(&self, walker: &Walker, moduli: &[u64], terms: &[Vec<u64>]) -> Snapshot {
        let len = self.layout.states() * moduli.len();
        let mut residues = Vec::with_capacity(len + terms.iter().map(Vec::len).sum::<usize>());
        residues.resize(len, 0);
        walker.export_residues(moduli.len(), &mut residues);
        residues.extend(terms.iter().flatten());
        Snapshot {
            step: walker.steps,
            values: residues,
        }
    }

    /// Puts the walker at the start state, or where a snapshot or a bookmark left off. Returns, for
    /// each modulus, those of the `wanted` terms that come before that step. Progress is measured
    /// against a walk of `steps`.
    fn start(
        &self,
        walker: &mut Walker,
        unit: &Unit,
        steps: u64,
        wanted: &[u64],
    ) -> Result<Vec<Vec<u64>>> {
        let moduli = unit.moduli;
        let lanes = unit.moduli.len();
        let ranked_len = lanes * self.layout.states();
        let known = |step: u64| wanted.partition_point(|&m| m < step);
        let done = |saved: &Snapshot| {
            let fits = saved.step != OF_A_RECORDER
                && saved.values.len() == ranked_len + lanes * known(saved.step);
            fits.then(|| (saved.step as f64 / steps as f64).min(1.0))
        };
        let bookmark = self
            .bookmarks
            .and_then(|bookmarks| bookmarks.swap(moduli, None));
        let bookmark =
            bookmark.filter(|saved| done(saved).map(|x| unit.context.meter.credit(x)).is_some());

        let mut terms: Vec<Vec<u64>> = (0..lanes)
            .map(|_| Vec::with_capacity(wanted.len()))
            .collect();
        match unit.resume(done)?.or(bookmark) {
            Some(Snapshot {
                step,
                values: residues,
            }) => {
                walker.import(step, lanes, &residues);
                for (lane, terms) in terms.iter_mut().enumerate() {
                    terms.extend(&residues[ranked_len + lane * known(step)..][..known(step)]);
                }
            }
            None => walker.set(&self.layout.start_state(), lanes, 1),
        }
        Ok(terms)
    }

    /// Walks on until `steps`, and adds the rest of the `wanted` terms to each modulus's `terms`.
    fn walk(
        &self,
        walker: &mut Walker,
        unit: &mut Unit,
        steps: u64,
        wanted: &[u64],
        mut terms: Vec<Vec<u64>>,
    ) -> Result<Vec<Vec<u64>>> {
        let moduli = unit.moduli;
        let watched = WatchedStates::new(&self.layout, &[self.layout.start_state()]);
        let read = |walker: &Walker, ago: usize, terms: &mut [Vec<u64>]| {
            if wanted.get(terms[0].len()) == Some(&(walker.steps - ago as u64)) {
                for (lane, terms) in terms.iter_mut().enumerate() {
                    terms.push(watched.read(walker, 0, ago, lane));
                }
            }
        };
        loop {
            read(walker, 0, &mut terms);
            if walker.steps >= steps {
                break;
            }
            let taken = walker.advance(steps - walker.steps);
            if taken == 2 {
                read(walker, 1, &mut terms);
            }
            let work = self.layout.vectors * self.layout.lambda * LANES * taken;
            unit.tick(taken as f64 / steps as f64, work, || {
                self.snapshot(walker, moduli, &terms)
            })?;
        }
        if let Some(bookmarks) = self.bookmarks {
            bookmarks.swap(moduli, Some(self.snapshot(walker, moduli, &[])));
        }
        Ok(terms)
    }
}

impl Workload for StreamWalk<'_> {
    fn width(&self) -> usize {
        self.layout.packing.primes_per_vector()
    }

    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Aligned>) -> Result<Vec<Vec<u64>>> {
        let layout = &self.layout;
        let lanes = unit.moduli.len();
        let ranked_len = if let Goal::Terms(_) = self.goal {
            0
        } else {
            lanes * layout.states()
        };
        reserve_with_tail(scratch, layout.capacity(), ranked_len.div_ceil(LANES))?;
        let (memory, ranked) = scratch.split_at_mut(layout.capacity());
        let has_idle_threads = unit.context.concurrency < rayon::current_num_threads();
        let mut walker = Walker::new(
            layout,
            memory,
            unit.context.backend,
            unit.moduli,
            has_idle_threads,
        );
        let symbols = match self.goal {
            Goal::Terms(wanted) => {
                let steps = wanted[wanted.len() - 1];
                let terms = self.start(&mut walker, unit, steps, wanted)?;
                return self.walk(&mut walker, unit, steps, wanted, terms);
            }
            Goal::Count(symbols) | Goal::Halves(symbols) => symbols,
        };

        let no_terms = self.start(&mut walker, unit, symbols / 2, &[])?;
        if walker.steps > symbols / 2 {
            // The snapshot is from a run that had no memory for a second vector, and so walked past
            // the middle. This run must then go on to the end too.
            return self.walk(&mut walker, unit, symbols, &[symbols], no_terms);
        }
        self.walk(&mut walker, unit, symbols / 2, &[], no_terms)?;
        let ranked = &mut as_lanes_mut(ranked)[..ranked_len];
        walker.export(lanes, ranked);
        // The dot product pairs each state with its mirror image. Late in a phase, the images of
        // neighbouring states lie far apart in memory. Importing the vector again starts a new
        // phase, in which they lie closer.
        if layout.vectors >= LARGE_VECTORS && walker.slot > walker.phase().slots.len() / 2 {
            walker.import(walker.steps, lanes, ranked);
        }
        if symbols % 2 == 1 {
            walker.advance(1);
        }
        Ok(match self.goal {
            Goal::Count(_) => walker
                .pair(lanes, ranked)
                .into_iter()
                .map(|residue| vec![residue])
                .collect(),
            _ => factors(&walker, lanes, ranked, symbols % 2 == 0),
        })
    }
}

/// The operands of the dot product, for each lane: the walker's entries, and then the entries of
/// their mirror images in `ranked`. If the two are the `same` vector, each pair comes once, and the
/// states that are their own mirror images come last.
fn factors(walker: &Walker, lanes: usize, ranked: &[u64], same: bool) -> Vec<Vec<u64>> {
    let mut own_ranks = Vec::new();
    let mut pairs = Vec::new();
    let mut singles = Vec::new();
    if same {
        walker.for_each_state(Reading::OldestFirst, |_, rank| own_ranks.push(rank as u32));
    }
    let mut own_ranks = own_ranks.into_iter();
    walker.for_each_state(Reading::Mirrored, |index, partner| match own_ranks.next() {
        Some(own) if own == partner as u32 => singles.push(index),
        Some(own) if own > partner as u32 => {}
        _ => pairs.push((index as u32, partner as u32)),
    });
    let data = as_lanes(walker.data);
    let of_lane = |lane: usize| {
        let own = pairs.iter().map(|&(index, _)| data[index as usize + lane]);
        let partners = pairs
            .iter()
            .map(|&(_, rank)| ranked[rank as usize * lanes + lane]);
        own.chain(partners)
            .chain(singles.iter().map(|index| data[index + lane]))
            .collect()
    };
    (0..lanes).map(of_lane).collect()
}
