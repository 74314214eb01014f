//! How fast the nodes follow their neighbours.

use crate::fem::{Pattern, Space};
use crate::parallel::Totals;

#[derive(Clone, Default)]
pub struct Exchange {
    /// One over the time that each takes.
    pub rates: Vec<f64>,
    /// Their geometric mean, over the nodes that are not at rest.
    pub typical: f64,
    /// If anything diffuses: diffusion's part of that, and the flux's over it, which is a Péclet number. Both are
    /// geometric means over the nodes where it does.
    pub diffusion: Option<[f64; 2]>,
}

impl Exchange {
    /// Whether diffusion rules within a typical cell.
    pub fn is_diffusive(&self) -> bool {
        self.diffusion.is_some_and(|[_, peclet]| peclet <= 1.0)
    }

    /// From the matrices of the flux, with the `fastest` that it changes with u, and of diffusion. Collective.
    pub fn measure<'a>(
        &mut self,
        space: &Space,
        m: &[f64],
        pattern: &Pattern,
        (fastest, flux): (f64, impl Iterator<Item = &'a [f64]>),
        diffusion: Option<&[f64]>,
    ) {
        let [mut spreading, mut carrying] = [(); 2].map(|()| space.pool().zeros());
        flux.for_each(|matrix| pattern.add_sizes(matrix, &mut carrying));
        carrying.iter_mut().for_each(|sum| *sum *= fastest);
        if let Some(matrix) = diffusion {
            spreading
                .iter_mut()
                .enumerate()
                .for_each(|(i, diagonal)| *diagonal = matrix[pattern.place(i, i)].abs());
        }
        space.halo.sum(&mut [&mut spreading, &mut carrying]);
        self.rates.clear();
        self.rates.extend((0..m.len()).map(|i| (spreading[i] + carrying[i]) / m[i]));
        // A node at rest must not make a mean zero.
        let terms = |i: usize| {
            let [moves, rate] =
                if self.rates[i] > 0.0 { [1.0, self.rates[i].ln()] } else { [0.0; 2] };
            match spreading[i] {
                0.0 => ([moves, rate, 0.0, 0.0, 0.0], []),
                diagonal => (
                    [
                        moves,
                        rate,
                        1.0,
                        (diagonal / m[i]).ln(),
                        (carrying[i] / diagonal + 1e-4).ln(),
                    ],
                    [],
                ),
            }
        };
        let [moving, rates, diffusing, sums @ ..] =
            Totals::over(space.halo.owned, terms).reduce(space.comm()).sums;
        self.typical = if moving > 0.0 { (rates / moving).exp() } else { 0.0 };
        self.diffusion = (diffusing > 0.0).then(|| sums.map(|sum| (sum / diffusing).exp()));
    }
}
