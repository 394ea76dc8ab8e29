//! The cells of a line, and a table's columns.

use crate::ball::Ball;
use crate::cli::quantity::{LATEX_LABELLINGS, LATEX_PATTERN_MARKS, TEXT_PATTERN_MARK};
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

fn column_names(line: &str, delimiter: char) -> Vec<String> {
    cells(line, delimiter)
        .iter()
        .map(|cell| cell.trim_start_matches('\\').to_lowercase())
        .collect()
}

/// Whether the line is the header of a table of estimates. It takes four of the columns' names, so
/// that no title passes for one.
pub fn heads_estimates(line: &str) -> bool {
    line.contains(['e', 'E'])
        && DELIMITERS.into_iter().any(|delimiter| {
            let names = column_names(line, delimiter);
            let has = |wanted: &str| names.iter().any(|name| name == wanted);
            let has_another = ["lambda", "log2", "proved"].into_iter().any(has);
            has("m") && has("d") && has("estimate") && has_another
        })
        && Header::find(line).is_none()
}

/// The pattern that the header of a text table names, or the line above a LaTeX table.
pub fn stated_pattern(line: &str) -> Option<Pattern> {
    let [opening, closing] = LATEX_PATTERN_MARKS;
    let text = match line.trim().strip_prefix(opening) {
        Some(rest) => rest.strip_suffix(closing)?,
        None => line[line.find('#')?..].strip_prefix(TEXT_PATTERN_MARK)?,
    };
    text.replace(", ", ",").parse().ok()
}

/// Where each column is.
#[derive(Clone, PartialEq)]
pub struct Header {
    pub delimiter: char,
    pub width: usize,
    pub(super) lambda: Option<usize>,
    pub(super) m: Option<usize>,
    pub(super) n: Option<usize>,
    pub(super) d: usize,
    pub(super) value: usize,
    pub(super) pattern: Option<usize>,
    /// The pattern of all the rows, if the table names it outside its columns.
    pub stated: Option<Pattern>,
    /// The modulus that the heading of the values names, as a LaTeX table's does.
    pub(super) modulus: Option<u64>,
    /// Whether that heading is the difference of two balls.
    pub(super) is_sphere: bool,
    pub(super) is_labelled: bool,
}

impl Header {
    pub fn find(line: &str) -> Option<Self> {
        if !line.contains(['v', 'V']) {
            return None;
        }
        DELIMITERS.into_iter().find_map(|delimiter| {
            let names = column_names(line, delimiter);
            let column =
                |known: &[&str]| names.iter().position(|name| known.contains(&name.as_str()));
            let labellings = &column_names(LATEX_LABELLINGS, '&')[0];
            let is_formula = |name: &String| {
                let formula = name.strip_prefix(labellings).unwrap_or(name);
                formula.trim_start_matches('(').starts_with("v(")
            };
            let value = column(&["value", "v"]).or_else(|| names.iter().position(is_formula))?;
            let heading = names[value].replace(' ', "");
            let header = Self {
                delimiter,
                width: names.len(),
                lambda: column(&["lambda", "λ", "l"]),
                m: column(&["m", "symbols"]),
                n: column(&["n", "length"]),
                d: column(&["d", "radius"])?,
                value,
                pattern: column(&["pattern"]),
                stated: stated_pattern(line),
                modulus: heading
                    .split_once(r"\bmod")
                    .and_then(|(_, modulus)| modulus.parse().ok()),
                is_labelled: heading.starts_with(labellings),
                is_sphere: heading.contains(r"-v(\lambda,m,d-1)"),
            };
            header.m.or(header.n).map(|_| header)
        })
    }

    /// The cells of a row. A `#` after a space starts a comment, unless the row would then lack cells
    /// that it otherwise has, as after the note `see #3`.
    pub(super) fn cells(&self, row: &str) -> Vec<String> {
        let before_comment = cells(row, self.delimiter);
        if self.delimiter != ' ' && before_comment.len() < self.width {
            let all = cells(&row.replace(" #", "#"), self.delimiter);
            if all.len() == self.width {
                return all;
            }
        }
        before_comment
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
        let has_pattern =
            self.pattern.is_some() || *pattern == self.stated.clone().unwrap_or_default();
        lambda.or(m).or((!has_pattern).then_some("pattern"))
    }

    /// A row, without its ending, from the cells for λ, `m`, `n`, `d`, the value and the pattern.
    pub fn row(&self, own: [&str; 6]) -> String {
        let mut cells = vec![if self.delimiter == ' ' { "-" } else { "" }; self.width];
        for (column, cell) in self.own_columns().into_iter().zip(own) {
            column.into_iter().for_each(|column| cells[column] = cell);
        }
        cells.join(&self.delimiter.to_string())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_latex_heading_tells_labelled_counts() {
        let ball = r"V(\lambda,m,d)";
        let sphere = r"(V(\lambda,m,d)-V(\lambda,m,d-1))";
        for (factor, value) in [
            ("", ball),
            (LATEX_LABELLINGS, ball),
            (LATEX_LABELLINGS, sphere),
        ] {
            let header = Header::find(&format!(r"$m$ & $d$ & ${factor}{value}$ \\")).unwrap();
            assert_eq!(header.value, 2);
            assert_eq!(header.is_labelled, !factor.is_empty());
            assert_eq!(header.is_sphere, value == sphere);
        }
    }

    #[test]
    fn a_hash_in_a_note_hides_no_later_cell() {
        let header = Header::find("m,d,value,note,pattern").unwrap();
        for row in ["4,3,9,see #3,forbid 0", "4,3,9,see,forbid 0 # new, today"] {
            assert_eq!(header.cells(row), ["4", "3", "9", "see", "forbid 0"]);
        }
    }
}
