//! The paper's first-order scheme, fine cell by fine cell (`eq:dij`, `eq:LO`), and the residual
//! viscosity that it caps (`eq:dij_K`, `eq:dij_H`).
//!
//! In a fine cell c_ij = m_(i,K) ∇φ_j is the same for every i, so it is written c_j.

use super::sweep::{SECANT_RESOLUTION, Viscosity};
use crate::fem::{Batch, Element, Kernel, Number, Sizes, Vector};
use crate::law::{Knots, Nonlinear, Waves};
use crate::simd::{Array, MAX_LANES, ZipInline, dot};

/// Adds m_i dU_i/dt to the first field and, if it `sums_speeds`, Σ_K Σ_j (d_ij − a_ij) to the second.
pub struct GraphViscosity<'a> {
    pub waves: &'a Waves<'a>,
    pub sums_speeds: bool,
    pub viscosity: Option<Viscosity<'a>>,
}

/// A value for each corner, or each pair of corners, of a fine cell. Triangles leave one unused.
type Corners<T> = [T; 4];

impl Kernel for GraphViscosity<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        // Each kind of law gets its own copy of the loop, free of the other's branches.
        match self.waves.nonlinear() {
            Some(flux) => self.fine_cells(element, batch, Some(flux), out),
            None => self.fine_cells(element, batch, None, out),
        }
    }
}

impl GraphViscosity<'_> {
    #[inline(always)]
    fn fine_cells<E: Sizes>(
        &mut self,
        element: &Element,
        batch: Batch<E>,
        flux: Option<Nonlinear>,
        out: &mut [&mut [f64]],
    ) {
        let (fine, zero) = (&element.fine, batch.splat(0.0));
        let (u, speed) = (batch.gather(self.waves.u), batch.gather_vector(self.waves.speed));
        let f = if let Some(flux) = &flux { batch.gather_vector(flux.f) } else { speed };
        let curved = flux.as_ref().filter(|flux| !flux.knots.is_empty());
        let knots_below = if let Some(flux) = curved { batch.gather(flux.knots_below) } else { u };
        let m_k = batch.measure() * batch.splat(fine.corner_mass);
        let (sensor, share, mut d_high) = match &mut self.viscosity {
            Some(Viscosity { sensor, share, d_high, .. }) => (
                batch.gather(sensor),
                batch.splat(*share),
                Some(batch.row_mut(d_high, fine.edges.len())),
            ),
            None => (u, zero, None),
        };
        d_high.iter_mut().for_each(|d_high| d_high.fill(0.0));
        let resolution = batch.splat(SECANT_RESOLUTION * self.waves.constants.magnitude());
        let (mut rate, mut cfl_sum) = (batch.zeros::<E::Nodes>(), batch.zeros::<E::Nodes>());

        for family in &fine.families {
            let axis = |step: usize| if step < E::D { family.path[step] as usize } else { E::D };
            let mut c = [batch.zeros::<E::Axes>(); 4];
            for (j, c) in c.iter_mut().enumerate().take(E::D + 1) {
                let scale = m_k * batch.splat(element.basis.degree as f64);
                *c = batch.gradient_between(axis(j.wrapping_sub(1)), axis(j), scale);
            }
            for cell in &family.cells {
                let mut node = [0; 4];
                for (node, &local) in node.iter_mut().zip_inline(&cell.nodes) {
                    *node = usize::from(local).min(E::NODES - 1);
                }
                // f'(U_l)·c_j, and its greatest size in the cell.
                let (mut along, mut fastest) = ([[zero; 4]; 4], [zero; 4]);
                for l in 0..E::D + 1 {
                    for j in 0..E::D + 1 {
                        along[l][j] = dot(&batch.vector_at(&speed, node[l]), &c[j]);
                        fastest[j] = fastest[j].max(along[l][j].abs());
                    }
                }
                if let Some(Nonlinear { knots, .. }) = curved {
                    let below = [
                        knots_below[node[0]],
                        knots_below[node[1]],
                        knots_below[node[2]],
                        knots_below[node[E::D]],
                    ];
                    raise_to_knots(batch, knots, below, &c, &mut fastest);
                }
                let mut total = along[0];
                for along in &along[1..E::D + 1] {
                    for j in 0..E::D + 1 {
                        total[j] += along[j];
                    }
                }

                let (mut gain, mut load) = ([zero; 4], [zero; 4]);
                for i in 1..E::D + 1 {
                    for j in 0..i {
                        let du = u[node[j]] - u[node[i]];
                        let mut d_ij = fastest[i].max(fastest[j]);
                        let (a_ij, a_ji);
                        if flux.is_some() {
                            let mut df = batch.vector_at(&f, node[j]);
                            for (df, f_i) in
                                df.iter_mut().zip_inline(batch.vector_at(&f, node[i]).iter())
                            {
                                *df -= *f_i;
                            }
                            let (df_ij, df_ji, inverse) =
                                (dot(&df, &c[j]), dot(&df, &c[i]), batch.splat(1.0) / du);
                            a_ij = du.abs().if_above(resolution, df_ij * inverse, along[i][j]);
                            a_ji = du.abs().if_above(resolution, df_ji * inverse, along[j][i]);
                            // The maximum principle holds even where the knots miss a little.
                            d_ij = d_ij.max(a_ij.abs().max(a_ji.abs()));
                            gain[i] += d_ij * du - df_ij;
                            gain[j] -= d_ij * du - df_ji;
                        } else {
                            // `eq:aij`, exactly, for a β that is linear in the fine cell.
                            let share = batch.splat(1.0 / (E::D + 2) as f64);
                            a_ij = share * (total[j] + along[i][j]);
                            a_ji = share * (total[i] + along[j][i]);
                            gain[i] = gain[i].add_product(d_ij - a_ij, du);
                            gain[j] -= (d_ij - a_ji) * du;
                        }
                        load[i] += d_ij - a_ij;
                        load[j] += d_ij - a_ji;
                        if let Some(d_high) = &mut d_high {
                            let d_residual = m_k * sensor[node[i]].max(sensor[node[j]]);
                            let edge = usize::from(cell.edges[i][j]);
                            (batch.load(d_high, edge) + d_residual.min(share * d_ij))
                                .store(d_high, edge);
                        }
                    }
                }
                for i in 0..E::D + 1 {
                    rate[node[i]] += gain[i];
                    cfl_sum[node[i]] += load[i];
                }
            }
        }
        batch.scatter(&rate, out[0]);
        if self.sums_speeds {
            batch.scatter(&cfl_sum, out[1]);
        }
    }
}

/// Raises `fastest` to |f'·c_j| at each knot between a fine cell's least and greatest value.
#[inline(always)]
fn raise_to_knots<E: Sizes>(
    batch: Batch<E>,
    knots: &Knots,
    [a, b, e, f]: Corners<Number<E>>,
    c: &Corners<Vector<E>>,
    fastest: &mut Corners<Number<E>>,
) {
    let (first, end) = (a.min(b).min(e.min(f)), a.max(b).max(e.max(f)));
    for offset in 0..(end - first).largest() as usize {
        // A lane that has run out of knots keeps a speed of zero.
        let mut speeds = Array::<_, E::Axes>::repeat([0.0; MAX_LANES]);
        for (lane, (&first, &end)) in first.lanes().iter().zip_inline(end.lanes()).enumerate() {
            if first as usize + offset < end as usize {
                for (speeds, &speed) in
                    speeds.iter_mut().zip_inline(&knots.speeds[first as usize + offset])
                {
                    speeds[lane] = speed;
                }
            }
        }
        let mut speed = batch.zeros::<E::Axes>();
        for axis in 0..E::D {
            speed[axis] = batch.load(&speeds[axis], 0);
        }
        for j in 0..E::D + 1 {
            fastest[j] = fastest[j].max(dot(&speed, &c[j]).abs());
        }
    }
}
