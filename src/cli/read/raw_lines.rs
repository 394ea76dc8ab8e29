//! The lines of a file as its own bytes, so that they can be written again without decoding.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use super::binary::require_text;
use super::lines::cannot_read;
use crate::cli::failure::{Failure, Outcome};

/// How a character below 128 is stored: as its byte, at one place among zeros.
#[derive(Clone, Copy)]
struct Unit {
    width: usize,
    is_big_endian: bool,
}

const BYTE: Unit = Unit::new(1, false);
/// The byte-order marks of UTF-32, UTF-16 and UTF-8. A mark comes before any that it starts with.
const MARKS: [(&[u8], Unit); 5] = [
    (b"\xff\xfe\0\0", Unit::new(4, false)),
    (b"\0\0\xfe\xff", Unit::new(4, true)),
    (b"\xff\xfe", Unit::new(2, false)),
    (b"\xfe\xff", Unit::new(2, true)),
    (b"\xef\xbb\xbf", BYTE),
];

impl Unit {
    const fn new(width: usize, is_big_endian: bool) -> Self {
        Self {
            width,
            is_big_endian,
        }
    }

    /// Where the character's byte is.
    fn lead(self) -> usize {
        usize::from(self.is_big_endian) * (self.width - 1)
    }

    fn encode(self, character: u8) -> Vec<u8> {
        let mut bytes = vec![0; self.width];
        bytes[self.lead()] = character;
        bytes
    }

    /// The offset just after each occurrence of `character`.
    fn ends_of(self, character: u8, text: &[u8]) -> impl Iterator<Item = usize> {
        let lead = self.lead();
        let units = text.chunks_exact(self.width).enumerate();
        units
            .filter(move |(_, unit)| {
                unit[lead] == character && unit.iter().filter(|&&byte| byte != 0).count() == 1
            })
            .map(move |(index, _)| (index + 1) * self.width)
    }

    /// The unit of a text without a mark. Zero bytes are rare in other text, so it is a wide one if
    /// two lines end in that unit. One is enough if it ends the text, or is the only byte that could
    /// end a line, or if the first character has a zero too.
    fn guess(text: &[u8]) -> Self {
        if !text.contains(&0) {
            return BYTE;
        }
        let explains = |unit: &Self| {
            let ends_lines = |character| {
                let mut ends = unit.ends_of(character, text);
                ends.next().is_some_and(|first| {
                    ends.next().is_some()
                        || first == text.len()
                        || BYTE.ends_of(character, text).count() == 1
                        || text[..2].contains(&0)
                })
            };
            text.len().is_multiple_of(unit.width) && (ends_lines(b'\n') || ends_lines(b'\r'))
        };
        MARKS
            .into_iter()
            .map(|(_, unit)| unit)
            .find(explains)
            .unwrap_or(BYTE)
    }
}

/// A whole file. A line ends with a line feed or, if there is none at all, a carriage return.
pub struct RawLines {
    /// The last line has been given an ending, if it had none.
    bytes: Vec<u8>,
    mark_bytes: usize,
    unit: Unit,
    last_of_ending: u8,
}

impl RawLines {
    /// Reads a file, or standard input for `-`. Gives `None` if it has more than `max_bytes`.
    pub fn read(path: &Path, max_bytes: u64) -> Outcome<Option<Self>> {
        let (name, source): (String, Box<dyn Read>) = if path == Path::new("-") {
            ("standard input".into(), Box::new(io::stdin()))
        } else {
            let file = File::open(path).map_err(cannot_read(path.display()))?;
            (path.display().to_string(), Box::new(file))
        };
        let mut bytes = Vec::new();
        let read = source
            .take(max_bytes.saturating_add(1))
            .read_to_end(&mut bytes);
        if read.map_err(cannot_read(&name))? as u64 > max_bytes {
            return Ok(None);
        }
        Self::new(&name, bytes).map(Some)
    }

    pub(super) fn new(name: &str, mut bytes: Vec<u8>) -> Outcome<Self> {
        require_text(name, &bytes)?;
        let marked = MARKS.into_iter().find(|(mark, _)| bytes.starts_with(mark));
        let (mark, unit) = marked.unwrap_or_else(|| (b"", Unit::guess(&bytes)));
        if !bytes.len().is_multiple_of(unit.width) {
            return Err(Failure::Usage(format!(
                "{name} starts as UTF-{}, but ends in the middle of a character",
                8 * unit.width
            )));
        }
        let [carriage_return, line_feed] = [b'\r', b'\n'].map(|character| unit.encode(character));
        let (last_of_ending, ending) = match unit.ends_of(b'\n', &bytes).next() {
            None if unit.ends_of(b'\r', &bytes).next().is_some() => (b'\r', carriage_return),
            // A last line that has the first half of its ending needs only the second.
            Some(end)
                if bytes[..end - unit.width].ends_with(&carriage_return)
                    && !bytes.ends_with(&carriage_return) =>
            {
                (b'\n', [carriage_return, line_feed].concat())
            }
            _ => (b'\n', line_feed),
        };
        if bytes.len() > mark.len() && !bytes.ends_with(&unit.encode(last_of_ending)) {
            bytes.reserve_exact(ending.len());
            bytes.extend(ending);
        }
        bytes.shrink_to_fit();
        Ok(Self {
            bytes,
            mark_bytes: mark.len(),
            unit,
            last_of_ending,
        })
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    /// The byte-order mark, which is no part of the first line. It may be empty.
    pub fn mark(&self) -> &[u8] {
        &self.bytes[..self.mark_bytes]
    }

    /// The number, from 1, of the first line with an odd number of quotation marks.
    pub fn first_unclosed_quote(&self) -> Option<usize> {
        let is_unclosed = |line| self.unit.ends_of(b'"', line).count() % 2 == 1;
        self.lines().position(is_unclosed).map(|index| index + 1)
    }

    /// Whether the text is a single line that holds what may have been meant to end lines.
    pub fn has_other_separators(&self) -> bool {
        let zeros = self.unit.width == 1 && self.bytes.contains(&0);
        self.lines().nth(1).is_none()
            && (zeros || self.unit.ends_of(b'\r', &self.bytes).nth(1).is_some())
    }

    /// Each line with its ending.
    pub fn lines(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = self.mark_bytes;
        let ends = self.unit.ends_of(self.last_of_ending, &self.bytes);
        ends.map(move |end| &self.bytes[std::mem::replace(&mut start, end)..end])
    }
}
