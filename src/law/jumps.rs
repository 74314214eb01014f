//! The mass that interpolation misses where initial data jump inside a cell.

use super::Range;
use super::pieces::{Pieces, pace_across};
use super::range::hull;
use crate::enclosure::Pace;
use crate::fem::{Field, Masses, Missed, Quadrature, Space};
use crate::mesh::geometry::Simplex;

/// About so many of the smallest pieces are to follow all jumps together. Their errors mostly cancel: the
/// mass of a disk comes out within 1e-4.
const ALL_PIECES: f64 = 2000.0;
/// The least and the most that one cell is given of those.
const PIECES_OF_A_CELL: Range = [4.0, 256.0];
/// Data jump if they vary by this share of a cell's variation on one of its smallest pieces. At a kink that
/// is a piece's share of the cell's width.
const JUMP: f64 = 0.5;

/// Given the data's nodal values `u`; if they may have a jump on any rank. Collective.
pub fn missed_at_jumps(
    space: &Space,
    masses: &Masses,
    data: &dyn Field,
    u: &[f64],
) -> Option<Missed> {
    let Space { cells, element, .. } = space;
    let is_smooth =
        |piece: &Simplex| pace_across(piece, data, [0.0; 2], [0.0; 2]) < Pace::Switching;
    let suspects: Vec<usize> =
        (0..cells.len()).filter(|&cell| !is_smooth(&cells.simplices[cell])).collect();
    let [count] = space.comm().sum([suspects.len() as f64]);
    if count == 0.0 {
        return None;
    }
    let enough = (ALL_PIECES / count).clamp(PIECES_OF_A_CELL[0], PIECES_OF_A_CELL[1]);
    let (rule, pool) = (Quadrature::gauss(space.dimension, 2), space.pool());
    let mut missed = Missed { mass: pool.zeros(), lower: pool.copy_of(u), upper: pool.copy_of(u) };
    for cell in suspects {
        let simplex = &cells.simplices[cell];
        let pieces =
            Pieces::of(simplex, is_smooth, |halvings, open| halvings >= 2 && open as f64 >= enough);
        let inner =
            pieces.all().flat_map(|piece| rule.points.iter().map(|lambda| piece.point(lambda)));
        let corners = pieces.open.iter().flat_map(|piece| piece.vertices()).copied();
        let values = data.sample(&inner.chain(corners).collect::<Vec<_>>(), 0.0);
        let (inner, corners) = values.split_at(pieces.all().count() * rule.weights.len());

        let nodal = cells.nodes_of(cell).map(|node| u[node]);
        let [low, high] = extremes(nodal.clone().chain(inner.iter().copied()));
        let on_open = inner.chunks(rule.weights.len()).skip(pieces.resolved.len());
        let jumps = on_open.zip(corners.chunks(space.dimension + 1)).any(|(inner, corners)| {
            let [least, most] = extremes(inner.iter().chain(corners).copied());
            most - least > JUMP * (high - low)
        });
        if !jumps || low == high || !inner.iter().all(|value| value.is_finite()) {
            continue;
        }
        let integral_over = |(piece, values): (&Simplex, &[f64])| {
            let weights = rule
                .points
                .iter()
                .zip(&rule.weights)
                .map(|(at, w)| w * space.mesh.circumference(piece.point(at)));
            piece.measure() * values.iter().zip(weights).map(|(u, w)| u * w).sum::<f64>()
        };
        let integral: f64 =
            pieces.all().zip(inner.chunks(rule.weights.len())).map(integral_over).sum();
        // Only nodes beside the jump may move, which keeps it sharp; unless it lies between the nodes altogether.
        let (values, [least, most]) = (nodal.clone().collect::<Vec<_>>(), extremes(nodal.clone()));
        let mut may_move = vec![most - least < JUMP * (high - low); values.len()];
        for [i, j] in element.fine.edges.iter().map(|ends| ends.map(usize::from)) {
            let crosses = (values[i] - values[j]).abs() > JUMP * (most - least);
            (may_move[i], may_move[j]) = (may_move[i] || crosses, may_move[j] || crosses);
        }
        let is_free = !may_move.contains(&true);
        let interpolated: f64 =
            nodal.zip(cells.weights_in(element, cell)).map(|(u, w)| u * w).sum();
        let deficit = integral - cells.volume(cell) * interpolated;
        for (place, (node, c)) in
            cells.nodes_of(cell).zip(masses.capacity_in(cells, cell)).enumerate()
        {
            missed.mass[node] += c * element.fine.masses[place] * deficit;
            if may_move[place] || is_free {
                missed.lower[node] = missed.lower[node].min(low);
                missed.upper[node] = missed.upper[node].max(high);
            }
        }
    }
    space.halo.sum(&mut [&mut missed.mass]);
    space.halo.hull(&mut missed.lower, &mut missed.upper);
    Some(missed)
}

fn extremes(values: impl Iterator<Item = f64>) -> Range {
    values.fold([f64::MAX, f64::MIN], |range, value| hull(range, [value; 2]))
}
