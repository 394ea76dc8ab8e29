//! From a file's bytes, perhaps gzipped, to its text.

use std::io::{self, Cursor, ErrorKind, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::cli::failure::{Failure, Outcome};
use crate::cli::read::binary::GZIP;
use crate::cli::read::lines::{Lines, cannot_read};

/// The text, which may have `max_bytes` once it is unpacked.
pub fn text(path: &Path, mut bytes: Box<dyn Read>, max_bytes: usize) -> Outcome<String> {
    let name = path.display();
    let mut start = Vec::new();
    let signature = bytes
        .by_ref()
        .take(GZIP.len() as u64)
        .read_to_end(&mut start);
    signature.map_err(cannot_read(&name))?;
    let is_gzipped = start == GZIP;
    bytes = Box::new(Cursor::new(start).chain(bytes));
    if is_gzipped {
        bytes = Box::new(Unzipped(MultiGzDecoder::new(bytes)));
    }
    let lines = Lines::new(path, bytes, 0.0)?;
    let text = lines.whole(max_bytes)?.ok_or_else(|| {
        Failure::TooLarge(format!(
            "{name} has more than the {max_bytes} bytes of text that the memory limit, --memory, allows"
        ))
    })?;
    match text.contains('\0') {
        true => Err(Failure::Usage(format!(
            "{name} is a binary file, not text; save the matrix as CSV or Matrix Market"
        ))),
        false => Ok(without_colours(text)),
    }
}

/// Removes a terminal's colour codes, such as `ESC[0;35m`, which PARI writes around its results.
fn without_colours(text: String) -> String {
    if !text.contains('\u{1b}') {
        return text;
    }
    let mut plain = String::new();
    let mut rest = text.as_str();
    while let Some((before, code)) = rest.split_once("\u{1b}[") {
        plain += before;
        let end = code.trim_start_matches(|c: char| c.is_ascii_digit() || c == ';');
        rest = end.strip_prefix('m').unwrap_or_else(|| {
            plain += "\u{1b}[";
            code
        });
    }
    plain + rest
}

/// A gzip decoder whose errors name their cause.
struct Unzipped<R>(MultiGzDecoder<R>);

impl<R: Read> Read for Unzipped<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|error| {
            let cause = match error.kind() {
                ErrorKind::UnexpectedEof => "the gzip file is truncated".into(),
                ErrorKind::InvalidInput | ErrorKind::InvalidData => {
                    format!("the gzip file is damaged: {error}")
                }
                _ => return error,
            };
            io::Error::new(ErrorKind::InvalidData, cause)
        })
    }
}
