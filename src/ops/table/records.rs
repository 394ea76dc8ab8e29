//! The records in which a table's job keeps its cells.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::job::Job;

/// The parts of a table's job, keyed by cell: the limbs of its value, or that it was refused.
pub const VALUES: u64 = 0;
pub const REFUSALS: u64 = 1;

/// Those of the cells, given by their indices, that have no stored value.
pub fn without_value(job: &Job, cells: impl Iterator<Item = u64>) -> Result<BTreeSet<u64>> {
    let mut cells: BTreeSet<u64> = cells.collect();
    if let Some((&first, &last)) = cells.first().zip(cells.last()) {
        job.for_each_record(first..=last, |part, index, _| {
            if part == VALUES {
                cells.remove(&index);
            }
        })?;
    }
    Ok(cells)
}
