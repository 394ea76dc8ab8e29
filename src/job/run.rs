//! The *runs* of a table: jobs within its job, each for one long cell or for one walk that serves
//! several. A run's files lie in the table's folder, under a prefix that older readers pass over.

use std::path::Path;

use super::file::{self, Owner, Reading};
use super::folder::{Job, files, report_damage};
use super::manifest::{Manifest, Part};
use super::shard::{Role, Shard};
use crate::ball::Ball;
use crate::error::Result;

const RUN_PREFIX: &str = "run-";
const JOINED_PREFIX: &str = "joined-";

/// What one run computes, and how.
#[derive(Clone, PartialEq)]
pub struct Run {
    manifest: Manifest,
    owner: Owner,
    /// The start of its files' names. It ends in a checksum of the manifest, so processes that
    /// plan a cell differently never touch each other's files.
    prefix: String,
}

impl Run {
    /// The balls, which differ only in their ascending `m`.
    pub fn balls(&self) -> impl Iterator<Item = Ball> + Clone {
        self.manifest.request.balls()
    }

    /// The method's pass, and then that of a double check.
    pub fn parts(&self) -> &[Part] {
        &self.manifest.parts
    }

    fn has_file(&self, path: &Path) -> bool {
        (path.file_name()).is_some_and(|name| name.to_string_lossy().starts_with(&self.prefix))
    }
}

impl<'a> Job<'a> {
    /// The run that counts these balls of the table.
    pub fn run_of(&self, balls: impl IntoIterator<Item = Ball>, parts: Vec<Part>) -> Run {
        let request = self.request().of_run(balls);
        let last = request.balls().last().unwrap_or(request.ball());
        let manifest = Manifest { request, parts };
        let owner = manifest.owner();
        let prefix = format!(
            "{RUN_PREFIX}{}-{}-{}-{}-",
            last.lambda(),
            last.symbols(),
            last.radius(),
            file::checksum(owner.version, &owner.text, &[])
        );
        Run {
            manifest,
            owner,
            prefix,
        }
    }

    /// The runs that have files in the folder now.
    pub fn stored_runs(&self) -> Result<Vec<Run>> {
        let mut runs: Vec<Run> = Vec::new();
        for path in files(&self.folder, RUN_PREFIX)? {
            if runs.last().is_some_and(|run| run.has_file(&path)) {
                continue;
            }
            // The checksum in the name vouches for the manifest, so a snapshot of gigabytes need
            // not be read here.
            let run = file::read_manifest(&path)?
                .and_then(|text| serde_json::from_slice::<Manifest>(&text).ok())
                .filter(Manifest::is_of_a_run)
                .map(|manifest| self.run_of(manifest.request.balls(), manifest.parts.clone()));
            match run.filter(|run| run.has_file(&path)) {
                Some(run) => runs.push(run),
                None if matches!(file::read(&path)?, Reading::Damaged) => {
                    report_damage(self.meter, &path);
                    self.discard(&path);
                }
                None => {}
            }
        }
        Ok(runs)
    }

    /// The run as a job of its own, with what it has finished. Nothing is written until it has
    /// something to store.
    pub fn open_run(&self, run: &Run, role: Role) -> Result<Job<'a>> {
        let Run {
            manifest,
            owner,
            prefix,
        } = run.clone();
        let mut job = Self::with_results(&self.folder, prefix, owner, manifest, role, self.meter)?;
        job.snapshot_interval = self.snapshot_interval;
        Ok(job)
    }

    pub fn remove_run(&self, run: &Run) -> Result<()> {
        (files(&self.folder, &run.prefix)?.iter()).for_each(|path| self.discard(path));
        Ok(())
    }

    /// Notes that this shard has joined the split cells from index `cell` on, unless another of
    /// the same number of shards was first.
    pub fn claim(&self, cell: u64, shard: Shard) -> Result<()> {
        let path = self.folder.join(claim_name(cell, shard.count()));
        file::write(&path, &self.owner, &[&[shard.index().into()]], false).map(drop)
    }

    /// The shard whose [`claim`](Self::claim) holds.
    pub fn claimant(&self, cell: u64, shards: u32) -> Result<Option<u32>> {
        let values = self.read_own(&self.folder.join(claim_name(cell, shards)))?;
        Ok(values.and_then(|values| (*values.first()?).try_into().ok()))
    }
}

fn claim_name(cell: u64, shards: u32) -> String {
    format!("{JOINED_PREFIX}{shards}-{cell}")
}
