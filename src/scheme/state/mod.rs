//! All that the next step reads, and the totals of the steps so far. A checkpoint is a [`State`].
//!
//! It is plain data: nothing here calls an operator or a limiter.

mod balance;
mod bends;
mod diagnostics;
mod statistics;
mod trial;

pub use balance::MassBalance;
pub use bends::Bends;
pub use diagnostics::{Diagnostics, Solves};
pub use statistics::Statistics;
pub use trial::Trial;

use arrayvec::ArrayVec;

use crate::fem::{Masses, Pooled};
use crate::law::range::hull;
use crate::law::{Extent, Range};

/// The most stages that a step may have.
pub const MOST_STAGES: usize = 8;
/// The most earlier states that a stepper may ask to have kept.
pub const MOST_EARLIER: usize = 2;

/// Of the width that the data's range has had. It bounds the error where u meets a source's switch, and explicit
/// steps there are as short as it takes the source to move u so far.
const RESOLUTION: f64 = 1e-3;

/// One value for each stage of a step.
pub type ByStage<T> = ArrayVec<T, MOST_STAGES>;

pub struct State {
    pub step: u64,
    pub time: f64,
    pub u: Pooled,
    /// Follows from `u`.
    pub now: Statistics,
    /// The data's range: that of the initial state and of the boundary data that have entered.
    pub range: Range,
    /// The same, with boundary data that have not entered. The flux is tabulated over it.
    pub tabulated_range: Range,
    /// The hull of all that the range has been. Only a reaction makes that more than the range.
    pub widest_range: Range,
    /// Unless the equation has yet to take a step.
    pub history: Option<History>,
    /// If `auto` has chosen implicit steps.
    pub trial: Option<Trial>,
    pub balance: MassBalance,
    pub diagnostics: Diagnostics,
}

/// What the last step has left for the next.
pub struct History {
    /// The time at which it began.
    pub start: f64,
    /// The length that the cfl number and `max_dt` allowed it.
    pub allowed_step: f64,
    /// The longest that its waves alone would have allowed.
    pub wave_step: f64,
    /// The high-order rates of its stages.
    pub rates: ByStage<Pooled>,
    /// The states before the present one, with their times, latest first.
    pub earlier: ArrayVec<(f64, Pooled), MOST_EARLIER>,
    /// If it was implicit: the last point of each budget term's breakthrough curve, where it has one.
    pub leaving: Vec<Option<CurvePoint>>,
    /// And the range of u at each probe so far.
    pub probe_ranges: Vec<Range>,
    /// And how it went, unless it was before a restart.
    pub bends: Option<Bends>,
}

#[derive(Clone, Copy)]
pub struct CurvePoint {
    /// Of g(u), in what has left during a step.
    pub mean: f64,
    /// From the point before, if there is one.
    pub slope: Option<f64>,
}

impl History {
    /// Keeps only the last step's lengths.
    pub fn forget_rates(&mut self) {
        self.rates.clear();
        self.earlier.clear();
        self.leaving.clear();
    }
}

/// What a step hands on, besides the new values.
pub struct Handover {
    pub end: f64,
    pub range: Range,
    pub tabulated_range: Range,
    pub allowed_step: f64,
    pub wave_step: f64,
    pub rates: ByStage<Pooled>,
    /// How many earlier states the stepper will want.
    pub earlier_states: usize,
    pub leaving: Vec<Option<CurvePoint>>,
    pub probe_ranges: Vec<Range>,
    pub bends: Option<Bends>,
}

impl State {
    /// Before any step. `now` has the statistics of `u`.
    pub fn first(u: Pooled, now: Statistics, time: f64, range: Range) -> Self {
        Self {
            step: 0,
            time,
            u,
            now,
            range,
            tabulated_range: range,
            widest_range: range,
            history: None,
            trial: None,
            balance: MassBalance {
                initial_mass: now.mass,
                greatest_mass: now.absolute_mass,
                ..MassBalance::default()
            },
            diagnostics: Diagnostics { extremes: [now.min, now.max], ..Diagnostics::default() },
        }
    }

    /// Makes `u` the present state, with the statistics `now`.
    pub fn advance(&mut self, u: Pooled, now: Statistics, handover: Handover) {
        let Handover {
            end,
            range,
            tabulated_range,
            allowed_step,
            wave_step,
            rates,
            earlier_states,
            leaving,
            probe_ranges,
            bends,
        } = handover;
        let (start, last) = (self.time, std::mem::replace(&mut self.u, u));
        let before = self.history.take().into_iter().flat_map(|history| history.earlier);
        let earlier = [(start, last)].into_iter().chain(before).take(earlier_states).collect();
        self.history = Some(History {
            start,
            allowed_step,
            wave_step,
            rates,
            earlier,
            leaving,
            probe_ranges,
            bends,
        });
        (self.step, self.time, self.now) = (self.step + 1, end, now);
        (self.range, self.tabulated_range) = (range, tabulated_range);
        self.widest_range = hull(self.widest_range, range);
        self.diagnostics.extremes = hull(self.diagnostics.extremes, [now.min, now.max]);
        self.balance.greatest_mass = self.balance.greatest_mass.max(now.absolute_mass);
    }

    pub fn extent(&self, masses: &Masses) -> Extent {
        Extent {
            range: self.range,
            tabulated_range: self.tabulated_range,
            mean: self.now.mass / masses.total,
        }
    }

    /// Whether it is a steady state, which a step reaches in no time. Its balance is that of unit time.
    pub fn is_steady(&self) -> bool {
        self.step > 0 && self.time == 0.0
    }

    /// The least difference of u that a reaction has to resolve, unless the data have always been zero.
    pub fn resolution(&self) -> Option<f64> {
        let [low, high] = self.widest_range;
        Some(RESOLUTION * (high - low).max(RESOLUTION * high.max(-low)))
            .filter(|&least| least > 1e-280)
    }

    /// The history, if a method with so many stages has left it.
    pub fn history_of(&self, stages: usize) -> Option<&History> {
        self.history.as_ref().filter(|history| history.rates.len() == stages)
    }

    /// The length of the last step, or zero before the first.
    pub fn last_step(&self) -> f64 {
        self.history.as_ref().map_or(0.0, |history| self.time - history.start)
    }

    /// The mass that the boundary and the source do not account for, relative to the solution's size. For a
    /// steady state that anything passes, it is the net imbalance over the throughput.
    pub fn drift(&self) -> f64 {
        let MassBalance { initial_mass, greatest_mass, gain, throughput, .. } = self.balance;
        if self.is_steady() && throughput > 0.0 {
            return -gain / throughput;
        }
        if greatest_mass == 0.0 {
            0.0
        } else {
            (self.now.mass - initial_mass - gain) / greatest_mass
        }
    }

    /// What has been [corrected](MassBalance::corrected), over the throughput; or over the solution's size, if that is more and it is not steady.
    pub fn corrected_share(&self) -> f64 {
        let MassBalance { greatest_mass, throughput, corrected, .. } = self.balance;
        if corrected == 0.0 {
            0.0
        } else {
            corrected / if self.is_steady() { throughput } else { throughput.max(greatest_mass) }
        }
    }
}
