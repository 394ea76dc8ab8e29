//! Exact sizes of Chebyshev balls of frequency permutations.
//!
//! V(λ, m, d) counts the words over `m` symbols, each used λ times, that stay within `d` of the
//! sorted word at every position. For λ = 1 these are the permutations with `|p(i) - i| <= d`.
//!
//! ```
//! use permball::{Ball, Options, count};
//!
//! let size = count(&Ball::new(2, 6, 2), &Options::new())?;
//! assert_eq!(size.to_string(), "54073");
//! # Ok::<(), permball::Error>(())
//! ```
//!
//! | to get | call |
//! |---|---|
//! | one size, or its cost | [`count`], [`plan`] |
//! | many sizes, with shared work | [`table`] |
//! | the behaviour in `m` | [`recurrence`], [`growth`] |
//! | bounds on codes | [`bounds`] |
//! | the words themselves | [`words`], [`sample`], [`rank`], [`unrank`] |
//! | the underlying graph or matrix | [`export`] |
//! | a run split over machines | [`count_shard`], [`table_shard`], [`merge`] |
//!
//! Calls use the current rayon pool; wrap them in `ThreadPool::install` to choose another. A
//! request beyond the limits in [`Options`] is refused before any large allocation.

/// The README's example is tested too.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

mod arith;
mod ball;
mod bounds;
mod count;
mod error;
mod export;
mod growth;
mod job;
mod machine;
mod merge;
mod method;
mod options;
mod plan;
mod progress;
mod recurrence;
mod size;
mod state;
mod table;
#[cfg(test)]
mod testing;
#[cfg(feature = "tuning")]
#[doc(hidden)]
pub mod tuning;
mod words;

pub use num_bigint::{BigInt, BigUint};

pub use crate::ball::Ball;
pub use crate::bounds::{Bounds, bounds};
pub use crate::count::{count, count_shard};
pub use crate::error::{Error, Result};
pub use crate::export::{Export, export};
pub use crate::growth::{Growth, growth};
pub use crate::job::Shard;
pub use crate::merge::{Merged, merge};
pub use crate::options::{Kernel, Method, Options};
pub use crate::plan::{Estimate, Plan, plan};
pub use crate::progress::Event;
pub use crate::recurrence::{Recurrence, recurrence};
pub use crate::table::{table, table_shard};
pub use crate::words::{Words, rank, sample, unrank, words};

/// The same text as `to_string`, in quasi-linear time and on all threads.
pub fn to_decimal(value: &BigUint) -> String {
    arith::decimal::to_decimal(arith::simd::Backend::best(), value)
}
