//! The `slice` method: a signed sum over *marks*, cut into independent slices that each need about
//! the square root of the fold's memory.
//!
//! For the window `-lo..=hi` with `hi <= lo`, mark `k[j]` of the λ copies of each of the first
//! `m - lo - 1` symbols. Then, as docs/algorithms.md explains,
//!
//! ```text
//! N[i] = λ min(hi, m - 1 - i) - (k[i - lo] + .. + k[i + hi])      for each block i
//! V    = Σ over all k with every N[i] >= 0 of  Π_j (-1)^k[j] C(λ, k[j]) · Π_i C(N[i] + λ, λ)
//! ```
//!
//! The symbols are cut into *tracks* as long as a block's window (`tracks.rs`). A *slice* is the
//! part of the sum in which each track has a given number of marks, its *goal*. `batch.rs` computes
//! one slice by the passes that `shape.rs` lists and `pass.rs` runs.
//!
//! A symbol's index in its track is its *time*. A slice keeps its partial sums in a *box*: an array
//! with an axis for the marks so far in each track.
//!
//! With `r` tracks, about `m / 2d`, there are `(K + 1)^r` slices for `K = dλ`, and each makes `2dλ`
//! passes over a box of at most as many entries.

mod batch;
mod pass;
mod scale;
mod shape;
mod tracks;

use num_bigint::BigUint;

use self::batch::Batch;
use self::scale::{general_bits, small_bits, small_suits};
pub use self::tracks::Tracks;
use super::context::Context;
use super::prepared::Prepared;
use super::units::{self, Unit, Workload};
use crate::arith::modular::Modulus;
use crate::arith::modular::primes::primes_below;
use crate::arith::simd::buffer::{as_lanes, reserve};
use crate::arith::simd::{Aligned, LANES};
use crate::cost::{Cost, MEASURED, Setting};
use crate::error::Result;
use crate::problem::Task;

/// Slices are numbered in 32 bits, and their order is held in memory.
const MAX_SLICES: f64 = 1e9;
const MAX_ENTRIES: f64 = 1e12;
const MAX_LENGTH: u128 = 1 << 31;
/// About how many units of work a count is cut into: enough for a thousand shards to be even, and
/// few enough to store.
const UNITS: usize = 1 << 14;
/// Prime gaps near 2^50 average 35. This is a guess for the plan; the run asserts the real figure.
const GAP_GUESS: f64 = 100.0;
/// A pass skips the entries at which an axis is too far ahead of the one before. Each pair of
/// neighbouring axes leaves about this share of the box to visit.
const VISITED_SHARE: f64 = 0.87;
/// With four axes or more and this many entries, the cache that short entries save is worth more
/// than the overhead that long ones share.
const LARGE_BOX: f64 = 1e5;
const CACHED_BYTES: f64 = 4e6;

/// The moduli of a count. Like the tracks, they are part of the job format.
#[derive(Clone, Copy)]
struct Arithmetic {
    /// The modulus asked for, if a lane can hold it. Otherwise the count is exact, then reduced.
    modulus: Option<u64>,
    bits: u32,
    /// Whether the weights are small enough for the faster arithmetic of [`scale::Small`].
    is_small: bool,
    /// The number of moduli, including the spare prime.
    primes: usize,
    /// The SIMD vectors of moduli that one unit of work covers.
    vectors: usize,
}

impl Arithmetic {
    fn new(task: Task, tracks: Tracks, first_prime: usize) -> Self {
        let axes = tracks.most_active().max(2);
        if let Some(modulus) = task
            .modulus
            .filter(|modulus| modulus >> general_bits(axes) == 0)
        {
            return Self {
                modulus: Some(modulus),
                bits: general_bits(axes),
                is_small: false,
                primes: 1,
                vectors: 1,
            };
        }
        let primes = |bits: u32| task.primes_below(bits);
        let largest_offset = GAP_GUESS * (first_prime + primes(small_bits(axes)) + 20) as f64;
        let is_small = small_suits(axes, largest_weight(tracks), largest_offset);
        let bits = if is_small {
            small_bits(axes)
        } else {
            general_bits(axes)
        };
        // Longer entries share more of the loops' overhead, but fewer of them fit the cache.
        let needed = primes(bits).div_ceil(LANES);
        let vectors = if is_small {
            needed.div_ceil(needed.div_ceil(if axes <= 3 { 3 } else { 2 }))
        } else {
            1
        };
        Self {
            modulus: None,
            bits,
            is_small,
            primes: primes(bits),
            vectors,
        }
    }

    /// The SIMD vectors in one entry of the box. If that is fewer than a unit covers, the unit
    /// computes each slice several times, so this choice is no part of the job format.
    fn entry_vectors(self, tracks: Tracks) -> usize {
        if tracks.most_active() > 3 && tracks.largest_box() > LARGE_BOX {
            1
        } else {
            self.vectors
        }
    }

    /// The number of batches. A batch is the moduli that share a unit of work.
    fn batches(self) -> usize {
        self.primes.div_ceil(self.vectors * LANES)
    }

    /// The number of groups into which each batch's slices are dealt.
    fn groups(self, tracks: Tracks) -> usize {
        UNITS.div_ceil(self.batches()).min(tracks.slices() as usize)
    }
}

/// An upper bound on the weight of an entry. A weight has a factor of at most `C(K + λ, λ)` for
/// each block that the pass handles, and those blocks lie a track's length apart.
fn largest_weight(tracks: Tracks) -> f64 {
    let binomial = (1..=tracks.lambda.min(64)).fold(1.0, |product, i| {
        product * (tracks.cap() + i) as f64 / i as f64
    });
    (0..(tracks.symbols as u64).div_ceil(tracks.width() as u64))
        .map(|_| binomial.ceil())
        .product()
}

pub fn prepare(task: Task<'_>, Setting { slowdown, .. }: Setting) -> Option<Prepared<'_>> {
    let problem = task.problem;
    let band = problem.band().filter(|band| !band.has_holes())?;
    let best = (problem.length() < MAX_LENGTH)
        .then(|| Tracks::best(problem.lambda(), problem.symbols(), band));
    let tracks = match best.flatten() {
        Some(tracks) if tracks.slices() <= MAX_SLICES && tracks.largest_box() <= MAX_ENTRIES => {
            tracks
        }
        beyond => {
            let states = beyond.map_or(f64::INFINITY, Tracks::largest_box);
            return Some(Prepared::out_of_reach(states));
        }
    };
    let arithmetic = Arithmetic::new(task, tracks, 0);
    let work = tracks.work();
    let axes = tracks.most_active().max(2) as f64;
    let batches = arithmetic.batches() as f64;
    let vectors = arithmetic.primes.div_ceil(LANES) as f64;
    let unit_bytes =
        size_of::<Aligned>() as f64 * Batch::memory(tracks, arithmetic.entry_vectors(tracks));

    let weighing = if arithmetic.is_small {
        0.0
    } else {
        MEASURED.slice_general_weight / tracks.lambda as f64
    };
    let miss = if unit_bytes > CACHED_BYTES {
        MEASURED.slice_miss
    } else {
        0.0
    };
    let entry = (MEASURED.slice_entry + MEASURED.slice_axis * axes + weighing) * slowdown + miss;
    let visited = VISITED_SHARE.powf(axes - 1.0);
    let passes = tracks.largest_box() * (tracks.width() * tracks.lambda) as f64;
    let computed = 1.0 - work.copied / work.entries;
    let seconds = visited
        * computed
        * (work.entries * vectors * entry + work.rows * batches * MEASURED.slice_row)
        + passes * batches * MEASURED.slice_pass;

    let units = batches * arithmetic.groups(tracks) as f64;
    let base = Cost::of_residues(
        Task {
            modulus: arithmetic.modulus,
            ..task
        },
        1,
        slowdown,
    );
    let table_entries = batches * tracks.cap() as f64;
    let cost = Cost {
        states: tracks.largest_box(),
        primes: arithmetic.primes as f64,
        units,
        unit_seconds: seconds / units + MEASURED.slice_unit,
        unit_bytes,
        serial_seconds: base.serial_seconds
            + tracks.slices() * MEASURED.slice_order
            + table_entries * tracks.lambda as f64 * MEASURED.factorial_position,
        shared_bytes: base.shared_bytes
            + 16.0 * tracks.slices()
            + 384.0 * table_entries
            + units * (200.0 + 128.0 * arithmetic.vectors as f64),
        ..base
    };
    Some(Prepared::new(cost, move |context| {
        value(task, tracks, context)
    }))
}

pub fn value(task: Task, tracks: Tracks, context: Context) -> Result<BigUint> {
    let arithmetic = Arithmetic::new(task, tracks, context.first_prime);
    let entry_vectors = arithmetic.entry_vectors(tracks);
    sum_slices(task, tracks, arithmetic, entry_vectors, context)
}

fn sum_slices(
    task: Task,
    tracks: Tracks,
    arithmetic: Arithmetic,
    entry_vectors: usize,
    context: Context,
) -> Result<BigUint> {
    let moduli = arithmetic.modulus.map_or_else(
        || primes_below(arithmetic.bits, context.first_prime, arithmetic.primes),
        |modulus| vec![modulus],
    );
    let small_bits = arithmetic.is_small.then_some(arithmetic.bits);
    let offset = |bits: u32| ((1 << bits) - moduli[moduli.len() - 1]) as f64;
    assert!(small_bits.is_none_or(|bits| small_suits(
        tracks.most_active().max(2),
        largest_weight(tracks),
        offset(bits)
    )));

    let batch_len = arithmetic.vectors * LANES;
    let batches = moduli
        .chunks(batch_len)
        .map(|moduli| {
            let parts = moduli.chunks(entry_vectors * LANES);
            parts
                .map(|part| Batch::new(tracks, part, small_bits))
                .collect()
        })
        .collect();
    let sum = Sum {
        tracks,
        batches,
        moduli: moduli.chunks(batch_len).collect(),
        order: tracks.costliest_first(),
        groups: arithmetic.groups(tracks),
    };
    // A unit's key includes the shift, so that a job can never mix the results of two different
    // ways to cut the tracks.
    let keys: Vec<u64> = (0..sum.batches.len() * sum.groups)
        .map(|unit| (tracks.shift as u64) << 32 | unit as u64)
        .collect();
    let sums = units::outputs(&sum, &keys, context)?;
    let residue = |(index, &modulus): (usize, &u64)| {
        let groups = sums[index / batch_len * sum.groups..][..sum.groups].iter();
        groups.fold(0, |total, group| {
            Modulus(modulus).add(total, group[index % batch_len])
        })
    };
    let residues: Vec<u64> = moduli.iter().enumerate().map(residue).collect();
    let value = units::assemble(
        Task {
            modulus: arithmetic.modulus,
            ..task
        },
        &moduli,
        &residues,
        context,
    )?;
    Ok(task.reduce(value))
}

/// The sum over all slices, as units of work. A unit is one batch of moduli and one group of
/// slices. The slices are dealt out to the groups in turn, the costliest first, and the groups to
/// the shards likewise. So all groups take about equally long, and so do all shards.
struct Sum<'a> {
    tracks: Tracks,
    /// Each batch, in the parts whose moduli share an entry of the box.
    batches: Vec<Vec<Batch>>,
    /// The moduli of each batch, without the repeats that fill its unused lanes.
    moduli: Vec<&'a [u64]>,
    /// The numbers of the slices, the costliest first.
    order: Vec<u32>,
    groups: usize,
}

impl Workload for Sum<'_> {
    fn width(&self) -> usize {
        1
    }

    fn run(&self, unit: &mut Unit, scratch: &mut Vec<Aligned>) -> Result<Vec<Vec<u64>>> {
        // The unit's key is no modulus here: its low half is the unit's number.
        let number = unit.moduli[0] as u32 as usize;
        let parts = &self.batches[number / self.groups];
        let Context { backend, meter, .. } = unit.context;
        reserve(
            scratch,
            Batch::memory(self.tracks, parts[0].moduli.len()) as usize,
        )?;
        let moduli = self.moduli[number / self.groups];
        let slices = self.order[number % self.groups..]
            .iter()
            .step_by(self.groups);
        let mut sums = vec![0i128; moduli.len()];
        let share = 1.0 / slices.len() as f64;
        for &slice in slices {
            let part_len = parts[0].moduli.len() * LANES;
            for (part, sums) in parts.iter().zip(sums.chunks_mut(part_len)) {
                let term = as_lanes(part.slice(self.tracks, slice, scratch, backend, meter)?);
                sums.iter_mut()
                    .zip(term)
                    .for_each(|(sum, &bits)| *sum += i128::from(f64::from_bits(bits) as i64));
            }
            meter.advance(share)?;
        }
        Ok(vec![
            sums.iter()
                .zip(moduli)
                .map(|(sum, &modulus)| sum.rem_euclid(modulus.into()) as u64)
                .collect(),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arith::simd::Backend;
    use crate::testing::{ball, context};

    /// Only counts that take minutes have boxes so large that their units are split by default.
    #[test]
    fn the_length_of_an_entry_does_not_change_the_count() {
        let task = Task::exact(ball(1, 190, 90));
        let band = task.problem.band().unwrap();
        let tracks = Tracks::best(1, 190, band).unwrap();
        let arithmetic = Arithmetic::new(task, tracks, 0);
        assert_eq!(arithmetic.vectors, 3);
        let counts = [1, 2, 3].map(|vectors| {
            sum_slices(task, tracks, arithmetic, vectors, context(Backend::best())).unwrap()
        });
        assert!(counts.iter().all(|count| *count == counts[2]));
    }
}
