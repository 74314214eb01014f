//! Time: a [`Stepper`] proposes the next state from the operator's rates.

mod choice;
mod comparison;
pub mod explicit;
mod finer;
pub mod implicit;
mod pace;
mod rejection;
mod span;
mod ssp_rk54;
pub mod steady;
mod stepper;
mod tableau;
mod work;

pub use choice::{Estimate, Outlook, Stepping, TOLERANCE};
pub use finer::{Finer, Lattice};
pub use rejection::Rejection;
pub use ssp_rk54::SSP_RK54;
pub use stepper::{Bottleneck, Cfl, Deadline, Forecast, GoOn, Outcome, Proposal, Stepper, Verdict};
pub use tableau::Tableau;
pub use work::Work;

#[cfg(test)]
pub mod ssp_rk3;
