//! Exit statuses and their messages.

use std::io::{self, ErrorKind};
use std::process::ExitCode;

use crate::Error;

use super::terminal::Terminal;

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
    pub fn report(self, terminal: &Terminal) -> ExitCode {
        let (status, message) = match self {
            Self::ClosedPipe => return ExitCode::SUCCESS,
            Self::Failed(message) => (1, message),
            Self::Usage(message) => (2, message),
            Self::TooLarge(message) => (3, message),
            Self::Interrupted => (
                128 + terminal.signal(),
                "interrupted; the same command resumes the job".into(),
            ),
        };
        terminal.say(&format!("error: {message}"));
        ExitCode::from(status)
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
