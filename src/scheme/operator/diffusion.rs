//! Diffusion in the cells: −∫ D∇u·∇φ_i. For one number κ, the flux is interpolated at each cell's nodes.

use std::rc::Rc;

use super::tensor;
use crate::error::Result;
use crate::fem::{Batch, Element, Nodal, Sizes, Slopes, Space, slopes};
use crate::law::{Diffusivity, Signal, Spreading, Tensor, Transport};
use crate::simd::{ZipInline, multiply_add};

/// The largest eigenvalue of M_K⁻¹ ∫ ∇φ_i·∇φ_j, over Σ_v |∇λ_v|², on a cell of any shape. By dimension
/// and degree; a test checks them.
const STIFFNESS: [&[f64]; 2] =
    [&[12.0, 51.4, 132.5, 283.0, 534.0, 925.0], &[20.0, 77.7, 194.0, 402.0]];

pub fn stiffness_factor(dimension: usize, degree: usize) -> f64 {
    STIFFNESS[dimension - 2][degree - 1]
}

pub struct Diffusion {
    /// With a tensor, it has no term of its own.
    pub kappa: Diffusivity,
    pub tensor: Option<Tensor>,
    /// For each cell, what its largest eigenvalue is made of.
    stiffness: Vec<Stiffness>,
}

/// Each is over the cell's least capacity.
struct Stiffness {
    /// The largest eigenvalue of the sides' terms, for κ = 1.
    of_sides: f64,
    /// That of the cell's own, over κ; or with a tensor, over Σ_v ∇λ_v·D∇λ_v.
    own: f64,
    /// What a layered cell's counts for.
    of_layer: f64,
}

impl Diffusion {
    /// `stiffen` adds the sides' share to each cell's largest eigenvalue. Collective.
    pub(super) fn new(
        space: &Rc<Space>,
        given: Spreading,
        transport: &Transport,
        stiffen: impl FnOnce(&mut [f64]),
    ) -> Self {
        let (cells, tensor) = (&space.cells, Tensor::new(space, &given, transport));
        let masses = transport.storage().at(0.0);
        let mut of_sides = vec![0.0; cells.len()];
        stiffen(&mut of_sides);
        let of_cell = |(cell, of_sides): (usize, f64)| {
            let spread = if tensor.is_some() {
                1.0
            } else {
                (0..=space.dimension).map(|v| cells.height(cell, v).powi(-2)).sum()
            };
            let capacity = masses.least_capacity(cells, cell);
            let of_layer = cells.stiffening(cell) / capacity;
            let own = stiffness_factor(space.dimension, space.degree) * spread * of_layer;
            Stiffness { of_sides: of_sides / capacity, own, of_layer }
        };
        let stiffness = of_sides.into_iter().enumerate().map(of_cell).collect();
        Self { kappa: Diffusivity::new(space, given), tensor, stiffness }
    }

    /// Collective.
    pub(super) fn load(&mut self, t: f64, transport: &mut Transport) -> Result<()> {
        match &mut self.tensor {
            Some(tensor) => tensor.load(t, &mut self.kappa, transport),
            None => self.kappa.load(t),
        }
    }

    pub(super) fn is_steady(&self) -> bool {
        self.tensor.as_ref().map_or(self.kappa.is_steady(), Tensor::is_steady)
    }

    /// Whether nothing but the flow can change it.
    pub(super) fn has_steady_fields(&self) -> bool {
        self.tensor.as_ref().map_or(self.kappa.is_steady(), |tensor| tensor.has_steady_fields)
    }

    pub(super) fn signals(&self) -> impl Iterator<Item = Signal> {
        self.kappa.signals().chain(self.tensor.iter().flat_map(Tensor::signals))
    }

    /// Whether it is the same at all of a cell's nodes, but for rounding.
    #[inline]
    pub fn is_uniform_in(&self, cell: usize) -> bool {
        self.tensor
            .as_ref()
            .map_or_else(|| self.kappa.is_uniform_in(cell), |tensor| tensor.is_uniform_in(cell))
    }

    /// The most that n·Dn is in a cell, or a little more.
    pub fn greatest_in(&self, cell: usize) -> f64 {
        self.smooth_part(cell)[0] + self.kappa.layer_in(cell).unwrap_or_default()[0]
    }

    /// Without a cell's layers: that, and what its [own stiffness](Stiffness::own) is to be multiplied by.
    #[inline]
    fn smooth_part(&self, cell: usize) -> [f64; 2] {
        self.tensor
            .as_ref()
            .map_or_else(|| [self.kappa.greatest_in(cell); 2], |tensor| tensor.extremes[cell])
    }

    /// How fast the roughest field in a cell decays.
    #[inline]
    pub fn decay_in(&self, cell: usize) -> f64 {
        let Stiffness { of_sides, own, of_layer } = self.stiffness[cell];
        let ([greatest, spread], [in_layer, decay]) =
            (self.smooth_part(cell), self.kappa.layer_in(cell).unwrap_or_default());
        of_sides * (greatest + in_layer) + own * spread + of_layer * decay
    }

    /// Adds ∫ D∇u·∇φ_i over cells of volume one.
    #[inline(always)]
    pub fn add_tested<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        u: &Nodal<E>,
        out: &mut Nodal<E>,
    ) {
        let slopes = slopes(element, batch, u);
        // A closure would be compiled apart, without the kernel's instruction set.
        let mut of_tensor = None;
        if let Some(tensor) = &self.tensor {
            of_tensor = Some(tensor::moments(tensor, batch, &slopes));
        }
        for a in 0..E::D {
            let mut moments: Slopes<E> = batch.zeros();
            match (&of_tensor, self.kappa.uniform) {
                (Some(all), _) => moments = all[a],
                (None, Some(kappa)) => {
                    multiply_add(
                        &element.slope_mass,
                        &contravariant(batch, &slopes, a),
                        &mut moments,
                    );
                    for moment in moments.iter_mut() {
                        *moment = batch.splat(kappa) * *moment;
                    }
                }
                (None, None) => {
                    let flux = self.flux(element, batch, &contravariant(batch, &slopes, a));
                    multiply_add(&element.lift_transposed, &batch.weighted(flux), &mut moments);
                }
            }
            multiply_add(&element.derivative_transposed[a], &moments, out);
        }
        let matrices = self.kappa.matrices.get(batch.index()).map_or(&[][..], Vec::as_slice);
        for (column, &u) in matrices.chunks_exact(E::NODES * E::LANES).zip_inline(u.iter()) {
            for (node, out) in out.iter_mut().enumerate() {
                *out = out.add_product(batch.load(column, node), u);
            }
        }
    }

    /// D∇u·∇ξ_a at the nodes, for each a.
    #[inline(always)]
    pub(super) fn for_each_axis<E: Sizes>(
        &self,
        element: &Element,
        batch: Batch<E>,
        u: &Nodal<E>,
        mut take: impl FnMut(usize, &Nodal<E>),
    ) {
        let slopes = slopes(element, batch, u);
        let mut of_tensor = None;
        if let Some(tensor) = &self.tensor {
            of_tensor = Some(tensor::fluxes(tensor, element, batch, &slopes));
        }
        for a in 0..E::D {
            let flux = match &of_tensor {
                Some(all) => all[a],
                None => self.flux(element, batch, &contravariant(batch, &slopes, a)),
            };
            take(a, &flux);
        }
    }

    /// κ times a slope, at the nodes.
    #[inline(always)]
    fn flux<E: Sizes>(&self, element: &Element, batch: Batch<E>, slope: &Slopes<E>) -> Nodal<E> {
        let mut flux: Nodal<E> = batch.zeros();
        multiply_add(&element.embed, slope, &mut flux);
        let kappas = match self.kappa.uniform {
            Some(kappa) => Nodal::<E>::repeat(batch.splat(kappa)),
            None => batch.nodal(&self.kappa.table, 0, 1),
        };
        for (flux, &kappa) in flux.iter_mut().zip_inline(kappas.iter()) {
            *flux = kappa * *flux;
        }
        flux
    }
}

/// ∇u·∇ξ_a
#[inline(always)]
fn contravariant<E: Sizes>(batch: Batch<E>, slopes: &[Slopes<E>], a: usize) -> Slopes<E> {
    let mut along: Slopes<E> = batch.zeros();
    for (b, slopes) in slopes.iter().enumerate() {
        let metric = batch.metric(a, b);
        for (along, &slope) in along.iter_mut().zip_inline(slopes.iter()) {
            *along = along.add_product(metric, slope);
        }
    }
    along
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stiffness_of_any_direction_is_within_the_table() {
        let mut random = fastrand::Rng::with_seed(1);
        for (d, k) in (2..=3).flat_map(|d| (1..=crate::fem::max_degree(d)).map(move |k| (d, k))) {
            let element = Element::new(d, k);
            let times = |matrix: &[f64], x: &[f64]| -> Vec<f64> {
                let rows = matrix.len() / x.len();
                (0..rows)
                    .map(|row| x.iter().enumerate().map(|(j, x)| matrix[j * rows + row] * x).sum())
                    .collect()
            };
            let mut worst = 0.0f64;
            // A cell's form is a sum of those of directions, each with its own e·∇ξ_a.
            for _ in 0..300 {
                let e: Vec<f64> = (0..d).map(|_| 2.0 * random.f64() - 1.0).collect();
                let along = |matrices: &[Vec<f64>]| -> Vec<f64> {
                    (0..matrices[0].len())
                        .map(|entry| (0..d).map(|a| e[a] * matrices[a][entry]).sum())
                        .collect()
                };
                let (slope, back) =
                    (along(&element.derivative), along(&element.derivative_transposed));
                let (mut x, mut growth): (Vec<f64>, _) =
                    ((0..element.basis.len()).map(|_| random.f64()).collect(), 0.0);
                for _ in 0..60 {
                    let moments =
                        times(&element.lift_transposed, &times(&element.embed, &times(&slope, &x)));
                    x = times(&element.mass_inverse, &times(&back, &moments));
                    growth = x.iter().map(|x| x * x).sum::<f64>().sqrt();
                    x.iter_mut().for_each(|x| *x /= growth);
                }
                let slope_of =
                    |v: usize| e.get(v.wrapping_sub(1)).unwrap_or(&0.0) - e.get(v).unwrap_or(&0.0);
                worst = worst.max(growth / (0..=d).map(|v| slope_of(v).powi(2)).sum::<f64>());
            }
            let ratio = worst / STIFFNESS[d - 2][k - 1];
            assert!((0.95..1.001).contains(&ratio), "{d}D, P{k}: {worst}");
        }
    }
}
