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

#[derive(Clone, Copy)]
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
        let mut cells: Vec<_> = part
            .cells()
            .map(|cell| {
                (morton(centroid(part.simplex(cell).vertices()), part.description.bounds), cell)
            })
            .collect();
        radsort::sort_by_key(&mut cells, |placed| placed.0);
        let cells: Vec<Cell> = cells.iter().map(|placed| placed.1).collect();

        let (mut ids, mut nodes) = (Vec::new(), Vec::with_capacity(n * cells.len()));
        let (mut number_of, id_of) = (FxHashMap::default(), part.point_ids(&element.basis.nodes));
        for &cell in &cells {
            for local in 0..n {
                nodes.push(*number_of.entry(id_of(cell, local)).or_insert_with_key(|&id| {
                    ids.push(id);
                    ids.len() as u32 - 1
                }));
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
            nodes: if at_interface == 0 {
                nodes
            } else {
                order.iter().flat_map(|&cell| &nodes[cell * n..][..n]).copied().collect()
            },
            ids,
            facets,
            halo,
        }
    }
}

fn facet_uses(part: &Part, cells: &[Cell]) -> Vec<FacetUse> {
    let d = part.description.dimension;
    let centroids: Vec<_> =
        (0..=d).map(|opposite| [0, 1, 2, 3].map(|v| u32::from(v <= d && v != opposite))).collect();
    let (mut uses, id_of) = (Vec::with_capacity((d + 1) * cells.len()), part.point_ids(&centroids));
    for (&cell, index) in cells.iter().zip(0..) {
        for opposite in 0..=d {
            uses.push(FacetUse {
                id: id_of(cell, opposite),
                cell: index,
                opposite: opposite as u8,
            });
        }
    }
    radsort::sort_by_key(&mut uses, |used| used.id);
    uses
}

/// A point's place on the Z-order curve through the box.
fn morton(x: Point, [lower, upper]: [Point; 2]) -> u64 {
    const BITS: u32 = 21;
    let extent = (0..3).map(|axis| upper[axis] - lower[axis]).fold(0.0, f64::max);
    let [a, b, c] = [0, 1, 2]
        .map(|axis| ((x[axis] - lower[axis]) / extent * f64::from((1 << BITS) - 1)) as u64);
    // Each step halves the runs of bits, until two zeros follow each.
    const STEPS: [(u32, u64); 5] = [
        (32, 0x1f_0000_0000_ffff),
        (16, 0x1f_0000_ff00_00ff),
        (8, 0x100f_00f0_0f00_f00f),
        (4, 0x10c3_0c30_c30c_30c3),
        (2, 0x1249_2492_4924_9249),
    ];
    let spread =
        |bits: u64| STEPS.iter().fold(bits, |bits, (shift, mask)| (bits | bits << shift) & mask);
    spread(a) | spread(b) << 1 | spread(c) << 2
}
