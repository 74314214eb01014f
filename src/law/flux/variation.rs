//! V(u) = ∫ |f'(v)| dv, for each component of f. Differences of V along the edges are Engquist and Osher's
//! viscosity, which is monotone, and as smooth as f is.

use super::FluxTable;
use crate::law::Range;

/// Over the tabulated range, and one more width of it on each side. A turn is placed to the square of their spacing.
const SAMPLES: usize = 3 * 4096 + 1;

pub struct Variation {
    tabulated_range: Range,
    /// For each component, the stretches over which f is monotone, from the lowest.
    stretches: Vec<Vec<Stretch>>,
}

/// From its `start` on, V = `offset` + `sign` f.
#[derive(Clone, Copy)]
struct Stretch {
    start: f64,
    sign: f64,
    offset: f64,
}

impl Variation {
    pub fn new(table: &FluxTable) -> Self {
        let tabulated_range @ [low, high] = table.tabulated_range();
        let at = |index| low + (high - low) * (3.0 * index as f64 / (SAMPLES - 1) as f64 - 1.0);
        let (u, mut f) =
            ((0..SAMPLES).map(at).collect::<Vec<_>>(), vec![0.0; table.components() * SAMPLES]);
        table.evaluate(&u, &mut f);
        let of_component = |f: &[f64]| {
            let mut last = Stretch { start: f64::NEG_INFINITY, sign: 1.0, offset: 0.0 };
            let mut all = Vec::new();
            for (index, pair) in f.windows(2).enumerate() {
                if last.sign * (pair[1] - pair[0]) >= 0.0 {
                    continue;
                } else if index == 0 {
                    last.sign = -1.0;
                    continue;
                }
                all.push(last);
                let offset = last.offset + 2.0 * last.sign * pair[0];
                last = Stretch { start: u[index], sign: -last.sign, offset };
            }
            all.push(last);
            all
        };
        Self { tabulated_range, stretches: f.chunks(SAMPLES).map(of_component).collect() }
    }

    /// That of the table that it was made from.
    pub fn tabulated_range(&self) -> Range {
        self.tabulated_range
    }

    /// Sets `variation` to a component's V at the values `u`, given its `f` there.
    pub fn evaluate(&self, component: usize, u: &[f64], f: &[f64], variation: &mut [f64]) {
        let stretches = &self.stretches[component];
        for ((variation, &u), f) in variation.iter_mut().zip(u).zip(f) {
            let stretch = stretches[stretches[1..].partition_point(|stretch| stretch.start <= u)];
            *variation = stretch.offset + stretch.sign * f;
        }
    }
}
