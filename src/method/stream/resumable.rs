//! The walks of an [`ExtendedWalk`] as the units of a job, which resume from snapshots.
//!
//! The *terms* are the counts for `m = 0, 1, 2, ..`. A *start vector* is a vector from which a walk
//! begins. Number 0 is the start state, and the walk from it gives the terms. A *recorder* walks
//! from one start vector, or from two as twins, and notes the values of a few states at each step.
//! Under one modulus:
//!
//! ```text
//! 1. record a short walk with each of MOST_WALKERS recorders
//! 2. extend those sequences to all terms; if that proves them, stop
//! 3. record a longer walk from the start state alone, and try to extend that
//! 4. if that fails too, walk on until every term is recorded
//! ```
//!
//! Each walk of stage 1 is a unit, so they can be a cluster's shards. Stages 3 and 4 are one more
//! unit, the *single walk*. Over the integers there are many primes, so each unit is a single walk
//! modulo some of them.

use std::ops::Range;

use super::extended::{ExtendedWalk, FALLBACK_SHARE, MOST_WALKERS, Recorder, WALKING_SHARE};
use super::run::{OF_A_RECORDER, StreamWalk};
use crate::arith::modular::Modulus;
use crate::arith::poly::extension;
use crate::arith::simd::buffer::reserve;
use crate::arith::simd::{Aligned, LANES};
use crate::error::Result;
use crate::method::checkpoint::{Checkpoint, Snapshot};
use crate::method::context::Context;
use crate::method::units::{self, Unit, Workload};
use crate::progress::Event;

/// The single walk, which gives all terms from the start state alone. Its keys are moduli.
pub struct ResumableWalk<'a> {
    pub extended: ExtendedWalk,
    /// It finishes a unit whose snapshot is from a run that took every step.
    pub every_step: StreamWalk<'a>,
}

/// The recorded sequences modulo one prime, one after another. Its keys stand for recorders.
struct Starts<'a> {
    walk: &'a ResumableWalk<'a>,
    prime: u64,
}

/// Smaller offsets are those of walks that watched other states, which a job may still hold.
const FIRST_KEY_OFFSET: u64 = 5;

/// The key of each recorder. None of them is the prime, which is the key of the terms.
fn start_keys(prime: u64) -> [u64; MOST_WALKERS] {
    std::array::from_fn(|start| prime.wrapping_add(FIRST_KEY_OFFSET + start as u64))
}

fn has_begun(checkpoint: &dyn Checkpoint, key: u64) -> Result<bool> {
    Ok(checkpoint.finished(&[key]).is_some() || checkpoint.load_snapshot(&[key])?.is_some())
}

/// Whether a job holds the finished walk from any start vector.
pub fn has_starts(checkpoint: &dyn Checkpoint, prime: u64) -> bool {
    (start_keys(prime).iter()).any(|&key| checkpoint.finished(&[key]).is_some())
}

impl ResumableWalk<'_> {
    /// All terms modulo one prime. They come from several start vectors, unless the job already
    /// holds work from the single walk.
    pub fn terms(&self, prime: u64, mut context: Context) -> Result<Vec<u64>> {
        let has_begun = |checkpoint| has_begun(checkpoint, prime);
        if !context.checkpoint.map_or(Ok(false), has_begun)? {
            let attempt = context.part(1.0 - FALLBACK_SHARE);
            let starts = Starts { walk: self, prime };
            let recorded =
                units::outputs(&starts, &start_keys(prime), attempt.part(WALKING_SHARE))?;
            let ExtendedWalk { bound, len, .. } = self.extended;
            let states = ExtendedWalk::watched_states(bound);
            let steps = starts.steps();
            let of_state = |state: usize| {
                let sequences = recorded.iter().flat_map(|all| all.chunks(steps));
                let own = sequences.skip(state).step_by(states);
                own.map(<[u64]>::to_vec).collect()
            };
            let sequences = (0..states).map(of_state).collect();
            drop(recorded);
            let meter = attempt.meter.part(1.0 - WALKING_SHARE);
            let found = extension::extend(
                context.backend,
                Modulus(prime),
                (sequences, bound),
                len,
                meter,
            )?;
            if let Some(terms) = found {
                context.meter.credit(FALLBACK_SHARE);
                return Ok(terms);
            }
            // The order is below its bound, so the single walk is needed. A shard never comes this
            // far, since `outputs` stops it as incomplete. That leaves a whole run, which owns
            // every unit, and a merge, which owns none. The merge must do the walk itself, so it
            // drops its checkpoint and stores nothing.
            let is_whole_run = |checkpoint: &&dyn Checkpoint| checkpoint.owns(0);
            if context.checkpoint.is_some_and(|job| !is_whole_run(&job)) {
                context.meter.send(Event::Notice(
                    "the shards' walks do not prove this recurrence, so the merge takes a longer one, which it cannot save; the job's own command without --shard can",
                ));
            }
            context = Context {
                checkpoint: context.checkpoint.filter(is_whole_run),
                ..context.part(FALLBACK_SHARE)
            };
        }
        Ok(units::outputs(self, &[prime], context)?.concat())
    }

    /// The recorder for these start vectors, where its snapshot left off if there is one. `progress`
    /// gives the fraction of the unit that is done once the sequences have a given length.
    fn recorder<'a>(
        &'a self,
        starts: Range<usize>,
        moduli: &[u64],
        progress: impl Fn(usize) -> f64,
        unit: &Unit,
        scratch: &'a mut Vec<Aligned>,
    ) -> Result<Recorder<'a>> {
        let layout = &self.extended.layout;
        let lanes = moduli.len();
        let ranked_len = lanes * layout.states();
        reserve(scratch, layout.capacity())?;
        let memory = &mut scratch[..layout.capacity()];
        let context = unit.context;
        let has_idle_threads = context.concurrency < rayon::current_num_threads();
        let mut recorder =
            (self.extended).recorder(starts, moduli, memory, context.backend, has_idle_threads);
        let sequences = recorder.sequences.iter().flatten().count();
        let sequence_len = |saved: &Snapshot| {
            let recorded = saved.values.len().checked_sub(1 + ranked_len)?;
            let len = recorded / sequences;
            let is_well_formed = saved.step == OF_A_RECORDER && len * sequences == recorded;
            (is_well_formed && len > 0).then_some(len)
        };
        let done = |saved: &Snapshot| sequence_len(saved).map(progress);
        if let Some(saved) = unit.resume(done)? {
            let (ranked, recorded) = saved.values[1..].split_at(ranked_len);
            recorder.walker.import(saved.values[0], lanes, ranked);
            let parts = recorded.chunks(recorded.len() / sequences);
            for (sequence, part) in recorder.sequences.iter_mut().flatten().zip(parts) {
                sequence.extend(part);
            }
        }
        Ok(recorder)
    }

    /// Walks on until the sequences have `len` terms, each of which is this `share` of the unit.
    fn record(
        &self,
        recorder: &mut Recorder,
        moduli: &[u64],
        (len, share): (usize, f64),
        unit: &mut Unit,
    ) -> Result<()> {
        let layout = &self.extended.layout;
        recorder.record(&self.extended.watched(), len, &mut |recorder, taken| {
            let work = layout.vectors * layout.lambda * LANES * taken;
            unit.tick(share * taken as f64, work, || {
                self.snapshot(recorder, moduli)
            })
        })
    }

    /// The walker's steps, the states' residues in the order of their ranks, and the sequences.
    fn snapshot(&self, recorder: &Recorder, moduli: &[u64]) -> Snapshot {
        let mut values = vec![0; 1 + moduli.len() * self.extended.layout.states()];
        values[0] = recorder.walker.steps;
        (recorder.walker).export_residues(moduli.len(), &mut values[1..]);
        values.extend(recorder.sequences.iter().flatten().flatten());
        Snapshot {
            step: OF_A_RECORDER,
            values,
        }
    }
}

impl Workload for ResumableWalk<'_> {
    fn width(&self) -> usize {
        self.extended.width()
    }

    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Aligned>) -> Result<Vec<Vec<u64>>> {
        let moduli = unit.moduli;
        if let Some(checkpoint) = unit.context.checkpoint
            && (checkpoint.load_snapshot(moduli)?).is_some_and(|saved| saved.step != OF_A_RECORDER)
        {
            return self.every_step.run(unit, scratch);
        }
        let len = self.extended.len;
        let steps = ExtendedWalk::steps(self.extended.bound, 1).min(len);
        let can_extend = steps < len;
        let fallback_share = if can_extend { FALLBACK_SHARE } else { 0.0 };
        // The share of the unit that each of the first `steps` terms has, and each later one.
        let early_share = (1.0 - fallback_share) / steps as f64;
        let late_share = fallback_share / (len - steps).max(1) as f64;
        let progress = |known: usize| {
            early_share * known.min(steps) as f64 + late_share * known.saturating_sub(steps) as f64
        };
        let mut recorders = [self.recorder(0..1, moduli, progress, unit, scratch)?];
        // A snapshot with more than `steps` terms is from a run that tried to extend them and
        // failed, so the attempt is not repeated.
        if recorders[0].sequences[0][0].len() <= steps {
            self.record(&mut recorders[0], moduli, (steps, early_share), unit)?;
            let meter = unit.context.meter;
            if can_extend
                && let Some(terms) = self.extended.extended(&recorders, unit, meter.part(0.0))?
            {
                meter.credit(fallback_share);
                return Ok(terms);
            }
        }
        let [mut recorder] = recorders;
        self.record(&mut recorder, moduli, (len, late_share), unit)?;
        Ok(recorder.into_terms())
    }
}

impl Starts<'_> {
    /// The start vectors of each recorder.
    fn each(&self) -> usize {
        self.walk.extended.starts_under(self.prime)
    }

    fn steps(&self) -> usize {
        ExtendedWalk::steps(self.walk.extended.bound, MOST_WALKERS * self.each())
    }
}

impl Workload for Starts<'_> {
    fn width(&self) -> usize {
        1
    }

    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Aligned>) -> Result<Vec<Vec<u64>>> {
        let number = unit.moduli[0].wrapping_sub(start_keys(self.prime)[0]) as usize;
        let starts = number * self.each()..(number + 1) * self.each();
        let moduli = [self.prime];
        let steps = self.steps();
        let progress = |known: usize| (known as f64 / steps as f64).min(1.0);
        let mut recorder = self
            .walk
            .recorder(starts, &moduli, progress, unit, scratch)?;
        (self.walk).record(&mut recorder, &moduli, (steps, 1.0 / steps as f64), unit)?;
        Ok(vec![
            recorder.sequences.into_iter().flatten().flatten().collect(),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::simd::Backend;
    use crate::method::interrupting::Interrupting;
    use crate::method::sequence::Sequence;
    use crate::method::stream::Goal;
    use crate::problem::{Band, Displacements};
    use crate::testing::context;

    #[test]
    fn interrupted_walks_give_the_terms_of_the_whole_walk() {
        // The order of this band is below its bound, so its start vectors prove nothing.
        let even = Displacements::of_ranges([(-6, -6), (-2, -2), (0, 0), (2, 2), (6, 6)]);
        let bands = [
            (1, Band::window(7, 7)),
            (2, Band::window(3, 4)),
            (1, Band::of(&even).unwrap()),
        ];
        for (lambda, band) in bands {
            let bound = Sequence::Straight(band).order_bound(lambda, true) as usize;
            let symbols: Vec<u64> = (0..2 * bound as u64 + 32).collect();
            for primes in [&[998_244_353][..], &[3], &[7, (1 << 61) - 1, 11]] {
                let count = primes.len() as f64;
                let walk = ResumableWalk {
                    extended: ExtendedWalk::new(lambda, band, count, bound, symbols.len()),
                    every_step: StreamWalk::new(lambda, band, count, Goal::Terms(&symbols)),
                };
                let plain = context(Backend::best());
                let want = units::outputs(&walk.every_step, primes, plain).unwrap();
                for begins_with_every_step in [false, true] {
                    let job = Interrupting::default();
                    if begins_with_every_step {
                        job.run(|context| units::outputs(&walk.every_step, primes, context))
                            .unwrap_err();
                    }
                    let found = job.finish(|context| match *primes {
                        [prime] => Ok(vec![walk.terms(prime, context)?]),
                        _ => units::outputs(&walk, primes, context),
                    });
                    assert_eq!(found, want, "{lambda}, {band:?}, {primes:?}");
                }
            }
        }
    }
}
