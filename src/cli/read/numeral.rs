//! Whole numbers as spreadsheets write them: grouped, with decimals, or rounded.

use super::numbers::{decimal, is_digits};
use crate::cli::failure::quoted;

/// A spreadsheet keeps this many digits.
const SPREADSHEET_DIGITS: usize = 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Equal,
    Rounded,
    Different,
}

/// Significant digits, without zeros at either end, times a power of ten.
#[derive(PartialEq)]
struct Numeral {
    digits: String,
    exponent: i64,
}

impl Numeral {
    fn new(digits: &str, exponent: i64) -> Self {
        let digits = digits.trim_start_matches('0');
        let kept = digits.trim_end_matches('0');
        let exponent = if kept.is_empty() {
            0
        } else {
            exponent + (digits.len() - kept.len()) as i64
        };
        Self {
            digits: kept.to_owned(),
            exponent,
        }
    }

    /// Whether this is `exact` cut or rounded to the digits it has, or to a spreadsheet's.
    fn approximates(&self, exact: &str) -> bool {
        let kept = self
            .digits
            .len()
            .clamp(1, SPREADSHEET_DIGITS)
            .min(exact.len());
        let scale = (exact.len() - kept) as i64;
        let own = Self::new(
            &self.digits[..kept.min(self.digits.len())],
            self.exponent + self.digits.len().saturating_sub(kept) as i64,
        );
        let leading: u64 = exact[..kept].parse().unwrap_or(0);
        [leading, leading + 1]
            .iter()
            .any(|near| own == Self::new(&near.to_string(), scale))
    }
}

/// The digits of `1,234,567`, `1.234.567`, `1 234 567` or `12,34,567`.
pub fn ungrouped(text: &str) -> Option<String> {
    let separator = text
        .chars()
        .find(|c| [',', '.', ' ', '\'', '\u{2019}', '_'].contains(c))?;
    let groups: Vec<&str> = text.split(separator).collect();
    let fits = |(i, group): (usize, &&str)| match i {
        0 => (1..=3).contains(&group.len()) && !group.starts_with('0'),
        _ => group.len() == 3 || (group.len() == 2 && i + 1 < groups.len()),
    };
    (groups.iter().enumerate().all(fits) && is_digits(&groups.concat())).then(|| groups.concat())
}

/// The ways to read a numeral; `6.000` has two.
fn readings(text: &str) -> impl Iterator<Item = Numeral> {
    let text = text.strip_prefix('+').unwrap_or(text);
    let grouped_with_zeros = text.rsplit_once(['.', ',']).and_then(|(whole, fraction)| {
        // The last comma of 1,000,000 is no decimal mark, since it is the same as the first.
        let mark = &text[whole.len()..][..1];
        let is_zero = fraction.bytes().all(|byte| byte == b'0');
        (is_zero && !whole.contains(mark)).then(|| ungrouped(whole))?
    });
    let whole = [ungrouped(text), grouped_with_zeros]
        .into_iter()
        .flatten()
        .map(|digits| (digits, 0));
    whole
        .chain(decimal(&text.replace(',', ".")))
        .map(|(digits, exponent)| Numeral::new(&digits, exponent))
}

/// How a cell compares with the true digits; `None` if it is no number.
pub fn compare(cell: &str, exact: &str) -> Option<Verdict> {
    if let Some(magnitude) = cell.strip_prefix(['-', '\u{2212}']) {
        return readings(magnitude).next().map(|_| Verdict::Different);
    }
    let verdict = |numeral: Numeral| {
        // Programs that print a double in full give up to 17 digits, then zeros.
        let has_lost_digits =
            exact.len() > SPREADSHEET_DIGITS && numeral.digits.len() <= 17 && numeral.exponent > 0;
        if numeral == Numeral::new(exact, 0) {
            Verdict::Equal
        } else if (cell.contains(['e', 'E']) || has_lost_digits) && numeral.approximates(exact) {
            Verdict::Rounded
        } else {
            Verdict::Different
        }
    };
    readings(cell).map(verdict).min()
}

/// The digits of a cell that can mean only one whole number. An exponent may hide rounding.
pub fn exact_digits(cell: &str) -> Option<String> {
    if cell.contains(['e', 'E']) {
        return None;
    }
    let whole = |Numeral { digits, exponent }| match digits.is_empty() {
        true => Some("0".to_owned()),
        false => Some(digits + &"0".repeat(exponent.try_into().ok()?)),
    };
    let mut values = readings(cell).filter_map(whole);
    values
        .next()
        .filter(|first| values.all(|other| other == *first))
}

/// Gives the cell back if it holds a number, however that is written.
pub fn value(line: usize, cell: String) -> Result<String, String> {
    if !is_digits(&cell) && compare(&cell, "0").is_none() {
        return Err(format!(
            "line {line}: the value {} is not a number",
            quoted(&cell)
        ));
    }
    Ok(cell)
}

pub fn parameter(line: usize, name: &str, cell: &str) -> Result<u64, String> {
    whole_number(name, cell).map_err(|problem| format!("line {line}: {problem}"))
}

pub fn whole_number(name: &str, cell: &str) -> Result<u64, String> {
    let whole = |Numeral { digits, exponent }| {
        let scale = 10u64.checked_pow(exponent.try_into().ok()?)?;
        format!("0{digits}").parse::<u64>().ok()?.checked_mul(scale)
    };
    let mut values: Vec<u64> = readings(cell).filter_map(whole).collect();
    values.dedup();
    // A comma before three zeros is far more often a thousand than a decimal.
    match values[..] {
        [value] => Ok(value),
        [value, _] if cell.contains(',') => Ok(value),
        [a, b, ..] => Err(format!(
            "{name} is {}, which may mean {a} or {b}; save it without separators",
            quoted(cell)
        )),
        [] => Err(format!(
            "{name} is {}, not a whole number from 0 to 2^64-1",
            quoted(cell)
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    #[test]
    fn cells_compare_by_value() {
        let long = "739880902738458126";
        for (cell, exact, want) in [
            ("54,073", "54073", Some(Equal)),
            ("54.073", "54073", Some(Equal)),
            ("54 073,00", "54073", Some(Equal)),
            ("054073.0", "54073", Some(Equal)),
            ("5.4073E+4", "54073", Some(Equal)),
            ("0", "0", Some(Equal)),
            ("54070", "54073", Some(Different)),
            ("-6", "6", Some(Different)),
            ("1,000,000", "1000", Some(Different)),
            ("1.000.000", "1000000", Some(Equal)),
            ("1.000,000", "1000", Some(Equal)),
            (".786", "786", Some(Different)),
            (",786", "786", Some(Different)),
            ("7.4E+17", long, Some(Rounded)),
            ("7,39881E+17", long, Some(Rounded)),
            ("739880902738458000", long, Some(Rounded)),
            ("7.398809027384581e+17", long, Some(Rounded)),
            ("739880902738458127", long, Some(Different)),
            ("7.4E+18", long, Some(Different)),
            ("1E+3", "999", Some(Rounded)),
            ("many", "6", None),
        ] {
            assert_eq!(compare(cell, exact), want, "{cell}");
        }
    }
}
