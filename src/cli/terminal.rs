//! Everything on stderr: the progress bar, notices and `--verbose`; and the signals that stop a job.

use std::io::{IsTerminal, Write, stderr};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crate::Event;
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use super::failure::{Failure, Outcome};

/// Quicker commands show no bar.
const BAR_DELAY: Duration = Duration::from_millis(500);
const BAR_STEPS: u64 = 1_000_000;

#[derive(Clone)]
pub struct Terminal {
    shows_bar: bool,
    verbose: bool,
    start: Instant,
    bar: Arc<OnceLock<ProgressBar>>,
    signal: Arc<AtomicUsize>,
}

impl Terminal {
    pub fn new(quiet: bool, verbose: bool) -> Self {
        Self {
            shows_bar: !quiet && stderr().is_terminal(),
            verbose,
            start: Instant::now(),
            bar: Arc::default(),
            signal: Arc::default(),
        }
    }

    pub fn callback(&self) -> impl Fn(Event<'_>) -> ControlFlow<()> + Send + Sync + use<> {
        let terminal = self.clone();
        move |event| {
            match event {
                Event::Progress(fraction) => terminal.show(fraction),
                Event::Notice(text) => terminal.say(&format!("warning: {text}")),
                Event::Started { ball, method, kernel, primes, threads, .. } => terminal.detail(|| {
                    format!("{ball}: method {method}, kernel {kernel}, primes {primes}, threads {threads}")
                }),
            }
            match terminal.signal() {
                0 => ControlFlow::Continue(()),
                _ => ControlFlow::Break(()),
            }
        }
    }

    fn show(&self, fraction: f64) {
        if !self.shows_bar || self.start.elapsed() < BAR_DELAY {
            return;
        }
        let position = (fraction * BAR_STEPS as f64) as u64;
        let bar = self.bar.get_or_init(|| {
            let template = "{wide_bar} {percent:>3}%  {elapsed} so far, ETA {eta}";
            let style = ProgressStyle::with_template(template).expect("the template is valid");
            let bar = ProgressBar::new(BAR_STEPS)
                .with_style(style)
                .with_position(position);
            // The work done before the bar appeared would otherwise count as instant.
            bar.reset_eta();
            bar.with_elapsed(self.start.elapsed())
        });
        bar.set_position(position);
    }

    /// Hides the bar while `write` prints.
    pub fn suspend<T>(&self, write: impl FnOnce() -> T) -> T {
        match self.bar.get() {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    pub fn say(&self, line: &str) {
        // With stderr gone there is nowhere to complain.
        let _ = self.suspend(|| writeln!(stderr(), "{line}"));
    }

    /// A line for `--verbose`.
    pub fn detail(&self, line: impl FnOnce() -> String) {
        if self.verbose {
            self.say(&line());
        }
    }

    pub fn finish(&self) {
        if let Some(bar) = self.bar.get() {
            bar.finish_and_clear();
        }
        self.detail(|| format!("time {:.3} s", self.start.elapsed().as_secs_f64()));
    }

    /// From now on SIGINT and SIGTERM cancel, so that a job saves its work. A second Ctrl-C
    /// ends the program at once.
    pub fn catch_signals(&self) -> Outcome {
        let interrupted = Arc::new(AtomicBool::new(false));
        let register = || {
            flag::register_conditional_shutdown(SIGINT, 128 + SIGINT, interrupted.clone())?;
            flag::register(SIGINT, interrupted.clone())?;
            flag::register_usize(SIGINT, self.signal.clone(), SIGINT as usize)?;
            flag::register_usize(SIGTERM, self.signal.clone(), SIGTERM as usize)
        };
        register()
            .map(drop)
            .map_err(|error| Failure::Failed(format!("cannot catch signals: {error}")))
    }

    /// The signal caught, or zero.
    pub fn signal(&self) -> u8 {
        self.signal.load(Relaxed) as u8
    }
}
