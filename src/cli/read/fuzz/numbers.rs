//! Numbers, sets, patterns and ranges.

use std::collections::BTreeSet;
use std::time::Duration;

use num_bigint::BigInt;

use super::dice::{Dice, check, check_both_ways};
use super::files::damaged_text;
use crate::board::Fraction;
use crate::cli::read::numbers::{index, set, shard, size, threads, time, word};
use crate::cli::read::numeral::{Verdict, compare, exact_digits, whole_number};
use crate::cli::read::ranges::Ranges;
use crate::problem::{Displacements, Pattern};

pub fn grouped(digits: &str, separator: &str) -> String {
    let groups = digits.as_bytes().rchunks(3).rev();
    let groups: Vec<_> = groups.map(String::from_utf8_lossy).collect();
    groups.join(separator)
}

/// The digits times 10^`scale`, with the point anywhere and the exponent that makes up for it.
pub fn scientific(dice: &mut Dice, digits: &str, scale: i64) -> String {
    let kept = digits.trim_end_matches('0').len().max(1);
    let (whole, decimals) = digits[..kept].split_at(dice.within(1..=kept));
    let exponent = scale + (digits.len() - whole.len()) as i64;
    let point = if decimals.is_empty() { "" } else { "." };
    match dice.one_in(2) {
        false => format!("{whole}{point}{decimals}e{exponent}"),
        true => format!("{whole}.{decimals}0E{exponent:+03}"),
    }
}

/// A number as an argument may spell it, without a sum.
fn term(dice: &mut Dice, value: u64) -> String {
    let digits = value.to_string();
    let twos = value.trailing_zeros() % 64;
    match dice.below(5) {
        0 | 1 => digits,
        2 => grouped(&digits, "_"),
        3 => scientific(dice, &digits, 0),
        _ => format!(
            "{}*2{}{twos}",
            value >> twos,
            dice.pick(&["^", "**", " ^ "])
        ),
    }
}

fn argument(dice: &mut Dice, value: u64) -> String {
    let other = dice.number();
    let space = dice.pick(&["", " "]);
    let text = match (dice.one_in(3), value.checked_sub(other)) {
        (false, _) => term(dice, value),
        (true, Some(rest)) => format!("{}{space}+{space}{}", term(dice, other), term(dice, rest)),
        (true, None) => format!("{}{space}-{}", term(dice, other), term(dice, other - value)),
    };
    format!("{space}{text}{space}")
}

/// Inclusive ranges in any order, in which `None` is an open end.
fn ranges(dice: &mut Dice) -> Vec<[Option<i128>; 2]> {
    dice.list(0..=4, |dice| {
        let mut ends = [0; 2].map(|_| i128::from(dice.number()) * dice.pick(&[1, -1]));
        ends.sort_unstable();
        match dice.one_in(2) {
            false => [Some(ends[0]); 2],
            true => ends.map(|end| Some(end).filter(|_| !dice.one_in(6))),
        }
    })
}

fn set_text(dice: &mut Dice, ranges: &[[Option<i128>; 2]]) -> String {
    let mut items = Vec::new();
    for &[first, last] in ranges {
        let [from, to] = [first, last].map(|end| match end {
            None => String::new(),
            Some(end @ 0..) => argument(dice, end as u64),
            Some(end) => dice.pick(&["-", " -", "\u{2212}"]).to_owned() + &term(dice, -end as u64),
        });
        items.push(match first.is_some() && first == last {
            true => from,
            false => format!("{from}{}{to}", dice.pick(&["..", "..="])),
        });
    }
    let [opening, closing] = dice.pick(&[["", ""], ["{", "}"], [" [", "] "]]);
    format!("{opening}{}{closing}", items.join(","))
}

pub fn any_pattern(dice: &mut Dice) -> Pattern {
    let any_set = |dice: &mut Dice| {
        let ranges = ranges(dice);
        set(&set_text(dice, &ranges)).unwrap()
    };
    let mut pattern = Pattern::new();
    if dice.one_in(3) {
        pattern = pattern.allow(any_set(dice));
    }
    if dice.one_in(3) {
        pattern = pattern.forbid(any_set(dice));
    }
    pattern.cyclic(dice.one_in(5))
}

/// A rational number, and one of its spellings with a decimal point.
pub fn any_fraction(dice: &mut Dice) -> (Fraction, String) {
    let digits = dice.digits();
    let sign = dice.pick(&["", "", "-", "+"]);
    let places = dice.within(1..=20);
    let power = BigInt::from(10).pow(places as u32);
    let (denominator, text) = match dice.below(6) {
        0 | 1 => (1.into(), digits.clone()),
        2 => (1.into(), scientific(dice, &digits, 0)),
        3 => (power, scientific(dice, &digits, -(places as i64))),
        4 => {
            let padded = format!("{digits:0>places$}");
            let (whole, decimals) = padded.split_at(padded.len() - places);
            // Three decimals after a whole part could be a group of thousands.
            let zero = if places == 3 && !whole.is_empty() {
                "0"
            } else {
                ""
            };
            (power, format!("{whole}.{decimals}{zero}"))
        }
        _ => {
            let below = dice.number().max(1);
            (below.into(), format!("{digits}/{below}"))
        }
    };
    let numerator: BigInt = format!("{sign}{digits}").parse().unwrap();
    let value = Fraction::new(numerator, denominator).unwrap();
    (value, format!("{sign}{text}"))
}

#[test]
fn an_argument_means_the_same_in_every_spelling() {
    check(300, &|dice| {
        let value = dice.number();
        let text = argument(dice, value);
        dice.note(&text);
        assert_eq!(word(&text), Ok(value));
        assert_eq!(index(&text), Ok(value.into()));
        assert!(word(&format!("{text}+2^64")).is_err());

        let small = value % 4096;
        let amount = term(dice, small) + dice.pick(&["", " "]);
        let (unit, shift) = dice.pick(&[("", 0), ("k", 10), ("MB", 20), ("GiB", 30), ("T", 40)]);
        assert_eq!(size(&format!("{amount}{unit}")), Ok(small << shift));
        let (unit, seconds) = dice.pick(&[("", 1), ("s", 1), ("min", 60), ("H", 3600)]);
        let want = Duration::from_secs(small * seconds);
        assert_eq!(time(&format!("{amount}{unit}")), Ok(want));
    });
}

#[test]
fn a_damaged_argument_means_the_same_to_every_parser() {
    check_both_ways(600, &|dice| {
        let value = dice.number();
        let text = argument(dice, value);
        let text = damaged_text(dice, &text);
        let read = word(&text);
        // Fractions have a parser of their own.
        if let Ok(fraction) = text.parse::<Fraction>()
            && let Ok(value) = read
        {
            assert_eq!(fraction, value.into());
        }
        let is_within = |most| read.as_ref().is_ok_and(|value| (1..=most).contains(value));
        assert_eq!(threads(&text).is_ok(), is_within(4096));
        assert_eq!(
            shard(&format!("0/{text}")).is_ok(),
            is_within(u32::MAX.into())
        );
        let amounts = (size(&text), time(&text));
        if let Ok(value @ ..0x20_0000_0000_0000) = read {
            assert_eq!(amounts, (Ok(value), Ok(Duration::from_secs(value))));
        }
        read.is_ok()
    });
}

#[test]
fn a_cell_equals_its_own_value_and_no_other() {
    check(300, &|dice| {
        let digits = dice.digits();
        let cell = match dice.below(5) {
            0 => digits.clone(),
            1 => grouped(&digits, dice.pick(&[",", " ", "'", "\u{2019}", "_"])),
            2 => grouped(&digits, ",") + ".00",
            3 => grouped(&digits, ".") + ",0",
            _ => scientific(dice, &digits, 0).replace('.', dice.pick(&[".", ","])),
        };
        dice.note(&cell);
        assert_eq!(compare(&cell, &digits), Some(Verdict::Equal));
        assert_eq!(whole_number("m", &cell).ok(), digits.parse().ok());
        assert!(exact_digits(&cell).is_none_or(|exact| exact == digits));
        let value: BigInt = digits.parse().unwrap();
        // Only a lone comma may be either a decimal mark or one for thousands.
        let thousandth = (cell.matches(',').count() > 1).then(|| &value / 1000u32);
        for other in thousandth.into_iter().chain([value + 1u8]) {
            assert_ne!(compare(&cell, &other.to_string()), Some(Verdict::Equal));
        }
        let below_one = format!("{}{digits}1", dice.pick(&["0.", "0,", ".", ","]));
        dice.note(&below_one);
        assert!(whole_number("m", &below_one).is_err());

        let cell = damaged_text(dice, &cell);
        let values = [
            whole_number("m", &cell).ok().map(|m| m.to_string()),
            exact_digits(&cell),
        ];
        for value in values.into_iter().flatten() {
            assert_eq!(compare(&cell, &value), Some(Verdict::Equal));
        }
    });
}

#[test]
fn a_fraction_reads_back_and_agrees_with_floating_point() {
    check_both_ways(400, &|dice| {
        let (value, text) = any_fraction(dice);
        dice.note(&text);
        assert_eq!(text.parse::<Fraction>().unwrap(), value);
        let text = damaged_text(dice, &text);
        let Ok(value) = text.parse::<Fraction>() else {
            return false;
        };
        let printed = value.to_string();
        assert_eq!(printed.parse::<Fraction>().unwrap(), value);
        if !text.contains('/') {
            assert_eq!(text.trim().parse::<f64>(), Ok(printed.parse().unwrap()));
        }
        true
    });
}

#[test]
fn a_set_has_the_members_that_were_written() {
    check(300, &|dice| {
        let ranges = ranges(dice);
        let text = set_text(dice, &ranges);
        dice.note(&text);
        let read = set(&text).unwrap();
        let ends = ranges.iter().flatten().flatten();
        for x in ends.flat_map(|end| end - 1..=end + 1).chain([0]) {
            let holds = |[first, last]: &[Option<i128>; 2]| {
                first.is_none_or(|first| first <= x) && last.is_none_or(|last| x <= last)
            };
            assert_eq!(read.contains(x), ranges.iter().any(holds), "{x}");
        }
        // A minus sign belongs to the first term of a sum, not to all of it.
        let [a, b] = [0; 2].map(|_| dice.below(100) as i64);
        let sum = format!("-{a}{:+}", b - 50);
        dice.note(&sum);
        assert!(
            set(&sum)
                .ok()
                .is_none_or(|read| read == [b - 50 - a].into_iter().collect())
        );
    });
}

#[test]
fn a_damaged_pattern_is_refused_or_reads_back() {
    check_both_ways(400, &|dice| {
        let pattern = any_pattern(dice);
        let text = pattern.to_string();
        assert_eq!(text.parse::<Pattern>().unwrap(), pattern);
        let list = damaged_text(dice, &pattern.allowed.to_string());
        if let Ok(read) = set(&list) {
            assert_eq!(read.to_string().parse::<Displacements>().unwrap(), read);
            assert!(
                list.parse::<Displacements>()
                    .ok()
                    .is_none_or(|plain| plain == read)
            );
        }
        let read = damaged_text(dice, &text).parse::<Pattern>();
        if let Ok(read) = &read {
            assert_eq!(&read.to_string().parse::<Pattern>().unwrap(), read);
        }
        read.is_ok()
    });
}

#[test]
fn ranges_give_each_value_once_and_in_order() {
    check_both_ways(300, &|dice| {
        let mut want = BTreeSet::new();
        let items = dice.list(1..=4, |dice| {
            let first = dice.number();
            let last = first.saturating_add(dice.below(4) as u64);
            want.extend(first..=last);
            match first == last {
                true => argument(dice, first),
                false => [first, last]
                    .map(|end| argument(dice, end))
                    .join(dice.pick(&["..", "..="])),
            }
        });
        let text = items.join(",");
        dice.note(&text);
        let read = Ranges::parse(&text).unwrap();
        assert_eq!(read.len(), want.len() as u128);
        assert!(read.values().eq(want));

        let text = damaged_text(dice, &text);
        let Ok(read) = Ranges::parse(&text) else {
            return false;
        };
        assert!(read.values().take(50).is_sorted_by(|a, b| a < b));
        if let Ok(as_set) = set(&text) {
            assert_eq!(as_set.len() as u128, read.len());
            assert!(read.values().take(50).all(|x| as_set.contains(x.into())));
        }
        true
    });
}
