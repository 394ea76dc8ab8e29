//! The whole table, from what the shards of its job stored.

use std::collections::{BTreeMap, BTreeSet};

use bitvec::vec::BitVec;
use num_bigint::BigUint;

use super::records::{REFUSALS, VALUES};
use super::split::{Joiner, TableJob};
use crate::arith::limbs::to_natural;
use crate::ball::Ball;
use crate::cost::MEASURED;
use crate::cost::integers::answer_bytes;
use crate::error::{Error, Result};
use crate::job::{Job, Role};
use crate::options::Options;
use crate::plan::limits::{memory_text, require};
use crate::plan::{Advice, Planner};
use crate::problem::Toeplitz;
use crate::progress::Meter;

/// The bytes for a row of a merged table, not counting its limbs.
const ROW_BYTES: f64 = 200.0;

/// What a folder gives beyond its stored rows, and what it lacks.
pub struct Inventory {
    /// The values that finished runs give for cells without a row, by index.
    joined: BTreeMap<u64, BigUint>,
    /// The shards that have work left.
    pub missing: Vec<u32>,
}

/// Which cells have a record in this part.
fn recorded(job: &Job, wanted: u64) -> Result<BitVec> {
    let mut present: BitVec = BitVec::repeat(false, job.request().balls().count());
    let cells = 0..=(present.len() as u64).saturating_sub(1);
    job.for_each_record(cells, |part, index, _| {
        if part == wanted {
            present.set(index as usize, true);
        }
    })?;
    Ok(present)
}

/// Finds the shards with work left. A merge also joins the finished runs. A survey does not, and
/// takes a refused cell for work that is left.
pub fn inventory(
    job: &Job,
    role: Role,
    options: &Options,
    planner: Planner,
    meter: Meter,
) -> Result<Inventory> {
    let request = job.request();
    let mut joined = BTreeMap::new();
    let mut missing = BTreeSet::new();
    let mut present = recorded(job, VALUES)?;
    if !present.all() {
        let table = TableJob {
            job,
            rules: &request.problem().rules,
            options: &Options {
                modulus: request.modulus,
                ..options.resources()
            },
            planner,
            meter,
        };
        // Every run counts, and not only those of this release's split among the latest shards.
        let mut joiner = Joiner::new(table, role);
        for run in job.stored_runs()? {
            joiner.add(&run)?;
        }
        for (index, cell) in request.balls().enumerate() {
            if !present[index] && joiner.gives(cell) {
                joined.extend(joiner.value(cell)?.map(|value| (index as u64, value)));
                present.set(index, true);
            }
        }
        if role == Role::Merge {
            present |= recorded(job, REFUSALS)?;
        }
        let rounds = table.rounds(job.shard_count()?)?;
        for round in rounds.take(if present.all() { 0 } else { usize::MAX }) {
            for (needed, indices) in &round.split_cells {
                if indices.iter().all(|&index| present[index as usize]) {
                    continue;
                }
                for split in needed.iter().map(|&place| &round.splits[place]) {
                    let units = joiner.add(&split.run)?;
                    missing.extend(units.iter().map(|&unit| split.shard_of(unit)));
                    if !units.is_empty() {
                        // These cells wait for those shards, and not for their owner.
                        (indices.iter()).for_each(|&index| present.set(index as usize, true));
                    }
                }
            }
            let cells = (round.start as usize..).zip(&round.cells);
            missing.extend(
                cells
                    .filter(|cell| !present[cell.0])
                    .map(|(_, cell)| cell.1),
            );
        }
    }
    Ok(Inventory {
        joined,
        missing: missing.into_iter().collect(),
    })
}

/// Every cell of a table's job, if each was either computed or refused.
pub fn rows(
    job: &Job,
    options: &Options,
    planner: Planner,
    meter: Meter,
) -> Result<Vec<(Ball, Result<BigUint>)>> {
    let request = job.request();
    let machine = &planner.machine;
    let Inventory { joined, missing } = inventory(job, Role::Merge, options, planner, meter)?;
    if !missing.is_empty() {
        return Err(Error::Incomplete {
            missing,
            shards: job.shard_count()?,
        });
    }
    let mut bytes = ROW_BYTES * request.balls().count() as f64;
    let mut printing = 0.0f64;
    let mut hold = |bits: f64| {
        bytes += bits / 8.0;
        printing = printing.max(answer_bytes(bits));
    };
    job.for_each_record(0..=u64::MAX, |_, _, limbs| hold(64.0 * limbs.len() as f64))?;
    joined.values().for_each(|value| hold(value.bits() as f64));
    if bytes + printing > machine.memory {
        return Err(Error::TooLarge(format!(
            "the table takes {} to hold (the limit, --memory, is {}). What would work: its own command with --job and without --shard, which prints the stored rows as it reads them",
            memory_text(bytes + printing + machine.memory_limit - machine.memory),
            memory_text(machine.memory_limit),
        )));
    }
    let seconds = MEASURED.table_row * request.balls().count() as f64;
    require("the merge", (seconds, 0.0), machine, Advice::new)?;
    let mut values: Vec<Option<BigUint>> = vec![None; request.balls().count()];
    job.for_each_record(0..=u64::MAX, |part, index, limbs| {
        if part == VALUES
            && let Some(value) = values.get_mut(index as usize)
        {
            *value = Some(to_natural(limbs));
        }
    })?;
    for (index, value) in joined {
        values[index as usize] = Some(value);
    }
    let refusal = |ball| {
        Error::TooLarge(format!(
            "{} was too large for its shard",
            Toeplitz::new(ball, &request.pattern)
        ))
    };
    Ok(request
        .balls()
        .zip(values)
        .map(|(ball, value)| (ball, value.ok_or_else(|| refusal(ball))))
        .collect())
}
