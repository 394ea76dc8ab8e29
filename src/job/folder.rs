//! Who a folder belongs to, and loading what it holds.

use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use super::cells;
use super::file::{self, Owner, Reading};
use super::manifest::{Kind, Manifest, Part, Request};
use super::outbox::Outbox;
use super::shard::Role;
use crate::error::{Error, Result};
use crate::names::Method;
use crate::options::Options;
use crate::problem::{Cells, Problem};
use crate::progress::{Event, Meter};

const MANIFEST: &str = "permball.job";
const BOARD: &str = "board";
pub const DONE_PREFIX: &str = "done-";
pub const WALK_PREFIX: &str = "walk-";
const SHARDS_PREFIX: &str = "shards-";
/// The contents of a table's `shards-K` if those shards split its dearest cells.
const SPLITS_CELLS: &[u64] = &[1];
/// A temporary file this old was left by a killed process.
const ABANDONED: Duration = Duration::from_secs(3600);

pub struct Job<'a> {
    pub(super) folder: PathBuf,
    /// What the names of its results and snapshots start with. Only a run has a prefix.
    pub(super) prefix: String,
    manifest: Manifest,
    pub(super) owner: Owner,
    pub(super) role: Role,
    pub(super) snapshot_interval: Duration,
    pub(super) meter: Meter<'a>,
    /// What earlier runs finished, by part and key. It stays empty for a table, whose rows are too
    /// many to hold.
    pub(super) finished: HashMap<(u64, u64), Vec<u64>>,
    /// The files of a table's rows, each with the span of its keys.
    row_files: Mutex<BTreeMap<PathBuf, RangeInclusive<u64>>>,
    pub(super) outbox: Outbox,
}

/// The part, key and contents of each record.
fn records(mut values: &[u64]) -> impl Iterator<Item = (u64, u64, &[u64])> {
    std::iter::from_fn(move || {
        let (&[part, key, len], rest) = values.split_first_chunk()?;
        let contents;
        (contents, values) = rest.split_at_checked(len as usize)?;
        Some((part, key, contents))
    })
}

fn refused(path: &Path, reason: &str) -> Error {
    Error::InvalidInput(format!(
        "{} {reason}; it was left untouched",
        path.display()
    ))
}

fn newer(path: &Path) -> Error {
    refused(path, "is in a newer job format than this permball reads")
}

pub(super) fn files(folder: &Path, prefix: &str) -> Result<Vec<PathBuf>> {
    let list = || {
        std::fs::read_dir(folder)?
            .map(|entry| Ok(entry?.path()))
            .collect::<std::io::Result<Vec<_>>>()
    };
    let mut paths = if folder.exists() {
        list().map_err(Error::io("read", folder))?
    } else {
        Vec::new()
    };
    paths.retain(|path| {
        path.file_name()
            .is_some_and(|name| name.to_string_lossy().starts_with(prefix))
    });
    paths.sort();
    Ok(paths)
}

/// The folder's manifest: from its own file, or else from any intact one.
fn stored_manifest(folder: &Path) -> Result<Option<(Owner, Manifest)>> {
    let own = folder.join(MANIFEST);
    let others = [files(folder, DONE_PREFIX)?, files(folder, WALK_PREFIX)?].concat();
    for path in std::iter::once(&own).chain(&others) {
        match file::read(path)? {
            Reading::Valid { owner, .. } => {
                let manifest = serde_json::from_str(&owner.text).map_err(|_| newer(path))?;
                return Ok(Some((owner, manifest)));
            }
            // A later format may have another checksum. So if the manifest's own file claims a
            // later version, believe it even though it looks damaged.
            Reading::Newer { intact } if intact || *path == own => return Err(newer(path)),
            _ => {}
        }
    }
    Ok(None)
}

fn check_request(folder: &Path, stored: &Request, request: &Request) -> Result<()> {
    match stored == request {
        true => Ok(()),
        false => Err(refused(
            folder,
            &format!("belongs to another job ({stored})"),
        )),
    }
}

impl<'a> Job<'a> {
    /// The plan that the folder already follows, if any. Refuses another job's folder.
    pub fn stored_parts(
        folder: &Path,
        request: &Request,
        asked: Method,
    ) -> Result<Option<Vec<Part>>> {
        if folder.is_file() {
            return Err(refused(folder, "is a file, not a job folder"));
        }
        let Some((_, manifest)) = stored_manifest(folder)? else {
            return Ok(None);
        };
        check_request(folder, &manifest.request, request)?;
        let mut methods = manifest
            .parts
            .chunk_by(Part::has_same_subject)
            .map(|runs| runs[0].method);
        match methods
            .find(|&method| ![Method::Auto, method].contains(&asked) && method != Method::Closed)
        {
            Some(method) => Err(refused(
                folder,
                &format!("belongs to a job with the {method} method"),
            )),
            None => Ok(Some(manifest.parts)),
        }
    }

    /// Opens or creates a folder. If another process created it first, its plan holds.
    pub fn open(
        folder: &Path,
        request: Request,
        parts: Vec<Part>,
        role: Role,
        options: &Options,
        meter: Meter<'a>,
    ) -> Result<Self> {
        std::fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
        let path = folder.join(MANIFEST);
        let ours = Manifest { request, parts };
        let owner = ours.owner();
        if stored_manifest(folder)?.is_none() {
            let damaged = matches!(file::read(&path)?, Reading::Damaged);
            if damaged {
                report_damage(meter, &path);
            }
            file::write(&path, &owner, &[], damaged)?;
        }
        let mut job = Self::load(folder, role, meter, Some(&ours.request))?;
        job.snapshot_interval = options.snapshot_interval;
        if job.read_own(&path)?.is_none() {
            file::write(&path, &job.owner, &[], true)?;
        }
        if let Role::Shard(shard) = role {
            let count = shard.count();
            let splits = job.request().kind == Kind::Table && job.splits_cells(count)?;
            let contents = if splits { SPLITS_CELLS } else { &[] };
            file::write(&job.shards_path(count), &job.owner, &[contents], true)?;
        }
        for path in files(folder, file::TEMPORARY_PREFIX)? {
            let age = path
                .metadata()
                .and_then(|data| data.modified())
                .map(|time| time.elapsed());
            if matches!(age, Ok(Ok(age)) if age > ABANDONED) {
                job.discard(&path);
            }
        }
        Ok(job)
    }

    /// Stores the board of the job's problem, if it has one. The manifest has only its checksum.
    pub fn keep_board(&self, board: &Cells) -> Result<()> {
        if self.request().board.is_none() {
            return Ok(());
        }
        let path = self.folder.join(BOARD);
        let values = cells::encode(board);
        match self.read_own(&path)? {
            Some(stored) if stored == values => Ok(()),
            Some(_) => Err(refused(&self.folder, "belongs to a job with another board")),
            None => file::write(&path, &self.owner, &[&values], true).map(drop),
        }
    }

    /// The problem of the first ball, with the board that the folder holds.
    pub fn problem(&self) -> Result<Problem> {
        let mut problem = self.request().problem();
        if self.request().board.is_some() {
            let path = self.folder.join(BOARD);
            let stored = self
                .read_own(&path)?
                .and_then(|values| cells::decode(&values));
            problem.cells = stored.ok_or_else(|| {
                Error::InvalidInput(format!(
                    "{} is missing or damaged; run any shard again to restore it",
                    path.display()
                ))
            })?;
        }
        Ok(problem)
    }

    /// Opens a folder to merge it.
    pub fn read(folder: &Path, meter: Meter<'a>) -> Result<Self> {
        let job = Self::load(folder, Role::Merge, meter, None)?;
        job.read_own(&folder.join(MANIFEST))?;
        Ok(job)
    }

    fn load(
        folder: &Path,
        role: Role,
        meter: Meter<'a>,
        request: Option<&Request>,
    ) -> Result<Self> {
        let (owner, manifest) = stored_manifest(folder)?.ok_or_else(|| {
            Error::InvalidInput(format!("{} holds no intact permball job", folder.display()))
        })?;
        check_request(
            folder,
            &manifest.request,
            request.unwrap_or(&manifest.request),
        )?;
        Self::with_results(folder, String::new(), owner, manifest, role, meter)
    }

    /// The job, with what its files under the `prefix` say is finished.
    pub(super) fn with_results(
        folder: &Path,
        prefix: String,
        owner: Owner,
        manifest: Manifest,
        role: Role,
        meter: Meter<'a>,
    ) -> Result<Self> {
        let mut job = Self {
            folder: folder.to_owned(),
            prefix,
            manifest,
            owner,
            role,
            snapshot_interval: Duration::MAX,
            meter,
            finished: HashMap::new(),
            row_files: Mutex::default(),
            outbox: Outbox::new(),
        };
        if job.request().kind == Kind::Table {
            job.refresh()?;
            return Ok(job);
        }
        for path in files(folder, &format!("{}{DONE_PREFIX}", job.prefix))? {
            let values = job.read_own(&path)?.unwrap_or_default();
            job.finished.extend(
                records(&values).map(|(part, key, contents)| ((part, key), contents.to_vec())),
            );
        }
        Ok(job)
    }

    fn row_files(&self) -> MutexGuard<'_, BTreeMap<PathBuf, RangeInclusive<u64>>> {
        self.row_files.lock().expect("no holder panics")
    }

    /// Takes note of the rows that any process has stored since a table's job last looked.
    pub fn refresh(&self) -> Result<()> {
        for path in files(&self.folder, DONE_PREFIX)? {
            if self.row_files().contains_key(&path) {
                continue;
            }
            let values = self.read_own(&path)?.unwrap_or_default();
            let keys = || records(&values).map(|(_, key, _)| key);
            if let Some((first, last)) = keys().min().zip(keys().max()) {
                self.row_files().insert(path, first..=last);
            }
        }
        Ok(())
    }

    /// Visits the part, key and contents of a table's stored rows, one file at a time.
    pub fn for_each_record(
        &self,
        keys: RangeInclusive<u64>,
        mut visit: impl FnMut(u64, u64, &[u64]),
    ) -> Result<()> {
        let paths: Vec<PathBuf> = (self.row_files().iter())
            .filter(|(_, span)| span.start() <= keys.end() && keys.start() <= span.end())
            .map(|(path, _)| path.clone())
            .collect();
        for path in paths {
            let values = self.read_own(&path)?.unwrap_or_default();
            records(&values)
                .filter(|record| keys.contains(&record.1))
                .for_each(|(part, key, contents)| visit(part, key, contents));
        }
        Ok(())
    }

    /// The contents of one of this job's files. A damaged one is reported, and treated as absent.
    pub(super) fn read_own(&self, path: &Path) -> Result<Option<Vec<u64>>> {
        match file::read(path)? {
            Reading::Valid { owner, values } if owner == self.owner => Ok(Some(values)),
            Reading::Valid { .. } => Err(refused(path, "belongs to another job")),
            Reading::Newer { intact: true } => Err(newer(path)),
            Reading::Absent => Ok(None),
            Reading::Damaged | Reading::Newer { .. } => {
                report_damage(self.meter, path);
                self.discard(path);
                Ok(None)
            }
        }
    }

    /// Removing a useless file may fail without harm: another process may have been first.
    pub(super) fn discard(&self, path: &Path) {
        if !self.is_merge() {
            let _ = std::fs::remove_file(path);
        }
    }

    pub fn request(&self) -> &Request {
        &self.manifest.request
    }

    pub fn parts(&self) -> &[Part] {
        &self.manifest.parts
    }

    /// Whether this process only reads the job.
    pub fn is_merge(&self) -> bool {
        matches!(self.role, Role::Merge | Role::Survey)
    }

    #[cfg(feature = "cli")]
    pub fn surveyed(self) -> Self {
        let role = Role::Survey;
        Self { role, ..self }
    }

    pub fn is_shard(&self) -> bool {
        matches!(self.role, Role::Shard(_))
    }

    fn shards_path(&self, count: u32) -> PathBuf {
        self.folder.join(format!("{SHARDS_PREFIX}{count}"))
    }

    /// Whether a table's `count` shards split its dearest cells. They do unless an older release
    /// began them: it dealt out whole cells, and the shards that are left must fit those.
    pub fn splits_cells(&self, count: u32) -> Result<bool> {
        Ok(match file::read(&self.shards_path(count))? {
            Reading::Valid { values, .. } => values == SPLITS_CELLS,
            _ => true,
        })
    }

    /// How many shards the job was last split into. A run leaves that to its table, and so counts
    /// each unit as a shard.
    pub fn shard_count(&self) -> Result<u32> {
        if self.request().kind == Kind::Run {
            return Ok(u32::MAX);
        }
        let dated = |path: &PathBuf| {
            let count: u32 = path
                .file_name()?
                .to_str()?
                .strip_prefix(SHARDS_PREFIX)?
                .parse()
                .ok()?;
            Some((path.metadata().ok()?.modified().ok()?, count.max(1)))
        };
        let newest = files(&self.folder, SHARDS_PREFIX)?
            .iter()
            .filter_map(dated)
            .max();
        Ok(newest.map_or(1, |(_, count)| count))
    }
}

pub(super) fn report_damage(meter: Meter, path: &Path) {
    meter.send(Event::Notice(&format!(
        "{} is damaged; what it held is recomputed",
        path.display()
    )));
}
