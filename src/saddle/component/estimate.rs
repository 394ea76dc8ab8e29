//! The saddle point for a component with weights and unequal copies, and the rule for its error.
//!
//! The copies of a line are its mass in [`Covariance`], which loses nothing. With the scaled board
//! `B` written out to `n` rows,
//!
//! ```text
//! ln per A ≈ (the minimum of the scaling's function) + ln(n! / n^n) + first + second
//! ```
//!
//! Take each `B_ij` as a conductance. The resistance between a row and a column exceeds that in a
//! full board by `ρ_ij = Y_ii + Z_jj - 2 X_ij`. The expansion is one in powers of ρ, and the terms
//! left out are of the order of `Σ B_ij |ρ_ij|³`. So the rule sees heavy entries and narrow necks
//! alike. It adds terms for a nearly full board, for flows round loops, and for rounding.

use ndarray::{Array1, Array2};

use super::balance::Balanced;
use crate::arith::real::Interval;
use crate::error::Result;
use crate::progress::Meter;
use crate::saddle::corrections::Covariance;

/// The terms left out are less than this times `Σ B_ij |ρ_ij|³ + Q / n²`, where `Q` is the trace of
/// `Y`. A test in this folder measures it.
const REMAINDER_RULE: f64 = 1.0;
/// A line in which `Σ B_ij²` is larger has too few entries that matter.
const SPARSE: f64 = 0.25;
/// With more resistance than this between two rows, flows are too far from continuous.
const MOST_RESISTANCE: f64 = 1.0;
/// A scaling that is further off than this was not found.
const MOST_IMBALANCE: f64 = 1e-8;

pub fn ln_permanent(balanced: &Balanced, meter: Meter) -> Result<Option<Interval>> {
    let Balanced { board, point } = balanced;
    let [rows, columns] = [board.row_copies(), board.column_copies()]
        .map(|copies| Array1::from_iter(copies.iter().map(|&count| count as f64)));
    let cells = || {
        (0..board.rows()).flat_map(|row| {
            let columns = &columns;
            board.cells_of(row).map(move |cell| {
                let column = board.column_of(cell);
                (row, column, point.shares[cell] / columns[column])
            })
        })
    };
    let mut squares = vec![0.0; board.rows() + board.columns()];
    for (row, column, entry) in cells() {
        squares[row] += columns[column] * entry * entry;
        squares[board.rows() + column] += rows[row] * entry * entry;
    }
    if point.imbalance > MOST_IMBALANCE || squares.iter().any(|&square| square > SPARSE) {
        return meter.advance(1.0).map(|()| None);
    }
    let mut b = Array2::zeros((board.rows(), board.columns()));
    cells().for_each(|(row, column, entry)| b[[row, column]] = entry);
    let length = Interval::whole(board.length());
    let n = length.middle();
    let Some(g) = Covariance::of(&b, [&rows, &columns], n, meter)? else {
        return Ok(None);
    };
    let found = g.corrections(Array1::zeros(rows.len()), Array1::zeros(columns.len()), 0.0);
    if found.resistance > MOST_RESISTANCE {
        return Ok(None);
    }

    let cubes = cells().map(|(i, j, entry)| {
        let excess = g.y[[i, i]] + g.z[[j, j]] - 2.0 * g.x[[i, j]];
        rows[i] * columns[j] * entry * excess.abs().powi(3)
    });
    let trace = g.y.diag().dot(&rows).abs();
    let remainder = REMAINDER_RULE * (cubes.sum::<f64>() + trace / (n * n));
    // The flow round a loop is whole, and its variance is at least `1 / (4 · resistance)`.
    let loops = 8.0 * (-4.0 / found.resistance).exp();
    // The inverse magnifies errors by up to `1 + Q`, and `second` cancels terms of up to `Q³ / n`.
    let noise = point.imbalance + point.noise + squares.len() as f64 * f64::EPSILON;
    let magnified = 4.0 * noise * (1.0 + trace);
    let rounding = magnified * (1.0 + trace.powi(3) / n + n * noise)
        + 4.0 * f64::EPSILON * (point.size + n * (1.0 + n.ln()));
    let error = remainder + loops + rounding;
    let corrections = Interval::within(found.first + found.second, error);
    let ln = length.stirling_rest() - length + point.value + corrections;
    Ok(ln.radius().is_finite().then_some(ln))
}
