//! The one flow in which any number of quantities are carried.

use std::cell::RefCell;
use std::rc::Rc;

use super::cells::CellVelocity;
use super::history::CellHistory;
use super::supply::Supplies;
use super::{Divergence, Footprint, Velocity, Water};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{BoundaryFacet, Field, Sampled, Space, by_component, component_at};
use crate::law::latest::{Latest, interpolate};
use crate::law::walls::{Crossings, WallSets, Walls};
use crate::law::{Resolution, Signal};
use crate::mesh::geometry::dot;
use crate::parallel::Totals;
use crate::simd::greatest;

/// It is read-only: each answer depends on the time alone, and stays as it is while it is held. All who ask for one
/// time in turn share the work.
pub struct Flow {
    space: Rc<Space>,
    given: Velocity,
    footprints: Rc<[Footprint]>,
    cache: RefCell<Cache>,
}

/// All of a flow at one time but β at the nodes, which most passes do not need.
#[derive(Clone)]
pub struct FlowAtTime {
    /// β·n at the nodes of each boundary facet.
    pub normal: Vec<f64>,
    /// What leaves there besides, if it has cells.
    pub leak: Vec<f64>,
    /// Unless the given velocity is used as it is.
    pub cells: Option<CellVelocity>,
}

struct Cache {
    form: Form,
    walls: Walls,
    latest: Latest<FlowAtTime>,
    /// β(x_i), by component.
    at_nodes: Latest<Vec<f64>>,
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
    Cells(Box<CellHistory>, Crossings),
}

impl Flow {
    /// For the times up to `end`. Collective.
    pub fn new(space: &Rc<Space>, given: Velocity, sides: WallSets, end: f64) -> Result<Self> {
        let (Velocity { beta: field, divergence, water }, mut walls) =
            (&given, Walls::new(space, sides));
        let normal = vec![0.0; space.facets.boundary.len() * space.facets.lumped.len()];
        let mut footprints = Rc::default();
        let form = if *divergence != Divergence::Refuse
            || walls.has_declared()
            || space.mesh.axis.is_some()
        {
            // The weak form has a term on every facet that is not a wall for the whole run.
            let mut ever = crossed_until(space, field, &mut walls, end);
            let is_open = |facet: &Rc<BoundaryFacet>| {
                !walls.is_declared(facet)
                    && (divergence.is_kept() || water.is_some() || ever.crosses(facet))
            };
            let is_open: Vec<_> = space.facets.boundary.iter().map(is_open).collect();
            ever.choose(&is_open);
            ever.fastest = 0.0;
            let mut supplies = None;
            if let Some(water) = water {
                // The given velocity no longer tells what enters.
                ever.forget_inflows();
                let is_closed = space.comm().max([f64::from(is_open.contains(&true))]) == [0.0];
                footprints = supplies
                    .insert(Supplies::new(space, water.clone(), is_closed, end)?)
                    .footprints
                    .clone();
            }
            Form::Cells(Box::new(CellHistory::new(space, &given, supplies, is_open, end)?), ever)
        } else if field.is_steady() {
            Form::Steady
        } else {
            let on_rim = vec![0.0; space.dimension * normal.len()];
            Form::Unsteady { nodes: field.at(&space.x), rim: field.at(&rim(space)), on_rim }
        };
        let blank = FlowAtTime { leak: normal.clone(), normal, cells: None };
        let cache = Cache {
            form,
            walls,
            latest: Latest::new(blank, given.is_steady()),
            at_nodes: Latest::new(Vec::new(), given.is_steady()),
            steady_crossings: None,
        };
        Ok(Self { space: space.clone(), given, footprints, cache: RefCell::new(cache) })
    }

    pub fn is_steady(&self) -> bool {
        self.given.is_steady()
    }

    pub fn divergence(&self) -> Divergence {
        self.given.divergence
    }

    /// The wells and the recharge, if there are any.
    pub fn water(&self) -> Option<&Water> {
        self.given.water.as_ref()
    }

    /// Those of the wells.
    pub fn footprints(&self) -> &[Footprint] {
        &self.footprints
    }

    /// What it depends on, as far as that depends on time.
    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        let rates =
            self.water().and_then(|water| Signal::of_time(water.rates.as_ref()?, &self.space));
        Signal::at_nodes(self.given.background(), &self.space).into_iter().chain(rates)
    }

    /// Whether it is kept cell by cell, and so is not simply the given velocity.
    pub fn has_cells(&self) -> bool {
        self.of_cells(|_| ()).is_some()
    }

    /// The frames on either side of a time, if it has cells and is linear between those.
    pub fn frames_around(&self, t: f64) -> Option<[f64; 2]> {
        self.of_cells(|history| history.frames_around(t))?
    }

    /// The most real water that has been taken out of the velocity so far, over all that passes through.
    pub fn removed_water(&self) -> f64 {
        self.of_cells(|history| history.removed_water).unwrap_or(0.0)
    }

    fn of_cells<T>(&self, read: impl FnOnce(&CellHistory) -> T) -> Option<T> {
        if let Form::Cells(history, _) = &self.cache.borrow().form {
            Some(read(history))
        } else {
            None
        }
    }

    /// Collective.
    pub fn at(&self, t: f64) -> Result<Rc<FlowAtTime>> {
        let (space, Cache { form, latest, .. }) = (&*self.space, &mut *self.cache.borrow_mut());
        latest.at(t, |FlowAtTime { normal, leak, cells }| {
            match form {
                Form::Steady => {
                    let mut on_rim = vec![0.0; space.dimension * normal.len()];
                    self.given.beta.evaluate(&rim(space), &[t], &mut on_rim);
                    take_normals(space, &on_rim, normal);
                }
                Form::Unsteady { rim, on_rim, .. } => {
                    rim.evaluate(t, &[], on_rim);
                    take_normals(space, on_rim, normal);
                }
                Form::Cells(history, _) => {
                    // Tables that are still held would be copied, and not used again.
                    *cells = None;
                    let explain = |error| space.comm().agree(self.check_finite(t)).and(Err(error));
                    let CellVelocity { first, second, .. } =
                        cells.insert(history.at(t).or_else(explain)?);
                    let (second, share) =
                        second.as_ref().map_or((&*first, 0.0), |(second, share)| (second, *share));
                    interpolate(&first.normal, &second.normal, share, normal);
                    interpolate(&first.leak, &second.leak, share, leak);
                }
            }
            Ok(())
        })
    }

    /// β at the nodes, by component. If it has cells, that is the mean of theirs. Collective.
    pub fn at_nodes(&self, t: f64) -> Result<Rc<Vec<f64>>> {
        let now = self.at(t)?;
        if let Some(CellVelocity { first, second: None, .. }) = &now.cells {
            return Ok(first.beta.clone());
        }
        let (space, Cache { form, at_nodes, .. }) = (&*self.space, &mut *self.cache.borrow_mut());
        at_nodes.at(t, |beta| {
            beta.resize(space.dimension * space.len(), 0.0);
            match (form, &now.cells) {
                (_, Some(CellVelocity { first, second: Some((second, share)), .. })) => {
                    interpolate(&first.beta, &second.beta, *share, beta);
                }
                (Form::Unsteady { nodes, .. }, _) => nodes.evaluate(t, &[], beta),
                _ => self.given.beta.evaluate(&space.x, &[t], beta),
            }
            Ok(())
        })
    }

    /// Adds the facets that it crosses at the time `t`. Collective.
    pub fn add_crossings(&self, t: f64, all: &mut Crossings) -> Result<()> {
        if let Some(steady) = &self.cache.borrow().steady_crossings {
            all.include(steady);
            return Ok(());
        }
        let (beta, space) = (self.at_nodes(t)?, &*self.space);
        let [fastest] = space.comm().max([largest(&beta)]);
        let Cache { form, walls, steady_crossings, .. } = &mut *self.cache.borrow_mut();
        match form {
            Form::Cells(_, ever) => {
                all.include(ever);
                all.fastest = all.fastest.max(fastest);
            }
            _ => walls.add_crossings(|_, i| component_at(&beta, space.len(), i), fastest, all),
        }
        if self.is_steady() {
            steady_crossings.insert(Crossings::none(space)).include(all);
        }
        Ok(())
    }

    /// Fails if the given field is not finite at one of this rank's nodes.
    pub fn check_finite(&self, t: f64) -> Result<()> {
        let space = &self.space;
        let mut beta = vec![0.0; space.dimension * space.len()];
        self.given.beta.evaluate(&space.x, &[t], &mut beta);
        if let Some(index) = beta.iter().position(|beta| !beta.is_finite()) {
            let x = place(&space.point(index % space.len())[..space.dimension]);
            refuse!("equation.velocity is not finite at {x}, t = {}", brief(t));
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
