//! `recurrence`.

use clap::Args;
use num_bigint::BigInt;

use crate::cli::app::{App, signed_digits};
use crate::cli::failure::Outcome;
use crate::cli::flags::{BandArgs, JobArgs};
use crate::cli::read::numbers;
use crate::cli::write::json::Object;
use crate::cli::write::polynomial::polynomial;
use crate::ops::recurrence::recurrence;
use crate::options::Options;

#[derive(Args)]
pub struct RecurrenceArgs {
    #[command(flatten)]
    pub band: BandArgs,
    /// The shortest recurrence modulo this number
    #[arg(long = "mod", value_name = "P", value_parser = numbers::word)]
    pub modulus: Option<u64>,
    #[command(flatten)]
    pub job: JobArgs,
}

pub fn run(app: &App, args: RecurrenceArgs) -> Outcome {
    let (BandArgs { lambda, radius }, json) = (args.band, app.wants_json()?);
    let options = args
        .modulus
        .into_iter()
        .fold(app.options.clone(), Options::modulus);
    let options = app.with_job(options, &args.job)?;
    app.print(|| {
        let found = recurrence(lambda, radius, &options)?;
        let texts = |numbers: Vec<BigInt>| {
            numbers
                .iter()
                .map(signed_digits)
                .collect::<Outcome<Vec<_>>>()
        };
        let (signature, initial) = (texts(found.signature)?, texts(found.initial)?);
        let (numerator, denominator) = (texts(found.numerator)?, texts(found.denominator)?);
        let order = signature.len();
        if json {
            let object = Object::default()
                .with_parameters(&[("lambda", Some(lambda.into())), ("d", Some(radius.into()))])
                .with("order", order)
                .with("signature", signature)
                .with("initial", initial)
                .with("numerator", numerator)
                .with("denominator", denominator);
            return Ok(object
                .with_some("modulus", args.modulus.map(|modulus| modulus.to_string()))
                .text());
        }
        Ok(format!(
            "order: {order}\nsignature: {}\ninitial: {}\ngenerating function: ({})/({})",
            signature.join(", "),
            initial.join(", "),
            polynomial(&numerator),
            polynomial(&denominator),
        ))
    })
}
