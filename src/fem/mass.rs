//! Solves with the consistent mass matrix M, without assembling it and without a reduction.
//!
//! The preconditioner is P = Σ_K D_K M_K⁻¹ D_K, where D_K is the cell's share of the diagonal of
//! M. The spectrum of PM lies in [1, λ], with λ below 2 on triangles, and constants have the
//! eigenvalue 1. The solver is Richardson's iteration with Chebyshev's step lengths. The last step
//! takes each cell's mean at full length. That makes Σ w_i x_i = Σ b_i however few steps came before
//! it, so an inexact solve leaks no mass. With a capacity, M_K stands for M_K diag(c).

use arrayvec::ArrayVec;
use std::f64::consts::PI;
use std::rc::Rc;

use super::kernel::MOST_NODES;
use super::{Batch, Element, Kernel, Sizes, Space};
use crate::parallel::Totals;
use crate::simd::multiply_add;

const MAX_ITERATIONS: usize = 100;

pub struct MassSolver {
    space: Rc<Space>,
    /// For each node of each cell, one over the measure of the node's cells: D_K / |K|.
    shares: Vec<f64>,
    /// λ
    largest_eigenvalue: f64,
}

impl MassSolver {
    /// Collective.
    pub fn new(space: &Rc<Space>) -> Self {
        let n = space.element.basis.len();
        let supports = space.weighed_supports();
        let shares = space
            .cells
            .table(n, |cell| space.cells.nodes_of(cell).map(|node| 1.0 / supports[node]));
        drop(supports);
        let mut solver = Self { space: space.clone(), shares, largest_eigenvalue: 0.0 };
        solver.largest_eigenvalue = solver.estimate_largest_eigenvalue();
        solver
    }

    /// The iterations that shrink any error by the factor `tolerance`.
    pub fn iterations_for(&self, tolerance: f64) -> usize {
        let shrinks = |&n: &usize| {
            let (centre, radius) = self.interval();
            (n as f64 * (centre / radius).acosh()).cosh() * tolerance >= 1.0
        };
        (2..MAX_ITERATIONS).find(shrinks).unwrap_or(MAX_ITERATIONS)
    }

    /// Improves the guess `x` for M x = b, and uses `b` up. Collective.
    pub fn solve(&self, b: &mut [f64], x: &mut [f64], iterations: usize) {
        self.space.assemble(&mut Mass { x, scale: -1.0 }, &mut [b]);
        self.improve(b, x, iterations);
    }

    /// The same from a guess of zero, which saves a product. Collective.
    pub fn solve_from_zero(&self, b: &mut [f64], x: &mut [f64], iterations: usize) {
        x.fill(0.0);
        self.improve(b, x, iterations);
    }

    /// Adds M⁻¹ r to `x`, and uses `r` up. Collective.
    pub fn improve(&self, r: &mut [f64], x: &mut [f64], iterations: usize) {
        let (space, mut lengths) = (&*self.space, self.step_lengths(iterations));
        let (matrix, shares, change) =
            (&space.element.mass_inverse, &self.shares, &mut *space.pool().take());
        for scale in lengths.by_ref().take(iterations - 1) {
            change.fill(0.0);
            space.assemble(&mut Preconditioner { r, matrix, shares, scale }, &mut [change]);
            space.assemble(&mut Mass { x: change, scale: -1.0 }, &mut [r]);
            x.iter_mut().zip(&*change).for_each(|(x, change)| *x += change);
        }
        // A matrix of ones is the part of M_K⁻¹ that gives the mean.
        let length = lengths.next().expect("one is left");
        let last: ArrayVec<f64, { MOST_NODES * MOST_NODES }> =
            matrix.iter().map(|entry| 1.0 + length * (entry - 1.0)).collect();
        space.assemble(&mut Preconditioner { r, matrix: &last, shares, scale: 1.0 }, &mut [x]);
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
        (0.5 * (self.largest_eigenvalue + 1.0), 0.5 * (self.largest_eigenvalue - 1.0))
    }

    /// The power method on PM − I.
    fn estimate_largest_eigenvalue(&self) -> f64 {
        let space = &*self.space;
        let mut x = space.noise();
        let mut excess = 0.0;
        for _ in 0..12 {
            let mx = &mut *space.pool().zeros();
            space.assemble(&mut Mass { x: &x, scale: 1.0 }, &mut [mx]);
            let mut y: Vec<f64> = x.iter().map(|x| -x).collect();
            space.assemble(
                &mut Preconditioner {
                    r: mx,
                    matrix: &space.element.mass_inverse,
                    shares: &self.shares,
                    scale: 1.0,
                },
                &mut [&mut y],
            );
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
    x: &'a [f64],
    scale: f64,
}

impl Kernel for Mass<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let mut y = batch.zeros::<E::Nodes>();
        multiply_add(&element.mass, &batch.weighed(batch.gather(self.x)), &mut y);
        let scale = batch.measure() * batch.splat(self.scale);
        for y in y.iter_mut() {
            *y = scale * *y;
        }
        batch.scatter(&y, out[0]);
    }
}

/// out += scale · P r
struct Preconditioner<'a> {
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
            batch.weighed(batch.gather(self.r)),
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{for_random_spaces, mean, random_field};

    /// ‖x − 1‖ in L2.
    fn distance_from_one(space: &Space, x: &[f64]) -> f64 {
        let (error, mut product) = (x.iter().map(|x| x - 1.0).collect::<Vec<_>>(), space.zeros());
        space.assemble(&mut Mass { x: &error, scale: 1.0 }, &mut [&mut product]);
        mean(space, &product, &error).sqrt()
    }

    #[test]
    fn a_solve_leaks_nothing_and_meets_its_tolerance() {
        for_random_spaces(|space, random| {
            // M 1 = w, so the answer is known.
            let (solver, guess) = (MassSolver::new(space), random_field(space, random));
            for tolerance in [0.18, 0.02, 1e-4, 1e-10] {
                let mut x = guess.clone();
                solver.solve(&mut space.w.clone(), &mut x, solver.iterations_for(tolerance));
                assert!((mean(space, &space.w, &x) - 1.0).abs() < 1e-13);
                let left = distance_from_one(space, &x) / distance_from_one(space, &guess);
                assert!(left <= tolerance, "{left} is left at a tolerance of {tolerance}");
            }
        });
    }
}
