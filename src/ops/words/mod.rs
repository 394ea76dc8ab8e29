//! The words of a ball: listed, sampled, ranked and unranked. Symbols count from 1.

mod center;
mod codec;
mod folded;
mod input;
mod list;
mod random;
mod rewind;
mod space;

use std::ops::ControlFlow;

use num_bigint::BigUint;

use self::center::Center;
use self::codec::Codec;
use self::folded::Folded;
use self::input::{check_index, check_word};
pub use self::list::Words;
use self::random::Random;
use self::rewind::{Outline, Rewind};
use super::count::count;
use crate::ball::Ball;
use crate::check::Spare;
use crate::cost::MEASURED;
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::options::Options;
use crate::plan::limits::require;
use crate::problem::{Problem, Trivial};
use crate::progress::{Meter, Reporter};

/// Symbols held at once, over all the words of a batch of samples.
const BATCH_SYMBOLS: usize = 1 << 21;
/// Bytes for each position of a word that is listed, sampled or printed.
const POSITION_BYTES: f64 = 64.0;

fn require_length(problem: Problem, machine: &Machine) -> Result<()> {
    let n = problem.length() as f64;
    require(
        &format!("a word of length {}", problem.length()),
        0,
        machine,
        |_| (MEASURED.word_position * n, POSITION_BYTES * n),
    )
}

/// Every word of the ball around `center`, or around the sorted word, once and lazily.
///
/// The order is that of EnumV in Shieh and Tsai: by the positions of symbol 1, then of symbol 2,
/// and so on. It is not the lexicographic order of [`rank`].
///
/// ```
/// use permball::{Ball, Options, words};
///
/// let all: Vec<_> = words(&Ball::new(1, 3, 1), None, &Options::new())?.collect();
/// assert_eq!(all, [[1, 2, 3], [1, 3, 2], [2, 1, 3]]);
/// # Ok::<(), permball::Error>(())
/// ```
pub fn words(ball: &Ball, center: Option<&[u64]>, options: &Options) -> Result<Words> {
    let center = Center::new(options.problem(*ball), center)?;
    require_length(options.problem(*ball), &Machine::new(options)?)?;
    Ok(Words::new(options.problem(*ball).clamped(), center))
}

/// Gives `each` exactly uniform, independent words of the ball, until `count` or until it breaks.
///
/// The `i`-th word depends only on the ball, the center, `seed` and `i`. Uniformity is exact for
/// ideal random bits. These come from ChaCha8, and the 2^64 seeds cannot reach every word of a
/// larger ball as their first.
pub fn sample(
    ball: &Ball,
    center: Option<&[u64]>,
    seed: u64,
    count: u64,
    options: &Options,
    mut each: impl FnMut(&[u64]) -> ControlFlow<()>,
) -> Result<()> {
    let (reporter, machine) = (
        Reporter::new(options.callback.clone()),
        Machine::new(options)?,
    );
    let (problem, center) = (
        options.problem(*ball).clamped(),
        Center::new(options.problem(*ball), center)?,
    );
    require_length(problem, &machine)?;
    let batch = (BATCH_SYMBOLS / (problem.length() as usize + 64)).max(1);
    let meter = reporter
        .meter()
        .part(1.0 / (count.div_ceil(batch as u64) as f64 + 1.0));
    let mut deliver = |draw: &dyn Fn(Vec<Random>) -> Result<Vec<Vec<u64>>>| {
        for first in (0..count).step_by(batch) {
            let streams = (first..count)
                .take(batch)
                .map(|index| Random::new(seed, index));
            for word in draw(streams.collect())? {
                if each(&center.arrange(word)).is_break() {
                    return Ok(());
                }
            }
            meter.advance(0.0)?;
        }
        Ok(())
    };
    if problem.is_at_most_one() || problem.trivial() == Some(Trivial::WholeSpace) {
        return deliver(&|streams| {
            Ok(streams
                .into_iter()
                .map(|random| space::shuffled(problem, random))
                .collect())
        });
    }
    // The choice ignores the machine and the measured constants, so that a seed means the same everywhere.
    let outline = |problem: Problem| {
        let (by_position, folded) = (Codec::outline(problem), Folded::outline(problem));
        if folded.effort < by_position.effort {
            (true, folded)
        } else {
            (false, by_position)
        }
    };
    let cost = |radius: u64| outline(problem.with_radius(radius)).1.cost(&machine);
    require(
        &format!("sampling at {problem}"),
        problem.radius(),
        &machine,
        cost,
    )?;
    match outline(problem) {
        (true, outline) => {
            let chain = Folded::new(problem);
            let rewind = Rewind::new(&chain, outline.fanout(&machine), meter)?;
            deliver(&|streams| chain.sample(&rewind, streams))
        }
        (false, outline) => {
            let chain = Codec::new(problem);
            let rewind = Rewind::new(&chain, outline.fanout(&machine), meter)?;
            let size = rewind.total();
            deliver(&|streams| {
                chain.unrank(
                    &rewind,
                    streams.into_iter().map(|mut random| random.below(&size)),
                )
            })
        }
    }
}

/// The place, from 0, of a word in the ball's lexicographic order.
pub fn rank(ball: &Ball, word: &[u64], options: &Options) -> Result<BigUint> {
    let (reporter, problem) = (
        Reporter::new(options.callback.clone()),
        options.problem(*ball).clamped(),
    );
    check_word(problem, word, "word")?;
    for (position, &symbol) in (0u64..).zip(word) {
        let sorted = position / problem.lambda() + 1;
        if symbol.abs_diff(sorted) > problem.radius() {
            return Err(Error::InvalidInput(format!(
                "the word is outside the ball: position {} holds {symbol}, more than {} from the sorted word's {sorted}",
                position + 1,
                problem.radius(),
            )));
        }
    }
    if problem.is_at_most_one() {
        return Ok(BigUint::ZERO);
    } else if problem.trivial() == Some(Trivial::WholeSpace) {
        return space::rank(problem, word, options, reporter.meter());
    }
    with_codec(problem, options, reporter.meter(), |codec, rewind| {
        codec.rank(rewind, word)
    })
}

/// The word at a place, from 0, in the ball's lexicographic order.
pub fn unrank(ball: &Ball, index: &BigUint, options: &Options) -> Result<Vec<u64>> {
    let (reporter, problem) = (
        Reporter::new(options.callback.clone()),
        options.problem(*ball).clamped(),
    );
    require_length(problem, &Machine::new(options)?)?;
    if problem.is_at_most_one() {
        check_index(index, &BigUint::from(1u8))?;
        return Ok(space::sorted(problem));
    } else if problem.trivial() == Some(Trivial::WholeSpace) {
        return space::unrank(problem, index, options, reporter.meter());
    }
    with_codec(problem, options, reporter.meter(), |codec, rewind| {
        check_index(index, &rewind.total())?;
        Ok(codec
            .unrank(rewind, std::iter::once(index.clone()))?
            .concat())
    })
}

fn with_codec<T>(
    problem: Problem,
    options: &Options,
    meter: Meter,
    work: impl FnOnce(&Codec, &Rewind) -> Result<T>,
) -> Result<T> {
    let machine = Machine::new(options)?;
    let outline = |radius: u64| -> Outline { Codec::outline(problem.with_radius(radius)) };
    require(
        &format!("ranking at {problem}"),
        problem.radius(),
        &machine,
        |radius| outline(radius).cost(&machine),
    )?;
    let codec = Codec::new(problem);
    let rewind = Rewind::new(
        &codec,
        outline(problem.radius()).fanout(&machine),
        meter.part(0.5),
    )?;
    // Ranks are sums of the same numbers as the total, which another method can check.
    let spare = Spare::OF_INTEGERS;
    let modular = Options {
        callback: None,
        modulus: Some(spare.0.0),
        pattern: options.pattern.clone(),
        ..options.resources()
    };
    spare.confirm(
        "the number of words",
        rewind.total(),
        spare.0.of(&count(&problem.parameters(), &modular)?),
    )?;
    work(&codec, &rewind)
}
