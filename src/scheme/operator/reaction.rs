//! The *reaction*, which changes u at a node by itself: the source, and a velocity's expansion.
//!
//! Each method takes the data's `range`, within which the source is evaluated where it is not finite
//! at an overshoot. A *secant* is the steepest that the source has on its way over the `horizon`, on this rank.

use crate::error::Result;
use crate::fem::{Pooled, Space};
use crate::law::{Fluxes, Horizon, Moment, Range, Signal, Source};
use crate::parallel::Totals;

pub struct Reaction {
    source: Option<Source>,
    expands: bool,
}

/// What one value of u would do along the flow.
pub struct Extremes {
    /// The least and the greatest du/dt at this rank's nodes.
    pub at_nodes: Range,
    /// Bounds that hold between the nodes too. Their size is that of the formula's enclosure.
    pub anywhere: Range,
    pub secant: f64,
}

impl Reaction {
    /// Unless there is neither part.
    pub fn new(source: Option<Source>, expands: bool) -> Option<Self> {
        (source.is_some() || expands).then_some(Self { source, expands })
    }

    pub fn reads_u(&self) -> bool {
        self.expands || self.source.as_ref().is_some_and(Source::reads_u)
    }

    /// See [`Source::integral`].
    pub(super) fn source_integral(&self) -> Option<f64> {
        self.source.as_ref()?.integral()
    }

    /// See [`Source::stiffness_of_zones`].
    pub(super) fn stiffness_of_zones(&self) -> Option<&[f64]> {
        self.source.as_ref()?.stiffness_of_zones.as_deref()
    }

    pub fn has_source(&self) -> bool {
        self.source.is_some()
    }

    pub(super) fn has_steady_source(&self) -> bool {
        self.source.as_ref().is_none_or(Source::is_steady)
    }

    pub fn source_reads_u(&self) -> bool {
        self.source.as_ref().is_some_and(Source::reads_u)
    }

    /// Whether the source's events in time may depend on u.
    pub fn has_events_of_u(&self) -> bool {
        self.source.as_ref().is_some_and(|source| source.reads_u() && !source.is_steady())
    }

    pub(super) fn signals(&self) -> impl Iterator<Item = Signal> {
        self.source.iter().flat_map(Source::signals)
    }

    pub(super) fn check_finite(&mut self, u: &[f64], t: f64) -> Result<()> {
        self.source.as_mut().map_or(Ok(()), |source| source.check(u, t))
    }

    /// Sets `rates` to what it adds to dU/dt of the high-order scheme. Returns this rank's share of the
    /// mass that this adds in unit time, and the secant. Collective.
    pub fn rates(
        &mut self,
        fluxes: &Fluxes,
        range: Range,
        horizon: Horizon,
        rates: &mut [f64],
    ) -> [f64; 2] {
        let secant = self.source_rates(fluxes.u, fluxes.t, range, Some(horizon), rates);
        let owned = fluxes.space.halo.owned;
        let (w, rates) = (&fluxes.masses.w[..owned], &rates[..owned]);
        [Totals::over(owned, |i| ([w[i] * rates[i]], [])).sums[0], secant]
    }

    /// Adds `weight` times du/dt along the flow to `sum`, given the same state's [`Self::rates`]. They
    /// differ by the expansion that the flux's own term has in it.
    pub fn add_along_the_flow(fluxes: &Fluxes, rates: &[f64], weight: f64, sum: &mut [f64]) {
        sum.iter_mut().zip(rates).for_each(|(sum, rate)| *sum += weight * rate);
        let expanded = dilution(fluxes).zip(fluxes.carried());
        sum.iter_mut()
            .zip(expanded)
            .for_each(|(sum, (expansion, g))| *sum -= weight * (expansion * g));
    }

    /// Sets `rates` to du/dt along the flow at the moment's time, for other nodal values `u`. Collective.
    pub fn along_the_flow(
        &mut self,
        moment: &Moment,
        u: &[f64],
        range: Range,
        horizon: Option<Horizon>,
        rates: &mut [f64],
    ) {
        self.source_rates(u, moment.t, range, horizon, rates);
        for (rate, (expansion, &u)) in rates.iter_mut().zip(dilution(moment).zip(u)) {
            *rate -= expansion * moment.constants.g(u);
        }
    }

    /// Collective.
    pub fn extremes(
        &mut self,
        moment: &Moment,
        u: f64,
        range: Range,
        horizon: Horizon,
    ) -> Extremes {
        let ([mut values, mut rates], g) =
            ([(); 2].map(|()| moment.space.pool().take()), moment.constants.g(u));
        values.fill(u);
        let secant = self.source_rates(&values, moment.t, range, Some(horizon), &mut rates);
        rates.iter_mut().zip(dilution(moment)).for_each(|(rate, expansion)| *rate -= expansion * g);
        let rates = &rates[..moment.space.halo.owned];
        let [least, most] = Totals::over(rates.len(), |i| ([], [-rates[i], rates[i]])).maxima;
        Extremes { at_nodes: [-least, most], anywhere: self.enclose(moment, u), secant }
    }

    /// See [`Extremes::anywhere`].
    pub fn enclose(&self, moment: &Moment, u: f64) -> Range {
        match &self.source {
            _ if moment.expansion().is_some() => [f64::MIN, f64::MAX],
            Some(source) => source.enclose(u, moment.t),
            None => [0.0; 2],
        }
    }

    /// Sets `stiffness` to |∂/∂u| of du/dt along the flow: the lesser of the differences over a `window` up and
    /// down, and zero if their signs differ. So a switch or a kink is not stiff. Collective.
    pub fn stiffness(&mut self, moment: &Moment, range: Range, window: f64, stiffness: &mut [f64]) {
        let pool = moment.space.pool();
        let [below, here, above] = [-window, 0.0, window].map(|shift| {
            let (mut moved, mut rates) = (pool.take(), pool.take());
            moved.iter_mut().zip(moment.u).for_each(|(moved, u)| *moved = u + shift);
            self.along_the_flow(moment, &moved, range, None, &mut rates);
            rates
        });
        for (i, stiffness) in stiffness.iter_mut().enumerate() {
            *stiffness = lesser_difference([below[i], here[i], above[i]]).abs() / window;
        }
    }

    /// The same for the source alone, with its sign. Collective.
    pub fn source_slopes(
        &mut self,
        space: &Space,
        u: &[f64],
        t: f64,
        range: Range,
        window: f64,
    ) -> Pooled {
        let [below, mut here, above] = [-window, 0.0, window].map(|shift| {
            let (mut moved, mut rates) = (space.pool().take(), space.pool().take());
            moved.iter_mut().zip(u).for_each(|(moved, u)| *moved = u + shift);
            self.separate_rates(&moved, t, range, &mut rates);
            rates
        });
        (0..u.len())
            .for_each(|i| here[i] = lesser_difference([below[i], here[i], above[i]]) / window);
        here
    }

    /// Sets `rates` to s/c alone: see [`Source::separate_rates`]. Collective.
    pub fn separate_rates(&mut self, u: &[f64], t: f64, range: Range, rates: &mut [f64]) {
        match &mut self.source {
            Some(source) => source.separate_rates(u, t, range, rates),
            None => rates.fill(0.0),
        }
    }

    fn source_rates(
        &mut self,
        u: &[f64],
        t: f64,
        range: Range,
        horizon: Option<Horizon>,
        rates: &mut [f64],
    ) -> f64 {
        let Some(source) = &mut self.source else {
            rates.fill(0.0);
            return 0.0;
        };
        source.rates(u, t, range, horizon, rates)
    }
}

/// Of three values in a row; zero if the two have different signs. Written so that a NaN is kept.
fn lesser_difference([below, here, above]: [f64; 3]) -> f64 {
    let (down, up) = (here - below, above - here);
    0.5 * (down.signum() + up.signum()) * down.abs().min(up.abs())
}

/// The expansion at each node, if there is one.
fn dilution<'a>(moment: &Moment<'a>) -> impl Iterator<Item = &'a f64> + use<'a> {
    moment.expansion().into_iter().flatten()
}
