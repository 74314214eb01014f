//! The cells' vertices as a graph of their own, and P1 interpolation from them to the nodes.

use std::rc::Rc;

use super::{Graph, Space};
use crate::parallel::Halo;
use crate::simd::ZipInline;

pub struct Vertices {
    pub graph: Rc<Graph>,
    /// For each cell, its vertices; a triangle has its first twice.
    of_cells: Vec<[u32; 4]>,
    /// For each owned node, one of its cells, and its place there.
    cells: Vec<u32>,
    places: Vec<u8>,
    /// The barycentric coordinates of each place.
    positions: Vec<[f64; 4]>,
}

impl Vertices {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let (positions, owned) = (space.element.basis.positions(), space.halo.owned);
        let corners = [0, 1, 2, 3].map(|v| positions.iter().position(|at| at[v] == 1.0));
        let (mut cells, mut places, mut nodes) = (vec![0; owned], vec![0; owned], Vec::new());
        let mut of_cells = Vec::with_capacity(space.cells.len());
        for cell in 0..space.cells.len() {
            nodes.clear();
            nodes.extend(space.cells.nodes_of(cell));
            for (place, &node) in nodes.iter().enumerate().filter(|&(_, &node)| node < owned) {
                (cells[node], places[node]) = (cell as u32, place as u8);
            }
            of_cells.push(corners.map(|place| nodes[place.or(corners[0]).unwrap_or(0)] as u32));
        }

        // Vertices keep the order of their nodes, and with it their owners.
        let mut is_vertex = vec![false; space.len()];
        of_cells.as_flattened().iter().for_each(|&node| is_vertex[node as usize] = true);
        let all: Vec<usize> = (0..space.len()).filter(|&node| is_vertex[node]).collect();
        let (is_shared, mut numbers) = (space.halo.shared_mask(), vec![0; space.len()]);
        all.iter().zip(0..).for_each(|(&node, number)| numbers[node] = number);
        of_cells.as_flattened_mut().iter_mut().for_each(|node| *node = numbers[*node as usize]);
        let ids: Vec<u64> = all.iter().map(|&node| space.ids[node]).collect();
        let exposed: Vec<u32> =
            all.iter().filter(|&&node| is_shared[node]).map(|&node| numbers[node]).collect();
        let is_ghost = all.iter().map(|&node| node >= owned).collect();
        let (halo, _) = Halo::with_ghosts(space.halo.comm.clone(), &ids, &exposed, is_ghost);

        let d = space.dimension;
        let edges = of_cells
            .iter()
            .flat_map(|cell| (0..=d).flat_map(move |a| (0..a).map(move |b| [cell[a], cell[b]])));
        let graph = Rc::new(Graph::new(Rc::new(halo), &ids, edges));
        Self { graph, of_cells, cells, places, positions }
    }

    /// The vertices around an owned node, with their weights. Those add up to one.
    #[inline(always)]
    pub fn around(&self, node: usize) -> impl Iterator<Item = (usize, f64)> {
        let (vertices, weights) = (
            &self.of_cells[self.cells[node] as usize],
            &self.positions[usize::from(self.places[node])],
        );
        let [a, b, c, d] = *vertices;
        [a as usize, b as usize, c as usize, d as usize].into_iter().zip_inline(*weights)
    }
}
