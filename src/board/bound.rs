//! A proved upper bound on a board's permanent, which fixes the number of primes.
//!
//! A *line* is a row or a column. For a square matrix of nonnegative entries, Soules's bound is
//!
//! ```text
//! per A ≤ Π over the rows of Σ_k (a_k − a_(k+1)) · k!^(1/k)
//! ```
//!
//! where `a_k` is the row's k-th largest entry. On zeros and ones that is Bregman's bound. It holds
//! by columns too, and after any scaling of the lines. A rectangle that has `s` spare columns
//! becomes square with `s` more rows whose entries are all `t`. They multiply its permanent by
//! `s! · t^s`.

use std::f64::consts::LN_2;
use std::sync::LazyLock;

use num_bigint::BigInt;

use super::cells::Board;
use super::columns::Columns;
use crate::arith::real::factorial::ln_factorial;
use crate::arith::real::sum::CompensatedSum;

/// Scaling is tried where the logarithms of the entries differ by more than this.
const WIDE_SPREAD: f64 = 5.0;

/// `|permanent| < 2^bits`, and `bits` is at least 1.
pub fn bits(board: &Board) -> f64 {
    (ln_bound(board) / LN_2).max(1.0)
}

/// A strict upper bound on the logarithm of the permanent of the entries' absolute values. It may
/// be minus infinity if that permanent is 0.
pub fn ln_bound(board: &Board) -> f64 {
    let lines = Lines::of(board);
    let by_rows = lines.row_factors(&[], soules);
    if !board.is_square() {
        return lines.rectangle(&by_rows);
    }
    let by_columns = lines.column_factors(&[], None, soules);
    let plain = lines
        .total(&by_rows, &[], &[])
        .min(lines.total(&[], &by_columns, &[]));
    if lines.largest - lines.least <= WIDE_SPREAD || plain == f64::NEG_INFINITY {
        return plain;
    }
    plain.min(lines.scaled(&by_rows, &by_columns))
}

/// As [`ln_bound`] for a square board, by rows after column `j` is divided by `exp(columns[j])`
/// and by columns after row `i` is divided by `exp(rows[i])`. Any finite numbers give a bound.
pub fn ln_scaled_bound(board: &Board, rows: &[f64], columns: &[f64]) -> f64 {
    Lines::of(board).scaled(rows, columns)
}

/// The logarithm of the absolute value of a nonzero integer, with a relative error under 2^-50.
pub fn ln_magnitude(entry: &BigInt) -> f64 {
    let mut limbs = entry.iter_u64_digits();
    let high = limbs.next_back().unwrap_or(0) as f64;
    match limbs.next_back() {
        None => high.ln(),
        Some(low) => (high * 2f64.powi(64) + low as f64).ln() + 64.0 * LN_2 * limbs.len() as f64,
    }
}

/// The logarithm of each entry of a line, and how many copies the line has of it.
type Line = [(f64, u64)];

/// The logarithm of a line's factor in Soules's bound. No term of the sum is negative, so upper
/// bounds on the roots serve. The factor grows with each entry and is homogeneous, so an error in
/// the entries' logarithms moves the result by no more than itself.
fn soules(line: &mut Line) -> f64 {
    fn root(count: u64) -> f64 {
        (ln_factorial(count as f64).1 / count.max(1) as f64).exp()
    }
    static ROOTS: LazyLock<Vec<f64>> = LazyLock::new(|| (0..256).map(root).collect());
    let root = |count: u64| match count {
        0..256 => ROOTS[count as usize],
        _ => root(count),
    };
    line.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let Some(&(largest, _)) = line.first() else {
        return f64::NEG_INFINITY;
    };
    let mut sum = 0.0;
    let mut count = 0;
    let mut level = 1.0;
    let mut last = largest;
    for &(log, copies) in &*line {
        if log < last {
            let next = (log - largest).exp().min(level);
            sum += (level - next) * root(count);
            level = next;
            last = log;
        }
        count += copies;
    }
    largest + (sum + level * root(count)).ln()
}

/// The logarithm of the sum of a line.
fn ln_sum(line: &mut Line) -> f64 {
    let logs = line.iter().map(|entry| entry.0);
    let largest = logs.fold(f64::NEG_INFINITY, f64::max);
    let terms = line
        .iter()
        .map(|&(log, copies)| (log - largest).exp() * copies as f64);
    largest + terms.sum::<f64>().ln()
}

/// A board with the logarithms of its entries. An empty list of logarithms stands for zeros.
struct Lines<'a> {
    board: &'a Board,
    columns: Columns,
    logs: Vec<f64>,
    least: f64,
    largest: f64,
}

fn at(logs: &[f64], index: usize) -> f64 {
    logs.get(index).copied().unwrap_or(0.0)
}

impl<'a> Lines<'a> {
    fn of(board: &'a Board) -> Self {
        let weighted = if board.is_unweighted() {
            0
        } else {
            board.cell_count()
        };
        let logs: Vec<f64> = (0..weighted)
            .map(|cell| ln_magnitude(board.entry(cell)))
            .collect();
        Self {
            board,
            columns: Columns::of(board),
            least: logs.iter().copied().fold(at(&logs, 0), f64::min),
            largest: logs.iter().copied().fold(0.0, f64::max),
            logs,
        }
    }

    /// The `factor` of each row, after the columns are divided by `exp(divisors)`.
    fn row_factors(&self, divisors: &[f64], factor: fn(&mut Line) -> f64) -> Vec<f64> {
        let mut line = Vec::new();
        let of_row = |row| {
            line.clear();
            line.extend(self.board.cells_of(row).map(|cell| {
                let column = self.board.column_of(cell);
                let log = at(&self.logs, cell) - at(divisors, column);
                (log, self.board.column_copies()[column])
            }));
            line.retain(|entry| entry.1 > 0);
            factor(&mut line)
        };
        (0..self.board.rows()).map(of_row).collect()
    }

    /// The same for each column, with the `padding` added to it.
    fn column_factors(
        &self,
        divisors: &[f64],
        padding: Option<(f64, u64)>,
        factor: fn(&mut Line) -> f64,
    ) -> Vec<f64> {
        let mut line = Vec::new();
        let of_column = |column| {
            line.clear();
            line.extend(self.columns.column(column).map(|(row, cell)| {
                let log = at(&self.logs, cell) - at(divisors, row);
                (log, self.board.row_copies()[row])
            }));
            line.retain(|entry| entry.1 > 0);
            line.extend(padding);
            factor(&mut line)
        };
        (0..self.board.columns()).map(of_column).collect()
    }

    fn scaled(&self, rows: &[f64], columns: &[f64]) -> f64 {
        let by_rows = self.total(&self.row_factors(columns, soules), columns, &[]);
        let by_columns = self.total(rows, &self.column_factors(rows, None, soules), &[]);
        by_rows.min(by_columns)
    }

    /// The least of the product of the rows' sums and the two bounds on the padded board.
    fn rectangle(&self, by_rows: &[f64]) -> f64 {
        let height = self.board.length();
        let width: u64 = self.board.column_copies().iter().sum();
        let spare = width - height;
        let orders = -ln_factorial(spare as f64).0;
        let full_rows = spare as f64 * ln_factorial(width as f64).1 / width as f64;
        let least = self
            .total(&self.row_factors(&[], ln_sum), &[], &[])
            .min(self.total(by_rows, &[], &[full_rows, orders]));
        if height == 0 || least == f64::NEG_INFINITY {
            return least;
        }
        // The padding gets the mean entry of a typical column.
        let mut sums = self.column_factors(&[], None, ln_sum);
        sums.retain(|sum| sum.is_finite());
        let padding = sums.iter().sum::<f64>() / sums.len() as f64 - (height as f64).ln();
        let by_columns = self.column_factors(&[], Some((padding, spare)), soules);
        least.min(self.total(&[], &by_columns, &[-(spare as f64) * padding, orders]))
    }

    /// The sum of the logarithms of every copy of every line and of `others`, rounded up.
    ///
    /// A line's factor comes from logarithms no larger than `reach` and from a sum of no more than
    /// `longest` terms. Each such operation is allowed an error of 2^-48, which is 16 units in the
    /// last place. The compensated sum of under 2^32 terms errs by under 2^-42 of their `size`.
    fn total(&self, rows: &[f64], columns: &[f64], others: &[f64]) -> f64 {
        let terms = (rows.iter().zip(self.board.row_copies()))
            .chain(columns.iter().zip(self.board.column_copies()))
            .chain(others.iter().zip(std::iter::repeat(&1)))
            .filter(|term| *term.1 > 0);
        let mut running = CompensatedSum::default();
        let mut sum = 0.0;
        let mut size = 1.0;
        let mut count = 0.0;
        for (&log, &copies) in terms {
            if log == f64::NEG_INFINITY {
                return log;
            }
            sum = running.add(log * copies as f64);
            size += (log.abs() + 1.0) * copies as f64;
            count += copies as f64;
        }
        let finite = rows.iter().chain(columns).filter(|log| log.is_finite());
        let reach = finite.fold(self.largest + 64.0, |reach, log| reach.max(log.abs()));
        let longest = self.board.rows().max(self.board.columns()) as f64;
        sum + (128.0 * size + (4.0 * reach + longest) * count) * 2f64.powi(-48)
    }
}

#[cfg(test)]
mod tests {
    use num_traits::Signed;

    use super::*;
    use crate::board::testing::{dense, permanent, small_boards};

    #[test]
    fn the_bound_holds_at_every_size_of_entry() {
        for (index, board) in small_boards(1500).enumerate() {
            let mut cells = Vec::new();
            for row in 0..board.rows() {
                for (column, entry) in board.row(row) {
                    let shift = [0, 40 * (row + column), 997 * (row * column % 3)][index % 3];
                    cells.push((row, column, entry.abs() << shift));
                }
            }
            let board = board.with_cells(cells);
            let exact = permanent(&board);
            assert!(bits(&board) >= 1.0 && bits(&board).is_finite(), "{board:?}");
            assert!(ln_magnitude(&exact) / LN_2 < bits(&board), "{board:?}");
        }
    }

    #[test]
    fn the_bound_is_tight_on_full_boards_and_on_scaled_ones() {
        let full = Board::new(vec![1_000_000], vec![1_000_000], [(0, 0, (-3).into())]);
        let exact: f64 = (1..=1_000_000).map(|k| (3.0 * f64::from(k)).log2()).sum();
        assert!((exact..exact + 0.1).contains(&bits(&full)));
        let wide = Board::new(vec![10], vec![1000], [(0, 0, 1.into())]);
        let exact: f64 = (991..=1000).map(|k| f64::from(k).log2()).sum();
        assert!((exact..exact + 0.1).contains(&bits(&wide)));
        let scaled = dense(5, 5, |row, column| 1 << (7 * row + 8 * column));
        let exact = ln_magnitude(&permanent(&scaled)) / LN_2;
        assert!((exact..exact + 0.1).contains(&bits(&scaled)));
    }
}
