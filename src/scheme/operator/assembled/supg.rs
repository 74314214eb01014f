//! The SUPG parameter δ of each cell. Streamline upwinding tests with φ + δ b·∇φ / c (Brooks and Hughes, 1982).

use crate::fem::Space;
use crate::law::Fluxes;
use crate::scheme::operator::diffusion::Diffusion;

/// Of diffusion's largest eigenvalue. At degree 1 on a line, δ then tends to the h²/12κ that is exact at the nodes.
const DIFFUSION_SHARE: f64 = 0.5;
/// The most of M's diagonal that SUPG may take. At 0.8, short steps of degree 3 in a box take twice the iterations; at 0.35,
/// a smooth wave's worst error grows by a tenth.
const MOST_OF_DIAGONAL: f64 = 0.65;

/// Sets `supg_velocities` to δ b·∇ξ_a / c for each cell, axis and node. δ is half the time in which the cell's waves pass from node to
/// node, and less where diffusion rules. `slopes` has the derivative of each component of the flux, at the nodes.
pub fn find(
    fluxes: &Fluxes,
    slopes: &[f64],
    diffusion: Option<&Diffusion>,
    supg_velocities: &mut Vec<f64>,
) {
    let (space, n) = (fluxes.space, fluxes.space.element.basis.len());
    let mut carrier = vec![0.0; space.dimension * n];
    supg_velocities.clear();
    supg_velocities.resize(space.cells.len() * carrier.len(), 0.0);
    for (cell, supg_velocity) in supg_velocities.chunks_exact_mut(carrier.len()).enumerate() {
        for component in 0..fluxes.components() {
            fluxes.carrier(cell, component, &mut carrier);
            let nodes = space.cells.nodes_of(cell).cycle();
            for ((supg_velocity, along), i) in supg_velocity.iter_mut().zip(&carrier).zip(nodes) {
                *supg_velocity += along * slopes[component * space.len() + i];
            }
        }
        let c = fluxes.masses.least_capacity(&space.cells, cell);
        let decay = diffusion.map_or(0.0, |diffusion| c * diffusion.decay_in(cell));
        let rate = crossing_rate(space, supg_velocity) + DIFFUSION_SHARE * decay;
        supg_velocity
            .iter_mut()
            .filter(|_| rate > 0.0)
            .for_each(|supg_velocity| *supg_velocity /= rate);
    }
}

/// One over half the least time that a velocity b takes from node to node of a cell, given b·∇ξ_a for each axis and node.
pub fn crossing_rate(space: &Space, along: &[f64]) -> f64 {
    let n = space.element.basis.len();
    // Σ_v |b·∇λ_v|
    let at_node = |node: usize| {
        let [x, y, z] = [0, 1, 2].map(|a| along.get(a * n + node).copied().unwrap_or(0.0));
        x.abs() + (x - y).abs() + (y - z).abs() + z.abs()
    };
    space.degree as f64 * (0..n).map(at_node).fold(0.0, f64::max)
}

/// Lessens the `supg_velocities` around each node that the flow only leaves, as at an inlet. They can cancel its diagonal entry of M, and
/// then the factors of a short step break down. `derivative` has ∂φ_j/∂ξ at the nodes, for each axis. Collective.
pub fn restrain(space: &Space, derivative: &[Vec<f64>], supg_velocities: &mut [f64]) {
    let (n, mass) = (space.element.basis.len(), &space.element.mass);
    let [mut whole, mut taken] = [(); 2].map(|()| space.pool().zeros());
    for (cell, supg_velocity) in supg_velocities.chunks_exact(space.dimension * n).enumerate() {
        let volume = space.cells.volume(cell);
        for (i, node) in space.cells.nodes_of(cell).enumerate() {
            // ∫ φ_i δ b·∇φ_i
            let of_axis = |(slopes, supg_velocity): (&Vec<f64>, &[f64])| -> f64 {
                (0..n).map(|l| supg_velocity[l] * slopes[l * n + i] * mass[l * n + i]).sum()
            };
            taken[node] -= volume
                * derivative.iter().zip(supg_velocity.chunks_exact(n)).map(of_axis).sum::<f64>();
            whole[node] += volume * mass[i * n + i];
        }
    }
    space.halo.sum(&mut [&mut whole, &mut taken]);
    for (cell, supg_velocity) in supg_velocities.chunks_exact_mut(space.dimension * n).enumerate() {
        let shares = space.cells.nodes_of(cell).map(|node| taken[node] / whole[node]);
        let excess = shares.fold(0.0, f64::max) / MOST_OF_DIAGONAL;
        supg_velocity
            .iter_mut()
            .filter(|_| excess > 1.0)
            .for_each(|supg_velocity| *supg_velocity /= excess);
    }
}
