//! Words of the whole space, where no walk is needed.

use num_bigint::BigUint;

use super::check_index;
use super::random::Random;
use crate::ball::Ball;
use crate::error::Result;
use crate::machine::Machine;
use crate::ops::count::count;
use crate::options::Options;
use crate::plan::refusal::require;
use crate::progress::Meter;
use crate::size;

pub fn sorted(ball: Ball) -> Vec<u64> {
    (0..ball.length() as u64)
        .map(|position| position / ball.lambda() + 1)
        .collect()
}

/// A Fisher-Yates shuffle, unless the ball is just the sorted word.
pub fn shuffled(ball: Ball, mut random: Random) -> Vec<u64> {
    let mut word = sorted(ball);
    if !ball.is_single() {
        for last in (1..word.len()).rev() {
            word.swap(last, random.index(last + 1));
        }
    }
    word
}

/// The words that continue a prefix. Each symbol starts a share of them equal to its share of
/// the copies left.
struct Remainder {
    words: BigUint,
    copies: Vec<u64>,
    positions: u64,
}

impl Remainder {
    fn new(ball: Ball, options: &Options) -> Result<Self> {
        let (n, bits) = (ball.length() as f64, size::bits(ball));
        let cost = |_| {
            (
                1e-9 * n * (bits / 8.0 + ball.symbols() as f64),
                bits + 16.0 * n,
            )
        };
        require(
            &format!("ranking at {ball}"),
            0,
            &Machine::new(options)?,
            cost,
        )?;
        let exact = Options {
            memory: options.memory,
            max_time: options.max_time,
            ..Options::new()
        };
        Ok(Self {
            words: count(&ball, &exact)?,
            copies: vec![ball.lambda(); ball.symbols() as usize],
            positions: ball.length() as u64,
        })
    }

    /// Appends a symbol (from 0), and returns how many words start with a smaller one.
    fn place(&mut self, symbol: usize) -> BigUint {
        let skipped = &self.words * self.copies[..symbol].iter().sum::<u64>() / self.positions;
        self.words = &self.words * self.copies[symbol] / self.positions;
        self.copies[symbol] -= 1;
        self.positions -= 1;
        skipped
    }
}

pub fn rank(ball: Ball, word: &[u64], options: &Options, meter: Meter) -> Result<BigUint> {
    let (mut remainder, mut rank) = (Remainder::new(ball, options)?, BigUint::ZERO);
    for &symbol in word {
        rank += remainder.place(symbol as usize - 1);
        meter.advance(1.0 / word.len() as f64)?;
    }
    Ok(rank)
}

pub fn unrank(ball: Ball, index: &BigUint, options: &Options, meter: Meter) -> Result<Vec<u64>> {
    let (mut remainder, mut index, mut word) =
        (Remainder::new(ball, options)?, index.clone(), Vec::new());
    check_index(&index, &remainder.words)?;
    while remainder.positions > 0 {
        let share = &index * remainder.positions / &remainder.words;
        let (mut copy, mut symbol) = (share.iter_u64_digits().next().unwrap_or(0), 0);
        while copy >= remainder.copies[symbol] {
            copy -= remainder.copies[symbol];
            symbol += 1;
        }
        index -= remainder.place(symbol);
        word.push(symbol as u64 + 1);
        meter.advance(1.0 / ball.length() as f64)?;
    }
    Ok(word)
}
