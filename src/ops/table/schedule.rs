//! Runs batches side by side within the memory limit, and hands over the cells in order.
//!
//! Nothing here blocks: whichever batch ends delivers the rows that are ready and starts the next.

use std::collections::HashMap;
use std::sync::Mutex;

use num_bigint::BigUint;
use rayon::Scope;

use super::batches::{self, Batch, needs};
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::ops::count::combine;
use crate::options::Options;
use crate::plan::refusal::shortfall;
use crate::progress::Meter;

/// Rows are made durable before a batch at least this long.
const LONG_SECONDS: f64 = 0.5;

pub trait Sink: Send {
    /// Takes the cell with this index, or its refusal.
    fn row(&mut self, index: usize, value: Result<BigUint>) -> Result<()>;
    /// No more rows are ready; `long` tells that it may take a while.
    fn pause(&mut self, long: bool) -> Result<()>;
}

struct Schedule<'a> {
    cells: &'a [Ball],
    options: &'a Options,
    machine: &'a Machine,
    batches: &'a [Batch],
    /// Scaled so that a batch's share is its seconds.
    meter: Meter<'a>,
    state: Mutex<State<'a>>,
}

struct State<'a> {
    sink: &'a mut dyn Sink,
    /// For each ball, how many cells still need it, and its size or refusal once known.
    sizes: HashMap<Ball, (usize, Option<std::result::Result<BigUint, String>>)>,
    next_cell: usize,
    next_batch: usize,
    running: Vec<usize>,
    failure: Option<Error>,
}

pub fn run(
    cells: &[Ball],
    options: &Options,
    machine: &Machine,
    meter: Meter,
    sink: &mut dyn Sink,
) -> Result<()> {
    let (batches, refused): (Vec<_>, Vec<_>) = batches::plan(cells, options, machine)
        .into_iter()
        .partition(|batch| batch.estimate.fits);
    let mut sizes: HashMap<Ball, (usize, Option<_>)> = HashMap::new();
    for ball in cells.iter().flat_map(|&cell| needs(cell, options.sphere)) {
        sizes.entry(ball).or_default().0 += 1;
    }
    for Batch { task, estimate, .. } in refused {
        let needs = shortfall(estimate.seconds, estimate.memory, machine);
        sizes.entry(task.ball).or_default().1 =
            Some(Err(format!("the {} method {needs}", estimate.method)));
    }
    let total = batches
        .iter()
        .map(|batch| batch.estimate.seconds)
        .sum::<f64>()
        + 1e-9;
    let state = Mutex::new(State {
        sink,
        sizes,
        next_cell: 0,
        next_batch: 0,
        running: Vec::new(),
        failure: None,
    });
    let schedule = Schedule {
        cells,
        options,
        machine,
        batches: &batches,
        meter: meter.part(1.0 / total),
        state,
    };
    rayon::scope(|scope| schedule.advance(scope, None));
    let failure = schedule
        .state
        .into_inner()
        .expect("no holder panics")
        .failure;
    failure.map_or(Ok(()), Err)
}

impl Schedule<'_> {
    fn advance<'s>(&'s self, scope: &Scope<'s>, ended: Option<(usize, Result<Vec<BigUint>>)>) {
        let mut state = self.state.lock().expect("no holder panics");
        if let Some((index, outcome)) = ended {
            state.running.retain(|&running| running != index);
            match outcome {
                Ok(values) => {
                    for (ball, value) in self.batches[index].balls().zip(values) {
                        state.sizes.entry(ball).or_default().1 = Some(Ok(value));
                    }
                }
                Err(error) => self.fail(&mut state, error),
            }
        }
        if state.failure.is_none()
            && let Err(error) = self
                .deliver(&mut state)
                .and_then(|()| self.start_more(scope, &mut state))
        {
            self.fail(&mut state, error);
        }
    }

    fn fail(&self, state: &mut State, error: Error) {
        self.meter.cancel();
        state.failure.get_or_insert(error);
    }

    fn deliver(&self, state: &mut State) -> Result<()> {
        while let Some(&cell) = self.cells.get(state.next_cell)
            && needs(cell, self.options.sphere).all(|ball| state.sizes[&ball].1.is_some())
        {
            let take = |ball: Ball| {
                let (uses, size) = state.sizes.get_mut(&ball)?;
                *uses -= 1;
                if *uses == 0 {
                    size.take()
                } else {
                    size.clone()
                }
            };
            let sizes: Vec<_> = needs(cell, self.options.sphere).filter_map(take).collect();
            let value = match sizes.into_iter().collect() {
                Ok(sizes) => Ok(combine(sizes, self.options.modulus)),
                Err(reason) => Err(Error::TooLarge(format!("{cell} is too large: {reason}"))),
            };
            state.sink.row(state.next_cell, value)?;
            state.next_cell += 1;
        }
        Ok(())
    }

    fn start_more<'s>(&'s self, scope: &Scope<'s>, state: &mut State) -> Result<()> {
        self.meter.advance(0.0)?;
        let estimate = |&index: &usize| self.batches[index].estimate;
        while let Some(batch) = self.batches.get(state.next_batch)
            && state.running.len() < self.machine.threads
            && state
                .running
                .iter()
                .map(|i| estimate(i).memory)
                .sum::<f64>()
                + batch.estimate.memory
                <= self.machine.memory
        {
            let index = state.next_batch;
            state.running.push(index);
            state.next_batch += 1;
            scope.spawn(move |scope| {
                let values = batch.run(
                    self.options.double_check,
                    self.machine,
                    self.meter.part(batch.estimate.seconds),
                );
                self.advance(scope, Some((index, values)));
            });
        }
        let long = state
            .running
            .iter()
            .any(|index| estimate(index).seconds >= LONG_SECONDS);
        state.sink.pause(long)
    }
}
