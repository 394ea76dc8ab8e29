//! Balls around other words: the same ball with its positions rearranged.

use crate::ball::Ball;
use crate::error::{Error, Result};

/// For each position of the sorted word, the center's position with the same copy of its symbol.
#[derive(Clone, Debug)]
pub struct Center(Option<Vec<usize>>);

impl Center {
    pub fn new(ball: Ball, word: Option<&[u64]>) -> Result<Self> {
        let Some(word) = word else {
            return Ok(Self(None));
        };
        check_word(ball, word, "center")?;
        let mut positions: Vec<usize> = (0..word.len()).collect();
        positions.sort_by_key(|&position| word[position]);
        Ok(Self(Some(positions)))
    }

    #[inline]
    pub fn place(&self, position: usize) -> usize {
        self.0
            .as_ref()
            .map_or(position, |positions| positions[position])
    }

    pub fn arrange(&self, word: Vec<u64>) -> Vec<u64> {
        let Some(positions) = &self.0 else {
            return word;
        };
        let mut arranged = vec![0; word.len()];
        positions
            .iter()
            .zip(word)
            .for_each(|(&position, symbol)| arranged[position] = symbol);
        arranged
    }
}

/// Checks the length and the multiplicities.
pub fn check_word(ball: Ball, word: &[u64], name: &str) -> Result<()> {
    let fail = |problem: String| Err(Error::InvalidInput(format!("the {name} {problem}")));
    let (lambda, m) = (ball.lambda(), ball.symbols());
    if word.len() as u128 != ball.length() {
        return fail(format!(
            "has length {}, but lambda={lambda} and m={m} need length {}",
            word.len(),
            ball.length()
        ));
    }
    let mut seen = vec![0; word.len()];
    for (position, &symbol) in (1..).zip(word) {
        if !(1..=m).contains(&symbol) {
            return fail(format!(
                "holds {symbol} at position {position}, but the symbols are 1 to {m}"
            ));
        }
        seen[symbol as usize - 1] += 1;
        if seen[symbol as usize - 1] > lambda {
            return fail(format!(
                "has one {symbol} too many at position {position}: each symbol occurs lambda={lambda} times"
            ));
        }
    }
    Ok(())
}
