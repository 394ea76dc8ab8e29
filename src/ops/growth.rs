//! The growth rate of V in `m`.

use std::f64::consts::LOG2_10;

use num_bigint::BigUint;

use crate::check;
use crate::cost::integers::{answer_bytes, tree_seconds};
use crate::error::Result;
use crate::machine::Machine;
use crate::options::Options;
use crate::plan::limits::require;
use crate::problem::Band;
use crate::progress::Reporter;
use crate::state::perron;

/// A proved enclosure of `lim V^(1/m)`, in decimal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Growth {
    /// The rate cut off after the requested decimals, so every digit is one of its own.
    pub lower: String,
    /// One unit in the last place more; the same as `lower` when the rate is exactly 1.
    pub upper: String,
}

/// `lim V(λ, m, d)^(1/m)` to a number of decimals.
///
/// ```
/// let golden_ratio = permball::growth(1, 1, 10, &permball::Options::new())?;
/// assert_eq!(golden_ratio.lower, "1.6180339887");
/// # Ok::<(), permball::Error>(())
/// ```
pub fn growth(lambda: u64, radius: u64, decimals: u64, options: &Options) -> Result<Growth> {
    let (reporter, machine) = (
        Reporter::new(options.callback.clone()),
        Machine::new(options)?,
    );
    let (backend, bits) = (machine.backend, decimals as f64 * LOG2_10);
    let what = format!("the growth rate for lambda={lambda}, d={radius} to {decimals} decimals");
    require(&what, radius, &machine, |radius| {
        let (seconds, bytes) = if lambda == 0 || radius == 0 {
            (0.0, 0.0)
        } else {
            perron::estimate(lambda, Band::window(radius, radius), bits)
        };
        (
            seconds / machine.cores as f64 + tree_seconds(bits, machine.slowdown),
            bytes + answer_bytes(bits),
        )
    })?;
    let scale = check::power(backend, &BigUint::from(10u8), decimals)?;
    let text = |scaled: &BigUint| {
        let mut digits = check::digits(backend, scaled, reporter.meter().part(0.0))?;
        if decimals > 0 {
            digits.insert(digits.len() - decimals as usize, '.');
        }
        Result::Ok(digits)
    };
    if lambda == 0 || radius == 0 {
        return Ok(Growth {
            lower: text(&scale)?,
            upper: text(&scale)?,
        });
    }
    let floor = perron::scaled_floor(
        backend,
        (lambda, Band::window(radius, radius)),
        &scale,
        reporter.meter(),
    )?;
    Ok(Growth {
        lower: text(&floor)?,
        upper: text(&(floor + 1u8))?,
    })
}
