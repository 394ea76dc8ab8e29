//! Random cases, and the runner that tries a property on them.
//!
//! Proptest supplies only a list of numbers, from which a property builds its own case. That compiles
//! far faster than a strategy for each format would. A failing list shrinks towards zeros, so every
//! choice has its simplest outcome first.

use std::cell::Cell;
use std::ops::RangeInclusive;

use proptest::collection::vec;
use proptest::test_runner::{RngSeed, TestError, TestRunner};

use crate::testing::seeded;

const SEED_VARIABLE: &str = "PERMBALL_FUZZ_SEED";
/// A case that makes more choices goes through its numbers again.
const ROLLS: usize = 199;

pub struct Dice {
    rolls: Vec<u32>,
    used: usize,
    /// Whether this is the last run of a failing case, which prints its input.
    is_shown: bool,
}

impl Dice {
    pub fn below(&mut self, bound: usize) -> usize {
        let roll = self.rolls[self.used % ROLLS];
        let round = self.used / ROLLS;
        self.used += 1;
        ((u64::from(roll.rotate_left(7 * round as u32)) * bound as u64) >> 32) as usize
    }

    pub fn within(&mut self, range: RangeInclusive<usize>) -> usize {
        range.start() + self.below(range.end() - range.start() + 1)
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn list<T>(
        &mut self,
        lengths: RangeInclusive<usize>,
        mut item: impl FnMut(&mut Self) -> T,
    ) -> Vec<T> {
        (0..self.within(lengths)).map(|_| item(self)).collect()
    }

    /// A number of any size, which is often small, round or next to a power of two.
    pub fn number(&mut self) -> u64 {
        match self.below(5) {
            0 | 1 => self.below(13) as u64,
            2 => self.below(1000) as u64 * 10u64.pow(self.below(17) as u32),
            3 => (u64::MAX >> self.pick(&[33, 32, 11, 1, 0])).saturating_add(self.pick(&[0, 1, 2])),
            _ => (self.below(1 << 31) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> self.below(64),
        }
    }

    /// A natural number in decimal, which may be far too long for a machine word.
    pub fn digits(&mut self) -> String {
        let first = self.number();
        match first > 0 && self.one_in(4) {
            true => first.to_string() + &self.number().to_string().repeat(self.within(1..=9)),
            false => first.to_string(),
        }
    }

    /// Prints an input, if this case is to be reported.
    pub fn note(&self, input: impl AsRef<[u8]>) {
        if self.is_shown {
            println!("input: b\"{}\"", input.as_ref().escape_ascii());
        }
    }
}

/// Tries a property, which fails by a panic.
pub fn check(cases: u32, property: &dyn Fn(&mut Dice)) {
    let mut config = seeded(cases);
    if let Ok(seed) = std::env::var(SEED_VARIABLE) {
        config.rng_seed = RngSeed::Fixed(seed.parse().expect("a seed is a natural number"));
    }
    config.max_shrink_iters = 4000;
    // In milliseconds. Shrinking a slow case must end before the script takes it for a hang.
    config.max_shrink_time = 15_000;
    let outcome = TestRunner::new(config).run(&vec(0..=u32::MAX, ROLLS), |rolls| {
        property(&mut Dice {
            rolls,
            used: 0,
            is_shown: false,
        });
        Ok(())
    });
    if let Err(TestError::Fail(_, rolls)) = &outcome {
        println!("The simplest failing case:");
        property(&mut Dice {
            rolls: rolls.clone(),
            is_shown: true,
            used: 0,
        });
    }
    outcome.unwrap();
    println!("passed {cases} cases");
}

/// Tries a property that tells whether its input was accepted. Both must happen, or the cases are
/// too wild or too tame to show anything.
pub fn check_both_ways(cases: u32, property: &dyn Fn(&mut Dice) -> bool) {
    let accepted = Cell::new(0);
    check(cases, &|dice| {
        accepted.set(accepted.get() + u32::from(property(dice)))
    });
    assert!(
        (1..cases).contains(&accepted.get()),
        "{accepted:?} of {cases}"
    );
}
