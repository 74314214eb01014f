//! Whether a step under a nonlinear flux needs the monotone form.

use super::attempt::Attempt;
use super::roughness::Roughness;
use crate::error::Result;
use crate::fem::{Space, component_at};
use crate::mesh::geometry::norm;
use crate::scheme::operator::At;

/// A miss above this share of the width of u, over the root of the nodes across the domain, is a shock. A smooth field's falls
/// faster than that under refinement, and a shock's not at all, so each is told on a fine enough mesh.
const THRESHOLD: f64 = 0.1;

pub struct Shocks {
    roughness: Roughness,
}

/// All methods are collective.
impl Shocks {
    pub fn new(space: &Space) -> Self {
        Self { roughness: Roughness::new(space) }
    }

    /// Whether `u` has one at the time `t`, or a jump from the boundary data that act.
    pub fn are_in(&self, attempt: &mut Attempt, u: &[f64], t: f64) -> Result<bool> {
        let (space, at) =
            (attempt.operator.space.clone(), At { constants: attempt.constants, u, t });
        // A flux that is linear in u has only contacts, and one weak solution.
        if at.constants.table().is_none_or(|table| table.knots.is_straight()) {
            return Ok(false);
        }
        let across = (space.global_nodes() as f64).powf(1.0 / space.dimension as f64);
        let [low, high] = attempt.envelope;
        let least = attempt.scale.with_change(0.1 * (high - low)).share(THRESHOLD / across.sqrt());
        let mut is_sharp = vec![true; space.cells.len()];
        if attempt.operator.diffusion(t)?.is_some() {
            self.spare_viscous_cells(attempt, t, &mut is_sharp)?;
        }
        let mut is_exposed = vec![false; space.len()];
        for facet in space.facets.boundary.iter().filter(|facet| is_sharp[facet.cell]) {
            facet.nodes.iter().for_each(|&node| is_exposed[node as usize] = true);
        }
        let mut jump = 0.0f64;
        attempt.operator.boundary_values(at, |node, g| {
            jump = jump.max(if is_exposed[node] { 0.5 * (g - u[node]).abs() } else { 0.0 });
        })?;
        Ok(space.comm().max([jump])[0] > least
            || self.roughness.exceeds(&space, u, least, &is_sharp))
    }

    /// Where the cell's Péclet number is below one, diffusion makes any shock as wide as the mesh resolves.
    fn spare_viscous_cells(
        &self,
        attempt: &mut Attempt,
        t: f64,
        is_sharp: &mut [bool],
    ) -> Result<()> {
        let (space, table) =
            (attempt.operator.space.clone(), attempt.constants.table().expect("a flux"));
        let fastest = norm(table.directions[0]);
        let beta = attempt.operator.transport.velocity(t)?.map(|beta| {
            (0..space.len()).map(|i| norm(component_at(beta, space.len(), i))).collect::<Vec<_>>()
        });
        let diffusion = attempt.operator.diffusion(t)?.expect("there is some");
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            let of_nodes =
                |beta: &Vec<f64>| space.cells.nodes_of(cell).map(|i| beta[i]).fold(0.0, f64::max);
            let (speed, spacing) = (
                fastest * beta.as_ref().map_or(1.0, of_nodes),
                simplex.diameter() / space.degree as f64,
            );
            // A tensor may be weak in the shock's direction.
            is_sharp[cell] =
                diffusion.tensor.is_some() || speed * spacing > 2.0 * diffusion.greatest_in(cell);
        }
        Ok(())
    }
}
