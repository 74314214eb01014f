//! What implicit steps add to [Galerkin's matrices](super::galerkin) of one cell, by rows. Most of it is streamline upwinding.
//!
//! That adds δ b·∇φ_i to each test function, for the wave velocity b, and tests the whole residual with it. So it
//! costs no order (Brooks and Hughes, 1982).

use crate::fem::{Element, Space};
use crate::law::Fluxes;
use crate::mesh::geometry::dot;
use crate::scheme::operator::diffusion::Diffusion;
use crate::simd::{ZipInline, greatest};

/// Of a shock's viscosity, the rest of which acts along the flow alone. This part smears a front across the flow, but without it Newton's method
/// fails on the wiggles beside one. At 1, the waterflood of `scripts/bench stiff` has twice the error.
const SHARE_ALONG_EDGES: f64 = 0.3;

/// Its methods take the number of nodes, `n`, and are inlined, so that a caller can have them compiled for a common one.
pub struct CellMatrices {
    /// For each axis, ∂φ_j/∂ξ at the nodes.
    pub derivative: Vec<Vec<f64>>,
    /// ∫ φ_i φ_j. In a body of revolution, it has the cell's radial weight.
    mass: Vec<f64>,
    /// ∫ φ_j δ b·∇φ_i, unless δ is zero in the cell.
    streamline: Option<Vec<f64>>,
    /// The same without the radial weight, in a body of revolution.
    planar: Vec<f64>,
    nodes: Vec<usize>,
    capacity: Vec<f64>,
    /// What each component of the flux is multiplied by along each axis, at the nodes.
    carrier: Vec<f64>,
    spare: [Vec<f64>; 2],
    cell: usize,
    measure: f64,
}

impl CellMatrices {
    pub fn new(element: &Element) -> Self {
        let (basis, n) = (&element.basis, element.basis.len());
        let of_axis = |a| -> Vec<f64> {
            (0..n * n).map(|at| basis.slope(at % n, a, basis.position(at / n))).collect()
        };
        let derivative: Vec<_> = (0..basis.dimension).map(of_axis).collect();
        Self {
            mass: element.mass.clone(),
            planar: Vec::new(),
            derivative,
            streamline: None,
            nodes: vec![0; n],
            capacity: vec![0.0; n],
            carrier: vec![0.0; basis.dimension * n],
            spare: [(); 2].map(|()| vec![0.0; n * n]),
            cell: 0,
            measure: 0.0,
        }
    }

    /// Turns to a cell, whose `supg_velocity` is δ b·∇ξ_a / c for each axis and node.
    #[inline(always)]
    pub fn visit(&mut self, n: usize, fluxes: &Fluxes, cell: usize, supg_velocity: Option<&[f64]>) {
        let space = fluxes.space;
        (self.cell, self.measure) = (cell, space.cells.volume(cell));
        if space.cells.revolution.is_some() {
            space.cells.mass_in(&space.element, cell, &mut self.mass);
        }
        self.nodes.iter_mut().zip(space.cells.nodes_of(cell)).for_each(|(slot, node)| *slot = node);
        self.capacity
            .iter_mut()
            .zip(fluxes.masses.capacity_in(&space.cells, cell))
            .for_each(|(slot, c)| *slot = c);
        let spare = self.streamline.take();
        self.streamline = supg_velocity.map(|supg_velocity| {
            let mut sum = spare.unwrap_or_else(|| vec![0.0; n * n]);
            sum.fill(0.0);
            // b at each node, as the residual has it: with the cell's mean, the term would not always damp.
            let tests = &mut self.spare[0][..n * n];
            tests.fill(0.0);
            for (derivative, supg_velocity) in
                self.derivative.iter().zip(supg_velocity.chunks_exact(n))
            {
                for (l, slopes) in derivative[..n * n].chunks_exact(n).enumerate() {
                    for i in 0..n {
                        tests[i * n + l] += self.measure * supg_velocity[l] * slopes[i];
                    }
                }
            }
            add_product(n, tests, &self.mass, &mut sum);
            if space.cells.revolution.is_some() {
                self.planar = vec![0.0; n * n];
                add_product(n, tests, &space.element.mass, &mut self.planar);
            }
            sum
        });
    }

    pub fn nodes(&self) -> &[usize] {
        &self.nodes
    }

    /// Adds what streamline upwinding multiplies dU/dt by.
    #[inline(always)]
    pub fn add_upwinded_mass(&self, n: usize, out: &mut [f64]) {
        let (Some(streamline), capacity) = (&self.streamline, &self.capacity[..n]) else { return };
        for (row, streamline) in
            out[..n * n].chunks_exact_mut(n).zip_inline(streamline.chunks_exact(n))
        {
            for j in 0..n {
                row[j] += streamline[j] * capacity[j];
            }
        }
    }

    /// Given Galerkin's matrix of a component of the flux, adds streamline upwinding. A
    /// [solenoidal](is_solenoidal) velocity needs none given: it has −∫ φ_j β·∇φ_i exactly, or [the skew part](make_skew) of that.
    #[inline(always)]
    pub fn complete_flux(&mut self, n: usize, fluxes: &Fluxes, component: usize, out: &mut [f64]) {
        let along = &mut self.spare[0][..n * n];
        fluxes.carrier(self.cell, component, &mut self.carrier);
        along.fill(0.0);
        for (carrier, derivative) in self.carrier.chunks_exact(n).zip(&self.derivative) {
            let rows = along.chunks_exact_mut(n).zip(derivative.chunks_exact(n));
            rows.zip(carrier).for_each(|((row, slopes), &factor)| add_scaled(factor, slopes, row));
        }
        if is_solenoidal(fluxes) {
            self.carrier
                .chunks_exact_mut(n)
                .for_each(|along| fluxes.space.cells.multiply_by_radial_weight(self.cell, along));
            out.fill(0.0);
            for (matrix, along) in
                fluxes.space.element.triple().chunks_exact(n * n).zip_inline(&self.carrier)
            {
                add_scaled(-self.measure * along, matrix, &mut out[..n * n]);
            }
            if !fluxes.is_weak() {
                make_skew(n, out);
            }
        }
        if let Some(expansion) = fluxes.expansion() {
            for (j, (&node, c)) in self.nodes.iter().zip(&self.capacity).enumerate() {
                along[j * n + j] += c * expansion[node];
            }
        }
        self.streamline.iter().for_each(|streamline| add_product(n, streamline, along, out));
    }

    /// What streamline upwinding multiplies g(value) − g(u) by, where the recharge `q` enters.
    #[inline(always)]
    pub fn upwinded_recharge(&self, n: usize, q: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        // The recharge has the radial weight in it.
        let planar = self
            .streamline
            .as_ref()
            .map(|streamline| if self.planar.is_empty() { streamline } else { &self.planar });
        for (at, (entry, upwinded)) in out.iter_mut().zip(planar.into_iter().flatten()).enumerate()
        {
            *entry = upwinded * q[at % n].max(0.0);
        }
    }

    /// Sets `out` to what upwinds a component of the flux on the cell's fine mesh, if its slope were these nodal `speeds`.
    pub fn viscosity(
        &mut self,
        fluxes: &Fluxes,
        component: usize,
        speeds: &[f64],
        out: &mut [f64],
    ) {
        let (n, Space { dimension, degree, element, .. }) = (self.nodes.len(), fluxes.space);
        let corners = dimension + 1;
        fluxes.carrier(self.cell, component, &mut self.carrier);
        out.fill(0.0);
        for (path, cell) in element
            .fine
            .families
            .iter()
            .flat_map(|family| family.cells.iter().map(|cell| (family.path, cell)))
        {
            let nodes = &cell.nodes.map(usize::from)[..corners];
            // k_v = m_(v,K) b·∇φ_v, by the mean of the b that the component is multiplied by.
            let mut k = [0.0; 4];
            for (step, &axis) in path[..*dimension].iter().enumerate() {
                let sum: f64 =
                    nodes.iter().map(|node| self.carrier[usize::from(axis) * n + node]).sum();
                let term =
                    self.measure * element.fine.corner_mass * *degree as f64 * sum / corners as f64;
                (k[step], k[step + 1]) = (k[step] - term, k[step + 1] + term);
            }
            let size: f64 = k.iter().map(|k| k.abs()).sum();
            let speed = nodes.iter().map(|&node| speeds[self.nodes[node]]).fold(0.0, greatest);
            for (a, b) in
                (1..corners).flat_map(|a| (0..a).map(move |b| (a, b))).filter(|_| size > 0.0)
            {
                let (along_flow, along_edge) =
                    (-(corners as f64) * k[a] * k[b] / size, 0.5 * (k[a] - k[b]).abs());
                let weight = speed * (along_flow + SHARE_ALONG_EDGES * (along_edge - along_flow));
                for (row, column) in [(nodes[a], nodes[b]), (nodes[b], nodes[a])] {
                    out[row * n + row] += weight;
                    out[row * n + column] -= weight;
                }
            }
        }
    }

    /// Adds what streamline upwinding makes of diffusion: −∫ div(D ∇φ_j) δ b·∇φ_i.
    #[inline(always)]
    pub fn add_upwinded_diffusion(
        &mut self,
        n: usize,
        space: &Space,
        diffusion: &Diffusion,
        out: &mut [f64],
    ) {
        let Some(streamline) = &self.streamline else { return };
        if space.degree == 1 && space.mesh.axis.is_none() && diffusion.is_uniform_in(self.cell) {
            return;
        }
        let [flux, divergence] = &mut self.spare;
        let gradients = space.cells.simplices[self.cell].reference_gradients();
        let (radial_weights, mut radial) = (space.cells.radial_weights(self.cell), Vec::new());
        let tensors = diffusion.tensor.iter();
        let at_nodes: Vec<_> =
            tensors.flat_map(|tensor| (0..n).map(|node| tensor.at(self.cell, node))).collect();
        // ∇ξ_a·D∇ξ_b at a node.
        let coefficient = |node: usize, a: usize, b: usize| match at_nodes.get(node) {
            Some(tensor) => tensor[a][b],
            None => dot(gradients[a], gradients[b]) * diffusion.kappa.at(self.cell, node),
        };
        divergence.fill(0.0);
        for (a, derivative) in self.derivative.iter().enumerate() {
            // −D∇φ_j·∇ξ_a at the nodes.
            flux.fill(0.0);
            for (b, derivative) in self.derivative.iter().enumerate() {
                let rows = flux.chunks_exact_mut(n).zip(derivative.chunks_exact(n));
                for (node, (row, slopes)) in rows.enumerate() {
                    add_scaled(-coefficient(node, a, b), slopes, row);
                }
            }
            add_product(n, derivative, flux, divergence);
            if let Some(radial_weights) = radial_weights {
                radial.resize(n * n, 0.0);
                add_scaled(radial_weights[a + 1] - radial_weights[a], flux, &mut radial);
            }
        }
        add_product(n, streamline, divergence, out);
        if radial_weights.is_some() {
            add_product(n, &self.planar, &radial, out);
        }
    }
}

/// Whether the flux is that of a velocity with no divergence but that of wells and recharge.
pub fn is_solenoidal(fluxes: &Fluxes) -> bool {
    fluxes.divergence().is_some_and(|divergence| !divergence.is_kept())
}

/// Leaves the skew part of a matrix, and on its diagonal what keeps the sums of its rows and columns.
///
/// The interpolant of a formula that is not projected has a little divergence. The symmetric part is what remains of that, and would
/// let modes across the flow grow, which streamline upwinding does not damp.
fn make_skew(n: usize, out: &mut [f64]) {
    for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let symmetric = out[i * n + j].midpoint(out[j * n + i]);
        for (row, column) in [(i, j), (j, i)] {
            out[row * n + column] -= symmetric;
            out[row * n + row] += symmetric;
        }
    }
}

#[inline(always)]
fn add_scaled(scale: f64, x: &[f64], sum: &mut [f64]) {
    for (sum, x) in sum.iter_mut().zip_inline(x) {
        *sum += scale * x;
    }
}

/// `sum` += A B, all of them n by n.
#[inline(always)]
fn add_product(n: usize, a: &[f64], b: &[f64], sum: &mut [f64]) {
    let (a, b, sum) = (&a[..n * n], &b[..n * n], &mut sum[..n * n]);
    for i in 0..n {
        for l in 0..n {
            add_scaled(a[i * n + l], &b[l * n..][..n], &mut sum[i * n..][..n]);
        }
    }
}
