//! Groups the balls of a table into runs, so that one walk serves many `m`.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use num_bigint::BigUint;
use rayon::prelude::*;

use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::method::{Cost, METHODS, Task, engine, stream, tree_seconds};
use crate::ops::count::radii;
use crate::options::{Method, Options};
use crate::plan::{self, Estimate};
use crate::progress::Meter;
use crate::size;

/// One run, for some `m` at one λ and `d`.
pub struct Batch {
    /// For the largest `m`.
    pub task: Task,
    /// Ascending. Several share a walk.
    pub symbols: Vec<u64>,
    pub estimate: Estimate,
}

impl Batch {
    pub fn balls(&self) -> impl Iterator<Item = Ball> {
        self.symbols.iter().map(|&m| self.task.ball.with_symbols(m))
    }

    pub fn run(&self, double_check: bool, machine: &Machine, meter: Meter) -> Result<Vec<BigUint>> {
        let meter = meter.part(if double_check { 0.5 } else { 1.0 });
        let pass = |first_prime| {
            let context = self.estimate.start(self.task.ball, machine, meter);
            let context = context.leaving_out(first_prime, self.task);
            match self.symbols.len() {
                1 => Ok(vec![
                    engine(self.estimate.method).value(self.task, context)?,
                ]),
                _ => stream::terms(self.task, &self.symbols, context),
            }
        };
        let sizes = pass(0)?;
        if double_check && sizes != pass(self.estimate.primes as usize + 1)? {
            return Err(Error::CheckFailed(format!(
                "two runs disagree at or below {}",
                self.task.ball
            )));
        }
        Ok(sizes)
    }
}

/// The balls whose sizes make up a cell.
pub fn needs(cell: Ball, sphere: bool) -> impl Iterator<Item = Ball> {
    radii(cell, sphere)
        .into_iter()
        .map(move |radius| cell.with_radius(radius))
}

/// Covers what the cells need, in the order they need it. A batch that does not fit has one ball.
pub fn plan(cells: &[Ball], options: &Options, machine: &Machine) -> Vec<Batch> {
    let mut first_use = HashMap::new();
    let mut columns: BTreeMap<(u64, u64), BTreeSet<u64>> = BTreeMap::new();
    for (index, ball) in cells
        .iter()
        .flat_map(|&cell| needs(cell, options.sphere))
        .enumerate()
    {
        first_use.entry(ball).or_insert(index);
        columns
            .entry((ball.lambda(), ball.radius()))
            .or_default()
            .insert(ball.symbols());
    }
    let column = |((lambda, radius), symbols): ((u64, u64), BTreeSet<u64>)| {
        plan_column(
            Ball::new(lambda, 0, radius),
            symbols.into_iter().collect(),
            options,
            machine,
        )
    };
    let mut batches: Vec<Batch> = columns.into_par_iter().flat_map_iter(column).collect();
    batches.sort_by_cached_key(|batch| batch.balls().map(|ball| first_use[&ball]).min());
    batches
}

/// One walk up to some `m`, and a run of its own for each larger one.
fn plan_column(
    column: Ball,
    symbols: Vec<u64>,
    options: &Options,
    machine: &Machine,
) -> Vec<Batch> {
    let task = |m: u64| Task {
        ball: column.with_symbols(m),
        modulus: options.modulus,
    };
    let may_share = matches!(options.method, Method::Auto | Method::Stream);
    let walk = |count: usize| {
        let last = task(symbols[count - 1]);
        (may_share && count > 1 && !plan::is_closed(last.ball))
            .then(|| {
                Estimate::new(
                    Method::Stream,
                    walk_cost(last, count as f64, machine),
                    machine,
                )
            })
            .filter(|estimate| estimate.fits)
    };
    // A refused cell counts as worse than any run that fits.
    let price = |estimate: &Estimate| {
        if estimate.fits {
            estimate.seconds
        } else {
            1e30
        }
    };
    let (mut singles, mut singles_price) = (Vec::new(), 0.0);
    let (mut shared, mut best_price) = (None, f64::INFINITY);
    for count in (0..=symbols.len()).rev() {
        let estimate = (count > 0).then(|| walk(count)).flatten();
        let total = singles_price + estimate.as_ref().map_or(0.0, price);
        if (count == 0 || estimate.is_some()) && total < best_price {
            (shared, best_price) = (estimate.map(|estimate| (count, estimate)), total);
        }
        if count == 0 || singles_price >= best_price {
            break;
        }
        let m = symbols[count - 1];
        let estimate = plan::best(task(m), options.method, &METHODS, machine);
        singles_price += price(&estimate);
        singles.push(Batch {
            task: task(m),
            symbols: vec![m],
            estimate,
        });
    }
    if let Some((count, estimate)) = shared {
        singles.truncate(symbols.len() - count);
        let symbols = symbols[..count].to_vec();
        singles.push(Batch {
            task: task(symbols[count - 1]),
            symbols,
            estimate,
        });
    }
    singles
}

fn walk_cost(last: Task, terms: f64, machine: &Machine) -> Cost {
    let cost = stream::terms_cost(last, terms, machine.slowdown);
    let bits = last.modulus.map_or(size::bits(last.ball), |_| 0.0);
    Cost {
        parallel_seconds: cost.parallel_seconds
            + terms * (tree_seconds(bits, machine.slowdown) + 1e-7),
        shared_bytes: cost.shared_bytes + terms * (bits / 8.0 + 32.0),
        ..cost
    }
}

/// For each cell, its shard: the dearest batch goes first, each to the least loaded shard.
pub fn owners(cells: &[Ball], options: &Options, shards: u32) -> Vec<u32> {
    let mut batches = plan(cells, options, &Machine::REFERENCE);
    // Whole microseconds, so that the last bit of a logarithm cannot change the order.
    let price = |batch: &Batch| (1e6 * batch.estimate.seconds.min(1e9)) as u128 + 1;
    batches.sort_by_key(|batch| std::cmp::Reverse(price(batch)));
    let mut loads: BTreeSet<(u128, u32)> = (0..shards)
        .take(batches.len())
        .map(|shard| (0, shard))
        .collect();
    let mut owner_of = HashMap::new();
    for batch in &batches {
        let (load, shard) = loads.pop_first().unwrap_or_default();
        loads.insert((load + price(batch), shard));
        owner_of.extend(batch.balls().map(|ball| (ball, shard)));
    }
    let owner = |&cell: &Ball| {
        needs(cell, options.sphere)
            .next()
            .map_or(0, |ball| owner_of[&ball])
    };
    cells.iter().map(owner).collect()
}
