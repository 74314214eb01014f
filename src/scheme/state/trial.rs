//! How implicit steps have done, where `auto` has chosen them.

/// All is counted in explicit steps, and never by the clock, so that a run repeats.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trial {
    /// How many it would take in unit time.
    pub explicit_rate: f64,
    /// The work that implicit steps may lose against them.
    pub allowance: f64,
    /// What they have lost so far. It is negative if they are ahead.
    pub loss: f64,
}

impl Trial {
    /// Once it has taken this much `work` to cover a time `tau`.
    pub fn after(self, work: f64, tau: f64) -> Self {
        Self { loss: self.loss + work - self.explicit_rate * tau, ..self }
    }

    /// Whether explicit steps are to take over.
    pub fn is_lost(&self) -> bool {
        self.loss > self.allowance
    }

    /// Whether it tells anything of an `other` one, under other data.
    pub fn is_like(&self, other: &Self) -> bool {
        (0.5..2.0).contains(&(self.explicit_rate / other.explicit_rate))
    }
}
