//! The flow: a velocity β at the nodes and on the boundary, at any time. It knows nothing of u.

mod cells;
mod divergence;
mod footprint;
mod potential;
mod removal;
mod schedule;
mod supply;
mod velocity;
mod workshop;

pub use cells::CellVelocity;
pub use divergence::hidden_divergence;
pub use supply::Supply;
pub use velocity::{Divergence, Recharge, Velocity, Water, Well};

use std::rc::Rc;

use super::stamp::Stamp;
use super::walls::{Crossings, Walls};
use super::{Resolution, Signal};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{BoundaryFacet, Field, Sampled, Space, by_component, component_at};
use crate::mesh::geometry::{Point, dot};
use crate::parallel::Totals;
use crate::simd::greatest;

pub struct Flow {
    space: Rc<Space>,
    velocity: Velocity,
    form: Form,
    /// β(x_i), by component.
    beta: Vec<f64>,
    beta_stamp: Stamp,
    /// β·n at the nodes of each boundary facet.
    normal: Vec<f64>,
    normal_stamp: Stamp,
    /// Those of a steady velocity, once they have been found.
    steady_crossings: Option<Crossings>,
}

/// How the given field becomes the velocity in use.
enum Form {
    /// As it is, and evaluated once.
    Steady,
    /// As it is, at the nodes and at those of each boundary facet.
    Unsteady { nodes: Box<dyn Sampled>, rim: Box<dyn Sampled>, on_rim: Vec<f64> },
    /// Cell by cell, since it has walls or divergence to deal with. Its crossings hold for the whole run.
    Cells(Box<CellVelocity>, Crossings),
}

impl Flow {
    /// For the times up to `end`. Collective.
    pub fn new(space: &Rc<Space>, velocity: Velocity, walls: &mut Walls, end: f64) -> Result<Self> {
        let Velocity { beta: field, divergence, water } = &velocity;
        let normal = vec![0.0; space.facets.boundary.len() * space.facets.lumped.len()];
        let form = if *divergence != Divergence::Refuse
            || walls.has_declared()
            || space.mesh.axis.is_some()
        {
            // The weak form has a term on every facet that is not a wall for the whole run.
            let mut ever = crossed_until(space, field, walls, end);
            let is_open = |facet: &Rc<BoundaryFacet>| {
                !walls.is_declared(facet)
                    && (divergence.is_kept() || water.is_some() || ever.crosses(facet))
            };
            let is_open: Vec<_> = space.facets.boundary.iter().map(is_open).collect();
            ever.choose(&is_open);
            ever.fastest = 0.0;
            if water.is_some() {
                // The given velocity no longer tells what enters.
                ever.forget_inflows();
            }
            Form::Cells(Box::new(CellVelocity::new(space, &velocity, is_open, end)?), ever)
        } else if field.is_steady() {
            Form::Steady
        } else {
            let on_rim = vec![0.0; space.dimension * normal.len()];
            Form::Unsteady { nodes: field.at(&space.x), rim: field.at(&rim(space)), on_rim }
        };
        Ok(Self {
            space: space.clone(),
            form,
            beta: vec![0.0; space.dimension * space.len()],
            beta_stamp: Stamp::of(velocity.is_steady()),
            normal,
            normal_stamp: Stamp::of(velocity.is_steady()),
            steady_crossings: None,
            velocity,
        })
    }

    pub fn is_steady(&self) -> bool {
        self.velocity.is_steady()
    }

    /// What it depends on, as far as that depends on time.
    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        let rates = self
            .velocity
            .water
            .as_ref()
            .and_then(|water| Signal::of_time(water.rates.as_ref()?, &self.space));
        Signal::at_nodes(self.velocity.background(), &self.space).into_iter().chain(rates)
    }

    /// β at a cell's node, as [last loaded](Self::load_cells).
    pub fn in_cell(&self, cell: usize, local: usize, node: usize) -> Point {
        let Space { cells, element, dimension: d, .. } = &*self.space;
        let Some(velocity) = self.cells() else {
            return component_at(&self.beta, self.space.len(), node);
        };
        let (n, corners, mut beta) =
            (element.basis.len(), &cells.simplices[cell].corners, [0.0; 3]);
        for a in 0..*d {
            let along = velocity.along_at(cells.position(cell, a * n + local, d * n));
            (0..3).for_each(|axis| beta[axis] += along * (corners[a + 1][axis] - corners[a][axis]));
        }
        beta
    }

    pub fn divergence(&self) -> Divergence {
        self.velocity.divergence
    }

    #[inline(always)]
    pub fn cells(&self) -> Option<&CellVelocity> {
        if let Form::Cells(cells, _) = &self.form { Some(cells) } else { None }
    }

    /// β at the nodes, as last loaded.
    #[inline(always)]
    pub(super) fn beta(&self) -> &[f64] {
        &self.beta
    }

    /// β·n at a facet's nodes, as last loaded.
    pub(super) fn normal_on(&self, facet: &BoundaryFacet) -> &[f64] {
        &self.normal[facet.index * facet.nodes.len()..][..facet.nodes.len()]
    }

    /// Loads all of the time `t`, and gives β at the nodes, by component. Collective.
    pub fn at_nodes(&mut self, t: f64) -> Result<&[f64]> {
        self.load_sides(t)?;
        if self.beta_stamp.renew(t) {
            match &mut self.form {
                Form::Steady => self.velocity.beta.evaluate(&self.space.x, &[t], &mut self.beta),
                Form::Unsteady { nodes, .. } => nodes.evaluate(t, &[], &mut self.beta),
                Form::Cells(cells, _) => cells.mean_at_nodes(&mut self.beta),
            }
        }
        Ok(&self.beta)
    }

    /// Loads what the high-order scheme reads. Collective.
    pub(super) fn load_cells(&mut self, t: f64) -> Result<()> {
        if self.cells().is_some() { self.load_sides(t) } else { self.at_nodes(t).map(drop) }
    }

    /// Loads all but β at the nodes. Collective.
    pub(super) fn load_sides(&mut self, t: f64) -> Result<()> {
        if !self.normal_stamp.renew(t) {
            return Ok(());
        }
        match &mut self.form {
            Form::Steady => {
                let mut on_rim = vec![0.0; self.space.dimension * self.normal.len()];
                self.velocity.beta.evaluate(&rim(&self.space), &[t], &mut on_rim);
                take_normals(&self.space, &on_rim, &mut self.normal);
            }
            Form::Unsteady { rim, on_rim, .. } => {
                rim.evaluate(t, &[], on_rim);
                take_normals(&self.space, on_rim, &mut self.normal);
            }
            Form::Cells(cells, _) => {
                if let Err(error) = cells.load(t, &mut self.normal) {
                    self.normal_stamp.revoke();
                    return self.space.comm().agree(self.check_finite(t)).and(Err(error));
                }
            }
        }
        Ok(())
    }

    /// Adds the facets that it crosses at the time `t`. Collective.
    pub fn add_crossings(&mut self, t: f64, walls: &mut Walls, all: &mut Crossings) -> Result<()> {
        if let Some(steady) = &self.steady_crossings {
            all.include(steady);
            return Ok(());
        }
        let fastest = largest(self.at_nodes(t)?);
        let ([fastest], nodes) = (self.space.comm().max([fastest]), self.space.len());
        match &self.form {
            Form::Cells(_, ever) => {
                all.include(ever);
                all.fastest = all.fastest.max(fastest);
            }
            _ => walls.add_crossings(|_, i| component_at(&self.beta, nodes, i), fastest, all),
        }
        if self.is_steady() {
            self.steady_crossings.insert(Crossings::none(&self.space)).include(all);
        }
        Ok(())
    }

    /// Fails if the given field is not finite at one of this rank's nodes.
    pub fn check_finite(&self, t: f64) -> Result<()> {
        let (space, mut beta) = (&self.space, self.beta.clone());
        self.velocity.beta.evaluate(&space.x, &[t], &mut beta);
        if let Some(index) = beta.iter().position(|beta| !beta.is_finite()) {
            let x = space.point(index % space.len());
            refuse!(
                "equation.velocity is not finite at {}, t = {}",
                place(&x[..space.dimension]),
                brief(t)
            );
        }
        Ok(())
    }
}

/// The nodes of each boundary facet, by component.
fn rim(space: &Space) -> Vec<f64> {
    let nodes = space.facets.boundary.iter().flat_map(|facet| &facet.nodes);
    by_component(&nodes.map(|&node| space.point(node as usize)).collect::<Vec<_>>())
}

/// β·n, from β on the [`rim`].
fn take_normals(space: &Space, on_rim: &[f64], normals: &mut [f64]) {
    let (count, width) = (normals.len(), space.facets.lumped.len());
    for (facet, normals) in space.facets.boundary.iter().zip(normals.chunks_mut(width)) {
        for (slot, normal) in (facet.index * width..).zip(normals) {
            *normal = dot(component_at(on_rim, count, slot), facet.normal);
        }
    }
}

fn largest(values: &[f64]) -> f64 {
    greatest(Totals::over(values.len(), |i| ([], [values[i].abs()])).maxima[0], 0.0)
}

/// The facets that a field crosses at some time up to `end`. Collective.
fn crossed_until(
    space: &Rc<Space>,
    field: &Rc<dyn Field>,
    walls: &mut Walls,
    end: f64,
) -> Crossings {
    // With no slip on any side, only the inside tells how fast the flow is. Its size is all that
    // matters, so a sample of the nodes will do.
    const EVERY: usize = 7;
    let inside: Vec<_> = (0..space.len()).step_by(EVERY).map(|node| space.point(node)).collect();
    let (points, mut crossings) = (rim(space), Crossings::none(space));
    let count = points.len() / 3;
    let (mut sampled, mut beta) = (field.at(&points), vec![0.0; space.dimension * count]);
    for t in Resolution::landmarks(space, field, end) {
        sampled.evaluate(t, &[], &mut beta);
        let [fastest] = space.comm().max([largest(&beta).max(largest(&field.sample(&inside, t)))]);
        walls.add_crossings(|slot, _| component_at(&beta, count, slot), fastest, &mut crossings);
    }
    crossings
}
