//! Matrices in every format.

use std::path::Path;

use super::dice::{Dice, check, check_both_ways};
use super::files::{MEMORY, NAME, Pipe, assert_clear, damaged, saved};
use super::numbers::any_fraction;
use crate::board::{Fraction, Matrix};
use crate::cli::failure::Outcome;
use crate::cli::read::matrix::read_from;
use crate::cli::read::matrix::tests::{INVALID, VALID, expanded, gzipped};

const LABELS: [&str; 8] = [
    "a",
    "Zoë",
    "Lee, Ann",
    "x;y",
    "5\" disk",
    "two\nlines",
    "#1 seed",
    "日本",
];

fn read(dice: &mut Dice, bytes: &[u8]) -> Outcome<Matrix> {
    read_from(Path::new(NAME), Box::new(Pipe::new(dice, bytes)), MEMORY)
}

/// A matrix, and the text of each entry.
struct Spelt {
    matrix: Matrix,
    rows: Vec<Vec<String>>,
}

impl Spelt {
    fn any(dice: &mut Dice) -> Self {
        let width = dice.within(1..=4);
        let is_binary = dice.one_in(4);
        let rows = dice.list(1..=4, |dice| {
            dice.list(width..=width, |dice| match dice.below(3) {
                0 => (Fraction::from(0), "0".to_owned()),
                _ if is_binary => (1.into(), "1".into()),
                _ => any_fraction(dice),
            })
        });
        let (values, rows): (Vec<Vec<_>>, _) =
            rows.into_iter().map(|row| row.into_iter().unzip()).unzip();
        let matrix = Matrix::from_rows(values).unwrap();
        Self { matrix, rows }
    }

    fn joined(&self, cells: &str, lines: &str) -> String {
        let rows: Vec<_> = self.rows.iter().map(|row| row.join(cells)).collect();
        rows.join(lines)
    }

    fn as_lists(&self, dice: &mut Dice) -> String {
        let [opening, cells, lines, closing] = dice.pick(&[
            ["[[", ", ", "], [", "]]"],
            ["[[", " ", "]\n [", "]]"],
            ["A = np.array([[", ",", "],\n  [", "]], dtype=object)"],
            ["{{", ", ", "}, {", "}}"],
            ["matrix(QQ, [(", ", ", "), (", ",)])"],
            ["[", ", ", "; ", "]"],
            ["[", "  ", "]\n[", "]"],
        ]);
        format!("{opening}{}{closing}\n", self.joined(cells, lines))
    }

    fn as_market(&self, dice: &mut Dice) -> String {
        let height = self.matrix.rows();
        let width = self.matrix.columns();
        let space = dice.pick(&[" ", "\t", "   "]);
        let is_array = dice.one_in(2);
        let mut lines = Vec::new();
        for (row, column) in (0..width).flat_map(|j| (0..height).map(move |i| (i, j))) {
            let entry = &self.rows[row][column];
            if is_array {
                lines.push(format!("{entry}\n"));
            } else if entry != "0" || dice.one_in(4) {
                let line = format!("{}{space}{}{space}{entry}\n", row + 1, column + 1);
                lines.insert(dice.within(0..=lines.len()), line);
            }
        }
        let (format, count) = match is_array {
            true => ("array", String::new()),
            false => ("coordinate", lines.len().to_string()),
        };
        let remark = dice.pick(&["", "% 1 2 3\n", "%\n\n"]);
        let banner = format!("%%MatrixMarket matrix {format} real general\n{remark}");
        // Without a banner, it takes three entries to tell the file from a grid.
        let banner = if lines.len() >= 3 && dice.one_in(3) {
            ""
        } else {
            &banner
        };
        format!("{banner}{height}{space}{width} {count}\n{}", lines.concat())
    }

    /// A grid, whose labels the matrix gets too.
    fn make_grid(&mut self, dice: &mut Dice) -> String {
        let delimiter = dice.pick(&[",", ", ", ";", "\t", " ", "   "]);
        let has_decimal_commas = delimiter == ";" && self.matrix.columns() > 1 && dice.one_in(2);
        let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
        let mut rows = self.rows.clone();
        for cell in rows.iter_mut().flatten() {
            if has_decimal_commas {
                *cell = cell.replace('.', ",");
            }
            if dice.one_in(8) {
                *cell = quoted(cell);
            }
        }
        if dice.one_in(2) {
            let [side, top] = [self.matrix.rows(), self.matrix.columns()]
                .map(|len| dice.list(len..=len, |dice| dice.pick(&LABELS).to_owned()));
            for (row, label) in rows.iter_mut().zip(&side) {
                row.insert(0, quoted(label));
            }
            let corner = dice.pick(&["\"\"", "who"]).to_owned();
            rows.insert(
                0,
                [corner]
                    .into_iter()
                    .chain(top.iter().map(|label| quoted(label)))
                    .collect(),
            );
            self.matrix = self
                .matrix
                .clone()
                .with_labels(Some(side), Some(top))
                .unwrap();
        }
        let lines = rows.iter().map(|row| row.join(delimiter) + "\n");
        dice.pick(&["", "# a note\n", "\n"]).to_owned() + &lines.collect::<String>()
    }

    fn in_any_format(&mut self, dice: &mut Dice) -> String {
        match dice.below(4) {
            0 => self.as_lists(dice),
            1 => self.as_market(dice),
            _ => self.make_grid(dice),
        }
    }
}

#[test]
fn a_matrix_reads_back_in_every_format() {
    check(400, &|dice| {
        let mut spelt = Spelt::any(dice);
        let text = spelt.in_any_format(dice);
        dice.note(&text);
        let mut bytes = saved(dice, &text);
        if dice.one_in(16) {
            bytes = gzipped(&bytes);
        }
        match read(dice, &bytes) {
            Ok(read) => assert_eq!(read, spelt.matrix),
            // Some grids have a second meaning, and the reader must not guess.
            Err(failure) => {
                let doubts = ["may be labels or entries", "Matrix Market"];
                let message = failure.status().unwrap().1;
                let is_bare = !text.contains(['%', '[', '{']);
                assert!(
                    is_bare && doubts.iter().any(|doubt| message.contains(doubt)),
                    "{message}"
                );
            }
        }
    });
}

#[test]
fn a_cut_never_passes_for_a_smaller_matrix() {
    check(200, &|dice| {
        let spelt = Spelt::any(dice);
        let text = spelt.as_market(dice);
        // A grid has no mark at its end, and neither has the last number of a Matrix Market file.
        let (bytes, cuts) = match dice.below(3) {
            0 if text.starts_with('%') => {
                let last_line = text.trim_end().rfind('\n').unwrap();
                (text.into_bytes(), last_line + 2)
            }
            0 | 1 => {
                let text = format!("[[{}]]", spelt.joined(", ", "],\n ["));
                (text.clone().into_bytes(), text.len())
            }
            _ => {
                let packed = gzipped(text.as_bytes());
                (packed.clone(), packed.len())
            }
        };
        let kept = &bytes[..dice.below(cuts)];
        assert_clear(&read(dice, kept).unwrap_err());
    });
}

#[test]
fn damage_to_a_gzip_file_never_changes_the_matrix() {
    check(100, &|dice| {
        let spelt = Spelt::any(dice);
        let packed = gzipped(spelt.as_lists(dice).as_bytes());
        let (signature, rest) = packed.split_at(2);
        let bytes = [signature, &damaged(dice, rest.to_vec())].concat();
        match read(dice, &bytes) {
            Ok(read) => assert_eq!(read, spelt.matrix),
            Err(failure) => assert_clear(&failure),
        }
    });
}

#[test]
fn a_damaged_matrix_is_refused_or_reads_back() {
    check_both_ways(1500, &|dice| {
        let bytes = match dice.below(4) {
            0 | 1 => expanded(dice.pick(VALID).0),
            2 => expanded(dice.pick(INVALID).0),
            _ => Spelt::any(dice).in_any_format(dice).into_bytes(),
        };
        let bytes = damaged(dice, bytes);
        let Ok(matrix) = read(dice, &bytes).inspect_err(assert_clear) else {
            return false;
        };
        let mut text = format!(
            "%%MatrixMarket matrix coordinate real general\n{} {} {}\n",
            matrix.rows(),
            matrix.columns(),
            matrix.entries().count()
        );
        for (row, column, value) in matrix.entries() {
            assert!(!value.is_zero());
            text += &format!("{} {} {value}\n", row + 1, column + 1);
        }
        // A few exponents can stand for more digits than the memory limit lets a file have.
        if text.len() < 10_000 {
            assert_eq!(
                read(dice, text.as_bytes()).unwrap(),
                matrix.with_labels(None, None).unwrap()
            );
        }
        true
    });
}
