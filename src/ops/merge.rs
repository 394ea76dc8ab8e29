//! The result of a job, from what its shards stored.

use std::path::Path;

use num_bigint::BigUint;

use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::{Job, Kind};
use crate::machine::Machine;
use crate::ops::{count, table};
use crate::options::Options;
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
}

/// Assembles and checks the result of a job, or gives [`Error::Incomplete`] with the shards still
/// to run. What to compute comes from the folder, which is left unchanged.
pub fn merge(folder: impl AsRef<Path>, options: &Options) -> Result<Merged> {
    // Planned as a job, so that the methods ask for the primes that the shards walked.
    let options = &options.clone().job(folder.as_ref());
    let (reporter, machine) = (
        Reporter::new(options.callback.clone()),
        Machine::new(options)?,
    );
    let job = Job::read(folder.as_ref(), reporter.meter())?;
    let request = job.request();
    let rows = match request.kind {
        Kind::Count => {
            let size =
                count::evaluate(request, job.parts(), &machine, reporter.meter(), Some(&job))?;
            vec![(request.ball(), Ok(size))]
        }
        Kind::Table => table::stored_rows(&job)?,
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
    })
}
