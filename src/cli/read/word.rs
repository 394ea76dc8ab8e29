//! Words and indices, from an argument or from standard input.

use std::path::Path;

use super::lines::Lines;
use crate::cli::failure::{Failure, Outcome, quoted};

/// The argument itself, or standard input for `-`: long words exceed the limits on arguments.
pub fn text_of(argument: &str, memory: f64) -> Outcome<String> {
    match argument {
        "-" => Lines::open(Path::new("-"), memory)?.joined(),
        _ => Ok(argument.to_owned()),
    }
}

pub fn parse_word(argument: &str, memory: f64) -> Outcome<Vec<u64>> {
    let text = text_of(argument, memory)?;
    let inside = text
        .trim()
        .trim_start_matches(['[', '('])
        .trim_end_matches([']', ')']);
    let symbols = inside
        .split(|c: char| c == ',' || c.is_whitespace())
        .filter(|symbol| !symbol.is_empty());
    let parse = |(position, symbol): (u64, &str)| {
        let problem = |_| {
            Failure::Usage(format!(
                "position {position} of the word is {}, not a symbol from 1",
                quoted(symbol)
            ))
        };
        symbol.parse().map_err(problem)
    };
    (1..).zip(symbols).map(parse).collect()
}
