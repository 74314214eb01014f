//! Makes a step's mass agree with its budget, and each side's flux with its bounds.
//!
//! That leaves a *defect* of mass. It is shared among the nodes, the budget terms and the source, in proportion to what each would change by if
//! u changed by its allowed error, and within their bounds. So a short step's defect stays in the nodes, and that of a step of many flushing
//! times leaves with the flow. The headroom that is left then goes to the limiter, as if the ports and the source were further nodes.

use compensated_summation::KahanBabuskaNeumaier as CompensatedSum;

use super::ports::{Budget, PortTotal};
use crate::fem::{Masses, Pooled, Space};
use crate::law::Range;
use crate::parallel::Totals;
use crate::scheme::limiting::{ExternalHeadroom, UnlimitedState};
use crate::scheme::operator::{Outflow, Port};
use crate::scheme::step_totals::StepTotals;
use crate::simd::greatest;

/// The most that rounding adds up to, of the size of all terms that a step has summed. Beyond it, a defect that no residual explains is
/// left to show as drift.
const ROUNDING: f64 = 1e-15;

/// What a step's solves have led to.
pub struct Unbalanced<'a> {
    /// The values before it. A steady state has none, and its nodes can take no mass.
    pub old: Option<&'a [f64]>,
    /// U^H, and the range that it is to be limited to.
    pub high: Pooled,
    pub range: Range,
    /// The mass that the solves have left this rank's nodes short of.
    pub residual: f64,
    /// Σ_j |J_ij| of each row of the step's matrix.
    pub sizes: &'a [f64],
    /// Each node's allowed error.
    pub allowed: &'a [f64],
    /// How much less the source makes on this rank, if u is greater by those.
    pub source_weight: f64,
    /// That of the range which the ports were [bounded](Budget::bound) for.
    pub width: f64,
}

/// A budget that agrees with a state that is yet to be limited.
pub struct Balanced {
    budget: Budget,
    /// What has been added to each budget term's outflow, and last what has been taken off the source.
    corrections: Vec<f64>,
    /// How much more may leave through each port, and how much less.
    headrooms: Vec<[f64; 2]>,
    /// The mass made, the same less all that has left, and half of all that passes without regard to its sign; before any correction.
    made: f64,
    gain: f64,
    throughput: f64,
    /// The part of the source's correction that is within what the allowed errors change it by. A stiff source is known no better.
    of_stiff_source: f64,
}

/// What may take a part of the defect.
#[derive(Clone, Copy)]
struct Recipient {
    weight: f64,
    /// The least and the most that it can take.
    bounds: Range,
}

impl Budget {
    /// Collective.
    pub fn balance(
        self,
        space: &Space,
        masses: &Masses,
        step: Unbalanced,
    ) -> (UnlimitedState, Balanced) {
        let Unbalanced { mut high, allowed, width, .. } = step;
        let (old, term_of) =
            (step.old.unwrap_or(&high), |index| Port::at(space, index).budget_term);

        // 1. The sums over each budget term's ports: of the bounds on their corrections, of the nearest corrections within those and of their
        // sizes, of their weights, and of their fluxes' sizes.
        let (mut sums, mut outflow) = (vec![[0.0; 6]; self.budget_terms], CompensatedSum::new());
        for (index, port) in self.ports.iter().enumerate() {
            let ([least, most], Outflow { flux, flow }) = (port.corrections(), port.passed);
            let allowed: f64 =
                self.shares(space, index).map(|(node, share)| share * allowed[node]).sum();
            let weight = if width > 0.0 { (most - least) / width * allowed } else { 0.0 };
            let size = (flux + self.carried_offset * flow).abs().max(flux.abs());
            let terms = [least, most, least.max(0.0), most.min(0.0), weight, size];
            sums[term_of(index)].iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            outflow += flux;
        }
        let mut made = self
            .made
            .as_ref()
            .map_or_else(|| space.pool().zeros(), |made| space.pool().copy_of(made));
        made.iter_mut().zip(&masses.w).for_each(|(made, w)| *made *= w);
        let vectors = [&masses.m[..], &masses.w, old, &high, &made, step.sizes, allowed];
        let on_rank = Totals::of(
            space.halo.owned,
            vectors,
            #[inline(always)]
            |[m, w, old, high, made, size, allowed]| {
                let size = size * greatest(high.abs(), old.abs());
                (
                    [
                        w * (old - high),
                        made.abs(),
                        size,
                        m * allowed,
                        greatest(w, 0.0) * (high - old).abs(),
                    ],
                    [],
                )
            },
        );
        let [lost, gross_source, size, node_weight, changes] =
            on_rank.reduce_beside(space.comm(), sums.as_flattened_mut()).sums;
        let source = made[..space.halo.owned].iter().sum::<CompensatedSum<f64>>().total();
        let [source, outflow, residual, source_weight] =
            space.comm().sum([source, outflow.total(), step.residual, step.source_weight]);
        let (gain, gross) =
            (source - outflow, gross_source + sums.iter().map(|sums| sums[5]).sum::<f64>());
        let is_explained = (lost + gain - residual).abs() <= ROUNDING * (size + gross);

        // 2. Each term is brought within its bounds. What that leaves in the domain is placed where it was out of them, as far as it stays.
        let mut corrections: Vec<f64> =
            sums.iter().map(|&[least, most, ..]| 0f64.max(least).min(most)).chain([0.0]).collect();
        let of_term =
            |(&[least, most, _, _, weight, size], correction): (&[f64; 6], &f64)| Recipient {
                weight,
                bounds: [least - correction - ROUNDING * size, most - correction + ROUNDING * size],
            };
        let unbounded = |weight| Recipient { weight, bounds: [f64::MIN, f64::MAX] };
        let node_weight = if step.old.is_some() { node_weight } else { 0.0 };
        let recipients: Vec<_> = sums
            .iter()
            .zip(&corrections)
            .map(of_term)
            .chain([source_weight, node_weight].map(unbounded))
            .collect();
        let staying = node_weight
            / recipients
                .iter()
                .map(|recipient| recipient.weight)
                .sum::<f64>()
                .max(f64::MIN_POSITIVE);
        let mut defects = space.pool().zeros();
        for (index, port) in self.ports.iter().enumerate() {
            let (term, [least, most]) = (term_of(index), port.corrections());
            let share = match corrections[term] {
                0.0 => continue,
                ..0.0 => most.min(0.0) / sums[term][3],
                _ => least.max(0.0) / sums[term][2],
            };
            self.shares(space, index).for_each(|(node, part)| {
                defects[node] -= staying * corrections[term] * share * part
            });
        }
        space.halo.sum(&mut [&mut defects]);

        // 3. The rest is shared.
        let defect = if is_explained { lost + gain } else { residual }
            - (1.0 - staying) * corrections.iter().sum::<f64>();
        let mut amounts = share(defect, &recipients);
        let (left, of_nodes) =
            (defect - amounts.iter().sum::<f64>(), amounts.pop().expect("the nodes are last"));
        let of_stiff_source = amounts[self.budget_terms].clamp(-source_weight, source_weight);
        let sizes = sums.iter().map(|sums| sums[5]).chain([gross_source]);
        for ((correction, amount), size) in corrections.iter_mut().zip(amounts).zip(sizes) {
            // Only a steady state can leave any, which all its terms then take alike.
            *correction += amount
                + if gross > 0.0 && step.old.is_none() { left * (size / gross) } else { 0.0 };
        }
        // A plateau stays as it is.
        for ((high, old), &w) in high.iter_mut().zip(step.old.unwrap_or_default()).zip(&masses.w) {
            *high += of_nodes
                * if changes > 0.0 {
                    f64::from(w > 0.0) * (*high - old).abs() / changes
                } else {
                    masses.total.recip()
                };
        }

        // 4. The headroom that is left, by port and by node.
        let of_port = |(index, port): (usize, &PortTotal)| {
            let (term, [least, most]) = (term_of(index), port.corrections());
            let [all_least, all_most, raised, lowered, ..] = sums[term];
            let part = |port: f64, all: f64, left: f64| {
                if all > 0.0 && step.old.is_some() {
                    port.max(0.0) / all * left.max(0.0)
                } else {
                    0.0
                }
            };
            [
                part(most, all_most - lowered, all_most - corrections[term]),
                part(-least, raised - all_least, corrections[term] - all_least),
            ]
        };
        let headrooms: Vec<_> = self.ports.iter().enumerate().map(of_port).collect();
        let at_nodes = [0, 1].map(|sign| {
            let mut at_nodes = space.pool().zeros();
            for (index, headroom) in headrooms.iter().enumerate() {
                self.shares(space, index)
                    .for_each(|(node, share)| at_nodes[node] += share * headroom[sign]);
            }
            space.halo.sum(&mut [&mut at_nodes]);
            at_nodes
                .iter_mut()
                .zip(&*made)
                .filter(|_| step.old.is_some())
                .for_each(|(headroom, made)| *headroom += made.abs());
            at_nodes
        });
        let external = ExternalHeadroom::new(
            &space.graph,
            at_nodes,
            step.old.is_some() && self.made.is_some(),
        );
        // Where u is the same everywhere, what passes is only rounding.
        let throughput = if gross > 0.0 { (0.5 * gross).max(1e5 * ROUNDING * size) } else { 0.0 };
        let balanced = Balanced {
            budget: self,
            corrections,
            headrooms,
            made: source,
            gain,
            throughput,
            of_stiff_source,
        };
        (UnlimitedState { high, defects, range: step.range, external }, balanced)
    }
}

/// What each of the `recipients` takes of a `defect`: in proportion to their weights, as far as their bounds allow.
fn share(defect: f64, recipients: &[Recipient]) -> Vec<f64> {
    let headroom = |index: usize| recipients[index].bounds[usize::from(defect > 0.0)].abs();
    let mut order: Vec<_> =
        (0..recipients.len()).filter(|&index| recipients[index].weight > 0.0).collect();
    // Those that are full first come first.
    let fill = |index: usize| headroom(index) / recipients[index].weight;
    order.sort_by(|&a, &b| fill(a).total_cmp(&fill(b)));
    let (mut amounts, mut left) = (vec![0.0; recipients.len()], defect);
    for (place, &index) in order.iter().enumerate() {
        let weights: f64 = order[place..].iter().map(|&later| recipients[later].weight).sum();
        amounts[index] = (left.abs() * (recipients[index].weight / weights))
            .min(headroom(index))
            .copysign(defect);
        left -= amounts[index];
    }
    amounts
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
            totals.source += self.made - self.corrections[of_source];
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_defect_is_shared_by_weight_within_the_bounds() {
        let recipients =
            [(1.0, [-9.0, 9.0]), (2.0, [-9.0, 0.5]), (0.0, [-9.0, 9.0]), (1.0, [0.0, 9.0])]
                .map(|(weight, bounds)| Recipient { weight, bounds });
        assert_eq!(share(0.5, &recipients), [0.125, 0.25, 0.0, 0.125]);
        assert_eq!(share(4.5, &recipients), [2.0, 0.5, 0.0, 2.0]);
        assert_eq!(share(-3.0, &recipients), [-1.0, -2.0, 0.0, 0.0]);
        assert_eq!(share(-30.0, &recipients), [-9.0, -9.0, 0.0, 0.0]);
    }
}
