//! `growth`.

use clap::Args;

use crate::cli::app::App;
use crate::cli::failure::Outcome;
use crate::cli::flags::BandArgs;
use crate::cli::read::numbers;
use crate::cli::write::json::Object;
use crate::ops::growth::growth;

#[derive(Args)]
pub struct GrowthArgs {
    #[command(flatten)]
    pub band: BandArgs,
    /// Decimals; the rest are cut off, not rounded
    #[arg(long, default_value = "20", value_parser = numbers::word)]
    pub digits: u64,
}

pub fn run(app: &App, args: GrowthArgs) -> Outcome {
    let (BandArgs { lambda, radius }, json) = (args.band, app.wants_json()?);
    app.print(|| {
        let rate = growth(lambda, radius, args.digits, &app.options)?;
        let object = Object::default()
            .with_parameters(&[("lambda", Some(lambda.into())), ("d", Some(radius.into()))]);
        Ok(if json {
            object
                .with("lower", rate.lower)
                .with("upper", rate.upper)
                .text()
        } else {
            rate.lower
        })
    })
}
