//! The long batches of a table's job, which keep their units and snapshots in its folder.

use std::collections::{BTreeSet, HashSet};

use super::batches::{self, Batch, Columns, column_of, needs};
use super::records;
use crate::ball::Ball;
use crate::error::Result;
use crate::job::Job;
use crate::method::context::Keeping;
use crate::names::Method;
use crate::options::Options;
use crate::plan::Planner;
use crate::problem::Rules;
use crate::progress::{Event, Meter};

/// A plan that can be stored needs more memory, and may be slower. It is taken if it is at most this
/// many times slower: the first figure if the batch would end before its first snapshot, and
/// otherwise the second.
const SLOWDOWNS: [f64; 2] = [1.1, 3.0];
/// The user is told of a batch at least this long that cannot be stored.
const NOTABLE_SECONDS: f64 = 60.0;

/// Work is worth its files if it takes this long: half a second, or less if snapshots are to be
/// more frequent than that.
pub fn long_seconds(options: &Options) -> f64 {
    options.snapshot_interval.as_secs_f64().clamp(0.002, 0.5)
}

/// As [`batches::plan`], for a job. The runs that it has begun go on as they were planned then, if
/// they fit this machine, and the other long batches become runs.
pub fn plan<'a>(
    job: &Job,
    cells: &[Ball],
    rules: &'a Rules,
    options: &Options,
    planner: &Planner,
    carried: &Columns,
    meter: Meter,
) -> Result<Vec<Batch<'a>>> {
    let start = |batch: &Batch| {
        (carried.get(&column_of(batch.task.problem))).map_or(0, |column| column.start)
    };
    let mut begun: Vec<Batch> = (job.stored_runs()?.iter())
        .filter_map(|run| Batch::of_run(run, rules, options, &storing(planner)))
        .filter(|batch| batch.estimate.fits)
        .collect();
    begun.sort_by(|a, b| a.estimate.seconds.total_cmp(&b.estimate.seconds));
    let mut needed: HashSet<Ball> = cells.iter().flat_map(|&cell| needs(cell, rules)).collect();
    begun.retain(|batch| batch.balls().filter(|ball| needed.remove(ball)).count() > 0);

    let batches = batches::plan(cells, rules, options, planner, carried, begun);
    let keep = |batch: Batch<'a>| {
        let start = start(&batch);
        kept_if_long(batch, start, job, options, planner, meter)
    };
    Ok(batches.into_iter().map(keep).collect())
}

fn storing(planner: &Planner) -> Planner {
    Planner {
        keeping: Keeping::Job,
        ..*planner
    }
}

/// The batch as a run of the job if that is worth it, or else unchanged. A walk has taken `start`
/// steps.
pub fn kept_if_long<'a>(
    batch: Batch<'a>,
    start: u64,
    job: &Job,
    options: &Options,
    planner: &Planner,
    meter: Meter,
) -> Batch<'a> {
    let seconds = batch.estimate.seconds;
    let interval = options.snapshot_interval.as_secs_f64();
    if batch.run.is_some()
        || !batch.estimate.fits
        || matches!(batch.estimate.method, Method::Closed | Method::Baseline)
        || seconds < long_seconds(options)
    {
        return batch;
    }
    let most = seconds * SLOWDOWNS[usize::from(seconds >= interval)];
    match batch.replanned(options.method, start, &storing(planner)) {
        Some(mut kept) if kept.estimate.fits && kept.estimate.seconds <= most => {
            kept.run = Some(kept.run_in(job));
            kept
        }
        _ => {
            if seconds >= interval.max(NOTABLE_SECONDS) {
                meter.send(Event::Notice(&format!(
                    "{} starts anew if it is stopped, since snapshots of it do not fit the limits",
                    batch.task.problem
                )));
            }
            batch
        }
    }
}

/// Removes the files of each run whose cells all have their rows in the folder, whichever process
/// stored them.
pub fn remove_finished(job: &Job, rules: &Rules) -> Result<()> {
    let runs = job.stored_runs()?;
    if !runs.is_empty() {
        job.refresh()?;
    }
    for run in runs {
        let balls: HashSet<Ball> = run.balls().collect();
        let symbols: BTreeSet<u64> = balls.iter().map(Ball::symbols).collect();
        let is_served = |cell: Ball| {
            symbols.contains(&cell.symbols())
                && needs(cell, rules).any(|ball| balls.contains(&ball))
        };
        let served = (0..)
            .zip(job.request().balls())
            .filter(|cell| is_served(cell.1));
        if records::without_value(job, served.map(|cell| cell.0))?.is_empty() {
            job.remove_run(&run)?;
        }
    }
    Ok(())
}
