//! Where results go: stdout, or a file that appears whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write, stdout};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::failure::{Failure, Outcome};
use super::terminal::Terminal;

const BUFFER_BYTES: usize = 1 << 16;

pub struct Output(BufWriter<Destination>);

enum Destination {
    /// With the terminal, if the progress bar shares the screen.
    Stdout(Option<Terminal>),
    /// A device or a pipe, which cannot be replaced.
    Special(File),
    /// The temporary file comes with the first byte, so an interrupted count leaves none behind.
    Atomic(PathBuf, Option<NamedTempFile>),
}

pub fn cannot_write(path: &Path) -> impl Fn(io::Error) -> Failure {
    move |error| Failure::Failed(format!("cannot write {}: {error}", path.display()))
}

pub fn is_special(path: &Path) -> bool {
    path.metadata().is_ok_and(|data| !data.is_file())
}

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(".permball-");
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let temporary = builder.tempfile_in(path.parent().unwrap_or(Path::new(".")))?;
    if let Ok(existing) = path.metadata() {
        temporary
            .as_file()
            .set_permissions(existing.permissions())?;
    }
    Ok(temporary)
}

impl Output {
    /// Fails now, before any work, if the file cannot be written.
    pub fn open(path: Option<&Path>, terminal: &Terminal) -> Outcome<Self> {
        let destination = match path.filter(|&path| path != Path::new("-")) {
            None => Destination::Stdout(stdout().is_terminal().then(|| terminal.clone())),
            Some(path) if is_special(path) => {
                Destination::Special(File::create(path).map_err(cannot_write(path))?)
            }
            Some(path) => {
                // Through a symbolic link, replace its target.
                let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
                temporary_beside(&target)
                    .map_err(|error| cannot_write(path)(error.kind().into()))?;
                Destination::Atomic(target, None)
            }
        };
        Ok(Self(BufWriter::with_capacity(BUFFER_BYTES, destination)))
    }

    pub fn finish(mut self) -> Outcome {
        self.flush()?;
        if let (Destination::Atomic(path, temporary), _) = self.0.into_parts() {
            let persist = || {
                let temporary = temporary.map_or_else(|| temporary_beside(&path), Ok)?;
                temporary.as_file().sync_data()?;
                Ok(temporary.persist(&path)?)
            };
            persist().map_err(cannot_write(&path))?;
        }
        Ok(())
    }
}

impl Write for Output {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stdout(Some(terminal)) => terminal.suspend(|| stdout().write(bytes)),
            Self::Stdout(None) => stdout().write(bytes),
            Self::Special(file) => file.write(bytes),
            Self::Atomic(_, Some(temporary)) => temporary.write(bytes),
            Self::Atomic(path, slot) => slot.insert(temporary_beside(path)?).write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stdout(_) => stdout().flush(),
            _ => Ok(()),
        }
    }
}
