//! Where the mass has come from and gone to, over all steps so far. No step reads it.

#[derive(Clone, Debug, Default, PartialEq)]
pub struct MassBalance {
    pub initial_mass: f64,
    /// The largest Σ m_i |U_i|.
    pub greatest_mass: f64,
    /// The time integral of the net flux through the boundary and the wells.
    pub outflow: f64,
    /// The same for each *budget term*: a side set, a well, or the recharge.
    pub side_totals: Vec<f64>,
    /// For each of those, the means over the last step of ∫ β·n and of the flux.
    pub side_rates: Vec<[f64; 2]>,
    /// The time integral of the source.
    pub source: f64,
    /// Half of all that has left, entered and been made in implicit steps, without regard to its sign. A steady state's is
    /// that of unit time.
    pub throughput: f64,
    /// The mass that those steps have moved to or from the budget terms and the source, to keep the range and the mass exact.
    pub corrected: f64,
    /// The source less the outflow, summed step by step. Long steps can make those two so large that their difference has no digit left.
    pub gain: f64,
}

impl MassBalance {
    /// Adds empty ones, up to so many.
    pub fn extend_to(&mut self, budget_terms: usize) {
        self.side_totals.resize(budget_terms, 0.0);
        self.side_rates.resize(budget_terms, [0.0; 2]);
    }
}
