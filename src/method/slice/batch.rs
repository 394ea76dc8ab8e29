//! One slice, modulo one batch of moduli. `mod.rs` has the sum, and defines its terms.
//!
//! ```text
//! box[0, .., 0] = 1
//! for each time in a track:
//!     multiply each entry by C(N + λ, λ) for each block whose window starts at this time
//!     λ times: take a difference along the axis of each track that has a symbol at this time
//! return box[goals]
//! ```
//!
//! The block whose window starts in track `t` covers the rest of that track and the start of the
//! next. So at the entry `x` it has `N = mark_limit - (goals[t] - x[t]) - x[t + 1]`.

use std::ops::Range;

use super::pass::Pass;
use super::scale::{General, Small, offset_ratios};
use super::shape::Shape;
use super::tracks::{MAX_TRACKS, Tracks};
use crate::arith::modular::Modulus;
use crate::arith::simd::buffer::as_lanes_mut;
use crate::arith::simd::{Aligned, Backend, LANES, Lanes, with_simd};
use crate::error::Result;
use crate::fault;
use crate::progress::Meter;

/// How many entries are visited between two checks for cancellation.
const TICK_ENTRIES: isize = 1 << 17;

/// The table of the weights' factors. It starts with `C(N + λ, λ)` for each `N` from `-2K` to `K`,
/// with zero for a negative `N`. Here `K` is [`Tracks::cap`], the most marks that a window holds.
/// Then come `3K + 1` ones, which a pass reads wherever it has no block to weigh.
pub enum Weights {
    /// Exact factors, which serve all lanes, for moduli just under `2^bits`.
    Small {
        bits: u32,
        table: Vec<f64>,
        /// The [`offset_ratios`] of each vector of moduli.
        ratios: Vec<Lanes>,
    },
    /// Each factor as its residue of least size in each lane.
    General(Vec<Aligned>),
}

/// The moduli that share an entry of the box, one in each lane, and the weights for them.
pub struct Batch {
    /// One SIMD vector of moduli with [`Weights::General`], and up to three with
    /// [`Weights::Small`].
    pub moduli: Vec<Lanes>,
    weights: Weights,
}

fn table<T: Copy>(tracks: Tracks, zero: T, one: T, binomials: impl Iterator<Item = T>) -> Vec<T> {
    let cap = tracks.cap() as usize;
    std::iter::repeat_n(zero, 2 * cap)
        .chain(binomials)
        .chain(std::iter::repeat_n(one, 3 * cap + 1))
        .collect()
}

/// `C(N + λ, λ)` for each `N` from 0 to `K`. Taking running sums of a row of ones λ times gives
/// them without a division.
fn binomials(tracks: Tracks, modulus: Modulus) -> Vec<u64> {
    let mut row = vec![1 % modulus.0; tracks.cap() as usize + 1];
    for _ in 0..tracks.lambda {
        (1..row.len()).for_each(|n| row[n] = modulus.add(row[n], row[n - 1]));
    }
    row
}

impl Batch {
    /// With `small_bits`, the moduli lie just under that power of two, and suit the small weights.
    pub fn new(tracks: Tracks, moduli: &[u64], small_bits: Option<u32>) -> Self {
        let moduli: Vec<Lanes> = moduli
            .chunks(LANES)
            .map(|some| std::array::from_fn(|lane| some[lane % some.len()]))
            .collect();
        let weights = match small_bits {
            Some(bits) => Weights::Small {
                bits,
                ratios: moduli
                    .iter()
                    .map(|lanes| offset_ratios(bits, lanes))
                    .collect(),
                // Small factors are far below 2^63, so that modulus leaves them exact.
                table: table(
                    tracks,
                    0.0,
                    1.0,
                    binomials(tracks, Modulus(1 << 63))
                        .into_iter()
                        .map(|x| x as f64),
                ),
            },
            None => {
                let rows = moduli[0].map(|p| binomials(tracks, Modulus(p)));
                let centred =
                    |x: u64, p: u64| (x as f64 - if x > p / 2 { p as f64 } else { 0.0 }).to_bits();
                let vectors = (0..rows[0].len()).map(|n| {
                    Aligned(std::array::from_fn(|lane| {
                        centred(rows[lane][n], moduli[0][lane])
                    }))
                });
                Weights::General(table(
                    tracks,
                    Aligned::default(),
                    Aligned([1f64.to_bits(); LANES]),
                    vectors,
                ))
            }
        };
        Self { moduli, weights }
    }

    /// The most SIMD vectors that a slice needs for its box, if an entry has this many `vectors`.
    pub fn memory(tracks: Tracks, vectors: usize) -> f64 {
        tracks.largest_box() * vectors as f64
    }

    /// Runs a pass in this batch's arithmetic. Unless `is_weighed`, all its weights are one or
    /// zero.
    fn run(&self, backend: Backend, pass: &Pass, is_weighed: bool, entries: &mut [Aligned]) {
        let moduli = &self.moduli[..];
        match (&self.weights, moduli.len()) {
            (
                Weights::Small {
                    bits,
                    table,
                    ratios,
                },
                1,
            ) => with_simd!(backend, |s| pass.run::<_, _, 1>(
                Small::<_, 1>::new(s, *bits, ratios),
                table,
                entries
            )),
            (
                Weights::Small {
                    bits,
                    table,
                    ratios,
                },
                2,
            ) => with_simd!(backend, |s| pass.run::<_, _, 2>(
                Small::<_, 2>::new(s, *bits, ratios),
                table,
                entries
            )),
            (
                Weights::Small {
                    bits,
                    table,
                    ratios,
                },
                _,
            ) => with_simd!(backend, |s| pass.run::<_, _, 3>(
                Small::<_, 3>::new(s, *bits, ratios),
                table,
                entries
            )),
            (Weights::General(table), _) if is_weighed => with_simd!(backend, |s| pass
                .run::<_, _, 1>(General::<_, true>::new(s, &moduli[0]), table, entries)),
            (Weights::General(table), _) => with_simd!(backend, |s| pass.run::<_, _, 1>(
                General::<_, false>::new(s, &moduli[0]),
                table,
                entries
            )),
        }
    }

    /// The slice's term of the sum, unreduced, for each modulus. Each lane holds the bits of a
    /// double.
    pub fn slice<'m>(
        &self,
        tracks: Tracks,
        slice: u32,
        memory: &'m mut [Aligned],
        backend: Backend,
        meter: Meter,
    ) -> Result<&'m [Aligned]> {
        let goals = tracks.goals(slice);
        let vectors = self.moduli.len();
        let mut strides = [0; MAX_TRACKS + 2];
        let mut size = 1;
        for track in (1..=tracks.count).rev() {
            strides[track] = size;
            size *= goals[track] + 1;
        }
        let entries = &mut memory[..size as usize * vectors];
        let shape = Shape::new(tracks, goals, strides);
        let mut unreported = 0;
        let mut run_passes = |entries: &mut [Aligned], steps: Range<i64>, first_marks: i64| {
            shape.for_each_pass(steps, first_marks, |pass, is_weighed| {
                fault::add_one::<f64>(
                    fault::STATE,
                    bytemuck::cast_slice_mut(as_lanes_mut(entries)),
                );
                self.run(backend, pass, is_weighed, entries);
                // The 16 entries stand for the fixed cost of a pass.
                unreported += 16
                    + pass
                        .axes
                        .iter()
                        .map(|axis| axis.high - axis.low + 1)
                        .product::<isize>();
                if unreported < TICK_ENTRIES {
                    return Ok(());
                }
                unreported = 0;
                meter.advance(0.0)
            })
        };
        let start = |entries: &mut [Aligned]| {
            entries.fill(Aligned::default());
            entries[..vectors].fill(Aligned([1f64.to_bits(); LANES]));
        };
        if tracks.merges_first() {
            // One slice stands for all goals of the first track, so it starts from every value of
            // that axis. The track has no symbol before the time `shift`. Until then those values
            // do not mix, and each gets those steps alone. Before the track's first block they do
            // not even differ, so the last value takes those steps for all.
            let layer = strides[1] as usize * vectors;
            let last = entries.len() - layer;
            let shared = tracks.shared_steps();
            start(&mut entries[last..]);
            run_passes(entries, 0..shared, goals[1])?;
            for marks in 0..=goals[1] {
                entries.copy_within(last.., marks as usize * layer);
                run_passes(entries, shared..tracks.shift + 1, marks)?;
            }
            run_passes(entries, tracks.shift + 1..tracks.width() + 1, 0)?;
        } else {
            start(entries);
            run_passes(entries, 0..tracks.width() + 1, 0)?;
        }
        Ok(&entries[entries.len() - vectors..])
    }
}
