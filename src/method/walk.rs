//! Runs a walk modulo many primes, and turns the residues into the exact, checked integer.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use num_bigint::BigUint;
use rayon::prelude::*;

use super::{Context, Task};
use crate::arith::integer::crt::Crt;
use crate::arith::modular::Modulus;
use crate::arith::modular::primes::word_primes;
use crate::arith::simd::Block;
use crate::error::{Error, Result};
use crate::job::Snapshot;

/// Word operations between looks at the clock: about a tenth of a millisecond.
const TICK_WORK: usize = 1 << 18;

pub trait Walk: Sync {
    /// The most moduli that one run takes.
    fn width(&self) -> usize;
    /// For each modulus, the reduced outputs. `scratch` is kept from run to run.
    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Block>) -> Result<Vec<Vec<u64>>>;
}

/// One run's moduli, and its link to progress, cancellation and snapshots.
pub struct Unit<'a> {
    pub moduli: &'a [u64],
    pub context: Context<'a>,
    unreported: (f64, usize),
    next_snapshot: Option<Instant>,
}

impl<'a> Unit<'a> {
    pub fn new(moduli: &'a [u64], context: Context<'a>) -> Self {
        let next_snapshot = context.store.and_then(|store| store.next_snapshot());
        Self {
            moduli,
            context,
            unreported: (0.0, 0),
            next_snapshot,
        }
    }

    /// The saved state of this run, if there is one and it `fits`.
    pub fn resume(&self, fits: impl FnOnce(&Snapshot) -> bool) -> Result<Option<Snapshot>> {
        let Some(store) = self.context.store else {
            return Ok(None);
        };
        Ok(store.load_snapshot(self.moduli)?.filter(fits))
    }

    /// Call between steps, with the fraction of the run and the `work` done since the last call.
    #[inline]
    pub fn tick(
        &mut self,
        fraction: f64,
        work: usize,
        state: impl FnOnce() -> Snapshot,
    ) -> Result<()> {
        self.unreported = (self.unreported.0 + fraction, self.unreported.1 + work + 64);
        if self.unreported.1 < TICK_WORK {
            return Ok(());
        }
        let going = self.report();
        if let Some(store) = self.context.store {
            store.flush_if_due()?;
            if going.is_err() || self.next_snapshot.is_some_and(|due| Instant::now() >= due) {
                store.save_snapshot(self.moduli, &state())?;
                self.next_snapshot = store.next_snapshot();
            }
        }
        going
    }

    fn report(&mut self) -> Result<()> {
        self.context
            .meter
            .advance(std::mem::take(&mut self.unreported).0)
    }
}

/// The outputs for each modulus. A shard does its share and reports the job incomplete.
pub fn outputs(walk: &dyn Walk, moduli: &[u64], context: Context) -> Result<Vec<Vec<u64>>> {
    let groups: Vec<&[u64]> = moduli.chunks(walk.width()).collect();
    let mut results: Vec<_> = groups
        .iter()
        .map(|group| context.store?.finished(group))
        .collect();
    let unfinished: Vec<usize> = (0..groups.len())
        .filter(|&i| results[i].is_none())
        .collect();
    let owned = |&unit: &usize| context.store.is_none_or(|store| store.owns(unit));
    let pending: Vec<usize> = unfinished.iter().copied().filter(owned).collect();

    let (next, shared) = (AtomicUsize::new(0), Mutex::new(&mut results));
    let each = context.part(1.0 / pending.len().max(1) as f64);
    let work = || {
        let mut scratch = Vec::new();
        while let Some(&index) = pending.get(next.fetch_add(1, Relaxed)) {
            let mut unit = Unit::new(groups[index], each);
            let outputs = walk.run(&mut unit, &mut scratch)?;
            if let Some(store) = context.store {
                store.record(groups[index], &outputs)?;
            }
            shared.lock().expect("no holder panics")[index] = Some(outputs);
            unit.report()?;
        }
        Ok(())
    };
    // A fixed number of workers bounds the memory; other threads help inside the units.
    let workers = (0..context.concurrency.min(pending.len()))
        .into_par_iter()
        .with_max_len(1);
    let ends: Vec<Result<()>> = workers
        .map(|_| work().inspect_err(|_| context.meter.cancel()))
        .collect();
    let flushed = context.store.map_or(Ok(()), |store| store.flush());
    // One failure cancels the other workers; report the cause, not the echo.
    let errors = ends.into_iter().chain([flushed]).filter_map(Result::err);
    if let Some(error) = errors.min_by_key(|error| matches!(error, Error::Cancelled)) {
        return Err(error);
    }
    if let Some(store) = context.store {
        store.require(unfinished.into_iter().filter(|unit| !owned(unit)))?;
    }
    Ok(results.into_iter().flatten().flatten().collect())
}

/// The moduli for a task; in an exact one the last is the spare.
pub fn moduli(task: Task, context: Context) -> Vec<u64> {
    match task.modulus {
        Some(modulus) => vec![modulus],
        None => word_primes(context.first_prime, task.primes() as usize),
    }
}

/// The value of a walk with one output.
pub fn value(walk: &dyn Walk, task: Task, context: Context) -> Result<BigUint> {
    let moduli = moduli(task, context);
    let residues = outputs(walk, &moduli, context)?.concat();
    let spare = moduli.len() - 1;
    if task.modulus.is_some() {
        return Ok(residues[spare].into());
    }
    let value = Crt::new(context.backend, &moduli[..spare]).natural(residues.iter().copied());
    checked(value, moduli[spare], residues[spare])
}

/// Passes `value` on if it has the residue found independently modulo a spare prime.
pub fn checked(value: BigUint, spare: u64, residue: u64) -> Result<BigUint> {
    if Modulus(spare).of(&value) == residue {
        return Ok(value);
    }
    Err(Error::CheckFailed(format!(
        "the result is wrong modulo the spare prime {spare}; suspect this machine's memory, or a bug"
    )))
}
