//! From bytes to plain lines, whatever the encoding and the line endings.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::cli::failure::{Failure, Outcome};

/// Keeps an endless device from filling the memory.
const MAX_BYTES: u64 = 1 << 30;

/// Reads a file, or standard input for `-`. Lines end in LF and all spaces are plain.
pub fn read_text(path: &Path) -> Outcome<String> {
    let read = || {
        let source: Box<dyn Read> = if path == Path::new("-") {
            Box::new(io::stdin())
        } else {
            Box::new(File::open(path)?)
        };
        let mut bytes = Vec::new();
        source
            .take(MAX_BYTES + 1)
            .read_to_end(&mut bytes)
            .map(|_| bytes)
    };
    let name = path.display();
    let bytes = read()
        .map_err(|error: io::Error| Failure::Failed(format!("cannot read {name}: {error}")))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Failure::TooLarge(format!(
            "{name} is longer than 1 GiB; split it"
        )));
    }
    let is_container = [&b"PK\x03\x04"[..], b"\x1f\x8b", b"\xd0\xcf\x11\xe0"]
        .iter()
        .any(|magic| bytes.starts_with(magic));
    if is_container {
        return Err(Failure::Usage(format!(
            "{name} is a workbook or an archive, not text; save it as CSV or unpack it"
        )));
    }
    let plain = |c: char| match c {
        '\r' | '\u{85}' | '\u{2028}' => Some('\n'),
        '\n' | '\t' => Some(c),
        '\u{feff}' | '\u{200b}' | '\u{1a}' | '\0' => None,
        '\u{201c}' | '\u{201d}' => Some('"'),
        '０'..='９' => char::from_digit(c as u32 - '０' as u32, 10),
        _ if c.is_whitespace() => Some(' '),
        _ => Some(c),
    };
    Ok(decode(bytes)
        .replace("\r\n", "\n")
        .chars()
        .filter_map(plain)
        .collect())
}

fn decode(bytes: Vec<u8>) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    let utf32 = |unit: fn([u8; 4]) -> u32| {
        let characters = bytes
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| char::from_u32(unit(bytes)));
        characters
            .map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))
            .collect()
    };
    // Without a byte-order mark, the zero bytes of a first ASCII character tell.
    match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [_, 0, 0, 0, ..] => utf32(u32::from_le_bytes),
        [0, 0, ..] => utf32(u32::from_be_bytes),
        [0xff, 0xfe, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, ..] => utf16(u16::from_be_bytes),
        // Only digits matter, so any legacy code page may pass as Latin-1.
        _ => String::from_utf8(bytes)
            .unwrap_or_else(|error| error.as_bytes().iter().map(|&b| char::from(b)).collect()),
    }
}
