//! What a job computes and how. Its JSON is part of the stored format. An unknown field may
//! change what the results mean, so it counts as a newer format.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::cells;
use super::file::{self, Owner};
use crate::ball::Ball;
use crate::error::Result;
use crate::names::Method;
use crate::options::Options;
use crate::problem::{Cells, Pattern, Problem, Rules, Toeplitz};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    Count,
    Table,
    Recurrence,
    /// One long cell of a table, or one walk for several, within the table's folder.
    Run,
}

/// Balls that differ only in consecutive `m`.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Span {
    lambda: u64,
    m: [u64; 2],
    d: u64,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Request {
    pub kind: Kind,
    balls: Vec<Span>,
    pub modulus: Option<u64>,
    pub sphere: bool,
    pub double_check: bool,
    #[serde(default, skip_serializing_if = "Pattern::is_plain", with = "by_name")]
    pub pattern: Pattern,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub labelled: bool,
    /// The checksum of the file that holds the problem's [`Cells`], if it has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) board: Option<String>,
}

/// One run of one method.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Part {
    pub radius: u64,
    #[serde(with = "by_name")]
    pub method: Method,
    pub first_prime: usize,
    /// If the run computes a permanent: the index of that factor, and its board's checksum.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub component: Option<[u32; 2]>,
    /// If the run computes a factorial: of which number.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub factorial: Option<u64>,
}

impl Part {
    /// The first run for a ball of this radius.
    pub fn new(radius: u64, method: Method) -> Self {
        Self {
            radius,
            method,
            first_prime: 0,
            component: None,
            factorial: None,
        }
    }

    pub fn has_same_subject(&self, other: &Self) -> bool {
        (self.radius, self.component, self.factorial)
            == (other.radius, other.component, other.factorial)
    }
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    pub request: Request,
    pub parts: Vec<Part>,
}

impl Manifest {
    pub fn owner(&self) -> Owner {
        Owner {
            version: self.version(),
            text: serde_json::to_string(self).expect("plain data serialises"),
        }
    }

    /// Whether it describes a run: one pass, or two for a double check, over ascending `m`.
    pub fn is_of_a_run(&self) -> bool {
        let Request {
            kind,
            balls,
            double_check,
            ..
        } = &self.request;
        let follows = |a: &Span, b: &Span| (a.lambda, a.d) == (b.lambda, b.d) && a.m[1] < b.m[0];
        *kind == Kind::Run
            && self.parts.len() == 1 + usize::from(*double_check)
            && !balls.is_empty()
            && balls.iter().all(|span| span.m[0] <= span.m[1])
            && balls.is_sorted_by(follows)
    }

    /// The oldest format that can hold it. A reader of format 1 would overlook a pattern.
    fn version(&self) -> u64 {
        let is_of_board = |part: &Part| part.component.is_some() || part.factorial.is_some();
        if self.request.labelled
            || self.request.board.is_some()
            || self.parts.iter().any(is_of_board)
        {
            3
        } else if self.request.pattern.is_plain() {
            1
        } else {
            2
        }
    }
}

fn spans(balls: impl IntoIterator<Item = Ball>) -> Vec<Span> {
    let mut spans: Vec<Span> = Vec::new();
    for ball in balls {
        let lambda = ball.lambda();
        let m = ball.symbols();
        let d = ball.radius();
        match spans.last_mut() {
            Some(last)
                if (last.lambda, last.m[1].checked_add(1), last.d) == (lambda, Some(m), d) =>
            {
                last.m[1] = m
            }
            _ => spans.push(Span {
                lambda,
                m: [m, m],
                d,
            }),
        }
    }
    spans
}

impl Request {
    pub fn new(
        kind: Kind,
        balls: impl IntoIterator<Item = Ball>,
        rules: &Rules,
        options: &Options,
    ) -> Result<Self> {
        Ok(Self {
            kind,
            balls: spans(balls),
            pattern: rules.pattern.clone(),
            labelled: rules.labelled,
            board: None,
            modulus: options.checked_modulus()?,
            sphere: rules.sphere,
            double_check: options.double_check && kind != Kind::Recurrence,
        })
    }

    /// The request for one count.
    pub fn of_count(problem: &Problem, options: &Options) -> Result<Self> {
        let mut request = Self::new(Kind::Count, [problem.parameters], &problem.rules, options)?;
        if problem.cells != Cells::default() {
            request.board = Some(file::checksum(0, "", &[&cells::encode(&problem.cells)]));
        }
        Ok(request)
    }

    /// The request of a run for these balls of a table. Spheres and labels are left to the rows.
    pub(super) fn of_run(&self, balls: impl IntoIterator<Item = Ball>) -> Self {
        Self {
            kind: Kind::Run,
            balls: spans(balls),
            pattern: self.pattern.clone(),
            sphere: false,
            labelled: false,
            board: None,
            ..*self
        }
    }

    pub fn with_board_of(self, other: &Self) -> Self {
        let board = other.board.clone();
        Self { board, ..self }
    }

    pub fn balls(&self) -> impl Iterator<Item = Ball> + Clone {
        (self.balls.iter())
            .flat_map(|span| (span.m[0]..=span.m[1]).map(|m| Ball::new(span.lambda, m, span.d)))
    }

    /// The first ball, which in a count is the only one.
    pub fn ball(&self) -> Ball {
        self.balls().next().unwrap_or(Ball::new(0, 0, 0))
    }

    /// The problem of the first ball, without its [`Cells`].
    pub fn problem(&self) -> Problem {
        let problem = Problem::from(self.ball());
        problem
            .pattern(self.pattern.clone())
            .sphere(self.sphere)
            .labelled(self.labelled)
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ball = Toeplitz::new(self.ball(), &self.pattern);
        match self.kind {
            Kind::Count if self.board.is_some() => write!(f, "the count for a board")?,
            Kind::Count => write!(f, "the count for {ball}")?,
            Kind::Table => write!(f, "a table of {} cells from {ball}", self.balls().count())?,
            Kind::Run => write!(f, "a table's run from {ball}")?,
            Kind::Recurrence => write!(f, "the recurrence for {}", ball.family())?,
        }
        if let Some(modulus) = self.modulus {
            write!(f, " --mod {modulus}")?;
        }
        for (set, flag) in [
            (self.sphere, " --sphere"),
            (self.labelled, " --labelled"),
            (self.double_check, " --double-check"),
        ] {
            f.write_str(if set { flag } else { "" })?;
        }
        Ok(())
    }
}

/// Stores a value as its text, which keeps serde out of the public types.
mod by_name {
    use std::fmt::Display;
    use std::str::FromStr;

    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(
        value: &impl Display,
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        serializer.collect_str(value)
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
        deserializer: D,
    ) -> Result<T, D::Error> {
        String::deserialize(deserializer)?
            .parse()
            .map_err(D::Error::custom)
    }
}
