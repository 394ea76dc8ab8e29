//! `count`, `plan` and `merge`.

use std::io::Write;

use crate::{Error, Estimate, Method, to_decimal};
use serde_json::json;

use super::App;
use super::args::{CountArgs, MergeArgs};
use super::failure::Outcome;
use super::rows::{Quantity, json_row};
use super::table::Printer;

pub fn count(app: &App, args: CountArgs) -> Outcome {
    let (ball, json) = (args.ball.ball()?, app.wants_json()?);
    let options = args
        .job
        .apply(app, args.value.options(app).double_check(args.double_check))?;
    if let Some(shard) = args.shard {
        return Ok(crate::count_shard(&ball, &options, shard)?);
    }
    app.print(|| {
        let value = to_decimal(&crate::count(&ball, &options)?);
        Ok(if json {
            json_row(ball, Quantity::of(&args.value), &value)
        } else {
            value
        })
    })
}

pub fn merge(app: &App, args: MergeArgs) -> Outcome {
    let mut output = app.output()?;
    let merged = match crate::merge(&args.folder, &app.options) {
        Err(Error::Incomplete { missing, .. }) if args.missing => {
            let names: Vec<_> = missing.iter().map(u32::to_string).collect();
            return app.print(|| Ok(names.join(",")));
        }
        Ok(_) if args.missing => return output.finish(),
        merged => merged?,
    };
    let quantity = Quantity {
        modulus: merged.modulus,
        sphere: merged.sphere,
    };
    if merged.is_table {
        let cells: Vec<_> = merged.rows.iter().map(|row| row.0).collect();
        let mut printer = Printer::new(app, &cells, quantity, &mut output)?;
        merged
            .rows
            .into_iter()
            .try_for_each(|(ball, value)| printer.row(ball, value))?;
        let verdict = printer.finish()?;
        return output.finish().and(verdict);
    }
    for (ball, value) in merged.rows {
        let value = to_decimal(&value?);
        writeln!(
            output,
            "{}",
            if app.wants_json()? {
                json_row(ball, quantity, &value)
            } else {
                value
            }
        )?;
    }
    output.finish()
}

pub fn plan(app: &App, args: CountArgs) -> Outcome {
    let options = args.value.options(app).double_check(args.double_check);
    let options = args.job.job.into_iter().fold(options, crate::Options::job);
    let plan = crate::plan(&args.ball.ball()?, &options)?;
    let choice = plan.choice.as_ref().ok().copied();
    let text = if app.wants_json()? {
        plan_json
    } else {
        plan_text
    };
    app.print(|| Ok(text(&plan.estimates, choice)))?;
    Ok(plan.choice.map(drop)?)
}

/// Figures out of reach become `null`.
fn plan_json(estimates: &[Estimate], choice: Option<Method>) -> String {
    let whole = |x: f64| {
        if x < 9e15 {
            json!(x.round() as u64)
        } else {
            json!(x)
        }
    };
    let entry = |e: &Estimate| {
        json!({
            "method": e.method.to_string(),
            "states": whole(e.states),
            "primes": whole(e.primes),
            "memory": whole(e.memory),
            "seconds": e.seconds,
            "fits": e.fits,
        })
    };
    let methods: Vec<_> = estimates.iter().map(entry).collect();
    json!({ "method": choice.map(|method| method.to_string()), "methods": methods }).to_string()
}

fn plan_text(estimates: &[Estimate], choice: Option<Method>) -> String {
    let figure = |x: f64, decimals: usize| match x {
        ..1e9 => format!("{x:.decimals$}"),
        _ if x.is_finite() => format!("{x:.2e}"),
        _ => "-".into(),
    };
    let line = |cells: [&str; 6]| {
        let [method, states, primes, memory, time, verdict] = cells;
        format!("{method:<10} {states:>11} {primes:>10} {memory:>13} {time:>14}  {verdict}")
            .trim_end()
            .to_owned()
    };
    let mut lines = vec![line([
        "method",
        "states",
        "primes",
        "memory (MiB)",
        "time (s)",
        "",
    ])];
    for e in estimates {
        let verdict = if e.fits { "" } else { "too large" };
        let primes = if e.seconds.is_finite() {
            e.primes
        } else {
            f64::INFINITY
        };
        let figures = [
            figure(e.states, 0),
            figure(primes, 0),
            figure(e.memory / 1_048_576.0, 1),
            figure(e.seconds, 4),
        ];
        lines.push(line([
            &e.method.to_string(),
            &figures[0],
            &figures[1],
            &figures[2],
            &figures[3],
            verdict,
        ]));
    }
    lines.push(format!(
        "choice: {}",
        choice.map_or("none".into(), |method| method.to_string())
    ));
    lines.join("\n")
}
