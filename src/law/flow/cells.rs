//! A velocity that is kept cell by cell, and carries u in the weak form ∫ g(u) β·∇φ_i. Mass is then
//! exact whatever β is, and nothing crosses a wall, since a wall has no term.

use std::rc::Rc;

use super::Velocity;
use super::potential::Potential;
use crate::error::Result;
use crate::fem::{
    Batch, Element, Field, Kernel, MassSolver, Nodal, Sampled, Sizes, Space, add_tested,
    component_at,
};
use crate::mesh::geometry::{Point, dot};

/// What a mass solve leaves of the expansion would act on u as a source, so it goes down to rounding.
const EXPANSION_TOLERANCE: f64 = 1e-13;

pub struct CellVelocity {
    field: Rc<dyn Field>,
    /// For each boundary facet, whether it is not a wall.
    pub(super) is_open: Vec<bool>,
    /// What it takes to make the velocity of a time. A steady one needs it once.
    workshop: Option<Workshop>,
    pub now: CellFlow,
    /// The flows at two frames, each with its time once it is made, if the field is linear between frames.
    frames: Option<[(Option<f64>, CellFlow); 2]>,
    /// How far the time is from the first frame to the second, if it is between two. The kernels then
    /// blend the frames' tables as they go, and those of `now` are not kept.
    share: Option<f64>,
}

/// The velocity at one time.
#[derive(Clone, Default)]
pub struct CellFlow {
    /// β·∇ξ_a at the nodes of each cell.
    table: Vec<f64>,
    /// At the nodes of each boundary facet, what leaves besides ∫ φ_i β·n: the share of ∫ β·∇φ_i
    /// that this leaves out.
    pub leak: Vec<f64>,
    /// The L2 projection of div β, over the capacity, unless it is removed. It counts what a wall stops.
    pub expansion: Option<Vec<f64>>,
    /// The relative L2 size of ∇p, if that is removed.
    pub correction: Option<f64>,
    beta: Vec<f64>,
    normal: Vec<f64>,
}

struct Workshop {
    space: Rc<Space>,
    sampled: Box<dyn Sampled>,
    values: Vec<f64>,
    cure: Cure,
    /// For each node, the measure of its cells, and of its facets that are not walls.
    supports: Vec<f64>,
    open: Vec<f64>,
}

enum Cure {
    Remove(Box<Potential>),
    Book(MassSolver),
}

impl CellVelocity {
    /// Collective.
    pub fn new(space: &Rc<Space>, velocity: &Velocity, is_open: Vec<bool>) -> Result<Self> {
        let (Velocity { beta: field, divergence }, boundary) = (velocity, &space.facets.boundary);
        let mut open = space.zeros();
        for facet in boundary.iter().filter(|facet| is_open[facet.index]) {
            facet.nodes.iter().for_each(|&node| open[node as usize] += facet.measure);
        }
        space.halo.sum(&mut [&mut open]);
        let cure = match divergence.is_kept() {
            true => Cure::Book(MassSolver::new(space)),
            false => Cure::Remove(Box::new(Potential::new(space, &open)?)),
        };
        let normal = vec![0.0; boundary.len() * space.facets.lumped.len()];
        let expansion = divergence.is_kept().then(|| space.zeros());
        let now = CellFlow { leak: normal.clone(), expansion, normal, ..CellFlow::default() };
        let (points, has_frames) =
            (space.cell_points(), !field.is_steady() && field.is_linear_between_frames());
        Ok(Self {
            field: field.clone(),
            is_open,
            workshop: Some(Workshop {
                space: space.clone(),
                sampled: field.at(&points),
                values: vec![0.0; space.dimension * points.len() / 3],
                cure,
                supports: space.supports(),
                open,
            }),
            frames: has_frames.then(|| [(None, now.clone()), (None, now.clone())]),
            now,
            share: None,
        })
    }

    /// The frames on either side of a time, if the velocity is linear between them.
    pub fn frames_around(&self, t: f64) -> Option<[f64; 2]> {
        let [last, next] = self.frames.as_ref().map(|_| self.field.frames_around(t))?;
        Some([last?, next?])
    }

    /// Brings all to the time `t`, and gives β·n on the boundary. Collective.
    pub(super) fn load(&mut self, t: f64, normal: &mut [f64]) -> Result<()> {
        let times = self.frames_around(t);
        let Some(workshop) = &mut self.workshop else { return Ok(()) };
        if let Some(([early, late], times)) = self.frames.as_mut().zip(times) {
            if late.0 == Some(times[0]) || early.0 == Some(times[1]) {
                std::mem::swap(early, late);
            }
            for ((made_for, frame), time) in [&mut *early, &mut *late].into_iter().zip(times) {
                if made_for.take() != Some(time) {
                    workshop.make(&self.is_open, time, frame)?;
                }
                *made_for = Some(time);
            }
            let (share, [(_, a), (_, b)]) = ((t - times[0]) / (times[1] - times[0]), [early, late]);
            blend(&a.leak, &b.leak, share, &mut self.now.leak);
            blend(&a.normal, &b.normal, share, normal);
            if let (Some(a), Some(b), Some(now)) =
                (&a.expansion, &b.expansion, &mut self.now.expansion)
            {
                blend(a, b, share, now);
            }
            self.now.correction = a.correction.zip(b.correction).map(|(a, b)| a.max(b));
            self.share = Some(share);
        } else {
            workshop.make(&self.is_open, t, &mut self.now)?;
            normal.copy_from_slice(&self.now.normal);
            self.share = None;
        }
        self.workshop.take_if(|_| self.field.is_steady());
        Ok(())
    }

    /// The two frames and the share of the second, if the time is between two.
    #[inline(always)]
    fn between(&self) -> Option<(&CellFlow, &CellFlow, f64)> {
        let (share, [(_, early), (_, late)]) = (self.share?, self.frames.as_ref()?);
        Some((early, late, share))
    }

    /// The mean of the cells' velocities at each node. A steady one gives it once.
    pub(super) fn mean_at_nodes(&mut self, beta: &mut Vec<f64>) {
        match self.between() {
            Some((early, late, share)) => blend(&early.beta, &late.beta, share, beta),
            None if self.field.is_steady() => *beta = std::mem::take(&mut self.now.beta),
            None => beta.copy_from_slice(&self.now.beta),
        }
    }

    /// β·∇ξ_a at one place of the table.
    #[inline(always)]
    pub fn along_at(&self, place: usize) -> f64 {
        match self.between() {
            Some((early, late, share)) => {
                early.table[place] + share * (late.table[place] - early.table[place])
            }
            None => self.now.table[place],
        }
    }

    /// β·∇ξ_a in a batch of cells.
    #[inline(always)]
    pub fn along<E: Sizes>(&self, batch: Batch<E>, a: usize) -> Nodal<E> {
        let Some((early, late, share)) = self.between() else {
            return batch.nodal(&self.now.table, a, E::D);
        };
        let mut along = batch.nodal(&early.table, a, E::D);
        for (early, &late) in along.iter_mut().zip(batch.nodal(&late.table, a, E::D).iter()) {
            *early = early.add_scaled(share, late - *early);
        }
        along
    }
}

fn blend(early: &[f64], late: &[f64], share: f64, now: &mut [f64]) {
    now.iter_mut().zip(early).zip(late).for_each(|((now, a), b)| *now = a + share * (b - a));
}

impl Workshop {
    /// Sets `flow` to the velocity at the time `t`. Collective.
    fn make(&mut self, is_open: &[bool], t: f64, flow: &mut CellFlow) -> Result<()> {
        let space = &*self.space.clone();
        self.sampled.evaluate(t, &[], &mut self.values);
        flow.table.resize(self.values.len(), 0.0);
        let mut test = |values: &[f64]| {
            let mut tested = space.pool().zeros();
            space.assemble_shares(
                &mut Tested { values, table: &mut flow.table },
                &mut [&mut tested],
            );
            tested
        };
        let mut excess = test(&self.values);
        if let Cure::Remove(potential) = &mut self.cure {
            flow.correction = Some(potential.remove(excess, &mut self.values)?);
            excess = test(&self.values);
        }
        self.average_to_nodes(&mut flow.beta);

        // From ∫ β·∇φ_i to −∫ φ_i div β.
        excess[space.halo.owned..].fill(0.0);
        let open_facets = || space.facets.boundary.iter().filter(|facet| is_open[facet.index]);
        let width = space.facets.lumped.len();
        for facet in open_facets() {
            let normal = &mut flow.normal[facet.index * width..][..width];
            for (normal, &local) in
                normal.iter_mut().zip(&space.element.facet_nodes[facet.opposite])
            {
                *normal = dot(self.velocity_at(facet.cell, local), facet.normal);
            }
            for (&node, row) in facet.nodes.iter().zip(space.facets.mass.chunks(width)) {
                excess[node as usize] -=
                    facet.measure * row.iter().zip(&*normal).map(|(a, b)| a * b).sum::<f64>();
            }
        }
        space.halo.sum(&mut [&mut excess]);

        if let (Cure::Book(mass), Some(expansion)) = (&mut self.cure, &mut flow.expansion) {
            excess.iter_mut().for_each(|excess| *excess = -*excess);
            mass.solve_from_zero(&mut excess, expansion, mass.iterations_for(EXPANSION_TOLERANCE));
            return Ok(());
        }
        for facet in open_facets() {
            for (leak, &node) in flow.leak[facet.index * width..].iter_mut().zip(&facet.nodes) {
                *leak = excess[node as usize] * facet.measure / self.open[node as usize];
            }
        }
        Ok(())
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
        for (cell, simplex) in cells.simplices.iter().enumerate() {
            let measure = simplex.measure();
            for (local, node) in cells.nodes_of(cell).enumerate() {
                let share = measure / self.supports[node];
                for (axis, own) in (0..*dimension).zip(self.velocity_at(cell, local)) {
                    beta[axis * nodes + node] += share * own;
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
                for (along, &beta) in along.iter_mut().zip(beta.iter()) {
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
