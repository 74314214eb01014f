//! The given velocity at one time, at the nodes of each cell and on the boundary.

use std::rc::Rc;

use crate::fem::{
    Batch, BoundaryFacet, Element, Field, Kernel, Nodal, Pooled, Sampled, Sizes, Slopes, Space,
    add_tested, by_component, component_at,
};
use crate::law::walls::{Crossings, Walls};
use crate::mesh::geometry::{Point, dot, norm};
use crate::simd::{ZipInline, multiply_add};

pub struct SampledVelocity {
    space: Rc<Space>,
    in_cells: Box<dyn Sampled>,
    on_rim: Box<dyn Sampled>,
    /// β at the nodes of each cell, one table for each component.
    pub values: Vec<f64>,
    rim_values: Vec<f64>,
    time: f64,
}

impl SampledVelocity {
    pub fn new(space: &Rc<Space>, field: &Rc<dyn Field>) -> Self {
        let values = vec![0.0; space.cells.table_len(space.dimension * space.element.basis.len())];
        Self {
            space: space.clone(),
            in_cells: space.in_cells(&**field),
            on_rim: field.at(&rim(space)),
            values,
            rim_values: vec![
                0.0;
                space.dimension
                    * space.facets.boundary.len()
                    * space.facets.lumped.len()
            ],
            time: f64::NAN,
        }
    }

    /// Collective.
    pub fn load(&mut self, t: f64) {
        if std::mem::replace(&mut self.time, t) != t {
            self.in_cells.evaluate(t, &[], &mut self.values);
        }
    }

    #[inline]
    pub fn at(&self, cell: usize, node: usize) -> Point {
        let Space { cells, element, dimension, .. } = &*self.space;
        component_at(
            &self.values,
            self.values.len() / dimension,
            cells.position(cell, node, element.basis.len()),
        )
    }

    /// Sets a `table` to β·∇ξ_a, and returns ∫ β·∇φ_i. That `is_interpolated` for the advective form. Collective.
    pub fn tested(&self, table: &mut [f64], is_interpolated: bool) -> Pooled {
        let mut tested = self.space.pool().zeros();
        self.space.assemble_shares(
            &mut Tested { values: &self.values, table, is_interpolated },
            &mut [&mut tested],
        );
        tested
    }

    /// Sets `normal` to β·n at a facet's nodes.
    pub fn normals(&self, facet: &BoundaryFacet, normal: &mut [f64]) {
        for (normal, &local) in
            normal.iter_mut().zip(&self.space.element.facet_nodes[facet.opposite])
        {
            *normal = dot(self.at(facet.cell, local), facet.normal);
        }
    }

    /// Sets `speeds` to the greatest at each cell's nodes.
    pub fn speeds(&self, speeds: &mut [f64]) {
        let nodes = || 0..self.space.element.basis.len();
        for (cell, speed) in speeds.iter_mut().enumerate() {
            *speed = nodes()
                .map(|node| self.at(cell, node))
                .fold(0.0f64, |most, beta| most.max(dot(beta, beta)))
                .sqrt();
        }
    }

    /// Each cell's mean speed, or that at which a neighbour's flow crosses into it if that is more. A flow solver saves the mean
    /// velocity of a well's own cell, which may be zero. Collective.
    pub fn speeds_through(&self) -> Vec<f64> {
        let Space { cells, element, facets, dimension: d, .. } = &*self.space;
        let across = |cell: usize| {
            let mut speeds = [0.0; 4];
            for ((speed, (normal, _)), nodes) in
                speeds.iter_mut().zip(cells.simplices[cell].facets()).zip(&element.facet_nodes)
            {
                *speed = nodes
                    .iter()
                    .zip(&facets.lumped)
                    .map(|(&i, w)| w * dot(self.at(cell, i), normal))
                    .sum::<f64>()
                    .abs();
            }
            speeds
        };
        let sums = self.space.sum_across(&mut vec![0.0; facets.trace_len], across);
        let of_cell = |cell: usize| {
            let mean = element
                .fine
                .masses
                .iter()
                .enumerate()
                .map(|(i, m)| m * norm(self.at(cell, i)))
                .sum();
            (0..=*d)
                .zip(across(cell))
                .map(|(facet, near)| sums[cells.position(cell, facet, d + 1)] - near)
                .fold(mean, f64::max)
        };
        (0..cells.len()).map(of_cell).collect()
    }

    /// Sets `crossings` to the boundary facets that it crosses, given its greatest speed on any rank. Collective.
    pub fn find_crossings(&mut self, walls: &mut Walls, fastest: f64, crossings: &mut Crossings) {
        let count = self.rim_values.len() / self.space.dimension;
        self.on_rim.evaluate(self.time, &[], &mut self.rim_values);
        crossings.clear();
        walls.add_crossings(
            |slot, _| component_at(&self.rim_values, count, slot),
            fastest,
            crossings,
        );
    }
}

/// The nodes of each boundary facet, by component.
pub fn rim(space: &Space) -> Vec<f64> {
    let nodes = space.facets.boundary.iter().flat_map(|facet| &facet.nodes);
    by_component(&nodes.map(|&node| space.point(node as usize)).collect::<Vec<_>>())
}

/// Adds ∫ β·∇φ_i to a field, and keeps β·∇ξ_a.
struct Tested<'a> {
    /// β at the nodes of each cell, one table for each component.
    values: &'a [f64],
    table: &'a mut [f64],
    /// Whether β·∇φ_i is interpolated before it is integrated, as the advective form has it.
    is_interpolated: bool,
}

impl Kernel for Tested<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (row, mut tested) = (batch.row_mut(self.table, E::D * E::NODES), batch.zeros());
        for a in 0..E::D {
            let mut along: Nodal<E> = batch.zeros();
            for (axis, &gradient) in batch.reference_gradient(a).iter().enumerate() {
                let beta = batch.nodal(&self.values[axis * (self.values.len() / E::D)..], 0, 1);
                for (along, &beta) in along.iter_mut().zip_inline(beta.iter()) {
                    *along = along.add_product(gradient, beta);
                }
            }
            for (node, along) in along.iter_mut().enumerate() {
                along.store(row, a * E::NODES + node);
                *along = batch.measure() * *along;
            }
            if !self.is_interpolated {
                add_tested(element, batch, a, &along, &mut tested);
                continue;
            }
            let (weights, mut moments): (_, Slopes<E>) = (batch.weights(element), batch.zeros());
            for (moment, psi) in moments.iter_mut().zip_inline(element.embed.chunks_exact(E::NODES))
            {
                for node in 0..E::NODES {
                    *moment = moment.add_scaled(psi[node], weights[node] * along[node]);
                }
            }
            multiply_add(&element.derivative_transposed[a], &moments, &mut tested);
        }
        batch.scatter(&tested, out[0]);
    }
}
