//! Where a step's time goes.

use std::cell::Cell;
use std::time::Instant;

#[derive(Clone, Copy)]
pub enum Phase {
    Flux,
    Residual,
    LowOrder,
    HighOrder,
    Mass,
    RungeKutta,
    Poisson,
    Limiter,
    Assembly,
    Solve,
}

const NAMES: [&str; 10] = [
    "flux",
    "residual",
    "low_order",
    "high_order",
    "mass",
    "runge_kutta",
    "poisson",
    "limiter",
    "assembly",
    "linear",
];

pub struct Stopwatch {
    last: Cell<Instant>,
    seconds: [Cell<f64>; NAMES.len()],
}

impl Stopwatch {
    pub fn new() -> Self {
        Self { last: Cell::new(Instant::now()), seconds: Default::default() }
    }

    /// Charges the time since the last call to nothing.
    pub fn resume(&self) {
        self.last.set(Instant::now());
    }

    /// Charges the time since the last call to a phase.
    pub fn lap(&self, phase: Phase) {
        let now = Instant::now();
        self.charge(phase, (now - self.last.replace(now)).as_secs_f64());
    }

    /// Moves seconds from one phase to another.
    pub fn transfer(&self, seconds: f64, from: Phase, to: Phase) {
        self.charge(from, -seconds);
        self.charge(to, seconds);
    }

    /// Only steps that are `implicit` have the last two.
    pub fn phases(&self, implicit: bool) -> impl Iterator<Item = (&'static str, f64)> {
        let count = if implicit { NAMES.len() } else { Phase::Assembly as usize };
        NAMES.into_iter().zip(self.seconds.iter().map(Cell::get)).take(count)
    }

    fn charge(&self, phase: Phase, seconds: f64) {
        self.seconds[phase as usize].update(|sum| sum + seconds);
    }
}
