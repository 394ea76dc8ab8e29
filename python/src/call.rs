//! Runs a call off the interpreter: without the GIL, open to Ctrl-C, and safe after a fork.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use permball::cli::host::{default_threads, remembering};
use permball::{Ball, Event, Options, Pattern, Problem};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::cells::Cells;
use crate::errors::{TooLarge, exception};

const POLL: Duration = Duration::from_millis(50);
/// How long an interrupted call is waited for, unless it has a job to save. One that takes longer
/// to notice ends by itself in the background.
const GRACE: Duration = Duration::from_millis(200);
/// What Rust gives each thread of a pool, and so what the library may assume.
const STACK_BYTES: usize = 2 << 20;

/// The keywords that every function takes.
#[pyclass(frozen, module = "permball._native")]
pub struct Settings {
    pub options: Options,
    pub pattern: Pattern,
    pub sphere: bool,
    pub cells: Cells,
    /// Zero for the default, which is the command's.
    pub threads: usize,
    pub has_job: bool,
    /// Called with the share done, or with a notice.
    pub listener: Py<PyAny>,
}

fn guarded<T>(work: impl FnOnce() -> permball::Result<T>) -> PyResult<T> {
    let bug = |_| PyRuntimeError::new_err("permball has hit a bug; stderr has the details");
    catch_unwind(AssertUnwindSafe(work))
        .map_err(bug)?
        .map_err(exception)
}

/// Holding the GIL means that no fork can happen while the list is locked.
fn pool(_: Python, threads: usize) -> PyResult<&'static ThreadPool> {
    // A child has its parent's pools but not their threads, so each process gets its own.
    static POOLS: Mutex<Vec<((u32, usize), &ThreadPool)>> = Mutex::new(Vec::new());
    let mut pools = POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    let key = (std::process::id(), threads);
    if let Some(&(_, pool)) = pools.iter().find(|(known, _)| *known == key) {
        return Ok(pool);
    }
    let threads = match threads {
        0 => default_threads(),
        threads => threads,
    };
    let built = ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = Box::leak(Box::new(built.map_err(|error| {
        TooLarge::new_err(format!("cannot start the threads: {error}"))
    })?));
    pools.push((key, pool));
    Ok(pool)
}

/// Makes the calling thread a pool of one, if it is the first to ask. That pool is never freed.
fn is_own_pool() -> bool {
    static IS_TAKEN: AtomicBool = AtomicBool::new(false);
    thread_local!(static IS_POOL: Cell<bool> = const { Cell::new(false) });
    if !IS_TAKEN.swap(true, Relaxed) {
        IS_POOL.set(
            ThreadPoolBuilder::new()
                .num_threads(1)
                .use_current_thread()
                .build()
                .map(std::mem::forget)
                .is_ok(),
        );
    }
    IS_POOL.get()
}

#[derive(Default)]
struct Shared {
    is_cancelled: AtomicBool,
    /// The bits of a double.
    done: AtomicU64,
    notices: Mutex<Vec<String>>,
}

impl Settings {
    pub fn problem(&self, ball: Ball) -> Problem {
        self.cells.problem(ball, &self.pattern).sphere(self.sphere)
    }

    /// For the operations that take their pattern from the options.
    pub fn run_with_pattern<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&Options) -> permball::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let pattern = self.pattern.clone();
        self.run(py, move |options| work(&options.clone().pattern(pattern)))
    }

    /// For a plain count of about a millisecond at most, where waking another thread would take
    /// longer. Deriving a recurrence is much of such a count, so the last few are remembered.
    pub fn run_briefly<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&Options) -> permball::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        // The caller's stack may be far smaller than a pool's: musl gives a thread 128 KiB.
        let has_stack = stacker::remaining_stack().is_some_and(|bytes| bytes >= STACK_BYTES);
        if self.has_job || !has_stack || !is_own_pool() {
            return self.run(py, work);
        }
        let options = &self.options;
        py.detach(|| guarded(|| remembering(|| work(options))))
    }

    pub fn run<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&Options) -> permball::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let (shared, (sender, mut receiver)) = (Arc::<Shared>::default(), mpsc::channel());
        let heard = shared.clone();
        let options = self.options.clone().on_event(move |event| {
            match event {
                Event::Progress(done) => heard.done.store(done.to_bits(), Relaxed),
                Event::Notice(text) => heard
                    .notices
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .push(text.into()),
                _ => {}
            }
            if heard.is_cancelled.load(Relaxed) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        });
        pool(py, self.threads)?.spawn(move || drop(sender.send(guarded(|| work(&options)))));

        let mut wait = |time| {
            let receiver = &mut receiver;
            py.detach(move || receiver.recv_timeout(time))
        };
        loop {
            let outcome = wait(POLL);
            let tell = || {
                let notices = std::mem::take(
                    &mut *shared
                        .notices
                        .lock()
                        .unwrap_or_else(PoisonError::into_inner),
                );
                notices
                    .into_iter()
                    .try_for_each(|notice| self.listener.call1(py, (notice,)).map(drop))
            };
            let going = match outcome {
                Ok(result) => return tell().and(result),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the call ended without a result"));
                }
                Err(RecvTimeoutError::Timeout) => py.check_signals().and_then(|()| tell()),
            };
            if let Err(interrupt) = going.and_then(|()| {
                self.listener
                    .call1(py, (f64::from_bits(shared.done.load(Relaxed)),))
            }) {
                shared.is_cancelled.store(true, Relaxed);
                while matches!(wait(GRACE), Err(RecvTimeoutError::Timeout)) && self.has_job {
                    py.check_signals()?;
                }
                return Err(interrupt);
            }
        }
    }
}
