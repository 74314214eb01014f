//! The fine P1 mesh inside the reference cell, whose vertices are the Lagrange nodes.

use super::Basis;
use crate::mesh::lattice;

pub struct FineMesh {
    /// Pairs of local nodes.
    pub edges: Vec<[u8; 2]>,
    /// For each edge, the weights of |K| ∇ξ_a in this cell's part of its antisymmetric c_ij.
    pub edge_vectors: Vec<[f64; 3]>,
    /// For each edge, the sum of m_(i,K) over its fine cells, as a share of the cell.
    pub edge_masses: Vec<f64>,
    pub families: Vec<Family>,
    /// Each node's lumped mass, as a share of the cell.
    pub masses: Vec<f64>,
    /// m_(i,K) of a fine cell, as a share of the cell.
    pub corner_mass: f64,
}

/// Fine cells that are translates of one another, and so have the same c_ij.
pub struct Family {
    pub path: [u8; 3],
    pub cells: Vec<FineCell>,
}

pub struct FineCell {
    pub nodes: [u8; 4],
    /// `edges[i][j]` for j < i is the edge between corners i and j.
    pub edges: [[u8; 4]; 4],
}

impl FineMesh {
    pub fn new(basis: &Basis) -> Self {
        let d = basis.dimension;
        let pieces = lattice::subdivision(d, basis.degree as u32);
        let corner_mass = 1.0 / (pieces.len() * (d + 1)) as f64;
        let (mut edges, mut masses) = (Vec::new(), vec![0.0; basis.len()]);
        let mut fine_cell = |piece: &lattice::Piece| {
            let mut cell = FineCell { nodes: [0; 4], edges: [[0; 4]; 4] };
            for i in 0..=d {
                let node = basis.index_of(piece.corners[i]);
                cell.nodes[i] = node as u8;
                masses[node] += corner_mass;
                for j in 0..i {
                    let edge = [cell.nodes[j], cell.nodes[i]];
                    let index =
                        edges.iter().position(|&known| known == edge).unwrap_or(edges.len());
                    edges.extend((index == edges.len()).then_some(edge));
                    cell.edges[i][j] = index.try_into().expect("at most 256 fine edges a cell");
                }
            }
            cell
        };
        let mut families: Vec<_> = (pieces.chunk_by(|a, b| a.path == b.path))
            .map(|alike| Family {
                path: alike[0].path,
                cells: alike.iter().map(&mut fine_cell).collect(),
            })
            .collect();
        let order = staggered(&edges, basis.len());
        for cell in families.iter_mut().flat_map(|family| &mut family.cells) {
            for edge in cell.edges.as_flattened_mut() {
                *edge = order.iter().position(|&old| old == usize::from(*edge)).unwrap_or(0) as u8;
            }
        }
        let edges: Vec<_> = order.iter().map(|&old| edges[old]).collect();
        let (mut edge_vectors, mut edge_masses) =
            (vec![[0.0; 3]; edges.len()], vec![0.0; edges.len()]);
        for Family { path, cells } in &families {
            // Corner v's φ has the gradient k (∇ξ_path[v − 1] − ∇ξ_path[v]).
            let slope = |v: usize, a: usize| {
                let is_step = |step: usize| f64::from(step < d && usize::from(path[step]) == a);
                basis.degree as f64 * (is_step(v.wrapping_sub(1)) - is_step(v))
            };
            for (i, j) in (0..=d).flat_map(|i| (0..i).map(move |j| (i, j))) {
                for edge in cells.iter().map(|cell| usize::from(cell.edges[i][j])) {
                    edge_masses[edge] += corner_mass;
                    (0..d).for_each(|a| {
                        edge_vectors[edge][a] += 0.5 * corner_mass * (slope(i, a) - slope(j, a))
                    });
                }
            }
        }
        Self { edges, edge_vectors, edge_masses, families, masses, corner_mass }
    }
}

/// An order in which each edge's nodes have rested as long as can be, so that a kernel's sums at the
/// nodes need not wait for one another.
fn staggered(edges: &[[u8; 2]], nodes: usize) -> Vec<usize> {
    let (mut left, mut last_used): (Vec<usize>, _) = ((0..edges.len()).collect(), vec![0; nodes]);
    let mut take = |turn: usize| {
        let latest = |&place: &usize| {
            edges[left[place]].map(|end| last_used[usize::from(end)]).into_iter().max()
        };
        let edge = left.remove((0..left.len()).min_by_key(latest).expect("one is left"));
        edges[edge].iter().for_each(|&end| last_used[usize::from(end)] = turn);
        edge
    };
    (1..=edges.len()).map(&mut take).collect()
}
