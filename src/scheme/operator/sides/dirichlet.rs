//! A side where diffusion holds u to the data, by Nitsche's symmetric method. What flow crosses it
//! brings the data in as at any [`Inflow`].
//!
//! Where the flow leaves, the data act only on a boundary layer. If that is much thinner than the nodes are apart, they are not held: the
//! layer passes on what the flow brings it, and to force it on the mesh would only spoil the cells before it.

use arrayvec::ArrayVec;
use std::rc::Rc;

use super::inflow::Inflow;
use super::side::{BoundaryKind, Outflow, Port, Side};
use crate::error::Result;
use crate::fem::{BoundaryFacet, MOST_NODES, Space};
use crate::law::{Blend, Fluxes, Moment, Range, SideData, SidePoints, Signal, Tensor};
use crate::mesh::geometry::{difference, dot};
use crate::scheme::operator::diffusion::Diffusion;

/// Nitsche's penalty, over the bound k (k + d − 1) |F| / |K| from the inverse trace inequality. The form is
/// then coercive on a cell with all its facets but one on the boundary; more would shorten the step.
const PENALTY_MARGIN: f64 = 1.2;
/// The data are held fully up to the first speed of the outflow, over the penalty, and not at all from the second on. At degree 3, the layer is
/// then a third and a sixth as thick as the nodes are apart. The outflow's own term makes the form coercive from 0.42 on.
const RELEASE: [f64; 2] = [0.25, 0.5];

pub struct Dirichlet {
    space: Rc<Space>,
    inflow: Inflow,
    /// For each facet of the reference cell and each of its Gauss points, every φ's slopes.
    facet_slopes: Vec<Vec<[f64; 3]>>,
    /// The same at the points that the rule has added, and its edition then.
    added_slopes: (Vec<[f64; 3]>, u64),
}

impl Dirichlet {
    pub fn new(space: &Rc<Space>, data: SideData) -> Self {
        let on_facet = |opposite: usize| {
            space.facets.gauss.points.iter().flat_map(|&at| slopes(space, opposite, at)).collect()
        };
        let facet_slopes = (0..=space.dimension).map(on_facet).collect();
        Self {
            space: space.clone(),
            inflow: Inflow::new(data),
            facet_slopes,
            added_slopes: Default::default(),
        }
    }

    /// Nitsche's penalty over κ.
    fn penalty(&self, facet: &BoundaryFacet) -> f64 {
        let Space { dimension: d, degree: k, cells, .. } = &*self.space;
        PENALTY_MARGIN * (k * (k + d - 1)) as f64 * facet.measure / cells.volume(facet.cell)
    }

    /// Visits each facet's Gauss points.
    fn at_points(&self, diffusion: &Diffusion, mut visit: impl FnMut(&BoundaryFacet, Point)) {
        let (Space { cells, element, .. }, SidePoints { rule, g, .. }) =
            (&*self.space, &self.inflow.data.gauss);
        let (n, kappa) = (element.basis.len(), &diffusion.kappa);
        for (facet, points) in rule.by_facet() {
            let gradients = cells.simplices[facet.cell].reference_gradients();
            let direction = gradients.map(|gradient| dot(gradient, facet.normal));
            let sigma = self.penalty(facet) * diffusion.greatest_in(facet.cell);
            let local_nodes = element.facet_nodes[facet.opposite].iter();
            // Dn·∇ξ_b at the facet's nodes.
            let corners = &cells.simplices[facet.cell].corners;
            let along_edges =
                [0, 1, 2].map(|a| dot(difference(corners[a + 1], corners[a]), facet.normal));
            let conormal = |tensor: &Tensor, node| {
                tensor.at(facet.cell, node).map(|row| dot(row, along_edges))
            };
            let conormals: ArrayVec<_, MOST_NODES> = diffusion
                .tensor
                .iter()
                .flat_map(|tensor| local_nodes.clone().map(move |&node| conormal(tensor, node)))
                .collect();
            let kappas = local_nodes.map(|&node| kappa.at(facet.cell, node));
            let slopes = match points.start.checked_sub(rule.plain) {
                None => &self.facet_slopes[facet.opposite][..],
                Some(added) => &self.added_slopes.0[added * n..],
            };
            for (point, slopes) in points.zip(slopes.chunks(n)) {
                let (phi, g, weight) = (rule.phi(point), g[point], rule.weight(point));
                let (kappa, direction) = match diffusion.tensor {
                    None => {
                        (kappas.clone().zip(phi).map(|(kappa, phi)| phi * kappa).sum(), direction)
                    }
                    Some(_) => (
                        1.0,
                        [0, 1, 2].map(|b| {
                            conormals.iter().zip(phi).map(|(conormal, phi)| phi * conormal[b]).sum()
                        }),
                    ),
                };
                let nodes = facet.nodes.iter().map(|&node| node as usize);
                let normal = slopes.iter().map(|&slope| kappa * dot(slope, direction));
                let phi: Terms = nodes.zip(phi.iter().copied()).collect();
                let normal: Terms = cells.nodes_of(facet.cell).zip(normal).collect();

                let leaving = self.inflow.leaving_speeds()[point] / sigma.max(f64::MIN_POSITIVE);
                let hold = ((RELEASE[1] - leaving) / (RELEASE[1] - RELEASE[0])).clamp(0.0, 1.0);

                visit(
                    facet,
                    Point { index: point, weight, sigma, hold, g, phi: &phi, normal: &normal },
                );
            }
        }
    }
}

/// Every φ's slopes, at a point of the facet that is `opposite` a vertex.
fn slopes(space: &Space, opposite: usize, mut lambda: [f64; 4]) -> impl Iterator<Item = [f64; 3]> {
    lambda[opposite..].rotate_right(1);
    let basis = &space.element.basis;
    (0..basis.len()).map(move |node| {
        [0, 1, 2].map(|a| if a < space.dimension { basis.slope(node, a, lambda) } else { 0.0 })
    })
}

/// A number for each of some nodes of a cell.
type Terms = ArrayVec<(usize, f64), MOST_NODES>;

/// One of a facet's Gauss points.
struct Point<'a> {
    /// In the side's rule.
    index: usize,
    weight: f64,
    /// Nitsche's penalty.
    sigma: f64,
    /// The factor on the terms in u − g.
    hold: f64,
    g: f64,
    /// φ_i for each node of the facet.
    phi: &'a [(usize, f64)],
    /// n·D∇φ_i for each node of the cell.
    normal: &'a [(usize, f64)],
}

impl Side for Dirichlet {
    fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        rhs: &mut [f64],
        record: &mut dyn FnMut(Port, Outflow),
    ) {
        self.inflow.add_high_order(fluxes, diffusion, rhs, record);
        let Some(diffusion) = diffusion else { return };
        let of_u =
            |terms: &[(usize, f64)]| terms.iter().map(|&(i, a)| a * fluxes.u[i]).sum::<f64>();
        self.at_points(diffusion, |facet, Point { weight, sigma, hold, g, phi, normal, .. }| {
            let excess = hold * (of_u(phi) - g);
            let leaving = weight * (sigma * excess - of_u(normal));
            phi.iter().for_each(|&(i, phi)| rhs[i] -= phi * leaving);
            normal.iter().for_each(|&(i, slope)| rhs[i] += weight * slope * excess);
            record(facet.into(), Outflow::of(leaving));
        });
    }

    fn linearise(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        slopes: &[f64],
        add: &mut dyn FnMut(usize, usize, f64),
    ) {
        self.inflow.linearise(fluxes, diffusion, slopes, add);
        let Some(diffusion) = diffusion else { return };
        let leaving_slopes = self.inflow.leaving_slopes(fluxes);
        self.at_points(diffusion, |_, Point { index, weight, sigma, hold, g, phi, normal }| {
            // The derivative of hold (u − g) by u.
            let hold = leaving_slopes.as_ref().filter(|_| 0.0 < hold && hold < 1.0).map_or(
                hold,
                |slopes| {
                    let u: f64 = phi.iter().map(|&(i, phi)| phi * fluxes.u[i]).sum();
                    hold - (u - g) * slopes[index] / (sigma * (RELEASE[1] - RELEASE[0]))
                },
            );
            for &(i, phi_i) in phi {
                phi.iter()
                    .for_each(|&(j, phi_j)| add(i, j, -weight * hold * sigma * phi_i * phi_j));
                for &(j, slope) in normal {
                    add(i, j, weight * phi_i * slope);
                    add(j, i, weight * hold * phi_i * slope);
                }
            }
        });
    }

    fn has_fixed_slopes(&self) -> bool {
        true
    }

    fn kinds(&mut self, _: &Moment, take: &mut dyn FnMut(usize, BoundaryKind)) {
        self.inflow
            .data
            .facets()
            .iter()
            .for_each(|facet| take(facet.index, BoundaryKind::Dirichlet));
    }

    fn low_order(&mut self, moment: &Moment, add: &mut dyn FnMut(usize, f64, f64)) {
        self.inflow.low_order(moment, add);
    }

    fn active_data(&mut self, moment: &Moment, take: &mut dyn FnMut(Port, usize, f64)) {
        let nodes = &mut self.inflow.data.nodes;
        nodes.load(moment.t);
        for (facet, points) in nodes.rule.by_facet() {
            facet
                .nodes
                .iter()
                .zip(&nodes.g[points])
                .for_each(|(&node, &g)| take(facet.into(), node as usize, g));
        }
        self.inflow.rough_data(moment, true, take);
    }

    fn stiffen(&self, stiffness: &mut [f64]) {
        let Space { dimension: d, degree: k, cells, .. } = &*self.space;
        for facet in self.inflow.data.facets() {
            let ratio = facet.measure / cells.volume(facet.cell);
            stiffness[facet.cell] +=
                self.penalty(facet) * ratio * ((k + 1) * (k + d)) as f64 / *d as f64;
        }
    }

    fn check_finite(&mut self, moment: &Moment) -> Result<()> {
        self.inflow.check_finite_where(moment, |_| true)
    }

    fn widen(
        &mut self,
        known: Option<Range>,
        times: [f64; 2],
        counts: &dyn Fn(usize) -> bool,
    ) -> Option<Range> {
        self.inflow.widen(known, times, counts)
    }

    fn is_steady(&self) -> bool {
        self.inflow.is_steady()
    }

    fn signals(&self) -> Vec<Signal> {
        self.inflow.signals()
    }

    fn load_at_gauss_points(&mut self, t: f64, blend: Option<Blend>) {
        self.inflow.load_at_gauss_points(t, blend);
        let (rule, (added, edition)) = (&self.inflow.data.gauss.rule, &mut self.added_slopes);
        if std::mem::replace(edition, rule.edition) != rule.edition {
            let at = |&(index, at, _): &(usize, _, _)| {
                slopes(&self.space, rule.facets[index].opposite, at)
            };
            *added = rule.points[rule.plain..].iter().flat_map(at).collect();
        }
    }
}
