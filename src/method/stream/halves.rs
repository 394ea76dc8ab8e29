//! Half the primes: the two vectors at the cut have only half the digits of their dot product.
//!
//! They must then be held modulo all those primes at once, so this is only done while they fit a
//! small, fixed allowance.

use num_bigint::BigUint;

use super::{Goal, StreamWalk, cost};
use crate::arith::integer::residue_dot;
use crate::arith::modular::Modulus;
use crate::arith::modular::primes::word_primes;
use crate::error::Result;
use crate::method::{Context, Cost, Task, walk};

/// A prefix of `a` blocks extends to a word on `a + d` symbols, so this task's value bounds every
/// entry at the cut.
fn bounding(task: Task) -> Task {
    let symbols = task
        .ball
        .symbols()
        .div_ceil(2)
        .saturating_add(task.ball.radius());
    // Four more symbols give the two spare bits that the dot product needs: V(m + 4) >= 5 V(m).
    Task {
        ball: task.ball.with_symbols(symbols.saturating_add(4)),
        ..task
    }
}

/// Whether the vectors fit `allowance` bytes, and the time saved is worth their dot product.
pub fn pays(task: Task, allowance: f64) -> bool {
    task.modulus.is_none() && {
        let halved = cost(task, 1.0);
        16.0 * halved.states * halved.primes <= allowance
            && halved.total_seconds() < cost::of_count(task, 1.0).total_seconds()
    }
}

pub fn cost(task: Task, slowdown: f64) -> Cost {
    let steps = task.ball.symbols().div_ceil(2) as f64;
    let walk = cost::cost(bounding(task), steps, None, slowdown);
    let (words, primes) = (walk.states * walk.primes, walk.primes);
    Cost {
        parallel_seconds: walk.parallel_seconds
            + 1e-9 * (words * (8.0 + 0.5 * primes) + primes * primes * (150.0 + 2.0 * primes)),
        shared_bytes: walk.shared_bytes + 16.0 * words,
        ..walk
    }
}

pub fn value(task: Task, context: Context) -> Result<BigUint> {
    let mut primes = word_primes(context.first_prime, bounding(task).primes() as usize);
    let walk = StreamWalk::new(bounding(task), Goal::Halves(task.ball.symbols()));
    let mut vectors = walk::outputs(&walk, &primes, context)?;
    let (spare, check) = primes
        .pop()
        .zip(vectors.pop())
        .expect("there is a spare prime");
    let (left, right) = check.split_at(check.len() / 2);
    let residue = Modulus(spare).dot(left.iter().copied().zip(right.iter().copied()));
    // For even m the second vector is the mirror image of the first.
    let symmetric = task.ball.symbols().is_multiple_of(2);
    walk::checked(
        residue_dot::dot(&primes, vectors, symmetric),
        spare,
        residue,
    )
}
