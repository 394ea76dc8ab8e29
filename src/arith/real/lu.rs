//! Linear systems in doubles, by Gaussian elimination with partial pivoting.

use rayon::prelude::*;

/// Entries a parallel task.
const TASK_ENTRIES: usize = 1 << 15;

pub struct Lu {
    /// The multipliers below the diagonal, and the upper factor from it on.
    rows: Vec<Vec<f64>>,
    /// The row that each step swapped in.
    swaps: Vec<usize>,
}

impl Lu {
    /// A singular matrix gives solutions that are not finite. Columns of zeros cost nothing.
    pub fn new(mut rows: Vec<Vec<f64>>) -> Self {
        let (size, mut swaps) = (rows.len(), Vec::new());
        for k in 0..size {
            let largest = (k..size).max_by(|&a, &b| rows[a][k].abs().total_cmp(&rows[b][k].abs()));
            swaps.push(largest.unwrap_or(k));
            rows.swap(k, swaps[k]);
            let (done, rest) = rows.split_at_mut(k + 1);
            let pivot = &done[k][k..];
            rest.par_iter_mut()
                .with_min_len(TASK_ENTRIES / pivot.len() + 1)
                .for_each(|row| {
                    let factor = row[k] / pivot[0];
                    row[k] = factor;
                    if factor != 0.0 {
                        row[k + 1..]
                            .iter_mut()
                            .zip(&pivot[1..])
                            .for_each(|(x, p)| *x -= factor * p);
                    }
                });
        }
        Self { rows, swaps }
    }

    pub fn solve(&self, mut x: Vec<f64>) -> Vec<f64> {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        self.swaps
            .iter()
            .enumerate()
            .for_each(|(k, &other)| x.swap(k, other));
        for (k, row) in self.rows.iter().enumerate() {
            x[k] -= dot(&row[..k], &x);
        }
        for (k, row) in self.rows.iter().enumerate().rev() {
            x[k] = (x[k] - dot(&row[k + 1..], &x[k + 1..])) / row[k];
        }
        x
    }
}
