//! Solves with the consistent mass matrix M, without assembling it and without a reduction.
//!
//! The preconditioner is P = Σ_K D_K M_K⁻¹ D_K, where D_K is the cell's share of the diagonal of
//! M. The spectrum of PM lies in [1, λ], with λ below 2 on triangles, and constants have the
//! eigenvalue 1. The solver is Richardson's iteration with Chebyshev's step lengths. The last step
//! takes each cell's mean at full length. That makes Σ w_i x_i = Σ b_i however few steps came before
//! it, so an inexact solve leaks no mass. With a capacity, M_K stands for M_K diag(c).
//!
//! In a body of revolution each cell has an M_K of its own, and constants are no longer an eigenvector. There the last
//! step also makes up each cell's mass.

use arrayvec::ArrayVec;
use std::cell::OnceCell;
use std::f64::consts::PI;
use std::rc::Rc;

use super::{Batch, Element, Kernel, MOST_NODES, Masses, Sizes, Space};
use crate::parallel::Totals;
use crate::simd::{ZipInline, multiply_add};

const MAX_ITERATIONS: usize = 100;

pub struct MassSolver {
    space: Rc<Space>,
    masses: Rc<Masses>,
    /// They are made for the first solve. Implicit steps have none.
    tables: OnceCell<Tables>,
}

struct Tables {
    /// For each node of each cell, one over the measure of the node's cells: D_K / |K|.
    shares: Vec<f64>,
    /// In a body of revolution: each cell's M_K⁻¹.
    inverses: Option<Vec<f64>>,
    /// λ
    largest_eigenvalue: f64,
}

impl MassSolver {
    pub fn new(space: &Rc<Space>, masses: &Rc<Masses>) -> Self {
        Self { space: space.clone(), masses: masses.clone(), tables: OnceCell::new() }
    }

    /// Collective.
    fn tables(&self) -> &Tables {
        self.tables.get_or_init(|| self.tabulate())
    }

    fn tabulate(&self) -> Tables {
        let Self { space, masses, .. } = self;
        let n = space.element.basis.len();
        let Space { cells, element, .. } = &**space;
        // The diagonal of M_K, over that of a plain cell's.
        let diagonal = |cell: usize| {
            let mut scratch = Vec::new();
            let mass = cells.mass_in(element, cell, &mut scratch);
            let ratios = (0..n).map(|i| mass[i * n + i] / element.mass[i * n + i]);
            ratios.collect::<ArrayVec<_, MOST_NODES>>().into_iter()
        };
        let supports = masses.lump(space, diagonal);
        let shares = cells.table(n, |cell| {
            cells.nodes_of(cell).zip(diagonal(cell)).map(|(node, ratio)| ratio / supports[node])
        });
        drop(supports);
        let inverses = cells.revolution.as_ref().map(|_| cells.inverse_masses(element));
        let tables = Tables { shares, inverses, largest_eigenvalue: 0.0 };
        Tables { largest_eigenvalue: self.estimate_largest_eigenvalue(&tables), ..tables }
    }

    /// The iterations that shrink any error by the factor `tolerance`. Collective.
    pub fn iterations_for(&self, tolerance: f64) -> usize {
        let shrinks = |&n: &usize| {
            let (centre, radius) = self.interval();
            (n as f64 * (centre / radius).acosh()).cosh() * tolerance >= 1.0
        };
        (2..MAX_ITERATIONS).find(shrinks).unwrap_or(MAX_ITERATIONS)
    }

    /// Improves the guess `x` for M x = b, and uses `b` up. Collective.
    pub fn solve(&self, b: &mut [f64], x: &mut [f64], iterations: usize) {
        self.space.assemble(&mut Mass { masses: &self.masses, x, scale: -1.0 }, &mut [b]);
        self.improve(b, x, iterations);
    }

    /// The same from a guess of zero, which saves a product. Collective.
    pub fn solve_from_zero(&self, b: &mut [f64], x: &mut [f64], iterations: usize) {
        x.fill(0.0);
        self.improve(b, x, iterations);
    }

    /// Adds M⁻¹ r to `x`, and uses `r` up. Collective.
    pub fn improve(&self, r: &mut [f64], x: &mut [f64], iterations: usize) {
        let (space, masses, mut lengths) =
            (&*self.space, &*self.masses, self.step_lengths(iterations));
        let (matrix, shares, change) =
            (&space.element.mass_inverse, &self.tables().shares, &mut *space.pool().take());
        for scale in lengths.by_ref().take(iterations - 1) {
            change.fill(0.0);
            self.precondition(self.tables(), r, scale, change);
            space.assemble(&mut Mass { masses, x: change, scale: -1.0 }, &mut [r]);
            x.iter_mut().zip(&*change).for_each(|(x, change)| *x += change);
        }
        // A matrix of ones is the part of M_K⁻¹ that gives the mean.
        let length = lengths.next().expect("one is left");
        if let Some(inverses) = &self.tables().inverses {
            let mut last =
                Revolved { masses, r, inverses, shares, scale: length, w: Some(&masses.w) };
            return space.assemble(&mut last, &mut [x]);
        }
        let last: ArrayVec<f64, { MOST_NODES * MOST_NODES }> =
            matrix.iter().map(|entry| 1.0 + length * (entry - 1.0)).collect();
        space.assemble(
            &mut Preconditioner { masses, r, matrix: &last, shares, scale: 1.0 },
            &mut [x],
        );
    }

    /// out += scale · P r
    fn precondition(
        &self,
        Tables { shares, inverses, .. }: &Tables,
        r: &[f64],
        scale: f64,
        out: &mut [f64],
    ) {
        let Self { space, masses, .. } = self;
        let matrix = &space.element.mass_inverse;
        match inverses {
            None => {
                space.assemble(&mut Preconditioner { masses, r, matrix, shares, scale }, &mut [out])
            }
            Some(inverses) => space.assemble(
                &mut Revolved { masses, r, inverses, shares, scale, w: None },
                &mut [out],
            ),
        }
    }

    fn step_lengths(&self, iterations: usize) -> impl Iterator<Item = f64> + use<> {
        let (centre, radius) = self.interval();
        // Short and long steps alternate, so that rounding errors are not amplified.
        let order = (0..iterations)
            .rev()
            .map(move |j| if j % 2 == 0 { j / 2 } else { iterations - 1 - j / 2 });
        order.map(move |root| {
            1.0 / (centre - radius * (PI * (root as f64 + 0.5) / iterations as f64).cos())
        })
    }

    /// The centre and radius of the spectrum.
    fn interval(&self) -> (f64, f64) {
        let largest = self.tables().largest_eigenvalue;
        (0.5 * (largest + 1.0), 0.5 * (largest - 1.0))
    }

    /// The power method on PM − I.
    fn estimate_largest_eigenvalue(&self, tables: &Tables) -> f64 {
        let space = &*self.space;
        let mut x = space.noise();
        let mut excess = 0.0;
        for _ in 0..12 {
            let mx = &mut *space.pool().zeros();
            space.assemble(&mut Mass { masses: &self.masses, x: &x, scale: 1.0 }, &mut [mx]);
            let mut y: Vec<f64> = x.iter().map(|x| -x).collect();
            self.precondition(tables, mx, 1.0, &mut y);
            let products = Totals::over(space.halo.owned, |i| ([mx[i] * y[i], mx[i] * x[i]], []));
            let [above, below] = products.reduce(space.comm()).sums;
            excess = above / below;
            // On a single cell P is the inverse of M, and nothing is left to iterate on.
            if excess < 1e-3 {
                break;
            }
            x = y;
        }
        // The estimate is from below.
        1.0 + 1.05 * excess.max(1e-3)
    }
}

/// out += scale · M x
struct Mass<'a> {
    masses: &'a Masses,
    x: &'a [f64],
    scale: f64,
}

impl Kernel for Mass<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let mut y = batch.zeros::<E::Nodes>();
        self.masses.add_tested(element, batch, batch.gather(self.x), &mut y);
        let scale = batch.measure() * batch.splat(self.scale);
        for y in y.iter_mut() {
            *y = scale * *y;
        }
        batch.scatter(&y, out[0]);
    }
}

/// out += scale · P r
struct Preconditioner<'a> {
    masses: &'a Masses,
    r: &'a [f64],
    /// M_K⁻¹, over a cell of measure one.
    matrix: &'a [f64],
    shares: &'a [f64],
    scale: f64,
}

impl Kernel for Preconditioner<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, _: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (mut r, mut y, shares) = (
            self.masses.times_capacity(batch, batch.gather(self.r)),
            batch.zeros::<E::Nodes>(),
            batch.row(self.shares, E::NODES),
        );
        for (node, r) in r.iter_mut().enumerate() {
            *r = batch.load(shares, node) * *r;
        }
        multiply_add(self.matrix, &r, &mut y);
        let scale = batch.measure() * batch.splat(self.scale);
        for (node, y) in y.iter_mut().enumerate() {
            *y = scale * batch.load(shares, node) * *y;
        }
        batch.scatter(&y, out[0]);
    }
}

/// The same in a body of revolution.
struct Revolved<'a> {
    masses: &'a Masses,
    r: &'a [f64],
    inverses: &'a [f64],
    shares: &'a [f64],
    scale: f64,
    /// In the last step.
    w: Option<&'a [f64]>,
}

impl Kernel for Revolved<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, _: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        if E::D != 2 {
            return;
        }
        let (r, shares) = (
            self.masses.times_capacity(batch, batch.gather(self.r)),
            batch.nodal(self.shares, 0, 1),
        );
        let (mut y, mut wanted) = (batch.zeros::<E::Nodes>(), batch.splat(0.0));
        let columns =
            batch.row(self.inverses, E::NODES * E::NODES).chunks_exact(E::NODES * E::LANES);
        for ((column, &r), &share) in columns.zip_inline(r.iter()).zip_inline(shares.iter()) {
            wanted = wanted.add_product(share, r);
            let r = batch.splat(self.scale) * share * r;
            for (i, y) in y.iter_mut().enumerate() {
                *y = y.add_product(batch.load(column, i), r);
            }
        }
        let mut mean = batch.splat(0.0);
        if let Some(w) = self.w {
            let mut whole = batch.splat(0.0);
            for ((&w, &share), &y) in
                batch.gather(w).iter().zip_inline(shares.iter()).zip_inline(y.iter())
            {
                (whole, wanted) = (whole.add_product(w, share), wanted - w * share * y);
            }
            mean = wanted / whole;
        }
        for (y, &share) in y.iter_mut().zip_inline(shares.iter()) {
            *y = batch.measure() * share * (*y + mean);
        }
        batch.scatter(&y, out[0]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{for_random_spaces, mean, random_field};

    /// ‖x − 1‖ in L2.
    fn distance_from_one(space: &Space, masses: &Masses, x: &[f64]) -> f64 {
        let (error, mut product) = (x.iter().map(|x| x - 1.0).collect::<Vec<_>>(), space.zeros());
        space.assemble(&mut Mass { masses, x: &error, scale: 1.0 }, &mut [&mut product]);
        mean(space, &product, &error).sqrt()
    }

    #[test]
    fn a_solve_leaks_nothing_and_meets_its_tolerance() {
        for_random_spaces(|space, random| {
            // M 1 = w, so the answer is known.
            let masses = &Rc::new(Masses::new(space, None));
            let (solver, guess) = (MassSolver::new(space, masses), random_field(space, random));
            for tolerance in [0.18, 0.02, 1e-4, 1e-10] {
                let mut x = guess.clone();
                solver.solve(&mut masses.w.clone(), &mut x, solver.iterations_for(tolerance));
                assert!((mean(space, &masses.w, &x) - 1.0).abs() < 1e-13);
                let left =
                    distance_from_one(space, masses, &x) / distance_from_one(space, masses, &guess);
                assert!(left <= tolerance, "{left} is left at a tolerance of {tolerance}");
            }
        });
    }
}
