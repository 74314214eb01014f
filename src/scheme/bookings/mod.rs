//! What a long step books, port by port and node by node, before it is entered in the ledger.
//!
//! An L-stable method's amplification goes negative, so one step can flush more out of a tank than it held. The
//! range and the mass are then both exact only if what is booked gives way.

mod accounts;
mod leaving;
mod overdraft;

pub use accounts::Bookings;
pub use leaving::Leaving;
pub use overdraft::Residual;
