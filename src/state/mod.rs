//! State spaces: their rankings and their transitions.

pub mod perron;
pub mod ranking;
pub mod strips;
pub mod subsets;
pub mod window;
pub mod zigzag;
