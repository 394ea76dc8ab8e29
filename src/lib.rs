//! Exact counts and samples of restricted permutations, and permanents. The central count is the size
//! of a Chebyshev ball of frequency permutations.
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
//! The functions below take a [`Ball`]. A [`Problem`] states anything else that can be counted, such
//! as a pattern with no radius, and has the same operations as methods.
//!
//! | to get | call |
//! |---|---|
//! | one size, or its cost | [`count`], [`plan`] |
//! | the permanent of a [`Matrix`] | [`permanent`] |
//! | many sizes, with shared work | [`table`] |
//! | the behaviour in `m` | [`recurrence`], [`growth`], [`growth_constant`] |
//! | the leading digits of a size out of exact reach | [`quick_estimate`], [`estimate`], [`estimate_table`] |
//! | proved bounds on such a size | [`enclose`] |
//! | bounds on codes | [`bounds`], [`estimate_rates`], [`enclose_rates`] |
//! | the words themselves | [`words`], [`sample`], [`rank`], [`unrank`] |
//! | a shuffle that moves nothing far | [`shuffle`] |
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
mod asymptotic;
mod ball;
mod board;
mod chain;
mod check;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod cost;
mod error;
mod fault;
mod interrupt;
mod job;
mod machine;
mod method;
mod names;
mod ops;
mod options;
mod plan;
mod problem;
mod progress;
mod saddle;
mod state;
#[cfg(test)]
mod testing;
#[cfg(feature = "tuning")]
#[doc(hidden)]
pub mod tuning;

pub use num_bigint::{BigInt, BigUint};

pub use crate::ball::Ball;
pub use crate::board::{Fraction, Matrix};
pub use crate::error::{Error, Result};
pub use crate::job::Shard;
pub use crate::names::{Kernel, Method, Sampler};
pub use crate::ops::bounds::{Bounds, bounds};
pub use crate::ops::count::{count, count_shard, permanent};
pub use crate::ops::enclose::{Enclosure, enclose};
pub use crate::ops::estimate::{Approximation, estimate, estimate_table, quick_estimate};
pub use crate::ops::export::{Export, export};
pub use crate::ops::growth::{Growth, growth, growth_constant};
pub use crate::ops::marginals::Marginals;
pub use crate::ops::merge::{Merged, merge};
pub use crate::ops::plan::{Plan, plan};
pub use crate::ops::rates::{Rates, enclose_rates, estimate_rates};
pub use crate::ops::recurrence::{Recurrence, recurrence};
pub use crate::ops::table::{table, table_shard};
pub use crate::ops::words::{Words, rank, sample, shuffle, unrank, words};
pub use crate::options::Options;
pub use crate::plan::Estimate;
pub use crate::problem::{Displacements, Pattern, Problem};
pub use crate::progress::Event;

/// The same text as `to_string`, in quasi-linear time and on all threads. The digits are checked
/// against the number.
pub fn to_decimal(value: &BigUint) -> String {
    let silent = progress::Reporter::default();
    check::digits(arith::simd::Backend::best(), value, silent.meter())
        .unwrap_or_else(|_| value.to_string())
}
