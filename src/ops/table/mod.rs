//! Many counts at once. The cells are taken a *page* at a time, so that memory does not grow with
//! the length of the table.

mod batches;
mod carried;
pub mod merged;
mod page;
mod records;
mod runs;
mod schedule;
mod shards;
mod split;
mod stored;
mod streak;

use std::ops::ControlFlow;

use num_bigint::BigUint;

use self::batches::Columns;
use self::carried::Keeper;
use self::split::TableJob;
use self::stored::{Delivery, Row};
use self::streak::Splitter;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::{Job, Kind, Part, Request, Role, Shard};
use crate::method::context::Keeping;
use crate::names::Method;
use crate::options::{Optional, Options};
use crate::plan::Planner;
use crate::problem::{Problem, Rules};
use crate::progress::Reporter;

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
    let (problem, options) = options.split(Ball::new(0, 0, 0));
    problem.table(balls, &options, &mut row)
}

/// Like [`table`], for one shard's cells. They are split by estimated cost, in the same way on
/// every machine. With [`Options::job`], [`merge`](crate::merge) gives the whole table. The shards
/// then share the work on a cell that is too dear for one, and its row goes to the shard that
/// finishes it; if they do not share the folder, only the merge has that row.
pub fn table_shard(
    balls: &[Ball],
    options: &Options,
    shard: Shard,
    mut row: impl FnMut(Ball, Result<BigUint>) -> ControlFlow<()> + Send,
) -> Result<()> {
    let (problem, options) = options.split(Ball::new(0, 0, 0));
    sweep(
        balls.iter().copied(),
        &problem.rules,
        &options,
        Role::Shard(shard),
        &mut row,
    )
}

impl Problem {
    /// Counts the problem with the parameters of each ball in place of its own, as [`table`] does.
    pub fn table(
        &self,
        balls: &[Ball],
        options: &Options,
        mut row: impl FnMut(Ball, Result<BigUint>) -> ControlFlow<()> + Send,
    ) -> Result<()> {
        if let Some(name) = self.cells.first_name() {
            return Err(Error::not_taken("table", name));
        }
        sweep(
            balls.iter().copied(),
            &self.rules,
            options,
            Role::Whole,
            &mut row,
        )
    }
}

/// Fails as [`sweep`] would before any work. It writes nothing.
pub fn prepare(
    cells: impl Iterator<Item = Ball>,
    rules: &Rules,
    options: &Options,
) -> Result<(Planner, Option<Request>)> {
    options.require_only("table", Optional::OF_COUNTS)?;
    // Only the long batches of a job store their work, and `runs.rs` plans those again.
    let planner = Planner {
        keeping: Keeping::Nothing,
        ..Planner::new(options)?
    };
    if options.method == Method::Closed {
        return Err(Error::InvalidInput(
            "a table cannot force the closed form".into(),
        ));
    }
    let Some(folder) = &options.job else {
        return Ok((planner, None));
    };
    let request = Request::new(Kind::Table, cells, rules, options)?;
    Job::stored_parts(folder, &request, options.method)?;
    Ok((planner, Some(request)))
}

/// Does the work of [`table`], but takes the cells from an iterator, so they need not be held.
pub fn sweep(
    cells: impl Iterator<Item = Ball> + Clone,
    rules: &Rules,
    options: &Options,
    role: Role,
    row: Row,
) -> Result<()> {
    sweep_boxed(&|| Box::new(cells.clone()), rules, options, role, row)
}

/// The body of [`sweep`], compiled once for all iterators. `cells` starts them anew at each call.
fn sweep_boxed<'a>(
    cells: &dyn Fn() -> Box<dyn Iterator<Item = Ball> + 'a>,
    rules: &Rules,
    options: &Options,
    role: Role,
    row: Row,
) -> Result<()> {
    let reporter = Reporter::new(options.callback.clone());
    let (planner, request) = prepare(cells(), rules, options)?;
    let open = |(folder, request): (&std::path::PathBuf, Request)| {
        let part = Part::new(0, options.method);
        Job::open(folder, request, vec![part], role, options, reporter.meter())
    };
    let job = options.job.as_ref().zip(request).map(open).transpose()?;

    let (own, shards) = match role {
        Role::Shard(shard) => (shard.index(), shard.count()),
        _ => (0, 1),
    };
    let job = job.as_ref();
    let meter = reporter.meter();
    let mut share = f64::from(shards) / (cells().count() as f64).max(shards.into());
    let is_own: Box<dyn Iterator<Item = bool>> = match (job, role) {
        (Some(job), Role::Shard(shard)) => {
            let table = TableJob {
                job,
                rules,
                options,
                planner,
                meter,
            };
            let (is_own, progress_left) = table.do_pieces(shard)?;
            share = progress_left / is_own.count_ones().max(1) as f64;
            Box::new(is_own.into_iter())
        }
        _ => {
            let rounds = shards::rounds(cells(), rules, options, shards, None);
            Box::new(
                rounds
                    .flat_map(|round| round.cells)
                    .map(|cell| cell.1 == own),
            )
        }
    };
    let owned = (0..).zip(cells()).zip(is_own);
    let owned = owned.filter_map(|(cell, is_own)| is_own.then_some(cell));
    let mut keeper = job.map(|job| Keeper::new(job, rules, options));
    let mut turn_page = |columns: &mut Columns, pending: &[Ball]| {
        (keeper.as_mut()).map_or(Ok(()), |keeper| keeper.turn_page(columns, pending))
    };
    let mut splitter = Splitter::new(owned, rules, options, planner);
    loop {
        let mut rest = splitter.by_ref().peekable();
        let mut columns = Columns::new();
        while rest.peek().is_some() {
            let (page, planner) = page::take(&mut rest, rules, options, planner);
            columns = page::carried(
                columns,
                &page,
                rest.peek().map(|next| next.1),
                rules,
                options,
                &planner,
            );
            let mut delivery = Delivery::new(&page, job, options.snapshot_interval, row)?;
            let pending = delivery.pending();
            turn_page(&mut columns, &pending)?;
            let meter = meter.part(share * page.len() as f64);
            let outcome = schedule::run(
                &pending,
                rules,
                options,
                &planner,
                (&columns, job),
                meter,
                &mut delivery,
            );
            outcome.and(delivery.save())?;
        }
        turn_page(&mut Columns::new(), &[])?;
        let Some(streak) = splitter.streak.take() else {
            // A run that was killed just after it stored a row may have left that cell's files.
            return job.map_or(Ok(()), |job| runs::remove_finished(job, rules));
        };
        let cells = &streak.cells;
        let mut delivery = Delivery::new(cells, job, options.snapshot_interval, row)?;
        let meter = meter.part(share * cells.len() as f64);
        let outcome = streak.run(rules, options, &planner, job, meter, &mut delivery);
        outcome.and(delivery.save())?;
    }
}
