//! Makes Galerkin's matrices monotone, by the least symmetric additions whose rows sum to zero. Those change
//! no mass, and no constant.

use crate::fem::{EntryMeans, Pattern, Space};

pub struct Upwinding {
    means: EntryMeans,
    /// For each entry ij, the place of ji.
    mirrors: Vec<u32>,
}

impl Upwinding {
    /// Collective.
    pub fn new(space: &Space, pattern: &Pattern) -> Self {
        let mirrors = pattern.pairs().map(|[i, j]| pattern.place(j, i) as u32).collect();
        Self { means: pattern.across_ranks(space), mirrors }
    }

    /// Sets `viscosity` to the graph Laplacian with the weights max(|C_ij|, |C_ji|), for a
    /// flux's matrix C. Collective.
    pub fn viscosity(&self, pattern: &Pattern, flux: &[f64], viscosity: &mut Vec<f64>) {
        self.laplacian(pattern, flux, f64::abs, viscosity);
    }

    /// Moves the positive entries of a mass matrix to its diagonal. At degree 1 that lumps it. Collective.
    pub fn lump(&self, pattern: &Pattern, mass: &mut [f64]) {
        let mut laplacian = Vec::new();
        self.laplacian(pattern, mass, |entry| entry.max(0.0), &mut laplacian);
        mass.iter_mut().zip(laplacian).for_each(|(mass, entry)| *mass += entry);
    }

    fn laplacian(
        &self,
        pattern: &Pattern,
        of: &[f64],
        size: impl Fn(f64) -> f64,
        out: &mut Vec<f64>,
    ) {
        of.clone_into(out);
        // A rank's own part of an entry would need more than their sum does.
        self.means.apply(out);
        for i in 0..pattern.rows() {
            for (_, place) in pattern.row(i).filter(|&(j, _)| j > i) {
                let mirror = self.mirrors[place] as usize;
                let weight = size(out[place]).max(size(out[mirror]));
                (out[place], out[mirror]) = (-weight, -weight);
            }
            let others = pattern.row(i).filter(|&(j, _)| j != i).map(|(_, place)| out[place]);
            out[pattern.place(i, i)] = -others.sum::<f64>();
        }
    }
}
