//! Removes a velocity's divergence: solves (∇p, ∇v) = (β, ∇v) in P_k, with p = 0 on the sides that
//! are not walls, and leaves β − ∇p.
//!
//! The solver is conjugate gradients. One GAMG cycle on the fine mesh's P1 Laplacian preconditions it.

use std::rc::Rc;

use crate::error::{Error, Result};
use crate::fem::{Batch, Element, Kernel, Nodal, Pooled, Sizes, Slopes, Space, add_tested, slopes};
use crate::mesh::geometry::{Simplex, dot};
use crate::parallel::Totals;
use crate::petsc::{ONE_CYCLE, Options, Solver, Start, Task, laplacian_solver};
use crate::simd::multiply_add;

/// The energy norm of the error that is left, over the L2 norm of β.
const TOLERANCE: f64 = 1e-9;
const MAX_ITERATIONS: usize = 1000;

pub struct Potential {
    space: Rc<Space>,
    is_free: Vec<bool>,
    cycle: Solver,
    /// p, the preconditioned residual, the direction, and its image.
    vectors: [Vec<f64>; 4],
}

impl Potential {
    /// p is zero where `open` is not. Collective.
    pub fn new(space: &Rc<Space>, open: &[f64]) -> Result<Self> {
        let is_free: Vec<bool> = open.iter().map(|&open| open == 0.0).collect();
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
        let (d, positions, mut nodes) =
            (space.dimension, space.element.basis.positions(), Vec::new());
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            nodes.clear();
            nodes.extend(space.cells.nodes_of(cell));
            for family in &space.element.fine.families {
                let corners =
                    family.cells[0].nodes.map(|node| simplex.point(&positions[usize::from(node)]));
                let piece = Simplex { dimension: d, corners };
                let (gradients, measure) = (piece.barycentric_gradients(), piece.measure());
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
        let options =
            Options { prefix: "projection_", defaults: ONE_CYCLE.into(), inherits: |_| true };
        let task = Task {
            name: "the velocity's projection",
            cure: "review the PETSc options",
            options,
            relative_tolerance: 0.1,
            absolute_tolerance: 1e-140,
        };
        let cycle = laplacian_solver(&space.halo, |i| edges[i].iter().copied(), task)?;
        Ok(Self { space: space.clone(), is_free, cycle, vectors: [(); 4].map(|()| space.zeros()) })
    }

    /// Takes ∇p off a velocity, given as a table for each component, and returns the relative L2 size
    /// of ∇p. It uses up `r`, which is ∫ β·∇φ_i. Collective.
    pub fn remove(&mut self, mut r: Pooled, velocity: &mut [f64]) -> Result<f64> {
        let size = self.energy(velocity);
        let removed = self.solve(&mut r, TOLERANCE * TOLERANCE * size)?;
        let (space, p) = (&self.space, &mut self.vectors[0]);
        space.sweep(
            &mut Gradient { p, velocity: Some(velocity) },
            0..space.cells.interior.end,
            &mut [],
        );
        Ok(if size > 0.0 { (removed / size).sqrt() } else { 0.0 })
    }

    /// ∫ |β|², lumped.
    fn energy(&self, velocity: &[f64]) -> f64 {
        let (Space { cells, element, dimension: d, .. }, mut sum) = (&*self.space, 0.0);
        for (cell, simplex) in cells.simplices.iter().enumerate() {
            let measure = simplex.measure();
            for (node, mass) in element.fine.masses.iter().enumerate() {
                let components = velocity[cells.position(cell, node, element.basis.len())..].iter();
                sum += measure
                    * mass
                    * components.step_by(velocity.len() / d).map(|beta| beta * beta).sum::<f64>();
            }
        }
        self.space.comm().sum([sum])[0]
    }

    /// Returns ∫ |∇p|².
    fn solve(&mut self, r: &mut [f64], enough: f64) -> Result<f64> {
        let (space, [p, z, direction, image]) = (&*self.space, &mut self.vectors);
        let hold = |x: &mut [f64]| {
            x.iter_mut().zip(&self.is_free).for_each(|(x, &free)| *x *= f64::from(free))
        };
        [&mut *p, direction, image].into_iter().for_each(|x| x.fill(0.0));
        hold(r);
        let (mut curvature, mut energy) = (1.0, 0.0);
        for _ in 0..MAX_ITERATIONS {
            self.cycle.solve(r, z, Start::Zero)?;
            space.halo.spread(z);
            hold(z);
            let products = Totals::over(space.halo.owned, |i| ([z[i] * r[i], z[i] * image[i]], []));
            let [left, overlap] = products.reduce(space.comm()).sums;
            if !left.is_finite() {
                break;
            } else if left <= enough {
                return Ok(energy);
            }
            // This form allows for a preconditioner that PETSc's options have made nonlinear.
            direction.iter_mut().zip(&*z).for_each(|(d, z)| *d = z - overlap / curvature * *d);
            image.fill(0.0);
            space.assemble_shares(&mut Gradient { p: direction, velocity: None }, &mut [image]);
            hold(image);
            [curvature] = Totals::over(space.halo.owned, |i| ([direction[i] * image[i]], []))
                .reduce(space.comm())
                .sums;
            let step = left / curvature;
            for ((p, r), (direction, image)) in
                p.iter_mut().zip(&mut *r).zip(direction.iter().zip(&*image))
            {
                (*p, *r) = (*p + step * direction, *r - step * image);
            }
            energy += step * left;
        }
        Err(Error::failure("the velocity's projection failed"))
    }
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
                for (along, &slope) in along.iter_mut().zip(slopes.iter()) {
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
