//! What a call says of its problem beside λ, `m` and `d`, and exact numbers on their way in and out.

use std::borrow::Cow;

use permball::{Ball, BigInt, Fraction, Matrix, Pattern, Problem};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::exception;

/// A numerator in two's complement, and a denominator.
pub type Ratio = [Cow<'static, [u8]>; 2];

/// The attributes of a `Cells` of `_boards.py`.
#[derive(Clone, Default, FromPyObject)]
pub struct Cells {
    copies: Option<Vec<u64>>,
    #[pyo3(from_py_with = matrix)]
    pub matrix: Option<Matrix>,
    weighted: bool,
    pub labelled: bool,
    fixed: Vec<(u64, u64)>,
    excluded: Vec<(u64, u64)>,
}

impl Cells {
    pub fn problem(&self, ball: Ball, pattern: &Pattern) -> Problem {
        let mut problem = match &self.copies {
            Some(copies) => Problem::with_copies(copies.iter().copied()).radius(ball.radius()),
            None => Problem::from(ball),
        };
        if let Some(matrix) = &self.matrix {
            problem = problem.board(matrix.clone());
        }
        for &(position, symbol) in &self.fixed {
            problem = problem.fix(position, symbol);
        }
        for &(position, symbol) in &self.excluded {
            problem = problem.exclude(position, symbol);
        }
        problem
            .pattern(pattern.clone())
            .weighted(self.weighted)
            .labelled(self.labelled)
    }

    /// The length of a word.
    pub fn length(&self, ball: Ball) -> u128 {
        let sum = |copies: &Vec<u64>| copies.iter().map(|&each| u128::from(each)).sum();
        self.copies.as_ref().map_or(ball.length(), sum)
    }
}

/// From `None`, or the numbers of rows and columns and the entries, each of which is a row, a
/// column, a numerator and a denominator.
fn matrix(given: &Bound<PyAny>) -> PyResult<Option<Matrix>> {
    let Some((rows, columns, items)) = given.extract::<Option<(usize, usize, Bound<PyAny>)>>()?
    else {
        return Ok(None);
    };
    let mut entries = Vec::new();
    for item in items.try_iter()? {
        let (row, column, above, below): (usize, usize, Bound<PyAny>, Bound<PyAny>) =
            item?.extract()?;
        let value = Fraction::new(integer(&above)?, integer(&below)?).map_err(exception)?;
        entries.push((row, column, value));
    }
    let matrix = Matrix::from_entries(rows, columns, entries).map_err(exception)?;
    Ok(Some(matrix))
}

fn integer(given: &Bound<PyAny>) -> PyResult<BigInt> {
    if let Ok(small) = given.extract::<i64>() {
        return Ok(small.into());
    }
    let magnitude = given.abs()?;
    let bits: u64 = magnitude.call_method0("bit_length")?.extract()?;
    let bytes = magnitude.call_method1("to_bytes", (bits / 8 + 1, "little"))?;
    let value = BigInt::from_signed_bytes_le(bytes.cast::<PyBytes>()?.as_bytes());
    Ok(if given.lt(0)? { -value } else { value })
}

pub fn ratio(value: &Fraction) -> Ratio {
    let above = value.numerator().to_signed_bytes_le();
    [above.into(), value.denominator().to_bytes_le().into()]
}
