//! Numbers to some significant digits.

use std::fmt;

use dashu_int::IBig;
use num_bigint::BigUint;

use crate::arith::real::{Real, floor, real, rounded};
use crate::arith::simd::Backend;
use crate::check;
use crate::error::Result;
use crate::progress::Meter;

/// `d.ddd` times a power of ten, rounded to the nearest.
pub struct Scientific {
    pub digits: String,
    exponent: IBig,
}

impl Scientific {
    /// Fewer digits if the number has fewer.
    pub fn of_integer(value: &BigUint, digits: u64, meter: Meter) -> Result<Self> {
        let all = check::digits(Backend::best(), value, meter)?;
        Ok(Self {
            exponent: (all.len() - 1).into(),
            digits: all,
        }
        .rounded(digits as usize))
    }

    pub fn of_log10(log10: &Real, digits: u64, meter: Meter) -> Result<Self> {
        let precision = 4 * digits as usize + 64;
        let fraction: Real = rounded(&(log10 - log10.floor()), precision);
        let mantissa =
            (fraction * real::<dashu_float::round::mode::HalfEven>(10, precision).ln()).exp();
        // One digit more, for the rounding; the mantissa may itself have been rounded up to ten.
        let scaled = floor(
            &mantissa,
            &check::power(Backend::best(), &10u8.into(), digits)?,
        );
        let found = Self::of_integer(&scaled, digits, meter)?;
        Ok(Self {
            exponent: log10.floor().to_int().value() + found.exponent - digits,
            ..found
        })
    }

    fn rounded(self, digits: usize) -> Self {
        let Some((kept, rest)) = self
            .digits
            .split_at_checked(digits)
            .filter(|parts| !parts.1.is_empty())
        else {
            return self;
        };
        let lead = kept.trim_end_matches('9');
        let (digits, carry) = match lead.bytes().last() {
            _ if rest < "5" => (kept.to_owned(), 0),
            Some(last) => (
                format!("{}{}", &lead[..lead.len() - 1], char::from(last + 1)),
                0,
            ),
            None => ("1".to_owned(), 1),
        };
        Self {
            digits: digits.clone() + &"0".repeat(kept.len() - digits.len()),
            exponent: self.exponent + carry,
        }
    }

    /// Without an exponent if it is below one and has only a few leading zeros.
    pub fn plain_if_short(&self) -> String {
        match i8::try_from(&self.exponent) {
            Ok(exponent @ -5..0) => {
                format!("0.{}{}", "0".repeat((-exponent - 1) as usize), self.digits)
            }
            _ => self.to_string(),
        }
    }
}

impl fmt::Display for Scientific {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (first, rest) = self.digits.split_at(1);
        write!(
            f,
            "{first}{}{rest}e{}",
            if rest.is_empty() { "" } else { "." },
            self.exponent
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::silent;

    #[test]
    fn rounding_carries() {
        for (value, digits, want) in [
            (0u32, 3, "0e0"),
            (14, 9, "1.4e1"),
            (12_949, 3, "1.29e4"),
            (12_950, 3, "1.30e4"),
            (99_960, 3, "1.00e5"),
            (96, 1, "1e2"),
        ] {
            assert_eq!(
                Scientific::of_integer(&value.into(), digits, silent())
                    .unwrap()
                    .to_string(),
                want
            );
        }
    }
}
