//! A page is the cells that are worked on at once. This decides how many those are, and which walks
//! go on into the next page.

use std::iter::Peekable;

use super::batches::{Columns, column_of};
use crate::ball::Ball;
use crate::cost::integers::answer_bytes;
use crate::machine::Machine;
use crate::options::Options;
use crate::plan::Planner;
use crate::problem::{Rules, Task};
use crate::state::count_vectors;

const MAX_CELLS: usize = 1 << 14;
/// The bytes for a cell's plan and its entries in the schedule.
const CELL_BYTES: f64 = 600.0;
/// A page ends once its rows take this many bytes, or as many as a walk's vector if that is more.
/// Starting the page's walk is then a small part of its work.
const USUAL_BYTES: f64 = (8u64 << 20) as f64;
/// The rows of a page, the printing of one row, and a column's bookmarks may each take this share
/// of the memory.
const SHARE: f64 = 1.0 / 16.0;

/// What it takes to hold a walk's vector modulo all its primes.
fn vector_bytes(task: Task) -> f64 {
    let states = |band| count_vectors::estimate(task.problem.lambda(), band);
    8.0 * task.primes() * task.problem.band().map_or(f64::INFINITY, states)
}

/// Takes the next page, of at least one cell. Also returns a planner with the memory that the
/// page's rows leave.
pub fn take(
    rest: &mut Peekable<impl Iterator<Item = (u64, Ball)>>,
    rules: &Rules,
    options: &Options,
    mut planner: Planner,
) -> (Vec<(u64, Ball)>, Planner) {
    let most = SHARE * planner.machine.memory;
    let mut page = Vec::new();
    let mut rows = 0.0;
    let mut printing = 0.0f64;
    while page.len() < MAX_CELLS
        && let Some(&(index, cell)) = rest.peek()
    {
        let task = options.task(rules.ball(cell));
        // A cell too long to print will be refused, and so takes no memory.
        let bits = Some(task.bits())
            .filter(|&bits| answer_bytes(bits) <= planner.machine.memory)
            .unwrap_or(0.0);
        let more_rows = rows + CELL_BYTES + bits / 8.0 * if rules.sphere { 2.0 } else { 1.0 };
        let is_full =
            more_rows > most || (more_rows > USUAL_BYTES && more_rows > vector_bytes(task));
        if !page.is_empty() && (is_full || printing.max(answer_bytes(bits)) > most) {
            break;
        }
        (rows, printing) = (more_rows, printing.max(answer_bytes(bits)));
        page.push((index, cell));
        rest.next();
    }
    // A lone cell's estimate covers its own answer.
    if page.len() > 1 {
        planner.machine = Machine {
            memory: planner.machine.memory - rows - printing,
            ..planner.machine
        };
    }
    (page, planner)
}

/// The columns whose walks come into this page from the last, or go on to the `next` cell.
pub fn carried(
    mut before: Columns,
    page: &[(u64, Ball)],
    next: Option<Ball>,
    rules: &Rules,
    options: &Options,
    planner: &Planner,
) -> Columns {
    let columns = |cell: Ball| rules.terms(cell).map(column_of);
    before.retain(|key, _| columns(page[0].1).any(|first| first == *key));
    for column in before.values_mut() {
        if !std::mem::take(&mut column.is_restored) {
            column.start = column.bookmarks.settle();
        }
    }
    for problem in next.into_iter().flat_map(|next| rules.terms(next)) {
        let goes_on = columns(page[page.len() - 1].1).any(|last| last == column_of(problem));
        let bytes = vector_bytes(options.task(problem));
        if goes_on && bytes <= SHARE * planner.machine.memory {
            before.entry(column_of(problem)).or_default().bytes = bytes;
        }
    }
    before
}
