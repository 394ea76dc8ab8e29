//! The cells of a line, and a table's columns.

use super::numeral::{self, Verdict, compare};
use crate::ball::Ball;
use crate::cli::failure::quoted;
use crate::problem::Pattern;

/// Spaces come last, since the others may be padded with them.
pub const DELIMITERS: [char; 6] = ['&', ',', ';', '\t', '|', ' '];
/// A spreadsheet has no more columns.
const MAX_CELLS: usize = 1 << 14;

pub type Parsed<T> = Result<T, String>;

pub fn cells(line: &str, delimiter: char) -> Vec<String> {
    // A LaTeX row ends at two backslashes, and its cells may be formulas.
    let line = if delimiter == '&' {
        &line
            .split(r"\\")
            .next()
            .unwrap_or(line)
            .replace(['$', '{', '}'], "")
            .replace(r"\,", "")
    } else {
        line
    };
    // Spreadsheets mark text with an apostrophe, or as ="...".
    let clean = |cell: &str| {
        let cell = cell.split('#').next().unwrap_or(cell);
        cell.trim()
            .trim_start_matches(['=', '\''])
            .trim_matches(['"', '\'', ' '])
            .to_owned()
    };
    let mut cells: Vec<String> = if line.contains('"') {
        let mut builder = csv::ReaderBuilder::new();
        let reader = builder
            .has_headers(false)
            .delimiter(delimiter as u8)
            .from_reader(line.as_bytes());
        let record = reader.into_records().flatten().next().unwrap_or_default();
        record.iter().take(MAX_CELLS).map(clean).collect()
    } else {
        line.split(" #")
            .take(1)
            .flat_map(|kept| kept.split(delimiter))
            .take(MAX_CELLS)
            .map(clean)
            .collect()
    };
    if delimiter == ' ' {
        cells.retain(|cell| !cell.is_empty());
    }
    cells
}

/// Where each column is.
#[derive(Clone, PartialEq)]
pub struct Header {
    pub delimiter: char,
    pub width: usize,
    lambda: Option<usize>,
    m: Option<usize>,
    n: Option<usize>,
    d: usize,
    value: usize,
    pattern: Option<usize>,
}

impl Header {
    pub fn find(line: &str) -> Option<Self> {
        if !line.contains(['v', 'V']) {
            return None;
        }
        DELIMITERS.into_iter().find_map(|delimiter| {
            let names: Vec<String> = cells(line, delimiter)
                .iter()
                .map(|cell| cell.trim_start_matches('\\').to_lowercase())
                .collect();
            let column =
                |known: &[&str]| names.iter().position(|name| known.contains(&name.as_str()));
            let header = Self {
                delimiter,
                width: names.len(),
                lambda: column(&["lambda", "λ", "l"]),
                m: column(&["m", "symbols"]),
                n: column(&["n", "length"]),
                d: column(&["d", "radius"])?,
                value: column(&["value", "v"]).or_else(|| {
                    names
                        .iter()
                        .position(|name| name.trim_start_matches('(').starts_with("v("))
                })?,
                pattern: column(&["pattern"]),
            };
            header.m.or(header.n).map(|_| header)
        })
    }

    fn own_columns(&self) -> [Option<usize>; 6] {
        [
            self.lambda,
            self.m,
            self.n,
            Some(self.d),
            Some(self.value),
            self.pattern,
        ]
    }

    fn is_foreign(&self, column: usize) -> bool {
        !self.own_columns().contains(&Some(column))
    }

    pub fn has_foreign_columns(&self) -> bool {
        (0..self.width).any(|column| self.is_foreign(column))
    }

    /// Whether a row holds anything that permball would not have written.
    pub fn has_notes(&self, text: &str) -> bool {
        let mut cells = cells(text, self.delimiter).into_iter().enumerate();
        text.contains('#')
            || cells.any(|(column, cell)| self.is_foreign(column) && !cell.is_empty())
    }

    /// The column that a row for this ball would lack.
    pub fn lacks(&self, ball: Ball, pattern: &Pattern) -> Option<&'static str> {
        let lambda = (self.lambda.is_none() && ball.lambda() != 1).then_some("lambda");
        let m = (self.m.is_none() && ball.lambda() == 0).then_some("m");
        lambda
            .or(m)
            .or((self.pattern.is_none() && !pattern.is_plain()).then_some("pattern"))
    }

    /// A row, without its ending, from the cells for λ, `m`, `n`, `d`, the value and the pattern.
    pub fn row(&self, own: [&str; 6]) -> String {
        let mut cells = vec![if self.delimiter == ' ' { "-" } else { "" }; self.width];
        for (column, cell) in self.own_columns().into_iter().zip(own) {
            column.into_iter().for_each(|column| cells[column] = cell);
        }
        cells.join(&self.delimiter.to_string())
    }

    /// The ball, the value and, if the table has that column, the pattern.
    pub fn read(
        &self,
        line: usize,
        text: &str,
        default_lambda: u64,
    ) -> Parsed<(Ball, String, Option<Pattern>)> {
        let cells = cells(text, self.delimiter);
        if cells.iter().skip(self.width).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "line {line} has more cells than the header; quote numbers that hold separators"
            ));
        }
        let cell = |name: &str, column: usize| {
            let cell = cells.get(column).filter(|cell| !cell.is_empty());
            cell.ok_or_else(|| format!("line {line} has no {name}: {}", quoted(text)))
        };
        let number =
            |name: &str, column: usize| numeral::parameter(line, name, cell(name, column)?);
        let optional = |name: &str, column: Option<usize>| {
            column.map(|column| number(name, column)).transpose()
        };
        let pattern = |column: usize| {
            cells
                .get(column)
                .map_or(Ok(Pattern::new()), |cell| cell.parse())
        };
        let pattern = self
            .pattern
            .map(pattern)
            .transpose()
            .map_err(|error| format!("line {line}: {error}"))?;
        let lambda = optional("lambda", self.lambda)?.unwrap_or(default_lambda);
        let d = match cell("d", self.d) {
            Err(_) if pattern.as_ref().is_some_and(|pattern| !pattern.is_plain()) => u64::MAX,
            _ => number("d", self.d)?,
        };
        let ball = match optional("m", self.m)? {
            Some(m) => Ball::new(lambda, m, d),
            None => Ball::with_length(lambda, optional("n", self.n)?.unwrap_or(0), d)
                .map_err(|error| format!("line {line}: {error}"))?,
        };
        if let Some(column) = self.n
            && compare(cell("n", column)?, &ball.length().to_string()) != Some(Verdict::Equal)
        {
            return Err(format!(
                "line {line}: n is {}, but lambda * m is {}",
                quoted(&cells[column]),
                ball.length()
            ));
        }
        Ok((ball, cell("value", self.value)?.clone(), pattern))
    }
}
