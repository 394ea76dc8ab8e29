//! From bytes to lines, one at a time, whatever the encoding and the line endings.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs::{Decoder, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::binary::{START_BYTES, require_text};
use crate::cli::failure::{Failure, Outcome};

const CHUNK: u64 = 1 << 16;
/// A line is copied a few times, and the number in it is computed and printed.
const BYTES_A_CHARACTER: f64 = 32.0;
const ALWAYS_ALLOWED: usize = 1 << 16;

#[derive(Clone)]
pub struct Line {
    /// From 1.
    pub number: usize,
    /// With its ending, and as in the file, except that UTF-16 and UTF-32 become UTF-8.
    pub raw: Vec<u8>,
    /// Without its ending, and with plain spaces, quotes and digits.
    pub text: String,
    pub is_ended: bool,
}

pub struct Lines {
    pub name: String,
    source: Box<dyn BufRead>,
    pub max_bytes: usize,
    number: usize,
}

impl Lines {
    /// A file, or standard input for `-`.
    pub fn open(path: &Path, memory: f64) -> Outcome<Self> {
        match path == Path::new("-") {
            true => Self::new(path, io::stdin(), memory),
            false => Self::new(
                path,
                File::open(path).map_err(cannot_read(path.display()))?,
                memory,
            ),
        }
    }

    pub fn new(path: &Path, mut source: impl Read + 'static, memory: f64) -> Outcome<Self> {
        let name = path.display().to_string();
        let mut start = Vec::new();
        source
            .by_ref()
            .take(START_BYTES)
            .read_to_end(&mut start)
            .map_err(cannot_read(&name))?;
        require_text(&name, &start)?;
        // Without a byte-order mark, the zero bytes of a first ASCII character tell.
        let wide = match start[..] {
            [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => Some(Wide::Utf32(u32::from_le_bytes)),
            [0, 0, ..] => Some(Wide::Utf32(u32::from_be_bytes)),
            [0xff, 0xfe, ..] | [_, 0, ..] => {
                Some(Wide::Utf16(UTF_16LE.new_decoder_without_bom_handling()))
            }
            [0xfe, 0xff, ..] | [0, ..] => {
                Some(Wide::Utf16(UTF_16BE.new_decoder_without_bom_handling()))
            }
            _ => None,
        };
        let source = io::Cursor::new(start).chain(source);
        let source: Box<dyn BufRead> = match wide {
            Some(wide) => Box::new(BufReader::new(AsUtf8 {
                source,
                wide,
                ready: io::Cursor::default(),
            })),
            None => Box::new(BufReader::with_capacity(CHUNK as usize, source)),
        };
        Ok(Self {
            name,
            source,
            max_bytes: ((memory / BYTES_A_CHARACTER) as usize).max(ALWAYS_ALLOWED),
            number: 0,
        })
    }

    pub fn too_long(&self) -> Failure {
        Failure::TooLarge(format!(
            "{}: line {} is longer than the {} bytes that the memory limit, --memory, allows",
            self.name, self.number, self.max_bytes
        ))
    }

    pub fn next(&mut self) -> Outcome<Option<Line>> {
        const ENDINGS: [&str; 5] = ["\r\n", "\n", "\r", "\u{85}", "\u{2028}"];
        let mut raw = Vec::new();
        let mut ending = None;
        self.number += 1;
        while ending.is_none() {
            let buffer = self.source.fill_buf().map_err(cannot_read(&self.name))?;
            if buffer.is_empty() {
                break;
            }
            let stop = buffer
                .iter()
                .position(|byte| matches!(byte, b'\n' | b'\r' | 0x85 | 0xa8));
            let taken = stop.map_or(buffer.len(), |at| at + 1);
            raw.extend(&buffer[..taken]);
            self.source.consume(taken);
            if raw.ends_with(b"\r")
                && self
                    .source
                    .fill_buf()
                    .map_err(cannot_read(&self.name))?
                    .starts_with(b"\n")
            {
                raw.push(b'\n');
                self.source.consume(1);
            }
            if raw.len() > self.max_bytes {
                return Err(self.too_long());
            }
            ending = ENDINGS
                .into_iter()
                .find(|ending| raw.ends_with(ending.as_bytes()));
        }
        let text = plain(&raw[..raw.len() - ending.map_or(0, str::len)]);
        Ok((!raw.is_empty()).then_some(Line {
            number: self.number,
            raw,
            text,
            is_ended: ending.is_some(),
        }))
    }

    /// The rest, as one line with spaces for the line ends.
    pub fn joined(mut self) -> Outcome<String> {
        let mut text = String::new();
        while let Some(line) = self.next()? {
            text += &line.text;
            text.push(' ');
            if text.len() > self.max_bytes {
                return Err(self.too_long());
            }
        }
        Ok(text)
    }

    /// The rest at once, with `\n` for every line end and without invisible marks; or `None` if it
    /// has more than `max_bytes`. Unlike a line's text, it keeps the user's spaces and quotes.
    pub fn whole(self, max_bytes: usize) -> Outcome<Option<String>> {
        let mut bytes = Vec::new();
        self.source
            .take((max_bytes as u64).saturating_add(1))
            .read_to_end(&mut bytes)
            .map_err(cannot_read(&self.name))?;
        if bytes.len() > max_bytes {
            return Ok(None);
        }
        let mut text = String::from_utf8(bytes).unwrap_or_else(|error| {
            let lines = error.as_bytes().split_inclusive(|&byte| byte == b'\n');
            lines.map(decoded).collect()
        });
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        if !text.is_ascii() {
            text.retain(|c| !matches!(c, '\u{feff}' | '\u{200b}'));
            text = text.replace(['\u{85}', '\u{2028}'], "\n");
        }
        text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
        Ok(Some(text))
    }
}

/// An error of the kind `InvalidData` blames the contents, as that of a truncated gzip file does.
pub fn cannot_read(name: impl std::fmt::Display) -> impl Fn(io::Error) -> Failure {
    move |error| match error.kind() {
        io::ErrorKind::InvalidData => Failure::Usage(format!("{name}: {error}")),
        _ => Failure::Failed(format!("cannot read {name}: {error}")),
    }
}

/// No value depends on letters, so any legacy code page may pass as the commonest.
fn decoded(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(
        |_| WINDOWS_1252.decode_without_bom_handling(bytes).0,
        Into::into,
    )
}

/// The text with plain spaces, quotes and digits.
pub fn plain(bytes: &[u8]) -> String {
    let text = decoded(bytes);
    if bytes.iter().all(|byte| (b' '..=b'~').contains(byte)) {
        return text.into_owned();
    }
    let plain = |c: char| match c {
        '\t' => Some(c),
        '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0' => None,
        '\u{201c}' | '\u{201d}' => Some('"'),
        '０'..='９' => char::from_digit(c as u32 - '０' as u32, 10),
        _ if c.is_whitespace() => Some(' '),
        _ => Some(c),
    };
    text.chars().filter_map(plain).collect()
}

enum Wide {
    Utf16(Decoder),
    Utf32(fn([u8; 4]) -> u32),
}

struct AsUtf8<R> {
    source: R,
    wide: Wide,
    ready: io::Cursor<String>,
}

impl<R: Read> Read for AsUtf8<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            let mut chunk = Vec::new();
            let mut text = String::with_capacity(2 * CHUNK as usize);
            self.source.by_ref().take(CHUNK).read_to_end(&mut chunk)?;
            match &mut self.wide {
                // Two bytes never become more than three, so the text has room for all.
                Wide::Utf16(decoder) => drop(decoder.decode_to_string(&chunk, &mut text, false)),
                Wide::Utf32(unit) => {
                    let units = chunk
                        .as_chunks()
                        .0
                        .iter()
                        .map(|&bytes| char::from_u32(unit(bytes)));
                    text.extend(units.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER)));
                }
            }
            self.ready = io::Cursor::new(text);
        }
        self.ready.read(buffer)
    }
}
