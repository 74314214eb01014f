//! What the Python module in `python/` is made of. It is no part of the public API, and may change with that module.

mod host;
mod outline;
mod session;

pub use host::{Host, mpi_version};
pub use outline::{Field, Mesh, Outline};
pub use session::{Image, Session, run};
pub use toml::{Table, Value};

use crate::{Error, Limiter, Result, Summary, World};

/// Fails on all ranks if one has a `complaint` about its input. It waits for them however long they take. Collective.
pub fn agree(world: &World, complaint: Option<String>) -> Result<()> {
    world.comm.first(complaint).map_or(Ok(()), |complaint| Err(Error::input(complaint)))
}

/// [`Limiter::new`], for as long as the [`Host`] runs.
pub fn limiter(
    world: &World,
    ids: &[u64],
    masses: &[f64],
    edges: &[[usize; 2]],
    tolerance: f64,
) -> Result<Limiter<'static>> {
    Limiter::on(&world.comm, ids, masses, edges, tolerance)
}

/// As in `summary.json`.
pub fn json(summary: &Summary) -> String {
    serde_json::to_string(summary).expect("plain data serialise")
}
