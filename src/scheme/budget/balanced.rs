//! Enters a balanced budget in a step's totals.

use super::ports::Budget;
use crate::fem::{Masses, Space};
use crate::parallel::Totals;
use crate::scheme::limiting::ExternalHeadroom;
use crate::scheme::operator::{Outflow, Port};
use crate::scheme::step_totals::StepTotals;

/// The most that rounding adds up to, of the size of all terms that a step has summed.
pub const ROUNDING: f64 = 1e-15;

/// A budget that agrees with a state that is yet to be limited.
pub struct Balanced {
    pub(super) budget: Budget,
    /// What has been added to each budget term's outflow, and last what has been taken off the source.
    pub(super) corrections: Vec<f64>,
    /// How much more may leave through each port, and how much less.
    pub(super) headrooms: Vec<[f64; 2]>,
    /// The mass made, the same less all that has left, and half of all that passes without regard to its sign; before any correction.
    pub(super) source: f64,
    pub(super) gain: f64,
    pub(super) throughput: f64,
    /// The part of the source's correction that is within what the allowed errors change it by. A stiff source is known no better.
    pub(super) of_stiff_source: f64,
}

impl Balanced {
    /// Enters it in the `totals`, with the `external` headroom that limiting has used. Collective.
    pub fn enter(
        mut self,
        space: &Space,
        masses: &Masses,
        external: &ExternalHeadroom,
        totals: &mut StepTotals,
    ) {
        // For each term: what has been used, its flux, and that flux's bounds.
        let ([more, less], mut sums) = (&external.used, vec![[0.0; 4]; self.corrections.len()]);
        for (index, (port, headroom)) in self.budget.ports.iter().zip(&self.headrooms).enumerate() {
            let at_node =
                |(i, share): (usize, f64)| share * (more[i] * headroom[0] - less[i] * headroom[1]);
            let (term, [least, most]) = (Port::at(space, index).budget_term, port.bounds());
            let terms = [
                self.budget.shares(space, index).map(at_node).sum(),
                port.passed.flux,
                least,
                most,
            ];
            sums[term].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            totals.pass(term, Outflow { flux: 0.0, ..port.passed }, 1.0);
        }
        let of_source = self.budget.budget_terms;
        if let Some(made) = &self.budget.made {
            let terms = |[w, made, more, less]: [f64; 4]| ([(w * made).abs() * (more - less)], []);
            [sums[of_source][0]] =
                Totals::of(space.halo.owned, [&masses.w, made, more, less], terms).sums;
        }
        space.comm().sum_each(sums.as_flattened_mut());
        sums[of_source][0] += external.beyond_range;
        self.corrections
            .iter_mut()
            .zip(&sums)
            .for_each(|(correction, [used, ..])| *correction += used);
        totals.gain = Some(self.gain - self.corrections.iter().sum::<f64>());
        let of_terms: f64 =
            self.corrections[..of_source].iter().map(|correction| correction.abs()).sum();
        totals.corrected += of_terms + (self.corrections[of_source] - self.of_stiff_source).abs();
        (totals.throughput, totals.correction) =
            (totals.throughput.max(self.throughput), self.budget.velocity_correction);
        if space.comm().is_root() {
            totals.source += self.source - self.corrections[of_source];
            for (term, (&[_, flux, least, most], correction)) in
                sums[..of_source].iter().zip(&self.corrections).enumerate()
            {
                // This takes back rounding. A steady state's fluxes have no bounds but the balance.
                let corrected = flux + correction;
                let bounded = corrected.max(least).min(most);
                let is_rounding =
                    (bounded - corrected).abs() <= 10.0 * ROUNDING * (self.throughput + flux.abs());
                totals.pass(term, Outflow::of(if is_rounding { bounded } else { corrected }), 1.0);
            }
        }
    }
}
