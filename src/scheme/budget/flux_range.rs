//! What a flux can be, for values of u in a range.

use crate::fem::component_at;
use crate::law::range::hull;
use crate::law::{Range, StepConstants};
use crate::mesh::geometry::{Point, dot};

/// The values of u at which a flux's extremes are looked for. One inside the range may be missed by the square of
/// their spacing, so it is moved out by the spacing itself.
const SAMPLES: usize = 65;

/// The flux, or what a velocity carries, over a range.
pub fn sample(constants: &StepConstants, [low, high]: Range) -> Vec<Point> {
    let Some(table) = constants.table() else { return vec![[low, 0.0, 0.0], [high, 0.0, 0.0]] };
    let u: [f64; SAMPLES] =
        std::array::from_fn(|i| (low + (high - low) * i as f64 / (SAMPLES - 1) as f64).min(high));
    let mut f = vec![0.0; table.components() * SAMPLES];
    table.evaluate(&u, &mut f);
    (0..SAMPLES).map(|index| component_at(&f, SAMPLES, index)).collect()
}

/// Of those along a direction.
pub fn extremes(fluxes: &[Point], direction: Point) -> Range {
    let along = |f: &Point| dot(*f, direction);
    let [first, last] = [&fluxes[0], &fluxes[fluxes.len() - 1]].map(along);
    let [least, most] = fluxes.iter().map(|f| [along(f); 2]).fold([first; 2], hull);
    let margin = (most - least) / SAMPLES as f64;
    [
        if least < first.min(last) { least - margin } else { least },
        if most > first.max(last) { most + margin } else { most },
    ]
}
