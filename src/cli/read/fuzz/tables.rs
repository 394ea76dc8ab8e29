//! Tables and b-files, from the command's own writer and as other programs save them again.

use std::path::Path;

use super::dice::{Dice, check, check_both_ways};
use super::files::{MEMORY, NAME, Pipe, assert_clear, damaged, saved};
use super::numbers::{any_pattern, grouped, scientific};
use crate::ball::Ball;
use crate::cli::failure::Outcome;
use crate::cli::flags::Format;
use crate::cli::quantity::Quantity;
use crate::cli::read::lines::Lines;
use crate::cli::read::numeral::{Verdict, compare};
use crate::cli::read::saved_file::{Place, SavedFile};
use crate::cli::write::rows::{Style, parameter_texts};
use crate::options::Options;
use crate::problem::Pattern;

const FORMATS: [Format; 5] = [
    Format::Csv,
    Format::Text,
    Format::Json,
    Format::Latex,
    Format::Bfile,
];

/// A row as it was read: all that it says before its value, and the value.
type Row = (String, String);

struct Table {
    format: Format,
    quantity: Quantity,
    cells: Vec<(Ball, String)>,
}

fn describe(place: &Place) -> String {
    match place {
        Place::Cell(ball, quantity) => Style::Json.row(*ball, quantity, ""),
        Place::Index(index) => format!("index {index}"),
        Place::Nth(number) => format!("term {number}"),
    }
}

impl Table {
    fn any(dice: &mut Dice, format: Format) -> Self {
        let quantity = Quantity {
            pattern: any_pattern(dice),
            modulus: dice.one_in(3).then(|| dice.number().clamp(1, 1 << 63)),
            sphere: dice.one_in(4),
            labelled: dice.one_in(4),
        };
        let has_radius = quantity.pattern.is_plain() || dice.one_in(2);
        let any_ball = |dice: &mut Dice| {
            let radius = if has_radius { dice.number() } else { u64::MAX };
            Ball::new(dice.number(), dice.number(), radius)
        };
        let balls = if format == Format::Bfile {
            let first = dice.number().min(u64::MAX - 4);
            (0..dice.within(2..=5) as u64)
                .map(|k| Ball::new(1, first + k, 2))
                .collect()
        } else {
            dice.list(1..=4, any_ball)
        };
        let cells = balls
            .into_iter()
            .map(|ball| (ball, dice.digits()))
            .collect();
        Self {
            format,
            quantity,
            cells,
        }
    }

    fn text(&self) -> String {
        let balls = self.cells.iter().map(|cell| cell.0);
        let style = Style::new(self.format, balls, &self.quantity).unwrap();
        let mut text = style.header(&self.quantity);
        for (ball, value) in &self.cells {
            text += &(style.row(*ball, &self.quantity, value) + "\n");
        }
        text + style.footer()
    }

    fn rows(&self) -> Vec<Row> {
        let row = |(ball, value): &(Ball, String)| {
            let place = match self.format {
                Format::Bfile => Place::Index(ball.symbols()),
                _ => Place::Cell(*ball, self.quantity.clone()),
            };
            (describe(&place), value.clone())
        };
        self.cells.iter().map(row).collect()
    }

    /// Reads a file, with the flags for what this table's format leaves unsaid.
    fn read(&self, source: Pipe, is_resumed: bool) -> Outcome<Vec<Row>> {
        let given = match self.format {
            Format::Json | Format::Latex => Quantity::of(&Options::new()),
            _ => Quantity {
                pattern: Pattern::new(),
                ..self.quantity.clone()
            },
        };
        let mut file = SavedFile::new(Lines::new(Path::new(NAME), source, MEMORY)?, given)?;
        file.is_resumed = is_resumed;
        let mut rows = Vec::new();
        while let Some(entry) = file.next_entry()? {
            rows.push((describe(&entry.place), entry.value));
        }
        Ok(rows)
    }

    /// As a spreadsheet saves it: with other delimiters, quotes, orders and spellings, and with notes.
    fn as_spreadsheet(&self, dice: &mut Dice) -> String {
        let delimiter = dice.pick(&[",", ";", "\t", "|"]);
        let quotes_all = dice.one_in(3);
        let first_column = dice.below(7);
        let mut lines =
            vec![["lambda", "m", "n", "d", "Value", "pattern", "note"].map(String::from)];
        for (ball, value) in &self.cells {
            let [lambda, m, n, d] = parameter_texts(*ball, &self.quantity);
            let [lambda, m, n, d, value] =
                [lambda, m, n, d, value.clone()].map(|digits| match dice.below(6) {
                    _ if digits.is_empty() => dice.pick(&["", "NA"]).into(),
                    0..3 => digits,
                    3 => digits + ".0",
                    4 => grouped(&digits, dice.pick(&[",", " ", "\u{a0}"])),
                    _ => scientific(dice, &digits, 0),
                });
            let pattern = self.quantity.pattern_text().unwrap_or_default();
            let note = dice.pick(&["", "new", "a, b; c", "two\nlines", "a \"b\"", "see #3"]);
            lines.push([lambda, m, n, d, value, pattern, note.into()]);
        }
        let mut text = dice
            .pick(&["", "Results\n\n", "# saved again\n"])
            .to_owned();
        for mut cells in lines {
            cells.rotate_left(first_column);
            let cells = cells.map(|cell| {
                match quotes_all || cell.contains(delimiter) || cell.contains(['"', '\n']) {
                    true => format!("\"{}\"", cell.replace('"', "\"\"")),
                    false => cell + dice.pick(&["", "", " "]),
                }
            });
            text += &(cells.join(delimiter) + dice.pick(&["\n", "\n", "\n\n"]));
        }
        text
    }
}

#[test]
fn a_table_reads_back_in_every_format() {
    check(200, &|dice| {
        let format = dice.pick(&FORMATS);
        let table = Table::any(dice, format);
        let mut text = table.text();
        if format == Format::Json && dice.one_in(2) {
            let rows = text.lines().map(|line| line.replace(",\"", ",\n  \""));
            text = format!("[\n{}\n]\n", rows.collect::<Vec<_>>().join(",\n"));
        }
        let bytes = saved(dice, &text);
        assert_eq!(
            table.read(Pipe::new(dice, &bytes), false).unwrap(),
            table.rows()
        );
    });
}

#[test]
fn a_table_survives_a_spreadsheet() {
    check(100, &|dice| {
        let table = Table::any(dice, Format::Csv);
        let text = table.as_spreadsheet(dice);
        dice.note(&text);
        let bytes = saved(dice, &text);
        let read = table.read(Pipe::new(dice, &bytes), false).unwrap();
        assert_eq!(read.len(), table.cells.len());
        for ((place, cell), (want, value)) in read.into_iter().zip(table.rows()) {
            assert_eq!(
                (place, compare(&cell, &value)),
                (want, Some(Verdict::Equal))
            );
        }
    });
}

#[test]
fn a_sweep_that_was_cut_short_keeps_just_its_whole_rows() {
    check(150, &|dice| {
        let table = Table::any(dice, Format::Csv);
        let text = table.text();
        let kept = &text[..dice.within(text.find('\n').unwrap() + 1..=text.len())];
        let read = table.read(Pipe::new(dice, kept.as_bytes()), true).unwrap();
        assert_eq!(read, table.rows()[..kept.matches('\n').count() - 1]);
    });
}

#[test]
fn a_damaged_table_is_refused_or_keeps_the_rows_before_the_damage() {
    check_both_ways(300, &|dice| {
        let format = dice.pick(&FORMATS);
        let table = Table::any(dice, format);
        let text = match format == Format::Csv && dice.one_in(2) {
            true => table.as_spreadsheet(dice),
            false => table.text(),
        };
        // Behind an intact copy, as in files that were joined, the damage must spoil nothing of it.
        let (intact, want) = match dice.one_in(3) {
            true => (table.text(), table.rows()),
            false => Default::default(),
        };
        let bytes = [intact.into_bytes(), damaged(dice, text.into())].concat();
        let source = Pipe::new(dice, &bytes);
        let Ok(read) = table.read(source, dice.one_in(4)).inspect_err(assert_clear) else {
            return false;
        };
        assert!(read.starts_with(&want), "{read:?}");
        assert!(read.iter().all(|(_, value)| compare(value, "0").is_some()));
        true
    });
}
