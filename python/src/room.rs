//! Holds the lists that Python gets against the memory limit, before any of them is computed.

use permball::cli::host::{Collected, value_bytes};
use permball::{Ball, Error, Marginals, Options, Problem, Result};

/// A symbol, or a pointer in a list.
const WORD_BYTES: f64 = 8.0;
/// An empty list, with the pointer to it and what its allocation rounds up.
const LIST_BYTES: f64 = 96.0;
const INTEGER_BYTES: f64 = 32.0;
/// CPython makes no new object for an integer up to this.
const SHARED_INTEGERS: u128 = 256;
/// A row of a table in Rust, without its value.
const HELD_ROW_BYTES: f64 = 200.0;
/// The same with its tuples, its `Row` and the heads of its objects.
const PEAK_ROW_BYTES: f64 = 600.0;
/// A value is held by Rust, as bytes, and as an integer with 30 bits in every four bytes.
const VALUE_COPIES: f64 = 3.1;

/// The options that leave room for `count` sampled words, of this length and this `largest` symbol.
pub fn for_words(length: u128, largest: u128, count: u64, options: &Options) -> Result<Options> {
    // The library's own limit covers one word, and its refusal has the better advice.
    if count <= 1 {
        return Ok(options.clone());
    }
    let symbols = count as f64 * length as f64;
    let integer_bytes = match largest {
        ..=SHARED_INTEGERS => 0.0,
        _ => INTEGER_BYTES,
    };
    let words = Collected {
        what: &format!("a list of {count} words"),
        in_pieces: "fewer words a call, with a seed for each call",
        held_bytes: WORD_BYTES * symbols,
        peak_bytes: (2.0 * WORD_BYTES + integer_bytes) * symbols + LIST_BYTES * count as f64,
    };
    words.leave_room(options)
}

/// The options that leave room for `length` shuffled items: their indices, and two lists of them.
pub fn for_items(length: u64, options: &Options) -> Result<Options> {
    let items = Collected {
        what: &format!("a list of {length} items"),
        in_pieces: "fewer items",
        held_bytes: WORD_BYTES * length as f64,
        peak_bytes: (3.0 * WORD_BYTES + INTEGER_BYTES) * length as f64,
    };
    items.leave_room(options)
}

/// The options that leave room for the values of all these balls.
pub fn for_rows(problem: &Problem, balls: &[Ball], options: &Options) -> Result<Options> {
    // The library's own limit covers one value.
    if balls.len() <= 1 {
        return Ok(options.clone());
    }
    let count = balls.len() as f64;
    let values = value_bytes(problem, balls, options)?;
    let rows = Collected {
        what: &format!("a list of {count} counts"),
        in_pieces: "fewer counts a call",
        held_bytes: values + HELD_ROW_BYTES * count,
        peak_bytes: VALUE_COPIES * values + PEAK_ROW_BYTES * count,
    };
    rows.leave_room(options)
}

/// Fails if the marginals would not fit as a list of rows.
pub fn for_marginals(marginals: &Marginals, options: &Options) -> Result<()> {
    let row_bytes =
        PEAK_ROW_BYTES + VALUE_COPIES * marginals.total().numerator().bits() as f64 / 8.0;
    let check = |count: f64| {
        let rows = Collected {
            what: "the list of marginals",
            in_pieces: "the command, which prints them as they come",
            held_bytes: 0.0,
            peak_bytes: row_bytes * count,
        };
        rows.leave_room(options).map(drop)
    };
    // This comes first, since there may be too many positions to go through.
    check(marginals.positions() as f64)?;
    check(
        (1..=marginals.positions())
            .map(|at| marginals.at(at).len() as f64)
            .sum(),
    )
}

/// The options that leave room for so many estimates.
pub fn for_estimates(count: usize, options: &Options) -> Result<Options> {
    if count <= 1 {
        return Ok(options.clone());
    }
    let rows = Collected {
        what: &format!("a list of {count} estimates"),
        in_pieces: "fewer estimates a call",
        held_bytes: HELD_ROW_BYTES * count as f64,
        peak_bytes: PEAK_ROW_BYTES * count as f64,
    };
    rows.leave_room(options)
}

/// The options that leave room for the bounds at `count` distances. Each has five sizes no larger
/// than the whole `space`, or only their rates if that is `None`.
pub fn for_bounds(space: Option<Ball>, count: u64, options: &Options) -> Result<Options> {
    if count <= 1 {
        return Ok(options.clone());
    }
    let size_bytes = match space {
        Some(space) => value_bytes(&space.into(), &[space], options)?,
        None => 0.0,
    };
    // Each distance becomes Python's integers, with 30 bits in 32, before the next one starts.
    let bytes = (5.0 * size_bytes * 32.0 / 30.0 + PEAK_ROW_BYTES) * count as f64;
    let rows = Collected {
        what: &format!("a list of bounds for {count} distances"),
        in_pieces: "fewer distances a call",
        held_bytes: bytes,
        peak_bytes: bytes,
    };
    rows.leave_room(options)
}

/// An empty vector with this capacity. A failed allocation would otherwise end the interpreter.
pub fn vector<T>(capacity: u128) -> Result<Vec<T>> {
    let mut vector = Vec::new();
    let capacity = usize::try_from(capacity).unwrap_or(usize::MAX);
    match vector.try_reserve_exact(capacity) {
        Ok(()) => Ok(vector),
        Err(_) => Err(Error::TooLarge(
            "the system refused the memory for the result".into(),
        )),
    }
}
