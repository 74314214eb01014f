//! D = diffusivity + α_T |β| I + (α_L − α_T) β βᵀ / |β|, where that is no multiple of I. With a vertical dispersivity, it is
//! Burnett and Frind's (1987).
//!
//! It is taken at Gauss's points, whose weights are positive, so no field grows by it. An interpolant would not stay
//! positive where D is a thousand times larger one way than the other.

use std::rc::Rc;

use super::stamp::Stamp;
use super::{Diffusivity, Signal, Spreading, Transport};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Basis, Quadrature, Sampled, Space, by_component};
use crate::mesh::geometry::{Point, dot, norm};

/// Of its trace: how far from symmetric and from positive a tensor may be. Files have seven digits.
const ROUNDING: f64 = 1e-6;

type Matrix = [[f64; 3]; 3];

pub struct Tensor {
    space: Rc<Space>,
    given: Spreading,
    /// A cell's nodes, and then Gauss's points.
    positions: Vec<[f64; 4]>,
    rule: Quadrature,
    /// At Gauss's points: φ, and the ψ that hold its derivatives.
    phi: Vec<f64>,
    pub psi: Vec<f64>,
    /// The diffusivity and the dispersivities at all cells' points. They are freed if nothing changes.
    samples: Option<[Samples; 2]>,
    /// ∇ξ_a·D∇ξ_b at each point, for b ≤ a. At Gauss's points it has their weights.
    pub table: Vec<f64>,
    /// For each cell, the most that D's trace is, and Σ_v ∇λ_v·D∇λ_v.
    pub extremes: Vec<[f64; 2]>,
    stamp: Stamp,
    /// Whether nothing but the flow can change it.
    pub has_steady_fields: bool,
}

#[derive(Default)]
struct Samples {
    field: Option<(Box<dyn Sampled>, Stamp)>,
    values: Vec<f64>,
}

impl Tensor {
    /// Unless D is the diffusivity's one number.
    pub fn new(space: &Rc<Space>, given: &Spreading, transport: &Transport) -> Option<Self> {
        let Spreading { kappa, tensor, dispersivity } = given;
        tensor.as_ref().or(dispersivity.as_ref())?;
        let (d, rule) = (space.dimension, Quadrature::gauss(space.dimension, space.degree));
        let positions = [space.inner_positions(), rule.points.clone()].concat();
        let points =
            space.cells.simplices.iter().flat_map(|cell| positions.iter().map(|at| cell.point(at)));
        let x = by_component(&points.collect::<Vec<_>>());
        let fields = [Some(tensor.as_ref().unwrap_or(kappa)), dispersivity.as_ref()];
        let samples = fields.map(|field| Samples {
            field: field.map(|field| {
                (field.inside(&x, &|point| point / positions.len()), Stamp::new(&**field))
            }),
            values: vec![0.0; field.map_or(0, |field| field.components()) * x.len() / 3],
        });
        let follows_the_flow = dispersivity.is_some() && transport.speeds().on_time;
        let has_steady_fields = fields.iter().flatten().all(|field| field.is_steady());
        Some(Self {
            has_steady_fields,
            space: space.clone(),
            given: given.clone(),
            phi: space.element.basis.tabulate(&rule.points),
            psi: Basis::new(d, space.degree - 1).tabulate(&rule.points),
            samples: Some(samples),
            table: vec![0.0; space.cells.table_len(positions.len() * Self::entry(d, 0))],
            extremes: vec![[0.0; 2]; space.cells.len()],
            stamp: Stamp::of(!follows_the_flow && has_steady_fields),
            positions,
            rule,
        })
    }

    /// The place of an entry among a point's.
    #[inline(always)]
    pub const fn entry(a: usize, b: usize) -> usize {
        if a < b { b * (b + 1) / 2 + a } else { a * (a + 1) / 2 + b }
    }

    /// A cell's nodes, and its Gauss points.
    #[inline(always)]
    pub fn points(&self) -> usize {
        self.positions.len()
    }

    /// The table's entries at one point of a cell.
    pub fn at(&self, cell: usize, point: usize) -> Matrix {
        let (d, mut matrix) = (self.space.dimension, Matrix::default());
        let width = Self::entry(d, 0);
        for (a, b) in (0..d).flat_map(|a| (0..d).map(move |b| (a, b))) {
            let slot = point * width + Self::entry(a, b);
            matrix[a][b] = self.table[self.space.cells.position(cell, slot, self.points() * width)];
        }
        matrix
    }

    /// Whether it is the same at all of a cell's nodes, but for rounding.
    pub fn is_uniform_in(&self, cell: usize) -> bool {
        let (cells, width) = (&self.space.cells, Self::entry(self.space.dimension, 0));
        let entry = |slot: usize| self.table[cells.position(cell, slot, self.points() * width)];
        let size = (0..width).map(|slot| entry(slot).abs()).sum::<f64>();
        (1..cells.nodes_per_cell()).all(|node| {
            (0..width).all(|slot| (entry(node * width + slot) - entry(slot)).abs() <= 1e-10 * size)
        })
    }

    pub fn is_steady(&self) -> bool {
        self.stamp.is_steady()
    }

    pub fn signals(&self) -> impl Iterator<Item = Signal> {
        let fields = self.given.tensor.iter().chain(&self.given.dispersivity);
        fields.filter_map(|field| Signal::at_nodes(field, &self.space))
    }

    /// Brings it and its `kappa` to the time `t`. Collective.
    pub fn load(
        &mut self,
        t: f64,
        kappa: &mut Diffusivity,
        transport: &mut Transport,
    ) -> Result<()> {
        let follows_the_flow_alone = self.has_steady_fields && !self.is_steady();
        let time = if follows_the_flow_alone { transport.same_flow_as_at(t)? } else { t };
        if !self.stamp.renew(time) {
            return Ok(());
        }
        let mut samples = self.samples.take().expect("they are kept until it is final");
        let outcome = self.fill(t, &mut samples, kappa, transport);
        if outcome.is_err() {
            self.stamp.revoke();
        }
        self.samples = (outcome.is_err() || !self.is_steady()).then_some(samples);
        outcome
    }

    fn fill(
        &mut self,
        t: f64,
        samples: &mut [Samples; 2],
        kappa: &mut Diffusivity,
        transport: &mut Transport,
    ) -> Result<()> {
        let mut are_new = false;
        for Samples { field, values } in &mut *samples {
            if let Some((field, stamp)) = field
                && stamp.renew(t)
            {
                field.evaluate(t, &[], values);
                are_new = true;
            }
        }
        if are_new {
            let revoke =
                |of_term: &mut Samples| of_term.field.iter_mut().for_each(|field| field.1.revoke());
            self.space
                .comm()
                .agree(self.check(samples, t))
                .inspect_err(|_| samples.iter_mut().for_each(revoke))?;
        }
        kappa.load(t)?;
        let flow =
            self.given.dispersivity.as_ref().map(|_| transport.flow_at(t)).transpose()?.flatten();

        let (Space { cells, element, dimension: d, .. }, points) = (&*self.space, self.points());
        let (n, width, count) = (element.basis.len(), Self::entry(*d, 0), points * cells.len());
        let mut beta = Vec::with_capacity(n);
        for (cell, simplex) in cells.simplices.iter().enumerate() {
            let (axes, gradients) =
                (simplex.reference_gradients(), simplex.barycentric_gradients());
            let is_layered = kappa.layer_in(cell).is_some();
            beta.clear();
            beta.extend(flow.iter().flat_map(|flow| {
                cells
                    .nodes_of(cell)
                    .enumerate()
                    .map(|(local, node)| flow.in_cell(cell, local, node))
            }));
            self.extremes[cell] = [0.0; 2];
            for point in 0..points {
                let (index, gauss) = (cell * points + point, point.checked_sub(n));
                // A layered cell has a matrix of its own for that.
                let mut tensor = if is_layered {
                    Matrix::default()
                } else {
                    given_at(&samples[0].values, *d, count, index)
                };
                if !beta.is_empty() {
                    let beta = gauss
                        .map_or_else(|| beta[point], |q| interpolated(&beta, &self.phi[q * n..]));
                    add_dispersion(
                        &mut tensor,
                        *d,
                        beta,
                        dispersivities_at(&samples[1].values, count, index),
                    );
                }
                let form = |a: Point, b: Point| dot(a, tensor.map(|row| dot(row, b)));
                let weight = gauss.map_or(1.0, |q| {
                    self.rule.weights[q] * cells.radial_weight_at(cell, &self.rule.points[q])
                });
                for (a, b) in (0..*d).flat_map(|a| (0..=a).map(move |b| (a, b))) {
                    let slot = point * width + Self::entry(a, b);
                    self.table[cells.position(cell, slot, points * width)] =
                        weight * form(axes[a], axes[b]);
                }
                let [trace, spread] = &mut self.extremes[cell];
                *trace = trace.max((0..*d).map(|a| tensor[a][a]).sum());
                if gauss.is_some() {
                    *spread = spread
                        .max(gradients.iter().map(|&gradient| form(gradient, gradient)).sum());
                }
            }
        }
        Ok(())
    }

    fn check(&self, [given, alphas]: &[Samples; 2], t: f64) -> Result<()> {
        let (d, count) = (self.space.dimension, self.points() * self.space.cells.len());
        let at = |index: usize| {
            let x = self.space.cells.simplices[index / self.points()]
                .point(&self.positions[index % self.points()]);
            format!("{}, t = {}", place(&x[..d]), brief(t))
        };
        if let Some(index) =
            alphas.values.iter().position(|alpha| !(alpha.is_finite() && *alpha >= 0.0))
        {
            let alpha = brief(alphas.values[index]);
            refuse!(
                "equation.dispersivity is {alpha} at {}; it must be finite, and zero or more",
                at(index % count)
            );
        }
        for index in 0..count {
            let tensor = given_at(&given.values, d, count, index);
            if let Some(fault) = fault_of(tensor, d) {
                let rows =
                    tensor[..d].iter().map(|row| place(&row[..d])).collect::<Vec<_>>().join(", ");
                refuse!("equation.diffusivity {fault} at {}: its rows are {rows}", at(index));
            }
        }
        Ok(())
    }
}

/// One of so many samples of a tensor, or of a number.
fn given_at(values: &[f64], d: usize, count: usize, index: usize) -> Matrix {
    let entry = |a: usize, b: usize| match values.len() == count {
        _ if a >= d || b >= d => 0.0,
        true if a == b => values[index],
        true => 0.0,
        false => values[(a * d + b) * count + index],
    };
    [0, 1, 2].map(|a| [0, 1, 2].map(|b| entry(a, b)))
}

fn fault_of(mut m: Matrix, d: usize) -> Option<&'static str> {
    if !m.as_flattened().iter().all(|entry| entry.is_finite()) {
        return Some("is not finite");
    }
    let size = m.as_flattened().iter().fold(f64::MIN_POSITIVE, |most, entry| entry.abs().max(most));
    m.as_flattened_mut().iter_mut().for_each(|entry| *entry /= size);
    if [(0, 1), (0, 2), (1, 2)].iter().any(|&(a, b)| (m[a][b] - m[b][a]).abs() > ROUNDING) {
        return Some("is not symmetric");
    }
    // It is positive if Gauss's elimination meets only positive pivots.
    (0..d).for_each(|a| m[a][a] += ROUNDING);
    for a in 0..d {
        if m[a][a] <= 0.0 {
            return Some("has a negative eigenvalue");
        }
        for (i, j) in (a + 1..d).flat_map(|i| (a + 1..d).map(move |j| (i, j))) {
            m[i][j] -= m[i][a] * m[a][j] / m[a][a];
        }
    }
    None
}

fn interpolated(values: &[Point], phi: &[f64]) -> Point {
    [0, 1, 2].map(|axis| values.iter().zip(phi).map(|(value, phi)| value[axis] * phi).sum())
}

/// One of so many samples: along the flow, across it, and vertically. Without a third, the last two are the same.
pub(super) fn dispersivities_at(values: &[f64], count: usize, index: usize) -> [f64; 3] {
    let across = values[count + index];
    [values[index], across, values.get(2 * count + index).copied().unwrap_or(across)]
}

fn add_dispersion(tensor: &mut Matrix, d: usize, beta: Point, [along, across, vertical]: [f64; 3]) {
    let (speed, sideways) = (norm(beta), [-beta[1], beta[0], 0.0]);
    for a in (0..d).filter(|_| speed > 0.0) {
        tensor[a][a] += vertical * speed;
        for b in 0..d {
            tensor[a][b] += (along - vertical) * beta[a] * (beta[b] / speed)
                + (across - vertical) * sideways[a] * (sideways[b] / speed);
        }
    }
}
