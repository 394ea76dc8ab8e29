//! The envelope of every file in a job folder: version, checksum, owner. See docs/jobs.md.

use std::io::{BufWriter, ErrorKind, Write};
use std::path::Path;

use crate::error::{Error, Result};

const MAGIC: &str = "permball-job";
const VERSION: u64 = 1;
pub const TEMPORARY_PREFIX: &str = ".partial-";

pub enum Reading {
    Absent,
    Damaged,
    /// `intact` is whether it also passes this version's checksum.
    Newer {
        intact: bool,
    },
    Valid {
        owner: String,
        words: Vec<u64>,
    },
}

pub fn checksum(version: u64, owner: &str, words: &[&[u64]]) -> String {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(format!("{version}\n{owner}\n").as_bytes());
    for chunk in words.iter().flat_map(|part| part.chunks(1 << 12)) {
        hasher.update(&little_endian(chunk));
    }
    format!("{:08x}", hasher.finalize())
}

fn little_endian(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// Writes through a temporary file, so that a reader sees all or nothing. Returns false, and
/// changes nothing, if the file exists and is not to be replaced.
pub fn write(path: &Path, owner: &str, words: &[&[u64]], replace: bool) -> Result<bool> {
    let attempt = || {
        let mut builder = tempfile::Builder::new();
        builder.prefix(TEMPORARY_PREFIX);
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let temporary = builder.tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
        let mut writer = BufWriter::new(temporary.as_file());
        writeln!(
            writer,
            "{MAGIC} {VERSION} {}\n{owner}",
            checksum(VERSION, owner, words)
        )?;
        for chunk in words.iter().flat_map(|part| part.chunks(1 << 14)) {
            writer.write_all(&little_endian(chunk))?;
        }
        writer.into_inner()?.sync_data()?;
        match if replace {
            temporary.persist(path)
        } else {
            temporary.persist_noclobber(path)
        } {
            Ok(_) => Ok(true),
            Err(refused) if !replace && refused.error.kind() == ErrorKind::AlreadyExists => {
                Ok(false)
            }
            Err(failure) => Err(failure.error),
        }
    };
    attempt().map_err(Error::io("write", path))
}

pub fn read(path: &Path) -> Result<Reading> {
    match std::fs::read(path) {
        Ok(bytes) => Ok(parse(&bytes).unwrap_or(Reading::Damaged)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Reading::Absent),
        Err(error) => Err(Error::io("read", path)(error)),
    }
}

fn parse(bytes: &[u8]) -> Option<Reading> {
    let mut lines = bytes.splitn(3, |&byte| byte == b'\n');
    let mut header = str::from_utf8(lines.next()?)
        .ok()?
        .strip_prefix(MAGIC)?
        .split_whitespace();
    let version: u64 = header.next()?.parse().ok()?;
    let mut contents = || {
        let stated = header.next()?;
        let owner = str::from_utf8(lines.next()?).ok()?.to_owned();
        let (words, rest) = lines.next()?.as_chunks();
        let words: Vec<u64> = words.iter().map(|&word| u64::from_le_bytes(word)).collect();
        (rest.is_empty() && checksum(version, &owner, &[&words]) == stated)
            .then_some((owner, words))
    };
    match contents() {
        contents if version > VERSION => Some(Reading::Newer {
            intact: contents.is_some(),
        }),
        contents => contents.map(|(owner, words)| Reading::Valid { owner, words }),
    }
}
