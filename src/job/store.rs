//! Finished results and snapshots of one part of a job.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::MutexGuard;
use std::time::{Duration, Instant};

use super::{DONE_PREFIX, Job, Role, WALK_PREFIX, file};
use crate::error::{Error, Result};

/// Writes are spaced this many times their duration apart, which caps their cost.
const WRITE_SPACING: u32 = 100;
const LONGEST_WAIT: Duration = Duration::from_secs(60);

/// A walk in progress. Both fields mean the same under any kernel or thread count.
pub struct Snapshot {
    pub step: u64,
    pub words: Vec<u64>,
}

/// Results not yet on disk.
pub struct Outbox {
    /// Records of part, key, length and contents.
    words: Vec<u64>,
    /// Snapshots that these results make useless.
    superseded: Vec<PathBuf>,
    opened: Instant,
    due: Instant,
    snapshot_cost: Duration,
}

impl Outbox {
    pub fn new() -> Self {
        let now = Instant::now();
        Self {
            words: Vec::new(),
            superseded: Vec::new(),
            opened: now,
            due: now,
            snapshot_cost: Duration::ZERO,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Store<'a> {
    job: &'a Job<'a>,
    part: u64,
}

impl Job<'_> {
    pub fn store(&self, part: usize) -> Store<'_> {
        Store {
            job: self,
            part: part as u64,
        }
    }
}

impl<'a> Store<'a> {
    fn outbox(self) -> MutexGuard<'a, Outbox> {
        self.job.outbox.lock().expect("no holder panics")
    }

    pub fn get(self, key: u64) -> Option<&'a [u64]> {
        self.job.finished.get(&(self.part, key)).map(Vec::as_slice)
    }

    /// The stored outputs, if every one of these moduli has them.
    pub fn finished(self, moduli: &[u64]) -> Option<Vec<Vec<u64>>> {
        moduli
            .iter()
            .map(|&modulus| Some(self.get(modulus)?.to_vec()))
            .collect()
    }

    pub fn owns(self, unit: usize) -> bool {
        match self.job.role {
            Role::Whole => true,
            Role::Shard(shard) => unit % shard.count as usize == shard.index as usize,
            Role::Merge => false,
        }
    }

    /// Fails if there are units left to other processes. A shard always stops here.
    pub fn require(self, units: impl Iterator<Item = usize>) -> Result<()> {
        let mut units = units.peekable();
        if units.peek().is_none() && !self.job.is_shard() {
            return Ok(());
        }
        let shards = self.job.shard_count()?;
        let missing: BTreeSet<u32> = units.map(|unit| (unit % shards as usize) as u32).collect();
        Err(Error::Incomplete {
            missing: missing.into_iter().collect(),
            shards,
        })
    }

    pub fn put(self, key: u64, contents: &[u64]) {
        let mut outbox = self.outbox();
        outbox.words.extend([self.part, key, contents.len() as u64]);
        outbox.words.extend(contents);
    }

    /// Stores a finished unit.
    pub fn record(self, moduli: &[u64], outputs: &[Vec<u64>]) -> Result<()> {
        for (&modulus, contents) in moduli.iter().zip(outputs) {
            self.put(modulus, contents);
        }
        self.outbox().superseded.push(self.snapshot_path(moduli));
        self.flush_if_due()
    }

    pub fn flush_if_due(self) -> Result<()> {
        // If another thread is writing, there is no point in waiting for it.
        let is_due = self
            .job
            .outbox
            .try_lock()
            .is_ok_and(|outbox| Instant::now() >= outbox.due);
        if is_due { self.flush() } else { Ok(()) }
    }

    pub fn flush(self) -> Result<()> {
        let (job, start, mut outbox) = (self.job, Instant::now(), self.outbox());
        let [part, key, ..] = outbox.words[..] else {
            return Ok(());
        };
        // Equal names mean equal contents, so twin processes overwrite each other harmlessly.
        let name = format!(
            "{DONE_PREFIX}{part}-{key}-{}",
            file::checksum(0, "", &[&outbox.words])
        );
        file::write(&job.folder.join(name), &job.owner, &[&outbox.words], true)?;
        outbox.words.clear();
        outbox
            .superseded
            .drain(..)
            .for_each(|path| job.discard(&path));
        // Waiting longer as the run goes on keeps the files few.
        let wait = (start.elapsed() * WRITE_SPACING).max(outbox.opened.elapsed() / 10);
        outbox.due = Instant::now() + wait.min(LONGEST_WAIT);
        Ok(())
    }

    fn snapshot_path(self, moduli: &[u64]) -> PathBuf {
        self.job
            .folder
            .join(format!("{WALK_PREFIX}{}-{}", self.part, moduli[0]))
    }

    pub fn next_snapshot(self) -> Option<Instant> {
        // Large snapshots are spaced out, but never to more than ten intervals.
        let interval = self.job.snapshot_interval;
        let spaced = (self.outbox().snapshot_cost * WRITE_SPACING).min(interval.saturating_mul(10));
        Instant::now().checked_add(interval.max(spaced))
    }

    pub fn save_snapshot(self, moduli: &[u64], snapshot: &Snapshot) -> Result<()> {
        let (start, header) = (Instant::now(), [snapshot.step, moduli.len() as u64]);
        file::write(
            &self.snapshot_path(moduli),
            &self.job.owner,
            &[&header, moduli, &snapshot.words],
            true,
        )?;
        self.outbox().snapshot_cost = start.elapsed();
        Ok(())
    }

    pub fn load_snapshot(self, moduli: &[u64]) -> Result<Option<Snapshot>> {
        let mut words = self
            .job
            .read_own(&self.snapshot_path(moduli))?
            .unwrap_or_default();
        match words[..] {
            [step, count, ref rest @ ..]
                if count == moduli.len() as u64 && rest.starts_with(moduli) =>
            {
                words.drain(..2 + moduli.len());
                Ok(Some(Snapshot { step, words }))
            }
            _ => Ok(None),
        }
    }
}
