//! The band folded into layers, and the size of the sweep across them, counted in advance.
//!
//! With `w = 2d + 1`, block `j` sits at `divmod(j + shift, w)` and symbol `i` at
//! `divmod(i - d + shift, w)`. Symbol `(q, t)` fits exactly the blocks `(q, t' >= t)` and
//! `(q + 1, t' < t)`. So the strips blocks-q, symbols-q, blocks-(q+1), ... form a path of layers.

use crate::arith::modular::vector::WEIGHT_LIMIT;
use crate::ball::Ball;

/// Longer paths have more states than any machine holds.
const MAX_LAYERS: u64 = 128;

#[derive(Clone, Copy, Default)]
pub struct Layer {
    pub is_block: bool,
    /// The number, from 0, of its first block or symbol.
    pub first_item: i64,
    first_time: i64,
    items: i64,
    /// How many of its copies are matched in the next layer, in any word.
    pub flow: i64,
}

pub struct Strips {
    lambda: i64,
    width: i64,
    pub shift: u64,
    /// At least three; the last may be empty.
    pub layers: Vec<Layer>,
}

/// One copy of a block or symbol, to be matched.
#[derive(Clone, Copy)]
pub struct Event {
    pub layer: usize,
    pub item: usize,
    pub copy: usize,
}

/// The size of a sweep.
#[derive(Clone, Copy, Default)]
pub struct Work {
    pub peak: f64,
    /// States, summed over all events.
    pub visits: f64,
    /// Short runs, summed over all events.
    pub rows: f64,
}

impl Work {
    /// For one prime, with the states in cache.
    pub fn seconds(&self) -> f64 {
        0.3e-9 * self.visits + 12e-9 * self.rows
    }
}

impl Strips {
    /// Needs λ at least 1, `1 <= d < m`, and `shift <= 2d`.
    pub fn new(ball: Ball, shift: u64) -> Self {
        let [lambda, m, d] = [ball.lambda(), ball.symbols(), ball.radius()].map(|x| x as i64);
        let width = 2 * d + 1;
        let mut layers: Vec<Layer> = Vec::new();
        for strip in -1..=(m + shift as i64) / width {
            for (is_block, start) in [(true, shift as i64), (false, shift as i64 - d)] {
                let first = start.max(strip * width);
                let items = (start + m).min((strip + 1) * width) - first;
                if items > 0 {
                    layers.push(Layer {
                        is_block,
                        first_item: first - start,
                        first_time: first - strip * width,
                        items,
                        flow: items * lambda - layers.last().map_or(0, |before| before.flow),
                    });
                }
            }
        }
        layers.resize(layers.len().max(3), Layer::default());
        Self {
            lambda,
            width,
            shift,
            layers,
        }
    }

    /// The cheapest shift found, with its work; `None` if the fold is out of the question.
    pub fn best(ball: Ball) -> Option<(Self, Work)> {
        let width = ball.radius().checked_mul(2)?.checked_add(1)?;
        if width.checked_mul(ball.lambda())? >= WEIGHT_LIMIT
            || ball.symbols() / width > MAX_LAYERS / 2
        {
            return None;
        }
        let rated = |shift: u64| (Self::new(ball, shift).work(16, 12).seconds(), shift);
        let cheaper = |a: (f64, u64), b: (f64, u64)| if b.0 < a.0 { b } else { a };
        let mut step = width.div_ceil(24);
        let mut best = (0..width)
            .step_by(step as usize)
            .map(rated)
            .reduce(cheaper)?;
        while step > 1 + width / 512 {
            step = step.div_ceil(2);
            let near = [best.1 + step, best.1 + width - step].map(|shift| rated(shift % width));
            best = near.into_iter().fold(best, cheaper);
        }
        let strips = Self::new(ball, best.1);
        let work = strips.work(96, 64);
        Some((strips, work))
    }

    /// Within one time, symbols go before blocks.
    fn sweep_order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.layers.len()).collect();
        order.sort_by_key(|&layer| self.layers[layer].is_block);
        order
    }

    pub fn events(&self) -> impl Iterator<Item = Event> {
        let order = self.sweep_order();
        let slots =
            (0..self.width).flat_map(move |time| order.clone().into_iter().map(move |l| (time, l)));
        slots.flat_map(|(time, layer)| {
            let Layer {
                first_item,
                first_time,
                items,
                ..
            } = self.layers[layer];
            let active = (first_time..first_time + items).contains(&time);
            let item = (first_item + time - first_time) as usize;
            let copies = if active { self.lambda as usize } else { 0 };
            (0..copies).map(move |copy| Event { layer, item, copy })
        })
    }

    /// The least and the greatest number of a layer's first `done` copies that open an end.
    pub fn opened_range(&self, layer: usize, done: i64) -> (i64, i64) {
        let inflow = layer
            .checked_sub(1)
            .map_or(0, |before| self.layers[before].flow);
        ((done - self.layers[layer].flow).max(0), done.min(inflow))
    }

    /// Counts the states at `samples` moments, with each layer's range cut into `buckets`.
    fn work(&self, samples: usize, buckets: i64) -> Work {
        let (order, count) = (self.sweep_order(), self.layers.len());
        let (mut work, mut done) = (Work::default(), vec![0; count]);
        let mut tables = [Vec::new(), Vec::new()];
        for sample in 0..samples {
            let time = ((sample as f64 + 0.5) / samples as f64 * self.width as f64) as i64;
            // The golden ratio spreads the moments evenly within a time.
            let moment = (sample as f64 * 0.618_034).fract() * count as f64;
            let (mut active, mut inner) = (0.0, 0.0);
            for (slot, &index) in order.iter().enumerate() {
                let layer = self.layers[index];
                let items =
                    (time - layer.first_time) as f64 + (moment - slot as f64).clamp(0.0, 1.0);
                done[index] = (items.clamp(0.0, layer.items as f64) * self.lambda as f64) as i64;
                if index + 1 < count && (0..layer.items).contains(&(time - layer.first_time)) {
                    active += 1.0;
                    inner += f64::from(index + 3 >= count);
                }
            }
            let (states, rows) = self.states(&done, buckets, &mut tables);
            let events = (self.width * self.lambda) as f64 / samples as f64;
            work.peak = work.peak.max(states);
            work.visits += states * active * events;
            work.rows += rows * inner * events;
        }
        work
    }

    /// The states, and the rows of the innermost free layer, by a chain recurrence. Exact when
    /// no range is longer than `buckets`.
    fn states(&self, done: &[i64], buckets: i64, tables: &mut [Vec<(f64, f64)>; 2]) -> (f64, f64) {
        // Pairs (ends opened, prefixes), from the most opened down.
        let [before, here] = tables;
        *before = vec![(0.0, 1.0)];
        let mut totals = [1.0; 3];
        for layer in 1..done.len() {
            let (low, high) = self.opened_range(layer, done[layer]);
            let parts = (high - low + 1).min(buckets);
            let size = (high - low + 1) as f64 / parts as f64;
            let (mut taken, mut prefixes) = (0, 0.0);
            here.clear();
            for part in 0..parts {
                let opened = low as f64 - 0.5 + (part as f64 + 0.5) * size;
                while taken < before.len() && before[taken].0 + opened >= done[layer - 1] as f64 {
                    prefixes += before[taken].1;
                    taken += 1;
                }
                here.push((opened, prefixes * size));
            }
            here.reverse();
            totals = [totals[1], totals[2], here.iter().map(|pair| pair.1).sum()];
            std::mem::swap(before, here);
        }
        (totals[2].max(1.0), totals[0])
    }
}
