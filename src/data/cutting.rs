//! What a file's field is like across one of the mesh's cells or facets, and the pieces that the file's cells cut that into.

use nalgebra::{Matrix4, Vector4};
use rustc_hash::FxHashMap;
use std::rc::Rc;

use super::Library;
use super::part::{Distributed, Part};
use crate::fem::{Across, Piece};
use crate::mesh::geometry::{Point, Simplex, centroid, difference};
use crate::mesh::lattice;

/// A corner this near a facet, in the heights over it, is on it. Nested meshes would otherwise leave slivers.
const ROUNDING: f64 = 1e-9;
/// Values below this share of a field's width count as zero, so that the far tails of a plume are smooth.
const NEGLIGIBLE: f64 = 1e-9;

impl Library {
    /// Whether the name with this number is uniform in each of the mesh's cells.
    pub fn is_stepwise(&self, index: usize) -> bool {
        let resident = self.entries[Self::entry_of(index)].resident.borrow();
        resident.first().is_some_and(|frame| is_stepwise(&frame.1.part))
    }

    /// See [`Field::data_across`](crate::fem::Field::data_across).
    pub fn across(
        &self,
        index: usize,
        simplex: (&Simplex, Option<usize>),
        t: f64,
        tolerance: f64,
        wanted: Across,
    ) -> Across {
        let frames = self.frames_at(Self::entry_of(index), t).into_iter().flatten();
        let of_frame =
            |frame: &Distributed| across(frame, self.component(index), simplex, tolerance, wanted);
        frames.map(|frame| of_frame(&frame.1)).max().unwrap_or(Across::Smooth)
    }

    /// See [`Field::cut_along_data`](crate::fem::Field::cut_along_data).
    pub fn cut(
        &self,
        indices: &[usize],
        simplex: &Simplex,
        t: f64,
        most: usize,
        pieces: &mut Vec<Piece>,
    ) {
        let frames = indices.iter().flat_map(|&index| self.frames_at(Self::entry_of(index), t));
        let mut grids: Vec<Rc<Distributed>> = frames.flatten().map(|frame| frame.1).collect();
        grids.dedup_by_key(|grid| grid.checksum);
        for part in grids.iter().map(|grid| &grid.part).filter(|part| !is_stepwise(part)) {
            let near = part.near(simplex);
            if part.basis().is_some() && near.len() <= most {
                *pieces =
                    pieces.iter().flat_map(|&piece| clipped(piece, simplex, part, &near)).collect();
                continue;
            }
            // Curved cells, and too many straight ones, are followed by equal parts of half their width.
            let narrowest = near.iter().map(|&cell| part.extent(cell).0).fold(f64::MAX, f64::min);
            let affordable =
                (most as f64 / pieces.len() as f64).powf(1.0 / simplex.dimension as f64);
            let parts = (2.0 * pieces[0].within(simplex).diameter() / narrowest).min(affordable);
            let subdivision = lattice::subdivision(simplex.dimension, parts.ceil().max(1.0) as u32);
            *pieces = pieces.iter().flat_map(|piece| piece.parts(&subdivision)).collect();
        }
    }
}

fn is_stepwise(part: &Part) -> bool {
    part.basis().is_some_and(|basis| basis.degree == 0)
}

fn across(
    frame: &Distributed,
    component: usize,
    (simplex, cell): (&Simplex, Option<usize>),
    tolerance: f64,
    wanted: Across,
) -> Across {
    let Distributed { part, values, ranges, .. } = frame;
    let width = ranges[component][1] - ranges[component][0];
    if width <= 0.0 || is_stepwise(part) && wanted == Across::Rough {
        return Across::Smooth;
    }
    if let Some(&own) = cell.and_then(|cell| part.own_cells.get(cell)) {
        let jumps = frame.jumps.get_or_init(|| jumps(frame));
        return if jumps[own as usize] { Across::JumpsAtFacets } else { Across::Smooth };
    }
    let (near, value) =
        (part.near(simplex), |place: usize| values[place * ranges.len() + component]);
    let all = near.iter().flat_map(|&cell| part.extent(cell).1).map(value);
    let [low, high] = [f64::min, f64::max].map(|end| all.clone().fold(f64::NAN, end));
    let slack = tolerance * high.max(-low).min(width).max(NEGLIGIBLE * width);
    let Some(basis) = part.basis() else {
        let is_narrow = near.iter().any(|&cell| part.extent(cell).0 < simplex.diameter());
        return if is_narrow && high - low > slack { Across::Rough } else { Across::Smooth };
    };
    if basis.degree == 0 {
        return if high > low { Across::JumpsAtFacets } else { Across::Smooth };
    }
    let nodes = near.iter().flat_map(|&cell| {
        let at = move |node: usize| part.simplices()[cell].point(&basis.position(node));
        part.extent(cell).1.enumerate().map(move |(node, place)| (at(node), value(place)))
    });
    let holds = |&cell: &usize| {
        let lambdas = simplex.vertices().iter().map(|&x| heights(part, cell, x));
        lambdas.flatten().all(|lambda| lambda >= 0.0)
    };
    if high - low <= slack
        || distance_from_linear(nodes.filter(|node| node.1.is_finite()), simplex) <= slack
    {
        Across::Smooth
    } else if near.iter().any(holds) {
        Across::JumpsAtFacets
    } else {
        Across::Rough
    }
}

/// See [`Distributed::jumps`].
fn jumps(Distributed { part, values, ranges, .. }: &Distributed) -> Vec<bool> {
    let (mut at_vertices, key) = (FxHashMap::default(), |x: &Point| x.map(|x| (x + 0.0).to_bits()));
    for (simplex, own) in part.simplices().iter().zip(values.chunks(ranges.len())) {
        for x in simplex.vertices() {
            let (first, differs) = at_vertices.entry(key(x)).or_insert((own, false));
            *differs |= *first != own;
        }
    }
    part.simplices()
        .iter()
        .map(|simplex| simplex.vertices().iter().any(|x| at_vertices[&key(x)].1))
        .collect()
}

/// The greatest difference between some values around a simplex and their linear fit by least squares.
fn distance_from_linear(
    nodes: impl Iterator<Item = (Point, f64)> + Clone,
    simplex: &Simplex,
) -> f64 {
    let (centre, size) = (centroid(simplex.vertices()), simplex.diameter());
    let row = |x: Point| {
        let [a, b, c] = difference(x, centre).map(|offset| offset / size);
        Vector4::new(a, b, c, 1.0)
    };
    // The small diagonal is for points in one plane.
    let (mut gram, mut moments) = (Matrix4::<f64>::identity() * 1e-9, Vector4::zeros());
    for (x, value) in nodes.clone() {
        gram += row(x) * row(x).transpose();
        moments += value * row(x);
    }
    let fit = gram.lu().solve(&moments).unwrap_or_default();
    nodes.map(|(x, value)| (value - row(x).dot(&fit)).abs()).fold(0.0, f64::max)
}

/// A point's barycentric coordinates in one of the file's simplices.
fn heights(part: &Part, cell: usize, x: Point) -> [f64; 4] {
    let lambda = part.simplices()[cell].barycentric(part.at_level(x));
    lambda.map(|lambda| if lambda.abs() < ROUNDING { 0.0 } else { lambda })
}

/// The parts of a piece of a simplex that lie in each of the file's `near` cells. Their shares add up to its own.
fn clipped(piece: Piece, simplex: &Simplex, part: &Part, near: &[usize]) -> Vec<Piece> {
    let mut parts = Vec::new();
    for &cell in near {
        let mut inside = vec![piece];
        for facet in 0..=part.simplices()[cell].dimension {
            for whole in std::mem::take(&mut inside) {
                let height = |v: usize| match v <= simplex.dimension {
                    true => heights(part, cell, simplex.point(&whole.corners[v]))[facet],
                    false => 0.0,
                };
                whole.split([0, 1, 2, 3].map(height), &mut |half, is_inside| {
                    inside.extend(is_inside.then_some(half))
                });
            }
        }
        parts.extend(inside);
    }
    // A curved wall may reach beyond the file's cells, and a facet may lie between two of them.
    let covered = parts.iter().map(|part| part.share).sum::<f64>() / piece.share;
    if covered < 1.0 - 1e3 * ROUNDING {
        parts.push(Piece { share: (1.0 - covered) * piece.share, ..piece });
    } else {
        parts.iter_mut().for_each(|part| part.share /= covered);
    }
    parts
}
