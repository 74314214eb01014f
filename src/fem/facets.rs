//! Who is on the other side of each facet: a cell here, a cell of another rank, or the boundary.

use std::rc::Rc;

use super::cells::Cells;
use super::numbering::FacetUse;
use super::{Basis, Element, FineMesh, Quadrature};
use crate::mesh::Description;
use crate::mesh::geometry::{Point, Simplex};
use crate::parallel::{Comm, Exchange, Link, sharers};

/// A *trace table* holds a few values for each facet of each cell, and after them the values
/// received for the far sides of facets between ranks.
pub struct Facets {
    /// For each facet of each cell, where the far side's first value is in a trace table. A
    /// boundary facet is its own far side.
    pub far_side: Vec<u32>,
    pub trace_len: usize,
    pub exchange: Exchange,
    pub boundary: Vec<Rc<BoundaryFacet>>,
    /// The fine mesh's lumped masses on a facet of measure one.
    pub lumped: Vec<f64>,
    pub basis: Basis,
    /// Gauss's rule on a facet, exact for the product of two φ.
    pub gauss: Quadrature,
    /// The facet's φ at each of those points in turn.
    pub phi: Vec<f64>,
    /// Without a radial weight.
    pub integrals: Rc<Integrals>,
}

/// Integrals over a facet, over its measure.
pub struct Integrals {
    /// Of φ_i.
    pub weights: Vec<f64>,
    /// Of φ_i φ_j.
    pub mass: Vec<f64>,
    /// The weights of Gauss's points.
    pub gauss: Vec<f64>,
}

impl Integrals {
    fn new(basis: &Basis, points: &[[f64; 4]], gauss: Vec<f64>) -> Self {
        let (n, rule) = (basis.len(), || points.iter().zip(&gauss));
        let product = |entry: usize| {
            rule().map(|(&x, w)| w * basis.value(entry / n, x) * basis.value(entry % n, x)).sum()
        };
        let integral = |node| rule().map(|(&x, w)| w * basis.value(node, x)).sum();
        Self {
            weights: (0..n).map(integral).collect(),
            mass: (0..n * n).map(product).collect(),
            gauss,
        }
    }
}

pub struct BoundaryFacet {
    pub simplex: Simplex,
    pub normal: Point,
    /// In a body of revolution, that of its band.
    pub measure: f64,
    pub integrals: Rc<Integrals>,
    /// In the order of the facet's own basis.
    pub nodes: Vec<u32>,
    /// A place in `Description::side_sets`.
    pub side_set: usize,
    pub cell: usize,
    /// The cell's vertex that is not on it.
    pub opposite: usize,
    /// The ids of the nearest vertices that lie on the curve or surface that the facet stands for.
    pub on_curve: [u64; 3],
    /// Its place among this rank's boundary facets.
    pub index: usize,
}

impl BoundaryFacet {
    /// That of a field over it, given the `values` at its nodes.
    #[inline]
    pub fn mean(&self, values: &[f64]) -> f64 {
        values.iter().zip(&self.integrals.weights).map(|(value, w)| value * w).sum()
    }
}

impl Facets {
    /// For each facet that has one use, `outer` tells the boundary from the interface: see [`Part::side`](crate::mesh::Part::side). Collective.
    pub fn new(
        comm: Rc<Comm>,
        cells: &Cells,
        element: &Element,
        uses: Vec<FacetUse>,
        outer: Vec<Option<(usize, [u64; 3])>>,
    ) -> Self {
        let (facets, values) = (element.trace_nodes.len(), element.trace_nodes[0].len());
        let trace = |cell: usize, facet: usize, value: usize| {
            u32::try_from(cells.position(cell, facet * values + value, facets * values))
                .expect("the part's size is checked before it is made")
        };
        let cell_and_facet = |side: FacetUse| (side.cell as usize, side.opposite as usize);
        let mut far_side =
            cells.table(facets, |cell| (0..facets).map(move |facet| trace(cell, facet, 0)));
        let mut link = |(cell, facet), (far_cell, far_facet)| {
            far_side[cells.position(cell, facet, facets)] = trace(far_cell, far_facet, 0);
        };

        let basis = Basis::new(facets - 2, element.basis.degree);
        let rule = Quadrature::gauss(basis.dimension, basis.degree + 1);
        let integrals = Rc::new(Integrals::new(&basis, &rule.points, rule.weights.clone()));
        let (mut boundary, mut cut, mut outer) = (Vec::new(), Vec::new(), outer.into_iter());
        for sides in uses.chunk_by(|a, b| a.id == b.id) {
            let (cell, facet) = cell_and_facet(sides[0]);
            if let [_, far] = *sides {
                link((cell, facet), cell_and_facet(far));
                link(cell_and_facet(far), (cell, facet));
            } else if let Some((side_set, on_curve)) = outer.next().flatten() {
                let (simplex, nodes) =
                    (cells.simplices[cell], cells.nodes_of(cell).collect::<Vec<_>>());
                let (normal, measure) = simplex.facets().nth(facet).expect("a facet of the cell");
                let nodes =
                    element.facet_nodes[facet].iter().map(|&node| nodes[node] as u32).collect();
                boundary.push(Rc::new(BoundaryFacet {
                    simplex: simplex.facet(facet),
                    normal,
                    measure,
                    integrals: integrals.clone(),
                    nodes,
                    side_set,
                    cell,
                    opposite: facet,
                    on_curve,
                    index: boundary.len(),
                }));
            } else {
                cut.push(sides[0]);
            }
        }

        // The far sides of cut facets are stored as the facets of further, imaginary cells.
        let imaginary = |index: usize| (cells.table_len(1) + index / facets, index % facets);
        cut.iter()
            .enumerate()
            .for_each(|(index, &side)| link(cell_and_facet(side), imaginary(index)));
        let positions = |(cell, facet)| (0..values).map(move |value| trace(cell, facet, value));
        let pairs = sharers(&comm, &cut.iter().map(|side| [side.id, 0]).collect::<Vec<_>>());
        let links = pairs.chunk_by(|a, b| a.0 == b.0).map(|pairs| Link {
            rank: pairs[0].0,
            send: pairs.iter().flat_map(|pair| positions(cell_and_facet(cut[pair.1]))).collect(),
            receive: pairs.iter().flat_map(|pair| positions(imaginary(pair.1))).collect(),
        });
        let all_cells = imaginary(cut.len()).0 + 1;
        let trace_len = all_cells.next_multiple_of(crate::simd::lanes()) * facets * values;
        Self {
            far_side,
            trace_len,
            exchange: Exchange::new(comm.clone(), links.collect()),
            boundary,
            lumped: FineMesh::new(&basis).masses,
            phi: basis.tabulate(&rule.points),
            integrals,
            basis,
            gauss: rule,
        }
    }

    /// Makes them the section of the mesh's body. Those on its axis are then no boundary.
    pub(super) fn revolve(&mut self, mesh: &Description) {
        let circumferences =
            |facet: &BoundaryFacet| [0, 1].map(|v| mesh.circumference(facet.simplex.corners[v]));
        self.boundary.retain(|facet| circumferences(facet) != [0.0; 2]);
        for (index, facet) in self.boundary.iter_mut().enumerate() {
            let ([a, b], Quadrature { points, weights }) = (circumferences(facet), &self.gauss);
            let weighted =
                points.iter().zip(weights).map(|(x, w)| w * (a * x[0] + b * x[1]) / a.midpoint(b));
            let facet = Rc::get_mut(facet).expect("no side has it yet");
            facet.integrals = Rc::new(Integrals::new(&self.basis, points, weighted.collect()));
            (facet.index, facet.measure) = (index, facet.measure * a.midpoint(b));
        }
    }
}
