//! The result of a job, from what its shards stored.

use std::path::Path;

use num_bigint::BigUint;

use super::count;
use super::table::merged;
use crate::ball::Ball;
use crate::board::Fraction;
use crate::cost::integers::{answer_bytes, assembling_seconds};
use crate::error::{Error, Result};
use crate::job::{Job, Kind, Request};
use crate::machine::Machine;
use crate::method::context::Keeping;
use crate::options::{Optional, Options};
use crate::plan::limits::require;
use crate::plan::{Advice, Forms, Planner};
use crate::problem::{Pattern, Rules};
use crate::progress::Reporter;

/// What a finished job computed.
#[derive(Debug)]
#[non_exhaustive]
pub struct Merged {
    /// One row for a count, unless it has weights. A table's cell is an error if its shard refused it as too large.
    pub rows: Vec<(Ball, Result<BigUint>)>,
    /// Whether the job was a table.
    pub is_table: bool,
    /// The job's modulus.
    pub modulus: Option<u64>,
    /// Whether the job counted spheres.
    pub sphere: bool,
    /// The job's pattern.
    pub pattern: Pattern,
    /// Whether the job told the copies of a symbol apart.
    pub labelled: bool,
    /// For a permanent or a weighted problem, the total weight in place of a row.
    pub total_weight: Option<Fraction>,
    /// The problem of a count, or of a table's first cell.
    #[cfg(feature = "cli")]
    pub(crate) problem: crate::problem::Problem,
}

/// Assembles and checks the result of a job, or gives [`Error::Incomplete`] with the shards still
/// to run. What to compute comes from the folder, which is left unchanged. The options that
/// the shards ran with may be given again, but none that differs from theirs.
pub fn merge(folder: impl AsRef<Path>, options: &Options) -> Result<Merged> {
    let (asked, options) = &options.split(Ball::new(0, 0, 0));
    options.require_only("merge", Optional::OF_COUNTS)?;
    let planner = planner_of_job(options)?;
    let reporter = Reporter::new(options.callback.clone());
    let job = Job::read(folder.as_ref(), reporter.meter())?;
    let request = job.request();
    require_agreement(folder.as_ref(), request, &asked.rules, options)?;
    let problem = job.problem()?;
    let mut total_weight = None;
    let rows = match request.kind {
        Kind::Count => {
            let forms = Forms::new(&problem, request.modulus);
            let runs = forms.of_job(job.parts(), &planner)?;
            require_assembly(runs.formula.bits(), &planner.machine)?;
            let meter = reporter.meter();
            let value =
                count::evaluate(&runs, request.modulus, planner.machine, meter, Some(&job))?;
            if problem.cells.weighted {
                total_weight = Some(value);
                Vec::new()
            } else {
                vec![(request.ball(), Ok(count::natural(value)))]
            }
        }
        Kind::Table => merged::rows(&job, options, planner, reporter.meter())?,
        Kind::Recurrence | Kind::Run => return Err(nothing_to_merge()),
    };
    Ok(Merged {
        rows,
        is_table: request.kind == Kind::Table,
        modulus: request.modulus,
        sphere: request.sphere,
        pattern: request.pattern.clone(),
        labelled: request.labelled,
        total_weight,
        #[cfg(feature = "cli")]
        problem,
    })
}

fn planner_of_job(options: &Options) -> Result<Planner> {
    Ok(Planner {
        keeping: Keeping::Job,
        ..Planner::new(options)?
    })
}

fn nothing_to_merge() -> Error {
    let advice = "this job derives a recurrence; run its own command again to finish or print it";
    Error::InvalidInput(advice.into())
}

/// Fails if an option is set, and the job was made with another value of it.
fn require_agreement(
    folder: &Path,
    request: &Request,
    rules: &Rules,
    options: &Options,
) -> Result<()> {
    let real = |path: &Path| path.canonicalize().ok();
    if options
        .job
        .as_deref()
        .is_some_and(|job| real(job) != real(folder))
    {
        return Err(Error::InvalidInput(format!(
            "the option `job` names another folder than {}",
            folder.display()
        )));
    }
    let pattern = match rules.pattern.is_plain() {
        true => &request.pattern,
        false => &rules.pattern,
    };
    let rules = Rules {
        pattern: pattern.clone(),
        sphere: rules.sphere || request.sphere,
        labelled: request.labelled,
    };
    let completed = Options {
        modulus: options.modulus.or(request.modulus),
        ..options.clone()
    };
    let asking = |options: &Options| {
        Request::new(request.kind, request.balls(), &rules, options)
            .map(|asked| asked.with_board_of(request))
    };
    let mut asked = asking(&completed)?;
    if asked != *request {
        // The job may have a double check that the options leave unsaid.
        asked = asking(&completed.double_check(true))?;
    }
    Job::stored_parts(folder, &asked, options.method).map(drop)
}

/// The shards have done the walks, but the answer of so many bits is still to be put together.
fn require_assembly(bits: f64, machine: &Machine) -> Result<()> {
    let seconds = assembling_seconds(bits, machine.slowdown) / machine.cores as f64;
    let cost = (seconds, answer_bytes(bits));
    require("the merge", cost, machine, Advice::new)
}

/// The shards that have work left, which includes any cells that they refused.
#[cfg(feature = "cli")]
pub fn missing_shards(folder: &Path, options: &Options) -> Result<Vec<u32>> {
    let reporter = Reporter::new(options.callback.clone());
    let job = Job::read(folder, reporter.meter())?;
    let planner = planner_of_job(options)?;
    match job.request().kind {
        Kind::Count => {}
        Kind::Table => {
            let survey = crate::job::Role::Survey;
            return Ok(
                merged::inventory(&job, survey, options, planner, reporter.meter())?.missing,
            );
        }
        Kind::Recurrence | Kind::Run => return Err(nothing_to_merge()),
    }
    // This is asked on a cluster's login node, whose limits say nothing of the merge's own.
    let (job, planner) = match job.shard_count()? {
        1 => (job, planner),
        _ => (job.surveyed(), planner.for_survey()),
    };
    let problem = job.problem()?;
    let modulus = job.request().modulus;
    let forms = Forms::new(&problem, modulus);
    let runs = forms.of_job(job.parts(), &planner)?;
    match count::evaluate(
        &runs,
        modulus,
        planner.machine,
        reporter.meter(),
        Some(&job),
    ) {
        Err(Error::Incomplete { missing, .. }) => Ok(missing),
        merged => merged.map(|_| Vec::new()),
    }
}
