//! polder solves scalar conservation laws and transport, c u_t + div F = div(D ∇u) + s, on triangles and tetrahedra,
//! over MPI. Here u is the unknown, c a capacity, F the flux, D a diffusivity and s a source. Its high-order continuous finite elements keep their bounds and their mass,
//! by the graph-Poisson convex limiting of M. Nazarov.
//!
//! Most users need only the `polder` command. The library adds three things:
//!
//! - [`run`] solves a [`Case`], whose flux may be a [`ConservationLaw`] written in Rust;
//! - [`Simulation`] lets your program take the steps, with a mesh and data from files or from [`Arrays`];
//! - [`Limiter`] is the limiter alone, for a high-order scheme of your own.
//!
//! ```no_run
//! use polder::{Case, Options, World};
//!
//! let world = World::new(&[])?;
//! let text = std::fs::read_to_string("wave.toml").expect("a case file");
//! let case = Case::from_toml("wave", &text, &["scheme.degree=4"])?;
//! let summary = polder::run(&world, &case, &Options::default())?;
//! println!("{} steps, drift {:e}", summary.steps, summary.mass.drift);
//! # Ok::<(), polder::Error>(())
//! ```

#![warn(missing_docs)]

#[doc(hidden)]
pub mod bindings;
mod case;
mod cli;
mod data;
mod enclosure;
mod error;
mod fem;
mod formats;
mod formula;
#[cfg(fuzzing)]
pub mod fuzzing;
mod launcher;
mod law;
mod limiter;
mod mesh;
mod model;
mod output;
mod parallel;
mod petsc;
mod plan;
mod run;
mod scheme;
mod series;
mod signals;
mod simd;
mod simulation;
mod summary;
#[cfg(test)]
mod testing;
mod text;
mod world;

pub use case::{Arrays, Case, Data};
#[doc(hidden)]
pub use cli::main as command_line;
pub use error::{Error, Result};
pub use law::ConservationLaw;
pub use limiter::Limiter;
pub use run::{Options, Restart, run};
#[doc(hidden)]
pub use signals::hold as hold_signals;
pub use simulation::Simulation;
pub use summary::{
    Errors, Linear, Mass, Parallel, Poisson, Seconds, Status, StopReason, Summary, Timed, Velocity,
};
pub use world::World;
