//! A weighted graph Laplacian, under GAMG.
//!
//! PETSc is not told of the constants in the null space: it would take them off at every smoothing,
//! with a reduction each time. Only differences of a solution matter, and the coarsest solve is an SVD.

use std::ffi::CStr;

use super::routes::matrix_of_nodes;
use super::{Options, Shell, Solver, Task, is_report};
use crate::error::Result;
use crate::parallel::Halo;

/// The cheapest levels that keep the iteration count flat under refinement.
const MULTIGRID: [(&str, &CStr); 6] = [
    ("pc_type", c"gamg"),
    ("pc_gamg_aggressive_coarsening", c"0"),
    ("mg_levels_ksp_max_it", c"1"),
    ("mg_levels_ksp_type", c"richardson"),
    ("mg_levels_pc_type", c"sor"),
    // The coarsest matrix is singular too.
    ("mg_coarse_sub_pc_type", c"svd"),
];

/// Options that make a solve one multigrid cycle, with no reduction.
pub const ONE_CYCLE: [(&str, &CStr); 2] = [("ksp_type", c"preonly"), ("ksp_norm_type", c"none")];

/// `edges(i)` lists the far ends of node i's edges with their weights. A rank lists an edge at both its
/// ends, and the ranks' weights add up. An edge from a node to itself ties it to zero. Collective.
pub fn laplacian_solver<Edges: Iterator<Item = (u32, f64)>>(
    halo: &Halo,
    edges: impl Fn(usize) -> Edges,
    mut task: Task,
) -> Result<Solver> {
    task.options.defaults.extend(MULTIGRID);
    if halo.comm.size() > 1 {
        task.options.defaults.push(("matptap_via", c"allatonce"));
    }
    let matrix = matrix_of_nodes(halo, |i| {
        let diagonal = edges(i).fold(0.0, |sum, (_, weight)| sum + weight);
        let others = edges(i).filter(move |&(j, _)| j as usize != i);
        others.map(|(j, weight)| (j, -weight)).chain([(i as u32, diagonal)])
    })?;
    Solver::new(&halo.comm, halo.comm.agree(matrix.symmetric())?, task)?.prepared()
}

/// For a solve that projects a velocity, with a relative and an absolute tolerance.
pub fn projection_task(
    operator: Option<Shell>,
    [relative_tolerance, absolute_tolerance]: [f64; 2],
) -> Task {
    let options = Options {
        prefix: "projection_",
        // The flexible form allows for a preconditioner that the user's options have made nonlinear.
        defaults: vec![
            ("ksp_type", c"fcg"),
            ("ksp_fcg_mmax", c"1"),
            ("ksp_norm_type", c"natural"),
            ("pc_use_amat", c"false"),
        ],
        // The limiter can do with a rough solve, so a method or tolerance that is meant for it must not
        // reach this one.
        inherits: |name| !name.starts_with("ksp_") || is_report(name),
    };
    let (name, remedy) =
        ("the velocity's projection", "review the mesh's quality and the PETSc options");
    Task { name, remedy, options, operator, relative_tolerance, absolute_tolerance }
}
