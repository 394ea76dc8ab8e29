//! Cuts the symbols that can take marks into tracks, and numbers the slices. `mod.rs` has the sum.
//!
//! With `w` displacements in the window, symbol `j` lies in track `(j + shift) / w + 1`, at time
//! `(j + shift) % w`. A block's window then holds the rest of one track and the start of the next:
//!
//! ```text
//! time       0 1 2 3 4                 w = 5, at time 2
//! track 1    . . # # #                 # is the window of the block tied to track 1
//! track 2    # # . . .
//! ```
//!
//! Tracks 0 and `count + 1` are empty. The shift and the order of the slices are part of the job
//! format, so nothing here is refitted, and no rounding may differ between machines.

use crate::problem::Band;

pub const MAX_TRACKS: usize = 8;
/// A shift's work is estimated from this many of a track's times. About twice as many shifts are
/// tried.
const SAMPLES: i64 = 24;

#[derive(Clone, Copy)]
pub struct Tracks {
    pub lambda: i64,
    pub symbols: i64,
    pub below: i64,
    pub above: i64,
    pub shift: i64,
    pub count: usize,
}

/// The passes of all slices together, as if every entry of their boxes were visited.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub entries: f64,
    pub rows: f64,
    /// How many of the `entries` are not computed but copied, after the
    /// [shared steps](Tracks::shared_steps). The choice of the shift ignores this.
    pub copied: f64,
}

impl Tracks {
    /// Returns `None` if there would be more than [`MAX_TRACKS`] tracks. The window must reach less
    /// far than `symbols`, and `λ m` must be below 2^31.
    pub fn new(lambda: u64, symbols: u64, band: Band, shift: u64) -> Option<Self> {
        let Band { below, above, .. } = band.leaning_down();
        let [lambda, symbols, below, above, shift] =
            [lambda, symbols, below, above, shift].map(|x| x as i64);
        let mut tracks = Self {
            lambda,
            symbols,
            below,
            above,
            shift,
            count: 0,
        };
        match tracks.markable() {
            0 => tracks.shift = 0,
            markable => tracks.count = ((markable + shift - 1) / tracks.width() + 1) as usize,
        }
        (tracks.count <= MAX_TRACKS).then_some(tracks)
    }

    /// The tracks for the shift that leaves the least work, among those tried.
    pub fn best(lambda: u64, symbols: u64, band: Band) -> Option<Self> {
        let width = band.width() + 1;
        let shifts = (0..width).step_by(width.div_ceil(2 * SAMPLES as u64) as usize);
        // With this shift the symbols just reach the end of a track, so a greater one adds a track.
        let filling_shift = (width - symbols.saturating_sub(band.reach() + 1) % width) % width;
        let all = shifts
            .chain([filling_shift, band.reach()])
            .filter_map(|shift| Self::new(lambda, symbols, band, shift));
        let weight = |Work { entries, rows, .. }| entries + 2.0 * rows;
        all.map(|tracks| (weight(tracks.work()), tracks))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|best| best.1)
    }

    /// The symbols in a whole track, `w`. That is one more than the band's width.
    pub fn width(self) -> i64 {
        self.below + self.above + 1
    }

    /// How many of the first symbols can take marks.
    fn markable(self) -> i64 {
        self.symbols - self.below - 1
    }

    /// The most marks that a window holds, `K`.
    pub fn cap(self) -> i64 {
        self.lambda * self.above
    }

    /// The symbol at time 0 of a track. It is negative where the track starts before the first
    /// symbol.
    fn start(self, track: usize) -> i64 {
        (track as i64 - 1) * self.width() - self.shift
    }

    /// The copies of a track's symbols before a time.
    pub fn copies_before(self, track: usize, time: i64) -> i64 {
        let within = |symbol: i64| symbol.clamp(0, self.markable());
        self.lambda * (within(self.start(track) + time) - within(self.start(track)))
    }

    pub fn copies(self, track: usize) -> i64 {
        self.copies_before(track, self.width())
    }

    pub fn most_marks(self, track: usize) -> i64 {
        self.copies(track).min(self.cap())
    }

    /// The most marks that the window of a block may hold, for the block whose window starts in
    /// this track at this time. It is `None` if there is no such block.
    pub fn mark_limit(self, track: usize, time: i64) -> Option<i64> {
        let block = self.start(track) + time + self.below;
        (0..self.symbols)
            .contains(&block)
            .then(|| self.lambda * self.above.min(self.symbols - 1 - block))
    }

    /// The most tracks that take marks at one time.
    pub fn most_active(self) -> usize {
        (self.markable() as u64).div_ceil(self.width() as u64) as usize
    }

    /// Whether the first track is so short that every window that meets it reaches its end. Then
    /// the weights depend only on its marks still to come, and one slice serves for all its goals:
    /// that slice takes the greatest goal, and starts from every value of the track's axis.
    pub fn merges_first(self) -> bool {
        self.count > 1 && self.shift >= self.below
    }

    /// If the first track is [merged](Self::merges_first), the number of times before the first
    /// block whose window starts in it. Until then no weight depends on that track's marks.
    pub fn shared_steps(self) -> i64 {
        self.shift - self.below
    }

    /// The tracks whose goals differ from slice to slice.
    fn sliced(self) -> std::ops::RangeInclusive<usize> {
        1 + usize::from(self.merges_first())..=self.count
    }

    /// The entries of the largest box.
    pub fn largest_box(self) -> f64 {
        (1..=self.count)
            .map(|track| self.most_marks(track) as f64 + 1.0)
            .product()
    }

    pub fn slices(self) -> f64 {
        self.sliced()
            .map(|track| self.most_marks(track) as f64 + 1.0)
            .product()
    }

    /// Each track's marks in the slice with this number.
    pub fn goals(self, mut slice: u32) -> [i64; MAX_TRACKS + 2] {
        let mut goals = [0; MAX_TRACKS + 2];
        goals[1] = self.most_marks(1);
        for track in self.sliced() {
            let values = self.most_marks(track) as u32 + 1;
            goals[track] = (slice % values).into();
            slice /= values;
        }
        goals
    }

    /// The numbers of all slices, the costliest first. A track with a goal of `g` among `n` copies
    /// passes through `(g+1)(n-g+1)` pairs of counts of marked and unmarked copies, and a slice's
    /// cost is taken to be proportional to the product of those.
    pub fn costliest_first(self) -> Vec<u32> {
        let mut slices = vec![(1.0f32, 0u32)];
        for track in self.sliced() {
            let before = std::mem::take(&mut slices);
            let copies = self.copies(track);
            for goal in 0..=self.most_marks(track) {
                let pairs = ((goal + 1) * (copies - goal + 1)) as f32 / (copies + 1) as f32;
                slices.extend(before.iter().map(|&(price, slice)| {
                    (price * pairs, slice + goal as u32 * before.len() as u32)
                }));
            }
        }
        slices.sort_unstable_by_key(|&(price, slice)| {
            u64::from(!price.to_bits()) << 32 | u64::from(slice)
        });
        slices.into_iter().map(|(_, slice)| slice).collect()
    }

    /// Estimates the work of all slices from a few evenly spaced times.
    ///
    /// An axis's value and its goal amount to a pair: the marks made, and the marks to come. Over
    /// all slices, a track passes through every such pair that its copies allow and whose sum is at
    /// most [`Self::most_marks`]. So the entries at one time are the product of the tracks' numbers
    /// of pairs.
    pub fn work(self) -> Work {
        let moments = self.width().min(SAMPLES);
        let mut work = Work::default();
        for moment in 0..moments {
            let time = (2 * moment + 1) * self.width() / (2 * moments);
            let mut entries = 1.0;
            let mut row_length = 1.0;
            for track in 1..=self.count {
                let before = self.copies_before(track, time);
                let after = self.copies_before(track, time + 1);
                let most = self.most_marks(track);
                // `done` is the average over the passes of this time. The pass itself adds a copy.
                let done = (before + after) / 2;
                let is_active = i64::from(after > before);
                let made = done + is_active;
                let to_come = self.copies(track) - done;
                // `triangle` counts the pairs with at most this sum. Inclusion and exclusion then
                // removes those with too many marks made, or too many to come.
                let triangle = |sum: i64| {
                    if sum < 0 {
                        0.0
                    } else {
                        (sum + 1) as f64 * (sum + 2) as f64 / 2.0
                    }
                };
                let pairs =
                    triangle(most) - triangle(most - made - 1) - triangle(most - to_come - 1)
                        + triangle(most - made - to_come - 2);
                let pairs = if track == 1 && self.merges_first() {
                    (most.min(to_come + is_active) + 1) as f64
                } else {
                    pairs
                };
                entries *= pairs;
                row_length = if is_active == 1 {
                    pairs / (most + 1) as f64
                } else {
                    row_length
                };
            }
            let passes = (self.width() * self.lambda) as f64 / moments as f64;
            work.entries += passes * entries;
            work.rows += passes * entries / row_length;
            if self.merges_first() && time < self.shared_steps() {
                let most = self.most_marks(1) as f64;
                work.copied += passes * entries * most / (most + 1.0);
            }
        }
        work
    }
}
