//! Which displacements a word may have.

use std::fmt;
use std::str::FromStr;

use super::displacements::Displacements;
use crate::error::{Error, Result};

/// Rules on the displacements, beside a ball's radius. A new pattern has none.
///
/// It prints as the flags of the command line, such as `--forbid 0..1 --cyclic`, and parses from
/// them.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[must_use]
pub struct Pattern {
    pub(crate) allowed: Displacements,
    pub(crate) forbidden: Displacements,
    pub(crate) is_cyclic: bool,
}

impl Default for Pattern {
    fn default() -> Self {
        Self::new()
    }
}

impl Pattern {
    /// No rules: the radius alone decides.
    pub const fn new() -> Self {
        Self {
            allowed: Displacements::ALL,
            forbidden: Displacements::NONE,
            is_cyclic: false,
        }
    }

    /// Admits only these displacements.
    pub fn allow(self, allowed: Displacements) -> Self {
        Self { allowed, ..self }
    }

    /// Rules these out.
    pub fn forbid(self, forbidden: Displacements) -> Self {
        Self { forbidden, ..self }
    }

    /// Takes the radius and both sets modulo `m`.
    pub fn cyclic(self, is_cyclic: bool) -> Self {
        Self { is_cyclic, ..self }
    }

    /// Whether the radius alone sets the outer limits.
    pub(crate) fn allows_all(&self) -> bool {
        self.allowed == Displacements::ALL
    }

    pub(crate) fn is_plain(&self) -> bool {
        *self == Self::new()
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flags = [
            (self.allowed != Displacements::ALL).then(|| format!("--allow {}", self.allowed)),
            (self.forbidden != Displacements::NONE).then(|| format!("--forbid {}", self.forbidden)),
            self.is_cyclic.then(|| "--cyclic".to_owned()),
        ];
        f.write_str(&flags.into_iter().flatten().collect::<Vec<_>>().join(" "))
    }
}

impl FromStr for Pattern {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (mut pattern, mut words) = (Self::new(), text.split_whitespace());
        while let Some(flag) = words.next() {
            let mut set = || words.next().unwrap_or("?").parse();
            pattern = match flag.trim_start_matches('-') {
                "allow" => pattern.allow(set()?),
                "forbid" => pattern.forbid(set()?),
                "cyclic" => pattern.cyclic(true),
                _ => {
                    return Err(Error::InvalidInput(format!(
                        "expected --allow, --forbid or --cyclic, not {flag:?}"
                    )));
                }
            };
        }
        Ok(pattern)
    }
}
