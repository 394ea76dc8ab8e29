//! Exit statuses and their messages.

use std::io::{self, ErrorKind};

use crate::error::Error;

pub type Outcome<T = ()> = Result<T, Failure>;

#[derive(Debug)]
pub enum Failure {
    /// Status 1: a check or I/O failed.
    Failed(String),
    /// Status 2.
    Usage(String),
    /// Status 3.
    TooLarge(String),
    /// The reader has all it wants, which is no failure of ours.
    ClosedPipe,
    Interrupted,
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        match error {
            Error::InvalidInput(message) => Self::Usage(message),
            Error::TooLarge(message) => Self::TooLarge(message),
            Error::Cancelled => Self::Interrupted,
            Error::Io { source, .. } if source.kind() == ErrorKind::BrokenPipe => Self::ClosedPipe,
            error => Self::Failed(error.to_string()),
        }
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::BrokenPipe => Self::ClosedPipe,
            _ => Self::Failed(format!("cannot write the output: {error}")),
        }
    }
}

impl Failure {
    /// The exit status and the message, unless there is nothing to report.
    pub fn status(&self) -> Option<(u8, &str)> {
        match self {
            Self::Failed(message) => Some((1, message)),
            Self::Usage(message) => Some((2, message)),
            Self::TooLarge(message) => Some((3, message)),
            Self::ClosedPipe | Self::Interrupted => None,
        }
    }
}

/// How a command ends that printed as it went: a closed pipe must not hide what it had found.
pub fn unless_hidden(printed: Outcome, verdict: Outcome) -> Outcome {
    match printed {
        Ok(()) | Err(Failure::ClosedPipe) => verdict.and(printed),
        failure => failure,
    }
}

/// A user's text, short and harmless enough to show in a message.
pub fn quoted(text: &str) -> String {
    const SHOWN: usize = 40;
    let start: String = text.chars().take(SHOWN).collect();
    format!(
        "{start:?}{}",
        if start.len() < text.len() { "..." } else { "" }
    )
}
