//! Runs batches side by side within the memory limit, and hands over the cells in order.
//!
//! Nothing here waits, and nothing but bookkeeping happens under the lock. A thread that delivers
//! rows first takes the sink out of the shared state. The sink may use rayon, and so run another
//! batch on the same thread; that batch finds the sink gone, and leaves its rows to the holder.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard};

use num_bigint::BigUint;
use rayon::Scope;

use super::batches::{self, Batch, Columns, cell_value, needs};
use super::runs;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::{Job, Role};
use crate::machine::Machine;
use crate::names::Method;
use crate::options::Options;
use crate::plan::{Advice, Planner, refusal};
use crate::problem::Rules;
use crate::progress::Meter;

/// Rows are made durable before a batch at least this long.
const LONG_SECONDS: f64 = 0.5;

pub trait Sink: Send {
    /// Takes the next cell, or its refusal.
    fn row(&mut self, value: Result<BigUint>) -> Result<()>;

    /// Takes the value of a later cell, given by its index. It is done but must wait its turn, so
    /// this is only a chance to store it.
    fn ahead(&mut self, cell: usize, value: BigUint) -> Result<()>;

    /// Tells that no more rows are ready. `is_long` means that the next may take a while.
    fn pause(&mut self, is_long: bool) -> Result<()>;
}

/// A ball's count, or why it was refused.
type Size = std::result::Result<BigUint, String>;

struct Schedule<'a> {
    cells: &'a [Ball],
    rules: &'a Rules,
    options: &'a Options,
    machine: Machine,
    batches: &'a [Batch<'a>],
    columns: &'a Columns,
    job: Option<&'a Job<'a>>,
    /// In a job, the cells that need each ball.
    users: HashMap<Ball, Vec<usize>>,
    /// Progress, scaled so that each batch advances it by its estimated seconds.
    meter: Meter<'a>,
    state: Mutex<State<'a>>,
}

struct State<'a> {
    /// The sink, or `None` while a thread has taken it to deliver rows.
    sink: Option<&'a mut dyn Sink>,
    /// For each ball, how many cells still need it, and its size once known.
    sizes: HashMap<Ball, (usize, Option<Size>)>,
    next_cell: usize,
    /// The cells that need a ball counted since the last delivery, and so may now be complete.
    touched: Vec<usize>,
    /// Whether a run of the job has ended since the last delivery, so that its files may go.
    has_run_ended: bool,
    next_batch: usize,
    running: Vec<usize>,
    failure: Option<Error>,
}

pub fn run(
    cells: &[Ball],
    rules: &Rules,
    options: &Options,
    planner: &Planner,
    (columns, job): (&Columns, Option<&Job>),
    meter: Meter,
    sink: &mut dyn Sink,
) -> Result<()> {
    let memory = planner.machine.memory - columns.values().map(|column| column.bytes).sum::<f64>();
    let planner = Planner {
        machine: Machine {
            memory,
            ..planner.machine
        },
        ..*planner
    };
    let mut sizes: HashMap<Ball, (usize, Option<Size>)> = HashMap::new();
    for problem in cells.iter().flat_map(|&cell| rules.terms(cell)) {
        if options.method != Method::Auto
            && let Err(declined) = planner.best(options.task(problem).into(), options.method)
        {
            // No one method need suit every cell, so the advice is to force none.
            let advice = Advice::new().offer(true, "--method auto");
            return Err(Error::InvalidInput(advice.after(&declined.to_string())));
        }
        sizes.entry(problem.parameters()).or_default().0 += 1;
    }
    let mut batches = match job {
        Some(job) => runs::plan(job, cells, rules, options, &planner, columns, meter)?,
        None => batches::plan(cells, rules, options, &planner, columns, Vec::new()),
    };
    for Batch { task, estimate, .. } in batches.extract_if(.., |batch| !batch.estimate.fits) {
        let cause = refusal::cause(&estimate, options.method, &planner);
        sizes.entry(task.problem.parameters()).or_default().1 = Some(Err(cause));
    }

    let total = batches
        .iter()
        .map(|batch| batch.estimate.seconds)
        .sum::<f64>()
        + 1e-9;
    let state = State {
        sink: Some(sink),
        sizes,
        next_cell: 0,
        touched: Vec::new(),
        has_run_ended: false,
        next_batch: 0,
        running: Vec::new(),
        failure: None,
    };
    let mut users: HashMap<Ball, Vec<usize>> = HashMap::new();
    for (index, &cell) in cells.iter().enumerate().filter(|_| options.job.is_some()) {
        needs(cell, rules).for_each(|ball| users.entry(ball).or_default().push(index));
    }
    let schedule = Schedule {
        users,
        cells,
        rules,
        options,
        machine: planner.machine,
        batches: &batches,
        columns,
        job,
        meter: meter.part(1.0 / total),
        state: Mutex::new(state),
    };
    rayon::scope(|scope| schedule.advance(scope));
    schedule.state().failure.take().map_or(Ok(()), Err)
}

impl<'a> Schedule<'a> {
    fn state(&self) -> MutexGuard<'_, State<'a>> {
        self.state.lock().expect("no holder panics")
    }

    fn fail(&self, error: Error) {
        self.state().failure.get_or_insert(error);
        self.meter.cancel();
    }

    /// Starts the batches that the threads and the memory allow, then delivers what is ready.
    fn advance<'s>(&'s self, scope: &Scope<'s>) {
        if let Err(error) = self.meter.advance(0.0) {
            self.fail(error);
        }
        while let Some(index) = self.admit() {
            scope.spawn(move |scope| {
                self.run_batch(index);
                self.advance(scope);
            });
        }
        let sink = self.state().sink.take();
        if let Some(sink) = sink
            && let Err(error) = self.deliver(sink)
        {
            self.fail(error);
        }
    }

    fn admit(&self) -> Option<usize> {
        let mut state = self.state();
        let index = state.next_batch;
        let memory = |&index: &usize| self.batches[index].estimate.memory;
        let can_start = index < self.batches.len()
            && state.failure.is_none()
            && state.running.len() < self.machine.threads
            && state.running.iter().map(memory).sum::<f64>() + memory(&index)
                <= self.machine.memory;
        can_start.then(|| {
            state.running.push(index);
            state.next_batch += 1;
            index
        })
    }

    fn run_batch(&self, index: usize) {
        let batch = &self.batches[index];
        let meter = self.meter.part(batch.estimate.seconds);
        let job = self.job.map(|job| (job, Role::Whole));
        let values = batch.run(
            self.options.double_check,
            self.machine,
            self.columns,
            job,
            meter,
        );
        let values = values.map_err(|error| self.fail(error)).unwrap_or_default();
        let mut state = self.state();
        state.running.retain(|&running| running != index);
        state.has_run_ended |= batch.run.is_some();
        for (ball, value) in batch.balls().zip(values) {
            // A run that was begun earlier may also give balls that no cell needs any more.
            if let Some((1.., size)) = state.sizes.get_mut(&ball) {
                *size = Some(Ok(value));
            }
            state
                .touched
                .extend(self.users.get(&ball).into_iter().flatten());
        }
    }

    /// Delivers all rows that are ready. It gives the sink back only under the same lock that finds
    /// no row ready, so that none is missed.
    fn deliver(&self, sink: &'a mut dyn Sink) -> Result<()> {
        let mut has_paused = false;
        loop {
            let mut state = self.state();
            if let Some((cell, sizes)) = self.take_ready(&mut state) {
                drop(state);
                has_paused = false;
                sink.row(match sizes {
                    Ok(sizes) => match self.value(cell, sizes) {
                        Err(refusal @ Error::TooLarge(_)) => Err(refusal),
                        value => Ok(value?),
                    },
                    Err(cause) => Err(Error::TooLarge(format!(
                        "{} is too large: {cause}",
                        self.rules.ball(cell)
                    ))),
                })?;
            } else if let Some((cell, sizes)) = self.take_ahead(&mut state) {
                drop(state);
                has_paused = false;
                match self.value(self.cells[cell], sizes) {
                    Err(Error::TooLarge(_)) => {}
                    value => sink.ahead(cell, value?)?,
                }
            } else if has_paused || state.failure.is_some() {
                state.sink = Some(sink);
                return Ok(());
            } else {
                let is_long = state
                    .running
                    .iter()
                    .any(|&i| self.batches[i].estimate.seconds >= LONG_SECONDS);
                let has_run_ended = std::mem::take(&mut state.has_run_ended);
                drop(state);
                has_paused = true;
                sink.pause(is_long || has_run_ended)?;
                if let Some(job) = self.job.filter(|_| has_run_ended) {
                    runs::remove_finished(job, self.rules)?;
                }
            }
        }
    }

    fn value(&self, cell: Ball, sizes: Vec<BigUint>) -> Result<BigUint> {
        cell_value(cell, sizes, self.rules, self.options, &self.machine)
    }

    fn take_ahead(&self, state: &mut State) -> Option<(usize, Vec<BigUint>)> {
        while let Some(cell) = state.touched.pop() {
            let sizes =
                needs(self.cells[cell], self.rules).map(|ball| state.sizes[&ball].1.clone()?.ok());
            if cell >= state.next_cell
                && let Some(sizes) = sizes.collect()
            {
                return Some((cell, sizes));
            }
        }
        None
    }

    fn take_ready(
        &self,
        state: &mut State,
    ) -> Option<(Ball, std::result::Result<Vec<BigUint>, String>)> {
        let cell = *self.cells.get(state.next_cell)?;
        if !needs(cell, self.rules).all(|ball| state.sizes[&ball].1.is_some()) {
            return None;
        }
        state.next_cell += 1;
        let take = |ball: Ball| {
            let (uses, size) = state.sizes.get_mut(&ball)?;
            *uses -= 1;
            if *uses == 0 {
                size.take()
            } else {
                size.clone()
            }
        };
        let sizes: Vec<Size> = needs(cell, self.rules).filter_map(take).collect();
        Some((cell, sizes.into_iter().collect()))
    }
}
