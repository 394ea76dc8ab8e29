//! What the text of one cell means.

use crate::board::{BadNumeral, Fraction};
use crate::cli::read::lines::plain;
use crate::cli::read::numbers::is_digits;
use crate::cli::read::numeral::ungrouped;

/// A longer cell is a number only in the plain spelling, which spares copies of it.
const MAX_RESPELLED_BYTES: usize = 1 << 20;
pub const COMPLEX: &str = "is complex; entries must be real";

/// The character between a number's whole part and its decimals. The other one may group digits.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    fn characters(self) -> [char; 2] {
        match self {
            Self::Point => ['.', ','],
            Self::Comma => [',', '.'],
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Empty,
    Number,
    /// Meant as a number, but none that can be used: `NaN`, `1+2j`, `5%`.
    Unusable,
    Name,
}

pub fn kind(cell: &str) -> Kind {
    let is_number = |mark| plain_numeral(cell, mark).is_some();
    if cell.is_empty() {
        Kind::Empty
    } else if is_digits(cell) || is_number(Mark::Point) || is_number(Mark::Comma) {
        Kind::Number
    } else if named_fault(cell).is_some() || resembles_number(cell) {
        Kind::Unusable
    } else {
        Kind::Name
    }
}

/// Whether the cell is a number under this mark.
pub fn fits(cell: &str, mark: Mark) -> bool {
    plain_numeral(cell, mark).is_some()
}

/// The value, or the rest of a sentence that starts with the cell and says why it has none.
pub fn value(cell: &str, mark: Mark) -> Result<Fraction, String> {
    let mut outcome = match mark {
        Mark::Point => Fraction::parse(cell),
        Mark::Comma => Err(BadNumeral::Syntax),
    };
    if matches!(outcome, Err(BadNumeral::Syntax))
        && let Some(numeral) = plain_numeral(cell, mark)
    {
        outcome = Fraction::parse(&numeral);
    }
    outcome.map_err(|fault| named_fault(cell).map_or_else(|| fault.to_string(), str::to_owned))
}

/// The cell as [`Fraction`] spells numbers, if it is one. Its value is not computed.
fn plain_numeral(cell: &str, mark: Mark) -> Option<String> {
    if is_plain(cell) && (mark == Mark::Point || !cell.contains('.')) {
        return Some(cell.to_owned());
    } else if cell.len() > MAX_RESPELLED_BYTES {
        return None;
    }
    // Only a space that never separates cells may group digits.
    let cell = cell.replace(['\u{a0}', '\u{2009}', '\u{202f}'], "_");
    let cell = plain(cell.as_bytes()).to_lowercase();
    // A spreadsheet keeps a long number whole as '123 or ="123".
    let formula = cell
        .strip_prefix("=\"")
        .and_then(|rest| rest.strip_suffix('"'));
    let cell = formula.or(cell.strip_prefix('\'')).unwrap_or(&cell);
    match cell {
        "true" => return Some("1".into()),
        "false" => return Some("0".into()),
        _ => {}
    }
    // Fortran writes the exponent after a D, and Mathematica after *^ and the precision after a `.
    let cell = cell
        .replace(['\u{2212}', '\u{2013}', '\u{ff0d}'], "-")
        .replace('\u{ff0e}', ".")
        .replace("d+", "e+")
        .replace("d-", "e-")
        .replace("*^", "e");
    let (mantissa, exponent) = cell.split_at(cell.find('e').unwrap_or(cell.len()));
    let (mantissa, precision) = mantissa.split_once('`').unwrap_or((mantissa, ""));
    let unsigned = mantissa.trim_start_matches(['+', '-']);
    let sign = &mantissa[..mantissa.len() - unsigned.len()];
    let [mark, grouping] = mark.characters();
    let (whole, decimals) = unsigned.split_once(mark).unwrap_or((unsigned, ""));
    let whole = match whole.contains([grouping, '\'', '\u{2019}', '_']) {
        // Nobody marks thousands before an exponent, so 1.250E+02 has only one meaning.
        true if whole.contains(grouping) && !exponent.is_empty() => return None,
        true => ungrouped(whole)?,
        false => whole.to_owned(),
    };
    let point = if unsigned.contains(mark) { "." } else { "" };
    let numeral = format!("{sign}{whole}{point}{decimals}{exponent}");
    let has_precision = precision
        .chars()
        .all(|c| c.is_ascii_digit() || "`.".contains(c));
    (has_precision && is_plain(&numeral)).then_some(numeral)
}

fn is_plain(text: &str) -> bool {
    let unsigned = |text| -> &str { str::strip_prefix(text, ['+', '-']).unwrap_or(text) };
    if let Some((above, below)) = text.split_once('/') {
        return is_digits(unsigned(above)) && is_digits(unsigned(below));
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, decimals) = unsigned(mantissa)
        .split_once('.')
        .unwrap_or((unsigned(mantissa), ""));
    let mut digits = whole.bytes().chain(decimals.bytes());
    whole.len() + decimals.len() > 0
        && digits.all(|byte| byte.is_ascii_digit())
        && is_digits(unsigned(exponent))
}

/// Why a cell is no entry, if it is one of the things that programs write in place of one.
pub fn named_fault(cell: &str) -> Option<&'static str> {
    if cell.len() > MAX_RESPELLED_BYTES {
        return None;
    }
    let lower = cell.to_lowercase();
    match lower.trim_start_matches(['+', '-']) {
        "nan" | "na" | "n/a" | "<na>" | "none" | "null" | "indeterminate" => {
            Some("is NaN or a missing value; write 0 if that is meant")
        }
        "inf" | "infinity" | "oo" | "∞" => Some("is infinite; entries must be finite"),
        "..." | "…" | "⋮" | "⋯" => Some(
            "stands for entries that were left out in printing; save them all, as numpy.savetxt does",
        ),
        _ if is_spreadsheet_error(cell) => Some("is a spreadsheet's error, not a number"),
        _ if is_complex(&lower) => Some(COMPLEX),
        _ => None,
    }
}

pub fn is_spreadsheet_error(text: &str) -> bool {
    let errors = [
        "#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!",
    ];
    errors.iter().any(|error| text.starts_with(error))
}

/// Such as `2j`, `(1+2j)`, `1 + 2*i`, `1-i` or `2im`, in lower case.
fn is_complex(text: &str) -> bool {
    let text = text.trim_matches(['(', ')']);
    let before_unit = text.strip_suffix("im").or(text.strip_suffix(['i', 'j']));
    before_unit.is_some_and(|parts| {
        parts.contains(|c: char| c.is_ascii_digit())
            && parts
                .chars()
                .all(|c| c.is_ascii_digit() || " +-*/.,e".contains(c))
    })
}

/// Whether a cell that is no number has only what numbers are written with. Taking it for a label
/// would hide a mistake. Dates are good labels.
fn resembles_number(cell: &str) -> bool {
    let is_date = ['-', '/', '.'].into_iter().any(|separator| {
        let mut parts = cell.split(separator);
        parts.clone().count() == 3
            && parts.clone().all(is_digits)
            && parts.any(|part| part.len() == 4)
    });
    let is_numeric = |c: char| {
        c.is_ascii_digit() || c.is_whitespace() || "+-\u{2212}.,;/*^%()[]{}'\"?$€£¥".contains(c)
    };
    !is_date && cell.chars().all(is_numeric)
}
