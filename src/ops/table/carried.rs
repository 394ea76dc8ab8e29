//! Keeps in a job the walks that go on from page to page. A run holds only its own page's work, so
//! without this a resumed table would walk again from the start to its first missing row.

use std::time::Instant;

use super::batches::{Columns, column_of};
use super::runs::long_seconds;
use crate::ball::Ball;
use crate::error::Result;
use crate::job::Job;
use crate::options::Options;
use crate::problem::Rules;

pub struct Keeper<'a> {
    job: &'a Job<'a>,
    rules: &'a Rules,
    options: &'a Options,
    /// The columns that the last page carried.
    carried: Vec<(u64, u64)>,
    last_save: Instant,
}

impl<'a> Keeper<'a> {
    pub fn new(job: &'a Job<'a>, rules: &'a Rules, options: &'a Options) -> Self {
        Self {
            job,
            rules,
            options,
            carried: Vec::new(),
            last_save: Instant::now(),
        }
    }

    /// Call it before each page, with the cells that the page is to compute. It saves the bookmarks
    /// of the walks that come in, or else restores them, and removes those of walks that are over.
    pub fn turn_page(&mut self, columns: &mut Columns, pending: &[Ball]) -> Result<()> {
        let ended = self.carried.iter().filter(|key| !columns.contains_key(key));
        ended.for_each(|&key| self.job.remove_bookmarks(key));
        self.carried = columns.keys().copied().collect();

        let is_due = self.last_save.elapsed().as_secs_f64() >= long_seconds(self.options);
        for (&key, column) in columns {
            let mut terms = pending.iter().flat_map(|&cell| self.rules.terms(cell));
            let Some(first) = terms.find(|&term| column_of(term) == key) else {
                continue;
            };
            let saved = column.bookmarks.all();
            if saved.is_empty() {
                *saved = self.job.load_bookmarks(key)?;
                saved.retain(|_, saved| saved.step <= first.symbols());
                column.start = saved.values().map(|saved| saved.step).max().unwrap_or(0);
                column.is_restored = true;
            } else if is_due {
                self.job.save_bookmarks(key, saved)?;
                self.last_save = Instant::now();
            }
        }
        Ok(())
    }
}
