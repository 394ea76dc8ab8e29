//! `bounds`.

use std::io::Write;

use clap::Args;

use crate::ball::Ball;
use crate::cli::app::{App, digits};
use crate::cli::failure::{Failure, Outcome, unless_hidden};
use crate::cli::flags::{Format, GridArgs};
use crate::cli::printer::Refusals;
use crate::cli::read::ranges::RangesOrAll;
use crate::cli::write::json::Object;
use crate::ops::bounds::{Bounds, bounds};

const NAMES: [&str; 5] = [
    "space",
    "gilbert_varshamov",
    "product",
    "sphere_packing",
    "anticode",
];
const SIDES: [&str; 5] = ["", "at least", "at least", "at most", "at most"];

#[derive(Args)]
pub struct BoundsArgs {
    #[command(flatten)]
    pub grid: GridArgs,
    /// The minimum distances, or "all" for 1..m
    #[arg(long, value_name = "RANGES", value_parser = RangesOrAll::parse)]
    pub distance: RangesOrAll,
}

pub fn run(app: &App, args: BoundsArgs) -> Outcome {
    let format = app.format(&[Format::Text, Format::Json, Format::Csv])?;
    // Here a cell's radius is the distance.
    let grid = args.grid.grid(args.distance, 1)?;
    if grid.cells().any(|cell| cell.radius() == 0) {
        return Err(Failure::Usage(
            "the minimum distance must be at least 1".into(),
        ));
    }
    let (mut output, mut refusals) = (app.output()?, Refusals::new(app));
    let mut rows = || {
        if format == Format::Csv {
            let rates = NAMES.map(|name| format!("{name}_rate"));
            writeln!(
                output,
                "lambda,m,n,distance,{},{}",
                NAMES.join(","),
                rates.join(",")
            )?;
        }
        for cell in grid.cells() {
            if let Some(bounds) = refusals.filter(bounds(
                cell.lambda(),
                cell.symbols(),
                cell.radius(),
                &app.options,
            ))? {
                writeln!(output, "{}", row(format, cell, &bounds)?)?;
                output.flush()?;
            }
        }
        Outcome::Ok(())
    };
    let printed = rows().and_then(|()| output.finish());
    unless_hidden(printed, refusals.verdict())
}

fn row(format: Format, cell: Ball, bounds: &Bounds) -> Outcome<String> {
    let (lambda, m, n, distance) = (cell.lambda(), cell.symbols(), cell.length(), cell.radius());
    let sizes = [
        &bounds.space,
        &bounds.gilbert_varshamov,
        &bounds.product,
        &bounds.sphere_packing,
        &bounds.anticode,
    ];
    let values = sizes.into_iter().map(digits).collect::<Outcome<Vec<_>>>()?;
    let rates = sizes.map(|size| format!("{:.6}", bounds.rate(size)));
    Ok(match format {
        Format::Csv => format!(
            "{lambda},{m},{n},{distance},{},{}",
            values.join(","),
            rates.join(",")
        ),
        Format::Json => {
            let parameters = [
                ("lambda", Some(lambda.into())),
                ("m", Some(m.into())),
                ("n", Some(n)),
                ("distance", Some(distance.into())),
            ];
            let cell = Object::default().with_parameters(&parameters);
            let cell = NAMES
                .into_iter()
                .zip(values)
                .fold(cell, |cell, (name, value)| cell.with(name, value));
            let rates = NAMES
                .into_iter()
                .zip(rates)
                .fold(Object::default(), |all, (name, rate)| {
                    all.with_numeral(name, rate)
                });
            cell.with("rates", rates).text()
        }
        _ => {
            let line = |i: usize| {
                format!(
                    "\n  {:<17}  rate {}  {:<8}  {}",
                    NAMES[i], rates[i], SIDES[i], values[i]
                )
            };
            format!(
                "lambda={lambda}, m={m}, n={n}, distance={distance}{}",
                (0..NAMES.len()).map(line).collect::<String>()
            )
        }
    })
}
