//! `list`, `sample`, `rank`, `unrank` and `export`.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::Path;

use crate::{Export, to_decimal};
use serde_json::json;

use super::App;
use super::args::{
    CenterArgs, ExportArgs, Exported, Format, ListArgs, RankArgs, SampleArgs, UnrankArgs,
};
use super::failure::{Failure, Outcome, quoted};
use super::numbers;
use super::output::Output;
use super::saved_file::read_text;

/// The argument itself, or standard input for `-`: long words exceed the limits on arguments.
fn text_of(argument: &str) -> Outcome<String> {
    match argument {
        "-" => read_text(Path::new("-")),
        _ => Ok(argument.to_owned()),
    }
}

fn parse_word(argument: &str) -> Outcome<Vec<u64>> {
    let text = text_of(argument)?;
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

fn parse_center(args: &CenterArgs) -> Outcome<Option<Vec<u64>>> {
    args.center.as_deref().map(parse_word).transpose()
}

/// A word a line: symbols between spaces, or a JSON array.
struct WordWriter {
    output: Output,
    json: bool,
    line: Vec<u8>,
}

impl WordWriter {
    fn new(app: &App) -> Outcome<Self> {
        Ok(Self {
            json: app.wants_json()?,
            output: app.output()?,
            line: Vec::new(),
        })
    }

    fn write(&mut self, word: &[u64]) -> io::Result<()> {
        let (line, separator) = (&mut self.line, if self.json { b',' } else { b' ' });
        line.clear();
        line.extend(self.json.then_some(b'['));
        let mut digits = itoa::Buffer::new();
        for &symbol in word {
            match symbol {
                0..10 => line.extend([b'0' + symbol as u8, separator]),
                _ => {
                    line.extend(digits.format(symbol).as_bytes());
                    line.push(separator);
                }
            }
        }
        line.pop_if(|last| *last == separator);
        line.extend(self.json.then_some(b']'));
        line.push(b'\n');
        self.output.write_all(line)
    }
}

pub fn list(app: &App, args: ListArgs) -> Outcome {
    let (center, mut writer) = (parse_center(&args.center)?, WordWriter::new(app)?);
    let mut words = crate::words(&args.ball.ball()?, center.as_deref(), &app.options)?;
    for _ in 0..args.limit.unwrap_or(u64::MAX) {
        let Some(word) = words.next_word() else { break };
        writer.write(word)?;
    }
    writer.output.finish()
}

pub fn sample(app: &App, args: SampleArgs) -> Outcome {
    let (center, mut writer) = (parse_center(&args.center)?, WordWriter::new(app)?);
    let seed = args.seed.unwrap_or_else(|| RandomState::new().hash_one(()));
    app.terminal.detail(|| format!("seed {seed}"));
    let mut written = Ok(());
    crate::sample(
        &args.ball.ball()?,
        center.as_deref(),
        seed,
        args.count,
        &app.options,
        |word| {
            written = writer.write(word);
            if written.is_ok() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        },
    )?;
    written?;
    writer.output.finish()
}

pub fn rank(app: &App, args: RankArgs) -> Outcome {
    let (word, json) = (parse_word(&args.word.join(" "))?, app.wants_json()?);
    app.print(|| {
        let rank = to_decimal(&crate::rank(&args.ball.ball()?, &word, &app.options)?);
        Ok(if json {
            json!({ "rank": rank }).to_string()
        } else {
            rank
        })
    })
}

pub fn unrank(app: &App, args: UnrankArgs) -> Outcome {
    let invalid =
        |problem| Failure::Usage(format!("invalid index {}: {problem}", quoted(&args.index)));
    let (index, mut writer) = (
        numbers::index(&text_of(&args.index)?).map_err(invalid)?,
        WordWriter::new(app)?,
    );
    writer.write(&crate::unrank(&args.ball.ball()?, &index, &app.options)?)?;
    writer.output.finish()
}

pub fn export(app: &App, args: ExportArgs) -> Outcome {
    app.format(&[Format::Text])?;
    let what = match args.what {
        Exported::Graph => Export::Graph,
        Exported::Adjacency => Export::Adjacency,
        Exported::Band if args.size.is_given() => Export::Band,
        Exported::Band => {
            return Err(Failure::Usage(
                "the band needs its size: give -m or -n".into(),
            ));
        }
    };
    let (ball, mut output) = (
        args.size.ball(args.band.lambda, args.band.radius)?,
        app.output()?,
    );
    crate::export(what, &ball, &app.options, &mut output)?;
    output.finish()
}
