//! `bounds`.

use std::io::Write;

use crate::{Ball, BigUint, Bounds, to_decimal};

use super::App;
use super::args::{BoundsArgs, Format};
use super::failure::{Failure, Outcome};
use super::rows::parameters;
use super::table::Refusals;

const NAMES: [&str; 5] = [
    "space",
    "gilbert_varshamov",
    "product",
    "sphere_packing",
    "anticode",
];
const SIDES: [&str; 5] = ["", "at least", "at least", "at most", "at most"];

pub fn bounds(app: &App, args: BoundsArgs) -> Outcome {
    let format = app.format(&[Format::Text, Format::Json, Format::Csv])?;
    // Here a cell's radius is the distance.
    let cells = args.grid.cells(&args.distance, 1)?;
    if cells.iter().any(|cell| cell.radius() == 0) {
        return Err(Failure::Usage(
            "the minimum distance must be at least 1".into(),
        ));
    }
    let (mut output, mut refusals) = (app.output()?, Refusals::new(app));
    if format == Format::Csv {
        let rates = NAMES.map(|name| format!("{name}_rate"));
        writeln!(
            output,
            "lambda,m,n,distance,{},{}",
            NAMES.join(","),
            rates.join(",")
        )?;
    }
    for cell in cells {
        let bounds = crate::bounds(cell.lambda(), cell.symbols(), cell.radius(), &app.options);
        if let Some(bounds) = refusals.filter(bounds)? {
            writeln!(output, "{}", row(format, cell, &bounds))?;
            output.flush()?;
        }
    }
    output.finish().and(refusals.verdict())
}

fn row(format: Format, cell: Ball, bounds: &Bounds) -> String {
    let [lambda, m, n, distance] = parameters(cell);
    let Bounds {
        space,
        gilbert_varshamov,
        product,
        sphere_packing,
        anticode,
        ..
    } = bounds;
    let sizes: [&BigUint; 5] = [space, gilbert_varshamov, product, sphere_packing, anticode];
    let (values, rates) = (
        sizes.map(to_decimal),
        sizes.map(|size| format!("{:.6}", bounds.rate(size))),
    );
    let each = |text: &dyn Fn(usize) -> String, separator| {
        (0..NAMES.len())
            .map(text)
            .collect::<Vec<_>>()
            .join(separator)
    };
    match format {
        Format::Csv => format!(
            "{lambda},{m},{n},{distance},{},{}",
            values.join(","),
            rates.join(",")
        ),
        Format::Json => {
            let values = each(&|i| format!(r#""{}":"{}""#, NAMES[i], values[i]), ",");
            let rates = each(&|i| format!(r#""{}":{}"#, NAMES[i], rates[i]), ",");
            format!(
                r#"{{"lambda":{lambda},"m":{m},"n":{n},"distance":{distance},{values},"rates":{{{rates}}}}}"#
            )
        }
        _ => {
            let lines = each(
                &|i| {
                    format!(
                        "  {:<17}  rate {}  {:<8}  {}",
                        NAMES[i], rates[i], SIDES[i], values[i]
                    )
                },
                "\n",
            );
            format!("lambda={lambda}, m={m}, n={n}, distance={distance}\n{lines}")
        }
    }
}
