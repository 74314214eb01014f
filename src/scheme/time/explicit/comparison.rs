//! A reaction over one step. It moves the data's range: each end follows a *comparison equation*,
//! du/dt = the most outward rate that the reaction has anywhere at that value.

use crate::fem::{Pooled, Space};
use crate::law::{Fluxes, Range};
use crate::scheme::operator::Reaction;
use crate::scheme::state::ByStage;
use crate::scheme::time::tableau::Tableau;

/// How far a smooth rate may peak above its nodes: this times its spread and the square of their spacing,
/// in a domain of size one. That suits a few waves across the domain. Without it, a source's peak between
/// nodes is clipped, and degree 4 has nine times the error on 6,400 nodes.
const CURVATURE: f64 = 30.0;
/// The most of that share, which counts below 300 nodes in 2D.
const MOST_SLACK: f64 = 0.1;

pub struct Comparison {
    tableau: &'static Tableau,
    tau: f64,
    /// The data's range as the step begins.
    range: Range,
    /// The comparison equations' rates at the stages so far.
    slopes: ByStage<[f64; 2]>,
    /// What the reaction adds to dU/dt at those stages.
    pub rates: ByStage<Pooled>,
    /// What they have done to u along the flow.
    pub increment: Pooled,
}

impl Comparison {
    pub fn new(space: &Space, tableau: &'static Tableau, tau: f64, range: Range) -> Self {
        let increment = space.pool().zeros();
        Self { tableau, tau, range, slopes: ByStage::new(), rates: ByStage::new(), increment }
    }

    /// Takes in the next stage. Returns this rank's share of the mass that the reaction adds to it in
    /// unit time. Collective.
    pub fn push(&mut self, reaction: &mut Reaction, fluxes: &Fluxes) -> f64 {
        let (space, s) = (fluxes.space, self.rates.len());
        let mut rates = space.pool().take();
        let mass = reaction.rates(fluxes, self.range, &mut rates);
        let weight = self.tau * self.tableau.weight(s);
        Reaction::add_along_the_flow(fluxes, &rates, weight, &mut self.increment);
        self.rates.push(rates);

        let [low, high] =
            self.ends_at(s).map(|end| reaction.extreme_rates(fluxes, end, self.range));
        let [a, b, c, d] = space.comm().max([-low[0], low[1], -high[0], high[1]]);
        // The extreme rate is between the nodes. Its sign is the nodes' own, so that a bound of zero stays.
        let spacing_squared = (space.global_nodes() as f64).powf(-2.0 / space.dimension as f64);
        let slack = (CURVATURE * spacing_squared).min(MOST_SLACK);
        let outward = |most: f64, least: f64| {
            let widened = most + slack * (most - least);
            if most > 0.0 { widened } else { widened.min(0.0) }
        };
        self.slopes.push([-outward(a, -b), outward(d, -c)]);
        mass
    }

    /// The range after all stages. A fast decay may have carried its ends past each other.
    pub fn final_range(&self) -> Range {
        let [low, high] = self.ends_at(self.tableau.stages);
        [low.min(high), high.max(low)]
    }

    /// The comparison equations' solutions at stage `s`.
    fn ends_at(&self, s: usize) -> [f64; 2] {
        [0, 1].map(|end| {
            let terms = self.tableau.row(s).iter().zip(&self.slopes);
            self.range[end] + self.tau * terms.map(|(a, slopes)| a * slopes[end]).sum::<f64>()
        })
    }
}
