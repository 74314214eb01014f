//! A run's first state, from its initial data or from another run.

mod carried_over;
mod initial;

pub use carried_over::Kept;
