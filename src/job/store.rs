//! One part of a job, as the checkpoint that its method sees.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::time::Instant;

use super::file;
use super::folder::{DONE_PREFIX, Job, WALK_PREFIX};
use super::shard::Role;
use crate::error::{Error, Result};
use crate::method::checkpoint::{Checkpoint, Snapshot};

#[derive(Clone, Copy)]
pub struct Store<'a> {
    job: &'a Job<'a>,
    part: u64,
}

impl<'a> Store<'a> {
    pub fn new(job: &'a Job<'a>, part: u64) -> Self {
        Self { job, part }
    }

    /// Stores a result that had no snapshot.
    pub fn put(&self, key: u64, contents: &[u64]) -> Result<()> {
        self.job.outbox.add(&self.as_record(key, contents), None);
        self.flush(false)
    }

    fn as_record(&self, key: u64, contents: &[u64]) -> Vec<u64> {
        [&[self.part, key, contents.len() as u64], contents].concat()
    }

    fn snapshot_path(&self, keys: &[u64]) -> PathBuf {
        let Job { folder, prefix, .. } = self.job;
        folder.join(format!("{prefix}{WALK_PREFIX}{}-{}", self.part, keys[0]))
    }
}

impl Checkpoint for Store<'_> {
    fn finished(&self, keys: &[u64]) -> Option<Vec<Vec<u64>>> {
        keys.iter()
            .map(|&key| self.job.finished.get(&(self.part, key)).cloned())
            .collect()
    }

    fn record(&self, keys: &[u64], results: &[Vec<u64>]) -> Result<()> {
        let records = keys
            .iter()
            .zip(results)
            .flat_map(|(&key, result)| self.as_record(key, result));
        self.job
            .outbox
            .add(&records.collect::<Vec<_>>(), Some(self.snapshot_path(keys)));
        self.flush(false)
    }

    fn flush(&self, at_once: bool) -> Result<()> {
        let Some(parcel) = self.job.outbox.take(at_once) else {
            return Ok(());
        };
        let job = self.job;
        let start = Instant::now();
        let values = &parcel.values;
        // The name includes a checksum of the contents. So two processes that run the same shard
        // overwrite each other harmlessly.
        let name = format!(
            "{}{DONE_PREFIX}{}-{}-{}",
            job.prefix,
            values[0],
            values[1],
            file::checksum(0, "", &[values])
        );
        // The write syncs the folder, so a snapshot is never gone before its result is there.
        file::write(&job.folder.join(name), &job.owner, &[values], true)?;
        parcel.superseded.iter().for_each(|path| job.discard(path));
        job.outbox.wrote_results(start.elapsed());
        Ok(())
    }

    fn owns(&self, unit: usize) -> bool {
        match self.job.role {
            Role::Whole => true,
            Role::Shard(shard) => unit % shard.count() as usize == shard.index() as usize,
            Role::Merge | Role::Survey => false,
        }
    }

    fn conclude(&self, left: &[usize]) -> Result<()> {
        if left.is_empty() && matches!(self.job.role, Role::Whole | Role::Merge) {
            return Ok(());
        }
        let shards = self.job.shard_count()?;
        let missing: BTreeSet<u32> = left
            .iter()
            .map(|unit| (unit % shards as usize) as u32)
            .collect();
        Err(Error::Incomplete {
            missing: missing.into_iter().collect(),
            shards,
        })
    }

    fn load_snapshot(&self, keys: &[u64]) -> Result<Option<Snapshot>> {
        let mut values = self
            .job
            .read_own(&self.snapshot_path(keys))?
            .unwrap_or_default();
        match values[..] {
            [step, count, ref rest @ ..]
                if count == keys.len() as u64 && rest.starts_with(keys) =>
            {
                values.drain(..2 + keys.len());
                Ok(Some(Snapshot { step, values }))
            }
            _ => Ok(None),
        }
    }

    fn save_snapshot(&self, keys: &[u64], snapshot: &Snapshot) -> Result<()> {
        let start = Instant::now();
        let header = [snapshot.step, keys.len() as u64];
        file::write(
            &self.snapshot_path(keys),
            &self.job.owner,
            &[&header, keys, &snapshot.values],
            true,
        )?;
        self.job.outbox.wrote_snapshot(start.elapsed());
        Ok(())
    }

    fn next_snapshot(&self) -> Option<Instant> {
        self.job.outbox.next_snapshot(self.job.snapshot_interval)
    }
}
