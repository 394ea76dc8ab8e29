//! The linear-time algorithm of Shieh and Tsai (their Theorem 3), as written.
//!
//! `m` products of the adjacency matrix of H with a vector of big integers; the edges are
//! enumerated afresh each time. O(C(2dλ, dλ) C(dλ + λ, λ) m) additions, on one thread.

use num_bigint::BigUint;
use num_traits::{One, Zero};

use super::{Context, Cost, Engine, Task, answer_bytes};
use crate::error::Result;
use crate::machine::Machine;
use crate::size;
use crate::state::subsets::{self, MAX_VACANCIES, Subsets};

/// States between progress reports.
const BATCH: usize = 1 << 10;

pub struct Baseline;

impl Engine for Baseline {
    fn cost(&self, task: Task, _: &Machine) -> Cost {
        let ball = task.ball;
        let (states, edges, graph_bytes) = subsets::estimate(ball.lambda(), ball.radius());
        if ball.lambda() as f64 * ball.radius() as f64 > MAX_VACANCIES {
            return Cost::out_of_reach(states);
        }
        let bits = task.modulus.map_or(size::bits(ball), |_| 64.0);
        let step = edges * (5.0 + bits / 64.0 * 0.2) + states * 15.0;
        Cost {
            states,
            serial_seconds: 1e-9 * step * ball.symbols() as f64,
            // A growing number may hold twice the limbs it needs.
            shared_bytes: graph_bytes + 2.0 * states * (56.0 + bits / 4.0) + answer_bytes(bits),
            ..Cost::default()
        }
    }

    fn value(&self, task: Task, context: Context) -> Result<BigUint> {
        let graph = Subsets::new(task.ball.lambda(), task.ball.radius());
        let (start, steps) = (graph.len() - 1, task.ball.symbols());
        let mut walks = vec![BigUint::ZERO; graph.len()];
        let mut longer = walks.clone();
        walks[start] = BigUint::one();
        for _ in 0..steps {
            for (batch, sums) in longer.chunks_mut(BATCH).enumerate() {
                for (rank, sum) in (batch * BATCH..).zip(sums.iter_mut()) {
                    sum.set_zero();
                    graph.for_each_successor(rank, |next| *sum += &walks[next]);
                    if let Some(modulus) = task.modulus {
                        *sum %= modulus;
                    }
                }
                context
                    .meter
                    .advance(sums.len() as f64 / graph.len() as f64 / steps as f64)?;
            }
            std::mem::swap(&mut walks, &mut longer);
        }
        Ok(walks.swap_remove(start))
    }
}
