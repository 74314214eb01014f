//! The cells around a well, in which the flow is singular.
//!
//! Galerkin's scheme keeps the energy only where u² is in the space, and there it would let modes grow. So explicit steps
//! damp all of u that is not linear in such a cell.

use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

use crate::fem::{Masses, Space, inverse};
use crate::law::{Fluxes, Footprint};
use crate::mesh::BoxTree;
use crate::mesh::geometry::{Point, Simplex, bounding_box, distance, norm, widened};

/// The damping, over the rate at which the well would empty a node. With half of it, a mode grows beside a pump that is
/// inside a cell of degree 5.
const DAMPING: f64 = 0.8;
/// It fades over this share of a cell's diameter. Modes grow in the cells beside a well's own too, but not beyond those
/// around a vertex that it is on.
const RADIUS: f64 = 0.7;

pub struct Surroundings {
    /// For each well at each node of its footprint: how much faster the consistent mass makes it act there.
    pub quickness: FxHashMap<[usize; 2], f64>,
    pub cells: Vec<Touched>,
}

pub struct Touched {
    pub cell: usize,
    /// Each well that is near, with how fast a rate of one would empty a node there.
    pub wells: Vec<(usize, f64)>,
    /// ∫ c (φ_i − Πφ_i) φ_j, for the projection Π on the linear functions.
    matrix: Vec<f64>,
}

impl Surroundings {
    /// Collective.
    pub fn new(space: &Space, masses: &Masses, footprints: &[Footprint]) -> Self {
        let inverses = inverse_masses(space, masses);
        let all = of_all_ranks(space, footprints, &inverses);
        // The nodes around a point act together.
        let mut sums = vec![[0.0f64; 2]; footprints.len()];
        for &(well, _, rate) in &all {
            sums[well] = [sums[well][0] + rate, sums[well][1].max(rate)];
        }
        let crowding =
            |well: usize| (sums[well][0] / sums[well][1]).min((space.dimension + 1) as f64);
        let mut quickness = FxHashMap::default();
        for (well, footprint) in footprints.iter().enumerate() {
            let at = |node: usize| crowding(well) * masses.m[node] * inverses[node];
            quickness.extend(footprint.iter().map(|&(node, _)| ([well, node], at(node))));
        }

        let tree = BoxTree::new(space.dimension, all.iter().map(|node| [node.1; 2]).zip(0..));
        let touched = |(cell, simplex): (usize, &Simplex)| {
            let (radius, mut wells) = (RADIUS * simplex.diameter(), BTreeMap::<usize, f64>::new());
            tree.meeting(widened(bounding_box(simplex.vertices()), radius), |index| {
                let (well, x, rate) = all[index as usize];
                let weight = 1.0 - distance(simplex.point(&simplex.nearest(x)), x) / radius;
                if weight > 0.0 {
                    let most = wells.entry(well).or_default();
                    *most = most.max(weight * crowding(well) * rate);
                }
            });
            let wells: Vec<_> = Some(wells).filter(|near| !near.is_empty())?.into_iter().collect();
            Some(Touched { cell, wells, matrix: beyond_linear(space, masses, cell) })
        };
        let cells = space.cells.simplices.iter().enumerate().filter_map(touched).collect();
        Self { quickness, cells }
    }

    /// Adds the damping to this rank's share of a right-hand side.
    pub fn damp(&self, fluxes: &Fluxes, rhs: &mut [f64]) {
        let (rates, u) = (&fluxes.supply().expect("there are wells").rates, fluxes.u);
        let fastest = fluxes.constants.table().map_or(1.0, |table| norm(table.directions[0]));
        for Touched { cell, wells, matrix } in &self.cells {
            let rate =
                wells.iter().map(|&(well, speed)| rates[well].abs() * speed).fold(0.0, f64::max);
            let nodes = fluxes.space.cells.nodes_of(*cell);
            for (i, row) in nodes.clone().zip(matrix.chunks(nodes.clone().count())) {
                rhs[i] -= DAMPING
                    * fastest
                    * rate
                    * nodes.clone().zip(row).map(|(j, a)| a * (u[j] - u[i])).sum::<f64>();
            }
        }
    }
}

/// About the diagonal of M⁻¹. Collective.
fn inverse_masses(space: &Space, masses: &Masses) -> Vec<f64> {
    let (element, supports) = (&space.element, masses.supports(space));
    let mut inverses = space.zeros();
    for cell in 0..space.cells.len() {
        for (local, node) in space.cells.nodes_of(cell).enumerate() {
            inverses[node] =
                element.mass_inverse[local * (element.basis.len() + 1)] / supports[node];
        }
    }
    inverses
}

/// Each node of each footprint: the well, the place, and how fast a rate of one would empty it. Collective.
fn of_all_ranks(
    space: &Space,
    footprints: &[Footprint],
    inverses: &[f64],
) -> Vec<(usize, Point, f64)> {
    let on_rank = footprints.iter().zip(0..).flat_map(|(footprint, well)| {
        footprint.iter().map(move |&(node, share)| {
            let [x, y, z] = space.point(node).map(f64::to_bits);
            [well, space.ids[node], x, y, z, (share * inverses[node]).to_bits()]
        })
    });
    let (comm, mut nodes) = (space.comm(), BTreeMap::new());
    let all = comm.gather(on_rank.collect()).concat();
    for [well, id, x @ .., rate] in comm.broadcast(comm.is_root().then_some(all)) {
        let node = nodes.entry([well, id]).or_insert((well as usize, x.map(f64::from_bits), 0.0));
        node.2 += f64::from_bits(rate);
    }
    nodes.into_values().collect()
}

/// M − M V (Vᵀ M V)⁻¹ Vᵀ M, where V has the barycentric coordinates at the nodes.
fn beyond_linear(space: &Space, masses: &Masses, cell: usize) -> Vec<f64> {
    let (Space { cells, element, dimension, .. }, mut scratch) = (space, Vec::new());
    let (mass, positions, corners) =
        (cells.mass_in(element, cell, &mut scratch), element.basis.positions(), dimension + 1);
    let moment =
        |row: &[f64], v: usize| row.iter().zip(&positions).map(|(m, at)| m * at[v]).sum::<f64>();
    let moments: Vec<_> =
        mass.chunks(positions.len()).map(|row| [0, 1, 2, 3].map(|v| moment(row, v))).collect();
    let product = |at: usize| {
        moments
            .iter()
            .zip(&positions)
            .map(|(moment, x)| moment[at / corners] * x[at % corners])
            .sum()
    };
    let solved = inverse(&(0..corners * corners).map(product).collect::<Vec<f64>>(), corners);
    let scale = cells.volume(cell) * masses.least_capacity(cells, cell);
    let entry = |(at, m): (usize, &f64)| {
        let [a, b] = [at / positions.len(), at % positions.len()].map(|node| moments[node]);
        scale
            * (m - solved
                .iter()
                .enumerate()
                .map(|(at, entry)| a[at / corners] * entry * b[at % corners])
                .sum::<f64>())
    };
    mass.iter().enumerate().map(entry).collect()
}
