//! CSV sweeps that survive a kill.
//!
//! Rows are appended as they finish: with `--resume` to the file itself, and otherwise to
//! `FILE.partial`, which becomes the file at the end. `--resume` takes the rows of both.

use std::collections::{HashMap, HashSet};
use std::fs::{File, TryLockError};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use crate::{Ball, Options, to_decimal};

use super::App;
use super::failure::{Failure, Outcome};

use super::output::{Output, cannot_write};
use super::rows::{CSV_HEADER, csv_row};
use super::saved_file;
use super::table::{Refusals, for_each_row};

/// The longest that the spot check of earlier rows may take, in seconds.
const SPOT_CHECK_SECONDS: f64 = 0.5;
const SPOT_CHECK_CANDIDATES: usize = 64;

type Rows = HashMap<Ball, String>;

pub fn sweep(app: &App, path: &Path, cells: &[Ball], options: &Options, resume: bool) -> Outcome {
    let mut partial = path.as_os_str().to_owned();
    partial.push(".partial");
    let partial = PathBuf::from(partial);
    let journal_path = if resume { path } else { &partial };
    let mut journal = open_locked(journal_path)?;

    let mut rows = Rows::new();
    if resume {
        let wanted: HashSet<Ball> = cells.iter().copied().collect();
        for source in [path, &partial] {
            let found = finished_rows(source, &wanted)?;
            spot_check(source, cells, &found, options)?;
            rows.extend(found);
        }
        // Drops a torn last line. The old file stays locked until the new one is.
        write_whole(app, path, cells, &rows)?;
        journal = open_locked(path)?;
        remove(&partial)?;
    } else {
        journal
            .set_len(0)
            .and_then(|()| writeln!(journal, "{CSV_HEADER}"))
            .map_err(cannot_write(&partial))?;
    }

    let pending: Vec<Ball> = cells
        .iter()
        .copied()
        .filter(|cell| !rows.contains_key(cell))
        .collect();
    let mut refusals = Refusals::new(app);
    for_each_row(&pending, options, None, |ball, value| {
        if let Some(value) = refusals.filter(value)?.as_ref().map(to_decimal) {
            let line = csv_row(ball, &value) + "\n";
            journal
                .write_all(line.as_bytes())
                .map_err(cannot_write(journal_path))?;
            rows.insert(ball, value);
        }
        Ok(())
    })?;
    // Rows that an earlier run skipped were appended out of order.
    write_whole(app, path, cells, &rows)?;
    remove(&partial)?;
    refusals.verdict()
}

fn open_locked(path: &Path) -> Outcome<File> {
    let file = File::options()
        .append(true)
        .create(true)
        .open(path)
        .map_err(cannot_write(path))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Failure::Failed(format!(
            "another sweep is writing {}",
            path.display()
        ))),
        // A file system without locks is no reason to stop.
        _ => Ok(file),
    }
}

fn remove(path: &Path) -> Outcome {
    match std::fs::remove_file(path) {
        Err(error) if error.kind() != ErrorKind::NotFound => Err(cannot_write(path)(error)),
        _ => Ok(()),
    }
}

fn write_whole(app: &App, path: &Path, cells: &[Ball], rows: &Rows) -> Outcome {
    let mut output = Output::open(Some(path), &app.terminal)?;
    writeln!(output, "{CSV_HEADER}")?;
    for (&ball, value) in cells.iter().filter_map(|cell| rows.get_key_value(cell)) {
        writeln!(output, "{}", csv_row(ball, value))?;
    }
    output.finish()
}

fn not_this_sweep(path: &Path, problem: &str) -> Failure {
    Failure::Usage(format!(
        "cannot resume {}: {problem}. It was left untouched",
        path.display()
    ))
}

/// The rows on whole lines; a kill may have torn the last.
fn finished_rows(path: &Path, wanted: &HashSet<Ball>) -> Outcome<Rows> {
    let text = if path.exists() {
        saved_file::read_text(path)?
    } else {
        String::new()
    };
    if CSV_HEADER.starts_with(text.trim_end()) {
        return Ok(Rows::new());
    }
    let whole_lines = &text[..text.rfind('\n').map_or(0, |end| end + 1)];
    let entries = match saved_file::table(whole_lines, None) {
        Ok(Some(entries)) => entries,
        Ok(None) => {
            return Err(not_this_sweep(
                path,
                &format!("it has no header {CSV_HEADER}"),
            ));
        }
        Err(problem) => return Err(not_this_sweep(path, &problem)),
    };
    let row = |saved_file::Entry { line, ball, value }| match (
        wanted.contains(&ball),
        saved_file::exact_digits(&value),
    ) {
        (true, Some(digits)) => Ok((ball, digits)),
        (false, _) => Err(not_this_sweep(
            path,
            &format!("line {line} ({ball}) is outside these ranges"),
        )),
        (_, None) => Err(not_this_sweep(
            path,
            &format!("line {line} has no exact value, perhaps because a spreadsheet saved it"),
        )),
    };
    entries.into_iter().map(row).collect()
}

/// A CSV does not record `--mod` or `--sphere`, so the longest cheap value is recomputed.
fn spot_check(path: &Path, cells: &[Ball], rows: &Rows, options: &Options) -> Outcome {
    let mut known: Vec<(&Ball, &String)> = cells
        .iter()
        .filter_map(|cell| rows.get_key_value(cell))
        .collect();
    known.sort_by_key(|&(ball, value)| {
        std::cmp::Reverse((value.len(), ball.radius().min(1), ball.length()))
    });
    let quick = options
        .clone()
        .max_time(std::time::Duration::from_secs_f64(SPOT_CHECK_SECONDS));
    let candidates = known
        .iter()
        .step_by(known.len() / SPOT_CHECK_CANDIDATES + 1);
    for &(ball, value) in candidates {
        match crate::count(ball, &quick) {
            Err(crate::Error::TooLarge(_)) => {}
            Err(error) => return Err(error.into()),
            Ok(size) if to_decimal(&size) == *value => break,
            Ok(_) => {
                return Err(not_this_sweep(
                    path,
                    &format!(
                        "its value for {ball} differs; check that --mod and --sphere are as before"
                    ),
                ));
            }
        }
    }
    Ok(())
}
