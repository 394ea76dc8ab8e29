//! Many counts at once.

mod batches;
mod schedule;

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use num_bigint::BigUint;

use self::schedule::Sink;
use crate::arith::limbs::to_natural;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::{Job, Kind, Part, Request, Role, Shard};
use crate::machine::Machine;
use crate::options::{Method, Options};
use crate::progress::Reporter;

/// The parts of a table's job, keyed by cell: the limbs of its value, or that it was refused.
const VALUES: usize = 0;
const REFUSALS: usize = 1;

/// Counts every ball, and gives `row` the results in the same order as soon as they are ready.
///
/// Balls with the same λ and `d` share one walk where that is cheapest, and runs go side by side
/// within the memory limit. A ball that is too large gets an error, and the rest still come.
/// Returning `Break` cancels.
///
/// ```
/// use std::ops::ControlFlow;
/// use permball::{Ball, Options, table};
///
/// let balls: Vec<_> = (1..=6).map(|m| Ball::new(1, m, 1)).collect();
/// let mut sizes = Vec::new();
/// table(&balls, &Options::new(), |_, size| {
///     sizes.extend(size.map(|size| size.to_string()));
///     ControlFlow::Continue(())
/// })?;
/// assert_eq!(sizes, ["1", "2", "3", "5", "8", "13"]);
/// # Ok::<(), permball::Error>(())
/// ```
pub fn table(
    balls: &[Ball],
    options: &Options,
    mut row: impl FnMut(Ball, Result<BigUint>) -> ControlFlow<()> + Send,
) -> Result<()> {
    run(balls, options, Role::Whole, &mut row)
}

/// The same for one shard's cells, which are split by estimated cost in the same way on every
/// machine. With [`Options::job`], [`merge`](crate::merge) gives the whole table.
pub fn table_shard(
    balls: &[Ball],
    options: &Options,
    shard: Shard,
    mut row: impl FnMut(Ball, Result<BigUint>) -> ControlFlow<()> + Send,
) -> Result<()> {
    run(balls, options, Role::Shard(shard), &mut row)
}

type Row<'a> = &'a mut (dyn FnMut(Ball, Result<BigUint>) -> ControlFlow<()> + Send);

fn run(balls: &[Ball], options: &Options, role: Role, row: Row) -> Result<()> {
    let (reporter, machine) = (
        Reporter::new(options.callback.clone()),
        Machine::new(options)?,
    );
    let request = Request::new(Kind::Table, balls, options)?;
    if options.method == Method::Closed {
        return Err(Error::InvalidInput(
            "a table cannot force the closed form".into(),
        ));
    }
    let mut indices: Vec<usize> = (0..balls.len()).collect();
    if let Role::Shard(shard) = role {
        let owners = owners(&request, shard.count());
        indices.retain(|&index| owners[index] == shard.index());
    }
    let open = |folder: &std::path::PathBuf| {
        let parts = vec![Part {
            radius: 0,
            method: options.method,
            first_prime: 0,
        }];
        Job::stored_parts(folder, &request, options.method)?;
        Job::open(
            folder,
            request.clone(),
            parts,
            role,
            options,
            reporter.meter(),
        )
    };
    let job = options.job.as_ref().map(open).transpose()?;
    let is_stored = |&index: &usize| {
        job.as_ref()
            .is_some_and(|job| job.store(VALUES).get(index as u64).is_some())
    };
    let (stored, pending): (Vec<usize>, Vec<usize>) = indices.into_iter().partition(is_stored);
    let cells: Vec<Ball> = pending.iter().map(|&index| balls[index]).collect();

    let mut output = Output {
        balls,
        row,
        job: job.as_ref(),
        stored: &stored,
        pending: &pending,
        delivered: 0,
    };
    let outcome = schedule::run(&cells, options, &machine, reporter.meter(), &mut output);
    let flushed = job.as_ref().map_or(Ok(()), |job| job.store(VALUES).flush());
    outcome.and(flushed)
}

fn owners(request: &Request, shards: u32) -> Vec<u32> {
    let options = Options {
        modulus: request.modulus,
        sphere: request.sphere,
        ..Options::new()
    };
    batches::owners(&request.balls().collect::<Vec<_>>(), &options, shards)
}

/// Interleaves the stored cells with the new ones, and stores those.
struct Output<'a> {
    balls: &'a [Ball],
    row: Row<'a>,
    job: Option<&'a Job<'a>>,
    /// Stored cells not yet delivered.
    stored: &'a [usize],
    pending: &'a [usize],
    /// How many of the pending cells are delivered.
    delivered: usize,
}

impl Output<'_> {
    fn send(&mut self, cell: usize, value: Result<BigUint>) -> Result<()> {
        match (self.row)(self.balls[cell], value) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }

    fn send_stored(&mut self) -> Result<()> {
        while let [cell, rest @ ..] = self.stored
            && self
                .pending
                .get(self.delivered)
                .is_none_or(|next| cell < next)
            && let Some(limbs) = self.job.and_then(|job| job.store(VALUES).get(*cell as u64))
        {
            self.stored = rest;
            self.send(*cell, Ok(to_natural(limbs)))?;
        }
        Ok(())
    }
}

impl Sink for Output<'_> {
    fn row(&mut self, index: usize, value: Result<BigUint>) -> Result<()> {
        self.send_stored()?;
        let cell = self.pending[index];
        match (self.job, &value) {
            (Some(job), Ok(value)) => job.store(VALUES).put(cell as u64, &value.to_u64_digits()),
            (Some(job), Err(_)) => job.store(REFUSALS).put(cell as u64, &[]),
            (None, _) => {}
        }
        self.delivered += 1;
        self.send(cell, value)
    }

    fn pause(&mut self, long: bool) -> Result<()> {
        self.send_stored()?;
        match self.job.map(|job| job.store(VALUES)) {
            Some(store) if long => store.flush(),
            Some(store) => store.flush_if_due(),
            None => Ok(()),
        }
    }
}

/// Every cell of a table's job, if each was either computed or refused.
pub(crate) fn stored_rows(job: &Job) -> Result<Vec<(Ball, Result<BigUint>)>> {
    let (mut rows, mut absent) = (Vec::new(), Vec::new());
    for (cell, ball) in job.request().balls().enumerate() {
        match (
            job.store(VALUES).get(cell as u64),
            job.store(REFUSALS).get(cell as u64),
        ) {
            (Some(limbs), _) => rows.push((ball, Ok(to_natural(limbs)))),
            (None, Some(_)) => rows.push((
                ball,
                Err(Error::TooLarge(format!(
                    "{ball} was too large for its shard"
                ))),
            )),
            (None, None) => absent.push(cell),
        }
    }
    if absent.is_empty() {
        return Ok(rows);
    }
    let shards = job.shard_count()?;
    let owners = owners(job.request(), shards);
    let missing: BTreeSet<u32> = absent.into_iter().map(|cell| owners[cell]).collect();
    Err(Error::Incomplete {
        missing: missing.into_iter().collect(),
        shards,
    })
}
