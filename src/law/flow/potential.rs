//! The potential p that takes a velocity's divergence away, in the weak sense: (w ∇p, ∇v) = (β, ∇v) in P_k, for the
//! [conductivity](super::conductivity) w, and with p = 0 on the open facets.
//!
//! PETSc's conjugate gradients solve it, with no matrix. One GAMG cycle on the fine mesh's P1 Laplacian
//! preconditions them.

use std::rc::Rc;

use super::conductivity::Conductivity;
use crate::error::Result;
use crate::fem::{Batch, Element, Kernel, Nodal, Pooled, Sizes, Slopes, Space, add_tested, slopes};
use crate::mesh::geometry::{Simplex, distance, dot};
use crate::petsc::{Shell, Solver, Start, laplacian_solver, projection_task};
use crate::simd::{ZipInline, multiply_add};

/// The energy norm of the error that is left, over the L2 norm of β. The cells then balance with no further solve.
const TOLERANCE: f64 = 1e-11;

#[cfg(test)]
thread_local!(pub static SOLVES: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });

pub struct Potential {
    space: Rc<Space>,
    /// At each node, whether p is unknown there.
    is_free: Rc<[bool]>,
    /// A table of w.
    weights: Rc<[f64]>,
    conductivity: Rc<Conductivity>,
    /// Once it has been needed.
    solver: Option<Solver>,
}

impl Potential {
    /// Collective.
    pub fn new(space: &Rc<Space>, conductivity: &Rc<Conductivity>) -> Self {
        let [mut conducts, mut is_held] = [(); 2].map(|()| space.pool().zeros());
        for cell in (0..space.cells.len()).filter(|&cell| conductivity.of_cells[cell] > 0.0) {
            space.cells.nodes_of(cell).for_each(|node| conducts[node] = 1.0);
        }
        for facet in space.facets.boundary.iter().filter(|facet| conductivity.is_open[facet.index])
        {
            facet.nodes.iter().for_each(|&node| is_held[node as usize] = 1.0);
        }
        space.halo.max(&mut [&mut conducts, &mut is_held]);
        let is_free: Rc<[bool]> =
            conducts.iter().zip(&*is_held).map(|(conducts, is_held)| conducts > is_held).collect();
        let weights: Rc<[f64]> =
            space.cells.table(1, |cell| std::iter::once(conductivity.of_cells[cell])).into();
        Self {
            space: space.clone(),
            is_free,
            weights,
            conductivity: conductivity.clone(),
            solver: None,
        }
    }

    /// Collective.
    fn new_solver(&self) -> Result<Solver> {
        let Self { space, is_free, weights, conductivity, .. } = self;
        let product = {
            let (space, is_free, weights) = (space.clone(), is_free.clone(), weights.clone());
            move |p: &[f64], image: &mut [f64]| {
                stiffness_times(&space, (&is_free, &weights), p, image)
            }
        };
        let operator = space.comm().agree(Shell::new(&space.halo, Box::new(product)))?;
        let edges = fine_laplacian(space, is_free, conductivity);
        laplacian_solver(
            &space.halo,
            |i| edges[i].iter().copied(),
            projection_task(Some(operator), [0.0, TOLERANCE]),
        )
    }

    /// The p with (w ∇p, ∇φ_i) = `r`. The L2 norm of w ∇p is about `size`, or less. Collective.
    pub fn solve(&mut self, r: &[f64], size: f64) -> Result<Pooled> {
        let (space, mut r, mut p) =
            (self.space.clone(), self.space.pool().copy_of(r), self.space.pool().zeros());
        if size == 0.0 {
            return Ok(p);
        }
        // For a velocity of size one, so that the tolerance has no units.
        r.iter_mut().zip(&*self.is_free).for_each(|(r, &free)| *r *= f64::from(free) / size);
        // Were all of it to cross the whole mesh, it would still be within the tolerance.
        let [gross] = space.comm().sum([r[..space.halo.owned].iter().map(|r| r.abs()).sum()]);
        if size_of_flow(&space, gross) <= TOLERANCE {
            return Ok(p);
        }
        let solver = self.solver.take().map_or_else(|| self.new_solver(), Ok)?;
        self.solver.insert(solver).solve(&r, &mut p, Start::Zero)?;
        #[cfg(test)]
        SOLVES.set(SOLVES.get() + 1);
        p.iter_mut().zip(&*self.is_free).for_each(|(p, &free)| *p *= f64::from(free) * size);
        space.halo.spread(&mut p);
        Ok(p)
    }

    /// Takes w ∇p off a `table` of β·∇ξ_a.
    pub fn subtract(&self, p: &[f64], table: &mut [f64]) {
        let batches = 0..self.space.cells.interior.end;
        self.space.sweep(
            &mut Gradient { p, weights: &self.weights, table: Some(table) },
            batches,
            &mut [],
        );
    }
}

/// About the L2 norm of a velocity that takes so much water across the mesh.
pub fn size_of_flow(space: &Space, water: f64) -> f64 {
    water * distance(space.mesh.bounds[0], space.mesh.bounds[1]) / space.measure.sqrt()
}

/// Sets `image` to ∫ w ∇p·∇φ_i at the owned nodes that are free, and to p at the others. Collective.
fn stiffness_times(
    space: &Space,
    (is_free, weights): (&[bool], &[f64]),
    p: &[f64],
    image: &mut [f64],
) {
    let (mut held, mut tested) = (space.pool().take(), space.pool().zeros());
    held.iter_mut().zip(p).zip(is_free).for_each(|((held, p), &free)| *held = p * f64::from(free));
    space.halo.spread(&mut held);
    space.assemble_shares(&mut Gradient { p: &held, weights, table: None }, &mut [&mut tested]);
    for (((image, p), tested), &free) in image.iter_mut().zip(p).zip(&*tested).zip(is_free) {
        *image = if free { *tested } else { *p };
    }
}

/// Each node's edges with this rank's weights, as [`laplacian_solver`] takes them.
fn fine_laplacian(
    space: &Space,
    is_free: &[bool],
    conductivity: &Conductivity,
) -> Vec<Vec<(u32, f64)>> {
    let mut edges = vec![Vec::<(u32, f64)>::new(); space.len()];
    let mut add = |i: usize, j: usize, weight: f64| {
        let (far, weight) = match (is_free[i], is_free[j]) {
            (true, true) => (j as u32, weight),
            (true, false) => (i as u32, weight),
            (false, _) => (i as u32, weight.abs()),
        };
        match edges[i].iter_mut().find(|edge| edge.0 == far) {
            Some(edge) => edge.1 += weight,
            None => edges[i].push((far, weight)),
        }
    };
    let (d, positions, mut nodes) = (space.dimension, space.element.basis.positions(), Vec::new());
    for (cell, simplex) in space.cells.simplices.iter().enumerate() {
        nodes.clear();
        nodes.extend(space.cells.nodes_of(cell));
        let factor = conductivity.of_cells[cell] * space.cells.volume(cell) / simplex.measure();
        if factor == 0.0 {
            // A node that is not free has a row of the usual size, with its diagonal alone.
            let size = space.cells.volume(cell) / simplex.diameter().powi(2);
            nodes.iter().filter(|&&node| !is_free[node]).for_each(|&node| add(node, node, size));
            continue;
        }
        // Multigrid would coarsen a small closed region to one row of zero, so it is tied down.
        if conductivity.roots.binary_search(&cell).is_ok() {
            add(nodes[0], nodes[0], factor * simplex.measure() / simplex.diameter().powi(2));
        }
        for family in &space.element.fine.families {
            let corners =
                family.cells[0].nodes.map(|node| simplex.point(&positions[usize::from(node)]));
            let piece = Simplex { dimension: d, corners };
            let (gradients, measure) = (piece.barycentric_gradients(), factor * piece.measure());
            for (a, b) in (0..=d).flat_map(|a| (0..a).map(move |b| (a, b))) {
                let weight = -measure * dot(gradients[a], gradients[b]);
                for [i, j] in family
                    .cells
                    .iter()
                    .map(|fine| [a, b].map(|v| nodes[usize::from(fine.nodes[v])]))
                {
                    if i != j {
                        add(i, j, weight);
                        add(j, i, weight);
                    }
                }
            }
        }
    }
    edges
}

/// Takes w ∇p off a table of β·∇ξ_a, or without one adds ∫ w ∇p·∇φ_i to a field.
struct Gradient<'a> {
    p: &'a [f64],
    weights: &'a [f64],
    table: Option<&'a mut [f64]>,
}

impl Kernel for Gradient<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (slopes, mut tested) = (slopes(element, batch, &batch.gather(self.p)), batch.zeros());
        let weight = batch.load(batch.row(self.weights, 1), 0);
        let weight = if self.table.is_some() { weight } else { weight * batch.measure() };
        for axis in 0..E::D {
            let (mut along, mut nodal): (Slopes<E>, Nodal<E>) = (batch.zeros(), batch.zeros());
            for (a, slopes) in slopes.iter().enumerate() {
                let factor = weight * batch.metric(a, axis);
                for (along, &slope) in along.iter_mut().zip_inline(slopes.iter()) {
                    *along = along.add_product(factor, slope);
                }
            }
            multiply_add(&element.embed, &along, &mut nodal);
            let Some(table) = &mut self.table else {
                add_tested(element, batch, axis, &nodal, &mut tested);
                continue;
            };
            let row = batch.row_mut(table, E::D * E::NODES);
            for (node, &slope) in nodal.iter().enumerate() {
                (batch.load(row, axis * E::NODES + node) - slope)
                    .store(row, axis * E::NODES + node);
            }
        }
        if self.table.is_none() {
            batch.scatter(&tested, out[0]);
        }
    }
}
