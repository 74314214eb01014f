//! Refuses a velocity that is not free of divergence.

use std::rc::Rc;

use super::Case;
use crate::error::{Error, Result, brief, place};
use crate::fem::{Field, Space, by_component};
use crate::formula::Arguments;
use crate::formula::Variable::{X, Y, Z};
use crate::law::{Divergence, Resolution, hidden_divergence};
use crate::mesh::geometry::distance;

impl Case {
    /// Collective.
    pub(crate) fn check_divergence(&self, space: &Space) -> Result<()> {
        if self.physics.velocity.is_empty() || self.physics.divergence != Divergence::Refuse {
            return Ok(());
        }
        let beta: Rc<dyn Field> = Rc::new(self.physics.field(&self.physics.velocity));
        let refuse = |finding: String, t: f64| {
            let message = format!(
                "{finding}, t = {}; a velocity must be free of divergence, or u would not keep its bounds. \
                 If it is meant, set equation.divergence to \"remove\", \"advect\" or \"conserve\"",
                brief(t)
            );
            Err(Error::input(message).at(self.source.locate("equation.velocity")))
        };
        let hidden = |t: f64| {
            let (x, net) = hidden_divergence(space, &*beta, t)?;
            let (x, net) = (place(&x[..space.dimension]), brief(net));
            Some(format!(
                "it has a jump or a singular point, with a net flux of {net} out of the cell at {x}"
            ))
        };
        let check = |t: f64| {
            let finding = self.smooth_divergence(space, &*beta, t).or_else(|| hidden(t));
            finding.map_or(Ok(()), |finding| refuse(finding, t))
        };
        space.comm().agree(
            Resolution::landmarks(space, &beta, self.settings.end).into_iter().try_for_each(check),
        )
    }

    /// Where the formula's derivatives do not add up to zero, at a point of each of this rank's cells.
    fn smooth_divergence(&self, space: &Space, beta: &dyn Field, t: f64) -> Option<String> {
        let d = space.dimension;
        let lambda = if d == 2 { [0.29, 0.34, 0.37, 0.0] } else { [0.21, 0.24, 0.26, 0.29] };
        let points: Vec<_> =
            space.cells.simplices.iter().map(|simplex| simplex.point(&lambda)).collect();
        let (values, mut terms) = (beta.sample(&points, t), vec![0.0; d * points.len()]);
        let slopes = self.physics.derivatives(&self.physics.velocity, &[X, Y, Z]);
        slopes.evaluate(
            Arguments { x: &by_component(&points), t: &[t], ..Arguments::default() },
            &mut terms,
        );
        let extent = distance(space.mesh.bounds[0], space.mesh.bounds[1]);
        points.iter().enumerate().find_map(|(index, point)| {
            let of = |field: &[f64], f: fn(f64) -> f64| {
                field[index..].iter().step_by(points.len()).map(|&v| f(v)).sum::<f64>()
            };
            let radial = space.mesh.axis.map(|axis| axis.radial());
            let spreading = radial.map_or(0.0, |a| values[a * points.len() + index] / point[a]);
            let divergence = of(&terms, |term| term) + spreading;
            let rounding = 1e-4 * (of(&terms, f64::abs) + spreading.abs())
                + 1e-6 * of(&values, f64::abs) / extent;
            (divergence.abs() > rounding).then(|| {
                format!("its divergence is {} at {}", brief(divergence), place(&point[..d]))
            })
        })
    }
}
