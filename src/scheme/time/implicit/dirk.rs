//! Diagonally implicit Runge-Kutta methods. Stage 0 is the state that the step begins from, all later ones have
//! the same diagonal, and the last is the result.

pub struct Dirk {
    /// γ
    pub diagonal: f64,
    /// For each stage after the first, the weights of the earlier stages' rates.
    pub rows: &'static [&'static [f64]],
    /// The weights of a method of another order, whose difference estimates the error.
    pub embedded: &'static [f64],
    /// The power of the step's length that the estimate goes with.
    pub power: f64,
    /// How often the estimate passes through the step's matrix, until it vanishes for what is stiff.
    pub filters: usize,
    /// The true error over the estimate, for u' = λu with |τλ| from 2 to 5.
    pub calibration: f64,
    /// The weights of the later stages' changes in a *sketch* of the error, if there is one. For u' = λu it vanishes to third
    /// order at τλ = 0, and also at infinity. That fixes the weights but for a factor, which brings it near the true error. It
    /// takes no solve, but magnifies what the stages' solves have left.
    pub sketch: Option<&'static [f64]>,
}

/// The implicit half of Kennedy and Carpenter's ARK4(3)6L\[2\]SA (2003). It is L-stable and of order 4. Its stages
/// have order 2, which limits what data that change cost, and its weights are small, so that it does not magnify
/// what loose solves leave.
pub const ESDIRK4: Dirk = Dirk {
    diagonal: 0.25,
    rows: &[
        &[0.25],
        &[8611.0 / 62500.0, -1743.0 / 31250.0],
        &[5012029.0 / 34652500.0, -654441.0 / 2922500.0, 174375.0 / 388108.0],
        &[
            15267082809.0 / 155376265600.0,
            -71443401.0 / 120774400.0,
            730878875.0 / 902184768.0,
            2285395.0 / 8070912.0,
        ],
        &[82889.0 / 524892.0, 0.0, 15625.0 / 83664.0, 69875.0 / 102672.0, -2260.0 / 8211.0],
    ],
    embedded: &[
        4586570599.0 / 29645900160.0,
        0.0,
        178811875.0 / 945068544.0,
        814220225.0 / 1159782912.0,
        -3700637.0 / 11593932.0,
        61727.0 / 225920.0,
    ],
    power: 4.0,
    filters: 1,
    calibration: 10.0,
    sketch: Some(&[
        3.24774330291003,
        -3.13281953865393,
        0.693473897056755,
        -2.200267371526,
        0.856497885,
    ]),
};

/// It keeps a monotone scheme monotone at any length. The trapezoidal rule is embedded.
pub const BACKWARD_EULER: Dirk = Dirk {
    diagonal: 1.0,
    rows: &[&[0.0]],
    embedded: &[0.5, 0.5],
    power: 2.0,
    filters: 2,
    calibration: 1.0,
    sketch: None,
};

impl Dirk {
    /// With the first.
    pub fn stages(&self) -> usize {
        self.rows.len() + 1
    }

    /// The time of stage `s`, as a share of the step.
    pub fn time(&self, s: usize) -> f64 {
        match s {
            0 => 0.0,
            _ if s == self.rows.len() => 1.0,
            _ => self.rows[s - 1].iter().sum::<f64>() + self.diagonal,
        }
    }

    /// The weight of the rate of stage `s` in the whole step.
    pub fn weight(&self, s: usize) -> f64 {
        self.rows[self.rows.len() - 1].get(s).copied().unwrap_or(self.diagonal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The stages for u' = z u and u(0) = 1, over a step of length one.
    fn stages(method: &Dirk, z: f64) -> Vec<f64> {
        let mut all = vec![1.0];
        for row in method.rows {
            let known = 1.0 + z * row.iter().zip(&all).map(|(a, u)| a * u).sum::<f64>();
            all.push(known / (1.0 - z * method.diagonal));
        }
        all
    }

    #[test]
    fn each_method_has_its_order_and_damps_what_is_stiff() {
        for (method, order) in [(&ESDIRK4, 4), (&BACKWARD_EULER, 1)] {
            let result = |z| stages(method, z)[method.stages() - 1];
            let [coarse, fine] = [-0.1, -0.05].map(|z: f64| result(z) - z.exp());
            assert!(((coarse / fine).log2() - f64::from(order + 1)).abs() < 0.2);
            assert!(result(-1e7).abs() < 1e-5);
            for power in 1..=order {
                let term = |s| method.weight(s) * method.time(s).powi(power - 1);
                let integral: f64 = (0..method.stages()).map(term).sum();
                assert!((integral * f64::from(power) - 1.0).abs() < 1e-14);
            }
        }
    }

    #[test]
    fn the_sketch_is_near_the_true_error_and_has_its_order() {
        let sketch = |z: f64| {
            let changes = stages(&ESDIRK4, z).into_iter().skip(1).map(|u| u - 1.0);
            changes
                .zip(ESDIRK4.sketch.unwrap())
                .map(|(change, weight)| weight * change)
                .sum::<f64>()
        };
        for z in [-2.0, -5.0, -30.0, -1e4f64] {
            let ratio = (sketch(z) / (stages(&ESDIRK4, z)[5] - z.exp())).abs();
            assert!((0.3..3.0).contains(&ratio), "{ratio} at {z}");
        }
        assert!(((sketch(-0.02) / sketch(-0.01)).log2() - ESDIRK4.power).abs() < 0.05);
    }

    #[test]
    fn the_estimate_is_near_the_true_error() {
        for method in [&ESDIRK4, &BACKWARD_EULER] {
            for z in [-1.0, -2.0, -5.0, -30.0, -1e4f64] {
                let all = stages(method, z);
                let term = |s: usize| z * (method.weight(s) - method.embedded[s]) * all[s];
                let filter = (1.0 - z * method.diagonal).powi(method.filters as i32);
                let estimate = method.calibration * (0..all.len()).map(term).sum::<f64>() / filter;
                let ratio = (estimate / (all[all.len() - 1] - z.exp())).abs();
                assert!((0.3..3.0).contains(&ratio), "{ratio} at {z}");
            }
        }
    }
}
