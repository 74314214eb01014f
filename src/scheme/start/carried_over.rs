//! A first state from the last one of a run on another mesh, or of another degree.

use super::initial::fit_into_range;
use crate::error::{Result, refuse};
use crate::fem::{Field, Masses, Missed, Space, Transfer};
use crate::law::{Range, range};
use crate::parallel::Totals;
use crate::scheme::limiting::{Bounds, Defects, Effort, MassReturn};
use crate::scheme::state::{State, Statistics};

/// How much of the old domain the new one has.
#[derive(Clone, Copy, PartialEq)]
pub enum Kept {
    /// They are the same, but for how their meshes follow a curved boundary.
    All,
    Overlap,
}

impl State {
    /// The `old` state's interpolant, with the mass that it misses given back nearby, within the old range. On the
    /// same domain it then gets the old `mass`, if that is to be kept. Outside the old mesh it is the `initial`
    /// data. Collective.
    pub fn carried_over(
        (space, masses): (&Space, &Masses),
        (old_space, old): (&Space, &Self),
        mass: Option<f64>,
        time: f64,
        initial: &dyn Field,
        given: Option<Range>,
    ) -> Result<(Self, Kept)> {
        let (comm, transfer) = (space.comm(), Transfer::new(space, old_space, &old.u));
        let mut range = range::hull(old.range, [old.now.min, old.now.max]);
        let (mut u, outside) = transfer.interpolate(range);
        let [count] = comm.sum([outside.len() as f64]);
        if count == space.global_nodes() as f64 {
            refuse!("its mesh lies nowhere near this one; are their units the same?");
        }
        let kept = if transfer.takes_all() && count == 0.0 { Kept::All } else { Kept::Overlap };
        if count > 0.0 {
            let points: Vec<_> = outside.iter().map(|&node| space.point(node)).collect();
            let values = initial.sample(&points, time);
            outside.iter().zip(&values).for_each(|(&node, &value)| u[node] = value);
            space.halo.spread(&mut u);
            comm.agree(fit_into_range(space, &mut u, None))?;
            let Statistics { min, max, .. } = Statistics::of(space, masses, &u);
            range = range::hull(range, [min, max]);
        }
        range = given.into_iter().fold(range, range::hull);

        let Missed { mass: mut defects, lower, upper } = transfer.missed_by(masses, &u);
        let bounds = Bounds { lower, upper };
        if let Some(mass) = mass.filter(|_| kept == Kept::All) {
            add_missing_mass(space, masses, mass, &u, &bounds, &mut defects);
        }
        let defects = Defects { open: defects, returned_in_cells: 0.0 };
        MassReturn::new(space).return_mass(
            masses,
            defects,
            bounds,
            Some(range),
            &mut u,
            &mut Effort::default(),
        );
        let widest_range = range::hull(old.widest_range, range);
        let now = Statistics::of(space, masses, &u);
        Ok((Self { widest_range, ..Self::first(u, now, time, range) }, kept))
    }
}

/// Two meshes differ a little at a curved wall, and in how they take a capacity. What that makes of the `mass` is
/// given to the nodes in proportion to their headroom, which moves fronts alike and leaves a far field alone. Collective.
fn add_missing_mass(
    space: &Space,
    masses: &Masses,
    mass: f64,
    u: &[f64],
    bounds: &Bounds,
    defects: &mut [f64],
) {
    let (comm, m, owned) = (space.comm(), &masses.m, space.halo.owned);
    let terms = |i: usize| ([masses.w[i] * u[i] + defects[i], m[i] * bounds.width(i)], []);
    let [present, headroom] = Totals::over(owned, terms).reduce(comm).sums;
    for (i, defect) in defects.iter_mut().enumerate() {
        let share = if headroom > 0.0 { bounds.width(i) / headroom } else { 1.0 / masses.total };
        *defect += (mass - present) * m[i] * share;
    }
}
