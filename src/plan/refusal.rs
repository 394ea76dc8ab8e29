//! Says why a request is too large, and what would work instead.

use std::f64::consts::LOG10_2;

use super::{Estimate, best, is_closed};
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::method::{Task, answer_bytes};
use crate::options::Method;
use crate::progress::Reporter;
use crate::size;
use crate::state::perron;

/// Answers with more digits are worth a remark.
const MANY_DIGITS: f64 = 1e6;

fn quantity(value: f64) -> String {
    match value {
        ..10.0 => format!("{value:.1}"),
        ..1e5 => format!("{value:.0}"),
        _ => format!("{value:.2e}"),
    }
}

fn in_units(value: f64, units: &[(f64, &str)]) -> String {
    let (size, name) = units
        .iter()
        .rfind(|unit| unit.0 <= value)
        .unwrap_or(&units[0]);
    format!("{} {name}", quantity(value / size))
}

pub fn memory_text(bytes: f64) -> String {
    let names = ["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"];
    let units: Vec<_> = (0..).map(|k| 1024f64.powi(k)).zip(names).collect();
    in_units(bytes, &units)
}

fn time_text(seconds: f64) -> String {
    let units = [
        (1e-3, "ms"),
        (1.0, "s"),
        (60.0, "min"),
        (3600.0, "h"),
        (3.156e7, "years"),
    ];
    in_units(seconds, &units)
}

/// "needs about ...", for the limits that are exceeded.
pub fn shortfall(seconds: f64, memory: f64, machine: &Machine) -> String {
    if !(seconds + memory).is_finite() {
        let limit = memory_text(machine.memory);
        return format!("needs more memory than any machine has (the limit is {limit})");
    }
    let mut needs = Vec::new();
    if memory > machine.memory {
        let (need, limit) = (memory_text(memory), memory_text(machine.memory));
        needs.push(format!(
            "{need} of memory (the limit, --memory, is {limit})"
        ));
    }
    if seconds > machine.max_seconds {
        let (need, limit) = (time_text(seconds), time_text(machine.max_seconds));
        needs.push(format!("{need} (the limit, --max-time, is {limit})"));
    }
    format!("needs about {}", needs.join(" and "))
}

/// Refuses `what` unless `cost(radius)`, in seconds and bytes, fits; names a radius that does.
pub fn require(
    what: &str,
    radius: u64,
    machine: &Machine,
    cost: impl Fn(u64) -> (f64, f64),
) -> Result<()> {
    let fits = |radius| {
        let (seconds, memory) = cost(radius);
        machine.allows(seconds, memory)
    };
    if fits(radius) {
        return Ok(());
    }
    let (seconds, memory) = cost(radius);
    let advice = match nearest(0, radius, fits) {
        0 => "smaller parameters".to_owned(),
        smaller => format!("d={smaller}"),
    };
    let needs = shortfall(seconds, memory, machine);
    Err(Error::TooLarge(format!(
        "{what} is too large: it {needs}. What would work: {advice}"
    )))
}

/// By bisection, the value nearest to `bad` that `works`, given that `good` does.
fn nearest(mut good: u64, mut bad: u64, works: impl Fn(u64) -> bool) -> u64 {
    while good.abs_diff(bad) > 1 {
        let middle = good.midpoint(bad);
        *(if works(middle) { &mut good } else { &mut bad }) = middle;
    }
    good
}

pub fn of_count(
    task: Task,
    asked: Method,
    allowed: &[Method],
    estimate: &Estimate,
    machine: &Machine,
) -> Error {
    let ball = task.ball;
    let fits = |ball: Ball| {
        best(
            Task {
                ball: ball.clamped(),
                ..task
            },
            asked,
            allowed,
            machine,
        )
        .fits
    };
    let mut advice = Vec::new();
    let automatic = best(task, Method::Auto, allowed, machine);
    if automatic.fits {
        advice.push(format!("--method {}", automatic.method));
    }
    let modular = Task {
        modulus: Some((1 << 61) - 1),
        ..task
    };
    if task.modulus.is_none() && best(modular, asked, allowed, machine).fits {
        advice.push("the count modulo a number (--mod M)".into());
    }
    let digits = size::bits(ball) * LOG10_2;
    let is_long = task.modulus.is_none()
        && (digits > MANY_DIGITS || answer_bytes(size::bits(ball)) > machine.memory);
    let (growth_seconds, growth_bytes) = perron::estimate(ball.lambda(), ball.radius(), 70.0);
    if is_long && !is_closed(ball) && machine.allows(growth_seconds, growth_bytes) {
        advice.push("its growth rate (permball growth)".into());
    }
    let fewer = nearest(1, ball.symbols(), |m| fits(ball.with_symbols(m)));
    let narrower = nearest(0, ball.radius(), |d| fits(ball.with_radius(d)));
    let whole = ball.symbols().saturating_sub(1);
    advice.extend((narrower > 0).then(|| format!("d={narrower}")));
    if fits(ball.with_radius(whole)) {
        advice.push(format!(
            "d={}",
            nearest(whole, ball.radius(), |d| fits(ball.with_radius(d)))
        ));
    }
    advice.push(format!("m={fewer}"));

    let states = match estimate.states {
        states if states > 1.0 && states.is_finite() => {
            format!(", with {} states,", quantity(states))
        }
        _ => String::new(),
    };
    let length = match is_long {
        true => format!(
            "The answer has {} digits. ",
            digit_count(ball, digits, machine)
        ),
        false => String::new(),
    };
    Error::TooLarge(format!(
        "{ball} is too large: the {} method{states} {}. {length}What would work: {}",
        estimate.method,
        shortfall(estimate.seconds, estimate.memory, machine),
        advice.join("; "),
    ))
}

fn digit_count(ball: Ball, upper_bound: f64, machine: &Machine) -> String {
    let reporter = Reporter::default();
    let is_long_walk = !is_closed(ball) && ball.symbols() / 1000 > ball.radius();
    match is_long_walk
        .then(|| perron::quick_log2(machine.backend, ball, reporter.meter()))
        .flatten()
    {
        Some(rate) => format!("about {}", quantity(rate * LOG10_2 * ball.symbols() as f64)),
        None => format!("up to {}", quantity(upper_bound)),
    }
}
