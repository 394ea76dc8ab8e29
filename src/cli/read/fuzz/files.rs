//! What happens to a file of any format: it is saved in another way, or it is damaged.

use std::io::{self, Cursor, Read};

use super::dice::Dice;
use crate::cli::failure::Failure;

/// The name that every reader is given for its file.
pub const NAME: &str = "file";
pub const MEMORY: f64 = 8e6;

/// What has a meaning to some parser, between bars.
const PIECES: &str = "\n|\r|\t| |,|;|&|\"|'|[|]|(|)|{|}|#|%|=|-|+|.|..|/|*|^|_|:|\\|\\\\|e|E|0|1|9|000|x|é|λ|１|\
    \0|\u{1a}|\u{1b}[|\u{85}|\u{a0}|\u{201c}|\u{201d}|\u{2028}|\u{2212}|\u{feff}|NA|null|sep=|array(|e99|e-99|\
    e4294967296|4294967295|9223372036854775808|18446744073709551615|18446744073709551616";

/// The bytes of a code unit, and whether they are in big-endian order.
#[derive(Clone, Copy)]
pub struct Encoding(usize, bool);

impl Encoding {
    pub fn any(dice: &mut Dice) -> Self {
        Self(dice.pick(&[1, 1, 1, 2, 4]), dice.one_in(2))
    }

    pub fn bytes(self, text: &str) -> Vec<u8> {
        let Self(width, is_big_endian) = self;
        let units: Vec<u32> = match width {
            1 => return text.into(),
            2 => text.encode_utf16().map(u32::from).collect(),
            _ => text.chars().map(u32::from).collect(),
        };
        let mut bytes = Vec::new();
        for unit in units {
            match is_big_endian {
                true => bytes.extend(&unit.to_be_bytes()[4 - width..]),
                false => bytes.extend(&unit.to_le_bytes()[..width]),
            }
        }
        bytes
    }
}

/// A byte-order mark or nothing. Only a first character in ASCII tells the encoding without one.
pub fn mark_for(dice: &mut Dice, text: &str) -> &'static str {
    match dice.one_in(2) || !text.starts_with(|c: char| c.is_ascii()) {
        true => "\u{feff}",
        false => "",
    }
}

/// The text as some editor saves it: in any encoding, with any line ends, and perhaps no last one.
pub fn saved(dice: &mut Dice, text: &str) -> Vec<u8> {
    let text = match dice.one_in(3) {
        true => text.strip_suffix('\n').unwrap_or(text),
        false => text,
    };
    let text = text.replace('\n', dice.pick(&["\n", "\r\n", "\r"]));
    let marked = format!("{}{text}", mark_for(dice, &text));
    Encoding::any(dice).bytes(&marked)
}

/// The bytes after a few slips: a cut, a flipped bit, or a part that is lost, moved or replaced.
pub fn damaged(dice: &mut Dice, mut bytes: Vec<u8>) -> Vec<u8> {
    let pieces: Vec<&str> = PIECES.split('|').chain(["|"]).collect();
    for _ in 0..dice.pick(&[1, 1, 2, 3, 6]) {
        let start = dice.within(0..=bytes.len());
        let end = bytes.len().min(start + dice.pick(&[0, 1, 1, 3, 12]));
        match dice.below(10) {
            0 => bytes.truncate(start),
            1 | 2 => drop(bytes.drain(start..end)),
            3 if start < bytes.len() => bytes[start] ^= 1 << dice.below(8),
            4 => {
                let copy = bytes[start..end].repeat(dice.pick(&[1, 1, 2, 40]));
                let at = dice.within(0..=bytes.len());
                bytes.splice(at..at, copy);
            }
            _ => drop(bytes.splice(start..end, dice.pick(&pieces).bytes())),
        }
    }
    bytes
}

pub fn damaged_text(dice: &mut Dice, text: &str) -> String {
    let text = String::from_utf8_lossy(&damaged(dice, text.into())).into_owned();
    dice.note(&text);
    text
}

/// A source that gives a few bytes at a time, as a pipe may.
pub struct Pipe {
    bytes: Cursor<Vec<u8>>,
    step: usize,
}

impl Pipe {
    pub fn new(dice: &mut Dice, bytes: &[u8]) -> Self {
        dice.note(bytes);
        Self {
            bytes: Cursor::new(bytes.to_vec()),
            step: dice.pick(&[usize::MAX, usize::MAX, 1, 7]),
        }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = buffer.len().min(self.step);
        self.bytes.read(&mut buffer[..len])
    }
}

/// A refusal blames the input, names the file, and is one short line that cannot drive a terminal.
pub fn assert_clear(failure: &Failure) {
    let (status, message) = failure.status().unwrap();
    assert!(
        matches!(status, 2 | 3)
            && message.starts_with(NAME)
            && message.len() < 1000
            && !message.contains(char::is_control),
        "{failure:?}"
    );
}
