//! The length of a step (`eq:cfl`).

use crate::error::{Error, Result, brief};
use crate::law::Speeds;
use crate::scheme::State;
use crate::scheme::limiting::NOT_FINITE;
use crate::scheme::rates::Rates;

/// How much longer than the last a step may be, if the speeds depend on time.
const GROWTH: f64 = 1.2;
/// Speeds that depend on time are looked at this many times a run at least, so that a long step
/// through calm does not pass over a gust.
const LOOKS: f64 = 256.0;

/// The time at which the next step ends, given the state's frequency. Collective.
pub fn choose(
    rates: &mut Rates,
    state: &mut State,
    frequency: f64,
    until: f64,
    end: f64,
) -> Result<f64> {
    let (cfl, left) = (rates.parameters.cfl, until - state.time);
    let limit = |frequency: f64| {
        if frequency.is_nan() { Err(Error::failure(NOT_FINITE)) } else { Ok(cfl / frequency) }
    };
    let mut allowed = limit(frequency)?;
    let mut tau = allowed.min(left);

    let speeds = rates.transport.speeds();
    let follows_data = speeds == Speeds::OfState && !rates.boundary.patches.is_steady();
    if follows_data || speeds == Speeds::OfTime {
        allowed = allowed.min(GROWTH * state.allowed_step);
        tau = tau.min(allowed);
        let mut cleared = 0.0;
        while cleared < tau {
            let ahead = tau.min(cleared + end / LOOKS);
            if follows_data {
                state.reach = rates.boundary.patches.reach(state.reach, state.time + ahead);
                rates.cover(state)?;
            }
            allowed = allowed.min(limit(rates.frequency_at(&state.u, state.time + ahead))?);
            (tau, cleared) = (tau.min(allowed.max(cleared)), ahead);
        }
    }
    state.allowed_step = allowed;

    if allowed < 1e-13 * until {
        return Err(Error::failure(format!(
            "the time step has shrunk to {}: the wave speed is too great to go on",
            brief(allowed)
        )));
    }
    // Rounding must not leave a sliver of a step.
    Ok(if tau >= left * (1.0 - 1e-9) { until } else { state.time + tau })
}
