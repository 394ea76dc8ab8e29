//! Job folders: who a folder belongs to, and loading what it holds. See docs/jobs.md.

mod file;
mod manifest;
mod store;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::Duration;

use self::file::Reading;
use self::manifest::Manifest;
pub use self::manifest::{Kind, Part, Request};
use self::store::Outbox;
pub use self::store::{Snapshot, Store};
use crate::error::{Error, Result};
use crate::options::{Method, Options};
use crate::progress::{Event, Meter};

const MANIFEST: &str = "permball.job";
const DONE_PREFIX: &str = "done-";
const WALK_PREFIX: &str = "walk-";
const SHARDS_PREFIX: &str = "shards-";
/// A temporary file this old was left by a killed process.
const ABANDONED: Duration = Duration::from_secs(3600);

/// One of several processes that share a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: u32,
    count: u32,
}

impl Shard {
    /// Shard `index` of `count`, from 0.
    pub fn new(index: u32, count: u32) -> Result<Self> {
        if index >= count {
            let problem =
                format!("there is no shard {index} of {count}: shards are numbered from 0");
            return Err(Error::InvalidInput(problem));
        }
        Ok(Self { index, count })
    }

    /// Which shard this is, from 0.
    pub fn index(&self) -> u32 {
        self.index
    }

    /// How many there are.
    pub fn count(&self) -> u32 {
        self.count
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Whole,
    Shard(Shard),
    /// Computes nothing and writes nothing.
    Merge,
}

pub struct Job<'a> {
    folder: PathBuf,
    manifest: Manifest,
    /// The manifest as stored; every file repeats it.
    owner: String,
    role: Role,
    snapshot_interval: Duration,
    meter: Meter<'a>,
    /// By (part, key), what earlier runs finished.
    finished: HashMap<(u64, u64), Vec<u64>>,
    outbox: Mutex<Outbox>,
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

fn files(folder: &Path, prefix: &str) -> Result<Vec<PathBuf>> {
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
fn stored_manifest(folder: &Path) -> Result<Option<(String, Manifest)>> {
    let own = folder.join(MANIFEST);
    let others = [files(folder, DONE_PREFIX)?, files(folder, WALK_PREFIX)?].concat();
    for path in std::iter::once(&own).chain(&others) {
        match file::read(path)? {
            Reading::Valid { owner, .. } => {
                let manifest = serde_json::from_str(&owner).map_err(|_| newer(path))?;
                return Ok(Some((owner, manifest)));
            }
            // A later format may have another checksum, so the manifest's word is enough.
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
        let Some((_, manifest)) = stored_manifest(folder)? else {
            return Ok(None);
        };
        check_request(folder, &manifest.request, request)?;
        let mut methods = manifest
            .parts
            .chunk_by(|a, b| a.radius == b.radius)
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
        let (path, ours) = (folder.join(MANIFEST), Manifest { request, parts });
        let text = serde_json::to_string(&ours).expect("plain data serialises");
        if stored_manifest(folder)?.is_none() {
            let damaged = matches!(file::read(&path)?, Reading::Damaged);
            if damaged {
                report_damage(meter, &path);
            }
            file::write(&path, &text, &[], damaged)?;
        }
        let mut job = Self::load(folder, role, meter, Some(&ours.request))?;
        job.snapshot_interval = options.snapshot_interval;
        if job.read_own(&path)?.is_none() {
            file::write(&path, &job.owner, &[], true)?;
        }
        if let Role::Shard(shard) = role {
            file::write(
                &folder.join(format!("{SHARDS_PREFIX}{}", shard.count)),
                &job.owner,
                &[],
                true,
            )?;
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
        let mut job = Self {
            folder: folder.to_owned(),
            manifest,
            owner,
            role,
            snapshot_interval: Duration::MAX,
            meter,
            finished: HashMap::new(),
            outbox: Mutex::new(Outbox::new()),
        };
        for path in files(folder, DONE_PREFIX)? {
            let words = job.read_own(&path)?.unwrap_or_default();
            let mut rest = words.as_slice();
            while let [part, key, len, tail @ ..] = rest
                && let Some((record, tail)) = tail.split_at_checked(*len as usize)
            {
                job.finished.insert((*part, *key), record.to_vec());
                rest = tail;
            }
        }
        Ok(job)
    }

    /// The words of one of this job's files. A damaged one is named, and treated as absent.
    fn read_own(&self, path: &Path) -> Result<Option<Vec<u64>>> {
        match file::read(path)? {
            Reading::Valid { owner, words } if owner == self.owner => Ok(Some(words)),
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
    fn discard(&self, path: &Path) {
        if self.role != Role::Merge {
            let _ = std::fs::remove_file(path);
        }
    }

    pub fn request(&self) -> &Request {
        &self.manifest.request
    }

    pub fn parts(&self) -> &[Part] {
        &self.manifest.parts
    }

    pub fn is_shard(&self) -> bool {
        matches!(self.role, Role::Shard(_))
    }

    /// How many shards the job was last split into.
    pub fn shard_count(&self) -> Result<u32> {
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

fn report_damage(meter: Meter, path: &Path) {
    meter.send(Event::Notice(&format!(
        "{} is damaged; what it held is recomputed",
        path.display()
    )));
}
