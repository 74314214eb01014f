//! A reaction over one step. It moves the data's range: each end follows a *comparison equation*,
//! du/dt = the most outward rate that the reaction has anywhere at that value.

use super::tableau::Tableau;
use crate::fem::{Pooled, Space};
use crate::law::{Fluxes, Horizon, Moment, Range};
use crate::scheme::operator::{Extremes, Reaction};
use crate::scheme::state::ByStage;

/// How far a smooth rate may peak above its nodes: this times its spread and the square of their spacing,
/// in a domain of size one. That suits a few waves across the domain. Without it, a source's peak between
/// nodes is clipped, and degree 4 has nine times the error on 6,400 nodes.
const CURVATURE: f64 = 30.0;
/// The most of that share, which counts below 300 nodes in 2D.
const MOST_SLACK: f64 = 0.1;

/// The comparison equations over one explicit step.
pub struct Ends {
    tableau: &'static Tableau,
    horizon: Horizon,
    /// The data's range as the step begins.
    range: Range,
    /// Their rates at the stages so far.
    slopes: ByStage<[f64; 2]>,
}

/// The same, with what the reaction does to the nodes.
pub struct Comparison {
    ends: Ends,
    /// What the reaction adds to dU/dt at the stages so far.
    pub rates: ByStage<Pooled>,
    /// What they have done to u along the flow.
    pub increment: Pooled,
    /// The steepest that the source has had on this rank, on its way from any stage.
    pub secant: f64,
}

impl Comparison {
    pub fn new(space: &Space, tableau: &'static Tableau, horizon: Horizon, range: Range) -> Self {
        let (ends, increment) = (Ends::new(tableau, horizon, range), space.pool().zeros());
        Self { ends, secant: 0.0, rates: ByStage::new(), increment }
    }

    /// Takes in the next stage. Returns this rank's share of the mass that the reaction adds to it in
    /// unit time. Collective.
    pub fn push(&mut self, reaction: &mut Reaction, fluxes: &Fluxes) -> f64 {
        let (Ends { tableau, horizon, range, .. }, s) = (&self.ends, self.rates.len());
        let mut rates = fluxes.space.pool().take();
        let [mass, secant] = reaction.rates(fluxes, *range, *horizon, &mut rates);
        let weight = horizon.tau * tableau.weight(s);
        Reaction::add_along_the_flow(fluxes, &rates, weight, &mut self.increment);
        self.rates.push(rates);
        self.secant = self.secant.max(secant).max(self.ends.push(reaction, fluxes));
        mass
    }

    /// The range at a stage, up to the next one.
    pub fn range_at(&self, s: usize) -> Range {
        self.ends.range_at(s)
    }

    /// The range after all stages.
    pub fn final_range(&self) -> Range {
        self.ends.last()
    }
}

impl Ends {
    pub fn new(tableau: &'static Tableau, horizon: Horizon, range: Range) -> Self {
        Self { tableau, horizon, range, slopes: ByStage::new() }
    }

    /// Takes in the next stage, and returns this rank's steepest secant. Collective.
    pub fn push(&mut self, reaction: &mut Reaction, moment: &Moment) -> f64 {
        let (space, s) = (moment.space, self.slopes.len());
        let ends =
            self.ends_at(s).map(|end| reaction.extremes(moment, end, self.range, self.horizon));
        let secant = ends[0].secant.max(ends[1].secant);
        let [
            Extremes { at_nodes: low, anywhere: [floor, _], .. },
            Extremes { at_nodes: high, anywhere: [_, ceiling], .. },
        ] = ends;
        let [a, b, c, d] = space.comm().max([-low[0], low[1], -high[0], high[1]]);
        // The extreme rate is between the nodes. Its sign is the nodes' own, so that a bound of zero stays.
        let spacing_squared = (space.global_nodes() as f64).powf(-2.0 / space.dimension as f64);
        let slack = (CURVATURE * spacing_squared).min(MOST_SLACK);
        let outward = |most: f64, least: f64| {
            let widened = most + slack * (most - least);
            if most > 0.0 { widened } else { widened.min(0.0) }
        };
        // That may not go beyond what the formula allows. A rate that a
        // barrier has cut is between the formula's and zero.
        let within =
            |rate: f64, bound: f64| if rate > 0.0 { rate.min(bound.max(0.0)) } else { rate };
        self.slopes.push([-within(outward(a, -b), -floor), within(outward(d, -c), ceiling)]);
        secant
    }

    /// The range after all stages.
    pub fn last(&self) -> Range {
        self.range_at(self.tableau.stages)
    }

    /// A fast decay may have carried its ends past each other.
    fn range_at(&self, s: usize) -> Range {
        let [low, high] = self.ends_at(s);
        [low.min(high), high.max(low)]
    }

    /// The comparison equations' solutions at stage `s`.
    fn ends_at(&self, s: usize) -> [f64; 2] {
        [0, 1].map(|end| {
            let terms = self.tableau.row(s).iter().zip(&self.slopes);
            self.range[end]
                + self.horizon.tau * terms.map(|(a, slopes)| a * slopes[end]).sum::<f64>()
        })
    }
}
