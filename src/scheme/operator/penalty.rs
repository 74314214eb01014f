//! The continuous interior penalty s_h(u, φ) = γ Σ_F h_F² ∫_F β_F [∂_n u] [∂_n φ].
//!
//! It is worked cell by cell. One sweep leaves each cell's outward normal derivatives in a trace
//! table; the next adds the two sides' to get the jump. Neighbours order a facet's vertices alike,
//! so their traces line up.

use std::rc::Rc;

use crate::fem::{Batch, Element, Kernel, Masses, Nodal, Sizes, Slopes, Space, Vector, slopes};
use crate::law::{Speeds, Waves};
use crate::mesh::geometry::{self, Simplex};
use crate::simd::{self, Array, MAX_LANES, ZipInline, dot, multiply_add};

/// How β_F is found at a facet's Gauss points.
#[derive(Clone, Copy, PartialEq)]
pub enum FacetSpeed {
    /// From u there.
    Exact,
    /// From the speeds at the nodes.
    Interpolated,
}

pub struct InteriorPenalty {
    space: Rc<Space>,
    speeds: Speeds,
    facet_speed: FacetSpeed,
    /// For each facet of each cell, γ h_F² and one over its stiffness, both times |F| / |K|;
    /// zero on the boundary. It is freed once the weights are final.
    strength: Option<Vec<f64>>,
    /// γ h_F² β_F |F|, at each Gauss point.
    weights: Vec<f64>,
    /// In a body of revolution: the cell's radial weight there, with which both sides of a facet weigh it alike.
    radial_weights: Option<Vec<f64>>,
    traces: Vec<f64>,
    /// u and f'(u) at the Gauss points of one batch.
    scratch: [Vec<f64>; 2],
}

impl InteriorPenalty {
    /// Collective.
    pub fn new(
        space: &Rc<Space>,
        masses: &Masses,
        speeds: Speeds,
        facet_speed: FacetSpeed,
    ) -> Self {
        let (d, k, cells) = (space.dimension, space.degree, &space.cells);
        let mut traces = vec![0.0; space.facets.trace_len];
        let diameters = space.sum_across(&mut traces, |cell| [cells.simplices[cell].diameter(); 4]);
        let stiffness = space.sum_across(&mut traces, |cell| {
            let capacity = masses.least_capacity(cells, cell);
            stiffness(&cells.simplices[cell]).map(|plain| plain * cells.stiffening(cell) / capacity)
        });
        // The paper's.
        let gamma = (d * d) as f64 / (10.0 * (1.0 + k as f64).powi(4));
        let strength = cells.table(2 * (d + 1), |cell| {
            let (diameters, stiffness) = (&diameters, &stiffness);
            let simplex = cells.simplices[cell];
            simplex.facets().enumerate().flat_map(move |(facet, (_, measure))| {
                let (slot, measure) =
                    (cells.position(cell, facet, d + 1), measure / simplex.measure());
                let h_f = 0.5 * diameters[slot];
                let is_inner = h_f > 0.0;
                [
                    gamma * h_f * h_f * measure,
                    if is_inner { measure / stiffness[slot] } else { 0.0 },
                ]
            })
        });
        let points = (d + 1) * k.pow(d as u32 - 1);
        let scratch = [1, d].map(|components| vec![0.0; components * points * simd::lanes()]);
        Self {
            space: space.clone(),
            speeds,
            facet_speed,
            strength: Some(strength),
            weights: vec![0.0; cells.table_len(points)],
            radial_weights: cells.radial_weights_on_facets(&space.element),
            traces,
            scratch,
        }
    }

    /// Takes β_F from this state, and holds γ h_F² β_F times a facet's stiffness to `ceiling`. If the wave
    /// speeds are fixed, the first weights are kept for good.
    pub fn weigh(&mut self, waves: &Waves, ceiling: f64) {
        let Some(strength) = &self.strength else { return };
        let exact = self.facet_speed == FacetSpeed::Exact;
        let mut kernel = Weights { waves, exact, strength, ceiling, scratch: &mut self.scratch };
        self.space.sweep(&mut kernel, 0..self.space.cells.interior.end, &mut [&mut self.weights]);
        let radial_weights = self.radial_weights.iter().flatten();
        self.weights
            .iter_mut()
            .zip(radial_weights)
            .for_each(|(weight, radial_weight)| *weight *= radial_weight);
        self.strength.take_if(|_| self.speeds.are_fixed());
    }

    /// The penalty for a state. Collective.
    pub fn jumps(&mut self, u: &[f64]) -> Jumps<'_> {
        let (space, traces) = (&*self.space, &mut [&mut self.traces[..]]);
        space.sweep(&mut Traces { u }, space.cells.interface.clone(), traces);
        let messages = space.facets.exchange.start(traces);
        space.sweep(&mut Traces { u }, space.cells.interior.clone(), traces);
        messages.finish(traces, |_, far| far);
        Jumps { space, weights: &self.weights, traces: &self.traces }
    }
}

/// A state's normal derivatives on both sides of each facet, and the facets' weights.
#[derive(Clone, Copy)]
pub struct Jumps<'a> {
    space: &'a Space,
    weights: &'a [f64],
    traces: &'a [f64],
}

impl Jumps<'_> {
    /// Sets `rhs` to −s_h(u, φ_i). Collective.
    pub fn assemble(mut self, rhs: &mut [f64]) {
        rhs.fill(0.0);
        self.space.assemble_shares(&mut self, &mut [rhs]);
    }

    /// Subtracts s_h(u, φ_i) from a batch's right-hand side.
    #[inline(always)]
    pub fn subtract<E: Sizes>(&self, element: &Element, batch: Batch<E>, rhs: &mut Nodal<E>) {
        let near = batch.row(self.traces, (E::D + 1) * E::TRACES);
        let weights = batch.row(self.weights, (E::D + 1) * E::POINTS);
        let far_side = batch.row(&self.space.facets.far_side, E::D + 1);
        let mut moments = Array::<Slopes<E>, E::Axes>::repeat(batch.zeros());
        for facet in 0..E::D + 1 {
            let mut far = Array::<_, E::Traces>::repeat([0.0; MAX_LANES]);
            for (lane, &first) in far_side[facet * E::LANES..][..E::LANES].iter().enumerate() {
                let values = &self.traces[first as usize..][..(E::TRACES - 1) * E::LANES + 1];
                for (node, far) in far.iter_mut().enumerate() {
                    far[lane] = values[node * E::LANES];
                }
            }
            let (mut jump, mut tested) = (batch.zeros::<E::Traces>(), batch.zeros::<E::Traces>());
            let mut at_points = batch.zeros::<E::Points>();
            for (node, jump) in jump.iter_mut().enumerate() {
                *jump = batch.load(near, facet * E::TRACES + node) + batch.load(&far[node], 0);
            }
            multiply_add(&element.trace_to_points, &jump, &mut at_points);
            for (point, value) in at_points.iter_mut().enumerate() {
                *value = *value * batch.load(weights, facet * E::POINTS + point);
            }
            multiply_add(&element.points_to_trace, &at_points, &mut tested);
            let direction = normal_direction(batch, facet);
            for (&node, &tested) in
                element.trace_nodes[facet][..E::TRACES].iter().zip_inline(tested.iter())
            {
                for a in 0..E::D {
                    moments[a][node] -= direction[a] * tested;
                }
            }
        }
        for (matrix, moments) in
            element.derivative_transposed[..E::D].iter().zip_inline(moments.iter())
        {
            multiply_add(matrix, moments, rhs);
        }
    }
}

impl Kernel for Jumps<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let mut rhs = batch.zeros();
        self.subtract(element, batch, &mut rhs);
        batch.scatter(&rhs, out[0]);
    }
}

/// For each facet, how large ∫_F (∂_n u)² can be beside ∫_K u², up to a factor that depends on
/// the degree alone.
fn stiffness(simplex: &Simplex) -> [f64; 4] {
    let gradients = simplex.barycentric_gradients();
    gradients.map(|normal| {
        let slopes = gradients.map(|gradient| geometry::dot(gradient, normal).powi(2));
        slopes.iter().sum::<f64>() / geometry::norm(normal)
    })
}

/// n·∇ξ_a for each a, so that ∂_n = Σ_a (n·∇ξ_a) ∂/∂ξ_a.
#[inline(always)]
fn normal_direction<E: Sizes>(batch: Batch<E>, facet: usize) -> Vector<E> {
    let (normal, mut direction) = (batch.normal(facet), batch.zeros::<E::Axes>());
    for (a, entry) in direction.iter_mut().enumerate() {
        *entry = dot(&normal, &batch.reference_gradient(a));
    }
    direction
}

struct Traces<'a> {
    u: &'a [f64],
}

impl Kernel for Traces<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (u, traces) = (batch.gather(self.u), batch.row_mut(out[0], (E::D + 1) * E::TRACES));
        let slopes = slopes(element, batch, &u);
        for facet in 0..E::D + 1 {
            let direction = normal_direction(batch, facet);
            for (slot, &node) in element.trace_nodes[facet][..E::TRACES].iter().enumerate() {
                let mut trace = batch.splat(0.0);
                for a in 0..E::D {
                    trace = trace.add_product(direction[a], slopes[a][node]);
                }
                trace.store(traces, facet * E::TRACES + slot);
            }
        }
    }
}

struct Weights<'a> {
    waves: &'a Waves<'a>,
    exact: bool,
    strength: &'a [f64],
    ceiling: f64,
    scratch: &'a mut [Vec<f64>; 2],
}

impl Kernel for Weights<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let ([u, speed], points) = (&mut *self.scratch, (E::D + 1) * E::POINTS);
        self.waves.speed_on_facets(element, batch, self.exact, u, speed);
        let (strength, weights) =
            (batch.row(self.strength, 2 * (E::D + 1)), batch.row_mut(out[0], points));
        for facet in 0..E::D + 1 {
            let normal = batch.normal(facet);
            let most = batch.splat(self.ceiling) * batch.load(strength, 2 * facet + 1);
            for point in facet * E::POINTS..(facet + 1) * E::POINTS {
                let mut beta_f = batch.splat(0.0);
                for (axis, &normal) in normal.iter().enumerate() {
                    beta_f = beta_f.add_product(normal, batch.load(speed, axis * points + point));
                }
                let weight = (batch.load(strength, 2 * facet) * beta_f.abs()).min(most);
                (batch.measure() * weight).store(weights, point);
            }
        }
    }
}
