//! Sets of displacements, as inclusive ranges.

use std::borrow::Cow;
use std::fmt;
use std::ops::{Bound, Range, RangeBounds};
use std::str::FromStr;

use crate::error::{Error, Result};

/// Stands for an open end. No word has a displacement beyond 2^64.
const OPEN: i128 = 1 << 100;

/// A set of displacements, each a symbol less the number of its block.
///
/// It parses from, and prints as, a comma list of integers and inclusive ranges: `-2..3`, `-4,0,8`
/// or `-1..`. It can also be collected from integers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Displacements(
    /// Ascending, with a gap between any two.
    Cow<'static, [(i128, i128)]>,
);

impl Displacements {
    pub(crate) const ALL: Self = Self(Cow::Borrowed(&[(-OPEN, OPEN)]));
    pub(crate) const NONE: Self = Self(Cow::Borrowed(&[]));

    /// One range, such as `-2..=3` or `-1..`.
    pub fn range(range: impl RangeBounds<i64>) -> Self {
        let end = |bound: Bound<&i64>, outward: i128| match bound {
            Bound::Included(&x) => i128::from(x),
            Bound::Excluded(&x) => i128::from(x) - outward,
            Bound::Unbounded => outward * OPEN,
        };
        Self::of_ranges([(end(range.start_bound(), -1), end(range.end_bound(), 1))])
    }

    pub(crate) fn of_ranges(ranges: impl IntoIterator<Item = (i128, i128)>) -> Self {
        let mut ranges: Vec<_> = ranges
            .into_iter()
            .filter(|(first, last)| first <= last)
            .collect();
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let joins = next.0 <= kept.1 + 1;
            kept.1 = if joins { kept.1.max(next.1) } else { kept.1 };
            joins
        });
        Self(ranges.into())
    }

    pub(crate) fn ranges(&self) -> &[(i128, i128)] {
        &self.0
    }

    /// The runs of symbols, among `count` from 0, that a block admits.
    pub(crate) fn symbols_for(&self, block: u64, count: u64) -> impl Iterator<Item = Range<u64>> {
        let within = move |x: i128| (i128::from(block) + x).clamp(0, count.into()) as u64;
        self.0
            .iter()
            .map(move |&(first, last)| within(first)..within(last + 1))
            .filter(|run| !run.is_empty())
    }

    pub(crate) fn negated(&self) -> Self {
        Self::of_ranges(self.0.iter().map(|(first, last)| (-last, -first)))
    }

    pub(crate) fn len(&self) -> i128 {
        self.0.iter().map(|(first, last)| last - first + 1).sum()
    }

    /// The least and the greatest.
    pub(crate) fn hull(&self) -> Option<(i128, i128)> {
        Some((self.0.first()?.0, self.0.last()?.1))
    }

    pub(crate) fn contains(&self, x: i128) -> bool {
        let after = self.0.partition_point(|range| range.1 < x);
        self.0.get(after).is_some_and(|range| range.0 <= x)
    }

    pub(crate) fn within(&self, least: i128, greatest: i128) -> Self {
        Self::of_ranges(self.0.iter().map(|&(a, b)| (a.max(least), b.min(greatest))))
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        Self::of_ranges(self.0.iter().chain(other.0.iter()).copied())
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        self.complement().union(other).complement()
    }

    fn complement(&self) -> Self {
        let starts = [-OPEN]
            .into_iter()
            .chain(self.0.iter().map(|range| range.1 + 1));
        Self::of_ranges(starts.zip(self.0.iter().map(|range| range.0 - 1).chain([OPEN])))
    }

    pub(crate) fn shifted(&self, by: i128) -> Self {
        Self::of_ranges(self.0.iter().map(|(first, last)| (first + by, last + by)))
    }

    /// The residues, from 0 to `modulus - 1`.
    pub(crate) fn modulo(&self, modulus: i128) -> Self {
        Self::of_ranges(self.0.iter().flat_map(|&(first, last)| {
            let start = first.rem_euclid(modulus);
            let end = start + (last - first).min(modulus - 1);
            [(start, end.min(modulus - 1)), (0, end - modulus)]
        }))
    }

    /// Reads a set. `magnitude` reads each number without its sign, and is told if that is a minus.
    pub(crate) fn parse(
        text: &str,
        magnitude: impl Fn(&str, bool) -> std::result::Result<u64, String>,
    ) -> std::result::Result<Self, String> {
        let number = |text: &str| match text.trim().strip_prefix(['-', '\u{2212}']) {
            Some(rest) => magnitude(rest, true).map(|x| -i128::from(x)),
            None => magnitude(text.trim(), false).map(i128::from),
        };
        let end = |text: &str, open| {
            if text.trim().is_empty() {
                Ok(open)
            } else {
                number(text)
            }
        };
        let range = |item: &str| {
            let (first, last) = match item.split_once("..") {
                Some((first, last)) => {
                    (end(first, -OPEN)?, end(last.trim_start_matches('='), OPEN)?)
                }
                None => number(item).map(|x| (x, x))?,
            };
            match first <= last {
                true => Ok((first, last)),
                false => Err(format!("the range {first}..{last} runs backwards")),
            }
        };
        let list = text
            .trim()
            .trim_start_matches(['{', '['])
            .trim_end_matches(['}', ']']);
        if list.trim().is_empty() {
            return Ok(Self::NONE);
        }
        let ranges: std::result::Result<Vec<_>, String> = list.split(',').map(range).collect();
        ranges.map(Self::of_ranges)
    }
}

impl FromIterator<i64> for Displacements {
    fn from_iter<I: IntoIterator<Item = i64>>(items: I) -> Self {
        Self::of_ranges(items.into_iter().map(|x| (x.into(), x.into())))
    }
}

impl FromStr for Displacements {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let magnitude = |digits: &str, _| {
            let problem = |_| format!("expected a set such as -2..3, -4,0,8 or -1.., not {text:?}");
            digits.parse().map_err(problem)
        };
        Self::parse(text, magnitude).map_err(Error::InvalidInput)
    }
}

impl fmt::Display for Displacements {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let end = |x: i128| {
            if x.abs() == OPEN {
                String::new()
            } else {
                x.to_string()
            }
        };
        let item = |&(first, last): &(i128, i128)| match first == last {
            true => end(first),
            false => format!("{}..{}", end(first), end(last)),
        };
        match self.0.iter().map(item).collect::<Vec<_>>().join(",") {
            list if list.is_empty() => f.write_str("{}"),
            list => f.write_str(&list),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sets_print_in_one_form_and_read_back() {
        for (text, want) in [
            ("3,-2..1,2", "-2..3"),
            ("{8, 0,-4}", "-4,0,8"),
            ("-1..", "-1.."),
            ("..2,4..", "..2,4.."),
            ("", "{}"),
        ] {
            let set: Displacements = text.parse().unwrap();
            assert_eq!(
                (set.to_string().as_str(), want.parse().ok()),
                (want, Some(set))
            );
        }
        assert!(
            ["3..1", "1,,2", "x"]
                .iter()
                .all(|text| text.parse::<Displacements>().is_err())
        );
    }

    #[test]
    fn operations_agree_with_membership() {
        let sets = ["-9..-4,0,2..3", "..-5,3..", "{}", "7"]
            .map(|text| text.parse::<Displacements>().unwrap());
        for (a, x) in sets.iter().flat_map(|a| (-12..12).map(move |x| (a, x))) {
            assert!(
                sets.iter()
                    .all(|b| a.without(b).contains(x) == (a.contains(x) && !b.contains(x)))
            );
            let hit = (0..8).contains(&x) && (-3..3).any(|k| a.contains(x + 8 * k));
            assert_eq!(a.modulo(8).contains(x), hit);
        }
    }
}
