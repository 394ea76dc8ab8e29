//! For each position and symbol, how many words have that symbol there.

use num_bigint::{BigInt, BigUint};
use num_traits::{One, Zero};

use super::count::{permanent_cost, subcount, subpermanent};
use crate::arith::parallel;
use crate::ball::Ball;
use crate::board::{Board, Fraction, bound, decompose};
use crate::check::{self, product_of_powers};
use crate::cost::Cost;
use crate::cost::integers::printing_seconds;
use crate::error::{Error, Result};
use crate::method::prepared::Prepared;
use crate::method::{frontier, glynn};
use crate::names::Method;
use crate::options::Options;
use crate::plan::limits::{excess, require};
use crate::plan::{Advice, Estimate, Planner, require_layout};
use crate::problem::{ColumnsFor, Layout, Problem};
use crate::progress::{Meter, Reporter};

/// A plan this quick is taken without pricing the minors.
const QUICK_SECONDS: f64 = 0.01;
/// A marginal is held in its component, in the whole board and in the result, each time with a header.
const COPIES_OF_A_VALUE: f64 = 3.0;
const HEADER_BYTES: f64 = 80.0;
/// Building a minor and finding its structure, for each of its cells.
const MINOR_CELL_SECONDS: f64 = 1e-7;

/// The result of [`Problem::marginals`].
#[derive(Clone, Debug, PartialEq)]
pub struct Marginals {
    total: Fraction,
    /// Runs of positions that share their values, each with its last position.
    runs: Vec<(u64, Vec<(u64, Fraction)>)>,
}

impl Marginals {
    /// The number of words, or their total weight. Each position's values add up to it.
    pub fn total(&self) -> &Fraction {
        &self.total
    }

    /// The length of a word.
    pub fn positions(&self) -> u64 {
        self.runs.last().map_or(0, |run| run.0)
    }

    /// The symbols at a position, ascending, each with the number or the weight of the words that
    /// have it there. Zeros are left out. Positions and symbols count from 1.
    pub fn at(&self, position: u64) -> &[(u64, Fraction)] {
        let run = self
            .runs
            .get(self.runs.partition_point(|run| run.0 < position));
        run.filter(|_| position > 0).map_or(&[], |run| &run.1)
    }
}

impl Problem {
    /// For each position and symbol, how many words have that symbol there, or their total weight.
    ///
    /// ```
    /// use permball::{Options, Problem};
    ///
    /// // The words are 123, 132 and 213.
    /// let marginals = Problem::new(1, 3).radius(1).marginals(&Options::new())?;
    /// assert_eq!(marginals.at(1), [(1, 2.into()), (2, 1.into())]);
    /// # Ok::<(), permball::Error>(())
    /// ```
    pub fn marginals(&self, options: &Options) -> Result<Marginals> {
        options.require_only("marginals", &[])?;
        self.require_ball("marginals")?;
        let planner = Planner::new(options)?;
        let machine = planner.machine;
        let reporter = Reporter::new(options.callback.clone());
        let meter = reporter.meter();
        require_layout(self, ColumnsFor::Symbols, &machine)?;
        let Layout { board, multipliers } =
            self.layout(self.parameters.radius(), ColumnsFor::Symbols);
        meter.advance(0.0)?;
        let (total, values) = of_board(&board, options, &planner, meter)?;

        let quiet = meter.part(0.0);
        let multipliers: Vec<_> = multipliers
            .into_iter()
            .map(|(base, exponent)| (BigInt::from(base), exponent))
            .collect();
        let powers = multipliers.iter().map(|(base, exponent)| (base, *exponent));
        let denominator = product_of_powers(machine.backend, powers, quiet)?;
        // A permanent tells the copies apart, so it is divided by the ways to do that.
        let labellings = match self.rules.labelled || values.is_empty() {
            true => BigUint::one(),
            false => subcount(self.sorted_word().labelled(true), &options.resources())?,
        };
        let scaled = |value: &BigInt| {
            quiet.advance(0.0)?;
            let (words, _) = check::div_rem(machine.backend, value.magnitude(), &labellings)?;
            Fraction::new(
                BigInt::from_biguint(value.sign(), words),
                denominator.clone(),
            )
        };
        let mut last = 0;
        let mut runs = Vec::new();
        for (row, &positions) in board.row_copies().iter().enumerate() {
            last += positions;
            let cells = board
                .cells_of(row)
                .filter(|&cell| values.get(cell).is_some_and(|value| !value.is_zero()));
            let cells =
                cells.map(|cell| Ok((board.column_of(cell) as u64 + 1, scaled(&values[cell])?)));
            runs.push((last, cells.collect::<Result<_>>()?));
        }
        let total = scaled(&total)?;
        Ok(Marginals { total, runs })
    }
}

/// The board's permanent and the marginal of each cell; or 0 and no values if it has no matching.
fn of_board(
    board: &Board,
    options: &Options,
    planner: &Planner,
    meter: Meter,
) -> Result<(BigInt, Vec<BigInt>)> {
    let Some(parts) = decompose(board) else {
        return Ok((BigInt::ZERO, Vec::new()));
    };
    let machine = &planner.machine;
    let plans: Vec<_> = parts
        .components
        .iter()
        .map(|part| best_plan(part, options, planner))
        .collect();
    let seconds: f64 = plans.iter().map(|plan| plan.0.seconds).sum();
    let work_bytes = plans.iter().map(|plan| plan.0.memory).fold(0.0, f64::max);
    let bits = bound::bits(board);
    let cells = board.cell_count() as f64;
    let cost = (
        seconds + cells * printing_seconds(bits, machine.slowdown),
        work_bytes + cells * COPIES_OF_A_VALUE * (HEADER_BYTES + bits / 8.0),
    );
    require("the table of marginals", cost, machine, Advice::new)?;

    let run = |((estimate, plan), part): (&(Estimate, Prepared<Vec<BigInt>>), &Board)| {
        let parameters = Ball::new(1, part.length(), u64::MAX);
        plan.run(estimate.start(
            parameters,
            machine,
            meter.part(estimate.seconds / (seconds + 1e-9)),
        ))
    };
    let of_parts: Vec<_> = plans
        .iter()
        .zip(&parts.components)
        .map(run)
        .collect::<Result<_>>()?;
    parts.lift_marginals(board, &of_parts, machine.backend, meter.part(0.0))
}

/// The fastest plan that fits, or else the one that comes nearest.
fn best_plan<'a>(
    board: &'a Board,
    options: &'a Options,
    planner: &Planner,
) -> (Estimate, Prepared<'a, Vec<BigInt>>) {
    let setting = planner.setting();
    let priced = |(method, plan): (Method, Option<Prepared<'a, Vec<BigInt>>>)| {
        plan.map(|plan| (planner.of_cost(method, plan.cost), plan))
    };
    let offers = [
        (
            Method::Frontier,
            frontier::prepare_marginals(board, setting),
        ),
        (Method::Glynn, glynn::prepare_marginals(board, setting)),
    ];
    let mut plans: Vec<_> = offers.into_iter().filter_map(priced).collect();
    if !plans
        .iter()
        .any(|plan| plan.0.fits && plan.0.seconds < QUICK_SECONDS)
    {
        let (method, plan) = by_minors(board, options, planner);
        plans.extend(priced((method, Some(plan))));
    }
    let rating = |estimate: &Estimate| match estimate.fits {
        true => (0, estimate.seconds),
        false => (
            1,
            excess(estimate.seconds, estimate.memory, &planner.machine),
        ),
    };
    let better = |best: (Estimate, _), next: (Estimate, _)| {
        if rating(&next.0) < rating(&best.0) {
            next
        } else {
            best
        }
    };
    plans
        .into_iter()
        .reduce(better)
        .expect("the minors always offer a plan")
}

/// One permanent for each cell, which pays where a permanent is very quick, as on a nearly full board.
fn by_minors<'a>(
    board: &'a Board,
    options: &'a Options,
    planner: &Planner,
) -> (Method, Prepared<'a, Vec<BigInt>>) {
    let cells = board.cell_count() as f64;
    // A minor at a corner or in the middle may keep a structure that the others lose, so the dearest
    // of three counts.
    let each = [0, 1, 2]
        .map(|quarters| {
            let row = quarters * board.rows() / 4;
            let cells = board.cells_of(row);
            (row, cells.start + quarters * cells.len() / 3)
        })
        .map(|(row, cell)| permanent_cost(board.minor(row, board.column_of(cell)), planner))
        .into_iter()
        .max_by(|a, b| a.seconds.total_cmp(&b.seconds))
        .expect("there are three");
    let cost = Cost {
        states: each.states,
        primes: each.primes,
        units: cells,
        unit_seconds: each.seconds + MINOR_CELL_SECONDS * cells,
        unit_bytes: each.memory + HEADER_BYTES * cells,
        ..Cost::default()
    };
    let plan = Prepared::new(cost, move |context| {
        let mut values = Vec::new();
        for row in 0..board.rows() {
            let cells: Vec<usize> = board.cells_of(row).collect();
            for group in cells.chunks(context.concurrency) {
                let marginal = |index: usize| {
                    of_cell(
                        board,
                        row,
                        group[index],
                        options,
                        context.meter.part(1.0 / board.cell_count() as f64),
                    )
                };
                values.extend(parallel::try_map(
                    group.len(),
                    parallel::Grain::Any,
                    marginal,
                )?);
            }
        }
        let sum = |row: usize| values[board.cells_of(row)].iter().sum::<BigInt>();
        match (1..board.rows()).all(|row| sum(row) == sum(0)) {
            true => Ok(values),
            false => Err(Error::CheckFailed(
                "the marginals of two rows have different sums".into(),
            )),
        }
    });
    (each.method, plan)
}

/// The part of the permanent in which one given copy of the row is matched in this cell.
pub fn of_cell(
    board: &Board,
    row: usize,
    cell: usize,
    options: &Options,
    meter: Meter,
) -> Result<BigInt> {
    let column = board.column_of(cell);
    let copies = board.column_copies()[column];
    if copies == 0 {
        return Ok(BigInt::ZERO);
    }
    Ok(subpermanent(board.minor(row, column), options, meter)? * board.entry(cell) * copies)
}
