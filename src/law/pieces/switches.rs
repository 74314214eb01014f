//! Cuts a piece along the zeros of a field's [switches](Field::switches). Where those are planes, that is exact.

use crate::fem::{Field, Piece};
use crate::mesh::geometry::Simplex;

/// A switch is taken for linear on a piece if it is off that by less than this share of its variation there. A disc then has
/// some forty sides, and its area to better than 1e-3.
const FLATNESS: f64 = 0.02;
/// A switch that is further from zero than this many times its distance from being linear keeps its sign.
const MARGIN: f64 = 4.0;
/// Switches are sampled this far inside a piece, since one may jump at its facets.
const INSET: f64 = 1e-6;
/// Of a switch's variation: it is zero within the first, and linear within the second.
const ROUNDING: [f64; 2] = [1e-10, 1e-7];

/// A piece is split into no more parts than this. Each switch multiplies them, and the six planes of a box leave a few hundred at most.
const MOST_PARTS: usize = 1000;

/// Where a piece's switches are sampled: at its corners, and then at the middles of its edges.
pub struct Stencil {
    corners: usize,
    edges: Vec<[usize; 2]>,
    points: Vec<[f64; 4]>,
}

pub struct Parts {
    pub pieces: Vec<Piece>,
    /// Whether a switch is zero at a corner.
    pub touches: bool,
}

enum Zeros {
    None,
    AtCorners,
    /// Those of the linear function with these values at the corners, within this share of the piece's width.
    Plane([f64; 4], f64),
    /// Only smaller pieces can tell.
    Unknown,
}

impl Stencil {
    pub fn new(dimension: usize) -> Self {
        let corners = dimension + 1;
        let edges: Vec<_> = (0..corners).flat_map(|b| (0..b).map(move |a| [a, b])).collect();
        let point = |ends: [usize; 2]| {
            let share = |v: usize| ends.iter().filter(|&&end| end == v).count() as f64 / 2.0;
            [0, 1, 2, 3].map(|v| {
                if v < corners { share(v) + INSET * (1.0 / corners as f64 - share(v)) } else { 0.0 }
            })
        };
        let points = (0..corners).map(|v| [v; 2]).chain(edges.iter().copied()).map(point).collect();
        Self { corners, edges, points }
    }

    /// The parts of a piece of a simplex on which no switch changes its sign. If it is `strict`, there are none where a switch is
    /// too far from linear, or where they would be too many.
    pub fn cut(
        &self,
        switches: &dyn Field,
        simplex: &Simplex,
        t: f64,
        piece: Piece,
        strict: bool,
    ) -> Option<Parts> {
        let (mut parts, mut open) =
            (Parts { pieces: Vec::new(), touches: false }, vec![(piece, 0)]);
        'pieces: while let Some((mut piece, first)) = open.pop() {
            let own = piece.within(simplex);
            let values =
                switches.sample(&self.points.iter().map(|at| own.point(at)).collect::<Vec<_>>(), t);
            for (switch, values) in values.chunks(2 * self.points.len()).enumerate().skip(first) {
                let (values, roundings) = values.split_at(self.points.len());
                let rounding = roundings.iter().copied().fold(0.0, f64::max);
                if values.iter().all(|value| value.abs() <= rounding) {
                    continue;
                }
                match self.zeros(values, strict) {
                    Zeros::None => {}
                    Zeros::AtCorners => parts.touches = true,
                    Zeros::Plane(..) if parts.pieces.len() + open.len() >= MOST_PARTS => {
                        (!strict).then_some(())?
                    }
                    Zeros::Plane(heights, gap) => {
                        piece.gap = piece.gap.max(gap * own.diameter());
                        piece.split(heights, &mut |part, _| open.push((part, switch + 1)));
                        continue 'pieces;
                    }
                    Zeros::Unknown => return None,
                }
            }
            parts.pieces.push(piece);
        }
        Some(parts)
    }

    /// Given a switch's `values` at the points.
    fn zeros(&self, values: &[f64], strict: bool) -> Zeros {
        if !values.iter().all(|value| value.is_finite()) {
            return Zeros::None;
        }
        let (inner, middles) = values.split_at(self.corners);
        let [low, high] =
            [f64::min, f64::max].map(|end| values.iter().copied().fold(f64::NAN, end));
        let (variation, mean) = (high - low, inner.iter().sum::<f64>() / inner.len() as f64);
        let bulges = self
            .edges
            .iter()
            .zip(middles)
            .map(|(&[a, b], middle)| (middle - inner[a].midpoint(inner[b]), [a, b]));
        let bulge = bulges.clone().fold(0.0, |most, (bulge, _)| bulge.abs().max(most));
        let bulge = if bulge > ROUNDING[1] * variation { bulge } else { 0.0 };
        let mut heights = [0.0; 4];
        for (height, value) in heights.iter_mut().zip(inner) {
            *height = mean + (value - mean) / (1.0 - INSET);
            *height *= f64::from(height.abs() > ROUNDING[0] * variation);
        }
        let own = &heights[..self.corners];
        let near = own.iter().filter(|height| height.abs() <= MARGIN * bulge).count();
        let crosses =
            own.iter().any(|&height| height > 0.0) && own.iter().any(|&height| height < 0.0);
        // Curved zeros along a facet may be one side of a thin layer, whose other side has been cut already.
        let is_doubtful =
            bulge > FLATNESS * variation || bulge > 0.0 && near + 1 >= self.corners.max(3);
        if variation == 0.0 || near == 0 && !crosses {
            return Zeros::None;
        } else if is_doubtful && strict {
            return Zeros::Unknown;
        } else if !crosses {
            return if own.contains(&0.0) { Zeros::AtCorners } else { Zeros::None };
        } else if bulge > 0.0 {
            // The plane is moved until it has the mean place of the zeros.
            let shift = self.mean_on_plane(heights, |at| {
                bulges.clone().map(|(bulge, [a, b])| 4.0 * bulge * at[a] * at[b]).sum()
            });
            heights[..self.corners].iter_mut().for_each(|height| *height += shift);
        }
        Zeros::Plane(heights, bulge / variation)
    }

    /// The mean of a quadratic function over the plane where the `heights` vanish. The rule is exact on a simplex.
    fn mean_on_plane(&self, heights: [f64; 4], quadratic: impl Fn([f64; 4]) -> f64) -> f64 {
        let crossing = |&[a, b]: &[usize; 2]| {
            let (mut at, way) = ([0.0; 4], heights[a] - heights[b]);
            (at[a], at[b]) = (-heights[b] / way, heights[a] / way);
            at
        };
        let crossed = self.edges.iter().filter(|&&[a, b]| (heights[a] > 0.0) != (heights[b] > 0.0));
        let (corners, count) = (crossed.clone().map(crossing), crossed.count() as f64);
        let centre = [0, 1, 2, 3].map(|v| corners.clone().map(|at| at[v]).sum::<f64>() / count);
        let at_corners = corners.map(&quadratic).sum::<f64>() / count;
        quadratic(centre) + (at_corners - quadratic(centre)) / self.corners as f64
    }
}
