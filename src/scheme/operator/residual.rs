//! The residual R = M⁻¹ ∫ |D_τ u_h + div f_h| φ, which sets the high-order viscosity.

use super::diffusion::Diffusion;
use super::sides::Renewal;
use crate::fem::{
    Batch, Element, Kernel, MassSolver, Masses, Nodal, Number, Quadrature, Sizes, Slopes, Space,
    Vector, slopes,
};
use crate::law::{Nonlinear, Waves};
use crate::simd::{MAX_LANES, ZipInline, add_column, multiply_add};

/// The sensor is capped, and used only in maxima over neighbours, so three digits are plenty.
const PROJECTION_TOLERANCE: f64 = 1e-3;

/// How fast the factor grows as a jump gets weaker, times the degree. A shock is about three nodes wide, and only one of
/// its cells spans the inflection.
const WEAK_GAIN: f64 = 3.0;
/// A variation below this share of a weak jump may be the rounding of the data.
const ROUNDING: f64 = 1e-8;

/// How |D_τ u_h + div f_h| becomes a nodal field.
#[derive(Clone, Copy)]
pub enum Projection {
    L2,
    /// As the mean of its cells' values at the node, which needs no mass solve.
    Mean,
}

/// What the residual is multiplied by.
#[derive(Clone, Copy)]
pub struct Scale {
    pub factor: f64,
    /// A cell's values may span an inflection of the flux, and yet vary by less than this. The factor then grows:
    /// only such a jump can be a wrong shock, and it needs all its viscosity, however weak it is beside another.
    pub weak_jump: Option<f64>,
}

/// A [`Projection`], with its tables.
pub enum Residual {
    /// Gauss's weights, and φ at the points.
    L2 { weights: Vec<f64>, phi: Vec<f64> },
    /// One over the measure of each node's cells.
    Mean { inverse_supports: Vec<f64> },
}

impl Residual {
    /// Collective.
    pub fn new(space: &Space, masses: &Masses, projection: Projection) -> Self {
        match projection {
            Projection::L2 => {
                let rule = Quadrature::gauss(space.dimension, space.degree + 1);
                Self::L2 { phi: space.element.basis.tabulate(&rule.points), weights: rule.weights }
            }
            Projection::Mean => {
                let supports = masses.supports(space).into_iter();
                Self::Mean { inverse_supports: supports.map(f64::recip).collect() }
            }
        }
    }

    /// Sets `out` to the scaled projection, given D_τ u as `rate`. Collective.
    pub(super) fn evaluate(
        &self,
        waves: &Waves,
        (diffusion, recharge): (Option<&Diffusion>, Option<Renewal>),
        mass: &MassSolver,
        rate: &[f64],
        Scale { factor: scale, weak_jump }: Scale,
        out: &mut [f64],
    ) {
        let (space, mut moments) = (waves.space, waves.space.pool().zeros());
        let weak_jump = weak_jump.zip(waves.nonlinear().filter(|flux| !flux.knots.is_empty()));
        space.assemble(
            &mut Defect { residual: self, waves, diffusion, recharge, rate, weak_jump },
            &mut [&mut moments],
        );
        match self {
            Self::Mean { inverse_supports } => {
                for ((r, sum), inverse) in out.iter_mut().zip(&*moments).zip(inverse_supports) {
                    *r = scale * sum * inverse;
                }
            }
            Self::L2 { .. } => {
                for ((r, moment), m) in out.iter_mut().zip(&mut *moments).zip(&waves.masses.m) {
                    *moment *= scale;
                    *r = *moment / m;
                }
                mass.solve(&mut moments, out, mass.iterations_for(PROJECTION_TOLERANCE));
            }
        }
    }
}

/// Adds ∫ |D_τ u_h + div f_h| φ_i to a field, or else |K| times its values at the nodes.
struct Defect<'a> {
    residual: &'a Residual,
    waves: &'a Waves<'a>,
    diffusion: Option<&'a Diffusion>,
    recharge: Option<Renewal<'a>>,
    /// D_τ u
    rate: &'a [f64],
    weak_jump: Option<(f64, Nonlinear<'a>)>,
}

impl Kernel for Defect<'_> {
    #[inline(always)]
    fn run<E: Sizes>(&mut self, element: &Element, batch: Batch<E>, out: &mut [&mut [f64]]) {
        let (mut defect, mut moments): (_, Nodal<E>) =
            (self.waves.masses.times_capacity(batch, batch.gather(self.rate)), batch.zeros());
        let u = batch.gather(self.waves.u);
        let [mut divergence, mut spreading] = [Divergence::new(batch), Divergence::new(batch)];
        if self.waves.is_advective() {
            let advected = self.waves.advected(element, batch, &self.waves.operand(batch, &u, 0));
            for (defect, &advected) in defect.iter_mut().zip_inline(advected.iter()) {
                *defect += advected;
            }
        } else {
            self.waves.for_each_axis(
                batch,
                #[inline(always)]
                |component| self.waves.operand(batch, &u, component),
                #[inline(always)]
                |a, flux| divergence.add(element, a, flux),
            );
        }
        if let Some(diffusion) = self.diffusion {
            diffusion.for_each_axis(
                element,
                batch,
                &u,
                #[inline(always)]
                |a, flux| spreading.add(element, a, flux),
            );
            for (divergence, &spreading) in
                divergence.plane.iter_mut().zip_inline(spreading.plane.iter())
            {
                *divergence -= spreading;
            }
        }
        multiply_add(&element.embed, &divergence.plane, &mut defect);
        if let Some((radial_weights, _)) = &divergence.radial_weights {
            for i in 0..E::NODES {
                defect[i] =
                    radial_weights[i] * defect[i] + divergence.radial[i] - spreading.radial[i];
            }
        }
        if let Some(recharge) = self.recharge {
            recharge.subtract_from(self.waves, batch, &mut defect);
        }
        let mut measure = batch.measure();
        if let Some((weak, flux)) = &self.weak_jump {
            measure = measure * gain_at_inflections(element, batch, &u, flux, *weak);
        }
        let Residual::L2 { weights, phi } = self.residual else {
            for defect in defect.iter_mut() {
                *defect = measure * defect.abs();
            }
            return batch.scatter(&defect, out[0]);
        };
        for (&weight, phi) in weights.iter().zip_inline(phi.chunks_exact(E::NODES)) {
            // Two sums, so that each product need not wait for the last.
            let mut halves = [batch.splat(0.0); 2];
            for (node, (&phi, &defect)) in phi.iter().zip_inline(defect.iter()).enumerate() {
                halves[node % 2] = halves[node % 2].add_scaled(phi, defect);
            }
            let size = batch.splat(weight) * measure * (halves[0] + halves[1]).abs();
            add_column(phi, size, &mut moments);
        }
        batch.scatter(&moments, out[0]);
    }
}

/// That of a flux F. Times the radial weight ρ of a body of revolution, it is ρ times that in the plane, and F·∇ρ.
struct Divergence<E: Sizes> {
    plane: Slopes<E>,
    radial: Nodal<E>,
    radial_weights: Option<(Nodal<E>, Vector<E>)>,
}

impl<E: Sizes> Divergence<E> {
    #[inline(always)]
    fn new(batch: Batch<E>) -> Self {
        Self { plane: batch.zeros(), radial: batch.zeros(), radial_weights: batch.radial_weights() }
    }

    /// Takes in F·∇ξ_a.
    #[inline(always)]
    fn add(&mut self, element: &Element, a: usize, flux: &Nodal<E>) {
        multiply_add(&element.derivative[a], flux, &mut self.plane);
        if let Some((_, rises)) = &self.radial_weights {
            for (sum, &flux) in self.radial.iter_mut().zip_inline(flux.iter()) {
                *sum = sum.add_product(rises[a], flux);
            }
        }
    }
}

/// A gain that grows as `weak` over the variation of u, in the cells whose values span an inflection of the flux, in the direction of
/// their gradient; but at least one.
#[inline(always)]
fn gain_at_inflections<E: Sizes>(
    element: &Element,
    batch: Batch<E>,
    u: &Nodal<E>,
    flux: &Nonlinear,
    weak: f64,
) -> Number<E> {
    let [first, last] = extremes::<E>(&batch.gather(flux.knots_below));
    if (last - first).largest() == 0.0 {
        return batch.splat(1.0);
    }
    let mut gradient: Vector<E> = batch.zeros();
    for (a, slopes) in slopes(element, batch, u).iter().enumerate() {
        for (component, &along) in
            gradient.iter_mut().zip_inline(batch.reference_gradient(a).iter())
        {
            for &slope in slopes.iter() {
                *component = component.add_product(slope, along);
            }
        }
    }
    let ([low, high], mut gains) = (extremes::<E>(u), [1.0; MAX_LANES]);
    for (lane, gain) in gains[..E::LANES].iter_mut().enumerate() {
        let mut normal = [1.0, 0.0, 0.0];
        // What a velocity carries is a flux along x.
        for axis in (0..E::D).filter(|_| !flux.is_carried) {
            normal[axis] = gradient[axis].lanes()[lane];
        }
        if flux.knots.turns_among(first.lanes()[lane] as usize..last.lanes()[lane] as usize, normal)
        {
            let variation = high.lanes()[lane] - low.lanes()[lane];
            *gain = (WEAK_GAIN / element.basis.degree as f64
                * (weak / variation.max(ROUNDING * weak) - 1.0))
                .max(1.0);
        }
    }
    batch.load(&gains, 0)
}

#[inline(always)]
fn extremes<E: Sizes>(values: &Nodal<E>) -> [Number<E>; 2] {
    let (mut least, mut most) = (values[0], values[0]);
    for &value in values.iter() {
        (least, most) = (least.min(value), most.max(value));
    }
    [least, most]
}
