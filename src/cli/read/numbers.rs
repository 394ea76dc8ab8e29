//! Numbers as people type them, read exactly: `1_000`, `2.5e6`, `2**61-1`, `4GiB`, `10m`.

use std::time::Duration;

use num_bigint::{BigInt, BigUint};

use crate::arith::integer::decimal::from_decimal;
use crate::arith::integer::multiply::{mul, pow};
use crate::arith::simd::Backend;
use crate::job::Shard;
use crate::problem::Displacements;
use num_integer::Integer;
use num_traits::{ToPrimitive, Zero};

type Parsed<T> = Result<T, String>;

/// No part of an expression may be longer, nor its powers together twice that, so none takes long.
const WORD_EXPRESSION_BITS: u64 = 1 << 11;
const INDEX_EXPRESSION_BITS: u64 = 1 << 24;
const MAX_THREADS: u64 = 4096;
const SYNTAX: &str = "expected a whole number such as 1000, 1_000, 1e6, 10^18 or 2**61-1";
const TOO_LARGE: &str = "the number is too large";

/// Where each term of a sum starts, but the first.
fn later_terms(text: &str) -> impl Iterator<Item = usize> {
    let signs = text.match_indices(['+', '-']).map(|(at, _)| at);
    signs.filter(|&at| at > 0 && !text[..at].ends_with(['e', 'E']))
}

/// Sums of products of powers of literals.
fn expression(text: &str, max_bits: u64) -> Parsed<BigInt> {
    let text = text.trim().replace("**", "^");
    let mut budget = Budget {
        each: max_bits,
        left: 2 * max_bits,
    };
    let mut sum = BigInt::ZERO;
    let mut start = 0;
    for end in later_terms(&text).chain([text.len()]) {
        let term = &text[start..end];
        let mut product = BigUint::from(1u8);
        for factor in term.strip_prefix(['+', '-']).unwrap_or(term).split('*') {
            let mut value = None;
            for base in factor.rsplit('^') {
                let base = literal(base.trim(), &mut budget)?;
                value = Some(match value {
                    Some(exponent) => budget.power(base, &exponent)?,
                    None => base,
                });
            }
            product = mul(Backend::best(), &product, &value.ok_or(SYNTAX)?);
        }
        sum += if term.starts_with('-') {
            -BigInt::from(product)
        } else {
            product.into()
        };
        start = end;
    }
    Ok(sum)
}

fn natural(text: &str, max_bits: u64) -> Parsed<BigUint> {
    let is_span = || {
        text.split_once('-')
            .is_some_and(|(first, last)| is_digits(first.trim()) && is_digits(last.trim()))
    };
    expression(text, max_bits)?
        .to_biguint()
        .ok_or_else(|| match is_span() {
            true => format!(
                "the number must not be negative; a range is written {}",
                text.replace('-', "..")
            ),
            false => "the number must not be negative".into(),
        })
}

/// The bits that powers may have.
struct Budget {
    each: u64,
    left: u64,
}

impl Budget {
    fn power(&mut self, base: BigUint, exponent: &BigUint) -> Parsed<BigUint> {
        if base.bits() <= 1 {
            return Ok(base.pow(u32::from(!exponent.is_zero())));
        }
        let bits = |&exponent: &u64| (base.bits() - 1).saturating_mul(exponent);
        let exponent = exponent
            .to_u64()
            .filter(|exponent| bits(exponent) <= self.each.min(self.left))
            .ok_or(TOO_LARGE)?;
        self.left -= bits(&exponent);
        Ok(pow(Backend::best(), &base, exponent))
    }
}

pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// A decimal with an optional fraction and exponent, as digits times a power of ten.
pub fn decimal(text: &str) -> Option<(String, i64)> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}");
    let size = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    let size = is_digits(size).then(|| i64::from(size.parse().unwrap_or(u32::MAX)))?;
    let exponent = if exponent.starts_with('-') {
        -size
    } else {
        size
    };
    is_digits(&digits).then(|| (digits, exponent - fraction.len() as i64))
}

fn literal(text: &str, budget: &mut Budget) -> Parsed<BigUint> {
    let (digits, exponent) = decimal(&text.replace('_', "")).ok_or(SYNTAX)?;
    let mantissa = from_decimal(Backend::best(), digits.as_bytes());
    let mut scale = |exponent: u64| budget.power(10u8.into(), &exponent.into());
    if exponent >= 0 {
        return Ok(mantissa * scale(exponent as u64)?);
    }
    let (whole, fraction) =
        mantissa.div_rem(&scale(exponent.unsigned_abs().min(digits.len() as u64))?);
    match fraction.is_zero() {
        true => Ok(whole),
        false => Err("the number must be whole, not a fraction".into()),
    }
}

pub fn word(text: &str) -> Parsed<u64> {
    // Arguments are read before the threads start, and huge products would start them.
    if text.len() > WORD_EXPRESSION_BITS as usize / 4 {
        return Err(TOO_LARGE.into());
    }
    let number = natural(text, WORD_EXPRESSION_BITS)?;
    number
        .to_u64()
        .ok_or_else(|| format!("{TOO_LARGE}: the limit is 2^64-1"))
}

pub fn index(text: &str) -> Parsed<BigUint> {
    natural(text, INDEX_EXPRESSION_BITS)
}

pub fn set(text: &str) -> Parsed<Displacements> {
    Displacements::parse(text, |magnitude, is_negative| {
        // The sign would negate the whole sum, and `-3-1` is as likely meant for a range.
        match is_negative && later_terms(magnitude.trim()).next().is_some() {
            true => Err(
                "a minus sign cannot start a sum; write the number out, or a range as -3..1".into(),
            ),
            false => word(magnitude),
        }
    })
}

pub fn threads(text: &str) -> Parsed<usize> {
    match word(text)? {
        count @ 1..=MAX_THREADS => Ok(count as usize),
        _ => Err(format!(
            "the number of threads must be from 1 to {MAX_THREADS}"
        )),
    }
}

pub fn shard(text: &str) -> Parsed<Shard> {
    let (index, count) = text.split_once('/').ok_or("expected I/K, such as 0/8")?;
    let small = |text| u32::try_from(word(text)?).map_err(|_| TOO_LARGE.to_owned());
    Shard::new(small(index)?, small(count)?).map_err(|error| error.to_string())
}

/// A non-negative amount times the size of its unit.
fn with_unit(text: &str, unit_size: impl Fn(&str) -> Option<f64>) -> Option<f64> {
    let amount = text.trim().trim_end_matches(char::is_alphabetic);
    let size = unit_size(&text.trim()[amount.len()..].to_lowercase())?;
    let amount = amount.trim().replace('_', "");
    let amount = decimal(&amount)
        .and_then(|_| amount.parse().ok())
        .or_else(|| word(&amount).ok()?.to_f64())?;
    Some(amount * size)
}

/// All units are binary, as in `ulimit` and Slurm.
pub fn size(text: &str) -> Parsed<u64> {
    let unit_size = |unit: &str| {
        let prefix = unit
            .strip_suffix("ib")
            .or(unit.strip_suffix('b'))
            .unwrap_or(unit);
        let power = ["", "k", "m", "g", "t", "p"]
            .iter()
            .position(|&known| known == prefix)?;
        Some(1024f64.powi(power as i32))
    };
    let bytes = with_unit(text, unit_size).ok_or("expected a size such as 512M, 4G or 4GiB")?;
    bytes.to_u64().ok_or_else(|| TOO_LARGE.into())
}

pub fn time(text: &str) -> Parsed<Duration> {
    let unit_size = |unit: &str| match unit {
        "ms" => Some(1e-3),
        "" | "s" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3600.0),
        "d" => Some(86_400.0),
        _ => None,
    };
    let seconds = with_unit(text, unit_size).ok_or("expected a time such as 90s, 10m or 48h")?;
    Duration::try_from_secs_f64(seconds).map_err(|_| TOO_LARGE.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn expressions_are_read_exactly() {
        for (text, want) in [
            ("1_000_000", 1_000_000),
            ("2.5e6", 2_500_000),
            ("10^18", 10u64.pow(18)),
            ("2**61-1", (1 << 61) - 1),
            ("1e9+7", 1_000_000_007),
            ("1E+3", 1000),
            ("2^64 - 1", u64::MAX),
            ("119*2^23+1", 998_244_353),
            ("2^3^2", 512),
            ("1200e-2", 12),
            ("0", 0),
        ] {
            assert_eq!(word(text), Ok(want), "{text}");
        }
    }

    #[test]
    fn errors_name_the_cause() {
        for (text, cause) in [
            ("-1", "negative"),
            ("3-4", "3..4"),
            ("2.5", "fraction"),
            ("1e-99999999999", "fraction"),
            ("2^64", "too large"),
            ("9^9^9^9", "too large"),
            ("1e99999999999999999999", "too large"),
            ("", "expected"),
            ("1+", "expected"),
            ("λ", "expected"),
        ] {
            assert!(word(text).unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn a_minus_sign_never_negates_a_whole_sum() {
        for text in ["-3-1", "0,-2^3+1..5"] {
            assert!(set(text).unwrap_err().contains("-3..1"), "{text}");
        }
        assert_eq!(set("-1e+1..2^3-1"), Ok(Displacements::range(-10..=7)));
    }

    #[test]
    fn sizes_and_times_take_units() {
        assert_eq!(
            ["512M", "4G", "4GiB", "1.5k"].map(size),
            [1 << 29, 1 << 32, 1 << 32, 1536].map(Ok)
        );
        assert_eq!(
            ["90s", "10m", "48h"].map(time),
            [90, 600, 172_800].map(Duration::from_secs).map(Ok)
        );
        assert!(size("-1G").is_err() && size("4X").is_err() && time("1e99h").is_err());
    }
}
