//! The viscosity that takes a nonlinear flux to its entropy solution.
//!
//! It is that of upwinding, at a speed that goes with the *spread* of the waves: the most that f' differs among the values of u near a node. So
//! it fades as a flux becomes linear. It acts only where u is [rough](super::roughness), and so costs a smooth field no order.

use super::roughness::Roughness;
use crate::error::Result;
use crate::fem::{Pooled, Space};
use crate::law::FluxTable;
use crate::mesh::geometry::norm;
use crate::scheme::operator::{At, Operator};
use crate::simd::{clip, greatest, least};

/// The values near a node are those within so many edges, which span most of a shock.
const RADIUS: usize = 2;
/// Over the range of those values: the miss at which the viscosity sets in, and that from which it is whole. A wave of 17 nodes has the first.
const ROUGH: [f64; 2] = [0.003, 0.02];
/// Of the spread, for a convex flux, whose shocks need it only against their wiggles. At 0.3, a wave is 1% low three nodes behind its shock.
const CONVEX_SHARE: f64 = 0.2;

/// Where the viscosity acts. Only the search for a steady state has any but the first.
#[derive(Clone, Copy, PartialEq)]
pub enum ViscousZone {
    AtShocks,
    /// And wherever it has acted at earlier states, so that the search cannot go back and forth.
    OnlyGrowing,
    /// At the speed of the fastest waves, for a search that is still far from its end.
    Everywhere,
}

pub struct ShockViscosity {
    roughness: Roughness,
    /// For each component of the flux, the speed at each node whose upwinding it is.
    pub speeds: Vec<Pooled>,
    /// How far each node is upwinded by that, from zero to one.
    pub strengths: Pooled,
}

/// All methods are collective.
impl ShockViscosity {
    pub fn new(space: &Space) -> Self {
        Self {
            roughness: Roughness::new(space),
            speeds: Vec::new(),
            strengths: space.pool().zeros(),
        }
    }

    /// Finds it for a state, with the jumps to the boundary data that act.
    pub fn find(
        &mut self,
        operator: &mut Operator,
        at: At,
        table: &FluxTable,
        zone: ViscousZone,
    ) -> Result<()> {
        let (space, u) = (operator.space.clone(), at.u);
        if zone == ViscousZone::Everywhere {
            let (mut speeds, count) = (space.pool().take(), table.components());
            speeds.fill(norm(table.directions[0]));
            self.speeds = (0..count).map(|_| space.pool().copy_of(&speeds)).collect();
            self.strengths.fill(1.0);
            return Ok(());
        }
        let only_grows = zone == ViscousZone::OnlyGrowing;
        let mut misses = self.roughness.misses(&space, u);
        let [mut lowest, mut highest] = [(); 2].map(|()| space.pool().copy_of(u));
        operator.boundary_values(at, |i, g| {
            (lowest[i], highest[i]) = (lowest[i].min(g), highest[i].max(g));
            misses[i] = misses[i].max(0.5 * (g - u[i]).abs());
        })?;
        lowest.iter_mut().for_each(|u| *u = -*u);
        space.halo.max(&mut [&mut lowest, &mut highest, &mut misses]);
        [&mut lowest, &mut highest]
            .into_iter()
            .for_each(|values| space.graph.dilate(RADIUS, values));
        lowest.iter_mut().for_each(|u| *u = -*u);
        let [below, above] = [&lowest, &highest].map(|values| {
            let mut slopes = vec![0.0; table.components() * u.len()];
            table.derivative(values, &mut slopes);
            slopes
        });

        let mut earlier = std::mem::take(&mut self.speeds).into_iter().filter(|_| only_grows);

        let mut strengths = space.pool().zeros();
        for (component, (below, above)) in
            below.chunks(u.len()).zip(above.chunks(u.len())).enumerate()
        {
            let mut speeds = space.pool().zeros();
            for i in (0..u.len()).filter(|&i| highest[i] > lowest[i]) {
                let roughness = clip(
                    (misses[i] / (highest[i] - lowest[i]) - ROUGH[0]) / (ROUGH[1] - ROUGH[0]),
                    0.0,
                    1.0,
                );
                let between =
                    table.knots.between(lowest[i], highest[i]).iter().map(|slope| slope[component]);
                let [slowest, fastest] = between.fold(
                    [least(below[i], above[i]), greatest(below[i], above[i])],
                    |[a, b], slope| [least(a, slope), greatest(b, slope)],
                );
                let (spread, size) =
                    (fastest - slowest, greatest(greatest(fastest, -slowest), f64::MIN_POSITIVE));
                // Any other flux has a wrong shock unless the viscosity outweighs the scheme's dispersion, which goes with the waves' whole speed.
                // With half of this, one problem of `scripts/riemann` in thirty has.
                let (share, speed) = match table.knots.is_empty() {
                    true => (CONVEX_SHARE, roughness * spread),
                    false => (1.0, roughness * greatest(spread, (spread * size).sqrt())),
                };
                (speeds[i], strengths[i]) =
                    (share * speed, clip(share * speed / size, strengths[i], 1.0));
            }
            // The shock moves during the step.
            space.graph.dilate(1, &mut speeds);
            earlier.next().inspect(|earlier| raise(&mut speeds, earlier));
            self.speeds.push(speeds);
        }
        space.graph.dilate(1, &mut strengths);
        if only_grows {
            raise(&mut strengths, &self.strengths);
        }
        self.strengths = strengths;
        Ok(())
    }
}

fn raise(values: &mut [f64], to: &[f64]) {
    values.iter_mut().zip(to).for_each(|(value, &least)| *value = greatest(*value, least));
}
