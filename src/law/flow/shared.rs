//! The one flow in which any number of quantities are carried.

use super::model::ModelHistory;
use std::cell::RefCell;
use std::rc::Rc;

use super::cells::CellVelocity;
use super::given::GivenFlow;
use super::history::CellHistory;
use super::sampled::rim;
use super::seepage::Seepage;
use super::{Divergence, Footprint, Velocity, Water};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{FaceFlows, Field, FrameKey, Package, Sampled, Space, component_at};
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
    /// Unless it is a model's.
    given: Option<Velocity>,
    /// It has the flow's frames, and all else that makes that change but the wells' rates.
    background: Rc<dyn Field>,
    packages: Rc<[Package]>,
    footprints: Rc<[Footprint]>,
    has_cells: bool,
    cache: RefCell<Cache>,
}

/// All of a flow at one time but β at the nodes, which most passes do not need.
#[derive(Clone)]
pub struct FlowAtTime {
    /// β·n at the nodes of each boundary facet.
    pub normal: Vec<f64>,
    /// Unless the given velocity is used as it is.
    pub cells: Option<CellVelocity>,
}

struct Cache {
    form: Form,
    latest: Latest<FlowAtTime>,
    /// β(x_i), by component.
    at_nodes: Latest<Vec<f64>>,
    /// Those of a steady velocity, once they have been found.
    steady_crossings: Option<Crossings>,
}

/// How the given field becomes the velocity in use.
enum Form {
    /// As it is, and evaluated once.
    Steady(Walls),
    /// As it is, at the nodes and at those of each boundary facet.
    Unsteady { nodes: Box<dyn Sampled>, rim: Box<dyn Sampled>, on_rim: Vec<f64>, walls: Walls },
    /// Cell by cell, since it has walls or divergence to deal with.
    Cells(Box<CellHistory>),
    /// Cell by cell, from a model's face flows.
    Model(Box<ModelHistory>),
}

impl Cache {
    fn new(space: &Space, form: Form, is_steady: bool) -> RefCell<Self> {
        let normal = vec![0.0; space.facets.boundary.len() * space.facets.lumped.len()];
        let (latest, at_nodes) = (
            Latest::new(FlowAtTime { normal, cells: None }, is_steady),
            Latest::new(Vec::new(), is_steady),
        );
        RefCell::new(Self { form, latest, at_nodes, steady_crossings: None })
    }
}

impl Flow {
    /// For the times up to `end`. Collective.
    pub fn new(space: &Rc<Space>, given: Velocity, sides: WallSets, end: f64) -> Result<Self> {
        let (field, mut walls) = (&given.beta, Walls::new(space, sides));

        let mut footprints = Rc::default();
        // A flow solver's velocity has the flow of its wells in it, which could not be told from a seepage.
        let mut seepage = (given.water.is_none() || !field.reads_data())
            .then(|| Seepage::new(space, field, &walls))
            .flatten();
        let form = if given.divergence != Divergence::Refuse
            || walls.has_declared()
            || space.mesh.axis.is_some()
            || seepage
                .as_mut()
                .is_some_and(|seepage| seeps(space, field, (&mut walls, seepage), end))
        {
            let history = CellHistory::new(
                space,
                &given,
                GivenFlow::new(space, &given, walls, seepage),
                end,
            )?;
            footprints = history.footprints.clone();
            Form::Cells(Box::new(history))
        } else if field.is_steady() {
            Form::Steady(walls)
        } else {
            let on_rim =
                vec![
                    0.0;
                    space.dimension * space.facets.boundary.len() * space.facets.lumped.len()
                ];
            Form::Unsteady { nodes: field.at(&space.x), rim: field.at(&rim(space)), on_rim, walls }
        };
        let (has_cells, cache) =
            (matches!(form, Form::Cells(_)), Cache::new(space, form, given.is_steady()));
        Ok(Self {
            space: space.clone(),
            background: given.background().clone(),
            given: Some(given),
            packages: Rc::default(),
            footprints,
            has_cells,
            cache,
        })
    }

    /// The case calls some side sets `walls`. Collective.
    pub fn of_model(space: &Rc<Space>, given: FaceFlows, walls: Vec<usize>) -> Self {
        let (background, packages) = (given.frames.clone(), given.packages.clone());
        let cache = Cache::new(
            space,
            Form::Model(Box::new(ModelHistory::new(space, given, walls))),
            background.is_steady(),
        );
        Self {
            space: space.clone(),
            given: None,
            background,
            packages,
            footprints: Rc::default(),
            has_cells: true,
            cache,
        }
    }

    pub fn is_steady(&self) -> bool {
        self.given.as_ref().map_or_else(|| self.background.is_steady(), Velocity::is_steady)
    }

    #[inline]
    pub fn divergence(&self) -> Divergence {
        self.given.as_ref().map_or(Divergence::Remove, |given| given.divergence)
    }

    /// The wells and the recharge, if there are any.
    pub fn water(&self) -> Option<&Water> {
        self.given.as_ref()?.water.as_ref()
    }

    /// A model's.
    pub fn packages(&self) -> &Rc<[Package]> {
        &self.packages
    }

    /// Those of the wells.
    pub fn footprints(&self) -> &[Footprint] {
        &self.footprints
    }

    /// What it depends on, as far as that depends on time.
    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        let rates =
            self.water().and_then(|water| Signal::of_time(water.rates.as_ref()?, &self.space));
        Signal::at_nodes(&self.background, &self.space).into_iter().chain(rates)
    }

    /// Whether it is kept cell by cell, and so is not simply the given velocity.
    pub fn has_cells(&self) -> bool {
        self.has_cells
    }

    /// Whether it is [made exact](super::projection).
    #[inline]
    pub fn is_exact(&self) -> bool {
        self.has_cells && !self.divergence().is_kept()
    }

    /// The frames on either side of a time, if it has cells and is linear between those.
    pub fn frames_around(&self, t: f64) -> Option<[f64; 2]> {
        match &self.cache.borrow().form {
            Form::Cells(history) => history.frames_around(t),
            Form::Model(history) => history.frames_around(t),
            _ => None,
        }
    }

    /// See [`Field::frame_key`].
    pub fn frame_key(&self, t: f64) -> Option<FrameKey> {
        self.background.frame_key(t)
    }

    /// The most real water that has been taken out of the velocity so far, over all that passes through.
    pub fn removed_water(&self) -> f64 {
        if let Form::Cells(history) = &self.cache.borrow().form {
            history.removed_water
        } else {
            0.0
        }
    }

    /// Collective.
    pub fn at(&self, t: f64) -> Result<Rc<FlowAtTime>> {
        let (space, Cache { form, latest, .. }) = (&*self.space, &mut *self.cache.borrow_mut());
        latest.at(t, |FlowAtTime { normal, cells }| {
            // Tables that are still held would be copied, and not used again.
            *cells = None;
            match form {
                Form::Steady(_) => {
                    let mut on_rim = vec![0.0; space.dimension * normal.len()];
                    self.background.evaluate(&rim(space), &[t], &mut on_rim);
                    take_normals(space, &on_rim, normal);
                }
                Form::Unsteady { rim, on_rim, .. } => {
                    rim.evaluate(t, &[], on_rim);
                    take_normals(space, on_rim, normal);
                }
                Form::Cells(history) => {
                    let explain = |error| space.comm().agree(self.check_finite(t)).and(Err(error));
                    *cells = Some(history.at(t).or_else(explain)?);
                }
                Form::Model(history) => *cells = Some(history.at(t)?),
            }
            if let Some(CellVelocity { first, second, .. }) = cells {
                let (second, share) =
                    second.as_ref().map_or((&*first, 0.0), |(second, share)| (second, *share));
                interpolate(&first.normal, &second.normal, share, normal);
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
                _ => self.background.evaluate(&space.x, &[t], beta),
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
        let now = self.at(t)?;
        let Cache { form, steady_crossings, .. } = &mut *self.cache.borrow_mut();
        match form {
            Form::Cells(_) | Form::Model(_) => {
                if let Some(CellVelocity { first, second, .. }) = &now.cells {
                    all.include(&first.crossings);
                    second.iter().for_each(|(second, _)| all.include(&second.crossings));
                }
                all.fastest = all.fastest.max(fastest);
            }
            Form::Steady(walls) | Form::Unsteady { walls, .. } => {
                walls.add_crossings(|_, i| component_at(&beta, space.len(), i), fastest, all)
            }
        }
        if self.is_steady() {
            steady_crossings.insert(Crossings::none(space)).include(all);
        }
        Ok(())
    }

    /// Fails if the given field is not finite at one of this rank's nodes.
    pub fn check_finite(&self, t: f64) -> Result<()> {
        let (space, Some(given)) = (&self.space, &self.given) else { return Ok(()) };
        let mut beta = vec![0.0; space.dimension * space.len()];
        given.beta.evaluate(&space.x, &[t], &mut beta);
        if let Some(index) = beta.iter().position(|beta| !beta.is_finite()) {
            let x = place(&space.point(index % space.len())[..space.dimension]);
            refuse!("equation.velocity is not finite at {x}, t = {}", brief(t));
        }
        Ok(())
    }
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

/// Whether a field [seeps](super::seepage) through a side before the time `end`, which only a projected one can do rightly. Collective.
fn seeps(
    space: &Space,
    field: &Rc<dyn Field>,
    (walls, seepage): (&mut Walls, &mut Seepage),
    end: f64,
) -> bool {
    let mut beta = vec![0.0; space.dimension * space.len()];
    Resolution::landmarks(space, field, end).into_iter().any(|t| {
        field.evaluate(&space.x, &[t], &mut beta);
        let ([fastest], mut crossings) =
            (space.comm().max([largest(&beta)]), Crossings::none(space));
        walls.add_crossings(|_, i| component_at(&beta, space.len(), i), fastest, &mut crossings);
        space.comm().max([seepage.at(t, walls, &crossings).len() as f64]) != [0.0]
    })
}
