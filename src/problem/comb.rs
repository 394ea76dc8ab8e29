//! A small set of displacements, as the teeth of a comb.

use num_integer::Integer;

use super::band::Band;
use super::displacements::Displacements;

/// The displacements `first + step * place`, for the places of `teeth`.
///
/// Blocks that differ modulo `step` never compete for a symbol. So a count splits into independent
/// ones, for which a set such as `{-700, 700}` is as narrow as `{0, 1}`.
#[derive(Clone, Copy)]
pub struct Comb {
    pub first: i128,
    /// Zero for a single displacement.
    pub step: i128,
    /// With nothing below zero.
    pub teeth: Band,
}

impl Comb {
    /// `None` if the set is empty, or too wide for a band.
    pub fn of(set: &Displacements) -> Option<Self> {
        let (first, _) = set.hull()?;
        let step = set.ranges().iter().fold(
            0,
            |step, &(a, b)| if a < b { 1 } else { step.gcd(&(a - first)) },
        );
        let places = set
            .ranges()
            .iter()
            .map(|&(a, b)| ((a - first) / step.max(1), (b - first) / step.max(1)));
        Some(Self {
            first,
            step,
            teeth: Band::of(&Displacements::of_ranges(places))?,
        })
    }

    /// For residues modulo `m`: the narrowest of the ways to start at one of them.
    pub fn of_residues(residues: &Displacements, m: i128) -> Option<Self> {
        let starting_at =
            |&(start, _): &(i128, i128)| Self::of(&residues.shifted(-start).modulo(m));
        residues
            .ranges()
            .iter()
            .take(128)
            .filter_map(starting_at)
            .min_by_key(|comb| comb.teeth.width())
    }

    /// Around a circle of `m` blocks: how many independent circles there are, and the blocks of each.
    pub fn circles(self, m: u64) -> (u64, u64) {
        let circles = m.gcd(&(self.step as u64));
        (circles, m / circles)
    }
}
