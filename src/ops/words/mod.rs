//! The words of a ball: listed, sampled, ranked and unranked. Symbols count from 1.

mod center;
mod codec;
mod folded;
mod list;
mod random;
mod rewind;
mod space;

use std::ops::ControlFlow;

use num_bigint::BigUint;

use self::center::{Center, check_word};
use self::codec::Codec;
use self::folded::Folded;
pub use self::list::Words;
use self::random::Random;
use self::rewind::{Outline, Rewind};
use crate::ball::Ball;
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::options::Options;
use crate::plan::refusal::require;
use crate::progress::{Meter, Reporter};

/// Symbols held at once, over all the words of a batch of samples.
const BATCH_SYMBOLS: usize = 1 << 21;
/// Bytes for each position of a word that is listed, sampled or printed.
const POSITION_BYTES: f64 = 64.0;

fn require_length(ball: Ball, machine: &Machine) -> Result<()> {
    let n = ball.length() as f64;
    require(
        &format!("a word of length {}", ball.length()),
        0,
        machine,
        |_| (5e-8 * n, POSITION_BYTES * n),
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
    let center = Center::new(*ball, center)?;
    require_length(*ball, &Machine::new(options)?)?;
    Ok(Words::new(ball.clamped(), center))
}

/// Gives `each` exactly uniform, independent words of the ball, until `count` or until it breaks.
///
/// The `i`-th word depends only on the ball, the center, `seed` and `i`.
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
    let (ball, center) = (ball.clamped(), Center::new(*ball, center)?);
    require_length(ball, &machine)?;
    let batch = (BATCH_SYMBOLS / (ball.length() as usize + 64)).max(1);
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
    if ball.is_single() || ball.is_whole_space() {
        return deliver(&|streams| {
            Ok(streams
                .into_iter()
                .map(|random| space::shuffled(ball, random))
                .collect())
        });
    }
    // The choice ignores the machine, so that a seed means the same everywhere.
    let outline = |ball: Ball| {
        let (by_position, folded) = (Codec::outline(ball), Folded::outline(ball));
        if folded.seconds < by_position.seconds {
            (true, folded)
        } else {
            (false, by_position)
        }
    };
    let cost = |radius: u64| outline(ball.with_radius(radius)).1.cost(&machine);
    require(
        &format!("sampling at {ball}"),
        ball.radius(),
        &machine,
        cost,
    )?;
    match outline(ball) {
        (true, outline) => {
            let chain = Folded::new(ball);
            let rewind = Rewind::new(&chain, outline.fanout(&machine), meter)?;
            deliver(&|streams| chain.sample(&rewind, streams))
        }
        (false, outline) => {
            let chain = Codec::new(ball);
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
    let (reporter, ball) = (Reporter::new(options.callback.clone()), ball.clamped());
    check_word(ball, word, "word")?;
    for (position, &symbol) in (0u64..).zip(word) {
        let sorted = position / ball.lambda() + 1;
        if symbol.abs_diff(sorted) > ball.radius() {
            return Err(Error::InvalidInput(format!(
                "the word is outside the ball: position {} holds {symbol}, more than {} from the sorted word's {sorted}",
                position + 1,
                ball.radius(),
            )));
        }
    }
    if ball.is_single() {
        return Ok(BigUint::ZERO);
    } else if ball.is_whole_space() {
        return space::rank(ball, word, options, reporter.meter());
    }
    with_codec(ball, options, reporter.meter(), |codec, rewind| {
        codec.rank(rewind, word)
    })
}

/// The word at a place, from 0, in the ball's lexicographic order.
pub fn unrank(ball: &Ball, index: &BigUint, options: &Options) -> Result<Vec<u64>> {
    let (reporter, ball) = (Reporter::new(options.callback.clone()), ball.clamped());
    require_length(ball, &Machine::new(options)?)?;
    if ball.is_single() {
        check_index(index, &BigUint::from(1u8))?;
        return Ok(space::sorted(ball));
    } else if ball.is_whole_space() {
        return space::unrank(ball, index, options, reporter.meter());
    }
    with_codec(ball, options, reporter.meter(), |codec, rewind| {
        check_index(index, &rewind.total())?;
        Ok(codec
            .unrank(rewind, std::iter::once(index.clone()))?
            .concat())
    })
}

fn check_index(index: &BigUint, size: &BigUint) -> Result<()> {
    match index < size {
        true => Ok(()),
        false => Err(Error::InvalidInput(format!(
            "the index is out of range: indices start at 0, and the ball's size is {}",
            crate::to_decimal(size)
        ))),
    }
}

fn with_codec<T>(
    ball: Ball,
    options: &Options,
    meter: Meter,
    work: impl FnOnce(&Codec, &Rewind) -> Result<T>,
) -> Result<T> {
    let machine = Machine::new(options)?;
    let outline = |radius: u64| -> Outline { Codec::outline(ball.with_radius(radius)) };
    require(
        &format!("ranking at {ball}"),
        ball.radius(),
        &machine,
        |radius| outline(radius).cost(&machine),
    )?;
    let codec = Codec::new(ball);
    work(
        &codec,
        &Rewind::new(
            &codec,
            outline(ball.radius()).fanout(&machine),
            meter.part(0.5),
        )?,
    )
}
