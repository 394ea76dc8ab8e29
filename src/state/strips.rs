//! The band folded into layers.
//!
//! With `w = 2d + 1`, block `j` sits at `divmod(j + shift, w)` and symbol `i` at
//! `divmod(i - d + shift, w)`. Symbol `(q, t)` fits exactly the blocks `(q, t' >= t)` and
//! `(q + 1, t' < t)`. So the strips blocks-q, symbols-q, blocks-(q+1), ... form a path of layers.

use crate::problem::Problem;

#[derive(Clone, Copy, Default)]
pub struct Layer {
    pub is_block: bool,
    /// The number, from 0, of its first block or symbol.
    pub first_item: i64,
    pub first_time: i64,
    pub items: i64,
    /// How many of its copies are matched in the next layer, in any word.
    pub flow: i64,
}

pub struct Strips {
    pub lambda: i64,
    pub width: i64,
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

impl Strips {
    /// Needs λ at least 1, `1 <= d < m`, and `shift <= 2d`.
    pub fn new(problem: Problem, shift: u64) -> Self {
        let [lambda, m, d] =
            [problem.lambda(), problem.symbols(), problem.radius()].map(|x| x as i64);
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

    /// Within one time, symbols go before blocks.
    pub fn sweep_order(&self) -> Vec<usize> {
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
}
