//! `table`.

use std::io::Write;
use std::ops::ControlFlow;

use crate::{Ball, BigUint, Options, Shard, to_decimal};

use super::App;
use super::args::{Format, TableArgs};
use super::failure::{Failure, Outcome};
use super::output::is_special;
use super::resume;
use super::rows::{Quantity, Style};

/// The OEIS asks that no term of a b-file be longer.
const BFILE_DIGITS: usize = 1000;

pub fn table(app: &App, args: TableArgs) -> Outcome {
    let cells = args.grid.cells(&args.radius, 0)?;
    let (quantity, format) = (Quantity::of(&args.value), format(app));
    let options = args
        .job
        .apply(app, args.value.options(app).double_check(args.double_check))?;
    // A bad modulus or kernel must show before anything is written.
    crate::plan(&Ball::new(0, 0, 0), &options)?;
    if format == Format::Bfile && args.shard.is_some() {
        return Err(Failure::Usage(
            "a shard has gaps; give --format bfile to merge instead".into(),
        ));
    }
    if format == Format::Bfile
        && args.grid.length.is_some()
        && cells.iter().any(|ball| ball.lambda() != 1)
    {
        app.terminal
            .say("warning: a b-file's index is lambda, m or d, never n");
    }
    let file = app
        .common
        .output
        .as_deref()
        .filter(|path| !is_special(path) && path.as_os_str() != "-");
    match file {
        Some(path)
            if args.resume && app.common.format.is_none_or(|format| format == Format::Csv) =>
        {
            resume::sweep(app, path, &cells, &options, true)
        }
        _ if args.resume => Err(Failure::Usage(
            "--resume needs -o FILE and the csv format".into(),
        )),
        Some(path) if format == Format::Csv && args.shard.is_none() && args.job.job.is_none() => {
            resume::sweep(app, path, &cells, &options, false)
        }
        _ => {
            let mut output = app.output()?;
            let mut printer = Printer::new(app, &cells, quantity, &mut output)?;
            for_each_row(&cells, &options, args.shard, |ball, value| {
                printer.row(ball, value)
            })?;
            let verdict = printer.finish()?;
            output.finish().and(verdict)
        }
    }
}

/// As asked, or else by the output file's ending.
fn format(app: &App) -> Format {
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
    cells: &[Ball],
    options: &Options,
    shard: Option<Shard>,
    mut row: impl FnMut(Ball, crate::Result<BigUint>) -> Outcome + Send,
) -> Outcome {
    let mut outcome = Ok(());
    let sink = |ball, value| {
        outcome = row(ball, value);
        if outcome.is_ok() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    };
    let ended = match shard {
        Some(shard) => crate::table_shard(cells, options, shard, sink),
        None => crate::table(cells, options, sink),
    };
    outcome.and(ended.map_err(Failure::from))
}

/// Names the cells that were too large, and turns their number into the exit status.
pub struct Refusals<'a> {
    app: &'a App,
    count: u64,
}

impl<'a> Refusals<'a> {
    pub fn new(app: &'a App) -> Self {
        Self { app, count: 0 }
    }

    pub fn filter<T>(&mut self, cell: crate::Result<T>) -> Outcome<Option<T>> {
        match cell {
            Err(crate::Error::TooLarge(reason)) => {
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
            count => Err(Failure::TooLarge(format!(
                "cells too large: {count}. `permball plan` on one of them tells what would work"
            ))),
        }
    }
}

pub struct Printer<'a, W> {
    style: Style,
    quantity: Quantity,
    output: W,
    /// Held back until the first row, so that a refused job prints nothing.
    header: String,
    refusals: Refusals<'a>,
    warned_of_length: bool,
    /// A b-file has no gaps, so it ends at the first cell missing after its start.
    written: u64,
    ended: bool,
}

impl<'a, W: Write> Printer<'a, W> {
    pub fn new(app: &'a App, cells: &[Ball], quantity: Quantity, output: W) -> Outcome<Self> {
        let style = Style::new(format(app), cells)?;
        let (header, refusals) = (style.header(quantity), Refusals::new(app));
        Ok(Self {
            style,
            quantity,
            output,
            header,
            refusals,
            warned_of_length: false,
            written: 0,
            ended: false,
        })
    }

    pub fn row(&mut self, ball: Ball, value: crate::Result<BigUint>) -> Outcome {
        let (is_bfile, terminal) = (
            matches!(self.style, Style::Bfile(_)),
            &self.refusals.app.terminal,
        );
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
        let value = to_decimal(&value);
        if is_bfile
            && value.len() > BFILE_DIGITS
            && !std::mem::replace(&mut self.warned_of_length, true)
        {
            terminal.say(&format!(
                "warning: from {ball} terms pass 1000 digits, the OEIS's limit for a b-file"
            ));
        }
        self.written += 1;
        let header = std::mem::take(&mut self.header);
        writeln!(
            self.output,
            "{header}{}",
            self.style.row(ball, self.quantity, &value)
        )?;
        Ok(self.output.flush()?)
    }

    /// Ends the table; the inner outcome tells of refused cells.
    pub fn finish(mut self) -> Outcome<Outcome> {
        write!(self.output, "{}{}", self.header, self.style.footer())?;
        Ok(self.refusals.verdict())
    }
}
