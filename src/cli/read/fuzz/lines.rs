//! Lines of text, the raw lines of a shuffle, and words.

use std::path::Path;

use super::dice::{Dice, check, check_both_ways};
use super::files::{
    Encoding, MEMORY, NAME, Pipe, assert_clear, damaged, damaged_text, mark_for, saved,
};
use crate::cli::failure::{Failure, Outcome};
use crate::cli::read::lines::Lines;
use crate::cli::read::raw_lines::RawLines;
use crate::cli::read::word::parse_word;

/// In some encoding, each of the last six has a byte that could be taken for a line's end.
const CHARACTERS: [char; 10] = ['a', '7', ' ', '"', 'Å', 'è', 'Ċ', 'č', 'ਅ', '😊'];

/// Lines of which the last is not empty, so that it needs no ending.
fn any_lines(dice: &mut Dice) -> Vec<String> {
    let mut lines = dice.list(1..=6, |dice| {
        String::from_iter(dice.list(0..=5, |dice| dice.pick(&CHARACTERS)))
    });
    lines.last_mut().unwrap().push('z');
    // The start of a file is read apart from the rest.
    lines[0].insert_str(0, &"a".repeat(dice.pick(&[0, 0, 0, 505])));
    lines
}

fn open(dice: &mut Dice, bytes: &[u8]) -> Outcome<Lines> {
    Lines::new(Path::new(NAME), Pipe::new(dice, bytes), MEMORY)
}

#[test]
fn lines_are_the_same_however_they_were_saved() {
    check(300, &|dice| {
        let want = any_lines(dice);
        let text = want.join("\n");
        let bytes = saved(dice, &format!("{text}\n"));
        let mut lines = open(dice, &bytes).unwrap();
        for (number, want) in (1..).zip(&want) {
            let line = lines.next().unwrap().unwrap();
            assert_eq!((line.number, &line.text), (number, want));
        }
        assert!(lines.next().unwrap().is_none());
        let whole = open(dice, &bytes)
            .unwrap()
            .whole(usize::MAX)
            .unwrap()
            .unwrap();
        assert_eq!(whole.trim_end_matches('\n'), text);
    });
}

#[test]
fn raw_lines_keep_every_byte() {
    check_both_ways(400, &|dice| {
        let mut lines = any_lines(dice);
        lines.insert(0, "first".into());
        let ending = dice.pick(&["\n", "\r\n", "\r"]);
        let encoding = Encoding::any(dice);
        let mark = mark_for(dice, &lines[0]);
        let last_ending = dice.pick(&[ending, ""]);
        let bytes = encoding.bytes(&format!("{mark}{}{last_ending}", lines.join(ending)));
        dice.note(&bytes);
        let read = RawLines::new(NAME, bytes.clone()).unwrap();
        assert_eq!(read.mark(), encoding.bytes(mark));
        let want: Vec<_> = lines
            .iter()
            .map(|line| encoding.bytes(&format!("{line}{ending}")))
            .collect();
        assert_eq!(read.lines().collect::<Vec<_>>(), want);

        let bytes = damaged(dice, bytes);
        dice.note(&bytes);
        let Ok(read) = RawLines::new(NAME, bytes.clone()).inspect_err(assert_clear) else {
            return false;
        };
        let joined = [read.mark(), &read.lines().collect::<Vec<_>>().concat()].concat();
        let added = joined.strip_prefix(&bytes[..]).unwrap();
        assert!(added.len() <= 8 && added.iter().all(|byte| b"\r\n\0".contains(byte)));
        true
    });
}

#[test]
fn a_word_has_the_symbols_that_were_written() {
    check_both_ways(300, &|dice| {
        let want = dice.list(0..=8, |dice| dice.number().max(1));
        let symbols: Vec<_> = want.iter().map(u64::to_string).collect();
        let [opening, closing] = dice.pick(&[["", ""], ["[", "]"], ["( ", ",)"]]);
        let separator = dice.pick(&[" ", ",", ", ", "\t", "\n", ",\n "]);
        let text = format!("{opening}{}{closing}\n", symbols.join(separator));
        let bytes = saved(dice, &text);
        let piped = open(dice, &bytes).unwrap().joined().unwrap();
        assert_eq!(parse_word(&text, MEMORY).unwrap(), want);
        assert_eq!(parse_word(&piped, MEMORY).unwrap(), want);

        // The space keeps a lone dash from standing for standard input.
        let text = damaged_text(dice, &text) + " ";
        match parse_word(&text, MEMORY) {
            Ok(read) => {
                let runs = text
                    .split(|c: char| !c.is_ascii_digit())
                    .filter(|run| !run.is_empty());
                assert!(runs.map(|run| run.parse::<u64>().unwrap()).eq(read));
                true
            }
            Err(failure) => {
                assert!(matches!(failure, Failure::Usage(cause) if cause.starts_with("position")));
                false
            }
        }
    });
}
