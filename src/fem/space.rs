//! The P_k space on one rank's part, with its fine P1 graph.

use std::rc::Rc;

use super::cells::Cells;
use super::facets::Facets;
use super::numbering::Numbering;
use super::{Element, Graph, Pool, by_component};
use crate::mesh::geometry::{Point, Simplex};
use crate::mesh::{Description, Part};
use crate::parallel::{Comm, Halo, Totals};

/// A quarter of a circle rises a fifth of its chord above it.
const BULGE: f64 = 0.2;

pub struct Space {
    pub dimension: usize,
    pub degree: usize,
    pub mesh: Description,
    pub refinements: u32,
    pub element: Element,
    pub cells: Cells,
    /// For each cell, the number of the one that it is refined or cut from, in the mesh as given.
    pub parents: Vec<u32>,
    pub facets: Facets,
    pub halo: Rc<Halo>,
    pub graph: Rc<Graph>,
    /// Each node's global id, in `0..global_nodes()`, whatever the partition.
    pub ids: Vec<u64>,
    /// The nodes' coordinates, by component.
    pub x: Rc<[f64]>,
    /// The domain's area or volume.
    pub measure: f64,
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
        let (parents, cell_ids): (_, Vec<_>) =
            order.iter().map(|&cell| (part.parent(cell), part.cell_id(cell))).unzip();
        // The part is the largest of all this, and goes before the cells' tables come.
        let alone = facets.chunk_by(|a, b| a.id == b.id).filter(|uses| uses.len() == 1);
        let sides: Vec<_> = alone
            .map(|uses| part.side(order[uses[0].cell as usize], uses[0].opposite.into()))
            .collect();
        let (refinements, mesh) = (part.refinements, part.into_description());
        let mut cells = Cells::new(simplices, &nodes, n, at_interface);
        let mut facets = Facets::new(comm, &cells, &element, facets, sides);
        if mesh.axis.is_some() {
            cells.revolve(&element, &mesh);
            facets.revolve(&mesh);
        }

        let edges_of = |nodes: &'_ [u32], edge: &[u8; 2]| edge.map(|end| nodes[end as usize]);
        let edges = nodes
            .chunks(n)
            .flat_map(|nodes| element.fine.edges.iter().map(move |edge| edges_of(nodes, edge)));
        let graph = Graph::new(halo.clone(), &ids, edges);
        let volumes = Totals::over(cells.len(), |cell| ([cells.volume(cell)], []));
        let [measure] = volumes.reduce(&halo.comm).sums;
        Self {
            x: coordinates(&cells, &halo, &element, |cell| cell_ids[cell]).into(),
            parents,
            dimension,
            degree,
            mesh,
            refinements,
            element,
            cells,
            facets,
            halo,
            measure,
            graph: Rc::new(graph),
            ids,
        }
    }

    /// The nodes of each cell in the order of a table, by component. They are moved a hair into the
    /// cell, so that a field may jump from one cell to the next.
    pub fn cell_points(&self) -> Vec<f64> {
        let positions = self.inner_positions();
        let points =
            |cell: usize| positions.iter().map(move |at| self.cells.simplices[cell].point(at));
        by_component(&self.cells.table(positions.len(), points))
    }

    /// Adds this rank's share of ∫ f φ_i over some `cells` to `sums`, and returns ∫ f. `f` takes a place in a table like
    /// those of [`Self::cell_points`], and its node. In a body of revolution, it has the radial weight in it.
    pub fn add_moments(
        &self,
        cells: impl Iterator<Item = usize>,
        f: impl Fn(usize, usize) -> f64,
        sums: &mut [f64],
    ) -> f64 {
        let (n, mut whole) = (self.element.basis.len(), 0.0);
        for cell in cells {
            let (mass, nodes) = (&self.element.mass, self.cells.nodes_of(cell));
            for ((local, j), column) in nodes.clone().enumerate().zip(mass.chunks(n)) {
                let value = self.cells.volume(cell) * f(self.cells.position(cell, local, n), j);
                for (i, entry) in nodes.clone().zip(column) {
                    sums[i] += entry * value;
                    whole += entry * value;
                }
            }
        }
        whole
    }

    /// The barycentric coordinates of those points.
    pub fn inner_positions(&self) -> Vec<[f64; 4]> {
        // A thin cell's must be as far from its contact as any other's.
        let inset = 1e-9 / self.mesh.contacts.thinnest();
        let inward = |lambda: f64| lambda + inset * (1.0 / (self.dimension + 1) as f64 - lambda);
        self.element.basis.positions().iter().map(|at| at.map(inward)).collect()
    }

    /// For each facet of each cell, the sum of its two cells' values for it; zero on the boundary.
    /// `traces` is a trace table to work in. Collective.
    pub fn sum_across(&self, traces: &mut [f64], values: impl Fn(usize) -> [f64; 4]) -> Vec<f64> {
        let (facets, width) = (self.dimension + 1, self.element.trace_nodes[0].len());
        let near = |cell, facet| self.cells.position(cell, facet * width, facets * width);
        for cell in 0..self.cells.len() {
            (0..facets)
                .zip(values(cell))
                .for_each(|(facet, value)| traces[near(cell, facet)] = value);
        }
        self.facets.exchange.start(&[traces]).finish(&mut [traces], |_, far| far);
        let traces = &*traces;
        self.cells.table(facets, |cell| {
            (0..facets).map(move |facet| {
                let far = self.facets.far_side[self.cells.position(cell, facet, facets)] as usize;
                if far == near(cell, facet) { 0.0 } else { traces[near(cell, facet)] + traces[far] }
            })
        })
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

    /// Lends nodal vectors.
    pub fn pool(&self) -> &Pool {
        &self.graph.pool
    }

    /// A rough field of size one, which does not depend on the partition.
    pub fn noise(&self) -> Vec<f64> {
        let rough =
            |&id: &u64| (id.wrapping_mul(id ^ 0x9e37_79b9_7f4a_7c15) % 1009) as f64 / 504.0 - 1.0;
        self.ids.iter().map(rough).collect()
    }

    pub fn global_nodes(&self) -> u64 {
        self.mesh.nodes(self.degree, self.refinements)
    }

    pub fn global_cells(&self) -> u64 {
        self.mesh.cells() << (self.refinements as usize * self.dimension)
    }

    /// For each node, the measure of its cells. Collective.
    pub fn supports(&self) -> Vec<f64> {
        let mut sums = self.zeros();
        for cell in 0..self.cells.len() {
            self.cells.nodes_of(cell).for_each(|node| sums[node] += self.cells.volume(cell));
        }
        self.halo.sum(&mut [&mut sums]);
        sums
    }

    /// The nodes that only still cells at [contacts](crate::mesh::Contacts) have. Collective.
    pub fn still_nodes(&self) -> Vec<usize> {
        if self.mesh.contacts.is_empty() {
            return Vec::new();
        }
        let mut has_others = self.pool().zeros();
        for cell in
            (0..self.cells.len()).filter(|&cell| !self.mesh.contacts.is_still(self.parents[cell]))
        {
            self.cells.nodes_of(cell).for_each(|node| has_others[node] = 1.0);
        }
        self.halo.max(&mut [&mut has_others]);
        (0..self.len()).filter(|&node| has_others[node] == 0.0).collect()
    }

    /// How far the surface that a cell's facet stands for may lie from it. A refined mesh keeps the straight
    /// facets of the one that was given.
    pub fn bulge_at(&self, cell: &Simplex) -> f64 {
        BULGE * cell.diameter() * f64::from(1 << self.refinements)
    }

    /// The most of that in the whole mesh. Collective.
    pub fn bulge(&self) -> f64 {
        let bulges = self.cells.simplices.iter().map(|cell| self.bulge_at(cell));
        self.comm().max([bulges.fold(0.0, f64::max)])[0]
    }

    #[inline]
    pub fn point(&self, node: usize) -> Point {
        [0, 1, 2].map(|axis| self.x[axis * self.len() + node])
    }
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
