//! Tells real water from the noise of sampling, in the divergence that a projection is about to remove.
//!
//! Where a shear layer is not resolved, that noise is as strong as any well. So there are two tests. One is of the net flow
//! through the boundary, which has only the boundary's noise. The other finds sources and sinks that cancel. It tests the
//! divergence with the hat functions of ever finer lattices, and counts those in which it outweighs the shear.

use crate::fem::{Pooled, Space, component_at};
use crate::mesh::geometry::{Point, Simplex, difference, norm};

/// Of what varies within a cell or a facet: the most that its sampling may be off by. At half of this, wells that are
/// read from cell data leave 8%. With it, OpenFOAM's cavity and pitzDaily leave nothing, on any mesh tried.
const UNRESOLVED: f64 = 0.5;
/// What a file has of the supply may be this many times the supply. Velocities at cell centres are a few percent off at a side.
const SUPPLY_SLACK: f64 = 1.1;
/// The finest lattice has two to this power of steps along the domain.
const LEVELS: u32 = 5;

/// What is known of a velocity. All but that itself are this rank's shares.
pub struct Sampling<'a> {
    /// At the nodes, by component.
    pub beta: &'a [f64],
    /// ∫ φ_i div β, and ∫ φ_i β·n over the walls.
    pub divergence: &'a [f64],
    pub through_walls: &'a [f64],
    /// ∫ q φ_i
    pub supply: &'a [f64],
    /// For each other facet: ∫ β·n, and its measure times the least and the greatest β·n.
    pub openings: &'a [[f64; 3]],
}

/// The water that enters or leaves inside the domain beyond the supply, over all that passes through. Collective.
pub fn share_of_real_water(space: &Space, sampling: &Sampling) -> f64 {
    let ([lower, upper], d) = (space.mesh.bounds, space.dimension);
    let length = (0..d).map(|a| upper[a] - lower[a]).fold(0.0, f64::max);
    let speed = |i: usize| norm(component_at(sampling.beta, space.len(), i));
    let flows =
        sampling.openings.iter().map(|opening| opening[0]).chain(sampling.supply.iter().copied());
    let supports = space.supports();
    let speeds = (0..space.halo.owned).map(|i| [supports[i] * speed(i), supports[i]]);
    let [speeds, volume] = speeds.fold([0.0; 2], |[a, b], [c, d]| [a + c, b + d]);
    let [gross, speeds, volume] = space.comm().sum([flows.map(f64::abs).sum(), speeds, volume]);
    // What goes round passes too.
    let through = 0.5 * gross.max(speeds / volume * space.measure / length);

    let [shear, variation] = roughness(space, sampling.beta);
    let fields = [sampling.divergence, sampling.through_walls, sampling.supply, &shear, &variation];
    let of_level =
        |level: u32| HatFunctions::new(space, length / f64::from(1 << level), fields).real_water();
    let most = (0..=LEVELS).map(of_level).fold(net_water(space, sampling), f64::max);
    if through > 0.0 { most / through } else { 0.0 }
}

/// How far a value is from the sum of some others, any of which may count in part or not at all. A flow that is turned at a wall
/// has no divergence, and one that only seems to cross a wall has as much; and a velocity may have the supply in it, or not.
fn unexplained(value: f64, parts: impl Iterator<Item = f64>) -> f64 {
    let [low, high] =
        parts.fold([0.0; 2], |[low, high], part| [low + part.min(0.0), high + part.max(0.0)]);
    value - value.clamp(low, high)
}

/// Of the whole domain. Collective.
fn net_water(space: &Space, sampling: &Sampling) -> f64 {
    let (mut biased, mut squares) = (0.0, 0.0);
    for &[_, least, most] in sampling.openings {
        // Where the flow comes to rest at a wall, all facets err the same way.
        match (most - least) > 0.5 * least.abs().max(most.abs()) {
            true => biased += most - least,
            false => squares += (most - least).powi(2),
        }
    }
    let [divergence, through_walls] =
        [sampling.divergence, sampling.through_walls].map(|shares| shares.iter().sum());
    let [sinks, springs] = [f64::min, f64::max]
        .map(|part| sampling.supply.iter().map(|&load| SUPPLY_SLACK * part(load, 0.0)).sum());
    let [divergence, biased, squares, parts @ ..] =
        space.comm().sum([divergence, biased, squares, through_walls, sinks, springs]);
    Some(unexplained(divergence, parts.into_iter()).abs())
        .filter(|&net| net > UNRESOLVED * (biased + squares.sqrt()))
        .unwrap_or(0.0)
}

/// This rank's shares of ∫ |curl β| φ_i and of ∫ h |∇β| φ_i, on the fine mesh.
fn roughness(space: &Space, beta: &[f64]) -> [Pooled; 2] {
    let (Space { cells, element, dimension: d, .. }, positions) =
        (space, space.element.basis.positions());
    let ([mut shear, mut variation], mut nodes) =
        ([(); 2].map(|()| space.pool().zeros()), Vec::new());
    for (cell, simplex) in cells.simplices.iter().enumerate() {
        let (share, h) = (cells.volume(cell) * element.fine.corner_mass, simplex.diameter());
        nodes.clear();
        nodes.extend(cells.nodes_of(cell));
        for family in &element.fine.families {
            let corners =
                family.cells[0].nodes.map(|node| simplex.point(&positions[usize::from(node)]));
            let gradients = Simplex { dimension: *d, corners }.barycentric_gradients();
            for fine in &family.cells {
                let corner_nodes =
                    || fine.nodes[..=*d].iter().map(|&local| nodes[usize::from(local)]);
                let mut slopes = [[0.0; 3]; 3];
                for (node, gradient) in corner_nodes().zip(gradients) {
                    for (row, value) in slopes.iter_mut().zip(component_at(beta, space.len(), node))
                    {
                        (0..3).for_each(|axis| row[axis] += value * gradient[axis]);
                    }
                }
                let curl = difference(
                    [slopes[2][1], slopes[0][2], slopes[1][0]],
                    [slopes[1][2], slopes[2][0], slopes[0][1]],
                );
                for node in corner_nodes() {
                    shear[node] += share * norm(curl);
                    variation[node] += share * h * norm(slopes.map(norm));
                }
            }
        }
    }
    [shear, variation]
}

struct HatFunctions {
    counts: [usize; 3],
    spacing: f64,
    /// For each hat function: the divergence, the flow through walls, the supply, the shear and the variation.
    sums: Vec<[f64; 5]>,
}

impl HatFunctions {
    /// Collective.
    fn new(space: &Space, spacing: f64, fields: [&[f64]; 5]) -> Self {
        let ([lower, upper], d) = (space.mesh.bounds, space.dimension);
        let counts = [0, 1, 2]
            .map(|a| if a < d { ((upper[a] - lower[a]) / spacing) as usize + 2 } else { 1 });
        let mut sums = vec![[0.0; 5]; counts.iter().product()];
        for node in 0..space.len() {
            let x = space.point(node);
            let at: Point = [0, 1, 2].map(|a| ((x[a] - lower[a]) / spacing).max(0.0));
            let first = [0, 1, 2].map(|a| (at[a] as usize).min(counts[a].saturating_sub(2)));
            for corner in 0..1usize << d {
                let place = [0, 1, 2].map(|a| first[a] + (corner >> a & 1));
                let weight: f64 = (0..d).map(|a| 1.0 - (at[a] - place[a] as f64).abs()).product();
                let sums = &mut sums[place[0] + counts[0] * (place[1] + counts[1] * place[2])];
                sums.iter_mut().zip(fields).for_each(|(sum, values)| *sum += weight * values[node]);
            }
        }
        space.comm().sum_each(sums.as_flattened_mut());
        Self { counts, spacing, sums }
    }

    /// That of the sources or that of the sinks, whichever is more.
    fn real_water(&self) -> f64 {
        let mut totals = [0.0; 2];
        for (index, &[divergence, through_walls, _, shear, variation]) in
            self.sums.iter().enumerate()
        {
            let left = unexplained(divergence, self.supplies_around(index).chain([through_walls]));
            if left.abs() > shear + UNRESOLVED * variation / self.spacing {
                totals[usize::from(left > 0.0)] += left.abs();
            }
        }
        totals[0].max(totals[1])
    }

    /// In a hat function and its neighbours, since a file may have a well in a wider cell than the mesh does.
    fn supplies_around(&self, index: usize) -> impl Iterator<Item = f64> {
        let [nx, ny, _] = self.counts;
        let at = [index % nx, index / nx % ny, index / (nx * ny)];
        let [xs, ys, zs] =
            [0, 1, 2].map(|a| at[a].saturating_sub(1)..(at[a] + 2).min(self.counts[a]));
        let rows = zs.flat_map(move |z| ys.clone().map(move |y| nx * (y + ny * z)));
        rows.flat_map(move |row| xs.clone().map(move |x| SUPPLY_SLACK * self.sums[row + x][2]))
    }
}
