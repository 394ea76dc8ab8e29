//! Lists of inclusive ranges, and the cells that they span.

use crate::Ball;

use super::failure::{Failure, Outcome};
use super::numbers;

/// A sweep keeps a few hundred bytes for each cell.
const MAX_CELLS: u128 = 5_000_000;

/// Disjoint and ascending.
#[derive(Clone, Debug)]
pub struct Ranges(Vec<(u64, u64)>);

#[derive(Clone, Debug)]
pub enum RangesOrAll {
    Ranges(Ranges),
    All,
}

impl Ranges {
    pub fn parse(text: &str) -> Result<Self, String> {
        let range = |item: &str| {
            let (first, last) = item.split_once("..").unwrap_or((item, item));
            let (first, last) = (
                numbers::word(first)?,
                numbers::word(last.trim_start_matches('='))?,
            );
            match first <= last {
                true => Ok((first, last)),
                false => Err(format!("the range {first}..{last} runs backwards")),
            }
        };
        let mut ranges = text
            .split(',')
            .map(range)
            .collect::<Result<Vec<_>, String>>()?;
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let joins = next.0 <= kept.1.saturating_add(1);
            kept.1 = if joins { kept.1.max(next.1) } else { kept.1 };
            joins
        });
        Ok(Self(ranges))
    }

    fn len(&self) -> u128 {
        self.0
            .iter()
            .map(|&(first, last)| u128::from(last - first) + 1)
            .sum()
    }

    fn values(&self) -> impl Iterator<Item = u64> {
        self.0.iter().flat_map(|&(first, last)| first..=last)
    }

    /// The `m` for which these are lengths. A length given on its own must be a multiple of λ.
    fn divided_by(&self, lambda: u64) -> Outcome<Self> {
        let mut ranges = Vec::new();
        for &(first, last) in &self.0 {
            if first == last || lambda == 0 {
                let symbols = Ball::with_length(lambda, last, 0)?.symbols();
                ranges.push((symbols, symbols));
            } else if first.div_ceil(lambda) <= last / lambda {
                ranges.push((first.div_ceil(lambda), last / lambda));
            }
        }
        match ranges.is_empty() {
            true => Err(Failure::Usage(format!(
                "none of the lengths is a multiple of lambda = {lambda}"
            ))),
            false => Ok(Self(ranges)),
        }
    }
}

impl RangesOrAll {
    pub fn parse(text: &str) -> Result<Self, String> {
        match text {
            "all" => Ok(Self::All),
            _ => Ranges::parse(text).map(Self::Ranges),
        }
    }
}

/// Every combination, ordered by λ, then radius, then `m`. `All` is the `m` values from `least`.
pub fn cells(
    lambdas: &Ranges,
    sizes: &Ranges,
    are_lengths: bool,
    radii: &RangesOrAll,
    least: u64,
) -> Outcome<Vec<Ball>> {
    let mut cells = Vec::new();
    let too_many = || {
        Failure::TooLarge(format!(
            "the ranges span more than {MAX_CELLS} cells; split the sweep"
        ))
    };
    if lambdas.len() > MAX_CELLS {
        return Err(too_many());
    }
    for lambda in lambdas.values() {
        let symbols = if are_lengths {
            sizes.divided_by(lambda)?
        } else {
            sizes.clone()
        };
        let count = match radii {
            _ if symbols.len() > MAX_CELLS => return Err(too_many()),
            RangesOrAll::Ranges(radii) => symbols.len() * radii.len(),
            RangesOrAll::All => symbols.values().map(u128::from).sum(),
        };
        if cells.len() as u128 + count > MAX_CELLS {
            return Err(too_many());
        }
        for m in symbols.values() {
            match radii {
                RangesOrAll::Ranges(radii) => {
                    cells.extend(radii.values().map(|d| Ball::new(lambda, m, d)))
                }
                RangesOrAll::All => cells.extend((0..m).map(|d| Ball::new(lambda, m, least + d))),
            }
        }
    }
    cells.sort_unstable_by_key(|ball| (ball.lambda(), ball.radius(), ball.symbols()));
    Ok(cells)
}
