//! Which shard computes which cell. It depends on the table alone, so that all shards agree.
//!
//! Most cells are dealt out whole. In a job, a batch that is too dear for that is *split*: its
//! units are dealt to several consecutive shards, each of which does one *piece*.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::batches::{self, Batch, Columns, needs};
use crate::ball::Ball;
use crate::job::{Job, Run, Shard};
use crate::machine::Machine;
use crate::method::context::Keeping;
use crate::names::Method;
use crate::options::Options;
use crate::plan::Planner;
use crate::problem::Rules;

/// Cells are shared out this many at a time.
const ROUND: usize = 1 << 14;

/// A time in whole microseconds, so that the last bit of a logarithm cannot change an order.
type Price = u128;
/// No batch below this price is split, and no piece is meant to be much below it.
const LEAST_SPLIT: Price = 200_000;
/// Prices stop here, at thirty years. Such a batch is taken to be refused.
const HOPELESS: Price = 1_000_000_000_000_000;

const REFERENCE: Planner = Planner {
    machine: Machine::REFERENCE,
    keeping: Keeping::Job,
    shards: 1,
};

fn price(batch: &Batch) -> Price {
    ((1e6 * batch.estimate.seconds) as Price).min(HOPELESS) + 1
}

/// Consecutive cells of a table, and who computes them.
pub struct Round {
    /// The index in the table of its first cell.
    pub start: u64,
    /// Each cell with its owner, who for a split cell has the first piece.
    pub cells: Vec<(Ball, u32)>,
    pub splits: Vec<Split>,
    /// The indices in the table of the split cells, by the places in `splits` of those that they
    /// need.
    pub split_cells: BTreeMap<Vec<usize>, Vec<u64>>,
    /// The splits' part in the round's estimated time.
    pub split_share: f64,
}

impl Round {
    /// The cell with this index in the table, and its owner.
    pub fn cell(&self, index: u64) -> (Ball, u32) {
        self.cells[(index - self.start) as usize]
    }
}

/// A run whose units are dealt in turn to `pieces` of the `shards`, from shard `first` on.
pub struct Split {
    pub run: Run,
    first: u32,
    pieces: u32,
    shards: u32,
}

impl Split {
    pub fn pieces(&self) -> u32 {
        self.pieces
    }

    /// The shard that does this unit.
    pub fn shard_of(&self, unit: u32) -> u32 {
        ((u64::from(self.first) + u64::from(unit % self.pieces)) % u64::from(self.shards)) as u32
    }

    /// The piece of a shard of the table, as a shard of the run.
    pub fn piece_of(&self, shard: u32) -> Option<Shard> {
        let piece =
            (shard.checked_sub(self.first)).unwrap_or_else(|| self.shards - self.first + shard);
        Shard::new(piece, self.pieces).ok()
    }
}

/// The work that each shard has been given.
struct Loads {
    shards: u32,
    /// By shard. There may be far more shards than batches, so it ends at the last that has work.
    loads: Vec<Price>,
    lightest: BTreeSet<(Price, u32)>,
    /// Where the next split starts.
    next_piece: u32,
}

impl Loads {
    fn add(&mut self, shard: u32, price: Price) {
        while self.loads.len() <= shard as usize {
            self.lightest.insert((0, self.loads.len() as u32));
            self.loads.push(0);
        }
        let load = &mut self.loads[shard as usize];
        self.lightest.remove(&(*load, shard));
        *load += price;
        self.lightest.insert((*load, shard));
    }

    /// Gives a whole batch to the shard with the least work so far, and returns that shard.
    fn deal(&mut self, batch: &Batch) -> u32 {
        let shard = match self.lightest.first() {
            Some(&(_, shard)) if self.loads.len() == self.shards as usize => shard,
            _ => self.loads.len() as u32,
        };
        self.add(shard, price(batch));
        shard
    }

    /// Gives the pieces of a batch to the shards that follow those of the last split.
    fn split(&mut self, batch: &Batch, pieces: u32, job: &Job) -> Split {
        let split = Split {
            run: batch.run_in(job),
            first: self.next_piece,
            pieces,
            shards: self.shards,
        };
        let units = batch.units();
        for piece in 0..pieces {
            let own_units = (units - piece).div_ceil(pieces);
            let own_price = price(batch) * Price::from(own_units) / Price::from(units);
            self.add(split.shard_of(piece), own_price);
        }
        self.next_piece = (split.shard_of(pieces - 1) + 1) % self.shards;
        split
    }
}

/// Deals out the cells. The batches of a round go from the dearest down, each to the shard with the
/// least work so far. Batches are split only if there is a `job` to keep their units.
pub fn rounds(
    mut cells: impl Iterator<Item = Ball>,
    rules: &Rules,
    options: &Options,
    shards: u32,
    job: Option<&Job>,
) -> impl Iterator<Item = Round> {
    let options = Options {
        method: Method::Auto,
        ..options.clone()
    };
    let mut loads = Loads {
        shards,
        loads: Vec::new(),
        lightest: BTreeSet::new(),
        next_piece: 0,
    };
    let mut start = 0;
    std::iter::from_fn(move || {
        let mut round = Round {
            start,
            cells: cells.by_ref().take(ROUND).map(|cell| (cell, 0)).collect(),
            splits: Vec::new(),
            split_cells: BTreeMap::new(),
            split_share: 0.0,
        };
        start += round.cells.len() as u64;
        if shards > 1 {
            deal(&mut round, rules, &options, &mut loads, job);
        }
        (!round.cells.is_empty()).then_some(round)
    })
}

fn deal(round: &mut Round, rules: &Rules, options: &Options, loads: &mut Loads, job: Option<&Job>) {
    let cells: Vec<Ball> = round.cells.iter().map(|cell| cell.0).collect();
    let mut batches = batches::plan(
        &cells,
        rules,
        options,
        &REFERENCE,
        &Columns::new(),
        Vec::new(),
    );
    batches.sort_by_key(|batch| Reverse(price(batch)));
    let batch_of: HashMap<Ball, usize> = (batches.iter().enumerate())
        .flat_map(|(place, batch)| batch.balls().map(move |ball| (ball, place)))
        .collect();
    let batches_of = |cell: Ball| needs(cell, rules).map(|ball| batch_of[&ball]);
    let mut owners = vec![None; batches.len()];

    if let Some(job) = job {
        let is_feasible = |batch: &Batch| batch.estimate.fits && price(batch) < HOPELESS;
        let total: Price = batches
            .iter()
            .filter(|batch| is_feasible(batch))
            .map(price)
            .sum();
        let fair = total / Price::from(loads.shards);
        let is_dear =
            |batch: &Batch| is_feasible(batch) && price(batch) > (fair / 2).max(LEAST_SPLIT);
        let mut plans = HashMap::new();
        let mut split_of = HashMap::new();
        for (index, &cell) in (round.start..).zip(&cells) {
            if !batches_of(cell).any(|place| is_dear(&batches[place])) {
                continue;
            }
            // Both balls of a sphere go through the folder, so that joining them takes no counting.
            let places: Vec<usize> = batches_of(cell)
                .filter(|&place| batches[place].estimate.method != Method::Closed)
                .collect();
            for &place in &places {
                let asked = job.parts()[0].method;
                let plan = || in_pieces(&batches[place], asked, fair, loads.shards);
                plans.entry(place).or_insert_with(plan);
            }
            let plan = |place: &usize| plans[place].as_ref();
            let Some(planned) = places.iter().map(plan).collect::<Option<Vec<_>>>() else {
                continue;
            };
            if planned.iter().all(|&&(_, pieces)| pieces == 1) {
                continue;
            }
            let mut needed = Vec::new();
            for (&place, (batch, pieces)) in places.iter().zip(planned) {
                needed.push(*split_of.entry(place).or_insert_with(|| {
                    let split = loads.split(batch, *pieces, job);
                    owners[place] = Some(split.first).filter(|_| is_dear(&batches[place]));
                    round.split_share += price(&batches[place]) as f64 / total as f64;
                    round.splits.push(split);
                    round.splits.len() - 1
                }));
            }
            round.split_cells.entry(needed).or_default().push(index);
        }
    }

    for (owner, batch) in owners.iter_mut().zip(&batches) {
        owner.get_or_insert_with(|| loads.deal(batch));
    }
    for (cell, owner) in &mut round.cells {
        *owner = batches_of(*cell)
            .next()
            .and_then(|place| owners[place])
            .unwrap_or(0);
    }
    for (needed, indices) in &round.split_cells {
        for index in indices {
            round.cells[(index - round.start) as usize].1 = round.splits[needed[0]].first;
        }
    }
}

/// The plan by which shards share a batch, and the number of its pieces; or `None` if sharing would
/// not pay. `fair` is the price of one shard's share of the round.
fn in_pieces<'a>(
    whole: &Batch<'a>,
    asked: Method,
    fair: Price,
    shards: u32,
) -> Option<(Batch<'a>, u32)> {
    // Pieces of a quarter of a share leave the whole cells room to even out the loads. More of them
    // would only add files, and favour a method that has many units but is slower.
    let piece = (fair / 4).max(LEAST_SPLIT / 2);
    let wanted = price(whole).div_ceil(piece).min(shards.into()) as u32;
    let planner = Planner {
        keeping: Keeping::Shards,
        shards: wanted,
        ..REFERENCE
    };
    let by = |method: Method| {
        let batch = whole.replanned(method, 0, &planner)?;
        let pieces = wanted.min(batch.units());
        let pays = price(&batch) / Price::from(pieces) <= (price(whole) * 3 / 4).max(piece);
        (batch.estimate.fits && (pays || asked != Method::Auto)).then_some((batch, pieces))
    };
    match asked {
        Method::Auto => by(asked).or_else(|| by(whole.estimate.method)),
        forced => by(forced),
    }
}
