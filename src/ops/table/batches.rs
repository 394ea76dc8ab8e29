//! Groups the cells of a table into runs, so that one walk serves many `m`.
//!
//! A *cell* is one row of the table, and a *column* is all cells with the same λ and radius.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use num_bigint::{BigInt, BigUint};

use crate::arith::parallel::{self, Grain};
use crate::ball::Ball;
use crate::check;
use crate::cost::integers::tree_seconds;
use crate::cost::{Cost, MEASURED};
use crate::error::{Error, Result};
use crate::job::{Job, Part, Role, Run, Store};
use crate::machine::Machine;
use crate::method::checkpoint::Checkpoint;
use crate::method::context::Context;
use crate::method::labels::as_walked;
use crate::method::prepared::Prepared;
use crate::method::rook::sequence::RookSequence;
use crate::method::sequence::Sequence;
use crate::method::stream::Bookmarks;
use crate::method::{is_closed, keeping};
use crate::names::Method;
use crate::ops::count::subcount;
use crate::ops::formula::difference;
use crate::options::Options;
use crate::plan::limits::is_hopeless;
use crate::plan::{Estimate, Planner, parts};
use crate::problem::{Problem, Rules, Task, Toeplitz};
use crate::progress::Meter;

/// A refused cell counts as worse than any run that fits.
const REFUSAL_SECONDS: f64 = 1e30;

/// The walk of one column, as it is carried from one page of the table to the next.
#[derive(Default)]
pub struct Column {
    pub bookmarks: Bookmarks,
    /// How many steps the walk had taken where the bookmarks were saved.
    pub start: u64,
    pub bytes: f64,
    /// Whether the bookmarks came from a job. Units that the job had finished then take no steps in
    /// this page, so their bookmarks are still needed though they lag behind.
    pub is_restored: bool,
}

pub type Columns = HashMap<(u64, u64), Column>;

pub fn column_of(problem: Toeplitz) -> (u64, u64) {
    (problem.lambda(), problem.radius())
}

/// One run of one method, which counts one or more values of `m` in a column.
pub struct Batch<'a> {
    /// The task for the largest `m`.
    pub task: Task<'a>,
    /// The values of `m`, ascending. If there are several, they share one walk.
    pub symbols: Vec<u64>,
    pub estimate: Estimate,
    /// The plan of a single count. A shared walk has none, nor has a count that is hopeless.
    prepared: Option<Prepared<'a, BigInt>>,
    /// Where a job keeps its units and snapshots, if it does.
    pub run: Option<Run>,
}

impl<'a> Batch<'a> {
    /// One walk for all the ascending `symbols`, the last of which is the task's.
    pub fn shared(task: Task<'a>, symbols: Vec<u64>, estimate: Estimate) -> Self {
        Self {
            task,
            symbols,
            estimate,
            prepared: None,
            run: None,
        }
    }

    /// A count of its own, by the method `asked` for.
    pub fn single(task: Task<'a>, asked: Method, planner: &Planner) -> Result<Self> {
        let best = planner.best(task.into(), asked)?;
        Ok(Self {
            prepared: Some(best.prepared),
            ..Self::shared(task, vec![task.problem.symbols()], best.estimate)
        })
    }

    /// The batch that goes on with a job's run, or `None` if its method declines.
    pub fn of_run(
        run: &Run,
        rules: &'a Rules,
        options: &Options,
        planner: &Planner,
    ) -> Option<Self> {
        let task = options.task(rules.ball(run.balls().last()?));
        let symbols = run.balls().map(|ball| ball.symbols()).collect();
        let batch = Self::by_method(task, symbols, run.parts()[0].method, 0, planner)?;
        let run = Some(run.clone());
        Some(Self { run, ..batch })
    }

    /// The same balls for another planner. `None` if the method `asked` for cannot count them in
    /// one run that is kept as the planner requires. A walk has taken `start` steps.
    pub fn replanned(&self, asked: Method, start: u64, planner: &Planner) -> Option<Self> {
        let method = match self.prepared {
            None if ![Method::Auto, self.estimate.method].contains(&asked) => return None,
            None => self.estimate.method,
            Some(_) => asked,
        };
        Self::by_method(self.task, self.symbols.clone(), method, start, planner)
            .filter(|batch| keeping(batch.estimate.method, Some(self.task)) >= planner.keeping)
    }

    fn by_method(
        task: Task<'a>,
        symbols: Vec<u64>,
        method: Method,
        start: u64,
        planner: &Planner,
    ) -> Option<Self> {
        if symbols.len() == 1 {
            return Self::single(task, method, planner).ok();
        }
        let cost = walk_cost(task, &symbols, method, start, planner.machine.slowdown)?;
        Some(Self::shared(task, symbols, planner.of_cost(method, cost)))
    }

    /// About how many units it has.
    pub fn units(&self) -> u32 {
        let walk = || walk_cost(self.task, &self.symbols, self.estimate.method, 0, 1.0);
        let cost = (self.prepared.as_ref().map(|prepared| prepared.cost)).or_else(walk);
        cost.map_or(1, |cost| (cost.units as u32).max(1))
    }

    /// One pass of the method, and for a double check another on other primes.
    fn parts(&self, double_check: bool) -> Vec<Part> {
        let first = Part::new(self.task.problem.radius(), self.estimate.method);
        let repeat = double_check.then(|| Part {
            first_prime: parts::primes_used(self.task.into(), &self.estimate),
            ..first
        });
        std::iter::once(first).chain(repeat).collect()
    }

    /// The run as which a table's job would keep it.
    pub fn run_in(&self, job: &Job) -> Run {
        job.run_of(self.balls(), self.parts(job.request().double_check))
    }

    pub fn balls(&self) -> impl Iterator<Item = Ball> {
        self.symbols
            .iter()
            .map(|&m| self.task.problem.parameters().with_symbols(m))
    }

    /// The counts. If the batch is a run of the table's `job`, this process takes the given role in
    /// it, and may find it incomplete.
    pub fn run(
        &self,
        double_check: bool,
        machine: Machine,
        columns: &Columns,
        job: Option<(&Job, Role)>,
        meter: Meter,
    ) -> Result<Vec<BigUint>> {
        let task = self.task;
        let job = match (job, &self.run) {
            (Some((table, role)), Some(run)) => Some(table.open_run(run, role)?),
            _ => None,
        };
        let parts = match &job {
            Some(job) => job.parts().to_vec(),
            None => self.parts(double_check),
        };
        let repeating = match double_check && !job.as_ref().is_some_and(Job::is_merge) {
            true => parts::machine_to_repeat(task.into(), self.estimate.method, machine)?,
            false => machine,
        };
        let column = columns.get(&column_of(task.problem));
        let passes = [
            (machine, column.map(|column| &column.bookmarks)),
            (repeating, None),
        ];
        let meter = meter.part(1.0 / parts.len() as f64);
        let mut results = Vec::new();
        let mut unfinished = None;
        for ((index, part), (machine, bookmarks)) in (0..).zip(&parts).zip(passes) {
            let store = job.as_ref().map(|job| Store::new(job, index));
            let context = Context {
                first_prime: part.first_prime,
                checkpoint: store.as_ref().map(|store| store as &dyn Checkpoint),
                ..(self.estimate).start(task.problem.parameters(), &machine, meter)
            };
            match self.pass(bookmarks, context) {
                Err(Error::Incomplete { missing, shards }) => {
                    (unfinished.get_or_insert((Vec::new(), shards)).0).extend(missing)
                }
                sizes => results.push(sizes?),
            }
        }
        if let Some((missing, shards)) = unfinished {
            return Err(Error::Incomplete { missing, shards });
        }
        if results[1..].iter().any(|sizes| *sizes != results[0]) {
            return Err(Error::CheckFailed(format!(
                "two runs disagree at or below {}",
                task.problem
            )));
        }
        Ok(results.swap_remove(0))
    }

    fn pass(&self, bookmarks: Option<&Bookmarks>, context: Context) -> Result<Vec<BigUint>> {
        let task = self.task;
        if let Some(prepared) = &self.prepared {
            return Ok(vec![prepared.run(context)?.into_parts().1]);
        }
        if self.estimate.method == Method::Rook {
            let sequence = RookSequence::of(task.problem.pattern()).expect("it was planned");
            return sequence.terms(task, &self.symbols, context);
        }
        let sequence = Sequence::of(task.problem).expect("the batch shares a walk");
        sequence.terms(task, &self.symbols, bookmarks, context)
    }
}

/// A cell's value, from the sizes of the balls that it needs.
pub fn cell_value(
    cell: Ball,
    sizes: Vec<BigUint>,
    rules: &Rules,
    options: &Options,
    machine: &Machine,
) -> Result<BigUint> {
    let modulus = options.modulus;
    let words = difference(sizes, modulus)?;
    if !rules.labelled || cell.lambda() < 2 {
        return Ok(words);
    }
    // The ball of radius 0 has one word, so its labelled count is the factor for every word.
    let plain = Options {
        modulus,
        ..options.resources()
    };
    let labellings = subcount(Problem::from(cell.with_radius(0)).labelled(true), &plain)?;
    let product = check::product(machine.backend, &words, &labellings)?;
    Ok(options.task(cell.into()).reduce(product))
}

/// The balls whose counts make up a cell.
pub fn needs(cell: Ball, rules: &Rules) -> impl Iterator<Item = Ball> + use<'_> {
    rules.terms(cell).map(Toeplitz::parameters)
}

/// Batches that cover every ball that the cells need, in the order of first need. A batch that
/// exceeds the limits has only one ball, so that no other is refused with it. They
/// include those that are already `settled`.
pub fn plan<'a>(
    cells: &[Ball],
    rules: &'a Rules,
    options: &Options,
    planner: &Planner,
    carried: &Columns,
    settled: Vec<Batch<'a>>,
) -> Vec<Batch<'a>> {
    let covered: HashSet<Ball> = settled.iter().flat_map(Batch::balls).collect();
    let mut first_use = HashMap::new();
    let mut columns: BTreeMap<(u64, u64), BTreeSet<u64>> = BTreeMap::new();
    for (index, problem) in cells.iter().flat_map(|&cell| rules.terms(cell)).enumerate() {
        first_use.entry(problem.parameters()).or_insert(index);
        if covered.contains(&problem.parameters()) {
            continue;
        }
        columns
            .entry(column_of(problem))
            .or_default()
            .insert(problem.symbols());
    }
    let column = |(key @ (lambda, radius), symbols): ((u64, u64), BTreeSet<u64>)| {
        let start = carried.get(&key).map_or(0, |column| column.start);
        let column = options.task(rules.ball(Ball::new(lambda, 0, radius)));
        let sequence = Sequence::of(column.problem)
            .filter(|sequence| [Method::Auto, sequence.method()].contains(&options.method));
        let (early, late) = symbols
            .into_iter()
            .partition(|&m| sequence.is_none_or(|sequence| m < sequence.first_true()));
        let mut batches = plan_column(column, early, None, options.method, planner);
        batches.extend(plan_column(
            column,
            late,
            sequence.map(|sequence| (sequence, start)),
            options.method,
            planner,
        ));
        batches
    };
    let columns: Vec<_> = columns.into_iter().collect();
    let planned = parallel::map(columns.len(), Grain::Any, |i| column(columns[i].clone()));
    let mut batches: Vec<Batch> = planned.into_iter().flatten().chain(settled).collect();
    batches.sort_by_cached_key(|batch| batch.balls().filter_map(|ball| first_use.get(&ball)).min());
    batches
}

/// The cheapest batches for one column: the smallest values of `m` share the `walk`, if there is
/// one, and each larger one gets a run of its own. `walk` comes with the steps it has taken.
fn plan_column<'a>(
    column: Task<'a>,
    symbols: Vec<u64>,
    walk: Option<(Sequence, u64)>,
    asked: Method,
    planner: &Planner,
) -> Vec<Batch<'a>> {
    let alone = |m: u64| {
        Batch::single(column.with_symbols(m), asked, planner)
            .expect("a forced method was tried on each cell")
    };
    let walk = |count: usize| {
        let (sequence, start) = walk?;
        let last = column.with_symbols(symbols[count - 1]);
        (count > 1 && !is_closed(last.problem))
            .then(|| {
                let slowdown = planner.machine.slowdown;
                let terms = count as f64;
                let cost = sequence.cost(last, start, terms, slowdown);
                planner.of_cost(sequence.method(), with_rows(cost, last, terms, slowdown))
            })
            .filter(|estimate| estimate.fits)
    };
    let price = |estimate: &Estimate| {
        if estimate.fits {
            estimate.seconds
        } else {
            REFUSAL_SECONDS
        }
    };

    // A ball's estimates take up to milliseconds each. So find the first hopeless `m` by bisection,
    // and let one estimate refuse it and all larger ones.
    let has_hope = |estimate: Estimate| !is_hopeless(estimate.seconds, estimate.memory);
    let mut singles = Vec::new();
    let mut hopeful = symbols.len();
    if symbols.len() > 2
        && column.problem.is_ball()
        && let last = alone(symbols[symbols.len() - 1]).estimate
        && !has_hope(last)
    {
        hopeful = symbols.partition_point(|&m| has_hope(alone(m).estimate));
        singles.extend(
            symbols[hopeful..]
                .iter()
                .map(|&m| Batch::shared(column.with_symbols(m), vec![m], last)),
        );
    }

    // Try each `count` of values that share the walk, from the most down. The runs of their own
    // only get dearer, so stop once they alone cost more than the best total.
    let mut singles_price = 0.0;
    let mut shared = None;
    let mut best_price = f64::INFINITY;
    for count in (0..=hopeful).rev() {
        let estimate = (count > 0).then(|| walk(count)).flatten();
        let total = singles_price + estimate.as_ref().map_or(0.0, price);
        if (count == 0 || estimate.is_some()) && total < best_price {
            (shared, best_price) = (estimate.map(|estimate| (count, estimate)), total);
        }
        if count == 0 || singles_price >= best_price {
            break;
        }
        let single = alone(symbols[count - 1]);
        singles_price += price(&single.estimate);
        singles.push(single);
    }
    if let Some((count, estimate)) = shared {
        singles.truncate(symbols.len() - count);
        let last = column.with_symbols(symbols[count - 1]);
        singles.push(Batch::shared(last, symbols[..count].to_vec(), estimate));
    }
    singles
}

/// The cost of one walk by `method` for all the ascending `symbols`, of which the task has the last,
/// or `None` if there is no such walk.
fn walk_cost(
    last: Task,
    symbols: &[u64],
    method: Method,
    start: u64,
    slowdown: f64,
) -> Option<Cost> {
    let terms = symbols.len() as f64;
    if method == Method::Rook {
        let sequence = RookSequence::of(last.problem.pattern())?;
        let cost = sequence.cost(last, symbols[0], terms, slowdown);
        return Some(with_rows(cost, as_walked(last), terms, slowdown));
    }
    let sequence = Sequence::of(last.problem).filter(|sequence| sequence.method() == method)?;
    let cost = sequence.cost(last, start, terms, slowdown);
    Some(with_rows(cost, last, terms, slowdown))
}

/// The `cost` of a walk, with that of handing over its `terms`, of which `last` is the largest.
pub fn with_rows(cost: Cost, last: Task, terms: f64, slowdown: f64) -> Cost {
    let bits = last.bits();
    Cost {
        parallel_seconds: cost.parallel_seconds
            + terms * (tree_seconds(bits, slowdown) + MEASURED.table_row),
        shared_bytes: cost.shared_bytes + terms * (bits / 8.0 + 32.0),
        ..cost
    }
}
