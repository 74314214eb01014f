//! Fields from files or from memory, at polder's own points.
//!
//! Rank 0 reads a frame, and sends each rank the cells around its own. A rank locates its points
//! among those. At most two frames of a field are in memory.

mod average;
mod catalogue;
mod clock;
mod components;
mod coverage;
mod curved;
mod cutting;
mod distributor;
mod element;
mod entry;
mod library;
mod measured;
mod model;
mod model_data;
mod model_flows;
mod model_series;
mod overlap;
mod part;
mod probe;
mod record;
mod request;
mod timeline;
mod warnings;
mod whole;

pub use clock::Clock;
pub use entry::Entry;
#[cfg(fuzzing)]
pub use entry::rehearse;
pub use library::Library;
pub use model::{Model, Outline};
pub use probe::{Points, Probe};
pub use record::{Record, Use};
pub use request::Request;
