//! One value at each node of the mesh, from those that its cells have been fitted to.

use super::cells::{CellFit, Fit, NO_VALUES, restore, weighted_sum};
use super::shares::{blend, shares};
use crate::fem::{Masses, by_component};
use crate::law::Range;
use crate::law::range::hull;

impl Fit {
    /// Fits the field's values at the mesh's nodes at the time `t`. Each takes the mean of its cells', by their [`shares`], which add up
    /// to its `supports`. Returns the range of the field in this rank's rough cells. Collective.
    pub fn nodes(
        &mut self,
        t: f64,
        masses: Option<&Masses>,
        supports: &[f64],
        nodal: &mut [f64],
    ) -> Range {
        if self.pieces.renew(t) {
            self.inside = None;
        }
        let (space, positions) = (&*self.space, self.space.inner_positions());
        let points = self.pieces.rough.iter().flat_map(|rough| {
            positions.iter().map(|at| space.cells.simplices[rough.index].point(at))
        });
        let mut inside = vec![0.0; positions.len() * self.pieces.rough.len()];
        let sampled = self.inside.get_or_insert_with(|| {
            self.field.inside(&by_component(&points.collect::<Vec<_>>()), &|point| {
                self.pieces.rough[point / positions.len()].index
            })
        });
        sampled.evaluate(t, &[], &mut inside);

        let mut fitted = Vec::new();
        for (rough, values) in self.pieces.rough.iter().zip(inside.chunks_mut(positions.len())) {
            let cell = rough.index;
            let mut weights: Vec<_> = space.cells.weights_in(&space.element, cell).collect();
            let capacities =
                masses.iter().flat_map(|masses| masses.capacity_in(&space.cells, cell));
            weights.iter_mut().zip(capacities).for_each(|(weight, c)| *weight *= c);
            let kept: Vec<_> =
                self.mixed_nodes(cell).map(|(local, node)| (local, nodal[node])).collect();
            fitted.extend(
                self.in_cell(rough, t, weights, &kept, values).map(|fit| (cell, fit, values)),
            );
        }
        if space.mesh.axis.is_some() {
            self.pass_on(&mut fitted);
        }

        let [mut sums, mut covered] = [(); 2].map(|()| space.pool().zeros());
        for (cell, CellFit { range: [low, high], .. }, values) in &fitted {
            let terms = space.cells.nodes_of(*cell).zip(values.iter());
            // The points inside a cell are a hair off its nodes.
            if !terms
                .clone()
                .all(|(node, value)| (nodal[node] - value).abs() <= 1e-7 * (high - low))
            {
                for ((node, value), share) in terms.zip(shares(space, masses, *cell)) {
                    sums[node] += share * value;
                    covered[node] += share;
                }
            }
        }
        space.halo.sum(&mut [&mut sums, &mut covered]);
        blend([&sums, &covered, supports], nodal);
        fitted.iter().map(|(_, fit, _)| fit.range).fold(NO_VALUES, hull)
    }

    /// Those of a cell that have [mixed signs](super::shares::mixed_signs): their places in it, and their numbers.
    fn mixed_nodes(&self, cell: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        self.space
            .cells
            .nodes_of(cell)
            .enumerate()
            .filter(|&(_, node)| self.is_mixed.get(node) == Some(&true))
    }

    /// Gives what such nodes have kept a cell short of to the other cells around them, by their room. Collective.
    fn pass_on(&self, fitted: &mut [(usize, CellFit, &mut [f64])]) {
        let (space, [mut owed, mut down, mut up]) =
            (&*self.space, [(); 3].map(|()| self.space.pool().zeros()));
        for (cell, fit, values) in &*fitted {
            let (nodes, volume, [less, more]) =
                (self.mixed_nodes(*cell), space.cells.volume(*cell), fit.rooms(values));
            for (_, node) in nodes.clone() {
                owed[node] += volume * fit.lack / nodes.clone().count() as f64;
                (down[node], up[node]) = (down[node] + volume * less, up[node] + volume * more);
            }
        }
        space.halo.sum(&mut [&mut owed, &mut down, &mut up]);
        for (cell, fit, values) in fitted {
            let [less, more] = fit.rooms(values);
            let part = |(_, i): (usize, usize)| {
                let (own, all) = if owed[i] > 0.0 { (more, up[i]) } else { (less, down[i]) };
                if all > 0.0 { owed[i] * own / all } else { 0.0 }
            };
            let wanted =
                weighted_sum(&fit.weights, values) + self.mixed_nodes(*cell).map(part).sum::<f64>();
            restore(wanted, &fit.weights, &|_| fit.range, values);
        }
    }
}
