//! The boundary terms: what [`Inflow`] adds, by Gauss's rule in the high-order scheme, and lumped on
//! the fine facets in the low-order one.

use super::diffusion::Diffusion;
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Basis, Quadrature, Space, component_at};
use crate::law::{BoundaryData, Fluxes, Inflow, Patch, Patches, Sides, Waves};
use crate::mesh::geometry::Point;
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
    /// For each side set, this rank's integrals over the step so far: of the flux out, of ∫ β·n, and of
    /// its size facet by facet.
    pub passed: Vec<f64>,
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
            passed: vec![0.0; 3 * space.mesh.side_sets.len()],
            facet_weights: (0..basis.len()).map(integral).collect(),
        }
    }

    /// Adds the high-order term to this rank's right-hand side, and books what passes in a time `tau`.
    /// That is found from the facets alone, so that a leak elsewhere shows as drift.
    pub fn add_high_order(
        &mut self,
        fluxes: &Fluxes,
        diffusion: Option<&Diffusion>,
        tau: f64,
        rhs: &mut [f64],
    ) {
        let passed = self.passed.as_chunks_mut::<3>().0;
        for facet in &self.space.facets.boundary {
            let crossing = fluxes.cross(facet, &self.facet_weights, rhs);
            for (sum, term) in passed[facet.side_set].iter_mut().zip([
                crossing.flux,
                crossing.flow,
                crossing.flow.abs(),
            ]) {
                *sum += tau * term;
            }
        }
        for patch in &mut self.patches.all {
            let Patch { facets, gauss, .. } = patch;
            gauss.evaluate(facets, fluxes);
            for (facet, inflow) in facets.iter().zip(gauss.inflow.chunks(gauss.rule.weights.len()))
            {
                let points =
                    inflow.iter().zip(&gauss.rule.weights).zip(gauss.phi.chunks(facet.nodes.len()));
                for ((inflow, weight), phi) in points.filter(|((inflow, _), _)| inflow.speed != 0.0)
                {
                    let amount = facet.measure * weight * inflow.term;
                    for (&node, phi) in facet.nodes.iter().zip(phi) {
                        rhs[node as usize] += amount * phi;
                    }
                    passed[facet.side_set][0] -= tau * amount;
                }
            }
            if let Some(diffusion) = diffusion.filter(|_| patch.is_held) {
                diffusion.add_held(patch, fluxes.u, rhs, |facet, leaving| {
                    passed[facet.side_set][0] += tau * leaving
                });
            }
        }
    }

    /// Closes a step's books, once `passed` is summed over the ranks: for each side set, the mass that
    /// has left and the volume. A velocity's flux leaves its `origin` out, which is put back here.
    pub fn settle(&mut self, origin: f64) -> impl Iterator<Item = [f64; 2]> {
        let passed = self.passed.as_chunks_mut::<3>().0;
        // The little net flow of an interpolated velocity carries no origin.
        let [net, gross] = [1, 2].map(|index| passed.iter().map(|set| set[index]).sum::<f64>());
        let excess = if gross > 0.0 { net / gross } else { 0.0 };
        let sets = passed.iter_mut().map(std::mem::take);
        sets.map(move |[flux, flow, size]| [flux + origin * (flow - excess * size), flow])
    }

    /// Adds the low-order term to the first field and, if there are more, a `share` of its CFL sum to
    /// the last.
    pub fn add_low_order(&mut self, state: &Sides, share: f64, out: &mut [&mut [f64]]) {
        self.at_inflow_nodes(state, |node, weight, Inflow { speed, term }, _, _| {
            out[0][node] += weight * term;
            if let [_, .., sums] = out {
                sums[node] += weight * share * speed;
            }
        });
    }

    /// Notes where data enter or are held, and widens this rank's bounds to them.
    pub fn admit(&mut self, state: &Sides, mut bounds: Option<&mut Bounds>) {
        let mut widen = |node: usize, g: f64| {
            if let Some(Bounds { lower, upper }) = &mut bounds {
                (lower[node], upper[node]) = (lower[node].min(g), upper[node].max(g));
            }
        };
        self.at_inflow_nodes(state, |node, _, _, g, entered| {
            *entered = true;
            widen(node, g);
        });
        for Patch { facets, lumped, entered, .. } in
            self.patches.all.iter_mut().filter(|patch| patch.is_held)
        {
            entered.fill(true);
            facets
                .iter()
                .flat_map(|facet| &facet.nodes)
                .zip(&lumped.g)
                .for_each(|(&node, &g)| widen(node as usize, g));
        }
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
        for Patch { facets, gauss, lumped, is_held, .. } in &mut self.patches.all {
            for points in [lumped, gauss] {
                points.evaluate(facets, state);
                let is_bad = |&i: &usize| {
                    !points.g[i].is_finite() && (*is_held || points.inflow[i].speed != 0.0)
                };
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
        for Patch { facets, lumped, entered, .. } in &mut self.patches.all {
            lumped.evaluate(facets, state);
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
