//! The diffusivity κ at the nodes of each cell.
//!
//! A cell that a layer cuts has none. It has a [matrix](layered) of its own, which conducts along the layer and resists across it.

mod layered;

use std::rc::Rc;

use super::stamp::Stamp;
use super::{Fit, Signal, Spreading};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Across, Field, Sampled, Space, component_at};
use layered::Layered;

/// Values in a cell that are further apart than this factor are a layer, unless the nodes resolve them.
const CONTRAST: f64 = 2.0;

pub struct Diffusivity {
    space: Rc<Space>,
    field: Rc<dyn Field>,
    /// If κ is its mean eigenvalue.
    tensor: Option<Rc<dyn Field>>,
    /// A steady one's are freed once it has been read.
    samplers: Option<(Box<dyn Sampled>, Option<Fit>)>,
    /// It is freed if κ is steady and uniform.
    pub table: Vec<f64>,
    /// Its value, if it has only one on this rank and the mesh has no axis.
    pub uniform: Option<f64>,
    stamp: Stamp,
    /// The cells that a layer cut when it was last loaded, in rising order.
    layered: Vec<Layered>,
    /// For each batch of cells, if there are any of those: their matrices by columns, and then by lane. Most are empty.
    pub matrices: Vec<Vec<f64>>,
}

impl Diffusivity {
    /// Collective.
    pub fn new(space: &Rc<Space>, Spreading { kappa, tensor, .. }: Spreading) -> Self {
        Self {
            space: space.clone(),
            samplers: Some((space.in_cells(&*kappa), Fit::new(space, &kappa, None, Across::Rough))),
            table: vec![0.0; space.cells.table_len(space.element.basis.len())],
            uniform: None,
            stamp: Stamp::new(&*kappa),
            layered: Vec::new(),
            matrices: Vec::new(),
            field: kappa,
            tensor,
        }
    }

    /// At a node of a cell.
    #[inline]
    pub fn at(&self, cell: usize, node: usize) -> f64 {
        self.uniform.unwrap_or_else(|| {
            self.table[self.space.cells.position(cell, node, self.space.element.basis.len())]
        })
    }

    #[inline]
    pub fn is_uniform_in(&self, cell: usize) -> bool {
        self.uniform.is_some()
            || (1..self.space.element.basis.len())
                .all(|node| self.at(cell, node) == self.at(cell, 0))
    }

    pub fn is_steady(&self) -> bool {
        self.field.is_steady()
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> + use<> {
        let fit = self.samplers.as_ref().and_then(|samplers| samplers.1.as_ref());
        Signal::in_cells(&self.field, &self.space, fit.map(|fit| &fit.pieces))
    }

    /// Brings the table to the time `t`. Fails where κ is negative or not finite. Collective.
    pub fn load(&mut self, t: f64) -> Result<()> {
        if let Some((sampled, _)) = &mut self.samplers
            && self.stamp.renew_if_changed(
                t,
                self.tensor.as_deref().unwrap_or(&*self.field),
                &self.space,
            )
        {
            sampled.evaluate(t, &[], &mut self.table);
            self.space.comm().agree(self.check(t)).inspect_err(|_| self.stamp.revoke())?;
            if self.field.reads_data() {
                self.level_steep_data();
            }
            self.integrate(t);
            let first = self.table.first().copied();
            let is_plane = self.space.mesh.axis.is_none();
            self.uniform =
                first.filter(|first| is_plane && self.table.iter().all(|kappa| kappa == first));
            if self.samplers.take_if(|_| self.field.is_steady()).is_some() && self.uniform.is_some()
            {
                self.table = Vec::new();
            }
        }
        Ok(())
    }

    /// Enclosures cannot tell how steep a formula of data is, as 10^k. Where its nodal values are far from linear, their interpolant
    /// may not stay positive, so the cell gets their harmonic mean.
    fn level_steep_data(&mut self) {
        let (Space { cells, element, dimension, .. }, positions) =
            (&*self.space, self.space.element.basis.positions());
        let vertices: Vec<_> =
            (0..=*dimension).flat_map(|v| positions.iter().position(|at| at[v] == 1.0)).collect();
        for cell in 0..cells.len() {
            let place = |node: usize| cells.position(cell, node, positions.len());
            let values = (0..positions.len()).map(|node| self.table[place(node)]);
            let is_off = |(kappa, at): (f64, &[f64; 4])| {
                let linear: f64 =
                    vertices.iter().zip(at).map(|(&v, share)| share * self.table[place(v)]).sum();
                kappa.max(linear) > CONTRAST * kappa.min(linear)
            };
            if values.clone().zip(&positions).any(is_off) {
                let resistance: f64 =
                    values.zip(&element.fine.masses).map(|(kappa, m)| m / kappa).sum();
                (0..positions.len()).for_each(|node| self.table[place(node)] = 1.0 / resistance);
            }
        }
    }

    /// Fits the table in the rough cells, and finds the layers among them. Collective.
    fn integrate(&mut self, t: f64) {
        let Some((_, Some(fit))) = &mut self.samplers else { return };
        fit.table(t, &mut self.table);
        let (space, pieces) = (&*self.space, &fit.pieces);
        let (n, lanes) = (space.element.basis.len(), space.cells.lanes());
        self.layered.clear();
        self.matrices.clear();
        for rough in &pieces.rough {
            let Some((layered, matrix)) = Layered::of(
                space,
                pieces,
                rough,
                (&*self.field, self.tensor.as_deref()),
                t,
                CONTRAST,
            ) else {
                continue;
            };
            (0..n).for_each(|node| self.table[space.cells.position(rough.index, node, n)] = 0.0);
            self.matrices.resize(space.cells.interior.end, Vec::new());
            let of_batch = &mut self.matrices[rough.index / lanes];
            of_batch.resize(n * n * lanes, 0.0);
            of_batch[rough.index % lanes..]
                .iter_mut()
                .step_by(lanes)
                .zip(&matrix)
                .for_each(|(to, entry)| *to = *entry);
            self.layered.push(layered);
        }
    }

    /// If a layer cuts a cell: the largest κ in it, and its matrix's largest eigenvalue over that of the mass.
    #[inline]
    pub fn layer_in(&self, cell: usize) -> Option<[f64; 2]> {
        let found = self.layered.binary_search_by_key(&cell, |layered| layered.cell).ok();
        found.map(|at| [self.layered[at].greatest, self.layered[at].decay])
    }

    /// The largest κ at a cell's nodes.
    pub fn greatest_in(&self, cell: usize) -> f64 {
        self.uniform.unwrap_or_else(|| {
            (0..self.space.element.basis.len()).map(|node| self.at(cell, node)).fold(0.0, f64::max)
        })
    }

    fn check(&self, t: f64) -> Result<()> {
        let (space, table) = (&self.space, &self.table);
        if let Some(index) = table.iter().position(|&kappa| !(kappa.is_finite() && kappa >= 0.0)) {
            refuse!(
                "equation.diffusivity is {} at {}, t = {}; it must be finite, and zero or more",
                brief(table[index]),
                place(&component_at(&space.cell_points(), table.len(), index)[..space.dimension]),
                brief(t)
            );
        }
        Ok(())
    }
}
