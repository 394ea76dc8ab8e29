//! What is counted: λ, `m` and the pattern, with its symmetry, trivial cases and size bound.

mod band;
mod comb;
mod definition;
mod displacements;
mod pattern;
pub mod size;
mod task;

pub use self::band::Band;
pub use self::comb::Comb;
pub use self::definition::{Problem, Trivial};
pub use self::displacements::Displacements;
pub use self::pattern::Pattern;
pub use self::task::Task;
