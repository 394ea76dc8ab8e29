//! The graph H of the baseline, walked modulo eight primes at once, one in each SIMD lane. Each of
//! the `m` steps replaces a state's number of walks by the sum of those of its successors.
//!
//! That takes O(C(2dλ, dλ) C(dλ + λ, λ) m) vector additions for every eight primes.

use super::prepared::Prepared;
use super::units::{self, Unit, Workload};
use crate::arith::modular::vector::{Moduli, Sums, with_ring};
use crate::arith::parallel::{self, Grain};
use crate::arith::simd::buffer::{as_lanes_mut, reserve};
use crate::arith::simd::{Aligned, LANES};
use crate::cost::{Cost, MEASURED, Setting};
use crate::error::Result;
use crate::fault;
use crate::method::checkpoint::Snapshot;
use crate::problem::Task;
use crate::state::subsets::{self, MAX_VACANCIES, Subsets};

/// The states in one parallel task.
const BATCH: usize = 1 << 12;

pub fn prepare(task: Task<'_>, Setting { slowdown, .. }: Setting) -> Option<Prepared<'_>> {
    let problem = Some(task.problem).filter(|problem| problem.is_ball())?;
    let (states, edges, graph_bytes) = subsets::estimate(problem.lambda(), problem.radius());
    if problem.lambda() as f64 * problem.radius() as f64 > MAX_VACANCIES {
        return Some(Prepared::out_of_reach(states));
    }
    let base = Cost::of_residues(task, LANES, slowdown);
    let step = edges * MEASURED.subset_edge * slowdown.sqrt()
        + states * MEASURED.subset_state
        + MEASURED.subset_step;
    let cost = Cost {
        states,
        unit_seconds: step * problem.symbols() as f64,
        unit_bytes: 2.0 * size_of::<Aligned>() as f64 * states,
        shares_units: states > 2.0 * BATCH as f64,
        shared_bytes: base.shared_bytes + graph_bytes,
        ..base
    };
    Some(Prepared::new(cost, move |context| {
        let graph = Subsets::new(problem.lambda(), problem.radius());
        let steps = problem.symbols();
        units::value(&SubsetWalk { graph, steps }, task, context)
    }))
}

struct SubsetWalk {
    graph: Subsets,
    steps: u64,
}

impl Workload for SubsetWalk {
    fn width(&self) -> usize {
        LANES
    }

    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Aligned>) -> Result<Vec<Vec<u64>>> {
        let graph = &self.graph;
        let states = self.graph.len();
        let primes = unit.moduli;
        let backend = unit.context.backend;
        let moduli = Moduli::new(primes);
        reserve(scratch, 2 * states)?;
        let (mut walks, mut longer) = scratch[..2 * states].split_at_mut(states);
        walks.fill(Aligned::default());
        let mut done = 0;
        match unit.resume(|saved| {
            (saved.values.len() == states * primes.len())
                .then(|| saved.step as f64 / self.steps as f64)
        })? {
            Some(saved) => {
                for (vector, lanes) in walks.iter_mut().zip(saved.values.chunks(primes.len())) {
                    vector.0[..lanes.len()].copy_from_slice(lanes);
                }
                done = saved.step;
            }
            None => walks[states - 1] = Aligned([1; LANES]),
        }
        while done < self.steps {
            fault::flip(fault::STATE, as_lanes_mut(walks));
            parallel::for_each_chunk(longer, BATCH, Grain::Any, |batch, sums| {
                with_ring!(backend, moduli, |ring| {
                    let s = ring.simd();
                    for (rank, slot) in (batch * BATCH..).zip(sums) {
                        let mut sum = s.splat(0);
                        graph.for_each_successor(
                            rank,
                            #[inline(always)]
                            |next| sum = ring.reduce(ring.add(sum, s.load(&walks[next].0))),
                        );
                        *slot = Aligned(s.lanes(sum));
                    }
                })
            });
            std::mem::swap(&mut walks, &mut longer);
            done += 1;
            unit.tick(1.0 / self.steps as f64, 64 * states, || {
                let values = walks
                    .iter()
                    .flat_map(|vector| residues(vector, primes))
                    .collect();
                Snapshot { step: done, values }
            })?;
        }
        Ok(residues(&walks[states - 1], primes)
            .map(|residue| vec![residue])
            .collect())
    }
}

fn residues(vector: &Aligned, moduli: &[u64]) -> impl Iterator<Item = u64> {
    vector
        .0
        .iter()
        .zip(moduli)
        .map(|(lane, modulus)| lane % modulus)
}
