//! Very large `m`: derive the linear recurrence in `m` with proof, then jump to term `m`.
//!
//! The order is at most `B = (N + (λ+1)^d) / 2`, or `N` in a band that is not symmetric.
//! Deriving it takes `2B` streamed terms a prime; the jump takes O(log m) polynomial products.

pub mod derive;
pub mod memory;
pub mod power;

use self::derive::Series;
use self::memory::{Checked, Key};
use self::power::Route;
use super::context::Context;
use super::prepared::Prepared;
use super::sequence::Sequence;
use crate::arith::modular::Modulus;
use crate::arith::poly::bostan_mori;
use crate::cost::integers::{answer_bytes, printing_seconds};
use crate::cost::{Cost, MEASURED, Setting};
use crate::error::Result;
use crate::problem::{Task, size};

pub fn prepare(task: Task<'_>, setting: Setting) -> Option<Prepared<'_>> {
    let problem = task.problem;
    let m = problem.symbols();
    Sequence::of(problem).filter(|sequence| m >= sequence.first_true())?;
    let derivation = derive::prepare(task, setting);
    let mut cost = derivation.cost;
    if !cost.shared_bytes.is_finite() {
        return Some(Prepared::out_of_reach(cost.states));
    }
    let key = Key::of(task).filter(|_| !setting.is_job);
    if key.is_some_and(Key::is_kept) {
        cost = Cost {
            states: cost.states,
            primes: 1.0,
            ..Cost::default()
        };
    }
    cost.serial_seconds += power::descent_seconds(derive::order_estimate(problem), m)
        * MEASURED.descent_modulus_slowdown
        * setting.slowdown;
    if let Some(modulus) = task.modulus {
        return Some(Prepared::new(cost, move |context| {
            let modulus = Modulus(modulus);
            let fraction = fraction_modulo(&derivation.run(context)?, modulus);
            Ok(term_modulo(&fraction, m, modulus, context)?.into())
        }));
    }
    let (route, seconds, bytes) = Route::best(problem, setting);
    let bits = size::bits(problem);
    let share = cost.total_seconds() / (cost.total_seconds() + seconds);
    cost.parallel_seconds += seconds + printing_seconds(bits, setting.slowdown);
    cost.shared_bytes += bytes.max(answer_bytes(bits));
    Some(Prepared::new(cost, move |context| {
        let spare = context.spare();
        let key = key.filter(|_| !context.is_repeat());
        let checked = match key.and_then(Key::take) {
            Some(checked) => checked,
            None => {
                let series = derivation.run(context.part(share))?;
                let residues = fraction_modulo(&series, spare.0);
                Checked { series, residues }
            }
        };
        let value = route.term(&checked.series, problem, context.part(1.0 - share))?;
        // The derivation has checked the series against terms that were walked modulo the spare
        // prime alone. So its far term modulo that prime is an independent check of the value.
        let residue = term_modulo(&checked.residues, m, spare.0, context)?;
        let value = spare.confirm("the far term", value, residue)?;
        if let Some(key) = key {
            key.keep(checked);
        }
        Ok(value)
    }))
}

/// The numerator and the denominator, reduced.
fn fraction_modulo(series: &Series, modulus: Modulus) -> [Vec<u64>; 2] {
    [&series.numerator, &series.denominator]
        .map(|polynomial| polynomial.iter().map(|c| modulus.of_signed(c)).collect())
}

fn term_modulo(
    [numerator, denominator]: &[Vec<u64>; 2],
    index: u64,
    modulus: Modulus,
    context: Context,
) -> Result<u64> {
    bostan_mori::coefficient(context.backend, modulus, [numerator, denominator], index)
}
