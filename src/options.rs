//! What to compute, how, and within which limits.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::arith::modular::MAX_MODULUS;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::names::{Kernel, Method, Sampler};
use crate::problem::{Pattern, Problem, Task};
use crate::progress::{Callback, Event};

/// Settings for one call. Threads come from the rayon pool that the call runs in.
///
/// ```
/// use permball::{Ball, Method, Options, count};
///
/// let options = Options::new().method(Method::Matrix).modulus(1_000_000_007);
/// let fibonacci = count(&Ball::new(1, 10u64.pow(18) - 1, 1), &options)?;
/// assert_eq!(fibonacci, 209_783_453u32.into());
/// # Ok::<(), permball::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(crate) method: Method,
    pub(crate) kernel: Kernel,
    pub(crate) sampler: Sampler,
    pub(crate) modulus: Option<u64>,
    pub(crate) pattern: Pattern,
    pub(crate) sphere: bool,
    pub(crate) double_check: bool,
    pub(crate) memory: Option<u64>,
    pub(crate) max_time: Duration,
    pub(crate) job: Option<PathBuf>,
    pub(crate) snapshot_interval: Duration,
    pub(crate) callback: Option<Callback>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            kernel: Kernel::Auto,
            sampler: Sampler::Auto,
            modulus: None,
            pattern: Pattern::new(),
            sphere: false,
            double_check: false,
            memory: None,
            max_time: Duration::from_secs(24 * 3600),
            job: None,
            snapshot_interval: Duration::from_secs(60),
            callback: None,
        }
    }
}

impl Options {
    /// An exact ball size by the best method, within the default limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Forces a method.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Forces a kernel.
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Gives results modulo any number from 1 to 2^63.
    pub fn modulus(self, modulus: u64) -> Self {
        let modulus = Some(modulus);
        Self { modulus, ..self }
    }

    /// Restricts the displacements further. To leave them to the pattern alone, give the radius
    /// `u64::MAX`.
    ///
    /// ```
    /// use permball::{Ball, Options, Pattern, count};
    ///
    /// let menage = Pattern::new().forbid("0,1".parse()?).cyclic(true);
    /// let seatings = count(&Ball::new(1, 10, u64::MAX), &Options::new().pattern(menage))?;
    /// assert_eq!(seatings, 439_792u32.into());
    /// # Ok::<(), permball::Error>(())
    /// ```
    pub fn pattern(self, pattern: Pattern) -> Self {
        Self { pattern, ..self }
    }

    /// Forces a way to sample.
    pub fn sampler(self, sampler: Sampler) -> Self {
        Self { sampler, ..self }
    }

    /// Counts the words at distance exactly `d`.
    pub fn sphere(self, sphere: bool) -> Self {
        Self { sphere, ..self }
    }

    /// Computes twice: on other primes or, under a modulus, on another kernel. A single
    /// [`count`](crate::count) takes another method instead if one is affordable.
    pub fn double_check(self, double_check: bool) -> Self {
        Self {
            double_check,
            ..self
        }
    }

    /// Limits the estimated memory, in bytes. The default is three quarters of what the machine,
    /// the cgroup and the resource limits allow.
    pub fn memory(self, bytes: u64) -> Self {
        let memory = Some(bytes);
        Self { memory, ..self }
    }

    /// Limits the estimated time; the default is 24 hours. A running count is never cut off.
    pub fn max_time(self, max_time: Duration) -> Self {
        Self { max_time, ..self }
    }

    /// Keeps finished work of counts, tables and recurrences in a folder, and resumes from it.
    pub fn job(self, folder: impl Into<PathBuf>) -> Self {
        let job = Some(folder.into());
        Self { job, ..self }
    }

    /// How often a job saves a walk in progress; the default is a minute.
    pub fn snapshot_interval(self, snapshot_interval: Duration) -> Self {
        Self {
            snapshot_interval,
            ..self
        }
    }

    /// Reports events, from any thread. Returning `Break` cancels the call, after a job has
    /// saved its work.
    pub fn on_event(
        self,
        callback: impl Fn(Event<'_>) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        let callback = Some(Arc::new(callback) as Callback);
        Self { callback, ..self }
    }

    pub(crate) fn problem(&self, ball: Ball) -> Problem<'_> {
        Problem::new(ball, &self.pattern)
    }

    pub(crate) fn task(&self, ball: Ball) -> Task<'_> {
        Task {
            problem: self.problem(ball),
            modulus: self.modulus,
        }
    }

    /// The same limits, kernel and callback, for a plain exact count that another operation needs.
    pub(crate) fn resources(&self) -> Self {
        Self {
            kernel: self.kernel,
            memory: self.memory,
            max_time: self.max_time,
            callback: self.callback.clone(),
            ..Self::new()
        }
    }

    pub(crate) fn checked_modulus(&self) -> Result<Option<u64>> {
        match self.modulus {
            Some(modulus) if !(1..=MAX_MODULUS).contains(&modulus) => Err(Error::InvalidInput(
                format!("the modulus must be from 1 to 2^63, not {modulus}"),
            )),
            modulus => Ok(modulus),
        }
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("method", &self.method)
            .field("kernel", &self.kernel)
            .field("modulus", &self.modulus)
            .field("pattern", &self.pattern)
            .field("sphere", &self.sphere)
            .field("job", &self.job)
            .finish_non_exhaustive()
    }
}
