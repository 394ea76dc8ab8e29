//! The price of a step in each packing.

use super::layout::Packing;
use super::step::DIVISIBLE_VECTORS;
use crate::arith::modular::vector::Moduli;
use crate::arith::simd::LANES;
use crate::method::{Cost, Task};
use crate::state::ranking::{count_vectors, sizes_by_sum};

/// Keeps offsets within a matrix, in words, below 2^32.
const MAX_PRIMES_STATES: f64 = 4e8;
const MAX_STATES: f64 = 1e12;
/// Beyond this, eight primes a vector would cost eight times the memory for no gain.
const LEAN_STATES: f64 = 1e5;

#[derive(Clone, Copy)]
pub struct Step {
    pub packing: Packing,
    pub vectors: f64,
    pub seconds: f64,
}

impl Step {
    pub fn width(&self) -> usize {
        LANES / self.packing.columns_per_vector()
    }

    fn new(lambda: u64, radius: u64, packing: Packing) -> Option<Self> {
        let (l, d, states) = (lambda as f64, radius as f64, count_vectors(lambda, radius));
        // Vectors in the row part and the column part, and the pieces that each is cut into.
        let (vectors, gathered, pieces) = match packing {
            Packing::Primes if states > MAX_PRIMES_STATES => return None,
            Packing::Primes => (states, states, (l + 1.0).powf(d - 1.0) * d.min(3.0)),
            Packing::States if states > MAX_STATES || radius == 1 => return None,
            Packing::States => {
                let (sizes, others) = (
                    sizes_by_sum(lambda, radius)?,
                    sizes_by_sum(lambda, radius - 1)?,
                );
                let strips = |size: &f64| (size / 8.0).ceil();
                let columns = sizes
                    .windows(lambda as usize + 1)
                    .map(|w| w.iter().sum::<f64>());
                (
                    sizes
                        .iter()
                        .map(|size| strips(size) * (8.0 * strips(size) + 1.0))
                        .sum(),
                    others
                        .iter()
                        .zip(columns)
                        .map(|(rows, columns)| strips(rows) * columns)
                        .sum(),
                    sizes.iter().chain(&others).map(strips).sum(),
                )
            }
        };
        let per_vector = |digits: f64| l / 2.0 * (2.0 + digits * l / (l + 1.0));
        let transposes = if packing == Packing::States { 7.0 } else { 0.0 };
        let large_binomials = if lambda > 30 { 150.0 } else { 0.0 };
        let loads = vectors * per_vector(d - 1.0)
            + gathered * (per_vector(d) + transposes + large_binomials);
        let misses = match vectors * 64.0 {
            bytes if bytes < 0.9e6 => 0.3,
            bytes if bytes < 4e6 => 0.8,
            _ => 4.0 + 1.5 * l,
        };
        let calls = pieces * l * (l + 1.0) / 2.0 + 3.0 * d * l;
        let seconds = 1e-9 * (0.28 * loads + misses * vectors + 4.0 * calls);
        Some(Self {
            packing,
            vectors,
            seconds,
        })
    }

    /// The cheaper packing. It depends on the task alone, so that shards agree on the units.
    pub fn best(lambda: u64, radius: u64, primes: f64) -> Option<Self> {
        let total = |step: &Self| step.seconds * (primes / step.width() as f64).ceil();
        let [states, mut primes] =
            [Packing::States, Packing::Primes].map(|packing| Self::new(lambda, radius, packing));
        // Below d = 3 rows are too few to fill the lanes, so the memory is worth spending.
        primes.take_if(|step| step.vectors > LEAN_STATES && radius >= 3 && states.is_some());
        states
            .into_iter()
            .chain(primes)
            .min_by(|a, b| total(a).total_cmp(&total(b)))
    }
}

/// A walk of `steps` blocks that ends in a pairing, or reads off `outputs` terms on its way.
pub fn cost(task: Task, steps: f64, outputs: Option<f64>, slowdown: f64) -> Cost {
    let (lambda, radius) = (task.ball.lambda(), task.ball.radius());
    let states = count_vectors(lambda, radius);
    let Some(step) = Step::best(lambda, radius, task.primes()) else {
        return Cost::out_of_reach(states);
    };
    let base = Cost::of_residues(task, step.width(), slowdown);
    let lanes = (step.width() as f64).min(base.primes);
    let strict = if task.modulus.is_none_or(Moduli::is_lazy) {
        1.0
    } else {
        1.5
    };
    let half_states = (lambda as f64 + 1.0).powf(radius as f64);
    let tables = half_states * (radius as f64 + 1.0).powi(2);
    let (finish_seconds, finish_bytes) = match outputs {
        Some(outputs) => (8e-9 * outputs * lanes, 0.0),
        None => (
            states * (4.0 + lanes) * 1e-9 + tables * 5e-9,
            8.0 * states * lanes,
        ),
    };
    let lists = radius as f64
        * (radius as f64 * lambda as f64 + 1.0)
        * (lambda as f64).min(half_states / (lambda as f64 + 1.0));
    Cost {
        states,
        unit_seconds: steps * step.seconds * slowdown * strict + finish_seconds + 2e-6,
        unit_bytes: 64.0 * step.vectors + finish_bytes,
        divisible: step.vectors >= DIVISIBLE_VECTORS as f64,
        serial_seconds: base.serial_seconds + tables * radius as f64 * 1e-9,
        shared_bytes: base.shared_bytes
            + 4.0 * tables
            + 300.0 * lists
            + 8.0 * outputs.unwrap_or(0.0) * base.primes,
        ..base
    }
}

/// A count with all its primes.
pub fn of_count(task: Task, slowdown: f64) -> Cost {
    cost(task, task.ball.symbols().div_ceil(2) as f64, None, slowdown)
}
