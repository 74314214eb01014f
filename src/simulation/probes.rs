//! u at a user's points.

use std::rc::Rc;

use crate::case::Case;
use crate::error::{Error, Result, place, refuse};
use crate::fem::{Locator, Space};
use crate::law::range::hull;
use crate::mesh::geometry::Point;
use crate::scheme::State;
use crate::simd::clip;

pub struct Probes {
    locator: Locator,
    values: Vec<f64>,
}

impl Probes {
    /// Those of `[output.probes]`. Collective.
    pub fn of_case(space: &Space, case: &Case) -> Result<Self> {
        let (names, points): (Vec<_>, Vec<_>) = case.settings.output.probes.iter().cloned().unzip();
        Self::locate(space, &points, |index| format!("the probe `{}`", names[index]))
            .map_err(|error| error.at(case.source.locate("output.probes")))
    }

    /// Rank 0's points. `name` tells them apart in messages. Collective.
    pub fn locate(
        space: &Space,
        points: &[impl AsRef<[f64]>],
        name: impl Fn(usize) -> String,
    ) -> Result<Self> {
        let d = space.dimension;
        let as_bits = |(index, at): (usize, &[f64])| {
            if at.len() != d {
                refuse!(
                    "the mesh is {d}D, so {} needs {d} coordinates, not {}",
                    name(index),
                    at.len()
                );
            } else if !at.iter().all(|x| x.is_finite()) {
                refuse!("{} has a coordinate that is not finite", name(index));
            }
            Ok([at[0], at[1], at.get(2).copied().unwrap_or(space.mesh.bounds[0][2])]
                .map(f64::to_bits))
        };
        let all = || points.iter().map(AsRef::as_ref).enumerate().map(as_bits).collect();
        let bits: Vec<[u64; 3]> = space.comm().on_root(all)?;
        let points: Vec<Point> = bits.into_iter().map(|x| x.map(f64::from_bits)).collect();
        let locator = Locator::new(space, &points).map_err(|index| {
            let [lower, upper] = space.mesh.bounds.map(|corner| place(&corner[..d]));
            Error::input(format!(
                "{} at {} is outside the mesh, which lies between {lower} and {upper}",
                name(index),
                place(&points[index][..d])
            ))
        })?;
        Ok(Self { locator, values: vec![0.0; points.len()] })
    }

    /// Unless there are none.
    pub fn into_locator(self) -> Option<Rc<Locator>> {
        (!self.values.is_empty()).then(|| Rc::new(self.locator))
    }

    /// Any nodal `field` at them. Collective.
    pub fn evaluate(&mut self, space: &Space, field: &[f64]) -> &[f64] {
        self.locator.evaluate(space, field, &mut self.values);
        &self.values
    }

    /// The values. Between the nodes a polynomial overshoots, so they are clipped to the range that the
    /// nodes keep. Collective.
    pub fn read(&mut self, space: &Space, state: &State) -> &[f64] {
        self.locator.evaluate(space, &state.u, &mut self.values);
        let [low, high] = hull(state.range, [state.now.min, state.now.max]);
        self.values.iter_mut().for_each(|value| *value = clip(*value, low, high) + 0.0);
        &self.values
    }
}
