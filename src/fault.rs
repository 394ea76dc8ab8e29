//! Places where a test may corrupt a result, to show that a check catches it. Outside the tests
//! they do nothing.

use std::ops::AddAssign;

/// Adds one to `value` if a test on this thread has asked for that.
#[inline(always)]
pub fn point<T: AddAssign + From<u8>>(stage: &'static str, value: &mut T) {
    #[cfg(test)]
    if script::strikes(stage) {
        *value += 1.into();
    }
    let _ = (stage, value);
}

#[cfg(test)]
pub mod script {
    use std::cell::RefCell;

    thread_local! {
        /// The points passed so far, and the number of the one to strike at.
        static SCRIPT: RefCell<Option<(Vec<&'static str>, usize)>> = const { RefCell::new(None) };
    }

    pub(super) fn strikes(stage: &'static str) -> bool {
        SCRIPT.with_borrow_mut(|script| {
            script.as_mut().is_some_and(|(passed, target)| {
                passed.push(stage);
                passed.len() - 1 == *target
            })
        })
    }

    /// Runs `work` on one thread, with a fault at the `target`-th point, and names those passed.
    pub fn run<T: Send>(target: usize, work: impl FnOnce() -> T + Send) -> (T, Vec<&'static str>) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
        pool.unwrap().install(|| {
            SCRIPT.set(Some((Vec::new(), target)));
            (work(), SCRIPT.take().unwrap().0)
        })
    }
}
