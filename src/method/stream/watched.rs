//! The states whose values a walk reads off as it goes.
//!
//! A watched state must have no copy left of its oldest symbol. A step then carries its value over
//! unchanged: the state `(0, rest)` becomes `(rest, 0)`, and nothing else does. So after two steps
//! at once, the value that it had in between can still be read.

use super::layout::{Layout, Location, Phase};
use super::walker::{Walker, Words};
use crate::arith::simd::buffer::as_lanes;

/// For each phase, slot and watched state: where its value is, and where its value of one step ago
/// is.
pub struct WatchedStates(Vec<Vec<Vec<[Location; 2]>>>);

impl WatchedStates {
    pub fn new(layout: &Layout, states: &[Vec<usize>]) -> Self {
        let at_slot = |phase: &Phase, slot| {
            let locations = |digits: &Vec<usize>| {
                [digits, &[&digits[1..], &[0]].concat()].map(|digits| phase.locate(slot, digits))
            };
            states.iter().map(locations).collect()
        };
        let of_phase = |phase: &Phase| {
            (0..phase.slots.len())
                .map(|slot| at_slot(phase, slot))
                .collect()
        };
        Self(layout.phases.iter().map(of_phase).collect())
    }

    /// The value of watched state number `state`, modulo the prime of one lane. For twins, `lane`
    /// numbers them. `ago` is 0 for the present value, and 1 for that before the last step.
    #[inline]
    pub fn read(&self, walker: &Walker, state: usize, ago: usize, lane: usize) -> u64 {
        let location = self.0[walker.phase_index()][walker.slot][state][ago];
        let words = &as_lanes(walker.data)[walker.index_of(location)..];
        let value = match walker.words {
            Words::Twins => u64::from((words[0] >> (32 * lane)) as u32),
            _ => words[lane],
        };
        value % walker.moduli.each[lane]
    }
}
