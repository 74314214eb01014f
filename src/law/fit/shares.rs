//! How the values that its cells give a node are averaged.

use crate::fem::{Masses, Space};

/// In a body of revolution: whether each node's weight is positive in some of its cells and negative in others. No mean of their values
/// would keep the integral. Collective.
pub(super) fn mixed_signs(space: &Space) -> Vec<bool> {
    if space.mesh.axis.is_none() {
        return Vec::new();
    }
    let [mut positive, mut negative] = [(); 2].map(|()| space.pool().zeros());
    for cell in 0..space.cells.len() {
        for (node, w) in
            space.cells.nodes_of(cell).zip(space.cells.weights_in(&space.element, cell))
        {
            (positive[node], negative[node]) = (positive[node].max(w), negative[node].max(-w));
        }
    }
    space.halo.max(&mut [&mut positive, &mut negative]);
    positive.iter().zip(&*negative).map(|(a, b)| a.min(*b) > 1e-12).collect()
}

/// What a cell counts for at each of its nodes, with the capacity of the `masses` if there are any. A mean by these keeps the integral, since
/// a node's weight over a cell's volume is the same in all its cells. In a body of revolution it is not, so there they have it in them.
pub fn shares(space: &Space, masses: Option<&Masses>, cell: usize) -> impl Iterator<Item = f64> {
    let Space { cells, element, mesh, .. } = space;
    let capacities = masses.into_iter().flat_map(move |masses| masses.capacity_in(cells, cell));
    let weights = cells
        .weights_in(element, cell)
        .map(|w| if mesh.axis.is_some() { w.abs() + 1e-9 } else { 1.0 });
    weights
        .zip(capacities.chain(std::iter::repeat(1.0)))
        .map(move |(weight, c)| c * cells.volume(cell) * weight)
}

/// At each node, the sum of its cells' [`shares`]. Collective.
pub fn supports(space: &Space, masses: Option<&Masses>) -> Vec<f64> {
    let mut sums = space.zeros();
    for cell in 0..space.cells.len() {
        space
            .cells
            .nodes_of(cell)
            .zip(shares(space, masses, cell))
            .for_each(|(node, share)| sums[node] += share);
    }
    space.halo.sum(&mut [&mut sums]);
    sums
}

/// Gives the nodes of rough cells the mean of those cells' values and their own `nodal` ones, which stand for their other cells. The `sums`
/// have the former times their shares, which have `covered` part of the `supports`.
pub fn blend([sums, covered, supports]: [&[f64]; 3], nodal: &mut [f64]) {
    for (node, value) in nodal.iter_mut().enumerate().filter(|&(node, _)| covered[node] > 0.0) {
        let rest = supports[node] - covered[node];
        *value = match rest > 1e-12 * supports[node] {
            true => (sums[node] + rest * *value) / supports[node],
            false => sums[node] / covered[node],
        };
    }
}
