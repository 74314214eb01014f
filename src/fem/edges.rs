//! The vectors c_ij = ½ ∫ (φ_i ∇φ_j − φ_j ∇φ_i) of the fine mesh's edges, assembled over all cells.

use rustc_hash::FxHashMap;

use super::Space;
use crate::mesh::geometry::{Point, difference, distance};
use crate::parallel::Halo;

impl Space {
    /// A table with the components of c_ij for each fine edge of each cell. Cells that have an edge
    /// in common each get a part of the whole vector, in proportion to their measure around it.
    /// Collective.
    pub fn edge_vectors(&self) -> Vec<f64> {
        let (d, cells, fine) = (self.dimension, &self.cells, &self.element.fine);
        let slots = d * fine.edges.len();
        let mut table = vec![0.0; cells.table_len(slots)];
        let mut shared = SharedEdges::default();
        let positions = self.element.basis.positions();
        let is_on_facet = |&[i, j]: &[u8; 2]| {
            (0..=d)
                .any(|v| positions[usize::from(i)][v] == 0.0 && positions[usize::from(j)][v] == 0.0)
        };
        let on_facets: Vec<usize> =
            (0..fine.edges.len()).filter(|&edge| is_on_facet(&fine.edges[edge])).collect();
        let (mut nodes, mut uses) = (Vec::new(), Vec::with_capacity(cells.len() * on_facets.len()));
        for (cell, simplex) in cells.simplices.iter().enumerate() {
            let (gradients, measure) = (simplex.reference_gradients(), simplex.measure());
            let vector = |edge: usize| -> Point {
                let along = |axis: usize| {
                    (0..d).map(|a| fine.edge_vectors[edge][a] * gradients[a][axis]).sum::<f64>()
                };
                [0, 1, 2].map(|axis| measure * along(axis))
            };
            for edge in 0..fine.edges.len() {
                (0..d)
                    .zip(vector(edge))
                    .for_each(|(axis, c)| table[cells.position(cell, edge * d + axis, slots)] = c);
            }
            nodes.clear();
            nodes.extend(cells.nodes_of(cell));
            for &edge in &on_facets {
                let ends = fine.edges[edge].map(usize::from);
                let [from, to] = ends.map(|end| simplex.point(&positions[end]));
                let (index, sign) =
                    shared.find(self, ends.map(|end| nodes[end]), difference(to, from));
                let [x, y, z] = vector(edge).map(|c| sign * c);
                for (sums, term) in
                    shared.sums.iter_mut().zip([x, y, z, measure * fine.edge_masses[edge]])
                {
                    sums[index as usize] += term;
                }
                uses.push((index, sign as i8));
            }
        }

        let sums = shared.add_across_ranks(self);
        for (cell, uses) in uses.chunks(on_facets.len()).enumerate() {
            let measure = cells.simplices[cell].measure();
            for (&edge, &(index, sign)) in on_facets.iter().zip(uses) {
                let share =
                    f64::from(sign) * measure * fine.edge_masses[edge] / sums[3][index as usize];
                for axis in 0..d {
                    table[cells.position(cell, edge * d + axis, slots)] =
                        share * sums[axis][index as usize];
                }
            }
        }
        table
    }
}

/// The edges that more than one cell may have.
#[derive(Default)]
struct SharedEdges {
    /// By their two nodes, and the way that they wrap around a periodic domain.
    index_of: FxHashMap<[u32; 3], u32>,
    /// The components of c_ij, and the measure around the edge.
    sums: [Vec<f64>; 4],
}

impl SharedEdges {
    /// An edge's place, and −1 if it is kept the other way round.
    fn find(&mut self, space: &Space, [i, j]: [usize; 2], offset: Point) -> (u32, f64) {
        let (i, j, sign) = if space.ids[i] <= space.ids[j] { (i, j, 1.0) } else { (j, i, -1.0) };
        let jump = difference(offset.map(|x| sign * x), difference(space.point(j), space.point(i)));
        let slack = 1e-9 * distance(space.mesh.bounds[0], space.mesh.bounds[1]);
        let wrap = jump
            .iter()
            .fold(0, |code, &x| 3 * code + u32::from(x > slack) + 2 * u32::from(x < -slack));
        let count = self.index_of.len() as u32;
        let index = *self.index_of.entry([i as u32, j as u32, wrap]).or_insert(count);
        if index == count {
            self.sums.iter_mut().for_each(|sums| sums.push(0.0));
        }
        (index, sign)
    }

    /// Collective.
    fn add_across_ranks(mut self, space: &Space) -> [Vec<f64>; 4] {
        let is_shared = space.halo.shared_mask();
        let exposed = self
            .index_of
            .iter()
            .filter(|([i, j, _], _)| is_shared[*i as usize] && is_shared[*j as usize]);
        let key = |[i, j, wrap]: [u32; 3]| {
            [space.ids[i as usize] << 5 | u64::from(wrap), space.ids[j as usize]]
        };
        let (keys, places): (Vec<_>, Vec<u32>) =
            exposed.map(|(&edge, &index)| (key(edge), index)).unzip();
        let (halo, numbers) = Halo::of_keys(space.halo.comm.clone(), &keys);
        let mut values = vec![0.0; keys.len()];
        for sums in &mut self.sums {
            let pairs = || numbers.iter().zip(&places).map(|(&a, &b)| (a as usize, b as usize));
            pairs().for_each(|(number, place)| values[number] = sums[place]);
            halo.sum(&mut [&mut values]);
            pairs().for_each(|(number, place)| sums[place] = values[number]);
        }
        self.sums
    }
}
