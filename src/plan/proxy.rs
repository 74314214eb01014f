//! A smaller problem that stands for a run: the same case and the same cells, on a coarser lattice.

use crate::case::{Case, MeshSource};
use crate::error::Result;
use crate::scheme::Lattice;
use crate::simulation::{GivenMesh, MemoryMeter, Problem, Size, Timing};
use crate::world::World;

/// The memory that a proxy may take on a login node. It is set up and stepped in seconds, yet is too large for any
/// cache, as the run's parts will be.
const BUDGET: f64 = 400e6;

pub struct Proxy {
    pub problem: Problem,
    pub size: Size,
    /// The run's case, opened.
    pub case: Case,
    pub run: Size,
    pub lattice: Lattice,
    pub peaks: Peaks,
}

/// This rank's bytes during the set-up, if they were measured.
#[derive(Default)]
pub struct Peaks {
    /// While it read the data.
    pub of_data: f64,
    /// While it read or made the mesh.
    pub of_mesh: f64,
    /// What it held at the end.
    pub space_bytes: f64,
}

impl Proxy {
    /// For a run on this machine, which must have the memory for it. That is the mesh as given. Collective.
    pub fn here(world: &World, case: &Case, warn: &mut dyn FnMut(String)) -> Result<Self> {
        let case = case.opened(&world.comm)?;
        let given = GivenMesh::for_a_run(&world.comm, &case, warn)?;
        let (run, size) = (given.size, Size { refinements: 0, ..given.size });
        Self::on(world, [case.clone(), case], given, [run, size], 1.0)
    }

    /// For a run of any size. Collective.
    pub fn of_any(
        world: &World,
        case: &Case,
        meter: &MemoryMeter,
        warn: &mut dyn FnMut(String),
    ) -> Result<Self> {
        let (comm, case) = (&world.comm, case.opened(&world.comm)?);
        let (of_data, mut coarse, mut shrinkage) = (meter.peak(), case.clone(), 1.0);
        meter.settle();
        if let MeshSource::Shape { shape, size } = &mut coarse.domain.source {
            let (fine, run) = (*size, Size::of(&case, shape.dimension(), 0.0)?);
            let bytes =
                |cells_as_given| Size { cells_as_given, refinements: 0, ..run }.working_bytes();
            while bytes(shape.estimated_cells(*size)) > BUDGET {
                *size *= 1.1;
            }
            shrinkage = *size / fine;
        }
        let fits = |size: &Size| {
            within_budget(*size).check(comm).map_err(|error| error.at(&case.source.label))
        };
        let given = GivenMesh::new(comm, &coarse, &fits, warn)?;
        let (mut run, size, of_mesh) = (given.size, within_budget(given.size), meter.peak());
        if let MeshSource::Shape { shape, size } = case.domain.source {
            run.cells_as_given *=
                shape.estimated_cells(size) / shape.estimated_cells(size * shrinkage);
        }
        let proxy = Self::on(world, [case, coarse], given, [run, size], shrinkage)?;
        Ok(Self { peaks: Peaks { of_data, of_mesh, space_bytes: meter.settle() }, ..proxy })
    }

    /// `smaller` is the case whose mesh is `given`.
    fn on(
        world: &World,
        [case, mut smaller]: [Case; 2],
        given: GivenMesh,
        [run, size]: [Size; 2],
        shrinkage: f64,
    ) -> Result<Self> {
        (smaller.domain.refinements, smaller.settings.degree) = (size.refinements, size.degree);
        let lattice = Lattice {
            degree: run.degree,
            refinements: run.refinements - size.refinements,
            shrinkage,
        };
        let problem =
            Problem::on(world, smaller, given, Timing::start())?.fitted_to_its_flow(world)?;
        let growth = problem.space.mesh.cells() as f64 / size.cells_as_given;
        let [run, size] = [run, size]
            .map(|uncut| Size { cells_as_given: (growth * uncut.cells_as_given).round(), ..uncut });
        Ok(Self { problem, size, case, run, lattice, peaks: Peaks::default() })
    }

    /// The run's, exactly unless the proxy's cells are larger.
    pub fn nodes(&self) -> f64 {
        let Self { problem, run, size, .. } = self;
        match run.cells_as_given == size.cells_as_given && run.nodes() < 1e15 {
            true => problem.space.mesh.nodes(run.degree, run.refinements) as f64,
            false => run.nodes().round(),
        }
    }
}

/// With fewer refinements, and then at a lower degree, as far as that goes.
fn within_budget(mut size: Size) -> Size {
    while size.working_bytes() > BUDGET && (size.refinements, size.degree) != (0, 1) {
        match size.refinements {
            0 => size.degree -= 1,
            _ => size.refinements -= 1,
        }
    }
    size
}
