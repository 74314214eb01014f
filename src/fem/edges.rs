//! The vectors c_ij = ½ ∫ (φ_i ∇φ_j − φ_j ∇φ_i) of the fine mesh's edges, assembled over all cells.

use super::Space;
use crate::mesh::geometry::{Point, difference, distance};
use crate::parallel::Halo;

impl Space {
    /// A table with the first `width` numbers that `entries` makes of a cell, the ends of each of its fine edges
    /// as places in it and as nodes, and c_ij. Cells that have an edge in common each get a part of the whole vector, in
    /// proportion to their measure around it. Collective.
    pub fn edge_table(
        &self,
        width: usize,
        entries: impl Fn(usize, [(usize, usize); 2], Point) -> Point,
    ) -> Vec<f64> {
        let (d, cells, fine) = (self.dimension, &self.cells, &self.element.fine);

        let positions = self.element.basis.positions();
        let slack = 1e-9 * distance(self.mesh.bounds[0], self.mesh.bounds[1]);
        let is_on_facet = |&[i, j]: &[u8; 2]| {
            (0..=d)
                .any(|v| positions[usize::from(i)][v] == 0.0 && positions[usize::from(j)][v] == 0.0)
        };
        let on_facet: Vec<bool> = fine.edges.iter().map(is_on_facet).collect();
        let cell_part = |gradients: &[Point; 3], measure: f64, edge: usize| -> Point {
            let along = |axis: usize| {
                (0..d).map(|a| fine.edge_vectors[edge][a] * gradients[a][axis]).sum::<f64>()
            };
            [0, 1, 2].map(|axis| measure * along(axis))
        };
        // In 3D these are the peak of memory, unless they are spared their growth.
        let count = cells.len() * on_facet.iter().filter(|&&is_on| is_on).count();
        let (mut shared, mut uses) =
            (SharedEdges::with_capacity(self, count / 4), Vec::with_capacity(count));
        let (mut nodes, mut jumps, mut signs) = (Vec::new(), Vec::new(), Vec::with_capacity(count));
        for (cell, simplex) in cells.simplices.iter().enumerate() {
            let (gradients, measure) = (cells.reference_gradients(cell), cells.volume(cell));
            nodes.clear();
            nodes.extend(cells.nodes_of(cell));
            jumps.clear();
            let jump = |(&node, at): (&usize, &[f64; 4])| {
                if self.mesh.is_periodic {
                    difference(simplex.point(at), self.point(node))
                } else {
                    [0.0; 3]
                }
            };
            jumps.extend(nodes.iter().zip(&positions).map(jump));
            for edge in (0..fine.edges.len()).filter(|&edge| on_facet[edge]) {
                let [i, j] = fine.edges[edge].map(usize::from);
                let (index, sign) = shared.find(
                    self,
                    [nodes[i], nodes[j]],
                    if self.mesh.is_periodic {
                        wrap(difference(jumps[j], jumps[i]), slack)
                    } else {
                        [0; 2]
                    },
                );
                let [x, y, z] = cell_part(&gradients, measure, edge).map(|c| sign * c);
                for (sums, term) in
                    shared.sums.iter_mut().zip([x, y, z, measure * fine.edge_masses[edge]])
                {
                    sums[index as usize] += term;
                }
                uses.push(index);
                signs.push(sign as i8);
            }
        }

        let (sums, mut uses) = (shared.add_across_ranks(self), uses.into_iter().zip(signs));
        let slots = width * fine.edges.len();
        let mut table = vec![0.0; cells.table_len(slots)];
        for cell in 0..cells.len() {
            let (gradients, measure) = (cells.reference_gradients(cell), cells.volume(cell));
            nodes.clear();
            nodes.extend(cells.nodes_of(cell));
            for (edge, ends) in fine.edges.iter().enumerate() {
                let c = match on_facet[edge].then(|| uses.next()).flatten() {
                    Some((index, sign)) => {
                        let share = f64::from(sign) * measure * fine.edge_masses[edge]
                            / sums[3][index as usize];
                        [0, 1, 2].map(|axis| share * sums[axis][index as usize])
                    }
                    None => cell_part(&gradients, measure, edge),
                };
                let entries =
                    entries(cell, ends.map(|end| (usize::from(end), nodes[usize::from(end)])), c);
                for (slot, entry) in (edge * width..).zip(&entries[..width]) {
                    table[cells.position(cell, slot, slots)] = *entry;
                }
            }
        }
        table
    }
}

/// A code for the axes along which an edge has a `jump`, and its sense there; and the same for the edge reversed.
fn wrap(jump: Point, slack: f64) -> [u8; 2] {
    [1.0, -1.0].map(|sign| {
        jump.iter().fold(0, |code, &x| {
            3 * code + u8::from(sign * x > slack) + 2 * u8::from(sign * x < -slack)
        })
    })
}

/// The edges that more than one cell may have.
struct SharedEdges {
    /// For each node, the last edge that starts there. Such chains stay in the cache, where a hash map would not.
    last: Vec<Option<u32>>,
    edges: Vec<SharedEdge>,
    /// The components of c_ij, and the measure around the edge.
    sums: [Vec<f64>; 4],
}

struct SharedEdge {
    far: u32,
    /// The way that it wraps around a periodic domain.
    wrap: u8,
    /// The edge before it that starts at the same node.
    earlier: Option<u32>,
}

impl SharedEdges {
    fn with_capacity(space: &Space, edges: usize) -> Self {
        Self {
            last: vec![None; space.len()],
            edges: Vec::with_capacity(edges),
            sums: [(); 4].map(|()| Vec::with_capacity(edges)),
        }
    }

    /// With their places.
    fn starting_at(&self, i: usize) -> impl Iterator<Item = (u32, &SharedEdge)> {
        let edge = |index: u32| (index, &self.edges[index as usize]);
        std::iter::successors(self.last[i].map(edge), move |(_, known)| known.earlier.map(edge))
    }

    /// An edge's place, and −1 if it is kept the other way round, given how it [`wrap`]s.
    #[inline]
    fn find(&mut self, space: &Space, [i, j]: [usize; 2], wraps: [u8; 2]) -> (u32, f64) {
        let (i, j, sign) = if space.ids[i] <= space.ids[j] { (i, j, 1.0) } else { (j, i, -1.0) };
        let wrap = wraps[usize::from(sign < 0.0)];
        let far = j as u32;
        let known = self.starting_at(i).find(|(_, edge)| (edge.far, edge.wrap) == (far, wrap));
        let index = known.map(|(index, _)| index).unwrap_or_else(|| {
            let index = self.edges.len() as u32;
            self.edges.push(SharedEdge { far, wrap, earlier: self.last[i].replace(index) });
            self.sums.iter_mut().for_each(|sums| sums.push(0.0));
            index
        });
        (index, sign)
    }

    /// Collective.
    fn add_across_ranks(mut self, space: &Space) -> [Vec<f64>; 4] {
        let is_shared = space.halo.shared_mask();
        let (mut keys, mut places) = (Vec::new(), Vec::new());
        for i in (0..space.len()).filter(|&i| is_shared[i]) {
            for (index, edge) in
                self.starting_at(i).filter(|(_, edge)| is_shared[edge.far as usize])
            {
                keys.push([space.ids[i] << 5 | u64::from(edge.wrap), space.ids[edge.far as usize]]);
                places.push(index);
            }
        }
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
