//! The SUPG parameter δ of each cell. Streamline upwinding tests with φ + δ b·∇φ / c (Brooks and Hughes, 1982).

use crate::fem::Space;
use crate::law::Fluxes;
use crate::scheme::operator::diffusion::Diffusion;
use crate::simd::{greatest, with_common_length};

/// Of diffusion's largest eigenvalue. At degree 1 on a line, δ then tends to the h²/12κ that is exact at the nodes.
const DIFFUSION_SHARE: f64 = 0.5;
/// Of that time. Upwinding along a tetrahedron's own velocity also smears across the true streamlines. With all of it, the outlet of `scripts/bench bend` keeps a
/// segregation of 0.593 and not 0.608, where 0.665 is right.
const IN_LINEAR_TETRAHEDRA: f64 = 0.4;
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
    let space = fluxes.space;
    let mut carrier = vec![0.0; space.dimension * space.element.basis.len()];
    supg_velocities.clear();
    supg_velocities.resize(space.cells.len() * carrier.len(), 0.0);
    let share = if (space.dimension, space.degree) == (3, 1) { IN_LINEAR_TETRAHEDRA } else { 1.0 };
    with_common_length(
        space.element.basis.len(),
        #[inline(always)]
        |n| {
            for (cell, supg_velocity) in supg_velocities.chunks_exact_mut(carrier.len()).enumerate()
            {
                for component in 0..fluxes.components() {
                    fluxes.carrier(cell, component, &mut carrier);
                    for (local, i) in space.cells.nodes_of(cell).enumerate().take(n) {
                        let slope = slopes[component * space.len() + i];
                        (0..space.dimension).for_each(|a| {
                            supg_velocity[a * n + local] += carrier[a * n + local] * slope
                        });
                    }
                }
                let c = fluxes.masses.least_capacity(&space.cells, cell);
                let decay = diffusion.map_or(0.0, |diffusion| c * diffusion.decay_in(cell));
                let rate = crossing_rate(space, supg_velocity) / share + DIFFUSION_SHARE * decay;
                supg_velocity
                    .iter_mut()
                    .filter(|_| rate > 0.0)
                    .for_each(|supg_velocity| *supg_velocity /= rate);
            }
        },
    );
}

/// One over half the least time that a velocity b takes from node to node of a cell, given b·∇ξ_a for each axis and node.
#[inline]
pub fn crossing_rate(space: &Space, along: &[f64]) -> f64 {
    let n = space.element.basis.len();
    // Σ_v |b·∇λ_v|
    let at_node = |node: usize| {
        let [x, y, z] = [0, 1, 2].map(|a| along.get(a * n + node).copied().unwrap_or(0.0));
        x.abs() + (x - y).abs() + (y - z).abs() + z.abs()
    };
    space.degree as f64 * (0..n).map(at_node).fold(0.0, greatest)
}

/// Lessens the `supg_velocities` around each node that the flow only leaves, as at an inlet. They can cancel its diagonal entry of M, and
/// then the factors of a short step break down. `derivative` has ∂φ_j/∂ξ at the nodes, for each axis. Collective.
pub fn restrain(space: &Space, derivative: &[Vec<f64>], supg_velocities: &mut [f64]) {
    let (n, mass) = (space.element.basis.len(), &space.element.mass);
    // For each i: ∂φ_i/∂ξ at each node times ∫ φ_i φ_l, for each axis and node l.
    let of_node = |i: usize| {
        derivative
            .iter()
            .flat_map(move |slopes| (0..n).map(move |l| slopes[l * n + i] * mass[l * n + i]))
    };
    let factors: Vec<f64> = (0..n).flat_map(of_node).collect();
    let [mut whole, mut taken] = [(); 2].map(|()| space.pool().zeros());
    for (cell, supg_velocity) in supg_velocities.chunks_exact(space.dimension * n).enumerate() {
        let volume = space.cells.volume(cell);
        for ((i, node), factors) in
            space.cells.nodes_of(cell).enumerate().zip(factors.chunks_exact(supg_velocity.len()))
        {
            // ∫ φ_i δ b·∇φ_i
            taken[node] -= volume
                * factors
                    .iter()
                    .zip(supg_velocity)
                    .map(|(factor, along)| factor * along)
                    .sum::<f64>();
            whole[node] += volume * mass[i * n + i];
        }
    }
    space.halo.sum(&mut [&mut whole, &mut taken]);
    taken.iter_mut().zip(&*whole).for_each(|(taken, whole)| *taken /= whole);
    for (cell, supg_velocity) in supg_velocities.chunks_exact_mut(space.dimension * n).enumerate() {
        let shares = space.cells.nodes_of(cell).map(|node| taken[node]);
        let excess = shares.fold(0.0, greatest) / MOST_OF_DIAGONAL;
        supg_velocity
            .iter_mut()
            .filter(|_| excess > 1.0)
            .for_each(|supg_velocity| *supg_velocity /= excess);
    }
}
