//! How large a run is, and whether it can be set up at all.

use super::memory::{bytes_for_humans, limits};
use crate::case::Case;
use crate::error::{Result, refuse};
use crate::mesh::lattice::binomial;
use crate::parallel::Comm;
use crate::petsc;
use crate::scheme::{Preset, Stepping};

/// MPI, PETSc and HDF5: a tiny run takes 66 MB alone, and 74 a rank on 16.
pub const RANK_BYTES: f64 = 68e6;
/// What rank 0 needs for each cell of the mesh as given, while it checks and partitions it.
const ROOT_BYTES_PER_CELL: f64 = 500.0;

/// The size of a problem, in numbers that cannot overflow.
#[derive(Clone, Copy)]
pub struct Size {
    pub dimension: usize,
    pub degree: usize,
    pub cells_as_given: f64,
    pub refinements: u32,
    /// Of all ranks' parts of the data.
    pub data_bytes: f64,
    pub is_implicit: bool,
    pub preset: &'static Preset,
    pub uses_petsc: bool,
}

impl Size {
    /// For an opened case. Its steps count as explicit unless it says otherwise.
    pub fn of(case: &Case, dimension: usize, cells_as_given: f64) -> Result<Self> {
        let (parameters, entries) = (case.parameters(dimension)?, &case.physics.library.entries);
        let is_implicit = parameters.stepping == Stepping::Implicit;
        Ok(Self {
            dimension,
            degree: case.settings.degree,
            cells_as_given,
            refinements: case.domain.refinements,
            data_bytes: entries
                .iter()
                .flat_map(|entry| &entry.catalogue)
                .map(|catalogue| catalogue.part_bytes)
                .sum(),
            is_implicit,
            preset: parameters.preset,
            uses_petsc: parameters.limiter || is_implicit,
        })
    }

    pub fn cells(&self) -> f64 {
        self.cells_as_given * 2f64.powi(self.dimension as i32 * self.refinements as i32)
    }

    pub fn nodes_per_cell(&self) -> f64 {
        binomial((self.degree + self.dimension) as u64, self.dimension) as f64
    }

    /// Without those that a boundary adds.
    pub fn nodes(&self) -> f64 {
        let simplices_per_cube = if self.dimension == 2 { 2.0 } else { 6.0 };
        self.cells() * (self.degree as f64).powi(self.dimension as i32) / simplices_per_cube
    }

    /// What the space and the scheme take at their peak, on all ranks together. It is fitted to runs of each degree
    /// with a flux; a steady velocity needs up to a third less. The matrices of implicit steps are good to a third.
    pub fn working_bytes(&self) -> f64 {
        let (per_node, per_cell, per_cell_node) =
            if self.dimension == 2 { (440.0, 250.0, 45.0) } else { (1030.0, 300.0, 75.0) };
        let matrices = if self.is_implicit { 30.0 * self.nodes_per_cell().powi(2) } else { 0.0 };
        self.nodes() * (per_node + self.preset.stage_bytes[self.dimension - 2])
            + self.cells() * (per_cell + per_cell_node * self.nodes_per_cell() + matrices)
    }

    /// The peak memory of all ranks together.
    pub fn bytes(&self, ranks: usize) -> f64 {
        ranks as f64 * RANK_BYTES + self.working_bytes() + self.data_bytes
    }

    /// What rank 0 needs to share the mesh out.
    fn partition_bytes(&self) -> f64 {
        self.cells_as_given * ROOT_BYTES_PER_CELL
    }

    /// Fails if this rank's share will not fit. Collective.
    pub fn check(&self, comm: &Comm) -> Result<()> {
        let (host, process) = limits();
        let available = process.min(host / comm.ranks_on_host() as f64);
        let share = self.bytes(comm.size()) / comm.size() as f64;
        let check = || {
            if share > available {
                refuse!(
                    "about {:.1e} cells and {:.1e} nodes need {} of memory a rank, and {} is to be had; raise mesh.size, lower \
                     mesh.refine or the degree, or use more machines, which `polder check --ranks` plans for",
                    self.cells(),
                    self.nodes(),
                    bytes_for_humans(share),
                    bytes_for_humans(available)
                );
            }
            let for_root = if comm.is_root() { process.min(host) } else { f64::INFINITY };
            self.check_limits(comm.size(), for_root)
        };
        comm.agree(check())
    }

    /// Fails if it is beyond what so many ranks can number, or if rank 0 needs more than `for_root` bytes to begin.
    pub fn check_limits(&self, ranks: usize, for_root: f64) -> Result<()> {
        // METIS numbers the cells' neighbours in 32 bits.
        if self.partition_bytes() > for_root || self.cells_as_given > 5e8 {
            refuse!(
                "rank 0 needs {} of memory to partition {:.1e} cells; start from a coarser mesh and use mesh.refine",
                bytes_for_humans(self.partition_bytes()),
                self.cells_as_given
            );
        }
        // Tables on cells have 32-bit positions.
        let cells = self.cells() / ranks as f64;
        if cells * self.nodes_per_cell() > 1e9 {
            refuse!("{cells:.1e} cells a rank are more than a rank can index; use more ranks");
        }
        if self.uses_petsc { petsc::check_rows(self.nodes()) } else { Ok(()) }
    }
}
