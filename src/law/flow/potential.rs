//! Removes a velocity's divergence: solves (∇p, ∇v) = (β, ∇v) in P_k, with p = 0 on the sides that
//! are not walls, and leaves β − ∇p.
//!
//! PETSc's conjugate gradients solve it, with no matrix. One GAMG cycle on the fine mesh's P1 Laplacian
//! preconditions them.

use std::rc::Rc;

use crate::error::Result;
use crate::fem::{
    Batch, Element, Kernel, Masses, Nodal, Pooled, Sizes, Slopes, Space, add_tested, slopes,
};
use crate::mesh::geometry::{Simplex, distance, dot};
use crate::parallel::Totals;
use crate::petsc::{Options, Shell, Solver, Start, Task, is_report, laplacian_solver};
use crate::simd::ZipInline;
use crate::simd::multiply_add;

/// The energy norm of the error that is left, over the L2 norm of β. What is left makes a constant drift,
/// by under 1e-6 in the tests' closed boxes.
const TOLERANCE: f64 = 1e-9;

#[cfg(test)]
thread_local!(pub static SOLVES: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });

pub struct Potential {
    space: Rc<Space>,
    /// At each node, whether p is unknown there.
    is_free: Rc<[bool]>,
    solver: Solver,
}

impl Potential {
    /// p is zero where `open` is not. Collective.
    pub fn new(space: &Rc<Space>, open: &[f64]) -> Result<Self> {
        let is_free: Rc<[bool]> = open.iter().map(|&open| open == 0.0).collect();
        let product = {
            let (space, is_free) = (space.clone(), is_free.clone());
            move |p: &[f64], image: &mut [f64]| stiffness_times(&space, &is_free, p, image)
        };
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
        let task = Task {
            name: "the velocity's projection",
            remedy: "review the mesh's quality and the PETSc options",
            options,
            operator: Some(space.comm().agree(Shell::new(&space.halo, Box::new(product)))?),
            relative_tolerance: 0.0,
            absolute_tolerance: TOLERANCE,
        };
        let edges = fine_laplacian(space, &is_free);
        let solver = laplacian_solver(&space.halo, |i| edges[i].iter().copied(), task)?;
        Ok(Self { space: space.clone(), is_free, solver })
    }

    /// The p with (∇p, ∇φ_i) = `r`, and ∫ |∇p|². The L2 norm of ∇p is about `size`, or less. Collective.
    pub fn solve(&mut self, r: &[f64], size: f64) -> Result<(Pooled, f64)> {
        let (space, mut r, mut p) =
            (&*self.space, self.space.pool().copy_of(r), self.space.pool().zeros());
        if size == 0.0 {
            return Ok((p, 0.0));
        }
        // For a velocity of size one, so that the tolerance has no units.
        r.iter_mut().zip(&*self.is_free).for_each(|(r, &free)| *r *= f64::from(free) / size);
        self.solver.solve(&r, &mut p, Start::Zero)?;
        #[cfg(test)]
        SOLVES.set(SOLVES.get() + 1);
        let [energy] =
            Totals::over(space.halo.owned, |i| ([p[i] * r[i]], [])).reduce(space.comm()).sums;
        p.iter_mut().zip(&*self.is_free).for_each(|(p, &free)| *p *= f64::from(free) * size);
        space.halo.spread(&mut p);
        Ok((p, energy.max(0.0) * size * size))
    }

    /// The p for which −∇p has the divergence q, given this rank's share of ∫ q φ_i; and ∫ |∇p|². A closed domain
    /// takes their sum back evenly, which cancels among rates that add up to zero. Collective.
    pub fn of_supply(&mut self, loads: &[f64], is_closed: bool) -> Result<(Pooled, f64)> {
        let (space, mut r) = (&*self.space, self.space.pool().copy_of(loads));
        space.halo.sum(&mut [&mut r]);
        let [net, gross] =
            Totals::over(space.halo.owned, |i| ([r[i], r[i].abs()], [])).reduce(space.comm()).sums;
        if is_closed {
            let Masses { m, total, .. } = Masses::new(space, None);
            r.iter_mut().zip(m).for_each(|(r, m)| *r -= net * m / total);
        }
        let length = distance(space.mesh.bounds[0], space.mesh.bounds[1]);
        self.solve(&r, gross * length / space.measure.sqrt())
    }

    /// Takes ∇p off a velocity, given as a table for each component.
    pub fn subtract(&self, p: &[f64], velocity: &mut [f64]) {
        let batches = 0..self.space.cells.interior.end;
        self.space.sweep(&mut Gradient { p, velocity: Some(velocity) }, batches, &mut []);
    }

    /// ∫ |β|², lumped. Collective.
    pub fn energy(&self, velocity: &[f64]) -> f64 {
        let (Space { cells, element, dimension: d, .. }, mut sum) = (&*self.space, 0.0);
        for cell in 0..cells.len() {
            let measure = cells.volume(cell);
            for (node, mass) in element.fine.masses.iter().enumerate() {
                let components = velocity[cells.position(cell, node, element.basis.len())..].iter();
                sum += measure
                    * mass
                    * components.step_by(velocity.len() / d).map(|beta| beta * beta).sum::<f64>();
            }
        }
        self.space.comm().sum([sum])[0]
    }
}

/// Sets `image` to ∫ ∇p·∇φ_i at the owned nodes that are free, and to p at the others. Collective.
fn stiffness_times(space: &Space, is_free: &[bool], p: &[f64], image: &mut [f64]) {
    let (mut held, mut tested) = (space.pool().take(), space.pool().zeros());
    held.iter_mut().zip(p).zip(is_free).for_each(|((held, p), &free)| *held = p * f64::from(free));
    space.halo.spread(&mut held);
    space.assemble_shares(&mut Gradient { p: &held, velocity: None }, &mut [&mut tested]);
    for (((image, p), tested), &free) in image.iter_mut().zip(p).zip(&*tested).zip(is_free) {
        *image = if free { *tested } else { *p };
    }
}

/// Each node's edges with this rank's weights, as [`laplacian_solver`] takes them.
fn fine_laplacian(space: &Space, is_free: &[bool]) -> Vec<Vec<(u32, f64)>> {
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
        let circumference = space.cells.volume(cell) / simplex.measure();
        for family in &space.element.fine.families {
            let corners =
                family.cells[0].nodes.map(|node| simplex.point(&positions[usize::from(node)]));
            let piece = Simplex { dimension: d, corners };
            let (gradients, measure) =
                (piece.barycentric_gradients(), circumference * piece.measure());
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

/// Takes ∇p off a velocity, or without one adds ∫ ∇p·∇φ_i to a field.
struct Gradient<'a> {
    p: &'a [f64],
    velocity: Option<&'a mut [f64]>,
}

impl Kernel for Gradient<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (slopes, mut tested) = (slopes(element, batch, &batch.gather(self.p)), batch.zeros());
        for axis in 0..E::D {
            let (mut along, mut nodal): (Slopes<E>, Nodal<E>) = (batch.zeros(), batch.zeros());
            for (a, slopes) in slopes.iter().enumerate() {
                let weight = match self.velocity {
                    Some(_) => batch.reference_gradient(a)[axis],
                    None => batch.measure() * batch.metric(a, axis),
                };
                for (along, &slope) in along.iter_mut().zip_inline(slopes.iter()) {
                    *along = along.add_product(weight, slope);
                }
            }
            multiply_add(&element.embed, &along, &mut nodal);
            let Some(velocity) = &mut self.velocity else {
                add_tested(element, batch, axis, &nodal, &mut tested);
                continue;
            };
            let start = axis * (velocity.len() / E::D);
            let row = batch.row_mut(&mut velocity[start..], E::NODES);
            for (node, &slope) in nodal.iter().enumerate() {
                (batch.load(row, node) - slope).store(row, node);
            }
        }
        if self.velocity.is_none() {
            batch.scatter(&tested, out[0]);
        }
    }
}
