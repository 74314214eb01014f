//! Finds the [contacts](crate::mesh::Contacts) of an exact velocity, and how thin the still cells at each have to be.

use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

use super::flow::CellVelocity;
use super::tensor::dispersivities_at;
use super::{Flow, Resolution, Spreading};
use crate::error::Result;
use crate::fem::{Masses, Space};
use crate::mesh::Contacts;
use crate::mesh::geometry::{centroid, dot, norm};

/// A cell is still if it is this much slower than the flow at one of its vertices. With a faster one, [`ADVECTION`] leaves little to cut.
const STILL: f64 = 0.027;
/// Of a cell's greatest speed. If that at a vertex is less, the flow comes to rest there by itself, as on a solid.
const SLIP: f64 = 0.41;
/// The capacity that a contact's node may hold on the still side, over that on the other. It is the delay of a flow that is one cell wide.
const HELD: f64 = 0.003;
/// What flows or diffuses in a thin cell takes this many times as long to pass it as the flow does to pass a cell at the contact. So it
/// does not set an explicit step at degree 3, and the cell is about as thick as the layer that takes up u.
const ADVECTION: f64 = 4.0;
const DIFFUSION: f64 = 32.0;
/// One halving would gain too little, and after twelve a vertex of a mesh in map coordinates has six digits left.
const HALVINGS: [f64; 2] = [2.0, 12.0];

/// The greatest at any time that has been looked at.
struct Speeds {
    /// For each cell: |β|, and |β·∇λ| for its barycentric coordinates.
    in_cells: Vec<[f64; 2]>,
    /// At each vertex of the mesh as given: |β| in any cell that [slips](SLIP) there.
    at_vertices: Vec<f64>,
}

impl Speeds {
    /// Collective.
    fn include(&mut self, space: &Space, velocity: &CellVelocity) {
        let mut at_vertices = Vec::new();
        for (cell, [speed, crossing]) in self.in_cells.iter_mut().enumerate() {
            let mut most = 0.0f64;
            at_vertices.clear();
            for (local, node) in space.cells.nodes_of(cell).enumerate() {
                let ([x, y, z], beta) = velocity.at(space, cell, local);
                *crossing =
                    [x, x - y, y - z, z].iter().fold(*crossing, |most, rate| most.max(rate.abs()));
                most = most.max(norm(beta));
                at_vertices.extend(is_vertex(space, node).then_some((node, norm(beta))));
            }
            *speed = speed.max(most);
            for &(node, speed) in at_vertices.iter().filter(|vertex| vertex.1 > SLIP * most) {
                self.at_vertices[node] = self.at_vertices[node].max(speed);
            }
        }
        space.halo.max(&mut [&mut self.at_vertices]);
    }

    /// Each of this rank's cells whose parent is still beside one of its nodes, with that node.
    fn still_corners(&self, space: &Space) -> Vec<(usize, usize)> {
        let corners = (0..space.cells.len())
            .flat_map(|cell| space.cells.nodes_of(cell).map(move |node| (cell, node)));
        let mut corners: Vec<_> = corners
            .filter(|&(cell, node)| self.in_cells[cell][0] < STILL * self.at_vertices[node])
            .collect();
        let mut of_parents: FxHashMap<_, f64> =
            corners.iter().map(|&(cell, _)| (space.parents[cell], 0.0)).collect();
        for (parent, [speed, _]) in space.parents.iter().zip(&self.in_cells) {
            of_parents.entry(*parent).and_modify(|most| *most = most.max(*speed));
        }
        corners.retain(|&(cell, node)| {
            of_parents[&space.parents[cell]] < STILL * self.at_vertices[node]
        });
        corners
    }
}

fn is_vertex(space: &Space, node: usize) -> bool {
    space.ids[node] < space.mesh.entities[0]
}

/// Those that stay up to the time `end`, on all ranks. There are none unless some need a cut. Collective.
pub fn contacts(
    space: &Space,
    flow: &Flow,
    masses: &Masses,
    spreading: Option<Spreading>,
    end: f64,
) -> Result<Contacts> {
    let mut speeds =
        Speeds { in_cells: vec![[0.0; 2]; space.cells.len()], at_vertices: space.zeros() };
    let mut may_have_any = |t: f64| {
        let now = flow.at(t)?;
        let Some(velocity) = now.cells.as_ref().filter(|velocity| !velocity.first.flows_everywhere)
        else {
            return Ok(false);
        };
        speeds.include(space, velocity);
        let fastest = speeds.at_vertices.iter().copied().fold(0.0, f64::max);
        let [fastest, corners] =
            space.comm().max([fastest, speeds.still_corners(space).len() as f64]);
        Ok(fastest == 0.0 || corners > 0.0)
    };
    if !flow.is_exact() || !may_have_any(0.0)? {
        return Ok(Contacts::default());
    }
    for t in Resolution::landmarks_of(space, flow.signals(), end).into_iter().skip(1) {
        if !may_have_any(t)? {
            return Ok(Contacts::default());
        }
    }
    let corners = speeds.still_corners(space);
    let halvings = halvings(space, &speeds, &corners, masses, spreading);
    let cells =
        on_all_ranks(space, corners.iter().map(|&(cell, _)| space.parents[cell].into()).collect());
    let vertex = |&(_, node): &(usize, usize)| space.ids[node] << 8 | u64::from(halvings(node));
    let vertices = on_all_ranks(space, corners.iter().map(vertex).collect());
    let contacts = Contacts {
        cells: cells.iter().map(|&cell| cell as u32).collect(),
        vertices: vertices.iter().map(|&both| ((both >> 8) as u32, both as u8)).collect(),
    };
    Ok(if contacts.vertices.iter().any(|vertex| vertex.1 > 0) {
        contacts
    } else {
        Contacts::default()
    })
}

/// See [`Contacts::vertices`]: for each node of the still `corners`. Collective.
fn halvings(
    space: &Space,
    speeds: &Speeds,
    corners: &[(usize, usize)],
    masses: &Masses,
    spreading: Option<Spreading>,
) -> impl Fn(usize) -> u8 + use<> {
    let cells = &space.cells;
    let centres: Vec<_> =
        corners.iter().map(|&(cell, _)| centroid(cells.simplices[cell].vertices())).collect();
    let kappa =
        spreading.as_ref().map(|given| given.kappa.sample(&centres, 0.0)).unwrap_or_default();
    let alpha = spreading.and_then(|given| Some(given.dispersivity?.sample(&centres, 0.0)));
    let [mut all, mut held, mut flowing, mut passing, mut diffusing] =
        [(); 5].map(|()| space.zeros());
    for (cell, [_, crossing]) in speeds.in_cells.iter().enumerate() {
        let c = masses.least_capacity(cells, cell);
        for node in cells.nodes_of(cell) {
            all[node] += c * cells.volume(cell);
            flowing[node] = flowing[node].max(crossing / c);
        }
    }
    for (index, &(cell, node)) in corners.iter().enumerate() {
        let (c, [speed, crossing]) = (masses.least_capacity(cells, cell), speeds.in_cells[cell]);
        let steepest = cells.simplices[cell]
            .barycentric_gradients()
            .iter()
            .fold(0.0, |most, &gradient| dot(gradient, gradient).max(most));
        let [along, across, vertical] =
            alpha.as_ref().map_or([0.0; 3], |all| dispersivities_at(all, corners.len(), index));
        let (kappa, across) = (kappa.get(index).unwrap_or(&0.0), across.max(vertical));
        let spreads = (kappa + across * speed) * steepest
            + along * crossing * crossing / speed.max(f64::MIN_POSITIVE);
        held[node] += c * cells.volume(cell);
        (passing[node], diffusing[node]) =
            (passing[node].max(crossing / c), diffusing[node].max(spreads / c));
    }
    space.halo.sum(&mut [&mut all, &mut held]);
    space.halo.max(&mut [&mut flowing, &mut passing, &mut diffusing]);
    move |i| {
        let reach =
            ADVECTION * passing[i] / flowing[i] + (DIFFUSION * diffusing[i] / flowing[i]).sqrt();
        let n = -(HELD * (all[i] / held[i] - 1.0)).max(reach).log2().round();
        if n < HALVINGS[0] { 0 } else { n.min(HALVINGS[1]) as u8 }
    }
}

/// Collective.
fn on_all_ranks(space: &Space, ours: BTreeSet<u64>) -> BTreeSet<u64> {
    let all = space.comm().gather(Vec::from_iter(ours)).concat();
    space.comm().broadcast(space.comm().is_root().then(|| all.into_iter().collect()))
}
