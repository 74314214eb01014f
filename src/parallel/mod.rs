//! Ranks and what passes between them. One rank is the case with no neighbours.

mod comm;
mod exchange;
mod failure;
mod halo;
mod ownership;
mod reducer;
mod rendezvous;
mod root;
mod totals;

pub use comm::{Comm, Owners, Traffic};
pub use exchange::{Exchange, Link};
pub use failure::abort_on_panic;
pub use halo::Halo;
pub use rendezvous::sharers;
pub use totals::Totals;
