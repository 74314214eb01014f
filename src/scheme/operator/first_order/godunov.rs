//! Godunov's scheme, along the assembled edges of the fine mesh.
//!
//! With G(v) = f(v)·c_ij, its viscosity is the least that satisfies every entropy inequality:
//!
//! d_ij = max over v between U_i and U_j of (G(U_i) + G(U_j) − 2 G(v)) / (U_j − U_i).
//!
//! That also caps the residual viscosity.

use super::sweep::{SECANT_RESOLUTION, Viscosity};
use crate::fem::{Batch, Element, Kernel, Nodal, Number, Sizes, Space, Vector};
use crate::law::{Knots, Nonlinear, Waves};
use crate::mesh::geometry::{self, Point};
use crate::simd::{MAX_LANES, dot};

/// The cfl number up to which a step keeps the bounds. The frequency is scaled so that a cfl number
/// means the same step as with the paper's scheme, on equilateral triangles.
pub const GODUNOV_CFL: f64 = 1.5;

/// Where the waves of a convex flux part, the cap is only this share of Godunov's viscosity, since a fan spreads by itself. With all of it,
/// a fan through a sonic point has up to 1.9 times the error. Under any other flux even half lets a wrong shock form.
const IN_A_FAN: f64 = 0.2;
/// The cap falls to that as fast as this times the rise of G' along the edge. A jump in it would amplify rounding.
const FAN_ONSET: f64 = 100.0;

/// Godunov's viscosity vanishes at a slow shock, and the high-order scheme's dispersion then takes a
/// non-convex flux to a wrong one. So its cap is at least these shares of the rise of G' along the edge
/// and of its fall. A wrong shock stands where G' rises. Degree 3 needs least, and with 0.8 of the rise `kpp` would have 1.05 times the error there.
fn slow_shock(degree: usize) -> [f64; 2] {
    match degree {
        ..2 => [0.35, 0.35],
        2 => [0.8, 0.35],
        3 => [0.35, 0.2],
        _ => [0.8, 0.8],
    }
}

/// What is kept of each fine edge of each cell.
pub enum Edges {
    /// c_ij
    Vectors(Vec<f64>),
    /// β·c_ij, if the speeds never change.
    Speeds(Vec<f64>),
}

impl Edges {
    /// `beta` is the [speed](crate::law::Transport::fixed_speed), if that is fixed. Collective.
    pub fn new(space: &Space, beta: Option<impl Fn(usize, usize, usize) -> Point>) -> Self {
        let Some(beta) = beta else {
            return Self::Vectors(space.edge_table(space.dimension, |_, _, c| c));
        };
        let along = |cell, (local, node), c| geometry::dot(beta(cell, local, node), c);
        Self::Speeds(
            space.edge_table(1, |cell, [i, j], c| {
                [0.5 * (along(cell, i, c) + along(cell, j, c)); 3]
            }),
        )
    }
}

/// Adds m_i dU_i/dt to the first field and, if it `sums_speeds`, the sum of the edges' fastest waves
/// to the second. Σ_j (d_ij − a_ij) then goes to the third.
pub struct Godunov<'a> {
    pub waves: &'a Waves<'a>,
    pub edges: &'a Edges,
    pub sums_speeds: bool,
    pub viscosity: Option<Viscosity<'a>>,
}

/// What passes along an edge.
struct Riemann<E: Sizes> {
    /// The secant of G.
    a: Number<E>,
    d: Number<E>,
    /// The most that d_ij^H may be.
    cap: Number<E>,
    /// The part of `d` that is due to the flux between the two values. The high-order scheme and its residual see only the
    /// nodes, so without this a jump with f = f' = 0 on both sides would never move.
    hidden: Number<E>,
    /// The greatest |G'|.
    fastest: Number<E>,
}

impl<E: Sizes> Riemann<E> {
    #[inline(always)]
    fn linear(batch: Batch<E>, a: Number<E>) -> Self {
        Self { a, d: a.abs(), cap: a.abs(), hidden: batch.splat(0.0), fastest: a.abs() }
    }
}

impl Kernel for Godunov<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (u, nonlinear) = (batch.gather(self.waves.u), self.waves.nonlinear());
        let count = element.fine.edges.len();
        let table = match self.edges {
            Edges::Vectors(table) => batch.row(table, E::D * count),
            Edges::Speeds(table) => {
                let table = batch.row(table, count);
                return self.edges::<E, false>(
                    element,
                    batch,
                    &u,
                    out,
                    #[inline(always)]
                    |edge, _, _| Riemann::linear(batch, batch.load(table, edge)),
                );
            }
        };
        let speed = match &nonlinear {
            Some(flux) => batch.gather_vector(flux.slope),
            None => self.waves.speed_in(batch),
        };
        let (zero, half) = (batch.splat(0.0), batch.splat(0.5));
        let Some(Nonlinear { f, knots, knots_below, .. }) = nonlinear else {
            return self.edges::<E, false>(
                element,
                batch,
                &u,
                out,
                #[inline(always)]
                |edge, i, j| {
                    let c = &batch.vector(table, edge);
                    Riemann::linear(
                        batch,
                        half * (dot(&batch.vector_at(&speed, i), c)
                            + dot(&batch.vector_at(&speed, j), c)),
                    )
                },
            );
        };
        let (f, resolution) = (
            batch.gather_vector(f),
            batch.splat(SECANT_RESOLUTION * self.waves.constants.magnitude()),
        );
        let shares = if knots.is_empty() { [0.0; 2] } else { slow_shock(element.basis.degree) };
        let (rise, fall) = (batch.splat(shares[0]), batch.splat(shares[1]));
        let in_a_fan = batch.splat(if knots.is_empty() { IN_A_FAN } else { 1.0 });

        let velocity = self.waves.velocity_in(batch);
        let below = if knots.is_empty() { batch.zeros() } else { batch.gather(knots_below) };
        self.edges::<E, true>(
            element,
            batch,
            &u,
            out,
            #[inline(always)]
            |edge, i, j| {
                let mut c = batch.vector(table, edge);
                if let Some(beta) = &velocity {
                    c[0] = half
                        * (dot(&batch.vector_at(beta, i), &c) + dot(&batch.vector_at(beta, j), &c));
                }
                let c = &c;
                let [g_i, g_j] = [dot(&batch.vector_at(&f, i), c), dot(&batch.vector_at(&f, j), c)];
                let [s_i, s_j] =
                    [dot(&batch.vector_at(&speed, i), c), dot(&batch.vector_at(&speed, j), c)];
                let du = u[j] - u[i];
                let a = du.abs().if_above(resolution, (g_j - g_i) / du, s_i);
                // A fan through a sonic point: G is convex there, so its two tangents bound it.
                let meet = ((s_j - a) / (s_j - s_i)).max(zero).min(batch.splat(1.0));
                let sonic = s_j.min(zero - s_i).if_above(zero, a - (s_i + s_i) * meet, zero);
                let d = a.abs().max(sonic);
                let mut riemann = Riemann {
                    a,
                    d,
                    cap: d
                        .min(d.add_scaled(FAN_ONSET, s_i - s_j))
                        .max(in_a_fan * d)
                        .max(rise * (s_j - s_i))
                        .max(fall * (s_i - s_j)),
                    hidden: zero,
                    fastest: d.max(s_i.abs().max(s_j.abs())),
                };
                if (below[i] - below[j]).abs().largest() > 0.0 {
                    let ends = [[u[i], u[j]], [g_i, g_j], [s_i, s_j], [below[i], below[j]]];
                    search_between(batch, knots, c, ends, &mut riemann);
                }
                riemann
            },
        );
    }
}

impl Godunov<'_> {
    #[inline(always)]
    fn edges<E: Sizes, const NONLINEAR: bool>(
        &mut self,
        element: &Element,
        batch: Batch<E>,
        u: &Nodal<E>,
        out: &mut [&mut [f64]],
        solve: impl Fn(usize, usize, usize) -> Riemann<E>,
    ) {
        let (fine, sums_speeds) = (&element.fine, self.sums_speeds);
        let ceiling = self.viscosity.as_ref().and_then(|viscosity| viscosity.ceiling);
        let masses = self.waves.masses;
        let ceilings = masses
            .times_capacity(batch, Nodal::<E>::repeat(batch.splat(ceiling.unwrap_or(f64::MAX))));
        let (sensor, share, mut d_high) = match &mut self.viscosity {
            Some(Viscosity { sensor, share, d_high, .. }) => (
                masses.times_capacity(batch, batch.gather(sensor)),
                *share,
                Some(batch.row_mut(d_high, fine.edges.len())),
            ),
            None => (*u, 0.0, None),
        };
        let [mut rate, mut load, mut arriving]: [Nodal<E>; 3] = [batch.zeros(); 3];
        for (edge, ends) in fine.edges.iter().enumerate() {
            let [i, j] =
                [usize::from(ends[0]).min(E::NODES - 1), usize::from(ends[1]).min(E::NODES - 1)];
            let (Riemann { a, d, cap, hidden, fastest }, du) = (solve(edge, i, j), u[j] - u[i]);
            rate[i] += (d - a) * du;
            rate[j] -= (d + a) * du;
            if sums_speeds {
                load[i] = load[i].add_scaled(GODUNOV_CFL, fastest);
                load[j] = load[j].add_scaled(GODUNOV_CFL, fastest);
                arriving[i] = arriving[i].add_scaled(GODUNOV_CFL, d - a);
                arriving[j] = arriving[j].add_scaled(GODUNOV_CFL, d + a);
            }
            if let Some(d_high) = &mut d_high {
                let m = batch.measure() * batch.splat(fine.edge_masses[edge]);
                let mut wanted = m * sensor[i].max(sensor[j]);
                if NONLINEAR {
                    wanted = wanted.max(hidden.min(m * ceilings[i]));
                }
                wanted.min(batch.splat(share) * cap).store(d_high, edge);
            }
        }
        batch.scatter(&rate, out[0]);
        if sums_speeds {
            batch.scatter(&load, out[1]);
            batch.scatter(&arriving, out[2]);
        }
    }
}

/// Where there are knots between an edge's two values, G may be extreme anywhere between them.
/// `ends` has U, G, G' and the count of knots below U, each at both ends.
#[inline(always)]
fn search_between<E: Sizes>(
    batch: Batch<E>,
    knots: &Knots,
    c: &Vector<E>,
    ends: [[Number<E>; 2]; 4],
    riemann: &mut Riemann<E>,
) {
    let [mut d, mut fastest] = [[0.0; MAX_LANES]; 2];
    for lane in 0..E::LANES {
        let pair = |index: usize| [ends[index][0].lanes()[lane], ends[index][1].lanes()[lane]];
        let (u, g, s, below) = (pair(0), pair(1), pair(2), pair(3));
        if below[0] == below[1] {
            continue;
        }
        let mut along: Point = [0.0; 3];
        for axis in 0..E::D {
            along[axis] = c[axis].lanes()[lane];
        }
        let (mut least, mut most) = (s[0].min(s[1]), s[0].max(s[1]));
        for &speed in
            &knots.speeds[below[0].min(below[1]) as usize..below[0].max(below[1]) as usize]
        {
            let speed = geometry::dot(speed, along);
            (least, most) = (crate::simd::least(least, speed), crate::simd::greatest(most, speed));
        }
        fastest[lane] = most.max(-least);

        if least < 0.0 && most > 0.0 {
            let sense = (u[1] - u[0]).signum();
            let values =
                knots.fluxes_between(u[0], u[1]).iter().map(|&f| sense * geometry::dot(f, along));
            let extreme = sense * values.fold(sense * g[0], crate::simd::least);
            d[lane] = ((g[0] + g[1] - 2.0 * extreme) / (u[1] - u[0])).min(fastest[lane]);
        }
    }
    riemann.hidden = batch.load(&d, 0) - riemann.d;

    riemann.d = riemann.d.max(batch.load(&d, 0));
    riemann.cap = riemann.cap.max(batch.load(&d, 0));
    riemann.fastest = riemann.fastest.max(batch.load(&fastest, 0));
}
