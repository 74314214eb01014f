//! A velocity that is kept cell by cell, and carries u in the weak form ∫ g(u) β·∇φ_i. Mass is then
//! exact whatever β is, and nothing crosses a wall, since a wall has no term.

use std::rc::Rc;

use super::Divergence;
use super::potential::Potential;
use super::walls::Walls;
use crate::error::Result;
use crate::fem::{
    Batch, Element, Field, Kernel, MassSolver, Nodal, Sampled, Sizes, Space, add_tested,
};
use crate::mesh::geometry::dot;

pub struct CellVelocity<'a> {
    space: &'a Space,
    field: Rc<dyn Field>,
    /// Whether each boundary facet is a wall.
    is_wall: Vec<bool>,
    /// What it takes to make the velocity of a time. A steady one needs it once.
    workshop: Option<Workshop<'a>>,
    pub now: Flow,
    /// The flows at the frames on either side, if the field is linear between them.
    frames: Vec<(f64, Flow)>,
    /// How far the time is from the first to the second. The large parts of `now` are then not kept.
    share: Option<f64>,
    /// The largest relative L2 size of ∇p so far.
    pub correction: Option<f64>,
}

#[derive(Clone, Default)]
pub struct Flow {
    /// β·∇ξ_a at the nodes of each cell.
    table: Vec<f64>,
    /// At the nodes of each boundary facet, what leaves besides ∫ φ_i β·n: the share of ∫ β·∇φ_i
    /// that this leaves out.
    pub leak: Vec<f64>,
    /// The L2 projection of div β, over the capacity, unless it is removed. It counts what a wall stops.
    pub expansion: Vec<f64>,
    beta: Vec<f64>,
    normal: Vec<f64>,
}

struct Workshop<'a> {
    sampled: Box<dyn Sampled>,
    values: Vec<f64>,
    cure: Cure<'a>,
    /// For each node, the measure of its cells, and of its facets that are not walls.
    patches: Vec<f64>,
    open: Vec<f64>,
    excess: Vec<f64>,
}

enum Cure<'a> {
    Remove(Box<Potential<'a>>),
    Book(MassSolver<'a>),
}

impl<'a> CellVelocity<'a> {
    /// Collective.
    pub fn new(
        space: &'a Space,
        field: Rc<dyn Field>,
        divergence: Divergence,
        walls: &Walls,
    ) -> Result<Self> {
        let (boundary, points) = (&space.facets.boundary, space.cell_points());
        let is_wall: Vec<bool> = boundary.iter().map(|facet| !walls.is_crossed(facet)).collect();
        let (mut patches, mut open) = (space.zeros(), space.zeros());
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            let measure = simplex.measure();
            space.cells.nodes_of(cell).for_each(|node| patches[node] += measure);
        }
        for facet in boundary.iter().filter(|facet| !is_wall[facet.index]) {
            facet.nodes.iter().for_each(|&node| open[node as usize] += facet.measure);
        }
        space.halo.sum(&mut [&mut patches, &mut open]);
        let (cure, expansion) = match divergence {
            Divergence::Refuse | Divergence::Remove => {
                (Cure::Remove(Box::new(Potential::new(space, &open)?)), Vec::new())
            }
            Divergence::Advect | Divergence::Conserve => {
                (Cure::Book(MassSolver::new(space)), space.zeros())
            }
        };
        let values = vec![0.0; space.dimension * points.len() / 3];
        let normal = vec![0.0; boundary.len() * space.facets.lumped.len()];
        let now = Flow { leak: normal.clone(), expansion, normal, ..Flow::default() };
        let has_frames = !field.is_steady() && field.is_linear_between_frames();
        Ok(Self {
            space,
            is_wall,
            workshop: Some(Workshop {
                sampled: field.at(&points),
                values,
                cure,
                patches,
                open,
                excess: space.zeros(),
            }),
            field,
            frames: if has_frames { vec![(f64::NAN, now.clone()); 2] } else { Vec::new() },
            now,
            share: None,
            correction: None,
        })
    }

    /// Also gives β·n on the boundary. Collective.
    pub fn update(&mut self, t: f64, normal: &mut [f64]) {
        let Some(workshop) = &mut self.workshop else { return };
        let mut make = |t: f64, flow: &mut Flow| {
            let correction = workshop.make(self.space, &self.is_wall, t, flow);
            self.correction = correction.map(|new| new.max(self.correction.unwrap_or(0.0)));
        };
        let times = self.field.frames_around(t);
        if let [early, late] = &mut self.frames[..]
            && (times[1] - times[0]).is_finite()
        {
            if late.0 == times[0] || early.0 == times[1] {
                std::mem::swap(early, late);
            }
            for (frame, time) in [&mut *early, &mut *late].into_iter().zip(times) {
                if std::mem::replace(&mut frame.0, time) != time {
                    make(time, &mut frame.1);
                }
            }
            let (share, [(_, a), (_, b)]) = ((t - times[0]) / (times[1] - times[0]), [early, late]);
            blend(&a.leak, &b.leak, share, &mut self.now.leak);
            blend(&a.expansion, &b.expansion, share, &mut self.now.expansion);
            blend(&a.normal, &b.normal, share, normal);
            self.share = Some(share);
        } else {
            make(t, &mut self.now);
            normal.copy_from_slice(&self.now.normal);
            self.share = None;
        }
        self.workshop.take_if(|_| self.field.is_steady());
    }

    /// The mean of the cells' velocities at each node. A steady one gives it once.
    pub fn mean_at_nodes(&mut self, beta: &mut Vec<f64>) {
        match self.share {
            Some(share) => blend(&self.frames[0].1.beta, &self.frames[1].1.beta, share, beta),
            None if self.field.is_steady() => *beta = std::mem::take(&mut self.now.beta),
            None => beta.copy_from_slice(&self.now.beta),
        }
    }

    /// β·∇ξ_a in a batch of cells.
    #[inline(always)]
    pub fn along<E: Sizes>(&self, batch: Batch<E>, a: usize) -> Nodal<E> {
        let Some(share) = self.share else { return batch.nodal(&self.now.table, a, E::D) };
        let mut along = batch.nodal(&self.frames[0].1.table, a, E::D);
        for (early, &late) in
            along.iter_mut().zip(batch.nodal(&self.frames[1].1.table, a, E::D).iter())
        {
            *early = early.add_scaled(share, late - *early);
        }
        along
    }
}

fn blend(early: &[f64], late: &[f64], share: f64, now: &mut [f64]) {
    now.iter_mut().zip(early).zip(late).for_each(|((now, a), b)| *now = a + share * (b - a));
}

impl Workshop<'_> {
    /// Returns the relative size of ∇p, if that is removed. Collective.
    fn make(&mut self, space: &Space, is_wall: &[bool], t: f64, flow: &mut Flow) -> Option<f64> {
        let Self { sampled, values, cure, patches, open, excess } = self;
        let (d, n, cells) = (space.dimension, space.element.basis.len(), &space.cells);
        let (stride, width) = (values.len() / d, space.facets.lumped.len());
        sampled.evaluate(t, &[], values);
        flow.table.resize(values.len(), 0.0);
        let mut test = |values: &[f64], excess: &mut Vec<f64>| {
            excess.fill(0.0);
            space.assemble_partial(&mut Tested { values, table: &mut flow.table }, &mut [excess]);
        };
        test(values, excess);
        let mut correction = None;
        if let Cure::Remove(potential) = cure {
            correction = Some(potential.remove(excess, values));
            test(values, excess);
        }

        let at = |cell: usize, node: usize| {
            let place = cells.position(cell, node, n);
            [0, 1, 2].map(|axis| if axis < d { values[axis * stride + place] } else { 0.0 })
        };
        flow.beta.clear();
        flow.beta.resize(d * space.len(), 0.0);
        for (cell, simplex) in cells.simplices.iter().enumerate() {
            let measure = simplex.measure();
            for (local, node) in cells.nodes_of(cell).enumerate() {
                let share = measure / patches[node];
                (0..d)
                    .zip(at(cell, local))
                    .for_each(|(axis, beta)| flow.beta[axis * space.len() + node] += share * beta);
            }
        }
        for axis in 0..d {
            space.halo.sum(&mut [&mut flow.beta[axis * space.len()..][..space.len()]]);
        }

        // From ∫ β·∇φ_i to −∫ φ_i div β.
        excess[space.halo.owned..].fill(0.0);
        let open_facets = || space.facets.boundary.iter().filter(|facet| !is_wall[facet.index]);
        for facet in open_facets() {
            let normal = &mut flow.normal[facet.index * width..][..width];
            for (normal, &local) in
                normal.iter_mut().zip(&space.element.facet_nodes[facet.opposite])
            {
                *normal = dot(at(facet.cell, local), facet.normal);
            }
            for (&node, row) in facet.nodes.iter().zip(space.facets.mass.chunks(width)) {
                excess[node as usize] -=
                    facet.measure * row.iter().zip(&*normal).map(|(a, b)| a * b).sum::<f64>();
            }
        }
        space.halo.sum(&mut [excess]);
        match cure {
            Cure::Remove(_) => {
                for facet in open_facets() {
                    for (leak, &node) in
                        flow.leak[facet.index * width..].iter_mut().zip(&facet.nodes)
                    {
                        *leak = excess[node as usize] * facet.measure / open[node as usize];
                    }
                }
            }
            Cure::Book(mass) => {
                excess.iter_mut().for_each(|excess| *excess = -*excess);
                mass.solve_from_zero(excess, &mut flow.expansion, mass.iterations_for(1e-13));
            }
        }
        correction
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
