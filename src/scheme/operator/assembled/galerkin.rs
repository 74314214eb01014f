//! The cells' matrices of Galerkin's terms. Each is what the explicit steps' own kernel makes of the unit vectors, so a term has
//! one definition.

use crate::fem::{Batch, Element, Kernel, Nodal, Sizes};
use crate::law::Fluxes;
use crate::scheme::operator::diffusion::Diffusion;

#[derive(Clone, Copy)]
pub enum Term<'a> {
    /// What multiplies dU/dt.
    Mass,
    /// What multiplies this component of the flux, or what a velocity carries.
    Flux(usize),
    Diffusion(&'a Diffusion),
}

/// One term's matrices, for the batch of cells that was asked for last.
#[derive(Default)]
pub struct Galerkin {
    batch: Option<usize>,
    /// By row, then by column, then by lane.
    entries: Vec<f64>,
}

impl Galerkin {
    /// Sets `out` to a cell's matrix, by rows. It is quickest for cells in their order.
    #[inline(always)]
    pub fn matrix(&mut self, fluxes: &Fluxes, term: Term, cell: usize, out: &mut [f64]) {
        let lanes = fluxes.space.cells.lanes();
        let (batch, lane) = (cell >> lanes.ilog2(), cell & (lanes - 1));
        if self.batch.replace(batch) != Some(batch) {
            self.entries.resize(out.len() * lanes, 0.0);
            let mut kernel = Columns { fluxes, term, entries: &mut self.entries };
            fluxes.space.sweep(&mut kernel, batch..batch + 1, &mut []);
        }
        for (at, out) in out.iter_mut().enumerate() {
            *out = self.entries[at * lanes + lane];
        }
    }
}

struct Columns<'a> {
    fluxes: &'a Fluxes<'a>,
    term: Term<'a>,
    entries: &'a mut [f64],
}

impl Kernel for Columns<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, _: &mut [&mut [f64]]) {
        for j in 0..E::NODES {
            let (mut unit, mut column): (Nodal<E>, Nodal<E>) = (batch.zeros(), batch.zeros());
            unit[j] = batch.splat(1.0);
            match self.term {
                Term::Mass => self.fluxes.masses.add_tested(element, batch, unit, &mut column),
                Term::Flux(wanted) => {
                    column = self.fluxes.tested(
                        element,
                        batch,
                        #[inline(always)]
                        |component| if component == wanted { unit } else { batch.zeros() },
                    );
                }
                Term::Diffusion(diffusion) => {
                    diffusion.add_tested(element, batch, &unit, &mut column)
                }
            }
            for (i, &entry) in column.iter().enumerate() {
                (batch.measure() * entry).store(self.entries, i * E::NODES + j);
            }
        }
    }
}
