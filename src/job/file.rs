//! The envelope of every file in a job folder: version, checksum, owner. See docs/formats.md.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, ErrorKind, Read, Write};
use std::path::Path;

use crate::error::{Error, Result};
use crate::interrupt::Temporary;

const MAGIC: &str = "permball-job";
const LATEST_VERSION: u64 = 3;
pub const TEMPORARY_PREFIX: &str = ".partial-";

/// The job that a file belongs to: its manifest as stored, and the format version that this needs.
/// Every file repeats both.
#[derive(Clone, PartialEq)]
pub struct Owner {
    pub version: u64,
    pub text: String,
}

pub enum Reading {
    Absent,
    Damaged,
    /// The file has a later version than this release reads. `intact` is whether it passes this
    /// version's checksum all the same.
    Newer {
        intact: bool,
    },
    Valid {
        owner: Owner,
        values: Vec<u64>,
    },
}

pub fn checksum(version: u64, owner: &str, values: &[&[u64]]) -> String {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(format!("{version}\n{owner}\n").as_bytes());
    for chunk in values.iter().flat_map(|part| part.chunks(1 << 12)) {
        hasher.update(&little_endian(chunk));
    }
    format!("{:08x}", hasher.finalize())
}

fn little_endian(values: &[u64]) -> Vec<u8> {
    values.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// Writes through a temporary file, so that a reader sees all or nothing. Returns false, and
/// changes nothing, if the file exists and is not to be replaced.
pub fn write(
    path: &Path,
    Owner { version, text }: &Owner,
    values: &[&[u64]],
    replace: bool,
) -> Result<bool> {
    let attempt = || {
        let temporary = Temporary::beside(path, TEMPORARY_PREFIX)?;
        let mut writer = BufWriter::new(temporary.file());
        writeln!(
            writer,
            "{MAGIC} {version} {}\n{text}",
            checksum(*version, text, values)
        )?;
        for chunk in values.iter().flat_map(|part| part.chunks(1 << 14)) {
            writer.write_all(&little_endian(chunk))?;
        }
        writer.into_inner()?;
        match temporary.persist(path, replace) {
            Err(error) if !replace && error.kind() == ErrorKind::AlreadyExists => Ok(false),
            outcome => outcome.map(|_| true),
        }
    };
    attempt().map_err(Error::io("write", path))
}

pub fn read(path: &Path) -> Result<Reading> {
    match File::open(path).and_then(contents) {
        Ok((head, values)) => Ok(parse(&head, values).unwrap_or(Reading::Damaged)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Reading::Absent),
        Err(error) => Err(Error::io("read", path)(error)),
    }
}

/// The manifest that a file states, which nothing has checked; `None` if the file is gone or short.
pub fn read_manifest(path: &Path) -> Result<Option<Vec<u8>>> {
    let second_line = |file| BufReader::new(file).split(b'\n').nth(1).transpose();
    match File::open(path).and_then(second_line) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        line => line.map_err(Error::io("read", path)),
    }
}

/// Reads the first two lines, and the rest if it is a whole number of machine words. Those are
/// read straight into place, so that a large snapshot is held only once.
fn contents(file: File) -> io::Result<(Vec<u8>, Option<Vec<u64>>)> {
    let len = file.metadata()?.len();
    let mut reader = BufReader::new(file);
    let mut head = Vec::new();
    reader.read_until(b'\n', &mut head)?;
    reader.read_until(b'\n', &mut head)?;
    let rest = len.saturating_sub(head.len() as u64) as usize;
    let mut values = vec![0u64; rest / 8];
    reader.read_exact(bytemuck::cast_slice_mut(&mut values))?;
    values
        .iter_mut()
        .for_each(|word| *word = u64::from_le(*word));
    Ok((head, rest.is_multiple_of(8).then_some(values)))
}

fn parse(head: &[u8], values: Option<Vec<u64>>) -> Option<Reading> {
    let mut lines = head.splitn(2, |&byte| byte == b'\n');
    let mut header = str::from_utf8(lines.next()?)
        .ok()?
        .strip_prefix(MAGIC)?
        .split_whitespace();
    let version: u64 = header.next()?.parse().ok()?;
    let contents = || {
        let stated = header.next()?;
        let values = values?;
        let owner = str::from_utf8(lines.next()?.strip_suffix(b"\n")?)
            .ok()?
            .to_owned();
        (checksum(version, &owner, &[&values]) == stated).then_some((owner, values))
    };
    match contents() {
        contents if version > LATEST_VERSION => Some(Reading::Newer {
            intact: contents.is_some(),
        }),
        contents => contents.map(|(text, values)| Reading::Valid {
            owner: Owner { version, text },
            values,
        }),
    }
}
