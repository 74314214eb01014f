//! Where a source makes u grow. An L-stable step would damp growth that is faster than itself, and no estimate of its
//! error would show a seed that is still small.

use super::attempt::Attempt;
use crate::error::Result;
use crate::fem::Pooled;
use crate::mesh::geometry::Point;
use crate::parallel::Totals;
use crate::scheme::limiting::Bounds;
use crate::scheme::operator::At;

/// A front that spans this share of the width of u within a node's neighbours, and that grows at this share of the rate at
/// which the node follows them, has a speed that depends on the mesh.
const UNRESOLVED: f64 = 0.5;

#[derive(Default)]
pub struct Growth {
    /// The steepest ∂σ/∂u, or zero.
    pub rate: f64,
    /// The same at each node, with the extremes of u around it; if the source depends on u.
    nodal: Option<(Pooled, Bounds)>,
}

impl Growth {
    /// At the nodes, and at values between each node's neighbours, since a sharp front may have no node where it
    /// grows. Collective.
    pub fn of(attempt: &mut Attempt, u: &[f64], t: f64) -> Result<Self> {
        let (space, envelope) = (attempt.operator.space.clone(), attempt.envelope);
        let reaction = attempt.operator.reaction(At { constants: attempt.constants, u, t })?;
        let Some((reaction, _)) = reaction.filter(|(reaction, _)| reaction.source_reads_u()) else {
            return Ok(Self::default());
        };
        let around = Bounds::agreed_around(&space.graph, u);
        let window = attempt.scale.with_change(1e-3 * (envelope[1] - envelope[0])).share(1e-3);
        let (mut steepest, mut between) = (space.pool().zeros(), space.pool().take());
        for share in [None, Some(0.3), Some(0.7)] {
            for (i, between) in between.iter_mut().enumerate() {
                let value = share.map_or(u[i], |share| around.lower[i] + share * around.width(i));
                *between = value.clamp(envelope[0], envelope[1]);
            }
            let slopes = reaction.source_slopes(&space, &between, t, envelope, window);
            steepest.iter_mut().zip(&*slopes).for_each(|(most, &slope)| *most = most.max(slope));
        }
        let most = Totals::over(space.halo.owned, |i| ([], [steepest[i]])).reduce(space.comm());
        Ok(Self { rate: most.maxima[0].max(0.0), nodal: Some((steepest, around)) })
    }

    /// A place on this rank where a front is too thin for the mesh, given the rates of `exchange`.
    pub fn unresolved_front(&self, attempt: &Attempt, exchange: &[f64]) -> Option<Point> {
        let (rates, around) = self.nodal.as_ref()?;
        let is_unresolved = |&i: &usize| {
            exchange[i] > 0.0
                && rates[i] > UNRESOLVED * exchange[i]
                && around.width(i) > attempt.scale.share(UNRESOLVED)
        };
        (0..rates.len()).find(is_unresolved).map(|i| attempt.space().point(i))
    }
}
