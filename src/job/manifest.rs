//! What a job computes and how. Its JSON is part of the stored format.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::ball::Ball;
use crate::error::Result;
use crate::method::Task;
use crate::options::{Method, Options};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Count,
    Table,
    Recurrence,
}

/// Balls that differ only in consecutive `m`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Span {
    lambda: u64,
    m: [u64; 2],
    d: u64,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Request {
    pub kind: Kind,
    balls: Vec<Span>,
    pub modulus: Option<u64>,
    pub sphere: bool,
    double_check: bool,
}

/// One run of one method.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Part {
    pub radius: u64,
    #[serde(with = "by_name")]
    pub method: Method,
    pub first_prime: usize,
}

#[derive(PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    pub request: Request,
    pub parts: Vec<Part>,
}

impl Request {
    pub fn new(kind: Kind, balls: &[Ball], options: &Options) -> Result<Self> {
        let follows = |a: &Ball, b: &Ball| {
            a.symbols()
                .checked_add(1)
                .is_some_and(|m| a.with_symbols(m) == *b)
        };
        let span = |run: &[Ball]| Span {
            lambda: run[0].lambda(),
            m: [run[0].symbols(), run[run.len() - 1].symbols()],
            d: run[0].radius(),
        };
        Ok(Self {
            kind,
            balls: balls.chunk_by(follows).map(span).collect(),
            modulus: options.checked_modulus()?,
            sphere: options.sphere && kind != Kind::Recurrence,
            double_check: options.double_check && kind != Kind::Recurrence,
        })
    }

    pub fn balls(&self) -> impl Iterator<Item = Ball> {
        (self.balls.iter())
            .flat_map(|span| (span.m[0]..=span.m[1]).map(|m| Ball::new(span.lambda, m, span.d)))
    }

    /// The first ball, which in a count is the only one.
    pub fn ball(&self) -> Ball {
        self.balls().next().unwrap_or(Ball::new(0, 0, 0))
    }

    pub fn task(&self, part: &Part) -> Task {
        Task {
            ball: self.ball().with_radius(part.radius),
            modulus: self.modulus,
        }
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ball = self.ball();
        match self.kind {
            Kind::Count => write!(f, "the count for {ball}")?,
            Kind::Table => write!(f, "a table of {} cells from {ball}", self.balls().count())?,
            Kind::Recurrence => write!(
                f,
                "the recurrence for lambda={}, d={}",
                ball.lambda(),
                ball.radius()
            )?,
        }
        if let Some(modulus) = self.modulus {
            write!(f, " --mod {modulus}")?;
        }
        for (set, flag) in [
            (self.sphere, " --sphere"),
            (self.double_check, " --double-check"),
        ] {
            f.write_str(if set { flag } else { "" })?;
        }
        Ok(())
    }
}

/// Keeps serde out of the public `Method`.
mod by_name {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    use crate::options::Method;

    pub fn serialize<S: Serializer>(method: &Method, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(method)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Method, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(D::Error::custom)
    }
}
