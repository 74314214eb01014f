//! A transport's view of the shared flow: what it has last asked for, and what its own storage makes of that.

use std::rc::Rc;

use super::flow::{CellVelocity, Flow, FlowAtTime};
use super::latest::{Latest, interpolate};
use super::{Divergence, Stamp, Storage};
use crate::error::Result;
use crate::fem::{BoundaryFacet, MassSolver, Space, component_at};
use crate::mesh::geometry::Point;

/// What a mass solve leaves of the expansion would act on u as a source, so it goes down to rounding.
const EXPANSION_TOLERANCE: f64 = 1e-13;

pub struct FlowView {
    pub flow: Rc<Flow>,
    space: Rc<Space>,
    stamp: Stamp,
    now: Option<Rc<FlowAtTime>>,
    beta: Option<Rc<Vec<f64>>>,
    /// If the flow's divergence thins u out.
    expansion: Option<ExpansionRates>,
}

/// The L2 projection of div β, over the capacity.
struct ExpansionRates {
    /// It is freed once the rates are final.
    solver: Option<MassSolver>,
    frames: [Latest<Vec<f64>>; 2],
    now: Vec<f64>,
}

impl FlowView {
    /// Collective.
    pub fn new(space: &Rc<Space>, flow: Rc<Flow>, storage: &Storage) -> Self {
        let expansion = (flow.divergence() == Divergence::Conserve).then(|| ExpansionRates {
            solver: Some(MassSolver::new(space, storage.at(0.0))),
            frames: [(); 2].map(|()| Latest::new(Vec::new(), false)),
            now: space.zeros(),
        });
        let stamp = Stamp::of(flow.is_steady());
        Self { flow, space: space.clone(), stamp, now: None, beta: None, expansion }
    }

    /// Loads all but β at the nodes. Collective.
    pub fn load_sides(&mut self, t: f64) -> Result<()> {
        if !self.stamp.renew(t) {
            return Ok(());
        }
        // The flow can then use their memory again.
        (self.now, self.beta) = (None, None);
        let now = self.now.insert(self.flow.at(t).inspect_err(|_| self.stamp.revoke())?);
        if let Some((expansion, cells)) = self.expansion.as_mut().zip(now.cells.as_ref()) {
            expansion.load(&self.space, cells)?;
            expansion.solver.take_if(|_| self.stamp.is_steady());
        }
        Ok(())
    }

    /// Loads what the high-order scheme reads. Collective.
    pub fn load_cells(&mut self, t: f64) -> Result<()> {
        self.load_sides(t)?;
        if self.cells().is_some() { Ok(()) } else { self.at_nodes(t).map(drop) }
    }

    /// Loads all of the time `t`, and gives β at the nodes, by component. Collective.
    pub fn at_nodes(&mut self, t: f64) -> Result<&[f64]> {
        self.load_sides(t)?;
        if self.beta.is_none() {
            self.beta = Some(self.flow.at_nodes(t)?);
        }
        Ok(self.beta())
    }

    #[inline(always)]
    fn now(&self) -> &FlowAtTime {
        self.now.as_ref().expect("a moment has loaded it")
    }

    #[inline(always)]
    pub fn cells(&self) -> Option<&CellVelocity> {
        self.now().cells.as_ref()
    }

    /// β at the nodes, if that has been loaded.
    #[inline(always)]
    pub fn beta(&self) -> &[f64] {
        self.beta.as_ref().map_or(&[], |beta| beta)
    }

    pub fn expansion(&self) -> Option<&[f64]> {
        self.expansion.as_ref().map(|expansion| &expansion.now[..])
    }

    /// β·n at the nodes of each boundary facet.
    pub fn normals(&self) -> &[f64] {
        &self.now().normal
    }

    /// β·n at a facet's nodes.
    #[inline]
    pub fn normal_on(&self, facet: &BoundaryFacet) -> &[f64] {
        &self.now().normal[facet.index * facet.nodes.len()..][..facet.nodes.len()]
    }

    /// β at a cell's node, once the [cells are loaded](Self::load_cells).
    pub fn in_cell(&self, cell: usize, local: usize, node: usize) -> Point {
        match self.cells() {
            Some(velocity) => velocity.at(&self.space, cell, local).1,
            None => component_at(self.beta(), self.space.len(), node),
        }
    }
}

impl ExpansionRates {
    /// A series takes one solve a frame. Collective.
    fn load(
        &mut self,
        space: &Space,
        CellVelocity { first, second, .. }: &CellVelocity,
    ) -> Result<()> {
        let solver = self.solver.as_ref().expect("the rates are not final");
        let solve = |divergence: &Option<Vec<f64>>, rates: &mut Vec<f64>| {
            let mut moments = space.pool().copy_of(divergence.as_ref().expect("it is kept"));
            rates.resize(space.len(), 0.0);
            solver.solve_from_zero(&mut moments, rates, solver.iterations_for(EXPANSION_TOLERANCE));
            Ok(())
        };
        let Some((second, share)) = second else { return solve(&first.divergence, &mut self.now) };
        let of_frame =
            |place: usize, rates: &mut _| solve(&[first, second][place].divergence, rates);
        let [early, late] = Latest::at_both(&mut self.frames, [first.time, second.time], of_frame)?;
        interpolate(&early, &late, *share, &mut self.now);
        Ok(())
    }
}
