//! Orders a part's cells and nodes for the cache, and finds what it shares with other ranks.

use rustc_hash::FxHashMap;
use std::rc::Rc;

use super::Element;
use crate::mesh::geometry::{Point, centroid};
use crate::mesh::{Cell, Part};
use crate::parallel::{Comm, Halo};

pub struct Numbering {
    /// Cells at the interface to other ranks, then the rest; both along a space-filling curve.
    pub cells: Vec<Cell>,
    pub at_interface: usize,
    /// Each cell's nodes in turn.
    pub nodes: Vec<u32>,
    /// Each node's global id.
    pub ids: Vec<u64>,
    /// Every facet of every cell, ordered so that the two sides of a facet are adjacent.
    pub facets: Vec<FacetUse>,
    pub halo: Halo,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct FacetUse {
    /// The global id of the facet's centroid.
    pub id: u64,
    pub cell: u32,
    pub opposite: u8,
}

impl Numbering {
    /// Collective.
    pub fn new(comm: Rc<Comm>, part: &Part, element: &Element) -> Self {
        let n = element.basis.len();
        let mut cells: Vec<Cell> = part.cells().collect();
        cells.sort_by_cached_key(|&cell| {
            morton(centroid(part.simplex(cell).vertices()), part.description.bounds)
        });

        let (mut ids, mut nodes) = (Vec::new(), Vec::with_capacity(n * cells.len()));
        let mut number_of = FxHashMap::default();
        for &cell in &cells {
            for &weights in &element.basis.nodes {
                nodes.push(*number_of.entry(part.point_id(cell, weights)).or_insert_with_key(
                    |&id| {
                        ids.push(id);
                        ids.len() as u32 - 1
                    },
                ));
            }
        }
        drop(number_of);

        // Another rank can hold a node only if it lies on the surface of this part.
        let mut facets = facet_uses(part, &cells);
        let surface = facets.chunk_by(|a, b| a.id == b.id).filter(|uses| uses.len() == 1);
        let mut place_of = FxHashMap::default();
        for FacetUse { cell, opposite, .. } in surface.map(|uses| uses[0]) {
            for &local in &element.facet_nodes[opposite as usize] {
                let place = part.first_vertex(cells[cell as usize], element.basis.nodes[local]);
                place_of.insert(nodes[cell as usize * n + local], place);
            }
        }
        let mut exposed: Vec<u32> = place_of.keys().copied().collect();
        exposed.sort_unstable();
        let (halo, numbers) = Halo::balanced(comm, &ids, &exposed, |node| place_of[&node]);
        nodes.iter_mut().for_each(|node| *node = numbers[*node as usize]);
        for (id, &number) in ids.clone().into_iter().zip(&numbers) {
            ids[number as usize] = id;
        }

        let is_shared = halo.shared_mask();
        let touches_others =
            |&cell: &usize| nodes[cell * n..][..n].iter().any(|&node| is_shared[node as usize]);
        let (mut order, interior): (Vec<usize>, Vec<usize>) =
            (0..cells.len()).partition(touches_others);
        let at_interface = order.len();
        order.extend(interior);
        let mut place_of = vec![0; order.len()];
        order.iter().zip(0..).for_each(|(&cell, place)| place_of[cell] = place);
        facets.iter_mut().for_each(|facet| facet.cell = place_of[facet.cell as usize]);
        Self {
            cells: order.iter().map(|&cell| cells[cell]).collect(),
            at_interface,
            nodes: order.iter().flat_map(|&cell| &nodes[cell * n..][..n]).copied().collect(),
            ids,
            facets,
            halo,
        }
    }
}

fn facet_uses(part: &Part, cells: &[Cell]) -> Vec<FacetUse> {
    let d = part.description.dimension;
    let mut uses = Vec::with_capacity((d + 1) * cells.len());
    for (&cell, index) in cells.iter().zip(0..) {
        for opposite in 0..=d {
            let centroid = [0, 1, 2, 3].map(|v| u32::from(v <= d && v != opposite));
            uses.push(FacetUse {
                id: part.point_id(cell, centroid),
                cell: index,
                opposite: opposite as u8,
            });
        }
    }
    uses.sort_unstable();
    uses
}

/// A point's place on the Z-order curve through the box.
fn morton(x: Point, [lower, upper]: [Point; 2]) -> u64 {
    const BITS: u32 = 21;
    let extent = (0..3).map(|axis| upper[axis] - lower[axis]).fold(0.0, f64::max);
    let [a, b, c] = [0, 1, 2]
        .map(|axis| ((x[axis] - lower[axis]) / extent * f64::from((1 << BITS) - 1)) as u64);
    (0..BITS)
        .map(|bit| ((a >> bit & 1) | (b >> bit & 1) << 1 | (c >> bit & 1) << 2) << (3 * bit))
        .sum()
}
