//! The implicit half of Kennedy and Carpenter's ARK4(3)6L\[2\]SA (2003). It is L-stable and of order 4. Its stages
//! have order 2, which limits what data that change cost, and its weights are small, so that it does not magnify
//! what loose solves leave. Stage 0 is the state that the step begins from, and the last is the result.

pub const STAGES: usize = 6;
/// γ, the weight of each later stage's own rate.
pub const DIAGONAL: f64 = 0.25;
/// For each stage after the first, the weights of the earlier stages' rates.
const ROWS: &[&[f64]] = &[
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
];
/// The weights of a method of order 3, whose difference estimates the error.
const EMBEDDED: [f64; STAGES] = [
    4586570599.0 / 29645900160.0,
    0.0,
    178811875.0 / 945068544.0,
    814220225.0 / 1159782912.0,
    -3700637.0 / 11593932.0,
    61727.0 / 225920.0,
];
/// The power of the step's length that the estimate goes with.
pub const ERROR_ORDER: f64 = 4.0;
/// The weights of each stage's change in the [bends](crate::scheme::state::Bends) of the step's interpolant. They are the least that give it
/// order 3.
pub const BENDS: [[f64; 2]; STAGES] = [
    [0.0, 0.0],
    [5.422605355748021, -11.252946307680794],
    [2.627361746385832, -2.9947985346040924],
    [-4.998974727449553, 18.186079060319294],
    [1.8778143386952353, -6.331209489260127],
    [-2.080364634546336, 0.7269053158021039],
];

/// The weight of the rate of stage `j` in stage `s`.
pub fn coefficient(s: usize, j: usize) -> f64 {
    match s {
        0 => 0.0,
        _ if j == s => DIAGONAL,
        _ => ROWS[s - 1].get(j).copied().unwrap_or(0.0),
    }
}

/// The time of stage `s`, as a share of the step.
pub fn time(s: usize) -> f64 {
    if s == STAGES - 1 { 1.0 } else { (0..=s).map(|j| coefficient(s, j)).sum() }
}

/// The weight of the rate of stage `s` in the whole step.
pub fn weight(s: usize) -> f64 {
    coefficient(STAGES - 1, s)
}

/// The same in the bends.
pub fn bend_weights(s: usize) -> [f64; 2] {
    [0, 1].map(|bend| (s..STAGES).map(|later| BENDS[later][bend] * coefficient(later, s)).sum())
}

/// The same in the estimate of the error.
pub fn error_weight(s: usize) -> f64 {
    weight(s) - EMBEDDED[s]
}

/// That estimate is also a sum of the later stages' changes. This is the weight of stage `s` there.
pub fn error_weight_of_change(s: usize) -> f64 {
    let later = (s + 1..STAGES).map(|later| coefficient(later, s) * error_weight_of_change(later));
    (error_weight(s) - later.sum::<f64>()) / DIAGONAL
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The stages for u' = z u and u(0) = 1, over a step of length one.
    fn stages(z: f64) -> Vec<f64> {
        let mut all = vec![1.0];
        for row in ROWS {
            let known = 1.0 + z * row.iter().zip(&all).map(|(a, u)| a * u).sum::<f64>();
            all.push(known / (1.0 - z * DIAGONAL));
        }
        all
    }

    fn order(error: impl Fn(f64) -> f64) -> f64 {
        (error(-0.1) / error(-0.05)).log2() - 1.0
    }

    #[test]
    fn it_has_its_order_and_damps_what_is_stiff() {
        assert!((order(|z| stages(z)[STAGES - 1] - z.exp()) - 4.0).abs() < 0.2);
        assert!(stages(-1e7)[STAGES - 1].abs() < 1e-5);
        for power in 1..=4 {
            let integral: f64 = (0..STAGES).map(|s| weight(s) * time(s).powi(power - 1)).sum();
            assert!((integral * f64::from(power) - 1.0).abs() < 1e-14);
        }
    }

    #[test]
    fn the_estimate_is_about_a_tenth_of_a_long_steps_error_in_both_its_forms() {
        for z in [-1.0, -2.0, -5.0, -30.0, -1e4f64] {
            let all = stages(z);
            let by_rates: f64 = (0..STAGES).map(|s| z * error_weight(s) * all[s]).sum();
            let by_changes: f64 =
                (1..STAGES).map(|s| error_weight_of_change(s) * (all[s] - 1.0)).sum();
            let ratio = (by_rates / (1.0 - z * DIAGONAL) / (all[STAGES - 1] - z.exp())).abs();
            assert!(
                (0.03..0.3).contains(&ratio) && (by_changes / by_rates - 1.0).abs() < 1e-9,
                "{ratio} at {z}"
            );
        }
    }

    #[test]
    fn the_interpolant_has_order_three_by_changes_and_by_rates() {
        let error = |z: f64| {
            let all = stages(z);
            let [a, b] = [0, 1].map(|bend| {
                let by_changes: f64 = (0..STAGES).map(|s| BENDS[s][bend] * (all[s] - 1.0)).sum();
                let by_rates: f64 = (0..STAGES).map(|s| bend_weights(s)[bend] * z * all[s]).sum();
                assert!((by_changes - by_rates).abs() < 1e-13);
                by_changes
            });
            0.7 + 0.3 * all[STAGES - 1] + 0.21 * (a + 0.3 * b) - (0.3 * z).exp()
        };
        assert!((order(error) - 3.0).abs() < 0.2);
    }
}
