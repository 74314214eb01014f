//! An explicit Runge-Kutta method, and the guess at each stage's rate that follows from it.

use nalgebra::{SMatrix, SVector};

use crate::scheme::state::{ByStage, MOST_STAGES};

/// The terms of a rate's expansion in time that a guess reproduces.
const TERMS: usize = 3;

/// Stage 0 is the state that the step begins from, and stage `stages` its result.
pub struct Tableau {
    pub stages: usize,
    /// u^(s+1) = Σ_j α[s][j] u^(j) + τ β[s][j] F(u^(j)), as Shu and Osher write it.
    pub alpha: &'static [&'static [f64]],
    pub beta: &'static [&'static [f64]],
    /// u^(s) = u^(0) + τ Σ_j a[s][j] F(u^(j)), which is the same while no stage is limited.
    a: [[f64; MOST_STAGES]; MOST_STAGES + 1],
    /// Its longest stable step over that of SSP-RK(5,4), for which the cfl numbers were measured. That
    /// one is stable up to 5.33 along the real axis, and 3.28 along the imaginary one.
    pub stride: f64,
}

impl Tableau {
    pub const fn from_shu_osher(
        alpha: &'static [&'static [f64]],
        beta: &'static [&'static [f64]],
        stride: f64,
    ) -> Self {
        let (stages, mut a) = (alpha.len(), [[0.0; MOST_STAGES]; MOST_STAGES + 1]);
        assert!(TERMS <= stages && stages <= MOST_STAGES);
        let mut index = 0;
        while index < stages * stages * stages {
            let (s, j, rate) = (index / (stages * stages), index / stages % stages, index % stages);
            if j <= s {
                a[s + 1][rate] +=
                    alpha[s][j] * a[j][rate] + if rate == j { beta[s][j] } else { 0.0 };
            }
            index += 1;
        }
        Self { stages, alpha, beta, a, stride }
    }

    /// The weights of the earlier stages' rates in stage `s`.
    pub fn row(&self, s: usize) -> &[f64] {
        &self.a[s][..s]
    }

    /// The weight of the rate of stage `s` in the whole step.
    pub fn weight(&self, s: usize) -> f64 {
        self.a[self.stages][s]
    }

    /// The time of stage `s`, as a share of the step.
    pub fn time(&self, s: usize) -> f64 {
        if s == self.stages { 1.0 } else { self.row(s).iter().fold(0.0, |sum, a| sum + a) }
    }

    /// What stage `s` would be for a solution that is a cubic in time, as weights of that cubic's values at
    /// these `shares` of the step. Stage values are not the solution's at their times; boundary data that
    /// were would leave a layer of lower order behind (Carpenter, Gottlieb, Abarbanel and Don, 1995).
    pub fn stage_of_cubic(&self, s: usize, shares: [f64; 4]) -> [f64; 4] {
        // For t^k / k!, the stages are A^k times a vector of ones.
        let (mut stages, mut of_powers) = ([1.0; MOST_STAGES], [1.0; 4]);
        for (of_power, factorial) in of_powers[1..].iter_mut().zip([1.0, 2.0, 6.0]) {
            stages = std::array::from_fn(|j| {
                self.a[j].iter().zip(stages).map(|(a, stage)| a * stage).sum()
            });
            *of_power = factorial * stages[s];
        }
        // Lagrange's polynomials, by their coefficients.
        std::array::from_fn(|m| {
            let [a, b, c] = [1, 2, 3].map(|offset| shares[(m + offset) % 4]);
            let coefficients = [-a * b * c, a * b + b * c + c * a, -a - b - c, 1.0];
            let stage: f64 = coefficients
                .iter()
                .zip(of_powers)
                .map(|(coefficient, power)| coefficient * power)
                .sum();
            stage / ((shares[m] - a) * (shares[m] - b) * (shares[m] - c))
        })
    }

    /// Weights that predict the rate of stage `s` from this step's rates before `s` and the last
    /// step's from `s` on. `ratio` is the last step's length over this one's.
    ///
    /// A stage's rate is F + c τ F'F + e τ² F'F'F + …, with its own c and e. The weights are the
    /// smallest that reproduce these three terms.
    pub fn prediction(&self, s: usize, ratio: f64) -> ByStage<f64> {
        let expansion = |stage: usize, is_old: bool| -> [f64; TERMS] {
            let c = self.time(stage);
            let e: f64 = self.row(stage).iter().enumerate().map(|(j, a)| a * self.time(j)).sum();
            match is_old {
                true => [1.0, ratio * (c - 1.0), ratio * ratio * (e - c + 0.5)],
                false => [1.0, c, e],
            }
        };
        let known: ByStage<_> = (0..self.stages).map(|j| expansion(j, j >= s)).collect();
        let gram = SMatrix::<f64, TERMS, TERMS>::from_fn(|a, b| {
            known.iter().map(|terms| terms[a] * terms[b]).sum()
        });
        let solved =
            gram.lu().solve(&SVector::from(expansion(s, false))).expect("the stages differ");
        known.iter().map(|&terms| solved.dot(&SVector::from(terms))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scheme::time::SSP_RK54;
    use crate::scheme::time::ssp_rk3::SSP_RK3;

    const METHODS: [(&Tableau, f64); 2] = [(&SSP_RK54, 4.0), (&SSP_RK3, 3.0)];

    /// The stages of one step of u' = u, which are also their rates.
    fn stages(tableau: &Tableau, u: f64, tau: f64) -> Vec<f64> {
        let mut k = Vec::new();
        for s in 0..=tableau.stages {
            k.push(u + tau * tableau.row(s).iter().zip(&k).map(|(a, k)| a * k).sum::<f64>());
        }
        k
    }

    #[test]
    fn a_step_has_the_order_of_its_method() {
        for (tableau, order) in METHODS {
            let error = |tau: f64| stages(tableau, 1.0, tau)[tableau.stages] - tau.exp();
            assert!(((error(0.1) / error(0.05)).log2() - (order + 1.0)).abs() < 0.1);
        }
    }

    #[test]
    fn predictions_are_of_third_order() {
        for (tableau, _) in METHODS {
            for s in 0..tableau.stages {
                let error = |tau: f64| {
                    let old = stages(tableau, 1.0, 0.8 * tau);
                    let new = stages(tableau, old[tableau.stages], tau);
                    let known = (0..tableau.stages).map(|j| if j < s { new[j] } else { old[j] });
                    let terms = known.zip(tableau.prediction(s, 0.8));
                    terms.map(|(k, weight)| weight * k).sum::<f64>() - new[s]
                };
                assert!((error(0.02) / error(0.01)).log2() > 2.9, "stage {s}");
            }
        }
    }
}
