//! `verify`.

use std::io::Write;

use crate::{Ball, to_decimal};
use serde_json::json;

use super::App;
use super::args::VerifyArgs;
use super::failure::{Failure, Outcome, quoted};
use super::saved_file::{self, Entry, Verdict};
use super::table::{Refusals, for_each_row};

/// Longer values are shortened in a report.
const SHOWN_DIGITS: usize = 40;

pub fn verify(app: &App, args: VerifyArgs) -> Outcome {
    let (json, mut output) = (app.wants_json()?, app.output()?);
    let entries = entries(&args)?;
    let cells: Vec<Ball> = entries.iter().map(|entry| entry.ball).collect();
    let (mut remaining, mut refusals) = (entries.iter(), Refusals::new(app));
    let (mut checked, mut differing) = (0, 0);
    for_each_row(&cells, &args.value.options(app), None, |ball, size| {
        let (Some(Entry { line, value, .. }), Some(size)) =
            (remaining.next(), refusals.filter(size)?)
        else {
            return Ok(());
        };
        let expected = to_decimal(&size);
        let verdict = saved_file::compare(value, &expected);
        checked += 1;
        if verdict == Some(Verdict::Equal) {
            return Ok(());
        }
        differing += 1;
        let rounded = verdict == Some(Verdict::Rounded);
        if json {
            let (lambda, m, d) = (ball.lambda(), ball.symbols(), ball.radius());
            let report = json!({
                "line": line, "lambda": lambda, "m": m, "d": d,
                "found": value, "expected": expected, "rounded": rounded,
            });
            writeln!(output, "{report}")?;
        } else {
            writeln!(
                output,
                "line {line}: {ball}: {}",
                difference(value, &expected, rounded)
            )?;
        }
        Ok(output.flush()?)
    })?;
    match json {
        true => writeln!(
            output,
            "{}",
            json!({ "checked": checked, "differing": differing })
        )?,
        false => writeln!(
            output,
            "{} of {} values agree",
            checked - differing,
            entries.len()
        )?,
    }
    output.finish()?;
    match differing {
        0 => refusals.verdict(),
        _ => Err(Failure::Failed(format!(
            "{differing} of {checked} values differ"
        ))),
    }
}

fn difference(found: &str, expected: &str, rounded: bool) -> String {
    let shown = match expected
        .get(..SHOWN_DIGITS)
        .filter(|_| expected.len() > SHOWN_DIGITS)
    {
        Some(start) => format!("{start}... ({} digits)", expected.len()),
        None => expected.to_owned(),
    };
    let same = found
        .bytes()
        .zip(expected.bytes())
        .take_while(|(a, b)| a == b)
        .count();
    match (rounded, same) {
        (true, _) => format!(
            "{} was rounded by a spreadsheet; the exact value is {shown}",
            quoted(found)
        ),
        (_, SHOWN_DIGITS..) => format!("differs from digit {} of {shown}", same + 1),
        _ => format!("found {}, expected {shown}", quoted(found)),
    }
}

fn entries(args: &VerifyArgs) -> Outcome<Vec<Entry>> {
    let text = saved_file::read_text(&args.file)?;
    let in_file = |problem: String| Failure::Usage(format!("{}: {problem}", args.file.display()));
    let entries = match saved_file::table(&text, args.lambda).map_err(in_file)? {
        Some(entries) => entries,
        None => saved_file::bfile(&text, |index| ball_at(args, index)).map_err(in_file)?,
    };
    match entries.is_empty() {
        true => Err(in_file(
            "the file is empty: it holds no terms and no table rows".into(),
        )),
        false => Ok(entries),
    }
}

/// The index of a b-file is whichever parameter was not given.
fn ball_at(args: &VerifyArgs, index: u64) -> Result<Ball, String> {
    let sized = |lambda, radius| {
        args.size
            .ball(lambda, radius)
            .map_err(|error| error.to_string())
    };
    match (args.lambda, args.size.is_given(), args.radius) {
        (lambda, false, Some(radius)) => Ok(Ball::new(lambda.unwrap_or(1), index, radius)),
        (lambda, true, None) => sized(lambda.unwrap_or(1), index),
        (None, true, Some(radius)) => sized(index, radius),
        _ => Err("a b-file needs exactly two of -l, -m and -d (-l 1 may be left out); the third is its index".into()),
    }
}
