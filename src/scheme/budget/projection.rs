//! Makes a step's mass agree with its budget, and each side's flux with its bounds.
//!
//! That leaves a *defect* of mass. It is shared among the nodes, the budget terms and the source, in proportion to what each would change by if
//! u changed by its allowed error, and within their bounds. So a short step's defect stays in the nodes, and that of a step of many flushing
//! times leaves with the flow. The headroom that is left then goes to the limiter, as if the ports and the source were further nodes.

use compensated_summation::KahanBabuskaNeumaier as CompensatedSum;

use super::balanced::{Balanced, ROUNDING};
use super::ports::Budget;
use crate::fem::{Masses, Pooled, Space};
use crate::law::Range;
use crate::parallel::Totals;
use crate::scheme::limiting::{ExternalHeadroom, UnlimitedState};
use crate::scheme::operator::{Outflow, Port};
use crate::simd::{greatest, least};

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

/// What may take a part of the defect.
#[derive(Clone, Copy)]
struct Recipient {
    weight: f64,
    /// The least and the most that it can take.
    bounds: Range,
}

/// A budget term's sums over its ports, on all ranks.
struct Term {
    /// Of the bounds on their corrections.
    bounds: Range,
    /// Of the corrections that would bring them within those: the negative ones, and the positive.
    needed: Range,
    weight: f64,
    /// Of their fluxes, without regard to signs.
    size: f64,
}

/// All methods are collective.
impl Budget {
    pub fn balance(
        self,
        space: &Space,
        masses: &Masses,
        step: Unbalanced,
    ) -> (UnlimitedState, Balanced) {
        // 1. The defect. What no residual or rounding explains is left to show as drift.
        let (terms, is_steady, owned) =
            (self.terms(space, &step), step.old.is_none(), space.halo.owned);
        let (mut made, old) = (space.pool().zeros(), step.old.unwrap_or(&step.high));
        let added = self.made.iter().flat_map(|made| &**made).zip(&masses.w);
        made.iter_mut().zip(added).for_each(|(made, (added, w))| *made = w * added);
        let vectors = [&masses.w[..], old, &step.high, &made, step.sizes, step.allowed];
        let of_node = |[w, old, high, made, size, allowed]: [f64; 6]| {
            let (size, change) = (size * greatest(high.abs(), old.abs()), (high - old).abs());
            ([w * (old - high), made.abs(), size, movable(w, change, allowed) * w], [])
        };
        let [lost, gross_source, size, node_weight] =
            Totals::of(owned, vectors, of_node).reduce(space.comm()).sums;
        let source: CompensatedSum<f64> = made[..owned].iter().sum();
        let outflow: CompensatedSum<f64> = self.ports.iter().map(|port| port.passed.flux).sum();
        let [source, outflow, residual, source_weight] =
            space.comm().sum([source.total(), outflow.total(), step.residual, step.source_weight]);
        let sizes = terms.iter().map(|term| term.size).chain([gross_source]);
        let (gain, gross) = (source - outflow, sizes.clone().sum::<f64>());
        let is_explained = (lost + gain - residual).abs() <= ROUNDING * (size + gross);
        let defect = if is_explained { lost + gain } else { residual };

        // 2. Each term is brought within its bounds. The nodes' share of that stays where it arose.
        let nearest = |term: &Term| 0f64.max(term.bounds[0]).min(term.bounds[1]);
        let mut corrections: Vec<_> = terms.iter().map(nearest).chain([0.0]).collect();
        let of_term = |term: &Term| {
            let ([least, most], slack) =
                (term.bounds.map(|bound| bound - nearest(term)), ROUNDING * term.size);
            Recipient { weight: term.weight, bounds: [least - slack, most + slack] }
        };
        let node_weight = if is_steady { 0.0 } else { node_weight };
        let others = [source_weight, node_weight]
            .map(|weight| Recipient { weight, bounds: [f64::MIN, f64::MAX] });
        let recipients: Vec<_> = terms.iter().map(of_term).chain(others).collect();
        let weights: f64 = recipients.iter().map(|recipient| recipient.weight).sum();
        let staying = node_weight / weights.max(f64::MIN_POSITIVE);
        let defects = self.at_nodes(space, |index| {
            let (term, [least, most]) =
                (Port::at(space, index).budget_term, self.ports[index].corrections());
            match corrections[term] {
                0.0 => 0.0,
                net @ ..0.0 => -staying * net * most.min(0.0) / terms[term].needed[0],
                net => -staying * net * least.max(0.0) / terms[term].needed[1],
            }
        });

        // 3. The rest is shared. Only a steady state can leave any, which all its terms then take alike.
        let defect = defect - (1.0 - staying) * corrections.iter().sum::<f64>();
        let mut amounts = share(defect, &recipients);
        let left = if is_steady && gross > 0.0 {
            (defect - amounts.iter().sum::<f64>()) / gross
        } else {
            0.0
        };
        let (of_nodes, mut high) = (amounts.pop().expect("the nodes are last"), step.high);
        let of_stiff_source = amounts[terms.len()].clamp(-source_weight, source_weight);
        for ((correction, amount), size) in corrections.iter_mut().zip(amounts).zip(sizes) {
            *correction += amount + left * size;
        }
        let nodes = step.old.unwrap_or_default().iter().zip(&masses.w).zip(step.allowed);
        for (high, ((old, &w), &allowed)) in high.iter_mut().zip(nodes) {
            *high += of_nodes * movable(w, (*high - old).abs(), allowed) / node_weight;
        }

        // 4. The headroom that is left, by port and by node.
        let of_port = |index: usize| {
            let (term, [least, most]) =
                (Port::at(space, index).budget_term, self.ports[index].corrections());
            let Term { bounds: [all_least, all_most], needed: [lowered, raised], .. } = terms[term];
            let part = |port: f64, all: f64, left: f64| {
                if all > 0.0 && !is_steady { port.max(0.0) / all * left.max(0.0) } else { 0.0 }
            };
            [
                part(most, all_most - lowered, all_most - corrections[term]),
                part(-least, raised - all_least, corrections[term] - all_least),
            ]
        };
        let headrooms: Vec<_> = (0..self.ports.len()).map(of_port).collect();
        let has_source = self.made.is_some() && !is_steady;
        let at_nodes = [0, 1].map(|sign| {
            let mut sums = self.at_nodes(space, |index| headrooms[index][sign]);
            sums.iter_mut()
                .zip(&*made)
                .filter(|_| has_source)
                .for_each(|(sum, made)| *sum += made.abs());
            sums
        });
        let external = ExternalHeadroom::new(&space.graph, at_nodes, has_source);
        // Where u is the same everywhere, what passes is only rounding.
        let throughput = if gross > 0.0 { (0.5 * gross).max(1e5 * ROUNDING * size) } else { 0.0 };
        let balanced = Balanced {
            budget: self,
            corrections,
            headrooms,
            source,
            gain,
            throughput,
            of_stiff_source,
        };
        (UnlimitedState { high, defects, range: step.range, external }, balanced)
    }

    fn terms(&self, space: &Space, &Unbalanced { allowed, width, .. }: &Unbalanced) -> Vec<Term> {
        let mut sums = vec![[0.0; 6]; self.budget_terms];
        for (index, port) in self.ports.iter().enumerate() {
            let ([least, most], Outflow { flux, flow }) = (port.corrections(), port.passed);
            let allowed: f64 =
                self.shares(space, index).map(|(node, share)| share * allowed[node]).sum();
            let weight = if width > 0.0 { (most - least) / width * allowed } else { 0.0 };
            let size = (flux + self.carried_offset * flow).abs().max(flux.abs());
            let of_port = [least, most, most.min(0.0), least.max(0.0), weight, size];
            sums[Port::at(space, index).budget_term]
                .iter_mut()
                .zip(of_port)
                .for_each(|(sum, part)| *sum += part);
        }
        space.comm().sum_each(sums.as_flattened_mut());
        let term = |[least, most, lowered, raised, weight, size]: [f64; 6]| Term {
            bounds: [least, most],
            needed: [lowered, raised],
            weight,
            size,
        };
        sums.into_iter().map(term).collect()
    }

    /// An `amount` for each port, shared among its nodes.
    fn at_nodes(&self, space: &Space, amount: impl Fn(usize) -> f64) -> Pooled {
        let mut sums = space.pool().zeros();
        for (index, amount) in
            (0..self.ports.len()).map(amount).enumerate().filter(|both| both.1 != 0.0)
        {
            self.shares(space, index).for_each(|(node, share)| sums[node] += share * amount);
        }
        space.halo.sum(&mut [&mut sums]);
        sums
    }
}

/// How far a node with the weight `w` may be moved. That is little beyond its `change` in the step, so that a plateau or a steady state
/// stays as it is.
#[inline(always)]
fn movable(w: f64, change: f64, allowed: f64) -> f64 {
    f64::from(w > 0.0) * least(allowed, change + 1e-6 * allowed)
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
