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
use crate::ops::bounds::{Bounds, Rates, bounds, estimate_rates};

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
    /// Only the rates, from estimates that are not proved; reaches lengths such as 1000
    #[arg(long)]
    pub estimate: bool,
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
            let (sizes, mark) = if args.estimate {
                (String::new(), ",estimated")
            } else {
                (NAMES.join(",") + ",", "")
            };
            writeln!(
                output,
                "lambda,m,n,distance,{sizes}{}{mark}",
                NAMES.map(|name| format!("{name}_rate")).join(",")
            )?;
        }
        for cell in grid.cells() {
            let (lambda, m, distance) = (cell.lambda(), cell.symbols(), cell.radius());
            let figures = match args.estimate {
                true => refusals
                    .filter(estimate_rates(lambda, m, distance, &app.options))?
                    .map(Figures::estimated),
                false => refusals
                    .filter(bounds(lambda, m, distance, &app.options))?
                    .map(Figures::exact)
                    .transpose()?,
            };
            if let Some(figures) = figures {
                writeln!(output, "{}", row(format, cell, figures))?;
                output.flush()?;
            }
        }
        Outcome::Ok(())
    };
    let printed = rows().and_then(|()| output.finish());
    unless_hidden(printed, refusals.verdict())
}

struct Figures {
    /// None for estimates.
    sizes: Vec<String>,
    rates: [String; 5],
}

impl Figures {
    fn exact(bounds: Bounds) -> Outcome<Self> {
        let sizes = [
            &bounds.space,
            &bounds.gilbert_varshamov,
            &bounds.product,
            &bounds.sphere_packing,
            &bounds.anticode,
        ];
        Ok(Self {
            sizes: sizes.into_iter().map(digits).collect::<Outcome<_>>()?,
            rates: sizes.map(|size| format!("{:.6}", bounds.rate(size))),
        })
    }

    fn estimated(found: Rates) -> Self {
        let rates = [
            found.space,
            found.gilbert_varshamov,
            found.product,
            found.sphere_packing,
            found.anticode,
        ];
        Self {
            sizes: Vec::new(),
            rates: rates.map(|rate| format!("{rate:.*}", found.decimals as usize)),
        }
    }
}

fn row(format: Format, cell: Ball, Figures { sizes, rates }: Figures) -> String {
    let (lambda, m, n, distance) = (cell.lambda(), cell.symbols(), cell.length(), cell.radius());
    let is_estimate = sizes.is_empty();
    match format {
        Format::Csv if is_estimate => {
            format!("{lambda},{m},{n},{distance},{},true", rates.join(","))
        }
        Format::Csv => format!(
            "{lambda},{m},{n},{distance},{},{}",
            sizes.join(","),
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
                .zip(sizes)
                .fold(cell, |cell, (name, size)| cell.with(name, size));
            let rates = NAMES
                .into_iter()
                .zip(rates)
                .fold(Object::default(), |all, (name, rate)| {
                    all.with_numeral(name, rate)
                });
            cell.with("rates", rates)
                .with_some("estimated", is_estimate.then_some(true))
                .text()
        }
        _ => {
            let line = |i: usize| {
                let size = sizes.get(i).map_or("", String::as_str);
                format!(
                    "\n  {:<17}  rate {}  {:<8}  {size}",
                    NAMES[i], rates[i], SIDES[i]
                )
                .trim_end()
                .to_owned()
            };
            let mark = if is_estimate { " (estimated)" } else { "" };
            format!(
                "lambda={lambda}, m={m}, n={n}, distance={distance}{mark}{}",
                (0..NAMES.len()).map(line).collect::<String>()
            )
        }
    }
}
