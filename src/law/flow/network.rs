//! Balances the cells over any distance, as a network of two-point flows with a head at each facet.
//!
//! The [patches](super::patches) leave it nothing to do, unless two parts of a flow meet at a vertex or an edge alone. The potential
//! passes water there, and no facet can.

use crate::error::Result;
use crate::fem::{FacetGraph, Space};
use crate::petsc::{Solver, Start, laplacian_solver, projection_task};

/// Of the imbalance. What is left of it is solved for again.
const TOLERANCE: f64 = 1e-8;

pub struct Network {
    /// For each cell, the conductance from its middle to each facet that has another cell beyond it, and then that to a head of zero.
    conductances: Vec<[f64; 5]>,
    /// For each open facet, its cell and its place in that, with its conductance.
    openings: Vec<(usize, usize, f64)>,
    solver: Solver,
}

/// All methods are collective.
impl Network {
    /// `conductance` is that from a cell's middle to a facet, or zero if no water may pass. Each closed region has one of the `roots`.
    pub fn new(
        space: &Space,
        facets: &FacetGraph,
        conductance: impl Fn(usize, usize) -> f64,
        roots: &[usize],
    ) -> Result<Self> {
        let d = space.dimension;
        let of_cell = |cell: usize| {
            [0, 1, 2, 3, 4].map(|facet| if facet <= d { conductance(cell, facet) } else { 0.0 })
        };
        let (mut conductances, mut openings): (Vec<_>, _) =
            ((0..space.cells.len()).map(of_cell).collect(), Vec::new());
        for facet in &space.facets.boundary {
            let outward = std::mem::take(&mut conductances[facet.cell][facet.opposite]);
            conductances[facet.cell][4] += outward;
            openings.push((facet.cell, facet.opposite, outward));
        }
        // A closed region is balanced as a whole, so nothing takes this way.
        roots.iter().for_each(|&root| conductances[root][4] = conductances[root].iter().sum());

        let mut edges = vec![Vec::new(); facets.len()];
        for (cell, of_cell) in conductances.iter().enumerate() {
            let whole: f64 = of_cell.iter().sum();
            for near in 0..=d {
                let facet = facets.of(cell, near).0;
                if of_cell[near] == 0.0 {
                    // It has no head, but needs a row.
                    edges[facet].push((facet as u32, 1.0));
                    continue;
                }
                let weight =
                    |far: usize| of_cell[near] * of_cell[if far == near { 4 } else { far }] / whole;
                let to_all = (0..=d).map(|far| (facets.of(cell, far).0 as u32, weight(far)));
                edges[facet].extend(to_all.filter(|edge| edge.1 > 0.0));
            }
        }
        let task = projection_task(None, [TOLERANCE, 0.0]);
        let solver = laplacian_solver(&facets.halo, |facet| edges[facet].iter().copied(), task)?;
        Ok(Self { conductances, openings, solver })
    }

    /// Given what should leave each cell: a flow through each facet, in its sense, that takes nearly all of that.
    pub fn solve(
        &mut self,
        space: &Space,
        facets: &FacetGraph,
        excess: &[f64],
    ) -> Result<Vec<f64>> {
        let [mut loads, mut heads, mut flows] = [(); 3].map(|()| vec![0.0; facets.len()]);
        let [size] =
            space.comm().max([excess.iter().fold(0.0, |most, excess| excess.abs().max(most))]);
        let sides = |cell: usize| {
            (0..=space.dimension)
                .map(move |near| facets.of(cell, near))
                .zip(self.conductances[cell])
        };
        let whole =
            |cell: usize| self.conductances[cell].iter().sum::<f64>().max(f64::MIN_POSITIVE);
        for (cell, excess) in excess.iter().enumerate() {
            sides(cell).for_each(|((facet, _), c)| loads[facet] += c / whole(cell) * excess / size);
        }
        facets.halo.sum(&mut [&mut loads]);
        self.solver.solve(&loads, &mut heads, Start::Zero)?;
        facets.halo.spread(&mut heads);
        let head_in = |cell: usize| {
            (excess[cell] / size + sides(cell).map(|((facet, _), c)| c * heads[facet]).sum::<f64>())
                / whole(cell)
        };
        for cell in (0..excess.len()).filter(|&cell| self.conductances[cell] != [0.0; 5]) {
            let head = head_in(cell);
            sides(cell).for_each(|((facet, sense), c)| {
                flows[facet] += 0.5 * size * sense * c * (head - heads[facet])
            });
        }
        for &(cell, opposite, c) in self.openings.iter().filter(|opening| opening.2 > 0.0) {
            flows[facets.of(cell, opposite).0] = size * c * head_in(cell);
        }
        facets.halo.sum(&mut [&mut flows]);
        Ok(flows)
    }
}
