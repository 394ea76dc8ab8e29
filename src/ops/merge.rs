//! The result of a job, from what its shards stored.

use std::path::Path;

use num_bigint::BigUint;

use super::count;
use super::table::stored;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::{Job, Kind};
use crate::method::engine::Keeping;
use crate::options::Options;
use crate::plan::Planner;
use crate::problem::Pattern;
use crate::progress::Reporter;

/// What a finished job computed.
#[derive(Debug)]
#[non_exhaustive]
pub struct Merged {
    /// One row for a count. A table's cell is an error if its shard refused it as too large.
    pub rows: Vec<(Ball, Result<BigUint>)>,
    /// Whether the job was a table.
    pub is_table: bool,
    /// The job's modulus.
    pub modulus: Option<u64>,
    /// Whether the job counted spheres.
    pub sphere: bool,
    /// The job's pattern.
    pub pattern: Pattern,
}

/// Assembles and checks the result of a job, or gives [`Error::Incomplete`] with the shards still
/// to run. What to compute comes from the folder, which is left unchanged.
pub fn merge(folder: impl AsRef<Path>, options: &Options) -> Result<Merged> {
    let planner = Planner {
        keeping: Keeping::Job,
        ..Planner::new(options)?
    };
    let reporter = Reporter::new(options.callback.clone());
    let job = Job::read(folder.as_ref(), reporter.meter())?;
    let request = job.request();
    let rows = match request.kind {
        Kind::Count => {
            let size =
                count::evaluate(request, job.parts(), &planner, reporter.meter(), Some(&job))?;
            vec![(request.ball(), Ok(size))]
        }
        Kind::Table => stored::rows(&job, &planner.machine)?,
        Kind::Recurrence => {
            let advice =
                "this job derives a recurrence; run its own command again to finish or print it";
            return Err(Error::InvalidInput(advice.into()));
        }
    };
    Ok(Merged {
        rows,
        is_table: request.kind == Kind::Table,
        modulus: request.modulus,
        sphere: request.sphere,
        pattern: request.pattern.clone(),
    })
}

/// The shards that have work left, which includes any cells that they refused.
#[cfg(feature = "cli")]
pub fn missing_shards(folder: &Path, options: &Options) -> Result<Vec<u32>> {
    let reporter = Reporter::new(options.callback.clone());
    let job = Job::read(folder, reporter.meter())?;
    if job.request().kind == Kind::Table {
        return stored::shards_without(&job, &[stored::VALUES]);
    }
    match merge(folder, options) {
        Err(Error::Incomplete { missing, .. }) => Ok(missing),
        merged => merged.map(|_| Vec::new()),
    }
}
