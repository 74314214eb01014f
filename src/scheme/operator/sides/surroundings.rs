//! The cells that a well touches, in which the flow is singular.
//!
//! Galerkin's scheme keeps the energy only where u² is in the space, and there it would let modes grow. So explicit steps
//! damp all of u that is not linear in such a cell.

use rustc_hash::FxHashMap;

use crate::fem::{Space, inverse};
use crate::law::{Fluxes, Supply};
use crate::mesh::geometry::norm;

/// The damping, over the rate at which the well would empty a node. Without any, modes grow at up to a tenth of that rate.
const DAMPING: f64 = 0.35;

pub struct Surroundings {
    /// At each node of a footprint, about m_i (M⁻¹)_ii: how much faster the consistent mass makes a well act there.
    pub quickness: FxHashMap<usize, f64>,
    pub cells: Vec<Touched>,
}

pub struct Touched {
    pub cell: usize,
    /// Each well that touches it, with how fast a rate of one would empty a node of the cell.
    pub wells: Vec<(usize, f64)>,
    /// ∫ c (φ_i − Πφ_i) φ_j, for the projection Π on the linear functions.
    matrix: Vec<f64>,
}

impl Surroundings {
    /// Collective.
    pub fn new(space: &Space, supply: &Supply) -> Self {
        // A rank may have a cell at a well and no share of it.
        let own = supply.footprints.iter().zip(0..).flat_map(|(footprint, well)| {
            footprint.iter().map(move |&(node, share)| [space.ids[node], well, share.to_bits()])
        });
        let all = space.comm().gather(own.collect()).concat();
        let mut shares = FxHashMap::<u64, Vec<(usize, f64)>>::default();
        for [id, well, share] in space.comm().broadcast(space.comm().is_root().then_some(all)) {
            shares.entry(id).or_default().push((well as usize, f64::from_bits(share)));
        }

        let (element, supports) = (&space.element, space.weighed_supports());
        let (mut quickness, mut cells) = (FxHashMap::default(), Vec::new());
        for cell in 0..space.cells.len() {
            let mut wells = Vec::new();
            for (local, node) in space.cells.nodes_of(cell).enumerate() {
                let Some(shares) = shares.get(&space.ids[node]) else { continue };
                let inverse =
                    element.mass_inverse[local * (element.basis.len() + 1)] / supports[node];
                quickness.insert(node, space.graph.m[node] * inverse);
                wells.extend(shares.iter().map(|&(well, share)| (well, local, share * inverse)));
            }
            wells.sort_by_key(|own| (own.0, own.1));
            let of_well = |own: &[(usize, usize, f64)]| {
                let at_nodes = own
                    .chunk_by(|a, b| a.1 == b.1)
                    .map(|parts| parts.iter().map(|part| part.2).sum());
                (own[0].0, at_nodes.fold(0.0, f64::max))
            };
            let wells: Vec<_> = wells.chunk_by(|a, b| a.0 == b.0).map(of_well).collect();
            cells.extend((!wells.is_empty()).then(|| Touched {
                cell,
                wells,
                matrix: beyond_linear(space, cell),
            }));
        }
        Self { quickness, cells }
    }

    /// Adds the damping to this rank's share of a right-hand side.
    pub fn damp(&self, fluxes: &Fluxes, rhs: &mut [f64]) {
        let (rates, u) = (&fluxes.supply().expect("there are wells").rates, fluxes.u);
        let fastest = fluxes.regime.table().map_or(1.0, |table| norm(table.directions[0]));
        for Touched { cell, wells, matrix } in &self.cells {
            let rate = wells.iter().map(|&(well, own)| rates[well].abs() * own).fold(0.0, f64::max);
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

/// M − M V (Vᵀ M V)⁻¹ Vᵀ M, where V has the barycentric coordinates at the nodes.
fn beyond_linear(space: &Space, cell: usize) -> Vec<f64> {
    let (Space { cells, element, dimension, .. }, mut room) = (space, Vec::new());
    let (mass, positions, corners) =
        (cells.mass_in(element, cell, &mut room), element.basis.positions(), dimension + 1);
    let moment =
        |row: &[f64], v: usize| row.iter().zip(&positions).map(|(m, at)| m * at[v]).sum::<f64>();
    let moments: Vec<_> =
        mass.chunks(positions.len()).map(|row| [0, 1, 2, 3].map(|v| moment(row, v))).collect();
    let product = |at: usize| {
        moments.iter().zip(&positions).map(|(own, x)| own[at / corners] * x[at % corners]).sum()
    };
    let solved = inverse((0..corners * corners).map(product).collect::<Vec<f64>>(), corners);
    let scale = cells.volume(cell) * cells.capacity_of(cell).fold(f64::INFINITY, f64::min);
    let entry = |(at, m): (usize, &f64)| {
        let [a, b] = [at / positions.len(), at % positions.len()].map(|node| moments[node]);
        scale
            * (m - solved
                .iter()
                .enumerate()
                .map(|(at, own)| a[at / corners] * own * b[at % corners])
                .sum::<f64>())
    };
    mass.iter().enumerate().map(entry).collect()
}
