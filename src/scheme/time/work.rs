//! What implicit steps cost, in explicit ones on the same mesh.
//!
//! The figures are fitted to the times of `scripts/soak`. A typical step there costs the root of an element's nodes: 1.7 at degree 1 in 2D,
//! and 3.2 at degree 3.

use crate::scheme::operator::Operator;
use crate::scheme::state::Solves;

pub struct Work {
    /// Of making the matrices and the solver.
    pub setup: f64,
    attempt: f64,
    solve: f64,
    iteration: f64,
}

impl Work {
    pub fn of(operator: &Operator) -> Self {
        let (speeds, nodes) =
            (operator.transport.speeds(), operator.space.element.basis.len() as f64);
        let terms = operator.dependence();
        let scale = match operator.has_steady_reaction() || terms.has_events_of_u {
            true => nodes.sqrt(),
            // A source that is a formula of time is most of either kind's work, at any degree.
            false => 3f64.sqrt(),
        };
        // The matrices are then made for each stage, or for each attempt.
        let assembly = match speeds.on_time || !terms.has_steady_diffusion {
            true => 1.0,
            false => 0.6 * f64::from(speeds.on_state),
        };
        let [attempt, solve, iteration] = [0.3 + assembly, 0.04, 0.025].map(|share| share * scale);
        Self { setup: 0.5 * nodes.min(scale * scale), attempt, solve, iteration }
    }

    pub fn of_step(&self, Solves { rejected, linear, iterations }: Solves) -> f64 {
        (1 + rejected) as f64 * self.attempt
            + linear as f64 * self.solve
            + iterations as f64 * self.iteration
    }

    pub fn of_typical_step(&self) -> f64 {
        self.of_step(Solves { rejected: 0, linear: 8, iterations: 12 })
    }
}
