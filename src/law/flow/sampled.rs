//! The given velocity at one time, at the nodes of each cell and on the boundary.

use std::rc::Rc;

use crate::fem::{Field, Sampled, Space, by_component, component_at};
use crate::law::walls::{Crossings, Walls};
use crate::mesh::geometry::{Point, dot, norm};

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
        let points = space.cell_points();
        let values = vec![0.0; space.dimension * points.len() / 3];
        Self {
            space: space.clone(),
            in_cells: field.at(&points),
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
