//! The text of a table in each format.

use crate::Ball;

use super::args::{Format, ValueArgs};
use super::failure::{Failure, Outcome};

pub const CSV_HEADER: &str = "lambda,m,n,d,value";
/// Longer values continue on further lines of a LaTeX table, to stay on the page.
const LATEX_DIGITS: usize = 60;

/// What the values are.
#[derive(Clone, Copy)]
pub struct Quantity {
    pub modulus: Option<u64>,
    pub sphere: bool,
}

impl Quantity {
    pub fn of(args: &ValueArgs) -> Self {
        Self {
            modulus: args.modulus,
            sphere: args.sphere,
        }
    }
}

pub fn parameters(ball: Ball) -> [u128; 4] {
    [
        ball.lambda().into(),
        ball.symbols().into(),
        ball.length(),
        ball.radius().into(),
    ]
}

pub fn json_row(ball: Ball, quantity: Quantity, value: &str) -> String {
    let [lambda, m, n, d] = parameters(ball);
    let modulus = quantity.modulus.map_or(String::new(), |modulus| {
        format!(r#""modulus":"{modulus}","#)
    });
    let sphere = if quantity.sphere {
        r#""sphere":true,"#
    } else {
        ""
    };
    format!(r#"{{"lambda":{lambda},"m":{m},"n":{n},"d":{d},{modulus}{sphere}"value":"{value}"}}"#)
}

pub fn csv_row(ball: Ball, value: &str) -> String {
    let [lambda, m, n, d] = parameters(ball);
    format!("{lambda},{m},{n},{d},{value}")
}

pub enum Style {
    /// With the widths of the parameters.
    Text([usize; 4]),
    Csv,
    Json,
    /// With the parameter that is the index.
    Bfile(fn(&Ball) -> u64),
    Latex,
}

impl Style {
    pub fn new(format: Format, cells: &[Ball]) -> Outcome<Self> {
        let width = |column: usize| {
            let largest = cells
                .iter()
                .map(|&ball| parameters(ball)[column])
                .max()
                .unwrap_or(0);
            largest
                .to_string()
                .len()
                .max(if column == 0 { "lambda".len() } else { 1 })
        };
        Ok(match format {
            Format::Text => Self::Text(std::array::from_fn(width)),
            Format::Csv => Self::Csv,
            Format::Json => Self::Json,
            Format::Bfile => Self::Bfile(bfile_index(cells)?),
            Format::Latex => Self::Latex,
        })
    }

    /// Whole lines, or nothing.
    pub fn header(&self, quantity: Quantity) -> String {
        match self {
            Self::Text([a, b, c, d]) => format!(
                "{:>a$}  {:>b$}  {:>c$}  {:>d$}  value\n",
                "lambda", "m", "n", "d"
            ),
            Self::Csv => format!("{CSV_HEADER}\n"),
            Self::Json | Self::Bfile(_) => String::new(),
            Self::Latex => {
                let value = if quantity.sphere {
                    r"(V(\lambda,m,d)-V(\lambda,m,d-1))"
                } else {
                    r"V(\lambda,m,d)"
                };
                let modulus = quantity
                    .modulus
                    .map_or(String::new(), |modulus| format!(r" \bmod {modulus}"));
                let lines = [
                    r"\documentclass{article}",
                    r"\usepackage[margin=2cm]{geometry}",
                    r"\usepackage{longtable}",
                    r"\begin{document}",
                    r"\begin{longtable}{rrrrl}",
                    &format!(
                        r"$\lambda$ & $m$ & $n$ & $d$ & ${value}{modulus}$ \\ \hline \endhead"
                    ),
                ];
                lines.join("\n") + "\n"
            }
        }
    }

    /// Without the newline.
    pub fn row(&self, ball: Ball, quantity: Quantity, value: &str) -> String {
        let [lambda, m, n, d] = parameters(ball);
        match self {
            Self::Text([a, b, c, e]) => format!("{lambda:>a$}  {m:>b$}  {n:>c$}  {d:>e$}  {value}"),
            Self::Csv => csv_row(ball, value),
            Self::Json => json_row(ball, quantity, value),
            Self::Bfile(index) => format!("{} {value}", index(&ball)),
            Self::Latex => {
                let pieces: Vec<_> = value
                    .as_bytes()
                    .chunks(LATEX_DIGITS)
                    .map(String::from_utf8_lossy)
                    .collect();
                format!(
                    r"{lambda} & {m} & {n} & {d} & {} \\",
                    pieces.join("\\dots \\\\\n & & & & ")
                )
            }
        }
    }

    pub fn footer(&self) -> &'static str {
        match self {
            Self::Latex => "\\end{longtable}\n\\end{document}\n",
            _ => "",
        }
    }
}

fn bfile_index(cells: &[Ball]) -> Outcome<fn(&Ball) -> u64> {
    let parameters: [fn(&Ball) -> u64; 3] = [Ball::lambda, Ball::symbols, Ball::radius];
    let varies = |get: &fn(&Ball) -> u64| cells.iter().any(|ball| get(ball) != get(&cells[0]));
    let varying: Vec<_> = parameters.into_iter().filter(varies).collect();
    let [index] = varying[..] else {
        let problem = format!(
            "a b-file needs exactly one varying parameter, its index; {} vary here",
            varying.len()
        );
        return Err(Failure::Usage(problem));
    };
    match cells
        .windows(2)
        .find(|pair| index(&pair[0]) + 1 != index(&pair[1]))
    {
        Some(gap) => Err(Failure::Usage(format!(
            "a b-file needs consecutive indices, but {} is followed by {}",
            index(&gap[0]),
            index(&gap[1])
        ))),
        None => Ok(index),
    }
}
