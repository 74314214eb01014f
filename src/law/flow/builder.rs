//! Makes the velocity in use at one time: samples the given one, deals with its divergence, and finds what it does
//! at the nodes and the sides.

use std::rc::Rc;

use super::cells::CellFlow;
use super::potential::Potential;
use super::removal::{Sampling, share_of_real_water};
use super::supply::Supplies;
use super::{Divergence, Supply, Velocity};
use crate::error::Result;
use crate::fem::{
    Batch, BoundaryFacet, Element, Kernel, Nodal, Pooled, Sampled, Sizes, Space, add_tested,
    component_at,
};
use crate::law::Resolution;
use crate::mesh::geometry::{Point, dot};
use crate::parallel::Totals;
use crate::simd::ZipInline;

/// All methods that may fail are collective.
pub struct VelocityBuilder {
    space: Rc<Space>,
    sampled: Box<dyn Sampled>,
    /// β at the nodes of each cell, one table for each component.
    pub values: Vec<f64>,
    /// Unless the divergence is kept.
    potential: Option<Potential>,
    supplies: Option<Supplies>,
    /// For each boundary facet, whether it is not a wall.
    is_open: Vec<bool>,
    /// For each node, the measure of its cells, and of its facets that are not walls.
    supports: Vec<f64>,
    open: Vec<f64>,
    /// The potential of the steady wells and the recharge with its energy, once it is known to stay.
    of_supply: Option<(Pooled, f64)>,
    /// Whether it measures each velocity for real water. One that is made anew at every stage is [surveyed](Self::survey).
    measures_all: bool,
    /// The greatest [share](share_of_real_water) so far.
    pub removed_water: f64,
}

impl VelocityBuilder {
    pub fn new(
        space: &Rc<Space>,
        velocity: &Velocity,
        supplies: Option<Supplies>,
        is_open: Vec<bool>,
    ) -> Result<Self> {
        let mut open = space.zeros();
        for facet in space.facets.boundary.iter().filter(|facet| is_open[facet.index]) {
            facet.nodes.iter().for_each(|&node| open[node as usize] += facet.measure);
        }
        space.halo.sum(&mut [&mut open]);
        let potential =
            (!velocity.divergence.is_kept()).then(|| Potential::new(space, &open)).transpose()?;
        let (points, background) = (space.cell_points(), velocity.background());
        Ok(Self {
            space: space.clone(),
            sampled: velocity.beta.at(&points),
            values: vec![0.0; space.dimension * points.len() / 3],
            potential,
            supplies,
            is_open,
            supports: space.supports(),
            open,
            of_supply: None,
            measures_all: velocity.divergence == Divergence::Remove
                && (background.is_steady() || background.is_linear_between_frames()),
            removed_water: 0.0,
        })
    }

    /// Looks for real water in a `velocity` at a few times up to `end`, unless that is done as it is projected.
    pub fn survey(&mut self, velocity: &Velocity, end: f64) -> Result<()> {
        if self.measures_all || velocity.divergence != Divergence::Remove {
            return Ok(());
        }
        for t in Resolution::landmarks(&self.space, velocity.background(), end) {
            self.sampled.evaluate(t, &[], &mut self.values);
            let supply = self.supply_at(t)?;
            let share = self.measure(&self.test(&mut Vec::new()), supply.as_deref());
            self.removed_water = self.removed_water.max(share);
        }
        Ok(())
    }

    /// If there are wells or recharge.
    pub fn supply_at(&mut self, t: f64) -> Result<Option<Rc<Supply>>> {
        self.supplies.as_mut().map(|supplies| supplies.at(t)).transpose()
    }

    /// Sets `flow` to the velocity at the time `t`, if no well has a schedule.
    pub fn make(&mut self, t: f64, flow: &mut CellFlow) -> Result<()> {
        flow.correction = self.project(t, &mut flow.table)?;
        self.finish(t, flow)
    }

    /// Sets the values to those of the time `t`, without the wells that have a schedule. Returns the relative size of
    /// what was removed. The `table` is overwritten.
    pub fn project(&mut self, t: f64, table: &mut Vec<f64>) -> Result<Option<f64>> {
        self.sampled.evaluate(t, &[], &mut self.values);
        let supply = self.supply_at(t)?;
        if self.potential.is_none() {
            return Ok(None);
        }
        let (space, tested) = (self.space.clone(), self.test(table));
        if self.measures_all {
            self.removed_water = self.removed_water.max(self.measure(&tested, supply.as_deref()));
        }
        let potential = self.potential.as_mut().expect("it has returned otherwise");
        let whole = potential.energy(&self.values);
        let (mut p, mut removed) = potential.solve(&tested, whole.sqrt())?;
        if let Some(supply) = supply {
            let (of_supply, energy) = match self.of_supply.take() {
                Some(known) => known,
                None => {
                    let mut loads = space.pool().zeros();
                    supply.add_loads(|well| well.is_steady, &mut loads);
                    potential.of_supply(&loads, supply.is_closed)?
                }
            };
            // The given velocity may have the supply's flow in it, or not.
            let [both] = Totals::over(space.halo.owned, |i| ([of_supply[i] * tested[i]], []))
                .reduce(space.comm())
                .sums;
            removed = removed.min((removed + 2.0 * both + energy).max(0.0));
            p.iter_mut().zip(&*of_supply).for_each(|(p, of_supply)| *p += of_supply);
            let stays =
                supply.water.recharge.as_ref().is_none_or(|recharge| recharge.rate.is_steady());
            self.of_supply = stays.then_some((of_supply, energy));
        }
        potential.subtract(&p, &mut self.values);
        Ok(Some(if whole == 0.0 { 0.0 } else { (removed / whole).sqrt() }))
    }

    /// It is there whenever there is a supply.
    pub fn potential(&mut self) -> &mut Potential {
        self.potential.as_mut().expect("wells go with `remove`")
    }

    /// Takes ∇p off the values.
    pub fn subtract(&mut self, p: &[f64]) {
        if let Some(potential) = &self.potential {
            potential.subtract(p, &mut self.values);
        }
    }

    /// Makes a `flow` of the values, which have the divergence of the supply at the time `t`.
    pub fn finish(&mut self, t: f64, flow: &mut CellFlow) -> Result<()> {
        let supply = self.supply_at(t)?;
        flow.time = t;
        let (space, mut excess) = (&*self.space.clone(), self.test(&mut flow.table));
        self.average_to_nodes(Rc::make_mut(&mut flow.beta));

        // From ∫ β·∇φ_i to ∫ φ_i (q − div β).
        excess[space.halo.owned..].fill(0.0);
        supply.inspect(|supply| supply.add_loads(|_| true, &mut excess));
        let open_facets = || space.facets.boundary.iter().filter(|facet| self.is_open[facet.index]);
        let width = space.facets.lumped.len();
        for facet in open_facets() {
            let normal = &mut flow.normal[facet.index * width..][..width];
            self.cross(facet, normal, |node, flow| excess[node] -= flow);
        }
        space.halo.sum(&mut [&mut excess]);

        if let Some(divergence) = &mut flow.divergence {
            divergence
                .iter_mut()
                .zip(&*excess)
                .for_each(|(divergence, excess)| *divergence = -excess);
            return Ok(());
        }
        for facet in open_facets() {
            for (leak, &node) in flow.leak[facet.index * width..].iter_mut().zip(&facet.nodes) {
                *leak = excess[node as usize] * facet.measure / self.open[node as usize];
            }
        }
        Ok(())
    }

    /// ∫ β·∇φ_i. Also sets the `table` to β·∇ξ_a. Collective.
    fn test(&self, table: &mut Vec<f64>) -> Pooled {
        let mut tested = self.space.pool().zeros();
        table.resize(self.values.len(), 0.0);
        self.space.assemble_shares(&mut Tested { values: &self.values, table }, &mut [&mut tested]);
        tested
    }

    /// Sets `normal` to β·n at a facet's nodes, and gives `take` each one's ∫ φ_i β·n.
    fn cross(&self, facet: &BoundaryFacet, normal: &mut [f64], mut take: impl FnMut(usize, f64)) {
        for (normal, &local) in
            normal.iter_mut().zip(&self.space.element.facet_nodes[facet.opposite])
        {
            *normal = dot(self.velocity_at(facet.cell, local), facet.normal);
        }
        for (&node, row) in facet.nodes.iter().zip(facet.integrals.mass.chunks(normal.len())) {
            take(
                node as usize,
                facet.measure * row.iter().zip(&*normal).map(|(a, b)| a * b).sum::<f64>(),
            );
        }
    }

    /// The share of real water in the divergence of the values, whose ∫ β·∇φ_i is `tested`. Collective.
    fn measure(&self, tested: &[f64], supply: Option<&Supply>) -> f64 {
        let space = &*self.space;
        let [mut divergence, mut through_walls, mut loads] = [(); 3].map(|()| space.pool().zeros());
        (0..space.halo.owned).for_each(|i| divergence[i] = -tested[i]);
        let (mut normal, mut openings, mut beta) =
            (vec![0.0; space.facets.lumped.len()], Vec::new(), Vec::new());
        for facet in &space.facets.boundary {
            let (is_open, mut net) = (self.is_open[facet.index], 0.0);
            self.cross(facet, &mut normal, |node, flow| {
                divergence[node] += flow;
                *(if is_open { &mut net } else { &mut through_walls[node] }) += flow;
            });
            let [least, most] = [f64::min, f64::max]
                .map(|end| facet.measure * normal.iter().copied().fold(normal[0], end));
            openings.extend(is_open.then_some([net, least, most]));
        }
        self.average_to_nodes(&mut beta);
        supply.inspect(|supply| supply.add_loads(|_| true, &mut loads));
        let sampling = Sampling {
            beta: &beta,
            divergence: &divergence,
            through_walls: &through_walls,
            supply: &loads,
            openings: &openings,
        };
        share_of_real_water(space, &sampling)
    }

    fn velocity_at(&self, cell: usize, node: usize) -> Point {
        let Space { cells, element, dimension, .. } = &*self.space;
        let place = cells.position(cell, node, element.basis.len());
        component_at(&self.values, self.values.len() / dimension, place)
    }

    /// The mean of the cells' velocities at each node, by component. Collective.
    fn average_to_nodes(&self, beta: &mut Vec<f64>) {
        let (Space { cells, halo, dimension, .. }, nodes) = (&*self.space, self.space.len());
        beta.clear();
        beta.resize(dimension * nodes, 0.0);
        for cell in 0..cells.len() {
            let measure = cells.volume(cell);
            for (local, node) in cells.nodes_of(cell).enumerate() {
                let share = measure / self.supports[node];
                for (axis, component) in (0..*dimension).zip(self.velocity_at(cell, local)) {
                    beta[axis * nodes + node] += share * component;
                }
            }
        }
        (0..*dimension).for_each(|axis| halo.sum(&mut [&mut beta[axis * nodes..][..nodes]]));
    }
}

/// Adds ∫ β·∇φ_i to a field, and keeps β·∇ξ_a.
struct Tested<'a> {
    /// β at the nodes of each cell, one table for each component.
    values: &'a [f64],
    table: &'a mut [f64],
}

impl Kernel for Tested<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (row, mut tested) = (batch.row_mut(self.table, E::D * E::NODES), batch.zeros());
        for a in 0..E::D {
            let mut along: Nodal<E> = batch.zeros();
            for (axis, &gradient) in batch.reference_gradient(a).iter().enumerate() {
                let beta = batch.nodal(&self.values[axis * (self.values.len() / E::D)..], 0, 1);
                for (along, &beta) in along.iter_mut().zip_inline(beta.iter()) {
                    *along = along.add_product(gradient, beta);
                }
            }
            for (node, along) in along.iter_mut().enumerate() {
                along.store(row, a * E::NODES + node);
                *along = batch.measure() * *along;
            }
            add_tested(element, batch, a, &along, &mut tested);
        }
        batch.scatter(&tested, out[0]);
    }
}
