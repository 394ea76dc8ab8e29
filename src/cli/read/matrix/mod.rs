//! Matrices, in the formats that docs/boards.md lists. The content tells the format, not the name.

mod budget;
mod entry;
mod grid;
mod layout;
mod lists;
mod market;
mod rows;
mod source;
#[cfg(test)]
pub(super) mod tests;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use self::budget::Budget;
use super::lines::cannot_read;
use crate::board::Matrix;
use crate::cli::failure::{Failure, Outcome};

/// Reads a file, or standard input for `-`, within `memory` bytes.
pub fn read(path: &Path, memory: f64) -> Outcome<Matrix> {
    if path == Path::new("-") {
        return read_from(Path::new("standard input"), Box::new(io::stdin()), memory);
    }
    let file = File::open(path).map_err(cannot_read(path.display()))?;
    read_from(path, Box::new(file), memory)
}

pub(super) fn read_from(name: &Path, bytes: Box<dyn Read>, memory: f64) -> Outcome<Matrix> {
    let budget = Budget::new(memory);
    let text = source::text(name, bytes, budget.text_bytes())?;
    parse(&text, budget).map_err(|failure| match failure {
        Failure::Usage(cause) => Failure::Usage(format!("{}: {cause}", name.display())),
        Failure::TooLarge(cause) => Failure::TooLarge(format!("{}: {cause}", name.display())),
        other => other,
    })
}

fn parse(text: &str, budget: Budget) -> Outcome<Matrix> {
    if let Some(banner) = market::banner(text)? {
        market::read(text, banner, budget)
    } else if lists::is_list(text) {
        lists::read(text, budget)
    } else if let Some(banner) = market::implied_banner(text)? {
        market::read(text, banner, budget)
    } else {
        grid::read(text, budget)
    }
}
