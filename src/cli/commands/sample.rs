//! `sample`.

use std::hash::{BuildHasher, RandomState};
use std::ops::ControlFlow;

use clap::Args;

use crate::cli::app::App;
use crate::cli::failure::Outcome;
use crate::cli::flags::{BallArgs, CenterArgs};
use crate::cli::read::numbers;
use crate::ops::words::sample;

#[derive(Args)]
pub struct SampleArgs {
    #[command(flatten)]
    pub ball: BallArgs,
    #[command(flatten)]
    pub center: CenterArgs,
    /// How many words
    #[arg(long, value_name = "K", default_value = "1", value_parser = numbers::word)]
    pub count: u64,
    /// The same seed gives the same words [default: random, shown by --verbose]
    #[arg(long, value_name = "S", value_parser = numbers::word)]
    pub seed: Option<u64>,
}

pub fn run(app: &App, args: SampleArgs) -> Outcome {
    let (center, mut writer) = (args.center.word(app.memory())?, app.word_writer()?);
    let seed = args.seed.unwrap_or_else(|| RandomState::new().hash_one(()));
    app.terminal.detail(|| format!("seed {seed}"));
    let mut written = Ok(());
    sample(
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
    writer.finish()
}
