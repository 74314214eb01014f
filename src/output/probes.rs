//! u at given points.

use crate::error::{Result, place, refuse};
use crate::fem::Space;
use crate::mesh::geometry::Point;
use crate::scheme::State;
use crate::simd::clip;

/// A point may be this far outside a cell, in its heights: a curved wall bulges beyond its facets.
const SLACK: f64 = 0.05;

pub struct Probes<'a> {
    space: &'a Space,
    /// For each probe that this rank reads, its cell's nodes with their φ there.
    terms: Vec<Vec<(usize, f64)>>,
    values: Vec<f64>,
}

impl<'a> Probes<'a> {
    /// Collective.
    pub fn locate(space: &'a Space, probes: &[(String, Vec<f64>)]) -> Result<Self> {
        let (d, comm, mut terms) = (space.dimension, space.comm(), Vec::new());
        for (name, at) in probes {
            if at.len() != d {
                refuse!(
                    "the mesh is {d}D, so the probe `{name}` needs {d} coordinates, not {}",
                    at.len()
                );
            }
            let x: Point = [at[0], at[1], at.get(2).copied().unwrap_or(space.mesh.bounds[0][2])];
            let depth = |cell: usize| {
                space.cells.simplices[cell].barycentric(x)[..=d].iter().copied().fold(1.0, f64::min)
            };
            let deepest = (0..space.cells.len())
                .map(|cell| (depth(cell), cell))
                .max_by(|a, b| a.0.total_cmp(&b.0));
            let depths = comm.gather_all(deepest.map_or(f64::NEG_INFINITY, |found| found.0));
            let best = depths.iter().copied().fold(f64::NEG_INFINITY, f64::max);
            if best < -SLACK {
                let [lower, upper] = space.mesh.bounds.map(|corner| place(&corner[..d]));
                refuse!(
                    "the probe `{name}` at {} is outside the mesh, which lies between {lower} and {upper}",
                    place(at)
                );
            }
            let ours = deepest
                .filter(|_| depths.iter().position(|&depth| depth == best) == Some(comm.rank()));
            let terms_of = |(_, cell): (f64, usize)| {
                let lambda = space.cells.simplices[cell].barycentric(x);
                space.cells.nodes_of(cell).zip(space.element.basis.tabulate(&[lambda])).collect()
            };
            terms.push(ours.map_or(Vec::new(), terms_of));
        }
        Ok(Self { space, values: vec![0.0; terms.len()], terms })
    }

    /// The values, within the data's range. Collective.
    pub fn read(&mut self, state: &State) -> &[f64] {
        if !self.terms.is_empty() {
            for (value, terms) in self.values.iter_mut().zip(&self.terms) {
                *value = terms.iter().map(|&(node, phi)| phi * state.u[node]).sum();
            }
            self.space.comm().sum_each(&mut self.values);
            self.values
                .iter_mut()
                .for_each(|value| *value = clip(*value, state.range[0], state.range[1]) + 0.0);
        }
        &self.values
    }
}
