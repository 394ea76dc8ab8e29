//! A proved lower bound on a component's permanent. For any doubly stochastic `D` that is zero
//! wherever the written-out board `A` is, by Schrijver and Gurvits and by van der Waerden,
//!
//! ```text
//! ln per A  ≥  Σ D ln(A / D) + max( Σ (1 - D) ln(1 - D),  ln(n! / n^n) )
//! ```
//!
//! `D` must be exactly stochastic. So it is a matching, in whole numbers, of the board with `scale`
//! times the copies, and it is made from the scaled board by rounding and mending.

use super::balance::Balanced;
use crate::arith::real::Interval;
use crate::board::{Board, Columns, Components, Matching};
use crate::error::Result;
use crate::progress::Meter;

/// A visit of the matching's search costs as much as this many in a pass.
const COST_OF_A_VISIT: usize = 8;
const ROWS_BETWEEN_POLLS: usize = 256;

pub fn ln_bound(balanced: &Balanced, passes: usize, meter: Meter) -> Result<f64> {
    let board = &balanced.board;
    let length = board.length();
    let scale = ((1 << 62) / length).clamp(1, 1 << 50);
    let mut flows = Vec::with_capacity(board.cell_count());
    for (row, &copies) in board.row_copies().iter().enumerate() {
        let shares = &balanced.point.shares[board.cells_of(row)];
        flows.extend(
            shares
                .iter()
                .map(|share| (share * (copies * scale) as f64) as u64),
        );
    }
    mend_along_a_tree(board, scale, &mut flows);
    meter.advance(0.3)?;

    let columns = Columns::of(board);
    let mut visits_left = passes * board.cell_count() / COST_OF_A_VISIT;
    let goes_on = &mut |visits: usize| {
        visits_left = visits_left.saturating_sub(visits);
        visits_left > 0 && (visits < 64 || meter.advance(0.0).is_ok())
    };
    let mended = Matching::near(board, &columns, scale, &flows, goes_on);
    meter.advance(0.2)?;
    // One plain matching gives a poor bound, but it always gives one.
    let (matching, scale) = match mended {
        Some(matching) => (matching, scale),
        None => (
            Matching::of(board, &columns).expect("a component has a matching"),
            1,
        ),
    };
    at_matching(board, &matching.flows, scale, meter.part(0.5))
}

/// Gives every line its exact sum by changing only the cells of a heaviest spanning tree, from the
/// leaves inwards. A flow that would fall below zero stops there, and leaves its line wrong.
fn mend_along_a_tree(board: &Board, scale: u64, flows: &mut [u64]) {
    /// A row or a column. With one edge left, the exclusive ors are that edge's cell and far end.
    #[derive(Clone, Default)]
    struct Vertex {
        lack: i128,
        degree: u32,
        cells: u32,
        neighbours: u32,
    }
    let copies = board.row_copies().iter().chain(board.column_copies());
    let mut vertices: Vec<Vertex> = copies
        .map(|&copies| Vertex {
            lack: (copies * scale).into(),
            ..Vertex::default()
        })
        .collect();
    // The cells in order, by the powers of two of their flows.
    let mut by_size = vec![Vec::new(); 65];
    for row in 0..board.rows() {
        for cell in board.cells_of(row) {
            vertices[row].lack -= i128::from(flows[cell]);
            vertices[board.rows() + board.column_of(cell)].lack -= i128::from(flows[cell]);
            by_size[flows[cell].leading_zeros() as usize].push((row as u32, cell as u32));
        }
    }
    let mut components = Components::new(vertices.len());
    for (row, cell) in by_size.into_iter().flatten() {
        let column = (board.rows() + board.column_of(cell as usize)) as u32;
        let count = components.count;
        components.join(row as usize, column as usize);
        if components.count < count {
            for (end, other) in [(row, column), (column, row)] {
                let vertex = &mut vertices[end as usize];
                vertex.degree += 1;
                vertex.cells ^= cell;
                vertex.neighbours ^= other;
            }
        }
    }
    for mut leaf in 0..vertices.len() {
        while vertices[leaf].degree == 1 {
            let removed = std::mem::take(&mut vertices[leaf]);
            let flow = &mut flows[removed.cells as usize];
            let mended = (i128::from(*flow) + removed.lack).clamp(0, u64::MAX.into());
            let parent = &mut vertices[removed.neighbours as usize];
            parent.lack -= mended - i128::from(*flow);
            parent.degree -= 1;
            parent.cells ^= removed.cells;
            parent.neighbours ^= leaf as u32;
            *flow = mended as u64;
            leaf = removed.neighbours as usize;
        }
    }
}

/// The bound for the `D` that spreads each cell's `flow / scale` evenly over its copies.
fn at_matching(board: &Board, flows: &[u64], scale: u64, meter: Meter) -> Result<f64> {
    let mut entropy = Interval::from(0.0);
    let mut vacancies = Interval::from(0.0);
    for (row, &row_copies) in board.row_copies().iter().enumerate() {
        for cell in board.cells_of(row).filter(|&cell| flows[cell] > 0) {
            let column_copies = board.column_copies()[board.column_of(cell)];
            let area = Interval::whole(u128::from(row_copies) * u128::from(column_copies));
            let mass = Interval::whole(flows[cell]) / Interval::whole(scale);
            let density = mass / area;
            entropy = entropy - mass * density.ln();
            if board.entry(cell).bits() > 1 {
                entropy = entropy + mass * Interval::ln_whole(board.entry(cell).magnitude());
            }
            // `(1 - d) ln(1 - d)` is at least `d²/2 - d`, and is above -1e-10 within 1e-12 of 1.
            let rest = Interval::from(1.0) - density;
            vacancies = vacancies
                + match density.upper {
                    ..1e-3 => mass * (density / 2.0 - 1.0),
                    _ if rest.lower < 1e-12 => area * -1e-10,
                    _ => area * rest * rest.ln(),
                };
        }
        if row % ROWS_BETWEEN_POLLS == 0 {
            let rows = ROWS_BETWEEN_POLLS.min(board.rows() - row);
            meter.advance(rows as f64 / board.rows() as f64)?;
        }
    }
    let length = Interval::whole(board.length());
    Ok((entropy + vacancies.max(length.stirling_rest() - length)).lower)
}
