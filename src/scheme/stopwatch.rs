//! Where a step's time goes.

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
}

const NAMES: [&str; 8] =
    ["flux", "residual", "low_order", "high_order", "mass", "runge_kutta", "poisson", "limiter"];

pub struct Stopwatch {
    last: Instant,
    seconds: [f64; NAMES.len()],
}

impl Stopwatch {
    pub fn new() -> Self {
        Self { last: Instant::now(), seconds: [0.0; NAMES.len()] }
    }

    /// Charges the time since the last call to nothing.
    pub fn resume(&mut self) {
        self.last = Instant::now();
    }

    /// Charges the time since the last call to a phase.
    pub fn lap(&mut self, phase: Phase) {
        let now = Instant::now();
        self.seconds[phase as usize] +=
            (now - std::mem::replace(&mut self.last, now)).as_secs_f64();
    }

    /// Charges to one phase seconds that the next lap will charge to another.
    pub fn transfer(&mut self, seconds: f64, from: Phase, to: Phase) {
        self.seconds[from as usize] -= seconds;
        self.seconds[to as usize] += seconds;
    }

    pub fn phases(&self) -> impl Iterator<Item = (&'static str, f64)> {
        NAMES.into_iter().zip(self.seconds)
    }
}
