//! The nodes that a stiff source holds, in a zone with a sharp edge.
//!
//! σ is whatever holds such a node, and M would spread that over the free nodes beside it. Their equations are then no longer Galerkin's,
//! and they swing by more than the range's width. So a held node's column of M is lumped, which keeps its sum and with it the mass.

use crate::fem::{Masses, Pattern};

/// A node is held if the source is this many times faster than its exchange with its neighbours.
const DAMKOHLER: f64 = 3.0;

/// In this rank's share of the `mass` matrix, given −∂σ/∂u and the rate of that exchange at each node.
pub fn lump(pattern: &Pattern, masses: &Masses, [stiffness, rates]: [&[f64]; 2], mass: &mut [f64]) {
    let is_held = |j: usize| stiffness[j] > DAMKOHLER * rates[j];
    // Without a positive weight on the diagonal, M would not stay regular.
    let can_be_lumped = |j: usize| is_held(j) && masses.w[j] > 1e-9 * masses.m[j];
    for j in (0..pattern.rows()).filter(|&j| is_held(j)) {
        let near = pattern.row(j).map(|(i, _)| i);
        // Any other keeps its column among the held nodes, one of which takes the rest.
        let Some(taker) = [j].into_iter().chain(near.clone()).find(|&i| can_be_lumped(i)) else {
            continue;
        };
        for i in near.filter(|&i| i != taker && (taker == j || !is_held(i))) {
            let entry = std::mem::take(&mut mass[pattern.place(i, j)]);
            mass[pattern.place(taker, j)] += entry;
        }
    }
}
