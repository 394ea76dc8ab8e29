//! The words of any pattern, where a partial word may be a dead end.
//!
//! So there is always a whole word. To change one position, the later ones pass symbols along a
//! chain; one search finds every symbol that a chain can free. No dead end is ever entered.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use super::center::Center;
use crate::problem::{Displacements, Problem};

/// Some word, with symbols from 0, if there is any: greedily, and then by augmenting paths.
pub fn some_word(problem: Problem) -> Option<Vec<u64>> {
    let (lambda, m, set) = (problem.lambda(), problem.symbols(), problem.displacements());
    let positions = 0..problem.length() as u64;
    // The sorted word will do if zero is allowed, and so will any turn of a circle.
    if let Some(turn) = (0..m)
        .take(if problem.pattern().is_cyclic {
            usize::MAX
        } else {
            1
        })
        .find(|&x| set.contains(x.into()))
    {
        return Some(
            positions
                .map(|position| (position / lambda + turn) % m)
                .collect(),
        );
    } else if positions.is_empty() {
        return Some(Vec::new());
    }
    let mut left: BTreeMap<u64, u64> = (0..m).map(|symbol| (symbol, lambda)).collect();
    let (mut word, mut holders): (Vec<u64>, Vec<Vec<u64>>) =
        (Vec::new(), vec![Vec::new(); m as usize]);
    for position in positions {
        // For each symbol reached, the position that would take it over.
        let (mut takers, mut queue) = (HashMap::new(), VecDeque::from([position]));
        let (mut taker, mut symbol) = loop {
            let at = queue.pop_front()?;
            let runs = || set.symbols_for(at / lambda, m);
            if let Some((&free, _)) = runs().find_map(|run| left.range(run).next()) {
                break (at, free);
            }
            for symbol in runs().flatten() {
                takers.entry(symbol).or_insert_with(|| {
                    queue.extend(&holders[symbol as usize]);
                    at
                });
            }
        };
        if left
            .get_mut(&symbol)
            .is_some_and(|copies| std::mem::replace(copies, *copies - 1) == 1)
        {
            left.remove(&symbol);
        }
        while taker != position {
            holders[symbol as usize].push(taker);
            symbol = std::mem::replace(&mut word[taker as usize], symbol);
            holders[symbol as usize].retain(|&holder| holder != taker);
            taker = takers[&symbol];
        }
        holders[symbol as usize].push(position);
        word.push(symbol);
    }
    Some(word)
}

#[derive(Clone, Debug)]
pub struct Matchings {
    lambda: usize,
    symbols: u64,
    set: Displacements,
    negated: Displacements,
    center: Center,
    /// `None` once the words have run out.
    word: Option<Vec<u64>>,
    /// For each position, the symbol that it held first under this prefix. It takes the others in
    /// ascending order.
    first: Vec<u64>,
    /// The word as it is given out; `None` until the first.
    shown: Option<Vec<u64>>,
}

impl Matchings {
    pub fn new(problem: Problem, center: Center) -> Self {
        let (word, set) = (some_word(problem), problem.displacements());
        let first = word.clone().unwrap_or_default();
        Self {
            lambda: problem.lambda() as usize,
            symbols: problem.symbols(),
            negated: set.negated(),
            set,
            center,
            word,
            first,
            shown: None,
        }
    }

    pub fn next_word(&mut self) -> Option<&[u64]> {
        let mut word = self.word.take()?;
        let changed = match self.shown {
            None => 0,
            Some(_) => {
                let position = (0..word.len())
                    .rev()
                    .find(|&position| self.advance(&mut word, position))?;
                self.first[position + 1..].copy_from_slice(&word[position + 1..]);
                position
            }
        };
        let shown = self.shown.get_or_insert_with(|| vec![0; word.len()]);
        (changed..word.len())
            .for_each(|position| shown[self.center.place(position)] = word[position] + 1);
        self.word = Some(word);
        Some(shown)
    }

    /// Gives a position its next symbol, and changes only later positions to make up for it.
    fn advance(&self, word: &mut [u64], position: usize) -> bool {
        let (held, first) = (word[position], self.first[position]);
        // Each symbol that can be freed, with the position that gives it up and what that takes.
        let (mut chains, mut done) = (vec![(held, position, 0)], 0);
        let mut seen = BTreeSet::from([held]);
        while let Some(&(symbol, ..)) = chains.get(done) {
            for blocks in self.negated.symbols_for(symbol, self.symbols) {
                let later = (blocks.start as usize * self.lambda).max(position + 1)
                    ..blocks.end as usize * self.lambda;
                chains.extend(
                    later
                        .filter(|&at| seen.insert(word[at]))
                        .map(|at| (word[at], at, done)),
                );
            }
            done += 1;
        }
        let is_new = |symbol: u64| symbol != first && (held == first || symbol > held);
        let fits = |symbol: u64| {
            self.set
                .contains(i128::from(symbol) - (position / self.lambda) as i128)
        };
        let Some(mut link) = chains
            .iter()
            .filter(|link| is_new(link.0) && fits(link.0))
            .min()
        else {
            return false;
        };
        word[position] = link.0;
        while link.1 != position {
            word[link.1] = chains[link.2].0;
            link = &chains[link.2];
        }
        true
    }
}
