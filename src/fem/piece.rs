//! A simplex that is part of another, and how to divide it further.

use crate::mesh::geometry::Simplex;
use crate::mesh::lattice;

#[derive(Clone, Copy)]
pub struct Piece {
    /// In the whole simplex's barycentric coordinates.
    pub corners: [[f64; 4]; 4],
    /// Of the whole simplex's measure.
    pub share: f64,
    /// The cell of the [fine mesh](super::FineMesh) that it lies in.
    pub fine_cell: usize,
    /// How far the curved surfaces that it was cut along may lie from its facets.
    pub gap: f64,
}

impl Piece {
    pub const WHOLE: Self = Self {
        corners: [
            [1.0, 0.0, 0.0, 0.0],
            [0.0, 1.0, 0.0, 0.0],
            [0.0, 0.0, 1.0, 0.0],
            [0.0, 0.0, 0.0, 1.0],
        ],
        share: 1.0,
        fine_cell: 0,
        gap: 0.0,
    };

    /// The whole simplex's barycentric coordinates, given its own.
    pub fn at(&self, lambda: &[f64; 4]) -> [f64; 4] {
        [0, 1, 2, 3].map(|v| self.corners.iter().zip(lambda).map(|(corner, w)| w * corner[v]).sum())
    }

    pub fn within(&self, whole: &Simplex) -> Simplex {
        Simplex { corners: self.corners.map(|corner| whole.point(&corner)), ..*whole }
    }

    /// The n^d equal parts of a [subdivision](lattice::subdivision).
    pub fn parts(self, subdivision: &[lattice::Piece]) -> impl Iterator<Item = Self> {
        let (n, share) =
            (subdivision[0].corners[0].iter().sum::<u32>(), self.share / subdivision.len() as f64);
        let corner = move |at: lattice::Weights| self.at(&at.map(|w| f64::from(w) / f64::from(n)));
        subdivision.iter().map(move |part| Self {
            corners: part.corners.map(corner),
            share,
            ..self
        })
    }

    /// Divides it where a linear function is zero, which has these `heights` at its corners. Visits each part, with whether
    /// the function is positive there.
    pub fn split(self, heights: [f64; 4], visit: &mut impl FnMut(Self, bool)) {
        match ((0..4).find(|&v| heights[v] > 0.0), (0..4).find(|&v| heights[v] < 0.0)) {
            (_, None) => visit(self, true),
            (None, _) => visit(self, false),
            (Some(above), Some(below)) => {
                let (mut crossing, way) = ([0.0; 4], heights[above] - heights[below]);
                (crossing[above], crossing[below]) = (-heights[below] / way, heights[above] / way);
                for moved in [above, below] {
                    let (mut part, mut heights) = (self, heights);
                    (part.corners[moved], heights[moved]) = (self.at(&crossing), 0.0);
                    part.share *= crossing[moved];
                    part.split(heights, visit);
                }
            }
        }
    }
}
