//! `recurrence` and `growth`: how V behaves in `m`.

use crate::{BigInt, Options};
use num_traits::{One, Signed, Zero};
use serde_json::json;

use super::App;
use super::args::{BandArgs, GrowthArgs, RecurrenceArgs};
use super::failure::Outcome;

pub fn recurrence(app: &App, args: RecurrenceArgs) -> Outcome {
    let (BandArgs { lambda, radius }, json) = (args.band, app.wants_json()?);
    let options = args
        .modulus
        .into_iter()
        .fold(app.options.clone(), Options::modulus);
    let options = args.job.apply(app, options)?;
    app.print(|| {
        let found = crate::recurrence(lambda, radius, &options)?;
        let texts = |numbers: &[BigInt]| numbers.iter().map(BigInt::to_string).collect::<Vec<_>>();
        let order = found.signature.len();
        if json {
            let mut object = json!({
                "lambda": lambda,
                "d": radius,
                "order": order,
                "signature": texts(&found.signature),
                "initial": texts(&found.initial),
                "numerator": texts(&found.numerator),
                "denominator": texts(&found.denominator),
            });
            if let Some(modulus) = args.modulus {
                object["modulus"] = modulus.to_string().into();
            }
            return Ok(object.to_string());
        }
        Ok(format!(
            "order: {order}\nsignature: {}\ninitial: {}\ngenerating function: ({})/({})",
            texts(&found.signature).join(", "),
            texts(&found.initial).join(", "),
            polynomial(&found.numerator),
            polynomial(&found.denominator),
        ))
    })
}

/// In the syntax that PARI/GP and Sage share.
fn polynomial(coefficients: &[BigInt]) -> String {
    let mut text = String::new();
    for (degree, coefficient) in coefficients
        .iter()
        .enumerate()
        .filter(|(_, c)| !c.is_zero())
    {
        text += match (text.is_empty(), coefficient.is_negative()) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        let size = coefficient.magnitude();
        let factor = if size.is_one() {
            String::new()
        } else {
            format!("{size}*")
        };
        text += &match degree {
            0 => size.to_string(),
            1 => format!("{factor}x"),
            _ => format!("{factor}x^{degree}"),
        };
    }
    if text.is_empty() { "0".into() } else { text }
}

pub fn growth(app: &App, args: GrowthArgs) -> Outcome {
    let (BandArgs { lambda, radius }, json) = (args.band, app.wants_json()?);
    app.print(|| {
        let rate = crate::growth(lambda, radius, args.digits, &app.options)?;
        Ok(match json {
            true => {
                json!({ "lambda": lambda, "d": radius, "lower": rate.lower, "upper": rate.upper })
                    .to_string()
            }
            false => rate.lower,
        })
    })
}
