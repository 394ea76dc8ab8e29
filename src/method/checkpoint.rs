//! All that a method knows of jobs.

use std::time::Instant;

use crate::error::Result;

/// The saved state of an unfinished unit. Both fields mean the same under any kernel or thread
/// count.
#[derive(Clone)]
pub struct Snapshot {
    pub step: u64,
    pub values: Vec<u64>,
}

/// Keeps the results of units of work. A unit has one result for each of its keys, which for a
/// walk are its moduli.
pub trait Checkpoint: Sync {
    /// The results of an earlier run, if it finished all these keys.
    fn finished(&self, keys: &[u64]) -> Option<Vec<Vec<u64>>>;

    fn record(&self, keys: &[u64], results: &[Vec<u64>]) -> Result<()>;

    /// Makes the results so far durable. Unless `at_once` is set, it does so only if a write is
    /// due.
    fn flush(&self, at_once: bool) -> Result<()>;

    /// Whether this process is to do the unit with this number.
    fn owns(&self, unit: usize) -> bool;

    /// Fails with `Incomplete` if units are left to other processes, and always in a shard or a
    /// survey.
    fn conclude(&self, left: &[usize]) -> Result<()>;

    fn load_snapshot(&self, keys: &[u64]) -> Result<Option<Snapshot>>;

    fn save_snapshot(&self, keys: &[u64], snapshot: &Snapshot) -> Result<()>;

    /// When a unit that starts now, or has just saved a snapshot, should save its next; `None` for
    /// never.
    fn next_snapshot(&self) -> Option<Instant>;
}
