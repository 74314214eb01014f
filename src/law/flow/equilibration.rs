//! From a velocity that has the right divergence in the weak sense, to one of Brezzi, Douglas and Marini's space that has it exactly.
//!
//! 1. Each facet takes a mean of its two cells' normal components, or zero if no water may pass.
//! 2. The [patches](super::patches) add a linear function on each facet, which balances each cell. They keep each cell's mean
//!    velocity too, and that keeps the scheme's order.
//! 3. Each cell's velocity is [lifted](super::lifting) to those normal components, and to its divergence.
//!
//! In a body of revolution, all this is done to ρβ, for the radial weight ρ.

use rustc_hash::FxHashMap;
use std::ops::Range;
use std::rc::Rc;

use super::conductivity::Conductivity;
use super::lifting::{InCell, Lifting, outflows, toward};
use super::network::Network;
use super::patches::Patches;
use crate::error::{Error, Result};
use crate::fem::{FacetGraph, Pooled, Pools, Space, add_product, inverse};
use crate::simd::ZipInline;

/// The most that a cell may gain or lose, over the greatest flow through any. The potential leaves 1e-10 on a graded mesh.
const IMBALANCE: f64 = 5e-10;
/// Each solve of the network gains eight digits.
const MAX_SOLVES: usize = 3;

/// The water that is added in the cells.
pub struct Sources<'a> {
    /// ∫ q λ for each vertex of each cell in turn.
    pub moments: Pooled,
    /// See [`Supply::table`](super::Supply::table).
    pub recharge: &'a [f64],
    /// See [`Supply::of_wells`](super::Supply::of_wells).
    pub wells: FxHashMap<usize, Vec<f64>>,
}

/// Boundary facets whose flow is not left to the potential alone.
pub struct Boundary<'a> {
    /// Those that [seep](super::seepage), each with what leaves through it.
    pub seepage: &'a [(usize, f64)],
    /// The [outlets](super::outlets).
    pub outlets: &'a [usize],
}

/// What does not depend on the conductivity.
pub struct Tables {
    pub facets: FacetGraph,
    pub pools: Pools,
    lifting: Lifting,
    lowering: Vec<f64>,
    /// From values at a facet's nodes, to their moments with its barycentric coordinates.
    to_moments: Vec<f64>,
    /// From those moments, to the linear function that has them.
    from_moments: Vec<f64>,
    /// In a body of revolution.
    inverse_masses: Option<Vec<f64>>,
}

impl Tables {
    /// Collective.
    pub fn new(space: &Space) -> Self {
        let (d, positions, mass) =
            (space.dimension, space.facets.basis.positions(), &space.facets.integrals.mass);
        let moment = |row: &[f64], v: usize| {
            row.iter().zip(&positions).map(|(m, at)| m * at[v]).sum::<f64>()
        };
        let dual =
            |v: usize| positions.iter().map(move |at| d as f64 * ((d + 1) as f64 * at[v] - 1.0));
        Self {
            facets: FacetGraph::new(space),
            pools: Pools::default(),
            lifting: Lifting::new(space),
            lowering: space.element.lowering(),
            to_moments: mass
                .chunks(positions.len())
                .flat_map(|row| (0..d).map(move |v| moment(row, v)))
                .collect(),
            from_moments: (0..d).flat_map(dual).collect(),
            inverse_masses: space.mesh.axis.map(|_| space.cells.inverse_masses(&space.element)),
        }
    }
}

pub struct Equilibration {
    space: Rc<Space>,
    pub tables: Rc<Tables>,
    conductivity: Rc<Conductivity>,
    /// For each facet of each cell in turn, the cell's part of the resistance between the middles on either side. It is zero if no
    /// water may pass.
    parts: Vec<f64>,
    /// The inverse of that resistance, for each facet.
    conductances: Vec<f64>,
    patches: Patches,
    /// Once it has been needed.
    network: Option<Network>,
}

/// All methods that may fail are collective.
impl Equilibration {
    /// Collective.
    pub fn new(space: &Rc<Space>, tables: &Rc<Tables>, conductivity: &Rc<Conductivity>) -> Self {
        let (cells, facets, corners) = (&space.cells, &tables.facets, space.dimension + 1);
        let [mut resistances, mut sides] = [(); 2].map(|()| vec![0.0; facets.len()]);
        let mut parts = Vec::with_capacity(corners * cells.len());
        for cell in 0..cells.len() {
            for opposite in 0..corners {
                let resistance = cells.height(cell, opposite).powi(2)
                    / (conductivity.of_cells[cell] * cells.volume(cell));
                let facet = facets.of(cell, opposite).0;
                (resistances[facet], sides[facet]) =
                    (resistances[facet] + resistance, sides[facet] + 1.0);
                parts.push(resistance);
            }
        }
        for facet in space.facets.boundary.iter().filter(|facet| conductivity.is_open[facet.index])
        {
            sides[facets.of(facet.cell, facet.opposite).0] += 1.0;
        }
        facets.halo.sum(&mut [&mut resistances, &mut sides]);
        let conductances: Vec<_> = resistances
            .iter()
            .zip(sides)
            .map(|(r, sides)| if sides == 2.0 { 1.0 / r } else { 0.0 })
            .collect();
        for (side, part) in parts.iter_mut().enumerate() {
            let conductance = conductances[facets.of(side / corners, side % corners).0];
            *part = if conductance > 0.0 { *part * conductance } else { 0.0 };
        }
        let patches = Patches::new(space, facets, &conductances);
        Self {
            space: space.clone(),
            tables: tables.clone(),
            conductivity: conductivity.clone(),
            parts,
            conductances,
            patches,
            network: None,
        }
    }

    /// Makes a `table` of β·∇ξ_a exact, and sets `normal` to β·n at the nodes of each boundary facet.
    pub fn apply(
        &mut self,
        table: &mut [f64],
        mut sources: Sources,
        boundary: Boundary,
        normal: &mut [f64],
    ) -> Result<()> {
        let excess = &mut *sources.moments;
        let mut means = self.mean_outflows(table, excess);
        for &(facet, flow) in boundary.seepage {
            means[self.row_of(facet)].fill(flow);
        }
        let largest = self.balance_patches(&mut means, excess);
        self.balance_network(&mut means, &mut excess[..self.space.cells.len()], largest)?;
        for &facet in boundary.outlets {
            keep_outward(&self.space, &mut means[self.row_of(facet)]);
        }
        self.lift(&means, &sources, table);
        self.take_normals(&means, normal);
        Ok(())
    }

    /// Where a boundary facet is among the [means](Self::mean_outflows).
    fn row_of(&self, facet: usize) -> Range<usize> {
        let (facet, width) = (&self.space.facets.boundary[facet], self.space.facets.lumped.len());
        let first = self.tables.facets.of(facet.cell, facet.opposite).0 * width;
        first..first + width
    }

    /// Sets `flow` to |K| ρβ·∇ξ_a.
    #[inline]
    fn read(&self, table: &[f64], cell: usize, flow: &mut InCell) {
        let (cells, n) = (&self.space.cells, self.space.element.basis.len());
        let (slots, volume) = (self.space.dimension * n, cells.volume(cell));
        flow.clear();
        for slot in 0..slots {
            flow.push(volume * table[cells.position(cell, slot, slots)]);
        }
        if cells.revolution.is_some() {
            flow.chunks_mut(n).for_each(|along| cells.multiply_by_radial_weight(cell, along));
        }
    }

    /// A row for each facet: β·n at its nodes, in its sense and times its measure. Also adds ∫ β·∇λ to each corner's `excess`.
    fn mean_outflows(&self, table: &[f64], excess: &mut [f64]) -> Pooled {
        let (space, facets) = (&*self.space, &self.tables.facets);
        let (d, n, width) = (space.dimension, space.element.basis.len(), space.facets.lumped.len());
        let (mut means, mut flow, mut of_cell) =
            (self.tables.pools.zeros(width * facets.len()), InCell::new(), InCell::new());
        for cell in (0..space.cells.len()).filter(|&cell| self.conductivity.of_cells[cell] > 0.0) {
            self.read(table, cell, &mut flow);
            outflows(space, &flow, &mut of_cell);
            let mut mean = [0.0; 3];
            for (mean, along) in mean.iter_mut().zip_inline(flow.chunks_exact(n)) {
                *mean = along
                    .iter()
                    .zip_inline(&space.element.weights)
                    .fold(0.0, |sum, (along, w)| sum + along * w);
            }
            for (v, outflows) in of_cell.chunks_exact(width).enumerate() {
                excess[(d + 1) * cell + v] += toward(d, 1, &mean, v, 0);
                let (facet, sense) = facets.of(cell, v);
                let part = sense * self.parts[(d + 1) * cell + v];
                for (mean, outflow) in means[facet * width..].iter_mut().zip_inline(outflows) {
                    *mean += part * outflow;
                }
            }
        }
        facets.sum_rows(&mut means, width);
        means
    }

    /// Takes what the `means` carry off the corners' `excess`, and has the patches carry the rest. Leaves each cell's excess at the start of that, and
    /// returns the greatest flow through any of this rank's.
    fn balance_patches(&self, means: &mut [f64], excess: &mut [f64]) -> f64 {
        let (space, Tables { facets, to_moments, from_moments, .. }) =
            (&*self.space, &*self.tables);
        let (d, width, cells) = (space.dimension, space.facets.lumped.len(), 0..space.cells.len());
        let mut moments = self.tables.pools.zeros(d * facets.len());
        for (moments, means) in moments.chunks_exact_mut(d).zip_inline(means.chunks_exact(width)) {
            add_product(to_moments, means, moments);
        }
        // A facet's vertex, as the cell's corner; and that facet among the corner's.
        let corner = |cell: usize, opposite: usize, v: usize| {
            let vertex = v + usize::from(v >= opposite);
            ((d + 1) * cell + vertex, opposite - usize::from(opposite > vertex))
        };
        let mut largest = excess.iter().fold(0.0f64, |most, excess| most.max(excess.abs()));
        for cell in cells.clone() {
            for opposite in 0..=d {
                let (facet, sense) = facets.of(cell, opposite);
                for v in 0..d {
                    excess[corner(cell, opposite, v).0] -= sense * moments[d * facet + v];
                    largest = largest.max(moments[d * facet + v].abs());
                }
            }
        }
        let outflows = self.patches.solve(excess, &self.tables.pools);
        for cell in cells.clone() {
            let mut left = excess[(d + 1) * cell..][..=d].iter().sum();
            for opposite in 0..=d {
                let (facet, sense) = facets.of(cell, opposite);
                for v in 0..d {
                    let (corner, j) = corner(cell, opposite, v);
                    // The cell on the other side has the same.
                    moments[d * facet + v] = sense * outflows[j][corner];
                    left -= outflows[j][corner];
                }
            }
            excess[cell] = left;
        }
        for (moments, means) in moments.chunks_exact(d).zip_inline(means.chunks_exact_mut(width)) {
            add_product(from_moments, moments, means);
        }
        largest
    }

    /// Adds flows to the `means` until no cell's `excess` is more than rounding, for this rank's `largest` flow.
    fn balance_network(
        &mut self,
        means: &mut [f64],
        excess: &mut [f64],
        largest: f64,
    ) -> Result<()> {
        let Self { space, tables, conductivity, parts, conductances, network, .. } = self;
        let (facets, corners) = (&tables.facets, space.dimension + 1);
        for solves in 0.. {
            let worst = excess.iter().fold(0.0f64, |most, excess| most.max(excess.abs()));
            let [worst, largest] = space.comm().max([worst, largest]);
            if worst <= IMBALANCE * largest {
                break;
            } else if solves == MAX_SOLVES {
                return Err(Error::failure(
                    "the velocity's projection cannot balance the cells; review the mesh's quality and the PETSc options",
                ));
            }
            let conductance = |cell: usize, opposite: usize| match parts[corners * cell + opposite]
            {
                0.0 => 0.0,
                part => conductances[facets.of(cell, opposite).0] / part,
            };
            let network = match network {
                Some(network) => network,
                None => {
                    network.insert(Network::new(space, facets, conductance, &conductivity.roots)?)
                }
            };
            let flows = network.solve(space, facets, excess)?;
            for (means, flow) in means.chunks_exact_mut(space.facets.lumped.len()).zip(&flows) {
                means.iter_mut().for_each(|mean| *mean += flow);
            }
            for (cell, excess) in excess.iter_mut().enumerate() {
                *excess -= (0..corners)
                    .map(|v| facets.of(cell, v))
                    .map(|(facet, sense)| sense * flows[facet])
                    .sum::<f64>();
            }
        }
        Ok(())
    }

    fn lift(&self, means: &[f64], Sources { recharge, wells, .. }: &Sources, table: &mut [f64]) {
        let (space, Tables { facets, lifting, lowering, inverse_masses, .. }) =
            (&*self.space, &*self.tables);
        let (cells, d, n, width) =
            (&space.cells, space.dimension, space.element.basis.len(), space.facets.lumped.len());
        let [mut flow, mut wanted] = [(); 2].map(|()| InCell::new());
        let mut divergence: InCell = std::iter::repeat_n(0.0, lowering.len() / n).collect();
        for cell in 0..cells.len() {
            self.read(table, cell, &mut flow);
            wanted.clear();
            for opposite in 0..=d {
                let (facet, sense) = facets.of(cell, opposite);
                means[facet * width..][..width].iter().for_each(|mean| wanted.push(sense * mean));
            }
            divergence.fill(0.0);
            wells.get(&cell).inspect(|water| add_product(lowering, water, &mut divergence));
            if !recharge.is_empty() {
                let nodal: InCell = (0..n)
                    .map(|node| cells.volume(cell) * recharge[cells.position(cell, node, n)])
                    .collect();
                add_product(lowering, &nodal, &mut divergence);
            }
            match self.conductivity.of_cells[cell] > 0.0 {
                true => lifting.apply(space, &wanted, &divergence, &mut flow),
                false => flow.fill(0.0),
            }
            for (inverses, along) in inverse_masses.iter().cycle().zip_inline(flow.chunks_mut(n)) {
                cells.divide_by_radial_weight(&space.element, inverses, cell, along);
            }
            let scale = 1.0 / cells.volume(cell);
            for (slot, flow) in flow.iter().enumerate() {
                table[cells.position(cell, slot, d * n)] = scale * flow;
            }
        }
    }

    fn take_normals(&self, means: &[f64], normal: &mut [f64]) {
        let (facets, width) = (&self.space.facets, self.space.facets.lumped.len());
        for (facet, normal) in facets.boundary.iter().zip(normal.chunks_exact_mut(width)) {
            let means = &means[self.row_of(facet.index)];
            normal.iter_mut().zip(means).for_each(|(normal, mean)| *normal = mean / facet.measure);
            if self.space.mesh.axis.is_some() {
                let mut moments = vec![0.0; width];
                add_product(&facets.integrals.mass, normal, &mut moments);
                normal.fill(0.0);
                add_product(&inverse(&facet.integrals.mass, width), &moments, normal);
            }
        }
    }
}

/// Draws the `outflows` at a facet's nodes toward their mean, until none is negative at a Gauss point; unless that mean is.
fn keep_outward(space: &Space, outflows: &mut [f64]) {
    let at = |factors: &[f64]| factors.iter().zip(&*outflows).map(|(a, b)| a * b).sum::<f64>();
    let (mean, least) = (
        at(&space.facets.integrals.weights),
        space.facets.phi.chunks(outflows.len()).map(at).fold(0.0, f64::min),
    );
    if least < 0.0 && mean >= 0.0 {
        outflows
            .iter_mut()
            .for_each(|outflow| *outflow = mean + (*outflow - mean) * (mean / (mean - least)));
    }
}
