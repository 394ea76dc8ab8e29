//! A thread's last few recurrences, for callers that ask for many small counts in turn.
//!
//! Only work within `remembering` reads or writes this memory. So no other plan, report or timing
//! depends on what ran before it.

use std::cell::{Cell, RefCell};

use super::derive::{Series, last_term, order_estimate};
use crate::method::sequence::Sequence;
use crate::problem::Task;

const MAX_ENTRIES: usize = 8;
/// A series is kept only if its order times the primes of its last term is at most this. It then
/// takes a few hundred kilobytes at most.
const MAX_RESIDUES: f64 = 4e3;

/// All that an integer series depends on.
#[derive(Clone, Copy, PartialEq)]
pub struct Key {
    lambda: u64,
    sequence: Sequence,
}

/// A series, with its numerator and denominator modulo the spare prime. Those check each far term,
/// and so also show any damage that the series suffers while it is kept.
pub struct Checked {
    pub series: Series,
    pub residues: [Vec<u64>; 2],
}

thread_local! {
    static IS_ON: Cell<bool> = const { Cell::new(false) };
    /// The entry that was used last comes last.
    static KEPT: RefCell<Vec<(Key, Checked)>> = const { RefCell::new(Vec::new()) };
}

/// Lets `work` reuse the small recurrences that this thread has derived in such calls. It must be
/// a plain count, with no job and no double check.
#[cfg(any(test, feature = "cli"))]
pub fn remembering<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            IS_ON.set(self.0);
        }
    }
    let _even_after_a_panic = Restore(IS_ON.replace(true));
    work()
}

/// Empties this thread's memory of recurrences, so that a first call can be timed again.
#[cfg(any(test, feature = "cli"))]
pub fn forget() {
    KEPT.take();
}

impl Key {
    /// The key of the task's series, if that may be remembered.
    pub fn of(task: Task) -> Option<Self> {
        if !IS_ON.get() || task.modulus.is_some() {
            return None;
        }
        let key = Self {
            lambda: task.problem.lambda(),
            sequence: Sequence::of(task.problem)?,
        };
        (order_estimate(task.problem) * last_term(task).primes() <= MAX_RESIDUES).then_some(key)
    }

    pub fn is_kept(self) -> bool {
        KEPT.with_borrow(|kept| kept.iter().any(|(key, _)| *key == self))
    }

    /// Removes the entry, which thus comes back only if it passes its check.
    pub fn take(self) -> Option<Checked> {
        KEPT.with_borrow_mut(|kept| {
            let index = kept.iter().position(|(key, _)| *key == self)?;
            Some(kept.remove(index).1)
        })
    }

    pub fn keep(self, checked: Checked) {
        KEPT.with_borrow_mut(|kept| {
            kept.push((self, checked));
            kept.drain(..kept.len().saturating_sub(MAX_ENTRIES));
        });
    }
}

#[cfg(test)]
mod tests {
    use num_bigint::BigUint;

    use super::*;
    use crate::arith::simd::Backend;
    use crate::cost::Setting;
    use crate::error::{Error, Result};
    use crate::method::{recurrence, stream};
    use crate::testing::{ball, context};

    fn count(lambda: u64, symbols: u64, radius: u64) -> Result<BigUint> {
        let task = Task::exact(ball(lambda, symbols, radius));
        let plan = recurrence::prepare(task, Setting::REFERENCE).unwrap();
        plan.run(context(Backend::best()))
    }

    #[test]
    fn remembered_series_give_the_streams_counts_and_stay_few() {
        let shapes = (1..=8).map(|lambda| (lambda, 1)).chain([(1, 2), (2, 2)]);
        for (lambda, radius) in shapes.clone().chain(shapes.rev()) {
            for symbols in [50, 61] {
                let task = Task::exact(ball(lambda, symbols, radius));
                let plan = stream::prepare(task, Setting::REFERENCE).unwrap();
                let want = plan.run(context(Backend::best())).unwrap();
                assert_eq!(
                    remembering(|| count(lambda, symbols, radius)).unwrap(),
                    want
                );
            }
        }
        assert_eq!(KEPT.with_borrow(Vec::len), MAX_ENTRIES);
        forget();
        assert_eq!(KEPT.with_borrow(Vec::len), 0);
    }

    #[test]
    fn a_damaged_series_is_caught_and_dropped_and_plain_counts_never_see_it() {
        forget();
        let want = remembering(|| count(2, 300, 2)).unwrap();
        KEPT.with_borrow_mut(|kept| kept[0].1.series.denominator[3] += 1);
        assert_eq!(count(2, 300, 2).unwrap(), want);
        let damaged = remembering(|| count(2, 300, 2));
        assert!(matches!(damaged, Err(Error::CheckFailed(_))));
        assert_eq!(remembering(|| count(2, 300, 2)).unwrap(), want);
    }
}
