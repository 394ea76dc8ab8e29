//! Where the walk of a table's column stood at the end of a page, in the file `mark-λ-RADIUS`.

use std::collections::HashMap;
use std::path::PathBuf;

use super::file;
use super::folder::Job;
use crate::error::Result;
use crate::method::checkpoint::Snapshot;

/// A snapshot of each unit of a walk, by its moduli.
type Snapshots = HashMap<Vec<u64>, Snapshot>;

impl Job<'_> {
    fn bookmarks_path(&self, (lambda, radius): (u64, u64)) -> PathBuf {
        self.folder.join(format!("mark-{lambda}-{radius}"))
    }

    pub fn save_bookmarks(&self, column: (u64, u64), snapshots: &Snapshots) -> Result<()> {
        let header = |(moduli, saved): (&Vec<u64>, &Snapshot)| {
            [saved.step, moduli.len() as u64, saved.values.len() as u64]
        };
        let headers: Vec<_> = snapshots.iter().map(header).collect();
        let name = [column.0, column.1];
        let mut values = vec![&name[..]];
        for (header, (moduli, saved)) in headers.iter().zip(snapshots) {
            values.extend([&header[..], moduli, &saved.values]);
        }
        file::write(&self.bookmarks_path(column), &self.owner, &values, true).map(drop)
    }

    pub fn load_bookmarks(&self, column: (u64, u64)) -> Result<Snapshots> {
        let values = self
            .read_own(&self.bookmarks_path(column))?
            .unwrap_or_default();
        let mut rest = values
            .strip_prefix(&[column.0, column.1])
            .unwrap_or_default();
        let next = || {
            let (&[step, count, len], after) = rest.split_first_chunk()?;
            let (moduli, after) = after.split_at_checked(count as usize)?;
            let values;
            (values, rest) = after.split_at_checked(len as usize)?;
            let values = values.to_vec();
            Some((moduli.to_vec(), Snapshot { step, values }))
        };
        Ok(std::iter::from_fn(next).collect())
    }

    pub fn remove_bookmarks(&self, column: (u64, u64)) {
        self.discard(&self.bookmarks_path(column));
    }
}
