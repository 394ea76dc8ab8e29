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
use crate::method::{is_closed, keeping};
use crate::names::Method;
use crate::options::Options;
use crate::plan::limits::{require, shortfall};
use crate::plan::{Advice, Planner};
use crate::problem::Rules;
use crate::progress::{Event, Meter};

/// A run's residues are held as its files are read, as the job's results and as the walk's outputs.
const RESIDUE_COPIES: f64 = 3.0;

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
            let is_own = |unit: &u32| unit % piece.count() == piece.index();
            let mut survey = Joiner::new(self, Role::Survey);
            if (survey.add(&split.run)).is_ok_and(|lacking| !lacking.iter().any(is_own)) {
                return Ok(true);
            }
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
        let mut survey = Joiner::new(self, Role::Survey);
        // No unit is left, but a join may need a walk of its own, which then resumes too.
        let mut joiner = Joiner::new(self, Role::Whole);
        for joiner in [&mut survey, &mut joiner] {
            for &place in needed {
                match joiner.add(&round.splits[place].run) {
                    Ok([]) => {}
                    Ok(_) => return Ok(()),
                    Err(Error::TooLarge(reason)) => {
                        let notice = format!("this shard leaves a split cell to merge: {reason}");
                        self.meter.send(Event::Notice(&notice));
                        return Ok(());
                    }
                    Err(error) => return Err(error),
                }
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

/// Finds which runs are finished and, unless its role is a survey, puts together and checks what they
/// have stored.
pub struct Joiner<'a> {
    table: TableJob<'a>,
    role: Role,
    /// The balls of the finished runs, with their sizes if those were put together.
    sizes: HashMap<Ball, Option<BigUint>>,
    /// The bytes of those sizes, and of the rows that are made from them.
    held_bytes: f64,
    /// The runs that were tried, each with the units that it lacks.
    tried: Vec<(Run, Vec<u32>)>,
}

impl<'a> Joiner<'a> {
    pub fn new(table: TableJob<'a>, role: Role) -> Self {
        Self {
            table,
            role,
            sizes: HashMap::new(),
            held_bytes: 0.0,
            tried: Vec::new(),
        }
    }

    /// Takes in a run if it is finished. Returns the units that it lacks.
    pub fn add(&mut self, run: &Run) -> Result<&[u32]> {
        if let Some(place) = self.tried.iter().position(|tried| tried.0 == *run) {
            return Ok(&self.tried[place].1);
        }
        let table = self.table;
        let planner = Planner {
            keeping: Keeping::Job,
            ..table.planner
        };
        let mut batch = table.batch(run, &planner)?;
        let has_shards = keeping(batch.estimate.method, Some(batch.task)) >= Keeping::Shards;
        let role = match self.role {
            Role::Survey if !has_shards => Role::Merge,
            // Only a recurrence may need a further walk. Any other run just reads, so that it is
            // not done again if another shard removes its files meanwhile.
            Role::Whole if batch.estimate.method != Method::Recurrence => Role::Merge,
            role => role,
        };
        if role == Role::Survey {
            batch = table.batch(run, &planner.for_survey())?;
        }
        // Every size of a walk is stored modulo all the primes of its last.
        let size_bytes = batch.symbols.len() as f64 * batch.task.bits() / 8.0;
        let bytes = self.held_bytes + RESIDUE_COPIES * run.parts().len() as f64 * size_bytes;
        let what = format!("joining {}", batch.task.problem);
        require(&what, (0.0, bytes), &planner.machine, Advice::new)?;
        let lacking = match table.run(&batch, role, table.meter.part(0.0).unannounced()) {
            Ok(sizes) => {
                self.held_bytes += 2.0 * size_bytes;
                let sizes = sizes.into_iter().map(Some);
                self.sizes.extend(run.balls().zip(sizes));
                Vec::new()
            }
            Err(Error::Incomplete { missing, .. }) => {
                if missing.is_empty() {
                    self.sizes.extend(run.balls().map(|ball| (ball, None)));
                }
                missing
            }
            Err(error) => return Err(error),
        };
        self.tried.push((run.clone(), lacking));
        Ok(&self.tried[self.tried.len() - 1].1)
    }

    /// Whether the finished runs give this cell. The other ball of a sphere may have a closed form
    /// instead, which no run stores.
    pub fn gives(&self, cell: Ball) -> bool {
        let rules = self.table.rules;
        let is_known = |ball: Ball| self.sizes.contains_key(&ball);
        needs(cell, rules).any(is_known)
            && (rules.terms(cell)).all(|term| is_known(term.parameters()) || is_closed(term))
    }

    /// A cell's value, if the finished runs give it and this is no survey.
    pub fn value(&self, cell: Ball) -> Result<Option<BigUint>> {
        let TableJob {
            rules,
            options,
            planner,
            meter,
            ..
        } = self.table;
        if self.role == Role::Survey || !self.gives(cell) {
            return Ok(None);
        }
        let mut sizes = Vec::new();
        for term in rules.terms(cell) {
            match self.sizes.get(&term.parameters()).and_then(Option::as_ref) {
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
