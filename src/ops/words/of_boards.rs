//! Exact samples from a board, by weight. Each component is drawn by itself.
//!
//! A seed must keep its words, so the way to draw a component follows from the board alone, by the
//! fixed numbers below.

use std::ops::ControlFlow;

use num_bigint::BigInt;

use super::random::Random;
use crate::arith::parallel;
use crate::ball::Ball;
use crate::board::{Board, decompose};
use crate::cost::{MEASURED, Setting};
use crate::error::{Error, Result};
use crate::method::frontier;
use crate::method::prepared::Prepared;
use crate::names::Method;
use crate::ops::count::{permanent_cost, subpermanent};
use crate::ops::marginals::of_cell;
use crate::options::Options;
use crate::plan::limits::require;
use crate::plan::{Advice, Planner, require_layout};
use crate::problem::{ColumnsFor, Problem};
use crate::progress::{Meter, Reporter};

/// Rejection serves a board without weights whose lines are all at least half full, and whose rows
/// lack at most this many cells on average. It then takes at most about 4 to that power tries.
const MOST_ZEROS_A_ROW: f64 = 8.0;
/// The frontier walk serves up to this many states, and beyond on a board too long for the minors.
const MOST_STATES: f64 = 4e6;
const SHORT_LENGTH: u64 = 40;
const POSITION_BYTES: f64 = 100.0;
/// About how many symbols are drawn together.
const BATCH_SYMBOLS: u64 = 1 << 16;

/// How the words of one component are drawn. `W` is the frontier's sampler, or first its plan.
enum Way<W> {
    /// Shuffle until every position has an allowed symbol.
    Rejection,
    Frontier(W),
    /// Draw each position in turn by the permanents of its minors.
    Minors,
}

/// The average number of forbidden copies a position, if every line is at least half full.
fn zeros_a_row(board: &Board) -> Option<f64> {
    let n = board.length();
    let mut of_columns = vec![0; board.columns()];
    let mut zeros = 0.0;
    for (row, &positions) in board.row_copies().iter().enumerate() {
        let mut allowed = 0;
        for (column, _) in board.row(row) {
            allowed += board.column_copies()[column];
            of_columns[column] += positions;
        }
        if 2 * allowed < n {
            return None;
        }
        zeros += positions as f64 * (n - allowed) as f64;
    }
    of_columns
        .iter()
        .all(|&allowed| 2 * allowed >= n)
        .then_some(zeros / n as f64)
}

/// The way for a component, with its seconds to start, its seconds a word, and its bytes.
fn choose<'a>(
    board: &'a Board,
    planner: &Planner,
) -> (Way<Prepared<'a, frontier::Sampler>>, [f64; 3]) {
    let n = board.length() as f64;
    let each = MEASURED.word_position * n;
    if board.is_unweighted()
        && let Some(zeros) = zeros_a_row(board).filter(|&zeros| zeros <= MOST_ZEROS_A_ROW)
    {
        return (Way::Rejection, [0.0, each * zeros.exp(), 0.0]);
    }
    let setting = Setting {
        memory: f64::MAX,
        ..planner.setting()
    };
    let is_suited = |plan: &Prepared<_>| {
        plan.cost.states <= MOST_STATES
            || (board.length() > SHORT_LENGTH && plan.cost.total_seconds().is_finite())
    };
    if let Some(plan) = frontier::prepare_sampler(board, setting).filter(is_suited) {
        let estimate = planner.of_cost(Method::Frontier, plan.cost);
        return (
            Way::Frontier(plan),
            [estimate.seconds, each * n.sqrt(), estimate.memory],
        );
    }
    // The minors shrink, so all those of a word take about as long as `n` of the largest.
    let count = permanent_cost(board.clone(), planner);
    let building = MEASURED.word_position * n * n * board.cell_count() as f64;
    (
        Way::Minors,
        [
            0.0,
            n * count.seconds + building,
            count.memory * planner.machine.threads as f64,
        ],
    )
}

/// Gives `each` so many words of a problem that has a board, unequal copies or single entries. The
/// time limit covers the first `priced` of them.
pub fn sample(
    problem: &Problem,
    seed: u64,
    [count, priced]: [u64; 2],
    options: &Options,
    each: &mut dyn FnMut(&[u64]) -> ControlFlow<()>,
) -> Result<()> {
    let planner = Planner::new(options)?;
    let machine = &planner.machine;
    let reporter = Reporter::new(options.callback.clone());
    require_layout(problem, ColumnsFor::Symbols, machine)?;
    problem.cells.require_nonnegative("sample")?;
    let board = problem
        .layout(problem.parameters.radius(), ColumnsFor::Symbols)
        .board;
    let parts = decompose(&board).ok_or_else(|| {
        Error::InvalidInput("there is no word to sample: no word fits this board".into())
    })?;
    let n = board.length();
    let chosen: Vec<_> = parts
        .components
        .iter()
        .map(|part| choose(part, &planner))
        .collect();
    let [starting, drawing, bytes] =
        [0, 1, 2].map(|figure| chosen.iter().map(|way| way.1[figure]).sum::<f64>());
    let drawing = drawing + MEASURED.word_position * n as f64;
    let cost = |count: u64| {
        (
            starting + count as f64 * drawing,
            bytes + POSITION_BYTES * n as f64,
        )
    };
    require("sampling from this board", cost(priced), machine, || {
        Advice::new().smaller("--count ", priced, |count| {
            machine.allows(cost(count).0, cost(count).1)
        })
    })?;

    let meter = reporter.meter().part(1.0 / (cost(count).0 + 1e-9));
    let start = |((way, [seconds, ..]), part): ((Way<Prepared<_>>, [f64; 3]), &Board)| {
        Ok(match way {
            Way::Rejection => Way::Rejection,
            Way::Minors => Way::Minors,
            Way::Frontier(plan) => {
                let estimate = planner.of_cost(Method::Frontier, plan.cost);
                let parameters = Ball::new(1, part.length(), u64::MAX);
                Way::Frontier(plan.run(estimate.start(parameters, machine, meter.part(seconds)))?)
            }
        })
    };
    let ways: Vec<Way<frontier::Sampler>> = chosen
        .into_iter()
        .zip(&parts.components)
        .map(start)
        .collect::<Result<_>>()?;
    let draw = |index: u64| {
        let mut random = Random::new(seed, index);
        let mut samples = Vec::new();
        for (way, part) in ways.iter().zip(&parts.components) {
            samples.push(match way {
                Way::Rejection => by_rejection(part, &mut random, meter.part(0.0))?,
                Way::Frontier(sampler) => sampler.draw(&mut || random.limb()),
                Way::Minors => by_minors(part, &mut random, options, meter.part(0.0))?,
            });
        }
        meter.advance(drawing)?;
        let mut word = parts.lift_sample(&board, &samples, &mut || random.limb());
        word.iter_mut().for_each(|column| *column += 1);
        Ok(word)
    };
    let batch = (BATCH_SYMBOLS / (n + 64)).max(1);
    for first in (0..count).step_by(batch as usize) {
        let len = batch.min(count - first) as usize;
        let words = parallel::try_map(len, parallel::Grain::Any, |index| {
            draw(first + index as u64)
        })?;
        if words.iter().any(|word| each(word).is_break()) {
            break;
        }
    }
    Ok(())
}

/// The index of each line, as often as it has copies.
fn spelled_out(copies: &[u64]) -> Vec<u64> {
    let repeated = |(line, &copies): (u64, &u64)| std::iter::repeat_n(line, copies as usize);
    (0..).zip(copies).flat_map(repeated).collect()
}

/// A try is a shuffle by Fisher and Yates, which stops at its first forbidden cell.
fn by_rejection(board: &Board, random: &mut Random, meter: Meter) -> Result<Vec<u64>> {
    let rows = spelled_out(board.row_copies());
    let mut word = spelled_out(board.column_copies());
    loop {
        meter.advance(0.0)?;
        let fits = (0..word.len()).all(|position| {
            let other = position + random.index(word.len() - position);
            word.swap(position, other);
            board
                .cell_at(rows[position] as usize, word[position] as usize)
                .is_some()
        });
        if fits {
            return Ok(word);
        }
    }
}

fn by_minors(
    board: &Board,
    random: &mut Random,
    options: &Options,
    meter: Meter,
) -> Result<Vec<u64>> {
    let mut rest = board.clone();
    let mut total = subpermanent(board.clone(), options, meter)?;
    let mut word = Vec::new();
    // A minor drops the lines that are used up, so its first row is always the next to be drawn.
    let mut columns: Vec<u64> = (0..board.columns() as u64).collect();
    while rest.rows() > 0 {
        let mut point = BigInt::from(random.below(total.magnitude()));
        let mut chosen = None;
        for cell in rest.cells_of(0) {
            let weight = of_cell(&rest, 0, cell, options, meter)?;
            if point < weight {
                chosen = Some((cell, weight));
                break;
            }
            point -= weight;
        }
        let (cell, weight) = chosen.ok_or_else(|| {
            Error::CheckFailed("the minors do not add up to the permanent".into())
        })?;
        let column = rest.column_of(cell);
        let copies = rest.column_copies()[column];
        total = weight / rest.entry(cell) / copies;
        word.push(if copies == 1 {
            columns.remove(column)
        } else {
            columns[column]
        });
        rest = rest.minor(0, column);
    }
    Ok(word)
}

/// Replaces each symbol of a word by one of its copies' positions in the sorted word, from 1. Every
/// way to do so is equally likely.
pub fn number_copies(word: &[u64], random: &mut Random) -> Vec<u64> {
    let mut positions: Vec<usize> = (0..word.len()).collect();
    positions.sort_by_key(|&position| word[position]);
    for copies in positions.chunk_by_mut(|&a, &b| word[a] == word[b]) {
        for last in 1..copies.len() {
            copies.swap(last, random.index(last + 1));
        }
    }
    let mut numbered = vec![0; word.len()];
    for (number, position) in (1..).zip(positions) {
        numbered[position] = number;
    }
    numbered
}
