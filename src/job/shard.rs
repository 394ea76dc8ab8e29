//! A process's part in a job.

use crate::error::{Error, Result};

/// One of several processes that share a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    index: u32,
    count: u32,
}

impl Shard {
    /// Shard `index` of `count`, from 0.
    pub fn new(index: u32, count: u32) -> Result<Self> {
        if index >= count {
            let problem =
                format!("there is no shard {index} of {count}: shards are numbered from 0");
            return Err(Error::InvalidInput(problem));
        }
        Ok(Self { index, count })
    }

    /// Which shard this is, from 0.
    pub fn index(&self) -> u32 {
        self.index
    }

    /// How many there are.
    pub fn count(&self) -> u32 {
        self.count
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Whole,
    Shard(Shard),
    /// The process only reads the results; it computes nothing and writes nothing.
    Merge,
    /// Like a merge, but it only asks which units are missing, and puts nothing together. It sees
    /// only a method's first units, so it suits the methods that have shards, which have no others.
    Survey,
}
