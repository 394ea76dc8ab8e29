//! Between words and their places in lexicographic order.

use num_bigint::BigUint;

use super::codec::Codec;
use super::input::{check_index, check_word, require_length};
use super::rewind::{Outline, Rewind};
use super::space;
use crate::ball::Ball;
use crate::check::Spare;
use crate::error::{Error, Result};
use crate::machine::Machine;
use crate::ops::count::count;
use crate::options::Options;
use crate::plan::limits::require;
use crate::problem::{Problem, Trivial};
use crate::progress::{Meter, Reporter};

/// The place, from 0, of a word in the ball's lexicographic order.
pub fn rank(ball: &Ball, word: &[u64], options: &Options) -> Result<BigUint> {
    let (reporter, problem) = (
        Reporter::new(options.callback.clone()),
        options.problem(*ball).clamped(),
    );
    check_word(problem, word, "word")?;
    let set = problem.displacements();
    for (position, &symbol) in (0u64..).zip(word) {
        let sorted = position / problem.lambda() + 1;
        let displacement = i128::from(symbol) - i128::from(sorted);
        if !set.contains(displacement) && !problem.is_ball() {
            return Err(Error::InvalidInput(format!(
                "the word breaks the pattern: position {} holds {symbol}, which is displaced by {displacement}",
                position + 1
            )));
        } else if !set.contains(displacement) {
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
        check_index(
            index,
            &u8::from(problem.trivial() == Some(Trivial::SortedWord)).into(),
        )?;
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
    if problem.band().is_none() {
        return Err(Error::InvalidInput(format!(
            "words cannot be ranked at {problem}. What would work: a finite set that is not cyclic and, if it has holes, spans under 128; or list"
        )));
    }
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
