//! Very large `m`: derive the linear recurrence in `m` with proof, then jump to term `m`.
//!
//! The order is at most `B = (N + (λ+1)^d) / 2`. Deriving it takes `2B` streamed terms and O(B^2)
//! operations a prime; the jump takes O(log m) polynomial products.

pub mod derive;
pub mod power;

use num_bigint::BigUint;

use self::power::Route;
use super::walk::checked;
use super::{Context, Cost, Engine, Task, answer_bytes, tree_seconds};
use crate::arith::modular::Modulus;
use crate::arith::modular::primes::word_primes;
use crate::arith::poly::bostan_mori;
use crate::error::Result;
use crate::machine::Machine;
use crate::size;

pub struct Powering;

impl Engine for Powering {
    fn cost(&self, task: Task, &Machine { slowdown, .. }: &Machine) -> Cost {
        let (base, order) = (derive::cost(task, slowdown), derive::order_bound(task.ball));
        if !base.shared_bytes.is_finite() {
            return base;
        }
        let modular = power::descent_seconds(order, task.ball.symbols()) * 2.5 * slowdown;
        let base = Cost {
            serial_seconds: base.serial_seconds + modular,
            shared_bytes: base.shared_bytes + 600.0 * order,
            ..base
        };
        if task.modulus.is_some() {
            return base;
        }
        let (_, seconds, bytes) = Route::best(task.ball, slowdown);
        let bits = size::bits(task.ball);
        Cost {
            parallel_seconds: base.parallel_seconds + seconds + 2.0 * tree_seconds(bits, slowdown),
            shared_bytes: base.shared_bytes + bytes.max(answer_bytes(bits)),
            ..base
        }
    }

    fn value(&self, task: Task, context: Context) -> Result<BigUint> {
        let (ball, backend) = (task.ball, context.backend);
        let term_modulo = |series: &derive::Series, modulus: Modulus| {
            let [numerator, denominator] =
                [&series.numerator, &series.denominator].map(|polynomial| {
                    polynomial
                        .iter()
                        .map(|c| modulus.of_signed(c))
                        .collect::<Vec<_>>()
                });
            bostan_mori::coefficient(backend, modulus, [&numerator, &denominator], ball.symbols())
        };
        if let Some(modulus) = task.modulus {
            return Ok(term_modulo(&derive::series(task, context)?, Modulus(modulus)).into());
        }
        let (route, power_seconds, _) = Route::best(ball, 1.0);
        let cost = derive::cost(task, 1.0);
        let derive_seconds = cost.units * cost.unit_seconds + cost.parallel_seconds;
        let share = derive_seconds / (derive_seconds + power_seconds);
        let series = derive::series(task, context.part(share))?;
        let value = route.term(&series, ball, context.part(1.0 - share))?;
        let spare = word_primes(context.first_prime, 1)[0];
        checked(value, spare, term_modulo(&series, Modulus(spare)))
    }
}
