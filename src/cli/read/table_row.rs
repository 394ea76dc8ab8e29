//! One row of a table, matched to the columns of its header.
//!
//! Most rows have a cell for each column. The others come from R, or from tables whose columns
//! stand between spaces, where an empty cell leaves no trace but a wider gap. Under the header
//! `lambda m n d value pattern`, these all say the same:
//!
//! ```text
//! 1 4 4 NA 9 "forbid 0"        a cell for each column
//! 1 4 4 NA 9 forbid 0          the pattern is not quoted, so its words are joined again
//! 1 4 4  9 "forbid 0"          a cell too few, since d is empty
//! "7" 1 4 4 NA 9 "forbid 0"    a cell too many, since R has numbered the row
//! "7" 1 4 4  9 "forbid 0"      both at once, so that only the double space tells
//! ```

use super::header::{Header, Parsed, cells};
use super::numbers::is_digits;
use super::numeral::{self, Verdict, compare};
use crate::ball::Ball;
use crate::cli::failure::quoted;
use crate::problem::Pattern;

/// What R, pandas, Julia and databases write in place of an empty cell.
const MISSING: [&str; 6] = ["NA", "<NA>", "NaN", "None", "missing", "null"];
/// The text of a pattern has no more words.
const PATTERN_WORDS: usize = 5;

pub struct Row {
    pub ball: Ball,
    pub pattern: Pattern,
    pub value: String,
}

/// A line of a table, with all that is needed to read it.
pub struct RowReader<'a> {
    pub header: &'a Header,
    pub line: usize,
    pub text: &'a str,
    /// This and the next hold where the table is silent.
    pub default_lambda: u64,
    pub default_pattern: &'a Pattern,
    /// Whether the table is known to number its rows; see [`starts_numbering`].
    pub is_numbered: bool,
    /// What the user can do about a row that has neither d nor a pattern.
    pub remedy: &'static str,
}

/// Whether a table's first row shows that its rows are numbered, as `1 4 2 14` does under
/// `m d value`. Between commas, the cell too many is more likely to follow a decimal comma.
pub fn starts_numbering(header: &Header, first_row: &str) -> bool {
    let cells = cells(first_row, header.delimiter);
    header.delimiter != ','
        && cells.len() == header.width + 1
        && cells[0] == "1"
        && is_digits(&cells[header.value + 1])
}

fn is_missing(cell: &str) -> bool {
    cell.is_empty() || MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

impl RowReader<'_> {
    pub fn read(&self) -> Parsed<Row> {
        let header = self.header;
        let mut cells = header.cells(self.text);
        let is_spaced = header.delimiter == ' ';
        let names_pattern = is_spaced && self.join_pattern(&mut cells);
        // Only a row with a pattern may have an empty d.
        let may_hide_radius = is_spaced && (names_pattern || !self.default_pattern.is_plain());
        let without_number = || {
            let rest = self.after_number(&cells)?;
            self.read_unnumbered(rest, may_hide_radius).ok()
        };
        let has_gap_after_number =
            self.text.split(' ').position(str::is_empty) == Some(header.d + 1);
        if may_hide_radius
            && has_gap_after_number
            && let Some(row) = without_number()
        {
            return Ok(row);
        }
        self.read_unnumbered(&cells, may_hide_radius)
            .or_else(|problem| {
                let has_extra_cell = cells.len() == header.width + 1;
                has_extra_cell.then(without_number).flatten().ok_or(problem)
            })
    }

    /// The cells after the first, if that may be the row's number. A cell too many may also be half
    /// of a number such as `2 177`, so something must confirm it: the table's first row, quotes, or
    /// an n that has to equal λ·m.
    fn after_number<'c>(&self, cells: &'c [String]) -> Option<&'c [String]> {
        let (first, rest) = cells.split_first()?;
        let checks_length = self.header.lambda.and(self.header.m).and(self.header.n);
        let is_confirmed =
            self.is_numbered || self.text.starts_with('"') || checks_length.is_some();
        (is_digits(first) && is_confirmed).then_some(rest)
    }

    /// Reads a cell for each column or, between spaces, one for each but an empty d.
    fn read_unnumbered(&self, cells: &[String], may_hide_radius: bool) -> Parsed<Row> {
        let header = self.header;
        if cells.iter().skip(header.width).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "line {} has more cells than the header; quote numbers that hold separators",
                self.line
            ));
        }
        let lacks_one_cell = header.delimiter == ' ' && cells.len() + 1 == header.width;
        match self.read_cells(cells) {
            Err(_) if lacks_one_cell && may_hide_radius => {
                let mut cells = cells.to_vec();
                cells.insert(header.d, String::new());
                self.read_cells(&cells)
            }
            Err(problem) if lacks_one_cell => Err(self.needs_pattern(&problem)),
            row => row,
        }
    }

    fn needs_pattern(&self, problem: &str) -> String {
        format!(
            "{problem}; a row without d needs a pattern, {}",
            self.remedy
        )
    }

    /// Makes one cell of a pattern whose words were not quoted, and tells whether there is one.
    fn join_pattern(&self, cells: &mut Vec<String>) -> bool {
        let Some(column) = self.header.pattern else {
            return false;
        };
        // An empty d moves the pattern to the left, and a row's number moves it to the right.
        for start in column.saturating_sub(1)..=column + 1 {
            for end in (start + 1..=cells.len().min(start + PATTERN_WORDS)).rev() {
                let text = cells[start..end].join(" ");
                if text.parse::<Pattern>().is_ok() {
                    cells.splice(start..end, [text]);
                    return true;
                }
            }
        }
        false
    }

    /// Reads cells that stand in their columns.
    fn read_cells(&self, cells: &[String]) -> Parsed<Row> {
        let header = self.header;
        let line = self.line;
        let cell = |name: &str, column: usize| {
            let cell = cells.get(column).filter(|cell| !is_missing(cell));
            cell.ok_or_else(|| format!("line {line} has no {name}: {}", quoted(self.text)))
        };
        let number =
            |name: &str, column: usize| numeral::parameter(line, name, cell(name, column)?);
        let optional = |name: &str, column: Option<usize>| {
            column.map(|column| number(name, column)).transpose()
        };
        let pattern = match header.pattern.map(|column| cell("pattern", column)) {
            None => self.default_pattern.clone(),
            Some(Err(_)) => Pattern::new(),
            Some(Ok(cell)) => cell
                .parse()
                .map_err(|error| format!("line {line}: {error}"))?,
        };
        let lambda = optional("lambda", header.lambda)?.unwrap_or(self.default_lambda);
        let d = match cell("d", header.d) {
            Err(_) if !pattern.is_plain() => u64::MAX,
            Err(problem) => return Err(self.needs_pattern(&problem)),
            Ok(_) => number("d", header.d)?,
        };
        let ball = match optional("m", header.m)? {
            Some(m) => Ball::new(lambda, m, d),
            None => Ball::with_length(lambda, optional("n", header.n)?.unwrap_or(0), d)
                .map_err(|error| format!("line {line}: {error}"))?,
        };
        if let Some(column) = header.n
            && compare(cell("n", column)?, &ball.length().to_string()) != Some(Verdict::Equal)
        {
            return Err(format!(
                "line {line}: n is {}, but lambda * m is {}",
                quoted(&cells[column]),
                ball.length()
            ));
        }
        let value = numeral::value(line, cell("value", header.value)?.clone())?;
        Ok(Row {
            ball,
            pattern,
            value,
        })
    }
}
