//! What changes u at a node by itself: the source, and a velocity's expansion.

use crate::fem::Space;
use crate::law::{Fluxes, Sides, Source};
use crate::parallel::Totals;
use crate::scheme::time::runge_kutta::{BUTCHER, STAGES};

pub struct Reaction<'a> {
    space: &'a Space,
    pub source: Option<Source<'a>>,
    /// The data's range.
    pub range: [f64; 2],
    /// What the last [`Self::load`] found to be added to dU/dt.
    pub added: Vec<f64>,
    /// The same for each of the step's stages so far.
    pub stages: [Vec<f64>; STAGES],
    /// What the step's stages so far have done to u along the flow.
    pub increment: Vec<f64>,
    /// The comparison equations' rates at the step's stages so far.
    comparison: [[f64; 2]; STAGES],
    work: [Vec<f64>; 2],
}

impl<'a> Reaction<'a> {
    pub fn new(space: &'a Space, source: Option<Source<'a>>) -> Self {
        Self {
            space,
            source,
            range: [0.0; 2],
            added: space.zeros(),
            stages: [(); STAGES].map(|()| space.zeros()),
            increment: space.zeros(),
            comparison: [[0.0; 2]; STAGES],
            work: [space.zeros(), space.zeros()],
        }
    }

    /// Fills `added`, and returns this rank's share of the mass that it adds in unit time. Collective.
    pub fn load(&mut self, fluxes: &Fluxes) -> f64 {
        match &mut self.source {
            Some(source) => source.rates(fluxes.u, fluxes.t, self.range, &mut self.added),
            None => self.added.fill(0.0),
        }
        if let Some(expansion) = fluxes.expansion().filter(|expansion| !expansion.dilutes) {
            let terms = expansion.rates.iter().zip(fluxes.carried());
            self.added.iter_mut().zip(terms).for_each(|(added, (rate, g))| *added += rate * g);
        }
        let (owned, w) = (self.space.halo.owned, &self.space.w);
        let (w, added) = (&w[..owned], &self.added[..owned]);
        Totals::over(owned, |i| ([w[i] * added[i]], [])).sums[0]
    }

    /// Adds the loaded stage `s` of a step to the increment, and to the comparison equations. Collective.
    pub fn follow(&mut self, fluxes: &Fluxes, s: usize, tau: f64) {
        if s == 0 {
            self.increment.fill(0.0);
        }
        let weight = tau * BUTCHER[STAGES][s];
        self.increment
            .iter_mut()
            .zip(&self.added)
            .for_each(|(increment, added)| *increment += weight * added);
        if let Some(expansion) = fluxes.expansion() {
            let terms = expansion.rates.iter().zip(fluxes.carried());
            self.increment
                .iter_mut()
                .zip(terms)
                .for_each(|(increment, (rate, g))| *increment -= weight * rate * g);
        }

        std::mem::swap(&mut self.added, &mut self.stages[s]);
        let ends = self.ends_at(s, tau);
        let [low, high] = [0, 1].map(|end| {
            let [rates, _] = &mut self.work;
            along_the_flow(&mut self.source, fluxes, &[ends[end]], self.range, rates);
            let rates = &rates[..self.space.halo.owned];
            Totals::over(rates.len(), |i| ([], [-rates[i], rates[i]])).maxima
        });
        let [a, b, c, d] = self.space.comm().max([low[0], low[1], high[0], high[1]]);
        // The extreme rate is between the nodes. Its sign is the nodes' own, so that a bound of zero stays.
        let slack = (30.0
            * (self.space.global_nodes() as f64).powf(-2.0 / self.space.dimension as f64))
        .min(0.1);
        let outward = |most: f64, least: f64| {
            let widened = most + slack * (most - least);
            if most > 0.0 { widened } else { widened.min(0.0) }
        };
        self.comparison[s] = [-outward(a, -b), outward(d, -c)];
    }

    /// The comparison equations' solutions at stage `s`, from the ends of the range.
    pub fn ends_at(&self, s: usize, tau: f64) -> [f64; 2] {
        [0, 1].map(|end| {
            self.range[end]
                + tau * (0..s).map(|j| BUTCHER[s][j] * self.comparison[j][end]).sum::<f64>()
        })
    }

    /// Sets `ahead` to the state after a forward Euler step of the reaction alone. Collective.
    pub fn predict(&mut self, sides: &Sides, tau: f64, ahead: &mut [f64]) {
        along_the_flow(&mut self.source, sides, sides.u, self.range, ahead);
        ahead.iter_mut().zip(sides.u).for_each(|(ahead, u)| *ahead = u + tau * *ahead);
    }

    /// |∂/∂u| of the reaction at each node, by a difference toward the middle of the range. Collective.
    pub fn stiffness(&mut self, sides: &Sides) -> &[f64] {
        let ([here, there], [low, high]) = (&mut self.work, self.range);
        let width = (high - low).max(1e-3 * high.max(-low));
        let step = |u: f64| {
            1e-3 * (if width > 0.0 { width } else { 1.0 })
                .max(1e-3 * u.abs())
                .copysign(0.5 * (low + high) - u)
        };
        self.added.iter_mut().zip(sides.u).for_each(|(moved, &u)| *moved = u + step(u));
        along_the_flow(&mut self.source, sides, sides.u, self.range, here);
        along_the_flow(&mut self.source, sides, &self.added, self.range, there);
        for ((here, there), &u) in here.iter_mut().zip(&*there).zip(sides.u) {
            *here = ((there - *here) / step(u)).abs();
        }
        here
    }
}

/// du/dt along the flow, for one value of u or one at each node.
fn along_the_flow(
    source: &mut Option<Source>,
    sides: &Sides,
    u: &[f64],
    range: [f64; 2],
    rates: &mut [f64],
) {
    match source {
        Some(source) => source.rates(u, sides.t, range, rates),
        None => rates.fill(0.0),
    }
    if let Some(expansion) = sides.expansion().filter(|expansion| expansion.dilutes) {
        let all = if let [u] = u { Some(sides.carried_at(*u)) } else { None };
        for (node, (rate, expansion)) in rates.iter_mut().zip(expansion.rates).enumerate() {
            *rate -= expansion * all.unwrap_or_else(|| sides.carried_at(u[node]));
        }
    }
}
