//! Split cells: a shard's pieces of them, and *joining* the pieces of all shards into rows.
//!
//! Every shard stores its piece before it looks for the others'. So in a shared folder the last to
//! finish finds them all, and joins them. Of folders on separate disks, only the merge does.

use std::collections::{BTreeSet, HashMap};

use bitvec::vec::BitVec;
use num_bigint::BigUint;

use super::batches::{Batch, Columns, cell_value, needs};
use super::shards::{self, Round, Split};
use super::{records, runs};
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::{Job, Role, Run, Shard, Store};
use crate::method::checkpoint::Checkpoint;
use crate::method::context::Keeping;
use crate::method::is_closed;
use crate::options::Options;
use crate::plan::Planner;
use crate::plan::limits::shortfall;
use crate::problem::Rules;
use crate::progress::{Event, Meter};

/// A table's job, with what it takes to work on its runs.
#[derive(Clone, Copy)]
pub struct TableJob<'a> {
    pub job: &'a Job<'a>,
    pub rules: &'a Rules,
    pub options: &'a Options,
    pub planner: Planner,
    pub meter: Meter<'a>,
}

impl<'a> TableJob<'a> {
    /// How the cells are dealt out among so many shards.
    pub fn rounds(self, shards: u32) -> Result<impl Iterator<Item = Round>> {
        let job = self.job.splits_cells(shards)?.then_some(self.job);
        let cells = self.job.request().balls();
        Ok(shards::rounds(cells, self.rules, self.options, shards, job))
    }

    /// Does a shard's pieces, and stores the rows that they complete. Returns which cells the shard
    /// is to deliver, and the part of the progress that is left for them.
    pub fn do_pieces(self, shard: Shard) -> Result<(BitVec, f64)> {
        let cells = self.job.request().balls().count() as f64;
        let mut own = BitVec::new();
        let mut progress_left = 1.0;
        for round in self.rounds(shard.count())? {
            own.extend(round.cells.iter().map(|cell| cell.1 == shard.index()));
            let share = round.split_share.min(1.0) * round.cells.len() as f64 / cells;
            progress_left -= share;
            let meter = self.meter.part(share);
            let round_job = Self { meter, ..self };
            round_job.do_round(&round, shard, &mut own)?;
        }
        Ok((own, progress_left))
    }

    fn do_round(self, round: &Round, shard: Shard, own: &mut BitVec) -> Result<()> {
        let job = self.job;
        let piece = |place: usize| round.splits[place].piece_of(shard.index());
        let pieces = (0..round.splits.len()).filter_map(piece).count();
        let mut done = BTreeSet::new();
        let mut too_large = BTreeSet::new();
        for (needed, indices) in &round.split_cells {
            // Only a shard with a piece can own or join the cells.
            if needed.iter().all(|&place| piece(place).is_none()) {
                continue;
            }
            let lacking = || {
                job.refresh()?;
                records::without_value(job, indices.iter().copied())
            };
            if !lacking()?.is_empty() {
                let meter = self.meter.part(1.0 / pieces as f64);
                for &place in needed {
                    if let Some(piece) = piece(place)
                        && done.insert(place)
                        && !self.do_piece(&round.splits[place], piece, meter)?
                    {
                        too_large.insert(place);
                    }
                }
                if !needed.iter().any(|place| too_large.contains(place)) {
                    self.join(round, needed, indices, shard)?;
                }
            }
            // The shard that joined a row prints it, on every run. A row that came about in another
            // way falls to its owner, as does one whose agreed plan is too large for the owner: it
            // may have a method that fits, and otherwise it refuses the cell.
            let lacking = lacking()?;
            let claimant = job.claimant(indices[0], shard.count())?;
            for &index in indices {
                let owner = round.cell(index).1;
                let is_own = match lacking.contains(&index) {
                    true => owner == shard.index() && too_large.contains(&needed[0]),
                    false => claimant.unwrap_or(owner) == shard.index(),
                };
                own.set(index as usize, is_own);
            }
        }
        Ok(())
    }

    /// Does the units of one piece. Returns false if they exceed the limits.
    fn do_piece(self, split: &Split, piece: Shard, meter: Meter) -> Result<bool> {
        let planner = self.planner.in_role(Role::Shard(piece));
        let batch = self.batch(&split.run, &planner)?;
        let estimate = batch.estimate;
        if !estimate.fits {
            let seconds = estimate.seconds / f64::from(split.pieces());
            meter.send(Event::Notice(&format!(
                "this shard leaves out its piece of {}, which by the {} method {}",
                batch.task.problem,
                estimate.method,
                shortfall(seconds, estimate.memory, &self.planner.machine)
            )));
            return Ok(false);
        }
        match self.run(&batch, Role::Shard(piece), meter) {
            Ok(_) | Err(Error::Incomplete { .. }) => Ok(true),
            Err(error) => Err(error),
        }
    }

    /// Stores the rows of these cells, if the splits that they need are finished.
    fn join(self, round: &Round, needed: &[usize], indices: &[u64], shard: Shard) -> Result<()> {
        let mut joiner = Joiner::new(self);
        for &place in needed {
            match joiner.add(&round.splits[place].run) {
                Ok([]) => {}
                // The merge may have more memory.
                Ok(_) | Err(Error::TooLarge(_)) => return Ok(()),
                Err(error) => return Err(error),
            }
        }
        // The claim comes first, so that whoever finds the rows also finds who prints them.
        self.job.claim(indices[0], shard)?;
        let store = Store::new(self.job, records::VALUES);
        for &index in indices {
            if let Some(value) = joiner.value(round.cell(index).0)? {
                store.put(index, &value.to_u64_digits())?;
            }
        }
        store.flush(true)?;
        runs::remove_finished(self.job, self.rules)
    }

    fn batch(self, run: &Run, planner: &Planner) -> Result<Batch<'a>> {
        Batch::of_run(run, self.rules, self.options, planner).ok_or_else(|| {
            let reason = "the job's folder holds a run that this permball cannot continue";
            Error::InvalidInput(reason.into())
        })
    }

    fn run(self, batch: &Batch, role: Role, meter: Meter) -> Result<Vec<BigUint>> {
        let double_check = self.job.request().double_check;
        let job = Some((self.job, role));
        batch.run(
            double_check,
            self.planner.machine,
            &Columns::new(),
            job,
            meter,
        )
    }
}

/// Puts together and checks what runs have stored. It does none of their units, and writes nothing.
pub struct Joiner<'a> {
    table: TableJob<'a>,
    sizes: HashMap<Ball, BigUint>,
    /// The runs that were tried, each with the units that it lacks.
    tried: Vec<(Run, Vec<u32>)>,
}

impl<'a> Joiner<'a> {
    pub fn new(table: TableJob<'a>) -> Self {
        Self {
            table,
            sizes: HashMap::new(),
            tried: Vec::new(),
        }
    }

    /// Takes in the counts of a run if it is finished. Returns the units that it lacks.
    pub fn add(&mut self, run: &Run) -> Result<&[u32]> {
        if let Some(place) = self.tried.iter().position(|tried| tried.0 == *run) {
            return Ok(&self.tried[place].1);
        }
        let table = self.table;
        let planner = Planner {
            keeping: Keeping::Job,
            ..table.planner
        };
        let batch = table.batch(run, &planner)?;
        let lacking = match table.run(&batch, Role::Merge, table.meter.part(0.0).unannounced()) {
            Ok(sizes) => {
                self.sizes.extend(run.balls().zip(sizes));
                Vec::new()
            }
            Err(Error::Incomplete { missing, .. }) => missing,
            Err(error) => return Err(error),
        };
        self.tried.push((run.clone(), lacking));
        Ok(&self.tried[self.tried.len() - 1].1)
    }

    /// A cell's value, if the finished runs give it. The other ball of a sphere may have a closed
    /// form instead, which no run stores.
    pub fn value(&self, cell: Ball) -> Result<Option<BigUint>> {
        let TableJob {
            rules,
            options,
            planner,
            meter,
            ..
        } = self.table;
        let is_known = |ball: Ball| self.sizes.contains_key(&ball);
        if !needs(cell, rules).any(is_known)
            || !(rules.terms(cell)).all(|term| is_known(term.parameters()) || is_closed(term))
        {
            return Ok(None);
        }
        let mut sizes = Vec::new();
        for term in rules.terms(cell) {
            match self.sizes.get(&term.parameters()) {
                Some(size) => sizes.push(size.clone()),
                None => {
                    let batch = Batch::single(options.task(term), options.method, &planner)?;
                    sizes.extend(self.table.run(&batch, Role::Merge, meter.part(0.0))?);
                }
            }
        }
        cell_value(cell, sizes, rules, options, &planner.machine).map(Some)
    }
}
