//! How freely the projection may change the flow in each cell.
//!
//! A cell is *still* where the given velocity vanishes. It conducts nothing, unless water has no other path. A *region* is a set of
//! cells that conduct and are joined by their facets, and it is *closed* if none of its boundary facets is open.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::supply::{IMBALANCE, Supply};
use crate::fem::{BoundaryFacet, FacetGraph, Space};
use crate::parallel::Totals;

/// Of the flow's usual speed. All faster cells conduct alike, so that a smooth flow has the plain L2 projection; the cells at its
/// stagnation points are slower only once there are a hundred across it. Slower cells conduct in proportion to their speed.
const SLOW: f64 = 1.0 / 32.0;
/// Conductivities are powers of this, so that a flow which changes keeps its solvers for long.
const STEP: f64 = 0.25;
/// The highest such power. The potential then keeps half of its digits.
const LEAST: f64 = 13.0;
/// That of still cells that water has to pass. Little else goes with it.
const FORCED: f64 = STEP * STEP * STEP * STEP * STEP * STEP * STEP;
/// Of the usual speed: the rounding of an interpolated zero.
const STILL: f64 = 1e-12;
/// The label of all regions that are not closed.
const OPEN: f64 = f64::MAX;

pub struct Conductivity {
    pub of_cells: Vec<f64>,
    /// For each boundary facet, whether water may pass it.
    pub is_open: Vec<bool>,
    /// For each cell that conducts, its region's label.
    regions: Vec<Option<f64>>,
    /// One cell of each closed region, if it is this rank's.
    pub roots: Vec<usize>,
    /// On any rank.
    has_closed: bool,
    /// Whether any cell conducts less than the others, on any rank.
    pub has_slow_cells: bool,
}

impl Conductivity {
    /// Turns the given velocity's `speeds` in the cells into their conductivities, before any path is opened. Collective.
    pub fn of_speeds(space: &Space, speeds: &mut [f64], supply: Option<&Supply>) {
        let cells = &space.cells;
        let terms =
            |cell: usize| ([1, 2].map(|power| cells.volume(cell) * speeds[cell].powi(power)), []);
        let [flow, square] = Totals::over(cells.len(), terms).reduce(space.comm()).sums;
        // The mean over the water that flows, so that a still zone has no bearing on it.
        let usual = square / flow;
        supply.inspect(|supply| supply.raise_speeds(usual, speeds));
        let of_speed = |speed: f64| match speed / usual {
            _ if !usual.is_normal() => 1.0,
            SLOW.. => 1.0,
            ratio @ STILL.. => STEP.powf((ratio / SLOW).log(STEP).round().min(LEAST)),
            _ => 0.0,
        };
        speeds.iter_mut().for_each(|speed| *speed = of_speed(*speed));
    }

    /// For [those conductivities](Self::of_speeds), and the boundary facets that are no walls, by their index. Collective.
    pub fn new(
        space: &Space,
        facets: &FacetGraph,
        of_cells: &[f64],
        is_open: &dyn Fn(usize) -> bool,
        supply: Option<&Supply>,
    ) -> Self {
        let mut conductivity = Self::of(space, facets, of_cells.into(), is_open);
        while let Some(opened) =
            supply.and_then(|supply| conductivity.with_paths_for(space, facets, supply))
        {
            conductivity = Self::of(space, facets, opened, is_open);
        }
        conductivity
    }

    fn of(
        space: &Space,
        facets: &FacetGraph,
        of_cells: Vec<f64>,
        is_open: &dyn Fn(usize) -> bool,
    ) -> Self {
        let boundary = &space.facets.boundary;
        let is_open: Vec<_> = boundary
            .iter()
            .map(|facet| is_open(facet.index) && of_cells[facet.cell] > 0.0)
            .collect();
        // A root conducts as well as any cell of its region. The conductivities are powers of two, so the labels are exact.
        let (ours, count) = space.comm().rows(of_cells.len());
        let label = |cell: usize| {
            (of_cells[cell] > 0.0)
                .then(|| of_cells[cell].log2() * count as f64 + (ours.start + cell) as f64)
        };
        let mut regions: Vec<_> = (0..of_cells.len()).map(label).collect();
        boundary
            .iter()
            .filter(|facet| is_open[facet.index])
            .for_each(|facet| regions[facet.cell] = Some(OPEN));
        facets.spread_greatest(&mut regions);
        let roots: Vec<_> = (0..of_cells.len())
            .filter(|&cell| of_cells[cell] > 0.0 && regions[cell] == label(cell))
            .collect();
        let found = [!roots.is_empty(), of_cells.iter().any(|&conductivity| conductivity < 1.0)];
        let [has_closed, has_slow_cells] =
            space.comm().max(found.map(f64::from)).map(|any| any > 0.0);
        Self { of_cells, is_open, regions, roots, has_closed, has_slow_cells }
    }

    /// The conductivities with the still cells opened that adjoin a closed region whose water must leave it, if there are any.
    fn with_paths_for(
        &self,
        space: &Space,
        facets: &FacetGraph,
        supply: &Supply,
    ) -> Option<Vec<f64>> {
        let steady = self.sums_in_closed(
            space,
            supply.in_cells(&supply.rates_of(|well| well.is_steady), &supply.table),
        );
        let scheduled =
            self.sums_in_closed(space, supply.scheduled_cells().map(|cell| (cell, 1.0)));
        // The rates of a closed domain are known to add up to zero.
        let has_all = supply.is_closed
            && scheduled.len() == 1
            && steady.keys().all(|label| scheduled.contains_key(label));
        let unbalanced = steady
            .iter()
            .filter(|(_, [net, gross])| net.abs() > IMBALANCE * gross)
            .map(|(label, _)| label);
        let trapped: Vec<_> = unbalanced.chain(scheduled.keys()).filter(|_| !has_all).collect();
        if trapped.is_empty() {
            return None;
        }
        let seed = |region: &Option<f64>| {
            region.map_or(Some(0.0), |label| trapped.contains(&&label.to_bits()).then_some(1.0))
        };
        let mut reached: Vec<_> = self.regions.iter().map(seed).collect();
        facets.spread_greatest(&mut reached);
        let opened = |(&known, reached): (&f64, Option<f64>)| {
            if known == 0.0 && reached == Some(1.0) { FORCED } else { known }
        };
        let opened: Vec<_> = self.of_cells.iter().zip(reached).map(opened).collect();
        (space.comm().max([f64::from(opened != self.of_cells)]) == [1.0]).then_some(opened)
    }

    /// For the label of each closed region that has any of these cells' `amounts`: their sum, and that of their sizes. Collective.
    fn sums_in_closed(
        &self,
        space: &Space,
        amounts: impl Iterator<Item = (usize, f64)>,
    ) -> BTreeMap<u64, [f64; 2]> {
        let (comm, mut sums) = (space.comm(), BTreeMap::<u64, [f64; 2]>::new());
        if !self.has_closed {
            return sums;
        }
        let add = |sums: &mut BTreeMap<u64, [f64; 2]>, label: u64, [net, gross]: [f64; 2]| {
            let sum = sums.entry(label).or_default();
            *sum = [sum[0] + net, sum[1] + gross];
        };
        for (cell, amount) in amounts.filter(|&(_, amount)| amount != 0.0) {
            if let Some(label) = self.regions[cell].filter(|&label| label != OPEN) {
                add(&mut sums, label.to_bits(), [amount, amount.abs()]);
            }
        }
        let ours = std::mem::take(&mut sums)
            .into_iter()
            .map(|(label, [net, gross])| [label, net.to_bits(), gross.to_bits()]);
        let all = comm.gather(ours.collect()).concat();
        for [label, sum @ ..] in comm.broadcast(comm.is_root().then_some(all)) {
            add(&mut sums, label, sum.map(f64::from_bits));
        }
        sums
    }

    /// For each of this rank's roots whose region has any of these cells' `amounts`: that cell, their sum, and that of their sizes.
    /// Collective.
    pub fn sums_at_roots(
        &self,
        space: &Space,
        amounts: impl Iterator<Item = (usize, f64)>,
    ) -> Vec<(usize, [f64; 2])> {
        let sums = self.sums_in_closed(space, amounts);
        self.roots
            .iter()
            .filter_map(|&root| Some((root, *sums.get(&self.regions[root]?.to_bits())?)))
            .collect()
    }

    /// Makes the `outflows` through some boundary facets add up to zero in each closed region, and drops those of still cells. Collective.
    pub fn balance(&self, space: &Space, outflows: &mut Vec<(usize, f64)>) {
        let cell_of = |facet: usize| space.facets.boundary[facet].cell;
        outflows.retain(|&(facet, _)| self.regions[cell_of(facet)].is_some());
        let sums = self
            .sums_in_closed(space, outflows.iter().map(|&(facet, flow)| (cell_of(facet), flow)));
        for (facet, flow) in outflows {
            if let Some([net, gross]) =
                self.regions[cell_of(*facet)].and_then(|label| sums.get(&label.to_bits()))
            {
                *flow -= net * flow.abs() / gross;
            }
        }
    }

    /// Whether it has these conductivities, and these facets that are no walls. Collective.
    pub fn has(&self, space: &Space, of_cells: &[f64], is_open: &dyn Fn(usize) -> bool) -> bool {
        let is_same = |facet: &Rc<BoundaryFacet>| {
            self.is_open[facet.index] == (is_open(facet.index) && of_cells[facet.cell] > 0.0)
        };
        space.comm().max([f64::from(
            self.of_cells != of_cells || !space.facets.boundary.iter().all(is_same),
        )]) == [0.0]
    }
}
