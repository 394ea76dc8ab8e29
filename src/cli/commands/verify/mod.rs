//! `verify`.

mod suspects;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use num_bigint::BigUint;

use self::suspects::Suspects;
use crate::ball::Ball;
use crate::check::Spare;
use crate::cli::app::{App, digits};
use crate::cli::failure::{Failure, Outcome, quoted, unless_hidden};
use crate::cli::flags::{PatternArgs, SizeArgs, ValueArgs};
use crate::cli::printer::{Refusals, for_each_row};
use crate::cli::quantity::Quantity;
use crate::cli::read::lines::Lines;
use crate::cli::read::numbers;
use crate::cli::read::numeral::{Verdict, compare, exact_digits};
use crate::cli::read::saved_file::{Entry, Place, SavedFile};
use crate::cli::write::json::Object;
use crate::cli::write::output::Output;
use crate::cli::write::rows::parameters;
use crate::job::Role;
use crate::ops::count::count;
use crate::options::Options;

/// Longer values are shortened in a report.
const SHOWN_DIGITS: usize = 40;
/// Entries are checked this many at a time, or as many as fit this share of the memory.
const CHUNK: usize = 1 << 15;
const CHUNK_SHARE: f64 = 1.0 / 16.0;
const MAX_CHUNK_BYTES: f64 = (32u64 << 20) as f64;
/// The first terms show where the indices really start.
const OPENING_TERMS: usize = 12;
const LATEST_START: i64 = 32;
/// For a larger λ it would take too long to test a value for the factor λ!^m.
const MAX_LABELLED_LAMBDA: u64 = 1 << 16;

#[derive(Args)]
pub struct VerifyArgs {
    /// A table in any format, a b-file, or a list of terms; - is standard input
    pub file: PathBuf,
    /// The fixed lambda [default: 1, unless it is the index]
    #[arg(short, long, value_parser = numbers::word)]
    pub lambda: Option<u64>,
    /// The fixed radius
    #[arg(short = 'd', long, value_name = "D", value_parser = numbers::word)]
    pub radius: Option<u64>,
    #[command(flatten)]
    pub rules: PatternArgs,
    #[command(flatten)]
    pub size: SizeArgs,
    #[command(flatten)]
    pub value: ValueArgs,
    /// Tell the copies of a symbol apart, which multiplies each count by lambda!^m
    #[arg(long)]
    pub labelled: bool,
}

pub fn run(app: &App, args: VerifyArgs) -> Outcome {
    let mut options = args.value.applied_to(
        &args.rules.applied_to(&app.options),
        args.rules.allow.is_none(),
    )?;
    options.rules.labelled = args.labelled;
    let given = Quantity::of(&options);
    let mut file = SavedFile::new(Lines::open(&args.file, app.memory())?, given.clone())?;
    file.default_lambda = args.lambda.unwrap_or(1);
    let no_terms = match file
        .opening()
        .map(|line| line.text.as_str())
        .filter(|_| file.header().is_none())
    {
        Some(text) if text.starts_with("version https://git-lfs") => {
            "it is a Git LFS pointer, not the data; run git lfs pull".into()
        }
        Some(text) => format!(
            "it is text without terms or a table header, starting {}",
            quoted(text)
        ),
        None => "the file is empty: it holds no terms and no table rows".into(),
    };

    let bytes = (CHUNK_SHARE * app.memory()).min(MAX_CHUNK_BYTES) as usize;
    let mut chunk = next_chunk(&mut file, bytes)?;
    if chunk.is_empty() {
        return Err(Failure::Usage(format!(
            "{}: {no_terms}",
            args.file.display()
        )));
    }
    // A hint is worth only a moment for each value.
    let quick = Options {
        callback: None,
        ..options.clone()
    }
    .max_time(Duration::from_millis(50));
    let (shift, is_labelled_too) = likeliest_shift(&chunk, &args, &quick);
    let mut report = Report {
        app,
        json: app.wants_json()?,
        output: app.output()?,
        refusals: Refusals::new(app),
        read: 0,
        checked: 0,
        differing: 0,
        all_labelled: true,
        suspects: Suspects::default(),
    };
    let start = if let Place::Nth(_) = chunk[0].place {
        shift as u64
    } else {
        0
    };
    let hint = match chunk[0].place {
        Place::Nth(_) => format!(", taking the first term for index {start}"),
        _ if shift != 0 => format!(
            "; the indices seem shifted: the first terms {} if each index is {} {}",
            if is_labelled_too {
                "are lambda!^m times the count"
            } else {
                "agree"
            },
            shift.abs(),
            if shift < 0 { "less" } else { "more" }
        ),
        _ => String::new(),
    };
    let mut has_warned = false;
    let mut printed = || {
        while !chunk.is_empty() {
            let cell = |entry: &Entry| match &entry.place {
                Place::Cell(ball, quantity) => {
                    if !has_warned
                        && let Some(flag) = overruled_flag(&args, &given, *ball, quantity)
                    {
                        has_warned = true;
                        app.terminal.say(&format!(
                            "warning: line {} overrules {flag}; every row is checked as the table states it",
                            entry.line
                        ));
                    }
                    Ok((*ball, quantity.clone()))
                }
                Place::Index(index) | Place::Nth(index) => match ball_at(&args, index + start) {
                    Ok(ball) => Ok((ball, given.clone())),
                    Err(problem) => Err(Failure::Usage(format!(
                        "{}: line {}: {problem}",
                        args.file.display(),
                        entry.line
                    ))),
                },
            };
            let cells: Vec<_> = chunk.iter().map(cell).collect::<Outcome<_>>()?;
            let mut entries = chunk.iter();
            for run in cells.chunk_by(|a, b| a.1 == b.1) {
                let quantity = &run[0].1;
                let balls = run.iter().map(|cell| cell.0);
                for_each_row(
                    balls,
                    &quantity.applied_to(&options),
                    Role::Whole,
                    |ball, size| {
                        report.entry(
                            entries.next().expect("each cell has one"),
                            ball,
                            quantity,
                            size,
                        )
                    },
                )?;
            }
            chunk.clear();
            chunk = next_chunk(&mut file, bytes)?;
        }
        report.summary()
    };
    let printed = printed().and_then(|()| report.output.finish());
    let cause = if report.all_labelled {
        "; each is lambda!^m times the count, as if the copies of a symbol were told apart (--labelled)".into()
    } else {
        let flag = report.suspects.missing_flag(&quick);
        flag.map_or(String::new(), |flag| {
            format!("; the first of them agree with {flag}")
        })
    };
    if printed.is_ok() && report.differing == 0 && start > 0 {
        (app.terminal).say(&format!("note: the first term has the index {start}"));
    }
    let verdict = match report.differing {
        0 => report.refusals.verdict(),
        differing => Err(Failure::Failed(format!(
            "{differing} of {} values differ{hint}{cause}",
            report.checked
        ))),
    };
    unless_hidden(printed, verdict)
}

/// A flag that says otherwise than a row of a table does.
fn overruled_flag(
    args: &VerifyArgs,
    given: &Quantity,
    ball: Ball,
    row: &Quantity,
) -> Option<String> {
    let numbers = [
        ("-l", args.lambda, Some(ball.lambda())),
        ("-m", args.size.symbols, Some(ball.symbols())),
        ("-n", args.size.length, ball.length().try_into().ok()),
        ("-d", args.radius, Some(ball.radius())),
        ("--mod", given.modulus, row.modulus),
    ];
    for (flag, asked, found) in numbers {
        if let Some(asked) = asked
            && found != Some(asked)
        {
            return Some(format!("{flag} {asked}"));
        }
    }
    if given.labelled && !row.labelled {
        return Some("--labelled".into());
    }
    if given.sphere && !row.sphere {
        return Some("--sphere".into());
    }
    (!given.pattern.is_plain() && given.pattern != row.pattern).then(|| given.pattern.to_string())
}

/// Whether `found` is λ!^m times the count, as in the OEIS entries that tell the copies of a symbol
/// apart. This only ever leads to a hint, so it is enough to compare modulo one large prime.
fn is_labelled(found: &str, count: &BigUint, ball: Ball) -> bool {
    let field = Spare::OF_INTEGERS.0;
    ball.lambda() <= MAX_LABELLED_LAMBDA
        && exact_digits(found).is_some_and(|found| {
            let factor = field.pow(field.factorial(ball.lambda()), ball.symbols());
            field.of_digits(found.as_bytes()) == field.mul(field.of(count), factor)
        })
}

fn next_chunk(file: &mut SavedFile, mut bytes: usize) -> Outcome<Vec<Entry>> {
    let mut chunk = Vec::new();
    while chunk.len() < CHUNK
        && (bytes > 0 || chunk.is_empty())
        && let Some(entry) = file.next_entry()?
    {
        bytes = bytes.saturating_sub(entry.value.len() + 3 * size_of::<Entry>());
        chunk.push(entry);
    }
    Ok(chunk)
}

/// What to add to each index so that most of the first terms agree. For a b-file it is only ever
/// a hint, and all of them must agree. A term that is λ!^m times the count shows the index too, and
/// the second result tells whether a b-file's shift relies on that.
fn likeliest_shift(chunk: &[Entry], args: &VerifyArgs, quick: &Options) -> (i64, bool) {
    let opening = &chunk[..chunk.len().min(OPENING_TERMS)];
    // Whether the term is the count, and whether it is λ!^m times the count.
    let judge = |entry: &Entry, shift: i64| {
        let (Place::Index(index) | Place::Nth(index)) = entry.place else {
            return None;
        };
        let ball = ball_at(args, index.checked_add_signed(shift)?).ok()?;
        let size = count(&ball, quick).ok()?;
        Some((
            compare(&entry.value, &digits(&size).ok()?) == Some(Verdict::Equal),
            quick.modulus.is_none() && is_labelled(&entry.value, &size, ball),
        ))
    };
    let verdicts = |shift| opening.iter().filter_map(move |entry| judge(entry, shift));
    let agreeing = |&shift: &i64| {
        verdicts(shift)
            .take_while(|&(equal, labelled)| equal || labelled)
            .count()
    };
    let explains_all = |shift| {
        let found: Vec<_> = verdicts(shift).collect();
        let all_equal = found.iter().all(|&(equal, _)| equal);
        let all_labelled = found.iter().all(|&(_, labelled)| labelled);
        (found.len() > 2 && (all_equal || all_labelled)).then_some((shift, !all_equal))
    };
    let starts_right = || {
        verdicts(0)
            .take(4)
            .all(|(equal, labelled)| equal || labelled)
    };
    match chunk[0].place {
        Place::Index(_) if !starts_right() => [-1, 1, -2, 2].into_iter().find_map(explains_all),
        Place::Nth(_) => (0..=LATEST_START)
            .rev()
            .max_by_key(agreeing)
            .map(|shift| (shift, false)),
        _ => None,
    }
    .unwrap_or((0, false))
}

struct Report<'a> {
    app: &'a App,
    json: bool,
    output: Output,
    refusals: Refusals<'a>,
    read: u64,
    checked: u64,
    differing: u64,
    /// Whether every value so far is λ!^m times the count.
    all_labelled: bool,
    suspects: Suspects,
}

impl Report<'_> {
    fn entry(
        &mut self,
        Entry { line, value, .. }: &Entry,
        ball: Ball,
        quantity: &Quantity,
        size: crate::error::Result<BigUint>,
    ) -> Outcome {
        self.read += 1;
        let Some(size) = self.refusals.filter(size)? else {
            return Ok(());
        };
        let expected = digits(&size)?;
        let verdict = if *value == expected {
            Some(Verdict::Equal)
        } else {
            compare(value, &expected)
        };
        self.checked += 1;
        self.all_labelled =
            self.all_labelled && quantity.modulus.is_none() && is_labelled(value, &size, ball);
        if verdict == Some(Verdict::Equal) {
            return Ok(());
        }
        self.differing += 1;
        self.suspects.add(ball, quantity, value);
        let rounded = verdict == Some(Verdict::Rounded);
        let text = if self.json {
            let [lambda, m, _, d] = parameters(ball, quantity);
            let cell = Object::default().with("line", line).with_parameters(&[
                ("lambda", lambda),
                ("m", m),
                ("d", d),
            ]);
            cell.with("found", value)
                .with("expected", &expected)
                .with("rounded", rounded)
                .text()
        } else {
            let options = quantity.applied_to(&self.app.options);
            format!(
                "line {line}: {}: {}",
                options.rules.ball(ball),
                difference(value, &expected, rounded)
            )
        };
        writeln!(self.output, "{text}")?;
        Ok(self.output.flush()?)
    }

    fn summary(&mut self) -> Outcome {
        let text = match self.json {
            true => Object::default()
                .with("checked", self.checked)
                .with("differing", self.differing)
                .text(),
            false => format!(
                "{} of {} values agree",
                self.checked - self.differing,
                self.read
            ),
        };
        Ok(writeln!(self.output, "{text}")?)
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

/// The index of a b-file is whichever parameter was not given.
fn ball_at(args: &VerifyArgs, index: u64) -> Result<Ball, String> {
    let sized = |lambda, radius| {
        args.size
            .ball(lambda, radius)
            .map_err(|error| error.to_string())
    };
    // A pattern stands in for -d, unless that is the only one left to be the index.
    let is_unlimited =
        args.rules.allow.is_some() || (args.rules.forbid.is_some() && !args.size.is_given());
    match (args.lambda, args.size.is_given(), args.radius.or(is_unlimited.then_some(u64::MAX))) {
        (lambda, false, Some(radius)) => Ok(Ball::new(lambda.unwrap_or(1), index, radius)),
        (lambda, true, None) => sized(lambda.unwrap_or(1), index),
        (None, true, Some(radius)) => sized(index, radius),
        _ => Err("a b-file needs exactly two of -l, -m and -d (-l 1 may be left out); the third is its index".into()),
    }
}
