//! The form in which the methods take a matrix.

use num_bigint::BigInt;

/// A sparse matrix of integers, each row and column of which stands for some number of equal
/// *copies*. Its permanent is that of the matrix with all copies written out: the sum, over the
/// one-to-one maps from the rows' copies to the columns' copies, of the product of the entries.
///
/// The rows have no more copies in all than the columns.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Board {
    row_copies: Vec<u64>,
    column_copies: Vec<u64>,
    /// Row `i` has the cells from `starts[i]` up to `starts[i + 1]`, by ascending column.
    starts: Vec<usize>,
    columns: Vec<u32>,
    /// The entry of each cell, none of them zero; or empty if all are 1.
    entries: Vec<BigInt>,
}

static ONE: BigInt = BigInt::ONE;

impl Board {
    /// From the row, column and entry of each cell, in ascending order. Zeros are dropped.
    pub fn new(
        row_copies: Vec<u64>,
        column_copies: Vec<u64>,
        cells: impl IntoIterator<Item = (usize, usize, BigInt)>,
    ) -> Self {
        let mut starts = vec![0; row_copies.len() + 1];
        let mut columns = Vec::new();
        let mut entries = Vec::new();
        for (row, column, entry) in cells.into_iter().filter(|cell| cell.2 != BigInt::ZERO) {
            if entry != ONE || !entries.is_empty() {
                entries.resize(columns.len(), BigInt::ONE);
                entries.push(entry);
            }
            starts[row + 1] += 1;
            columns.push(column as u32);
        }
        for row in 0..row_copies.len() {
            starts[row + 1] += starts[row];
        }
        Self {
            row_copies,
            column_copies,
            starts,
            columns,
            entries,
        }
    }

    /// A board with the same copies and other cells.
    pub fn with_cells(&self, cells: impl IntoIterator<Item = (usize, usize, BigInt)>) -> Self {
        Self::new(self.row_copies.clone(), self.column_copies.clone(), cells)
    }

    /// The given rows and columns in the given order, with 1 for each nonzero entry.
    pub fn support(&self, rows: &[u32], columns: &[u32]) -> Self {
        let mut ranks = vec![u32::MAX; self.columns()];
        for (rank, &column) in columns.iter().enumerate() {
            ranks[column as usize] = rank as u32;
        }
        let pick = |copies: &[u64], lines: &[u32]| {
            lines.iter().map(|&line| copies[line as usize]).collect()
        };
        let mut support = Self {
            row_copies: pick(&self.row_copies, rows),
            column_copies: pick(&self.column_copies, columns),
            starts: Vec::with_capacity(rows.len() + 1),
            columns: Vec::with_capacity(self.cell_count()),
            entries: Vec::new(),
        };
        support.starts.push(0);
        for &row in rows {
            let start = support.columns.len();
            let old = self.columns[self.cells_of(row as usize)].iter();
            let new = old.map(|&column| ranks[column as usize]);
            support.columns.extend(new.filter(|&rank| rank != u32::MAX));
            support.columns[start..].sort_unstable();
            support.starts.push(support.columns.len());
        }
        support
    }

    /// The board less one copy of a row and one of a column, which must each have one. A line that
    /// has no copy left is removed, so the numbers of the later ones fall by 1.
    pub fn minor(&self, row: usize, column: usize) -> Self {
        let less_one = |copies: &[u64], line: usize| {
            let mut copies = copies.to_vec();
            copies[line] -= 1;
            let removed = if copies[line] == 0 { line } else { usize::MAX };
            if removed == line {
                copies.remove(line);
            }
            let renumber = move |old| (old != removed).then(|| old - usize::from(old > removed));
            (copies, renumber)
        };
        let (row_copies, new_row) = less_one(&self.row_copies, row);
        let (column_copies, new_column) = less_one(&self.column_copies, column);
        let cells = (0..self.rows()).flat_map(|row| {
            self.row(row).filter_map(move |(column, entry)| {
                Some((new_row(row)?, new_column(column)?, entry.clone()))
            })
        });
        Self::new(row_copies, column_copies, cells)
    }

    /// The number of rows, counting copies. That is the length of a word.
    pub fn length(&self) -> u64 {
        self.row_copies.iter().sum()
    }

    pub fn row_copies(&self) -> &[u64] {
        &self.row_copies
    }

    pub fn column_copies(&self) -> &[u64] {
        &self.column_copies
    }

    /// The number of rows, not counting their copies.
    pub fn rows(&self) -> usize {
        self.row_copies.len()
    }

    /// The number of columns, not counting their copies.
    pub fn columns(&self) -> usize {
        self.column_copies.len()
    }

    /// The number of nonzero cells. They are numbered row by row.
    pub fn cell_count(&self) -> usize {
        self.columns.len()
    }

    /// The numbers of a row's cells.
    pub fn cells_of(&self, row: usize) -> std::ops::Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    pub fn column_of(&self, cell: usize) -> usize {
        self.columns[cell] as usize
    }

    /// The number of the cell in a row and a column, unless its entry is zero.
    pub fn cell_at(&self, row: usize, column: usize) -> Option<usize> {
        let index = self.columns[self.cells_of(row)].binary_search(&(column as u32));
        Some(self.starts[row] + index.ok()?)
    }

    pub fn entry(&self, cell: usize) -> &BigInt {
        self.entries.get(cell).unwrap_or(&ONE)
    }

    /// The column and the entry of each nonzero cell of a row.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, &BigInt)> + Clone {
        self.cells_of(row)
            .map(|cell| (self.column_of(cell), self.entry(cell)))
    }

    /// Whether every nonzero entry is 1.
    pub fn is_unweighted(&self) -> bool {
        self.entries.is_empty()
    }

    /// Whether the rows have as many copies in all as the columns.
    pub fn is_square(&self) -> bool {
        self.row_copies.iter().sum::<u64>() == self.column_copies.iter().sum::<u64>()
    }
}

#[cfg(test)]
mod tests {
    use crate::board::testing::{marginals, permanent, small_boards};

    #[test]
    fn minors_give_the_marginals() {
        for board in small_boards(200) {
            let expected = marginals(&board);
            for row in (0..board.rows()).filter(|&row| board.row_copies[row] > 0) {
                for (cell, (column, entry)) in board.cells_of(row).zip(board.row(row)) {
                    let copies = board.column_copies[column];
                    if copies > 0 {
                        let part = permanent(&board.minor(row, column)) * entry * copies;
                        assert_eq!(part, expected[cell], "{board:?}");
                    }
                }
            }
        }
    }
}
