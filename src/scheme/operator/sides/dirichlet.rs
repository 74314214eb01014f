//! A side where diffusion holds u to the data, by Nitsche's symmetric method. What flow crosses it
//! brings the data in as at any [`Inflow`].

use std::rc::Rc;

use super::inflow::Inflow;
use super::side::Side;
use crate::error::Result;
use crate::fem::{BoundaryFacet, Space};
use crate::law::{Fluxes, Moment, SideData};
use crate::mesh::geometry::dot;
use crate::scheme::operator::diffusion::Diffusion;

/// Nitsche's penalty, over the bound k (k + d − 1) |F| / |K| from the inverse trace inequality. The form is
/// then coercive on a cell with all its facets but one on the boundary; more would shorten the step.
const PENALTY_MARGIN: f64 = 1.2;

pub struct Dirichlet {
    space: Rc<Space>,
    inflow: Inflow,
    /// For each facet of the reference cell and each of its Gauss points, every φ's slopes.
    facet_slopes: Vec<Vec<[f64; 3]>>,
}

impl Dirichlet {
    pub fn new(space: &Rc<Space>, data: SideData) -> Self {
        let (d, basis) = (space.dimension, &space.element.basis);
        let on_facet = |opposite: usize| {
            let at = |mut lambda: [f64; 4]| {
                lambda[opposite..].rotate_right(1);
                (0..basis.len()).map(move |node| {
                    [0, 1, 2].map(|a| if a < d { basis.slope(node, a, lambda) } else { 0.0 })
                })
            };
            space.facets.gauss.points.iter().copied().flat_map(at).collect()
        };
        let facet_slopes = (0..=d).map(on_facet).collect();
        Self { space: space.clone(), inflow: Inflow::new(data), facet_slopes }
    }

    /// Nitsche's penalty over κ.
    fn penalty(&self, facet: &BoundaryFacet) -> f64 {
        let Space { dimension: d, degree: k, cells, .. } = &*self.space;
        PENALTY_MARGIN * (k * (k + d - 1)) as f64 * facet.measure
            / cells.simplices[facet.cell].measure()
    }

    fn add_nitsche(
        &self,
        diffusion: &Diffusion,
        u: &[f64],
        rhs: &mut [f64],
        book: &mut dyn FnMut(&BoundaryFacet, f64),
    ) {
        let (Space { cells, element, .. }, SideData { facets, gauss, .. }) =
            (&*self.space, &self.inflow.data);
        let (n, kappa) = (element.basis.len(), &diffusion.kappa);
        for (facet, data) in facets.iter().zip(gauss.g.chunks(gauss.rule.weights.len())) {
            let gradients = cells.simplices[facet.cell].reference_gradients();
            let direction = gradients.map(|gradient| dot(gradient, facet.normal));
            let sigma = self.penalty(facet) * kappa.greatest_in(facet.cell);
            let local_nodes = element.facet_nodes[facet.opposite].iter();
            let kappas = local_nodes.map(|&node| kappa.table[cells.position(facet.cell, node, n)]);
            let nodes = facet.nodes.iter().map(|&node| node as usize);
            let slopes = self.facet_slopes[facet.opposite].chunks(n);
            let tables = gauss.phi.chunks(facet.nodes.len()).zip(slopes);
            for (((phi, slopes), g), weight) in tables.zip(data).zip(&gauss.rule.weights) {
                let kappa: f64 = kappas.clone().zip(phi).map(|(kappa, phi)| phi * kappa).sum();
                let excess = nodes.clone().zip(phi).map(|(i, phi)| phi * u[i]).sum::<f64>() - g;
                // κ ∂_n φ_i, for each node of the cell.
                let normal = slopes.iter().map(|&slope| kappa * dot(slope, direction));
                let normal = cells.nodes_of(facet.cell).zip(normal);
                let (weight, diffused) = (
                    facet.measure * weight,
                    normal.clone().map(|(i, slope)| slope * u[i]).sum::<f64>(),
                );
                let leaving = weight * (sigma * excess - diffused);
                nodes.clone().zip(phi).for_each(|(i, phi)| rhs[i] -= phi * leaving);
                normal.for_each(|(i, slope)| rhs[i] += weight * slope * excess);
                book(facet, leaving);
            }
        }
    }
}

impl Side for Dirichlet {
    fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        rhs: &mut [f64],
        book: &mut dyn FnMut(&BoundaryFacet, f64),
    ) {
        self.inflow.add_high_order(fluxes, diffusion, rhs, book);
        if let Some(diffusion) = diffusion {
            self.add_nitsche(diffusion, fluxes.u, rhs, book);
        }
    }

    fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        self.inflow.low_order(moment, add);
    }

    fn active_data(&mut self, moment: &Moment, take: &mut dyn FnMut(&BoundaryFacet, usize, f64)) {
        let SideData { facets, nodes, .. } = &mut self.inflow.data;
        nodes.load(moment.t);
        for (facet, g) in facets.iter().zip(nodes.g.chunks(nodes.rule.weights.len())) {
            facet.nodes.iter().zip(g).for_each(|(&node, &g)| take(facet, node as usize, g));
        }
    }

    fn stiffen(&self, stiffness: &mut [f64]) {
        let Space { dimension: d, degree: k, cells, .. } = &*self.space;
        for facet in &self.inflow.data.facets {
            let ratio = facet.measure / cells.simplices[facet.cell].measure();
            stiffness[facet.cell] +=
                self.penalty(facet) * ratio * ((k + 1) * (k + d)) as f64 / *d as f64;
        }
    }

    fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        self.inflow.check_finite_where(moment, |_| true)
    }

    fn data(&self) -> Option<&SideData> {
        self.inflow.data()
    }

    fn data_mut(&mut self) -> Option<&mut SideData> {
        self.inflow.data_mut()
    }
}
