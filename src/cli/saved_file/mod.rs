//! Reads tables and b-files as editors and spreadsheets save them.

mod encoding;
mod numeral;

use crate::Ball;

pub use self::encoding::read_text;
pub use self::numeral::{Verdict, compare, exact_digits};
use super::failure::quoted;

/// Spaces come last, since the others may be padded with them.
const DELIMITERS: [char; 5] = [',', ';', '\t', '|', ' '];
const COMMENT_MARKS: [&str; 4] = ["#", "%", "//", "```"];
/// A row that starts with one of these is broken, and must not pass as a comment.
const SPREADSHEET_ERRORS: [&str; 7] = [
    "#N/A", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#DIV/0!", "#NULL!",
];

type Parsed<T> = Result<T, String>;

pub struct Entry {
    pub line: usize,
    pub ball: Ball,
    pub value: String,
}

/// The numbered lines without comments, except those with nothing in them.
fn content_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let is_comment = |line: &str| {
        let starts_with = |marks: &[&str]| {
            marks
                .iter()
                .any(|mark| line.trim_start_matches([' ', '\t', '"']).starts_with(mark))
        };
        starts_with(&COMMENT_MARKS) && !starts_with(&SPREADSHEET_ERRORS)
    };
    let has_content = |line: &str| line.contains(|c| c != '"' && !DELIMITERS.contains(&c));
    (1..)
        .zip(text.lines())
        .filter(move |(_, line)| has_content(line) && !is_comment(line))
}

fn cells(line: &str, delimiter: char) -> Vec<String> {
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
        record.iter().map(clean).collect()
    } else {
        line.split(" #")
            .take(1)
            .flat_map(|kept| kept.split(delimiter))
            .map(clean)
            .collect()
    };
    if delimiter == ' ' {
        cells.retain(|cell| !cell.is_empty());
    }
    cells
}

/// Where each column is.
#[derive(PartialEq)]
struct Header {
    delimiter: char,
    width: usize,
    lambda: Option<usize>,
    m: Option<usize>,
    n: Option<usize>,
    d: usize,
    value: usize,
}

impl Header {
    fn find(line: &str) -> Option<Self> {
        if !line.contains(['v', 'V']) {
            return None;
        }
        DELIMITERS.into_iter().find_map(|delimiter| {
            let names: Vec<String> = cells(line, delimiter)
                .iter()
                .map(|cell| cell.to_lowercase())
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
                value: column(&["value", "v"])?,
            };
            header.m.or(header.n).map(|_| header)
        })
    }

    fn entry(&self, line: usize, text: &str, default_lambda: u64) -> Parsed<Entry> {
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
        let (lambda, d) = (
            optional("lambda", self.lambda)?.unwrap_or(default_lambda),
            number("d", self.d)?,
        );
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
        entry(line, ball, cell("value", self.value)?)
    }
}

fn entry(line: usize, ball: Ball, value: &str) -> Parsed<Entry> {
    match compare(value, "0") {
        Some(_) => Ok(Entry {
            line,
            ball,
            value: value.to_owned(),
        }),
        None => Err(format!(
            "line {line}: the value {} is not a number",
            quoted(value)
        )),
    }
}

/// The rows under the header, or `None` if there is no header. What is above it is a title.
pub fn table(text: &str, lambda: Option<u64>) -> Parsed<Option<Vec<Entry>>> {
    let mut lines = content_lines(text);
    let Some(mut header) = lines.by_ref().find_map(|(_, line)| Header::find(line)) else {
        return Ok(None);
    };
    let mut entries = Vec::new();
    while let Some((number, line)) = lines.next() {
        // Files that were joined repeat the header.
        if let Some(repeated) = Header::find(line) {
            header = repeated;
            continue;
        }
        // A quoted note may run over several lines.
        let mut record = line.to_owned();
        while cells(&record, header.delimiter).len() <= header.width
            && has_open_quote(&record, header.delimiter)
        {
            record += lines
                .next()
                .ok_or_else(|| format!("line {number} opens a quote that never closes"))?
                .1;
        }
        entries.push(header.entry(number, &record, lambda.unwrap_or(1))?);
    }
    Ok(Some(entries))
}

fn has_open_quote(record: &str, delimiter: char) -> bool {
    let starts_cell = record.starts_with('"') || record.contains(&format!("{delimiter}\""));
    starts_cell && record.matches('"').count() % 2 == 1
}

/// The terms of a b-file. Lines above the first term are a title.
pub fn bfile(text: &str, ball_at: impl Fn(u64) -> Parsed<Ball>) -> Parsed<Vec<Entry>> {
    let mut entries = Vec::new();
    for (number, line) in content_lines(text) {
        let pair = |delimiter| {
            let mut cells = cells(line.trim(), delimiter);
            cells.retain(|cell| !cell.is_empty());
            let pair: [String; 2] = cells.try_into().ok()?;
            compare(&pair[0], "0").map(|_| pair)
        };
        // The comma comes last here, since it may also group digits.
        match ['\t', ';', '|', ' ', ','].into_iter().find_map(pair) {
            Some([index, value]) => {
                let index = numeral::parameter(number, "the index", index.trim_end_matches(','))?;
                let ball = ball_at(index).map_err(|problem| format!("line {number}: {problem}"))?;
                entries.push(entry(number, ball, &value)?);
            }
            None if entries.is_empty() && line.contains(char::is_alphabetic) => {}
            None => {
                return Err(format!(
                    "line {number} is not an index and a term, and no table header precedes it: {}",
                    quoted(line)
                ));
            }
        }
    }
    Ok(entries)
}
