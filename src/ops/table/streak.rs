//! A *streak* is consecutive cells of a narrow forbidden set, with one λ and ascending `m`, that
//! one run counts together.
//!
//! That run cannot be carried from page to page, and its rows take less time than a page would
//! spend on planning them. So a streak takes the place of a page, and may be far longer.

use std::iter::Peekable;

use super::batches::{Batch, Columns, with_rows};
use super::runs;
use super::schedule::Sink;
use super::stored::Delivery;
use crate::ball::Ball;
use crate::error::Result;
use crate::job::{Job, Role};
use crate::method::labels::as_walked;
use crate::method::rook::sequence::RookSequence;
use crate::names::Method;
use crate::options::Options;
use crate::plan::{Estimate, Planner};
use crate::problem::{Rules, Task};
use crate::progress::Meter;

/// A streak ends at this many times its first `m`, but not before `LEAST_END`. So the first rows
/// come at once, and starting anew is a small part of each run.
const GROWTH: u64 = 4;
const LEAST_END: u64 = 1 << 10;
/// The bytes for a cell in the lists of a streak, not counting its digits.
const CELL_BYTES: f64 = 200.0;
/// The rows of a streak may take this share of the memory.
const SHARE: f64 = 1.0 / 4.0;

pub struct Streak {
    /// Each with its index in the table.
    pub cells: Vec<(u64, Ball)>,
    estimate: Estimate,
}

/// Gives a table's cells for as long as they belong in pages, and then holds the streak that
/// follows them. It goes on once that is taken.
pub struct Splitter<'a, I: Iterator> {
    rest: Peekable<I>,
    sequence: Option<RookSequence>,
    rules: &'a Rules,
    options: &'a Options,
    planner: Planner,
    /// Cells that could form a streak, but are better counted one by one.
    declined: std::vec::IntoIter<(u64, Ball)>,
    pub streak: Option<Streak>,
}

impl<'a, I: Iterator<Item = (u64, Ball)>> Splitter<'a, I> {
    pub fn new(cells: I, rules: &'a Rules, options: &'a Options, planner: Planner) -> Self {
        let may_share = !rules.sphere && matches!(options.method, Method::Auto | Method::Rook);
        Self {
            rest: cells.peekable(),
            sequence: RookSequence::of(&rules.pattern).filter(|_| may_share),
            rules,
            options,
            planner,
            declined: Vec::new().into_iter(),
            streak: None,
        }
    }

    fn task(&self, cell: Ball) -> Task<'a> {
        self.options.task(self.rules.ball(cell))
    }

    /// Takes the next cells, if they could form a streak.
    fn take_candidates(&mut self, sequence: RookSequence) -> Option<Vec<(u64, Ball)>> {
        let is_term = |cell: Ball| {
            cell.radius() == u64::MAX
                && cell.symbols() >= sequence.first_true().max(1)
                && (cell.lambda() == 1 || (cell.lambda() > 1 && !self.rules.labelled))
        };
        let (index, first) = self.rest.next_if(|next| is_term(next.1))?;
        let end = first.symbols().saturating_mul(GROWTH).max(LEAST_END);
        // A row is held as residues, and then as a number.
        let bytes = CELL_BYTES + as_walked(self.task(first.with_symbols(end))).bits() / 2.0;
        let most = (SHARE * self.planner.machine.memory / bytes) as usize;
        let mut cells = vec![(index, first)];
        let mut m = first.symbols();
        let follows = |cell: Ball, m: u64| {
            cell == first.with_symbols(cell.symbols())
                && m < cell.symbols()
                && cell.symbols() <= end
        };
        while cells.len() < most
            && let Some(next) = self.rest.next_if(|next| follows(next.1, m))
        {
            m = next.1.symbols();
            cells.push(next);
        }
        Some(cells)
    }

    /// The estimate of one run for the cells, if it fits and is quicker than a run for each.
    fn shared_estimate(&self, sequence: RookSequence, cells: &[(u64, Ball)]) -> Option<Estimate> {
        let [(_, first), .., (_, last)] = *cells else {
            return None;
        };
        let planner = &self.planner;
        let slowdown = planner.machine.slowdown;
        let terms = cells.len() as f64;
        let last = self.task(last);
        let mut cost = sequence.cost(last, first.symbols(), terms, slowdown);
        cost.shared_bytes += terms * CELL_BYTES;
        let cost = with_rows(cost, as_walked(last), terms, slowdown);
        let shared = Some(planner.of_cost(Method::Rook, cost)).filter(|shared| shared.fits)?;
        let middle = self.rules.ball(cells[cells.len() / 2].1).clamped();
        let single = planner.best(self.options.task(middle).into(), self.options.method);
        let single = single.ok()?.estimate;
        (!single.fits || shared.seconds < terms * single.seconds).then_some(shared)
    }
}

impl<I: Iterator<Item = (u64, Ball)>> Iterator for Splitter<'_, I> {
    type Item = (u64, Ball);

    fn next(&mut self) -> Option<Self::Item> {
        if self.declined.len() == 0 && self.streak.is_none() {
            let Some(sequence) = self.sequence else {
                return self.rest.next();
            };
            let Some(cells) = self.take_candidates(sequence) else {
                return self.rest.next();
            };
            match self.shared_estimate(sequence, &cells) {
                Some(estimate) => self.streak = Some(Streak { cells, estimate }),
                None => self.declined = cells.into_iter(),
            }
        }
        self.declined.next()
    }
}

impl Streak {
    /// Counts the cells that a job does not have yet, and delivers all.
    pub fn run(
        &self,
        rules: &Rules,
        options: &Options,
        planner: &Planner,
        job: Option<&Job>,
        meter: Meter,
        delivery: &mut Delivery,
    ) -> Result<()> {
        let pending = delivery.pending();
        delivery.pause(true)?;
        let Some(&last) = pending.last() else {
            return Ok(());
        };
        let symbols = pending.iter().map(Ball::symbols).collect();
        let mut batch = Batch::shared(options.task(rules.ball(last)), symbols, self.estimate);
        // Under a modulus the run is one unit without snapshots, so there is nothing to keep.
        if let Some(job) = job.filter(|_| batch.units() > 1) {
            batch = runs::kept_if_long(batch, 0, job, options, planner, meter);
        }
        let whole = job.map(|job| (job, Role::Whole));
        for value in batch.run(
            options.double_check,
            planner.machine,
            &Columns::new(),
            whole,
            meter,
        )? {
            meter.advance(0.0)?;
            delivery.row(Ok(value))?;
        }
        delivery.pause(batch.run.is_some())?;
        job.map_or(Ok(()), |job| runs::remove_finished(job, rules))
    }
}
