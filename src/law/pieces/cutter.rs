//! Cuts one simplex into pieces on which some fields are smooth: along the cells of their data, by halving where they are
//! narrow or their switches are curved, and then along those switches.

use std::rc::Rc;

use super::groups::Bounds;
use super::switches::{Parts, Stencil};
use crate::enclosure::{Pace, Span};
use crate::fem::{Across, Field, Piece};
use crate::law::Range;
use crate::law::range::hull;
use crate::mesh::geometry::Simplex;
use crate::mesh::lattice;

/// Gauss's three points along a piece follow a field that varies this many times more than it may in a time step. A narrow
/// Gaussian then has its mass to 1e-4.
const PIECE_FACTOR: f64 = 3.0;
/// A piece is then a billionth of its simplex across.
const MOST_HALVINGS: u32 = 30;
/// However few pieces are allowed, a simplex is cut along the cells of data if no more than these are near it.
const LEAST_CELLS: usize = 64;

pub struct Cutter {
    pub fields: Vec<Rc<dyn Field>>,
    /// About the values that u takes.
    usual: Range,
    /// A simplex's pieces are not halved beyond this many.
    pub allowance: usize,
    /// By dimension.
    stencils: [Stencil; 4],
    halves: [Vec<lattice::Piece>; 4],
}

/// What the enclosures say of the fields across a box.
#[derive(Clone, Copy, Default)]
pub struct Look {
    pub is_narrow: bool,
    pub may_switch: bool,
}

impl Cutter {
    pub fn new(fields: Vec<Rc<dyn Field>>, usual: Range) -> Self {
        Self {
            fields,
            // A source may take u from its usual values to those of order one.
            usual: hull(usual, [0.0, 1.0]),
            allowance: 0,
            stencils: [0, 1, 2, 3].map(Stencil::new),
            halves: [0, 1, 2, 3].map(|dimension| lattice::subdivision(dimension, 2)),
        }
    }

    /// Between two `times`. A field is narrow if it varies across a simplex more than a `factor` times what it may in a time step.
    pub fn look(
        &self,
        Bounds { corners: [lower, upper], extent }: Bounds,
        times: Range,
        factor: f64,
    ) -> Look {
        let x =
            [0, 1, 2].map(|a| Span { low: lower[a], high: upper[a], change: extent[a] / factor });
        let mut look = Look::default();
        for field in &self.fields {
            // What does not move is cut once, for all times.
            let t = Span::still(if field.moves() { times } else { [0.0, f64::MAX] });
            let usual = field.enclose(x, t, Span::still(self.usual));
            let any = if field.reads_u() { field.enclose(x, t, Span::ALL) } else { usual };
            look.is_narrow |= usual.is_fast && !field.is_stepwise();
            look.may_switch |= any.pace == Pace::Switching && field.switches().is_some();
        }
        look
    }

    /// What the switches are like across a whole simplex, as far as one look tells.
    pub fn switches_across(&self, simplex: &Simplex, t: f64) -> Across {
        match self.at_switches(simplex, t, Piece::WHOLE, true) {
            Some(Parts { pieces, touches }) if pieces.len() == 1 => {
                if touches {
                    Across::JumpsAtFacets
                } else {
                    Across::Smooth
                }
            }
            _ => Across::Rough,
        }
    }

    /// Cuts a simplex further, from some first `pieces`. Its data are followed only if they are rough.
    pub fn cut(
        &self,
        simplex: &Simplex,
        t: f64,
        mut open: Vec<Piece>,
        has_rough_data: bool,
    ) -> Vec<Piece> {
        for field in self.fields.iter().filter(|_| has_rough_data) {
            field.cut_along_data(simplex, t, self.allowance.max(LEAST_CELLS), &mut open);
        }
        let (halves, mut done) = (&self.halves[simplex.dimension], Vec::new());
        let reads_data =
            self.fields.iter().filter_map(|field| field.switches()).any(Field::reads_data);
        for halvings in 0.. {
            let may_halve = halvings < MOST_HALVINGS
                && done.len() + open.len() * halves.len() <= self.allowance;
            for piece in std::mem::take(&mut open) {
                let look = self.look(Bounds::of(&piece.within(simplex)), [t; 2], PIECE_FACTOR);
                if look.is_narrow && may_halve {
                    open.extend(piece.parts(halves));
                } else if !look.may_switch && !reads_data {
                    done.push(piece);
                } else if let Some(parts) = self.at_switches(simplex, t, piece, may_halve) {
                    done.extend(parts.pieces);
                } else {
                    open.extend(piece.parts(halves));
                }
            }
            if open.is_empty() {
                break;
            }
        }
        done
    }

    fn at_switches(&self, simplex: &Simplex, t: f64, piece: Piece, strict: bool) -> Option<Parts> {
        let (stencil, mut all) =
            (&self.stencils[simplex.dimension], Parts { pieces: vec![piece], touches: false });
        for switches in self.fields.iter().filter_map(|field| field.switches()) {
            for piece in std::mem::take(&mut all.pieces) {
                let Parts { pieces, touches } = stencil.cut(switches, simplex, t, piece, strict)?;
                all.pieces.extend(pieces);
                all.touches |= touches;
            }
        }
        Some(all)
    }
}
