//! Internals for `benches/tuning.rs`, which measures the thresholds. Not a stable interface.

use num_bigint::BigUint;

use crate::arith::integer::multiply;
use crate::arith::matrix::dense::{Matrix, Multiplier};
use crate::arith::modular::Modulus;
use crate::arith::modular::vector::{LAZY_TERMS, Moduli, Sums, with_ring};
use crate::arith::simd::Backend;
use crate::arith::simd::buffer::zeroed;
use crate::ball::Ball;

use crate::method::recurrence::derive;
use crate::method::recurrence::power::Route;
use crate::names::Method;
use crate::options::Options;
use crate::plan::Planner;
use crate::problem::Task;
use crate::progress::Reporter;

const PRIME: u64 = (1 << 61) - 1;

/// Vectors in a pass of [`modular_additions`] come in multiples of this.
pub const ADDITIONS_A_ROUND: usize = 8 * (LAZY_TERMS - 1);

/// A pass that adds up `vectors` vectors of ones modulo a prime, as cheaply as can be: one load an
/// addition, no stores, and as few reductions as possible. It returns the total.
pub fn modular_additions(vectors: usize) -> impl Fn() -> u64 {
    let mut blocks = zeroed(vectors);
    let moduli = Moduli::new(&[PRIME]);
    let backend = Backend::best();
    blocks.iter_mut().for_each(|block| block.0.fill(1));
    move || {
        with_ring!(backend, moduli, |ring| {
            let s = ring.simd();
            let mut sums = [s.splat(0); 8];
            for round in std::hint::black_box(&blocks)
                .as_chunks::<ADDITIONS_A_ROUND>()
                .0
            {
                for terms in round.as_chunks::<8>().0 {
                    for (sum, term) in sums.iter_mut().zip(terms) {
                        *sum = ring.add(*sum, s.load(&term.0));
                    }
                }
                for sum in &mut sums {
                    *sum = ring.reduce(*sum);
                }
            }
            let mut total = s.splat(0);
            for sum in sums {
                total = ring.reduce(ring.add(total, sum));
            }
            std::hint::black_box(s.lanes(total))[0]
        })
    }
}

/// An entry of the square of a matrix full of -1, which is its size.
pub fn square_matrix(size: usize, strassen_threshold: usize) -> u64 {
    let matrix = Matrix {
        size,
        entries: vec![PRIME - 1; size * size],
    };
    let multiplier = Multiplier {
        backend: Backend::best(),
        modulus: Modulus(PRIME),
        strassen_threshold,
    };
    multiplier
        .multiply(&matrix, &matrix, &mut Vec::new())
        .entries[size]
}

/// A product by transforms, whatever the size.
pub fn transform_product(a: &BigUint, b: &BigUint) -> BigUint {
    multiply::by_transforms(Backend::best(), a, b)
}

/// A count by the recurrence, powering over the integers or else prime by prime.
pub fn far_term(ball: Ball, over_integers: bool) -> crate::Result<BigUint> {
    let planner = Planner::new(&Options::new())?;
    let reporter = Reporter::default();
    let task = Task::exact(ball.into());
    let derivation = derive::prepare(task, planner.setting());
    let estimate = planner.of_cost(Method::Recurrence, derivation.cost);
    let context = estimate.start(ball, &planner.machine, reporter.meter());
    let route = if over_integers {
        Route::Integers
    } else {
        Route::Primes
    };
    route.term(&derivation.run(context)?, task.problem, context)
}
