//! One slice, modulo one batch of moduli.

use super::pass::{Axis, Pass};
use super::scale::{General, Small};
use super::tracks::{MAX_TRACKS, Tracks};
use crate::arith::modular::Modulus;
use crate::arith::simd::{Backend, Block, LANES, Lanes, with_simd};
use crate::error::Result;
use crate::progress::Meter;

/// Entries between looks at the clock.
const TICK_ENTRIES: isize = 1 << 17;

/// `C(room + λ, λ)` for each room from `-2K` to `K`, with zero for a negative one. Then as many
/// ones, for where a track has no block.
pub enum Weights {
    Small { bits: u32, table: Vec<f64> },
    General(Vec<Block>),
}

pub struct Batch {
    /// One vector for the general weights, and up to three for the small.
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

/// For each room from 0 to `K`: running sums of ones, λ times over.
fn binomials(tracks: Tracks, modulus: Modulus) -> Vec<u64> {
    let mut row = vec![1 % modulus.0; tracks.cap() as usize + 1];
    for _ in 0..tracks.lambda {
        (1..row.len()).for_each(|room| row[room] = modulus.add(row[room], row[room - 1]));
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
                let vectors = (0..rows[0].len()).map(|room| {
                    Block(std::array::from_fn(|lane| {
                        centred(rows[lane][room], moduli[0][lane])
                    }))
                });
                Weights::General(table(
                    tracks,
                    Block::default(),
                    Block([1f64.to_bits(); LANES]),
                    vectors,
                ))
            }
        };
        Self { moduli, weights }
    }

    /// The vectors that any slice needs: for its box, and for the carries.
    pub fn memory(tracks: Tracks, vectors: usize) -> [f64; 2] {
        let longest = (1..=tracks.count)
            .map(|track| tracks.most_marks(track) as f64 + 1.0)
            .fold(1.0, f64::max);
        let planes = (1..tracks.most_active().max(2)).map(|axes| longest.powi(axes as i32));
        [tracks.slices(), planes.sum()].map(|entries| entries * vectors as f64)
    }

    fn run(
        &self,
        backend: Backend,
        pass: &Pass,
        is_weighed: bool,
        entries: &mut [Block],
        carries: &mut [Block],
    ) {
        let moduli = &self.moduli[..];
        match (&self.weights, moduli.len()) {
            (&Weights::Small { bits, ref table }, 1) => with_simd!(backend, |s| pass
                .run::<_, _, 1>(Small::<_, 1>::new(s, bits, moduli), table, entries, carries)),
            (&Weights::Small { bits, ref table }, 2) => with_simd!(backend, |s| pass
                .run::<_, _, 2>(Small::<_, 2>::new(s, bits, moduli), table, entries, carries)),
            (&Weights::Small { bits, ref table }, _) => with_simd!(backend, |s| pass
                .run::<_, _, 3>(Small::<_, 3>::new(s, bits, moduli), table, entries, carries)),
            (Weights::General(table), _) if is_weighed => with_simd!(backend, |s| pass
                .run::<_, _, 1>(
                    General::<_, true>::new(s, &moduli[0]),
                    table,
                    entries,
                    carries
                )),
            (Weights::General(table), _) => with_simd!(backend, |s| pass.run::<_, _, 1>(
                General::<_, false>::new(s, &moduli[0]),
                table,
                entries,
                carries
            )),
        }
    }

    /// The slice's term of the sum, unreduced, for each modulus.
    pub fn slice<'m>(
        &self,
        tracks: Tracks,
        slice: u32,
        memory: &'m mut [Block],
        backend: Backend,
        meter: Meter,
    ) -> Result<&'m [Block]> {
        let (goals, cap, vectors) = (tracks.goals(slice), tracks.cap(), self.moduli.len());
        let (mut strides, mut size) = ([0; MAX_TRACKS + 2], 1);
        for track in (1..=tracks.count).rev() {
            (strides[track], size) = (size, size * (goals[track] + 1));
        }
        let (entries, carries) = memory.split_at_mut(size as usize * vectors);
        entries[..vectors].fill(Block([1f64.to_bits(); LANES]));
        let copies: [i64; MAX_TRACKS + 2] = std::array::from_fn(|track| tracks.copies(track));
        let (mut done, mut unreported) = ([0; MAX_TRACKS + 2], 0);

        for time in 0..tracks.width() {
            let takes_marks = |&track: &usize| tracks.copies_before(track, time + 1) > done[track];
            let first = (1..=tracks.count).find(takes_marks).unwrap_or(1);
            let end = (first..=tracks.count)
                .find(|track| !takes_marks(track))
                .unwrap_or(tracks.count + 1);
            // The marks of a track that is over or yet to begin, and zero for an axis.
            let fixed = |track: usize| {
                if (first..end).contains(&track) || done[track] == 0 {
                    0
                } else {
                    goals[track]
                }
            };
            let fixed: [i64; MAX_TRACKS + 2] = std::array::from_fn(fixed);
            let origin = (1..=tracks.count)
                .map(|track| fixed[track] * strides[track])
                .sum::<i64>() as isize;

            for copy in 0..if first < end { tracks.lambda } else { 1 } {
                // Where the weight between a track and the next is, if both their axes are zero.
                let weight = |track: usize| {
                    let room = tracks
                        .room(track, time)
                        .filter(|_| copy == 0)
                        .unwrap_or(3 * cap + 1 + cap);
                    (2 * cap + room - goals[track] + fixed[track] - fixed[track + 1]) as isize
                };
                let one = 6 * cap as isize + 1;
                // Axes with the one value zero fill up to the two that a pass needs.
                let padding = 2usize.saturating_sub(end - first);
                let mut axes = [Axis {
                    weight: one,
                    ..Axis::default()
                }; MAX_TRACKS];
                for (axis, track) in axes[padding..].iter_mut().zip(first..end) {
                    *axis = Axis {
                        low: (goals[track] - (copies[track] - done[track])).max(0) as isize,
                        high: goals[track].min(done[track] + 1) as isize,
                        has_grown: done[track] < goals[track],
                        slack: (cap + tracks.lambda
                            - if track > first { goals[track - 1] } else { 0 })
                            as isize,
                        stride: strides[track] as isize,
                        weight: weight(track - 1),
                    };
                    done[track] += 1;
                }
                let (mut fixed_weights, mut fixed_count) = ([0; MAX_TRACKS + 1], 0);
                for track in (0..first - 1).chain(end..=tracks.count) {
                    (fixed_weights[fixed_count], fixed_count) = (weight(track), fixed_count + 1);
                }
                let axes = &axes[..padding + end - first];
                let pass = Pass {
                    axes,
                    origin,
                    last_weight: weight(end - 1),
                    fixed_weights: &fixed_weights[..fixed_count],
                };
                self.run(backend, &pass, copy == 0, entries, carries);

                unreported += 16
                    + axes
                        .iter()
                        .map(|axis| axis.high - axis.low + 1)
                        .product::<isize>();
                if unreported > TICK_ENTRIES {
                    unreported = 0;
                    meter.advance(0.0)?;
                }
            }
        }
        Ok(&entries[entries.len() - vectors..])
    }
}
