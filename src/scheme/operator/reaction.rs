//! The *reaction*, which changes u at a node by itself: the source, and a velocity's expansion.
//!
//! Each method takes the data's `range`, within which the source is evaluated where it is not finite
//! at an overshoot.

use crate::error::Result;
use crate::law::{Expansion, Fluxes, Moment, Range, Signal, Source};
use crate::parallel::Totals;

/// A difference quotient's step, over the width of the range. That is wide enough to give a slope where
/// the source has a kink.
const DIFFERENCE: f64 = 1e-3;

pub struct Reaction {
    source: Option<Source>,
    expands: bool,
}

impl Reaction {
    /// Unless there is neither part.
    pub fn new(source: Option<Source>, expands: bool) -> Option<Self> {
        (source.is_some() || expands).then_some(Self { source, expands })
    }

    pub fn reads_u(&self) -> bool {
        self.expands || self.source.as_ref().is_some_and(Source::reads_u)
    }

    pub(super) fn signals(&self) -> impl Iterator<Item = Signal> {
        self.source.iter().flat_map(Source::signals)
    }

    pub(super) fn check_finite(&mut self, u: &[f64], t: f64) -> Result<()> {
        self.source.as_mut().map_or(Ok(()), |source| source.check(u, t))
    }

    /// Sets `rates` to what it adds to dU/dt of the high-order scheme. Returns this rank's share of the
    /// mass that this adds in unit time. Collective.
    pub fn rates(&mut self, fluxes: &Fluxes, range: Range, rates: &mut [f64]) -> f64 {
        self.source_rates(fluxes.u, fluxes.t, range, rates);
        if let Some(expansion) = fluxes.expansion().filter(|expansion| !expansion.dilutes) {
            let terms = expansion.rates.iter().zip(fluxes.carried());
            rates.iter_mut().zip(terms).for_each(|(rate, (expansion, g))| *rate += expansion * g);
        }
        let owned = fluxes.space.halo.owned;
        let (w, rates) = (&fluxes.space.w[..owned], &rates[..owned]);
        Totals::over(owned, |i| ([w[i] * rates[i]], [])).sums[0]
    }

    /// Adds `weight` times du/dt along the flow to `sum`, given the same state's [`Self::rates`]. They
    /// differ by the expansion that the flux's own term has in it.
    pub fn add_along_the_flow(fluxes: &Fluxes, rates: &[f64], weight: f64, sum: &mut [f64]) {
        sum.iter_mut().zip(rates).for_each(|(sum, rate)| *sum += weight * rate);
        if let Some(expansion) = fluxes.expansion() {
            let terms = expansion.rates.iter().zip(fluxes.carried());
            sum.iter_mut().zip(terms).for_each(|(sum, (rate, g))| *sum -= weight * rate * g);
        }
    }

    /// Sets `rates` to du/dt along the flow at the moment's time, for other nodal values `u`. Collective.
    pub fn along_the_flow(&mut self, moment: &Moment, u: &[f64], range: Range, rates: &mut [f64]) {
        self.source_rates(u, moment.t, range, rates);
        for (rate, (expansion, &u)) in rates.iter_mut().zip(dilution(moment).zip(u)) {
            *rate -= expansion * moment.regime.g(u);
        }
    }

    /// The least and the greatest du/dt along the flow that one value of u would have at any of this
    /// rank's nodes. Collective.
    pub fn extreme_rates(&mut self, moment: &Moment, u: f64, range: Range) -> Range {
        let (mut rates, g) = (moment.space.pool().take(), moment.regime.g(u));
        self.source_rates(&[u], moment.t, range, &mut rates);
        rates.iter_mut().zip(dilution(moment)).for_each(|(rate, expansion)| *rate -= expansion * g);
        let rates = &rates[..moment.space.halo.owned];
        let [least, most] = Totals::over(rates.len(), |i| ([], [-rates[i], rates[i]])).maxima;
        [-least, most]
    }

    /// Sets `stiffness` to |∂/∂u| of du/dt along the flow, by a difference toward the middle of the
    /// range. Collective.
    pub fn stiffness(
        &mut self,
        moment: &Moment,
        range @ [low, high]: Range,
        stiffness: &mut [f64],
    ) {
        let width = (high - low).max(DIFFERENCE * high.max(-low));
        let step = |u: f64| {
            let scale = if width > 0.0 { width } else { 1.0 };
            DIFFERENCE * scale.max(DIFFERENCE * u.abs()).copysign(0.5 * (low + high) - u)
        };
        let [mut moved, mut here, mut there] = [(); 3].map(|()| moment.space.pool().take());
        moved.iter_mut().zip(moment.u).for_each(|(moved, &u)| *moved = u + step(u));
        self.along_the_flow(moment, moment.u, range, &mut here);
        self.along_the_flow(moment, &moved, range, &mut there);
        for ((stiffness, &u), (here, there)) in
            stiffness.iter_mut().zip(moment.u).zip(here.iter().zip(&*there))
        {
            *stiffness = ((there - here) / step(u)).abs();
        }
    }

    fn source_rates(&mut self, u: &[f64], t: f64, range: Range, rates: &mut [f64]) {
        match &mut self.source {
            Some(source) => source.rates(u, t, range, rates),
            None => rates.fill(0.0),
        }
    }
}

/// The expansion at each node, if it thins u out.
fn dilution<'a>(moment: &Moment<'a>) -> impl Iterator<Item = &'a f64> {
    let diluting = moment.expansion().filter(|expansion| expansion.dilutes);
    diluting.into_iter().flat_map(|Expansion { rates, .. }| rates)
}
