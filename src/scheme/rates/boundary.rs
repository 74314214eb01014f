//! The boundary terms: what [`Inflow`] adds, by Gauss's rule in the high-order scheme, and lumped on
//! the fine facets in the low-order one.

use crate::error::{Result, brief, place, refuse};
use crate::fem::{Basis, Quadrature, Space, component_at};
use crate::law::{BoundaryData, Fluxes, Inflow, Patch, Patches, Sides, Waves};
use crate::mesh::geometry::{Point, dot};
use crate::scheme::Bounds;

#[derive(Clone, Copy)]
pub struct Entry {
    pub x: Point,
    pub t: f64,
    pub side_set: usize,
}

pub struct Boundary<'a> {
    space: &'a Space,
    pub patches: Patches<'a>,
    /// ∫ φ_i over a facet of measure one.
    facet_weights: Vec<f64>,
    /// The first place and time at which this rank saw waves enter through an open side.
    pub open_entry: Option<Entry>,
}

impl<'a> Boundary<'a> {
    pub fn new(space: &'a Space, data: Vec<BoundaryData>) -> Self {
        let basis = Basis::new(space.dimension - 1, space.degree);
        let gauss = Quadrature::gauss(basis.dimension, basis.degree + 1);
        let integral = |node| {
            gauss.points.iter().zip(&gauss.weights).map(|(&x, w)| w * basis.value(node, x)).sum()
        };
        Self {
            space,
            patches: Patches::new(space, data),
            open_entry: None,
            facet_weights: (0..basis.len()).map(integral).collect(),
        }
    }

    /// Adds the high-order term to this rank's right-hand side. Returns this rank's net flux out
    /// of the domain, found from the facets alone so that a leak elsewhere shows as drift.
    pub fn add_high_order(&mut self, fluxes: &Fluxes, rhs: &mut [f64]) -> f64 {
        let mut outflow = 0.0;
        for facet in &self.space.facets.boundary {
            let normal_flux = |(&node, w)| w * dot(fluxes.at(node as usize), facet.normal);
            let nodes = facet.nodes.iter().zip(&self.facet_weights);
            outflow += facet.measure * nodes.map(normal_flux).sum::<f64>();
        }
        for Patch { g, facets, gauss, .. } in &mut self.patches.all {
            gauss.evaluate(&**g, facets, fluxes);
            for (facet, inflow) in facets.iter().zip(gauss.inflow.chunks(gauss.rule.weights.len()))
            {
                for ((inflow, weight), phi) in
                    inflow.iter().zip(&gauss.rule.weights).zip(gauss.phi.chunks(facet.nodes.len()))
                {
                    if inflow.speed == 0.0 {
                        continue;
                    }
                    let amount = facet.measure * weight * inflow.term;
                    for (&node, phi) in facet.nodes.iter().zip(phi) {
                        rhs[node as usize] += amount * phi;
                    }
                    outflow -= amount;
                }
            }
        }
        outflow
    }

    /// Adds the low-order term to the first field and, if there is a second, a `share` of its CFL sum to
    /// that.
    pub fn add_low_order(&mut self, state: &Sides, share: f64, out: &mut [&mut [f64]]) {
        self.at_inflow_nodes(state, |node, weight, Inflow { speed, term }, _, _| {
            out.iter_mut()
                .zip([term, share * speed])
                .for_each(|(field, value)| field[node] += weight * value);
        });
    }

    /// Notes where data enter, and widens this rank's bounds to them.
    pub fn admit(&mut self, state: &Sides, mut bounds: Option<&mut Bounds>) {
        self.at_inflow_nodes(state, |node, _, _, g, entered| {
            *entered = true;
            if let Some(Bounds { lower, upper }) = &mut bounds {
                (lower[node], upper[node]) = (lower[node].min(g), upper[node].max(g));
            }
        });
    }

    pub fn watch_open_sides(&mut self, waves: &Waves) {
        self.open_entry = self.open_entry.or_else(|| {
            self.patches.open.iter().find_map(|facet| {
                let x = self.space.point(waves.entry(facet)?);
                Some(Entry { x, t: waves.t, side_set: facet.side_set })
            })
        });
    }

    /// Fails if data that enter are not finite on this rank.
    pub fn check_finite(&mut self, state: &Sides) -> Result<()> {
        for Patch { g, facets, gauss, lumped, .. } in &mut self.patches.all {
            for points in [lumped, gauss] {
                points.evaluate(&**g, facets, state);
                let is_bad = |&i: &usize| !points.g[i].is_finite() && points.inflow[i].speed != 0.0;
                if let Some(index) = (0..points.g.len()).find(is_bad) {
                    let x = component_at(&points.x, points.g.len(), index);
                    refuse!(
                        "the boundary data are not finite at {}, t = {}",
                        place(&x[..self.space.dimension]),
                        brief(state.t)
                    );
                }
            }
        }
        Ok(())
    }

    /// Visits each facet's nodes with s⁻ < 0: the node, its lumped weight, its inflow, g, and the
    /// facet's mark in `entered`.
    fn at_inflow_nodes(
        &mut self,
        state: &Sides,
        mut visit: impl FnMut(usize, f64, Inflow, f64, &mut bool),
    ) {
        for Patch { g, facets, lumped, entered, .. } in &mut self.patches.all {
            lumped.evaluate(&**g, facets, state);
            let mut values = lumped.inflow.iter().zip(&lumped.g);
            for (facet, entered) in facets.iter().zip(entered) {
                for ((&node, weight), (&inflow, &g)) in
                    facet.nodes.iter().zip(&lumped.rule.weights).zip(&mut values)
                {
                    if inflow.speed != 0.0 {
                        visit(node as usize, facet.measure * weight, inflow, g, entered);
                    }
                }
            }
        }
    }
}
