//! Runs a table and prints its rows, for `table`, `merge` and their like.

use std::io::Write;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use clap::ValueEnum;
use num_bigint::BigUint;

use super::app::{App, digits};
use super::failure::{Failure, Outcome, unless_hidden};
use super::flags::Format;
use super::quantity::Quantity;
use super::write::output::Output;
use super::write::rows::Style;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::Role;
use crate::ops::table::sweep;
use crate::options::Options;

/// The OEIS asks that no line of a b-file be longer.
const BFILE_CHARACTERS: usize = 1000;
/// So many rows are each written out at once. After that, rows that come within the interval are
/// written together, since a system call for each would take longer than computing them.
const PROMPT_ROWS: u64 = 10_000;
const FLUSH_INTERVAL: Duration = Duration::from_millis(10);

/// As asked, or else by the output file's ending.
pub fn table_format(app: &App) -> Format {
    let ending = app
        .common
        .output
        .as_ref()
        .and_then(|path| path.extension()?.to_str());
    app.common.format.unwrap_or(match ending {
        Some("csv") => Format::Csv,
        Some("json" | "jsonl") => Format::Json,
        Some("tex") => Format::Latex,
        _ => Format::Text,
    })
}

/// Runs the table until `row` fails.
pub fn for_each_row(
    cells: impl Iterator<Item = Ball> + Clone,
    options: &Options,
    role: Role,
    row: impl FnMut(Ball, Result<BigUint>) -> Outcome + Send,
) -> Outcome {
    let (problem, options) = options.split(Ball::new(0, 0, 0));
    until_failure(row, |sink| {
        sweep(cells, &problem.rules, &options, role, sink)
    })
}

/// Has `run` give its rows to `row`, and stops it at the first that fails.
pub fn until_failure<T>(
    mut row: impl FnMut(Ball, Result<T>) -> Outcome + Send,
    run: impl FnOnce(&mut (dyn FnMut(Ball, Result<T>) -> ControlFlow<()> + Send)) -> Result<()>,
) -> Outcome {
    let mut outcome = Ok(());
    let ended = run(&mut |ball, value| {
        outcome = row(ball, value);
        if outcome.is_ok() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    });
    outcome.and(ended.map_err(Failure::from))
}

/// Names the cells that were too large, and turns their number into the exit status.
pub struct Refusals<'a> {
    app: &'a App,
    count: u64,
    /// A whole sentence, or nothing.
    pub advice: &'static str,
}

impl<'a> Refusals<'a> {
    /// For cells that are counts.
    pub fn new(app: &'a App) -> Self {
        Self::with_advice(app, "`permball plan` on one of them tells what would work")
    }

    pub fn with_advice(app: &'a App, advice: &'static str) -> Self {
        Self {
            app,
            count: 0,
            advice,
        }
    }

    pub fn filter<T>(&mut self, cell: Result<T>) -> Outcome<Option<T>> {
        match cell {
            Err(Error::TooLarge(reason)) => {
                self.app.terminal.say(&format!("skipped: {reason}"));
                self.count += 1;
                Ok(None)
            }
            cell => Ok(Some(cell?)),
        }
    }

    pub fn verdict(&self) -> Outcome {
        match self.count {
            0 => Ok(()),
            count => {
                let cells = if count == 1 { "cell is" } else { "cells are" };
                let message = format!("{count} {cells} too large. {}", self.advice);
                Err(Failure::TooLarge(
                    message.trim_end_matches(['.', ' ']).into(),
                ))
            }
        }
    }
}

pub struct Printer<'a> {
    style: Style,
    quantity: Quantity,
    output: Output,
    /// Held back until the first row, so that a refused job prints nothing.
    header: String,
    refusals: Refusals<'a>,
    warned_of_length: bool,
    /// A b-file has no gaps, so it ends at the first cell missing after its start.
    written: u64,
    ended: bool,
    last_flush: Instant,
}

impl<'a> Printer<'a> {
    pub fn new(
        app: &'a App,
        cells: impl Iterator<Item = Ball> + Clone,
        quantity: Quantity,
    ) -> Outcome<Self> {
        let style = Style::new(table_format(app), cells, &quantity)?;
        app.warn_of_misleading_name(table_format(app), Format::value_variants());
        let header = style.header(&quantity);
        let refusals = Refusals::new(app);
        Ok(Self {
            style,
            quantity,
            output: app.output()?,
            header,
            refusals,
            warned_of_length: false,
            written: 0,
            ended: false,
            last_flush: Instant::now(),
        })
    }

    pub fn row(&mut self, ball: Ball, value: Result<BigUint>) -> Outcome {
        let is_bfile = matches!(self.style, Style::Bfile(_));
        let terminal = &self.refusals.app.terminal;
        let Some(value) = self.refusals.filter(value)? else {
            if is_bfile && self.written > 0 && !std::mem::replace(&mut self.ended, true) {
                terminal
                    .say("warning: the b-file ends here, since its indices must be consecutive");
            }
            return Ok(());
        };
        if self.ended {
            return Ok(());
        }
        let line = self.style.row(ball, &self.quantity, &digits(&value)?);
        if is_bfile
            && line.len() > BFILE_CHARACTERS
            && !std::mem::replace(&mut self.warned_of_length, true)
        {
            terminal.say(&format!(
                "warning: from {ball} lines pass 1000 characters, the OEIS's limit for a b-file; terms should stay under 1000 digits"
            ));
        }
        self.written += 1;
        let header = std::mem::take(&mut self.header);
        writeln!(self.output, "{header}{line}")?;
        if self.written <= PROMPT_ROWS || self.last_flush.elapsed() >= FLUSH_INTERVAL {
            self.output.flush()?;
            self.last_flush = Instant::now();
        }
        Ok(())
    }

    /// Ends the table, given how its `rows` went.
    pub fn finish(mut self, rows: Outcome) -> Outcome {
        let printed = rows.and_then(|()| {
            write!(self.output, "{}{}", self.header, self.style.footer())?;
            self.output.finish()
        });
        unless_hidden(printed, self.refusals.verdict())
    }
}
