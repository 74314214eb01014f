//! Which term, and which cell, set the length of a step.

use super::attempt::Attempt;
use super::frequency::{Frequency, stiffness};
use crate::error::Result;
use crate::fem::Space;
use crate::mesh::geometry::centroid;
use crate::scheme::time::stepper::Bottleneck;

pub const FLOW: &str = "the flow";
const TERMS: [&str; 3] = [FLOW, "diffusion", "the source"];

/// For the state that the step begins from, at the time `t`; unless nothing limits the step. Collective.
pub fn find(attempt: &mut Attempt, frequency: &Frequency, t: f64) -> Result<Option<Bottleneck>> {
    let (space, u) = (attempt.operator.space.clone(), &*attempt.state.u);
    let sums = frequency.wave_sums(&mut attempt.waves(u, t)?, &mut space.pool().take(), None, None);
    let stiffness = stiffness(attempt, u, t)?;
    let masses = attempt.masses();
    let diffusion = attempt.operator.diffusion(t)?;
    let of_cell = |cell: usize| {
        let most =
            |at: &dyn Fn(usize) -> f64| space.cells.nodes_of(cell).map(at).fold(0.0, f64::max);
        [
            most(&|node| sums.total[node] / masses.m[node]),
            diffusion.map_or(0.0, |diffusion| frequency.of_diffusion(diffusion.decay_in(cell))),
            stiffness.as_ref().map_or(0.0, |at| frequency.of_reaction(most(&|node| at[node]))),
        ]
    };
    let shares: Vec<[f64; 3]> = (0..space.cells.len()).map(of_cell).collect();
    let totals: Vec<f64> = shares.iter().map(|shares| shares.iter().sum()).collect();

    let describe = |cell: usize| {
        ([totals[cell]; 3], shares[cell], centroid(space.cells.simplices[cell].vertices())).into()
    };
    let worst = (0..totals.len()).max_by(|&a, &b| totals[a].total_cmp(&totals[b]));
    let all: Vec<[[f64; 3]; 3]> =
        space.comm().gather_all(worst.map_or_else(Default::default, describe));
    let worst = all.into_iter().max_by(|a, b| a[0][0].total_cmp(&b[0][0]));
    Ok(worst.filter(|worst| worst[0][0] > 0.0).map(|[[most, ..], shares, x]| {
        let leading = (1..TERMS.len()).fold(0, |a, b| if shares[b] > shares[a] { b } else { a });
        Bottleneck {
            term: TERMS[leading],
            x,
            median_gain: most / median(&space, &totals, most),
            flow_frequency: shares[0],
        }
    }))
}

/// Of a value for each cell, to three digits; but at least 1e-12 of the `most`. Collective.
fn median(space: &Space, values: &[f64], most: f64) -> f64 {
    let mut bracket = [1e-12 * most, most];
    for _ in 0..16 {
        let middle = bracket[0].sqrt() * bracket[1].sqrt();
        let [above] =
            space.comm().sum([values.iter().filter(|&&value| value > middle).count() as f64]);
        bracket[usize::from(2.0 * above <= space.global_cells() as f64)] = middle;
    }
    bracket[1]
}
