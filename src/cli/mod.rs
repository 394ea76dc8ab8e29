//! The command line: arguments, formats and progress. Not a stable interface.

mod args;
mod bounds;
mod count;
mod failure;
mod manual;
mod numbers;
mod output;
mod ranges;
mod resume;
mod rows;
mod saved_file;
mod sequence;
mod table;
mod terminal;
mod verify;
mod words;

use std::io::Write;
use std::process::ExitCode;

use crate::Options;
use clap::Parser;

use self::args::{Cli, Command, Common, Format};
use self::failure::{Failure, Outcome};
use self::output::Output;
use self::terminal::Terminal;

/// What every command gets.
pub(crate) struct App {
    common: Common,
    terminal: Terminal,
    /// The limits, the kernel and the callback.
    options: Options,
}

impl App {
    fn new(common: Common) -> Self {
        let terminal = Terminal::new(common.quiet, common.verbose);
        let mut options = Options::new()
            .kernel(common.kernel)
            .max_time(common.max_time)
            .on_event(terminal.callback());
        if let Some(bytes) = common.memory {
            options = options.memory(bytes);
        }
        Self {
            common,
            terminal,
            options,
        }
    }

    /// The format asked for, which must be one of `allowed`; the first is the default.
    fn format(&self, allowed: &[Format]) -> Outcome<Format> {
        match self.common.format {
            Some(format) if !allowed.contains(&format) => {
                let names: Vec<_> = allowed.iter().map(Format::to_string).collect();
                Err(Failure::Usage(format!(
                    "--format {format} does not apply here; use {}",
                    names.join(" or ")
                )))
            }
            format => Ok(format.unwrap_or(allowed[0])),
        }
    }

    fn wants_json(&self) -> Outcome<bool> {
        Ok(self.format(&[Format::Text, Format::Json])? == Format::Json)
    }

    fn output(&self) -> Outcome<Output> {
        Output::open(self.common.output.as_deref(), &self.terminal)
    }

    /// Checks the destination, then computes a text and writes it there with a newline.
    fn print(&self, text: impl FnOnce() -> Outcome<String>) -> Outcome {
        let mut output = self.output()?;
        writeln!(output, "{}", text()?)?;
        output.finish()
    }

    fn run(&self, command: Command) -> Outcome {
        match command {
            Command::Count(args) => count::count(self, args),
            Command::Plan(args) => count::plan(self, args),
            Command::Merge(args) => count::merge(self, args),
            Command::Table(args) => table::table(self, args),
            Command::Verify(args) => verify::verify(self, args),
            Command::Bounds(args) => bounds::bounds(self, args),
            Command::Recurrence(args) => sequence::recurrence(self, args),
            Command::Growth(args) => sequence::growth(self, args),
            Command::List(args) => words::list(self, args),
            Command::Sample(args) => words::sample(self, args),
            Command::Rank(args) => words::rank(self, args),
            Command::Unrank(args) => words::unrank(self, args),
            Command::Export(args) => words::export(self, args),
            Command::Completions { shell } => manual::completions(self, shell),
            Command::Man => manual::man(self),
        }
    }
}

/// Huge-integer arithmetic frees and takes megabytes at a time. By default glibc hands each block
/// back to the system, and the page faults then cost a sixth of the time.
fn keep_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: mallopt only sets thresholds, and no other thread exists yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 16 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 64 << 20);
    }
}

/// Runs the command on this process's arguments.
pub fn main() -> ExitCode {
    keep_freed_memory();
    let Cli { command, common } = Cli::parse();
    // With this thread as a worker, a small count waits for no other.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(common.threads.unwrap_or(0))
        .use_current_thread();
    let app = App::new(common);
    let outcome = match pool.build_global() {
        Ok(()) => app.run(command),
        Err(error) => Err(Failure::TooLarge(format!(
            "cannot start the threads ({error}); try a lower --threads"
        ))),
    };
    app.terminal.finish();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => failure.report(&app.terminal),
    }
}
