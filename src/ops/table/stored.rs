//! The rows of a table in its job folder.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use num_bigint::BigUint;

use super::records::{REFUSALS, VALUES};
use super::schedule::Sink;
use crate::arith::limbs::to_natural;
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::job::{Job, Store};
use crate::method::checkpoint::Checkpoint;

pub type Row<'a> = &'a mut (dyn FnMut(Ball, Result<BigUint>) -> ControlFlow<()> + Send);

/// Hands over the rows of one page in order, mixing those that the job already has with the new
/// ones, which it stores.
pub struct Delivery<'a, 'r> {
    /// The cells not yet delivered, each with its index in the table.
    page: &'a [(u64, Ball)],
    stored: BTreeMap<u64, BigUint>,
    /// The cells to compute, each with its index in the table.
    pending: Vec<(u64, Ball)>,
    /// The indices of the cells that were stored before their turn came.
    stored_ahead: BTreeSet<u64>,
    job: Option<&'a Job<'a>>,
    /// The job saves rows when it sees fit, and is also told to after this long.
    save_interval: Duration,
    last_save: Instant,
    row: &'a mut (dyn FnMut(Ball, Result<BigUint>) -> ControlFlow<()> + Send + 'r),
}

impl<'a, 'r> Delivery<'a, 'r> {
    pub fn new(
        page: &'a [(u64, Ball)],
        job: Option<&'a Job<'a>>,
        save_interval: Duration,
        row: &'a mut (dyn FnMut(Ball, Result<BigUint>) -> ControlFlow<()> + Send + 'r),
    ) -> Result<Self> {
        let mut stored = BTreeMap::new();
        if let Some(job) = job {
            job.for_each_record(page[0].0..=page[page.len() - 1].0, |part, index, limbs| {
                if part == VALUES && page.binary_search_by_key(&index, |cell| cell.0).is_ok() {
                    stored.insert(index, to_natural(limbs));
                }
            })?;
        }
        let pending = page
            .iter()
            .filter(|cell| !stored.contains_key(&cell.0))
            .copied()
            .collect();
        Ok(Self {
            page,
            stored,
            pending,
            stored_ahead: BTreeSet::new(),
            job,
            save_interval,
            last_save: Instant::now(),
            row,
        })
    }

    /// The cells still to compute.
    pub fn pending(&self) -> Vec<Ball> {
        self.pending.iter().map(|cell| cell.1).collect()
    }

    pub fn save(&self) -> Result<()> {
        self.job
            .map_or(Ok(()), |job| Store::new(job, VALUES).flush(true))
    }

    fn save_if_due(&mut self) -> Result<()> {
        if self.job.is_some() && self.last_save.elapsed() >= self.save_interval {
            self.save()?;
            self.last_save = Instant::now();
        }
        Ok(())
    }

    fn send(&mut self, value: Result<BigUint>) -> Result<()> {
        let cell = self.page[0].1;
        self.page = &self.page[1..];
        match (self.row)(cell, value) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }

    fn send_stored(&mut self) -> Result<()> {
        while let Some(value) = self
            .page
            .first()
            .and_then(|cell| self.stored.remove(&cell.0))
        {
            self.send(Ok(value))?;
        }
        Ok(())
    }
}

impl Sink for Delivery<'_, '_> {
    fn row(&mut self, value: Result<BigUint>) -> Result<()> {
        self.send_stored()?;
        match (self.job, self.page[0].0, &value) {
            (_, index, _) if self.stored_ahead.remove(&index) => {}
            (Some(job), index, Ok(value)) => {
                Store::new(job, VALUES).put(index, &value.to_u64_digits())?
            }
            (Some(job), index, Err(_)) => Store::new(job, REFUSALS).put(index, &[])?,
            (None, ..) => {}
        }
        self.save_if_due()?;
        self.send(value)
    }

    fn ahead(&mut self, cell: usize, value: BigUint) -> Result<()> {
        let index = self.pending[cell].0;
        match self.job {
            Some(job) if self.stored_ahead.insert(index) => {
                Store::new(job, VALUES).put(index, &value.to_u64_digits())?;
                self.save_if_due()
            }
            _ => Ok(()),
        }
    }

    fn pause(&mut self, is_long: bool) -> Result<()> {
        self.send_stored()?;
        self.job
            .map_or(Ok(()), |job| Store::new(job, VALUES).flush(is_long))
    }
}
