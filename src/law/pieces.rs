//! Cuts a cell into pieces on which a field is smooth, as far as that can be done.

use crate::enclosure::{Pace, Span};
use crate::fem::Field;
use crate::law::Range;
use crate::mesh::geometry::{Simplex, bounding_box};
use crate::mesh::lattice;

/// Gauss's rule has several points along a piece, so a piece may vary this many times more than a time step.
const VARIATION_FACTOR: f64 = 8.0;
/// A piece is then a billionth of its cell across.
const MOST_HALVINGS: u32 = 30;

/// How a field behaves across a simplex, at any of these `times` and `values` of u.
pub fn pace_across(piece: &Simplex, field: &dyn Field, times: Range, values: Range) -> Pace {
    let [lower, upper] = bounding_box(piece.vertices());
    let span = |axis: usize| Span {
        low: lower[axis],
        high: upper[axis],
        change: (upper[axis] - lower[axis]) / VARIATION_FACTOR,
    };
    field.enclose([0, 1, 2].map(span), Span::still(times), Span::still(values)).pace
}

pub struct Pieces {
    pub resolved: Vec<Simplex>,
    /// The smallest ones, which have a jump, a kink or a singular point in them.
    pub open: Vec<Simplex>,
}

impl Pieces {
    /// Halves the pieces of a cell that are not resolved, until `is_enough` says so of the halvings made and
    /// the open pieces.
    pub fn of(
        cell: &Simplex,
        is_resolved: impl Fn(&Simplex) -> bool,
        is_enough: impl Fn(u32, usize) -> bool,
    ) -> Self {
        let (halves, mut resolved, mut open) =
            (lattice::subdivision(cell.dimension, 2), Vec::new(), vec![*cell]);
        for halvings in 1..=MOST_HALVINGS {
            for whole in std::mem::take(&mut open) {
                for half in &halves {
                    let corner = |weights: lattice::Weights| {
                        whole.point(&weights.map(|weight| 0.5 * f64::from(weight)))
                    };
                    let piece = Simplex { corners: half.corners.map(corner), ..whole };
                    if is_resolved(&piece) { &mut resolved } else { &mut open }.push(piece);
                }
            }
            if open.is_empty() || is_enough(halvings, open.len()) {
                break;
            }
        }
        Self { resolved, open }
    }

    pub fn all(&self) -> impl Iterator<Item = &Simplex> {
        self.resolved.iter().chain(&self.open)
    }
}
