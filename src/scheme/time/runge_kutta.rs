//! SSP-RK(5,4), and a guess at each stage's rate from the rates before it.

use crate::fem::inverse;
use crate::simd::vectorised;

pub const STAGES: usize = 5;

/// u^(s+1) = Σ_j ALPHA[s][j] u^(j) + τ BETA[s][j] F(u^(j)), as Shu and Osher write it.
pub const ALPHA: [[f64; STAGES]; STAGES] = [
    [1.0, 0.0, 0.0, 0.0, 0.0],
    [1.0 - 0.555629506348765, 0.555629506348765, 0.0, 0.0, 0.0],
    [1.0 - 0.379898148511597, 0.0, 0.379898148511597, 0.0, 0.0],
    [1.0 - 0.821920045606868, 0.0, 0.0, 0.821920045606868, 0.0],
    // Published to 15 digits, the weights sum to 1 + 1e-15, which would add mass at every step.
    [0.0, 0.0, 1.0 - 0.096059710526147 - 0.386708617503268, 0.096059710526147, 0.386708617503268],
];
pub const BETA: [[f64; STAGES]; STAGES] = [
    [0.391752226571890, 0.0, 0.0, 0.0, 0.0],
    [0.0, 0.368410593050371, 0.0, 0.0, 0.0],
    [0.0, 0.0, 0.251891774271694, 0.0, 0.0],
    [0.0, 0.0, 0.0, 0.544974750228521, 0.0],
    [0.0, 0.0, 0.0, 0.063692468666290, 0.226007483236906],
];

/// u^(s) = u^(0) + τ Σ_j BUTCHER[s][j] F(u^(j)), the same method while no stage is limited.
pub const BUTCHER: [[f64; STAGES]; STAGES + 1] = {
    let mut a = [[0.0; STAGES]; STAGES + 1];
    let mut index = 0;
    while index < STAGES * STAGES * STAGES {
        let (s, j, rate) = (index / (STAGES * STAGES), index / STAGES % STAGES, index % STAGES);
        a[s + 1][rate] += ALPHA[s][j] * a[j][rate] + if rate == j { BETA[s][j] } else { 0.0 };
        index += 1;
    }
    a
};

/// The time of u^(s), as a share of the step.
pub fn stage_time(s: usize) -> f64 {
    if s == STAGES { 1.0 } else { BUTCHER[s].iter().sum() }
}

/// Weights that predict the rate of stage `s` from this step's rates before `s` and the last
/// step's from `s` on. `ratio` is the last step's length over this one's.
///
/// A stage's rate is F + c τ F'F + e τ² F'F'F + …, with its own c and e. The weights are the
/// smallest that reproduce these three terms.
fn prediction(s: usize, ratio: f64) -> [f64; STAGES] {
    const TERMS: usize = 3;
    let expansion = |stage: usize, is_old: bool| -> [f64; TERMS] {
        let c = stage_time(stage);
        let e: f64 = (0..stage).map(|j| BUTCHER[stage][j] * stage_time(j)).sum();
        if is_old { [1.0, ratio * (c - 1.0), ratio * ratio * (e - c + 0.5)] } else { [1.0, c, e] }
    };
    let known: [_; STAGES] = std::array::from_fn(|j| expansion(j, j >= s));
    let gram: [f64; TERMS * TERMS] = std::array::from_fn(|entry| {
        known.iter().map(|terms| terms[entry / TERMS] * terms[entry % TERMS]).sum()
    });
    let (gram_inverse, wanted) = (inverse(gram, TERMS), expansion(s, false));
    known.map(|terms| {
        (0..TERMS * TERMS).map(|i| terms[i / TERMS] * gram_inverse[i] * wanted[i % TERMS]).sum()
    })
}

/// Sets `out` to the rate that [`prediction`] expects.
pub fn predict(s: usize, ratio: f64, rates: &[Vec<f64>; STAGES], out: &mut [f64]) {
    let weights = prediction(s, ratio);
    combine(&std::array::from_fn::<_, STAGES, _>(|j| (weights[j], &rates[j][..])), out);
}

/// out = Σ weight · vector, in one pass over memory.
pub fn combine(terms: &[(f64, &[f64])], out: &mut [f64]) {
    const BLOCK: usize = 32;
    vectorised(
        #[inline(always)]
        || {
            let (blocks, rest) = out.as_chunks_mut::<BLOCK>();
            for (index, block) in blocks.iter_mut().enumerate() {
                let mut sums = [0.0; BLOCK];
                for &(weight, vector) in terms {
                    for (sum, value) in sums.iter_mut().zip(&vector[index * BLOCK..][..BLOCK]) {
                        *sum += weight * value;
                    }
                }
                *block = sums;
            }
            for (out, i) in rest.iter_mut().zip(blocks.len() * BLOCK..) {
                *out = terms.iter().fold(0.0, |sum, (weight, vector)| sum + weight * vector[i]);
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rates of one step of u' = u.
    fn rates(u: f64, tau: f64) -> [f64; STAGES + 1] {
        let mut k = [0.0; STAGES + 1];
        for s in 0..=STAGES {
            k[s] = u + tau * (0..s).map(|j| BUTCHER[s][j] * k[j]).sum::<f64>();
        }
        k
    }

    #[test]
    fn a_step_is_of_fourth_order() {
        let error = |tau: f64| rates(1.0, tau)[STAGES] - tau.exp();
        assert!(((error(0.1) / error(0.05)).log2() - 5.0).abs() < 0.1);
    }

    #[test]
    fn predictions_are_of_third_order() {
        for s in 0..STAGES {
            let error = |tau: f64| {
                let old = rates(1.0, 0.8 * tau);
                let new = rates(old[STAGES], tau);
                let known = (0..STAGES).map(|j| if j < s { new[j] } else { old[j] });
                known.zip(prediction(s, 0.8)).map(|(k, weight)| weight * k).sum::<f64>() - new[s]
            };
            assert!((error(0.02) / error(0.01)).log2() > 2.9, "stage {s}");
        }
    }
}
