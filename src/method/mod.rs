//! The counting methods, behind one interface: what they support, a cost, then a value.

mod baseline;
pub mod checkpoint;
mod closed;
pub mod engine;
mod fold;
mod labels;
mod matrix;
pub mod recurrence;
mod slice;
pub mod stream;
mod subset;
#[cfg(test)]
mod tests;
mod walk;

use self::engine::Engine;
use crate::names::Method;

/// The methods that the planner compares, in the order that `plan` shows them.
pub fn methods() -> impl Iterator<Item = Method> + Clone {
    Method::ALL
        .iter()
        .copied()
        .filter(|method| !matches!(method, Method::Auto | Method::Closed))
}

pub fn engine(method: Method) -> &'static dyn Engine {
    match method {
        Method::Closed => &closed::Closed,
        Method::Baseline => &baseline::Baseline,
        Method::Subset => &subset::Subset,
        Method::Auto | Method::Stream => &stream::Stream,
        Method::Matrix => &matrix::Squaring,
        Method::Recurrence => &recurrence::Powering,
        Method::Fold => &fold::Fold,
        Method::Slice => &slice::Slices,
    }
}
