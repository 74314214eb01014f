//! A field on another mesh or of another degree: its interpolant, and the mass that this misses in each cell.

use super::nearby_cells::{NearbyCells, search_box};
use super::overlap::overlap;
use super::{Masses, Pooled, Quadrature, Space};
use crate::mesh::geometry::{Point, bounding_box, centroid, distance};
use crate::simd::{clip, greatest, least};

/// Up to this far outside a cell, in its heights, its polynomial still holds. So the order is kept at a curved wall.
const EXTRAPOLATION: f64 = 0.25;

pub struct Transfer<'a> {
    space: &'a Space,
    nearby: NearbyCells<'a>,
}

/// What an interpolant misses of a field, by node.
pub struct Missed {
    /// The integral of c times their difference.
    pub mass: Pooled,
    /// Between these, the node may move to make up for that.
    pub lower: Pooled,
    pub upper: Pooled,
}

/// All methods are collective.
impl<'a> Transfer<'a> {
    /// Of a `field` of the `old` space.
    pub fn new(space: &'a Space, old: &'a Space, field: &[f64]) -> Self {
        Self { space, nearby: NearbyCells::new(space, old, field) }
    }

    /// At the nodes, within a range. The owned nodes that are outside the old mesh are listed, and left at zero.
    pub fn interpolate(&self, [low, high]: [f64; 2]) -> (Pooled, Vec<usize>) {
        let (space, positions) = (self.space, self.space.element.basis.positions());
        let (mut u, mut is_done) = (space.pool().zeros(), vec![false; space.halo.owned]);
        let mut outside = Vec::new();
        for (cell, simplex) in space.cells.simplices.iter().enumerate() {
            for (node, position) in space.cells.nodes_of(cell).zip(&positions) {
                if is_done.get_mut(node).is_some_and(|done| !std::mem::replace(done, true)) {
                    match self.value_at(simplex.point(position), space.bulge_at(simplex)) {
                        Some(value) => u[node] = clip(value, low, high),
                        None => outside.push(node),
                    }
                }
            }
        }
        space.halo.spread(&mut u);
        (u, outside)
    }

    /// Unless the point is further from the old cells than either mesh's boundary may `bulge`.
    fn value_at(&self, x: Point, bulge: f64) -> Option<f64> {
        let (NearbyCells { home, simplices, tree, .. }, d) = (&self.nearby, self.space.dimension);
        let depth = |lambda: &[f64; 4]| lambda[..=d].iter().copied().fold(1.0, least);
        let mut deepest: Option<(usize, [f64; 4])> = None;
        tree.meeting([x, x], |nearby_cell| {
            let lambda = simplices[nearby_cell as usize].barycentric(x);
            if deepest.is_none_or(|(_, known)| depth(&lambda) > depth(&known)) {
                deepest = Some((nearby_cell as usize, lambda));
            }
        });
        if let Some((nearby_cell, lambda)) = deepest.filter(|(_, lambda)| depth(lambda) >= -1e-9) {
            return Some(self.nearby.value(nearby_cell, lambda));
        }
        let near = tree.nearest_first(x).take_while(|&(_, at_least)| at_least <= bulge);
        let with_gap = |(nearby_cell, _): (u32, f64)| {
            let simplex = &simplices[nearby_cell as usize];
            let foot = simplex.nearest(x);
            let gap = distance(simplex.point(&foot), x);
            (gap <= bulge.max(home.bulge_at(simplex))).then_some((gap, nearby_cell as usize, foot))
        };
        let (_, nearby_cell, foot) =
            near.filter_map(with_gap).min_by(|a, b| a.0.total_cmp(&b.0))?;
        let beyond = Some(simplices[nearby_cell].barycentric(x))
            .filter(|lambda| depth(lambda) >= -EXTRAPOLATION);
        Some(self.nearby.value(nearby_cell, beyond.unwrap_or(foot)))
    }

    /// Whether no old cell is further from the new ones than either mesh's boundary may bulge.
    pub fn takes_all(&self) -> bool {
        let NearbyCells { home, simplices, tree, .. } = &self.nearby;
        let mut is_taken = vec![false; simplices.len()];
        for cell in &self.space.cells.simplices {
            tree.meeting(search_box(self.space, cell), |nearby_cell| {
                let (is_taken, old) =
                    (&mut is_taken[nearby_cell as usize], &simplices[nearby_cell as usize]);
                if !*is_taken {
                    let x = centroid(old.vertices());
                    let gap = distance(cell.point(&cell.nearest(x)), x);
                    *is_taken = gap <= self.space.bulge_at(cell).max(home.bulge_at(old));
                }
            });
        }
        self.nearby.are_all(&is_taken)
    }

    /// What the nodal values `u` miss. The integrals are exact, over the pieces that the two meshes cut each other
    /// into; so a plume that falls between the new nodes is not lost.
    pub fn missed_by(&self, masses: &Masses, u: &[f64]) -> Missed {
        let (Space { cells, element, halo, mesh, .. }, nearby) = (self.space, &self.nearby);
        let (d, pool) = (self.space.dimension, self.space.pool());
        let degree = self.space.degree.max(nearby.home.degree) + usize::from(mesh.axis.is_some());
        let rule = Quadrature::gauss(d, degree / 2 + 1);
        let mut missed =
            Missed { mass: pool.zeros(), lower: pool.copy_of(u), upper: pool.copy_of(u) };
        let widen =
            |[low, high]: [f64; 2], &value: &f64| [least(low, value), greatest(high, value)];
        let mut values = Vec::new();
        for (cell, simplex) in cells.simplices.iter().enumerate() {
            values.clear();
            values.extend(cells.nodes_of(cell).map(|node| u[node]));
            let (mut deficit, mut range) = (0.0, values.iter().fold([values[0]; 2], widen));
            nearby.tree.meeting(bounding_box(simplex.vertices()), |nearby_cell| {
                let (nearby_cell, mut overlaps) = (nearby_cell as usize, false);
                overlap([simplex, &nearby.simplices[nearby_cell]], |corners, measure| {
                    overlaps = true;
                    for (at, weight) in rule.points.iter().zip(&rule.weights) {
                        let lambda = |which: usize| {
                            [0, 1, 2, 3]
                                .map(|v| (0..=d).map(|c| at[c] * corners[c][which][v]).sum())
                        };
                        let new = element.basis.interpolate(values.iter().copied(), lambda(0));
                        let circumference = mesh.circumference(simplex.point(&lambda(0)));
                        deficit += measure
                            * weight
                            * circumference
                            * (nearby.value(nearby_cell, lambda(1)) - new);
                    }
                });
                if overlaps {
                    range = nearby.values_on(nearby_cell).iter().fold(range, widen);
                }
            });
            let shares = masses.capacity_in(cells, cell).zip(&element.fine.masses);
            for (node, (c, share)) in cells.nodes_of(cell).zip(shares) {
                missed.mass[node] += c * share * deficit;
                [missed.lower[node], missed.upper[node]] =
                    range.iter().fold([missed.lower[node], missed.upper[node]], widen);
            }
        }
        halo.sum(&mut [&mut missed.mass]);
        halo.hull(&mut missed.lower, &mut missed.upper);
        missed
    }
}
