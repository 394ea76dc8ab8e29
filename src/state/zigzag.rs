//! The states of the fold, ranked, and one event's transition as runs over flat arrays.
//!
//! A copy either opens an end towards the layer before it, or closes an end of the layer after
//! it. A state gives `a[l]`, the copies of layer `l` that opened. The ends still open between
//! `l` and `l + 1` number `a[l] + a[l + 1] - done[l]`, which cannot be negative: a zigzag polytope.
//!
//! States are ranked with `a[0]` most significant and each `a[l]` descending. Then the tails that
//! may follow a prefix are always an initial piece of one common list, so a transition is a few
//! long, contiguous runs.
//!
//! In the innermost free layer a run is a row: the states that differ only in that layer. One more
//! copy raises the layer's greatest value by one, or else leaves it. In the first case:
//!
//! ```text
//! old row, a =       3  2  1
//! new row, a =    4  3  2  1
//! by opening      3  2  1        new[i] gets old[i]
//! by closing         3  2  1     new[i] gets old[i - 1], from i = 1 on
//! ```
//!
//! In the second, opening reads `old[i + 1]` and closing `old[i]`. So closing may *lag* by one.

use std::ops::{Deref, Range};

use super::strips::Strips;

/// Below this many states a slab, weights come from a table.
const SHORT_SLAB: usize = 64;

#[derive(Clone, Copy)]
struct Axis<Starts = Vec<usize>> {
    done: i64,
    low: i64,
    high: i64,
    /// Where the tails with `a = high - i` start in the common list; one more entry ends it.
    starts: Starts,
}

type View<'a> = Axis<&'a [usize]>;

impl Axis {
    /// A copy that hot loops can keep in registers; they must reload whatever is on the heap.
    #[inline(always)]
    fn view(&self) -> View<'_> {
        Axis {
            done: self.done,
            low: self.low,
            high: self.high,
            starts: &self.starts,
        }
    }
}

impl<Starts: Deref<Target = [usize]>> Axis<Starts> {
    /// How many values from the top are at least `floor`.
    #[inline(always)]
    fn values(&self, floor: i64) -> usize {
        (self.high + 1 - self.low.max(floor)).max(0) as usize
    }

    /// The tails with `a = opened`, or `None` if that is out of range or below `floor`.
    #[inline(always)]
    fn slab(&self, opened: i64, floor: i64) -> Option<Range<usize>> {
        let index = (self.high - opened) as usize;
        (index < self.values(floor)).then(|| self.starts[index]..self.starts[index + 1])
    }
}

#[derive(Clone)]
pub struct Shape {
    axes: Vec<Axis>,
}

impl Shape {
    /// The states after `done[l]` copies of each layer `l`.
    pub fn new(strips: &Strips, done: &[i64]) -> Self {
        let mut axes: Vec<Axis> = Vec::with_capacity(done.len());
        for (layer, &done) in done.iter().enumerate().rev() {
            let (low, high) = strips.opened_range(layer, done);
            let mut starts = Vec::with_capacity((high - low + 2) as usize);
            let mut total = 0;
            starts.push(0);
            for opened in (low..=high).rev() {
                total += axes
                    .last()
                    .map_or(1, |next| next.starts[next.values(done - opened)]);
                starts.push(total);
            }
            axes.push(Axis {
                done,
                low,
                high,
                starts,
            });
        }
        axes.reverse();
        Self { axes }
    }

    pub fn len(&self) -> usize {
        self.axes[0].starts[1]
    }

    pub fn rank(&self, opened: &[i64]) -> Option<usize> {
        let (mut rank, mut floor) = (0, 0);
        for (axis, &a) in self.axes.iter().zip(opened) {
            rank += axis.slab(a, floor)?.start;
            floor = axis.done - a;
        }
        Some(rank)
    }
}

/// `new[target + i] = old[open + i] + weight(i) * old[close + i - lag]` for `i < len`. The first term
/// is there for `i < open_len`, and the second for `lag <= i < close_end`.
pub struct Run {
    pub target: usize,
    pub len: usize,
    pub open: usize,
    pub open_len: usize,
    pub close: usize,
    /// Zero or one.
    pub lag: usize,
    pub close_end: usize,
    /// `weight(i)` is this less the transition's `ramp[i]`, if it has one.
    pub weight: u64,
}

/// All states that share the digits before some layer.
#[derive(Clone)]
pub struct Prefix {
    layer: usize,
    floor: i64,
    old: usize,
    new: usize,
    /// Which values of this layer to visit, counted from the top.
    part: Range<usize>,
}

pub struct Transition<'a> {
    old: &'a Shape,
    new: &'a Shape,
    layer: usize,
    /// Padded, so that whole vectors can be read.
    pub ramp: Option<Vec<u64>>,
}

impl<'a> Transition<'a> {
    /// One more copy of `layer`, which is not the last. The last layer's copies all open, so they
    /// need no pass of their own: `new` may count more of them when `layer` is the one before.
    pub fn new(old: &'a Shape, new: &'a Shape, layer: usize) -> Self {
        let mut transition = Self {
            old,
            new,
            layer,
            ramp: None,
        };
        let starts = &new.axes[layer + 1].starts;
        let (slabs, tails) = (starts.len() - 1, starts[starts.len() - 1]);
        if transition.is_innermost() {
            transition.ramp = Some((0..new.axes[layer].starts.len() as u64 + 8).collect());
        } else if layer > 0 && tails < SHORT_SLAB * slabs {
            let mut ramp = vec![0; tails + 8];
            for (slab, bounds) in starts.windows(2).enumerate() {
                ramp[bounds[0]..bounds[1]].fill(slab as u64);
            }
            transition.ramp = Some(ramp);
        }
        transition
    }

    fn is_innermost(&self) -> bool {
        self.layer + 2 == self.new.axes.len()
    }

    /// Cuts the new states, along layer 1, into consecutive pieces of at least `grain`.
    pub fn pieces(&self, grain: usize) -> Vec<(Range<usize>, Prefix)> {
        let axis = &self.new.axes[1];
        let (floor, mut first, mut pieces) = (self.new.axes[0].done, 0, Vec::new());
        let (values, has_outer_layer) = (axis.values(floor), self.new.axes.len() > 3);
        for end in 1..=values {
            let states = axis.starts[first]..axis.starts[end];
            if end == values || (has_outer_layer && states.len() >= grain) {
                pieces.push((
                    states,
                    Prefix {
                        layer: 1,
                        floor,
                        old: 0,
                        new: 0,
                        part: first..end,
                    },
                ));
                first = end;
            }
        }
        pieces
    }

    /// Visits, in order, the prefixes under `prefix` that [`Self::for_each_run`] takes.
    pub fn for_each_plane(&self, prefix: &Prefix, visit: &mut impl FnMut(&Prefix)) {
        if prefix.layer + 1 >= self.layer {
            return visit(prefix);
        }
        for index in prefix.part.clone() {
            self.for_each_plane(&child(self.views(prefix.layer), prefix, index), visit);
        }
    }

    /// The old and the new axis of a layer, and the new axis of the next.
    #[inline(always)]
    fn views(&self, layer: usize) -> [View<'a>; 3] {
        [
            self.old.axes[layer].view(),
            self.new.axes[layer].view(),
            self.new.axes[layer + 1].view(),
        ]
    }

    /// Visits the runs of a plane in ascending order of target.
    #[inline(always)]
    pub fn for_each_run(&self, plane: &Prefix, mut visit: impl FnMut(Run)) {
        if self.layer == 0 {
            return self.first_layer_runs(plane, &mut visit);
        }
        let (plane, outer, inner) = (
            plane.clone(),
            self.views(self.layer - 1),
            self.views(self.layer),
        );
        let (nested, has_ramp) = (plane.layer < self.layer, self.ramp.is_some());
        let indices = if nested { plane.part.clone() } else { 0..1 };
        let prefixes = indices.map(
            #[inline(always)]
            |index| {
                if nested {
                    child(outer, &plane, index)
                } else {
                    plane.clone()
                }
            },
        );
        if self.is_innermost() {
            for prefix in prefixes {
                visit(row(inner, &prefix));
            }
        } else {
            for prefix in prefixes {
                slab_runs(inner, has_ramp, &prefix, &mut visit);
            }
        }
    }

    /// The first layer only closes.
    #[inline(always)]
    fn first_layer_runs(&self, prefix: &Prefix, visit: &mut impl FnMut(Run)) {
        let axis = &self.new.axes[1];
        for index in prefix.part.clone() {
            let (target, len) = (
                axis.starts[index],
                axis.starts[index + 1] - axis.starts[index],
            );
            let weight = (axis.high - index as i64 - self.old.axes[0].done) as u64;
            visit(Run {
                target,
                len,
                open: 0,
                open_len: 0,
                close: target,
                lag: 0,
                close_end: len,
                weight,
            });
        }
    }
}

#[inline(always)]
fn child([old, new, next]: [View; 3], prefix: &Prefix, index: usize) -> Prefix {
    let floor = new.done - (new.high - index as i64);
    Prefix {
        layer: prefix.layer + 1,
        floor,
        old: prefix.old + old.starts[index],
        new: prefix.new + new.starts[index],
        part: 0..next.values(floor),
    }
}

/// In the innermost free layer each value is one state, so a whole row is one run.
#[inline(always)]
fn row([old, new, last]: [View; 3], prefix: &Prefix) -> Run {
    let old_len = old.starts[old.values(prefix.floor)];
    let grown = (new.high - old.high) as usize;
    Run {
        target: prefix.new,
        len: new.starts[prefix.part.end],
        open: prefix.old + 1 - grown,
        open_len: (old_len + grown).saturating_sub(1),
        close: prefix.old,
        lag: grown,
        close_end: old_len + grown,
        weight: (last.done + new.high - old.done) as u64,
    }
}

#[inline(always)]
fn slab_runs(
    [old, new, next]: [View; 3],
    has_ramp: bool,
    prefix: &Prefix,
    visit: &mut impl FnMut(Run),
) {
    for index in prefix.part.clone() {
        let opened = new.high - index as i64;
        let (open, close) = (
            old.slab(opened - 1, prefix.floor),
            old.slab(opened, prefix.floor),
        );
        let slabs = next.values(new.done - opened);
        // With a ramp, one run covers all the slabs of the next layer.
        let (runs, span) = if has_ramp { (1, slabs) } else { (slabs, 1) };
        for slab in 0..runs {
            let (offset, len) = (
                next.starts[slab],
                next.starts[slab + span] - next.starts[slab],
            );
            visit(Run {
                target: prefix.new + new.starts[index] + offset,
                len,
                open: open
                    .as_ref()
                    .map_or(0, |source| prefix.old + source.start + offset),
                open_len: if open.is_some() { len } else { 0 },
                close: close
                    .as_ref()
                    .map_or(0, |source| prefix.old + source.start + offset),
                lag: 0,
                close_end: if close.is_some() { len } else { 0 },
                weight: (next.high - slab as i64 + opened - old.done) as u64,
            });
        }
    }
}

/// The passes of a sweep: for each, the layer and the copies that its new shape counts.
pub fn passes(strips: &Strips) -> impl Iterator<Item = (usize, Vec<i64>)> {
    let last = strips.layers.len() - 1;
    let (mut done, mut last_done) = (vec![0; last + 1], 0);
    strips.events().filter_map(move |event| {
        if event.layer == last {
            last_done += 1;
            return None;
        }
        done[event.layer] += 1;
        if event.layer + 1 == last {
            done[last] = last_done;
        }
        Some((event.layer, done.clone()))
    })
}
