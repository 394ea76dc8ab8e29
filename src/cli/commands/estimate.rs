//! `estimate`.

use clap::Args;

use crate::cli::app::App;
use crate::cli::failure::Outcome;
use crate::cli::flags::BallArgs;
use crate::cli::quantity::Quantity;
use crate::cli::read::numbers;
use crate::cli::write::rows::json_cell;
use crate::ops::estimate::estimate;

#[derive(Args)]
pub struct EstimateArgs {
    #[command(flatten)]
    ball: BallArgs,
    /// The most significant digits
    #[arg(long, default_value = "15", value_parser = numbers::word)]
    digits: u64,
}

pub fn run(app: &App, args: EstimateArgs) -> Outcome {
    let (ball, options, json) = (
        args.ball.ball()?,
        args.ball.options(&app.options),
        app.wants_json()?,
    );
    app.print(|| {
        let found = estimate(&ball, args.digits, &options)?;
        if !json {
            if !found.proved && !app.common.quiet {
                app.terminal
                    .say("note: these digits are estimated, not proved");
            }
            return Ok(found.value);
        }
        // The logarithm has one decimal less than the value has digits, if a double holds them.
        let room = 15.0 - found.log2.max(1.0).log10().ceil();
        let decimals = (if found.proved {
            room
        } else {
            room.min(found.digits as f64 - 1.0)
        })
        .max(0.0) as usize;
        let cell = json_cell(ball, &Quantity::of(&options)).with("value", &found.value);
        Ok(cell
            .with_numeral("log2", format!("{:.decimals$}", found.log2))
            .with("proved", found.proved)
            .text())
    })
}
