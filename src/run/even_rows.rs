//! Rows at the multiples of `output.rows_every`, from each step's interpolant.

use crate::fem::Space;
use crate::law::range::hull;
use crate::scheme::{Bends, History, State};
use crate::simd::clip;
use crate::simulation::Probes;

pub struct EvenRows {
    every: f64,
    end: f64,
    /// The probes' values as the step began, as it ended, and their two bends.
    probes: [Vec<f64>; 4],
}

/// How many multiples of `every` a run has reached by the time `t`. One that is `t` but for rounding counts.
pub fn rows_until(t: f64, every: f64) -> u64 {
    (t / every + 1e-9).floor() as u64
}

impl EvenRows {
    /// For a run that goes on from `state` to the time `end`. Collective.
    pub fn new(every: f64, end: f64, space: &Space, state: &State, probes: &mut Probes) -> Self {
        let now = probes.read(space, state).to_vec();
        Self { every, end, probes: [(); 4].map(|()| now.clone()) }
    }

    /// Takes in the step that has led to `state`, and gives the times of its rows. The run's end has one too. Collective.
    pub fn take_step(
        &mut self,
        space: &Space,
        state: &State,
        probes: &mut Probes,
    ) -> impl Iterator<Item = f64> + use<> {
        let (History { start, rates, bends, .. }, [old, new, a, b]) =
            (state.history.as_ref().expect("it has taken a step"), &mut self.probes);
        std::mem::swap(old, new);
        new.copy_from_slice(probes.read(space, state));
        let (every, now) = (self.every, state.time);
        let [first, last] = [*start, now].map(|t| rows_until(t, every));
        let is_odd_end = now >= self.end && now / every - last as f64 > 1e-9;
        if first < last {
            [&mut *a, b].into_iter().for_each(|bends| bends.fill(0.0));
            if let Some(Bends { of_nodes, .. }) = bends {
                a.copy_from_slice(probes.evaluate(space, &of_nodes[0]));
                b.copy_from_slice(probes.evaluate(space, &of_nodes[1]));
            } else if let Some(rate) = rates.first() {
                // An explicit step's is the parabola with its first slope.
                for (i, slope) in probes.evaluate(space, rate).iter().enumerate() {
                    a[i] = state.last_step() * slope - (new[i] - old[i]);
                }
            }
        }
        (first + 1..=last)
            .map(move |row| (row as f64 * every).min(now))
            .chain(is_odd_end.then_some(now))
    }

    /// The probes' values at a time `t` of that step.
    pub fn probes(&self, state: &State, t: f64) -> impl Iterator<Item = f64> {
        let ([old, new, a, b], theta, range) = (&self.probes, share(state, t), state.range);
        (0..old.len()).map(move |i| {
            let [low, high] =
                [old[i], new[i]].map(|value| [value; 2]).into_iter().fold(range, hull);
            clip(
                new[i] - (1.0 - theta) * (new[i] - old[i]) + Bends::at([a[i], b[i]], theta)[0],
                low,
                high,
            ) + 0.0
        })
    }
}

/// A budget term's flow, flux and total at a time `t` of the step that has led to `state`. An explicit step has only its means.
pub fn budget_term(state: &State, term: usize, t: f64) -> [f64; 3] {
    let ([flow, flux], total, theta) =
        (state.balance.side_rates[term], state.balance.side_totals[term], share(state, t));
    let total = total - flux * (state.time - t);
    let Some(Bends { of_terms, carried, .. }) =
        state.history.as_ref().and_then(|last| last.bends.as_ref())
    else {
        return [flow, flux, total];
    };
    let [[_, more_flow], [more_total, more_flux]] =
        of_terms[term].map(|bends| Bends::at(bends, theta));
    let bounds = |flow: f64| hull([flow * carried[0]; 2], [flow * carried[1]; 2]);
    let ([least, most], [low, high]) = (bounds(flow), bounds(flow + more_flow));
    // What the flow alone carries stays within the range.
    let is_carried =
        flow != 0.0 && (flux - clip(flux, least, most)).abs() <= 1e-12 * (most - least);
    let at_time = if is_carried { clip(flux + more_flux, low, high) } else { flux + more_flux };
    [flow + more_flow, at_time, total + state.last_step() * more_total]
}

fn share(state: &State, t: f64) -> f64 {
    1.0 - (state.time - t) / state.last_step()
}
