//! Where U^H goes further beyond the envelope than any jump makes it. A mode then grows, or nothing determines u.
//! No estimate of the error need show that, since a long step ends on an unstable state as readily as on any other.

use super::attempt::Attempt;
use crate::law::Range;
use crate::mesh::geometry::Point;

/// Of the greatest size that u has had. A constant has no width, and nor has a state that has decayed.
const LEAST: f64 = 1e-3;

/// This rank's first node at which `high` is beyond by more than the envelope's width. The range has been as `widest`
/// as this.
pub fn find(attempt: &Attempt, high: &[f64], widest: Range) -> Option<Point> {
    let [low, top] = attempt.envelope;
    let most = (top - low).max(LEAST * widest[1].max(-widest[0])) + attempt.scale.rounding();
    high.iter().position(|&u| u > top + most || u < low - most).map(|i| attempt.space().point(i))
}
