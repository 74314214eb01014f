//! The *frequency*: the cfl number of a step of length one (`eq:cfl`). Each term adds its own.

use super::{Also, Rates};
use crate::fem::Space;
use crate::law::just_after;
use crate::mesh::geometry::{Point, centroid};
use crate::parallel::Totals;

/// How much of the Runge-Kutta method's reach along the real axis diffusion takes, at the stable cfl.
const DIFFUSION_REACH: f64 = 4.8;
/// The step times |∂s/∂u| at the stable cfl. The error is then about 1e-5 for each factor of e.
const REACTION_REACH: f64 = 0.25;

/// What sets the step.
pub struct Bottleneck {
    pub term: &'static str,
    pub x: Point,
    /// How many times longer a step the median cell would allow.
    pub median_gain: f64,
}

impl Rates<'_> {
    /// The frequency that the state would have at time `t`, after `tau` of the reaction alone. If `tau` is
    /// not zero, it is the time since the step's start. Collective.
    pub fn frequency_at(&mut self, u: &[f64], t: f64, tau: f64) -> f64 {
        let mut ahead = Vec::new();
        if let Some(reaction) = &mut self.reaction {
            ahead = std::mem::take(&mut reaction.increment);
            reaction.predict(&self.transport.sides(u, t), tau, &mut ahead);
        }
        let u = if self.reaction.is_some() { &ahead } else { u };
        let of_flux = (self.frequency.filter(|_| self.transport.speeds().are_fixed()))
            .or_else(|| self.frequency_between_frames(u, t, tau))
            .unwrap_or_else(|| self.frequency_of_flux(u, t));
        let frequency = of_flux + self.frequency_of_terms(u, t);
        if let Some(reaction) = &mut self.reaction {
            reaction.increment = ahead;
        }
        frequency
    }

    /// Collective.
    pub(super) fn frequency_of_flux(&mut self, u: &[f64], t: f64) -> f64 {
        let mut rate = std::mem::take(&mut self.work[1]);
        let frequency = self.advect_low(u, t, &mut rate, Also::Frequency);
        self.work[1] = rate;
        frequency.expect("it was asked for")
    }

    /// The frequency is convex in the velocity. So between two frames of a series it is under the chord
    /// from the step's start to the next frame, which takes one pass over the cells for many steps.
    fn frequency_between_frames(&mut self, u: &[f64], t: f64, tau: f64) -> Option<f64> {
        let (start, at_start) = (t - tau, self.frequency.filter(|_| tau > 0.0)?);
        let [last, next] = self.transport.frames_around(t - 0.5 * tau)?;
        // At the frame itself, the one after it would be read.
        let end = Some(next - 1e-4 * (next - last)).filter(|&end| last <= start && t < end)?;
        if self.at_next_frame[0] != end {
            self.at_next_frame = [end, self.frequency_of_flux(u, end)];
            self.transport.survey(just_after(start), true);
        }
        Some(at_start + (self.at_next_frame[1] - at_start) * tau / (end - start))
    }

    /// The frequency of the terms besides the flux. Collective.
    pub(super) fn frequency_of_terms(&mut self, u: &[f64], t: f64) -> f64 {
        let (space, cfl) = (self.space, self.parameters.stable_cfl);
        let mut frequency = 0.0;
        if let Some(diffusion) = &mut self.diffusion {
            diffusion.kappa.update(t);
            let kept = self.decay.filter(|_| diffusion.kappa.is_steady());
            let decay = kept.unwrap_or_else(|| {
                largest(space, space.cells.len(), |cell| diffusion.decay_in(cell))
            });
            self.decay = Some(decay);
            frequency += cfl * decay / DIFFUSION_REACH;
        }
        if self.reacts_to_u()
            && let Some(reaction) = &mut self.reaction
        {
            let stiffness = reaction.stiffness(&self.transport.sides(u, t));
            frequency += cfl * largest(space, space.halo.owned, |i| stiffness[i]) / REACTION_REACH;
        }
        frequency
    }

    /// Whether the reaction depends on u.
    pub fn reacts_to_u(&self) -> bool {
        let source = self.reaction.as_ref().and_then(|reaction| reaction.source.as_ref());
        self.transport.expands() || source.is_some_and(|source| source.reads_u())
    }

    /// Collective.
    pub fn bottleneck(&mut self, u: &[f64], t: f64) -> Option<Bottleneck> {
        let (space, cfl) = (self.space, self.parameters.stable_cfl);
        let kept = self.frequency.take();
        self.frequency_at(u, t, 0.0);
        self.frequency = kept;
        let stiffness = match &mut self.reaction {
            Some(reaction) => reaction.stiffness(&self.transport.sides(u, t)).to_vec(),
            None => space.zeros(),
        };
        let of_cell = |cell: usize| {
            let most =
                |at: &dyn Fn(usize) -> f64| space.cells.nodes_of(cell).map(at).fold(0.0, f64::max);
            [
                most(&|node| self.work[0][node] / space.graph.m[node]),
                self.diffusion
                    .as_ref()
                    .map_or(0.0, |diffusion| cfl * diffusion.decay_in(cell) / DIFFUSION_REACH),
                most(&|node| cfl * stiffness[node] / REACTION_REACH),
            ]
        };
        let cells: Vec<[f64; 3]> = (0..space.cells.len()).map(of_cell).collect();
        let total = |cell: usize| cells[cell].iter().sum::<f64>();
        let worst = (0..cells.len()).max_by(|&a, &b| total(a).total_cmp(&total(b)));
        let describe = |cell: usize| {
            let ([x, y, z], [a, b, c]) =
                (centroid(space.cells.simplices[cell].vertices()), cells[cell]);
            [total(cell), a, b, c, x, y, z]
        };
        let all = space.comm().gather_all(worst.map_or([0.0; 7], describe));
        let [most, a, b, c, x, y, z] =
            all.into_iter().max_by(|a, b| a[0].total_cmp(&b[0])).filter(|worst| worst[0] > 0.0)?;

        let mut bracket = [1e-12 * most, most];
        for _ in 0..16 {
            let middle = bracket[0].sqrt() * bracket[1].sqrt();
            let [above] = space
                .comm()
                .sum([(0..cells.len()).filter(|&cell| total(cell) > middle).count() as f64]);
            bracket[usize::from(2.0 * above <= space.global_cells() as f64)] = middle;
        }
        let term = if a >= b.max(c) {
            "the flow"
        } else if b >= c {
            "diffusion"
        } else {
            "the source"
        };
        Some(Bottleneck { term, x: [x, y, z], median_gain: most / bracket[1] })
    }
}

/// Joins the waves that are `entering` each node to the `sums` of its edges' waves.
///
/// Inflow damps the high-order scheme, while the edges' waves make it oscillate, so the larger of the two
/// sets the step. But viscosity damps too, so they add up where it acts. `weight` turns the `sensor`'s
/// ceiling into the frequency; they add up fully from half of that on.
pub fn add_inflow(
    space: &Space,
    entering: &[f64],
    sensor: Option<&[f64]>,
    weight: f64,
    sums: &mut [f64],
) {
    for (i, (sum, &entering)) in sums.iter_mut().zip(entering).enumerate() {
        if entering != 0.0 {
            let viscous = sensor.map_or(0.0, |sensor| 2.0 * weight * sensor[i] * space.graph.m[i]);
            // Written so that a NaN from either side is kept.
            *sum += entering - (sum.min(entering) - viscous).max(0.0);
        }
    }
}

/// The largest of `count` values on each rank, or NaN if one is not finite. Collective.
pub fn largest(space: &Space, count: usize, value: impl Fn(usize) -> f64) -> f64 {
    // The sum is there to catch a NaN, which a maximum may drop.
    let totals = Totals::over(count, |i| ([value(i)], [value(i)])).reduce(space.comm());
    if totals.sums[0].is_finite() { totals.maxima[0].max(0.0) } else { f64::NAN }
}
