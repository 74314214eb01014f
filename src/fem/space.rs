//! The P_k space on one rank's part, with its fine P1 graph.

use std::rc::Rc;

use super::cells::Cells;
use super::facets::Facets;
use super::numbering::Numbering;
use super::{Element, Graph};
use crate::mesh::geometry::Point;
use crate::mesh::{Description, Part};
use crate::parallel::{Comm, Halo};

pub struct Space {
    pub dimension: usize,
    pub degree: usize,
    pub mesh: Description,
    pub refinements: u32,
    pub element: Element,
    pub cells: Cells,
    pub facets: Facets,
    pub halo: Rc<Halo>,
    pub graph: Rc<Graph>,
    /// Each node's global id, in `0..global_nodes()`, whatever the partition.
    pub ids: Vec<u64>,
    /// The nodes' coordinates, by component.
    pub x: Vec<f64>,
    /// w_i = ∫ φ_i
    pub w: Vec<f64>,
}

impl Space {
    /// Collective.
    pub fn new(comm: Rc<Comm>, part: Part, degree: usize) -> Self {
        let dimension = part.description.dimension;
        let element = Element::new(dimension, degree);
        let n = element.basis.len();
        let Numbering { cells: order, at_interface, nodes, ids, facets, halo } =
            Numbering::new(comm.clone(), &part, &element);
        let halo = Rc::new(halo);
        let simplices = order.iter().map(|&cell| part.simplex(cell)).collect();
        let cells = Cells::new(simplices, &nodes, n, at_interface);
        let facets = Facets::new(comm, &cells, &element, &facets, |cell, facet| {
            part.side(order[cell], facet)
        });

        let edges_of = |nodes: &'_ [u32], edge: &[u8; 2]| edge.map(|end| nodes[end as usize]);
        let edges = nodes
            .chunks(n)
            .flat_map(|nodes| element.fine.edges.iter().map(move |edge| edges_of(nodes, edge)));
        let graph =
            Graph::new(halo.clone(), &ids, edges, lump(&cells, &halo, &element.fine.masses));
        Self {
            x: coordinates(&cells, &halo, &element, |cell| part.cell_id(order[cell])),
            w: lump(&cells, &halo, &element.weights),
            dimension,
            degree,
            mesh: part.description,
            refinements: part.refinements,
            element,
            cells,
            facets,
            halo,
            graph: Rc::new(graph),
            ids,
        }
    }

    pub fn comm(&self) -> &Comm {
        &self.halo.comm
    }

    /// This rank's nodes, ghosts included.
    pub fn len(&self) -> usize {
        self.halo.len
    }

    pub fn zeros(&self) -> Vec<f64> {
        vec![0.0; self.len()]
    }

    pub fn global_nodes(&self) -> u64 {
        self.mesh.nodes(self.degree, self.refinements)
    }

    pub fn global_cells(&self) -> u64 {
        self.mesh.cells() << (self.refinements as usize * self.dimension)
    }

    /// For each node, the measure of its cells. Collective.
    pub fn patches(&self) -> Vec<f64> {
        lump(&self.cells, &self.halo, &vec![1.0; self.element.basis.len()])
    }

    pub fn point(&self, node: usize) -> Point {
        [0, 1, 2].map(|axis| self.x[axis * self.len() + node])
    }
}

/// At each node, the sum over its cells of |K| times the local node's share.
fn lump(cells: &Cells, halo: &Halo, shares: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; halo.len];
    for (cell, simplex) in cells.simplices.iter().enumerate() {
        let measure = simplex.measure();
        cells.nodes_of(cell).zip(shares).for_each(|(node, share)| sums[node] += measure * share);
    }
    halo.sum(&mut [&mut sums]);
    sums
}

/// A periodic node has several places; it takes the one in its cell of highest id, on any partition.
fn coordinates(
    cells: &Cells,
    halo: &Halo,
    element: &Element,
    cell_id: impl Fn(usize) -> u64,
) -> Vec<f64> {
    let mut home = vec![-1.0f64; halo.len];
    for cell in 0..cells.len() {
        let id = cell_id(cell) as f64;
        cells.nodes_of(cell).for_each(|node| home[node] = home[node].max(id));
    }
    halo.max(&mut [&mut home]);
    let mut x = [0; 3].map(|_| vec![0.0; halo.len]);
    for (cell, simplex) in cells.simplices.iter().enumerate() {
        let id = cell_id(cell) as f64;
        for (local, node) in cells.nodes_of(cell).enumerate().filter(|&(_, node)| home[node] == id)
        {
            let point = simplex.point(&element.basis.position(local));
            (0..3).for_each(|axis| x[axis][node] = point[axis]);
        }
    }
    halo.sum(&mut x.each_mut().map(Vec::as_mut_slice));
    x.concat()
}
