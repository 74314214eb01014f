//! What the flow carries out of the domain in a step, as a breakthrough curve shows it.

use super::flux_range::{extremes, sample};
use super::ports::{Budget, PortTotal};
use crate::fem::Space;
use crate::law::{Range, StepConstants};
use crate::scheme::operator::{Outflow, Port};
use crate::simd::clip;

/// A budget term has no curve if diffusion outweighs the flow in more than this share of its water. Its flux over its flow
/// is then no value of u, and has no bound. A stagnation point on a Dirichlet side has far less.
const MOST_OUTWEIGHED: f64 = 0.01;

/// A velocity carries g(u), which may be u itself.
pub struct Leaving {
    /// For each budget term: the volume; and if it has a curve, the mean of g in that and in what leaves as the step ends.
    pub terms: Vec<(f64, Option<[f64; 2]>)>,
    /// The width of g over that of u.
    pub steepness: f64,
}

impl Budget {
    /// In a step that begins with these extreme `values` of u and of the boundary data. Collective.
    pub fn leaving(&self, space: &Space, constants: &StepConstants, values: Range) -> Leaving {
        let (crossings, carried_offset) = (constants.crossings(), self.carried_offset);
        let [low, high] = extremes(&sample(constants, values), [1.0, 0.0, 0.0]);
        // No overshoot goes so far.
        let [least, most] = [low - (high - low), high + (high - low)].map(|g| g - carried_offset);
        let carried = |Outflow { flux, flow }| clip(flux, flow * least, flow * most);
        let mut sums = vec![[0.0; 5]; self.budget_terms];
        for (index, &PortTotal { passed, last, .. }) in self.ports.iter().enumerate() {
            // Where the flow runs along a facet, or turns back within it, what is left of it is only an error.
            let is_outlet = space.facets.boundary.get(index).map_or(last.flow > 0.0, |facet| {
                crossings.crosses(facet) && last.flow > crossings.grazing() * facet.measure
            });
            if is_outlet && passed.flow > 0.0 {
                let [mean, end] = [passed, last].map(carried);
                let outweighed =
                    if [mean, end] == [passed.flux, last.flux] { 0.0 } else { passed.flow };
                let terms = [passed.flow, mean, last.flow, end, outweighed];
                let sums = sums[Port::at(space, index).budget_term].iter_mut();
                sums.zip(terms).for_each(|(sum, term)| *sum += term);
            }
        }
        space.comm().sum_each(sums.as_flattened_mut());
        let means = |[a, of_a, b, of_b, outweighed]: [f64; 5]| {
            let has_curve = a > 0.0 && outweighed <= MOST_OUTWEIGHED * a;
            (a, has_curve.then(|| [carried_offset + of_a / a, carried_offset + of_b / b]))
        };
        let steepness = (high - low) / (values[1] - values[0]);
        Leaving { terms: sums.into_iter().map(means).collect(), steepness }
    }
}
