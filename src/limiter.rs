//! The limiter alone, for a caller's own discretisation.

use std::marker::PhantomData;
use std::rc::Rc;

use crate::error::{Error, Result};
use crate::fem::{Graph, Masses};
use crate::parallel::{Comm, Halo};
use crate::scheme::{Accuracy, Bounds, Defects, Effort, GuardedLimiter, MassReturn};
use crate::world::World;

/// Graph-Poisson limiting of any high-order update, given a low-order one that is within bounds.
///
/// It needs only a connected graph with a positive mass m_i at each node. It solves a graph
/// Poisson problem for fluxes along the edges that lead from the low-order state to the high-order
/// one, limits them where the bounds demand, and returns what is left nearby, so that Σ m_i u_i is
/// that of the high-order state.
///
/// Each rank passes its own nodes, in its own order. Ranks join their graphs by listing the same
/// node, and must then pass the same values for it.
#[non_exhaustive]
pub struct Limiter<'a> {
    graph: Rc<Graph>,
    masses: Masses,
    limiter: GuardedLimiter,
    mass_return: MassReturn,
    /// The internal number of each of the caller's nodes.
    numbers: Vec<u32>,
    world: PhantomData<&'a World>,
}

impl<'a> Limiter<'a> {
    /// `ids` name the nodes across all ranks, and `masses` are their whole lumped masses. `edges`
    /// are pairs of places in `ids`; an edge may be listed more than once, on any ranks.
    /// `tolerance` is the relative residual of the Poisson solves, for which 0.1 is enough.
    pub fn new(
        world: &'a World,
        ids: &[u64],
        masses: &[f64],
        edges: &[[usize; 2]],
        tolerance: f64,
    ) -> Result<Self> {
        Self::on(&world.comm, ids, masses, edges, tolerance)
    }

    /// The same, for a caller that keeps MPI and PETSc running itself.
    pub(crate) fn on(
        comm: &Rc<Comm>,
        ids: &[u64],
        masses: &[f64],
        edges: &[[usize; 2]],
        tolerance: f64,
    ) -> Result<Self> {
        let distinct = ids.iter().collect::<std::collections::HashSet<_>>().len() == ids.len();
        comm.agree(
            require(distinct, "a rank lists each id once")
                .and(require(
                    masses.len() == ids.len() && masses.iter().all(|&m| m > 0.0 && m.is_finite()),
                    "each node has a positive mass",
                ))
                .and(require(
                    edges.as_flattened().iter().all(|&end| end < ids.len()),
                    "edges join listed nodes",
                ))
                .and(require(
                    tolerance > 0.0 && tolerance < 1.0,
                    "the tolerance is between 0 and 1",
                )),
        )?;
        let (halo, numbers) =
            Halo::new(comm.clone(), ids, &(0..ids.len() as u32).collect::<Vec<_>>());
        let (mut ordered_ids, mut m) = (ids.to_vec(), masses.to_vec());
        renumber(&numbers, ids, &mut ordered_ids);
        renumber(&numbers, masses, &mut m);
        let edges = edges.iter().map(|edge| edge.map(|end| numbers[end]));
        let graph = Rc::new(Graph::new(Rc::new(halo), &ordered_ids, edges));
        Ok(Self {
            masses: Masses::lumped(&graph.halo, m),
            limiter: GuardedLimiter::new(graph.clone(), Accuracy::meeting(tolerance))?,
            mass_return: MassReturn::on_graph(&graph),
            graph,
            numbers,
            world: PhantomData,
        })
    }

    /// Limits `high` in place, so that `lower ≤ high ≤ upper` at every node, exactly. `low` should
    /// be within these bounds.
    ///
    /// Returns whether the mass was kept, which it is whenever the bounds have headroom for it.
    pub fn limit(
        &mut self,
        low: &[f64],
        high: &mut [f64],
        lower: &[f64],
        upper: &[f64],
    ) -> Result<bool> {
        let graph = &self.graph;
        let ordered = lower
            .iter()
            .zip(upper)
            .all(|(lower, upper)| lower <= upper && (upper - lower).is_finite());
        graph.halo.comm.agree(
            require(
                [low, high, lower, upper].iter().all(|x| x.len() == self.numbers.len()),
                "each slice has a value for each node",
            )
            .and(require(low.iter().chain(&*high).all(|u| u.is_finite()), "both states are finite"))
            .and(require(
                ordered,
                "the bounds are finite, and no lower bound exceeds its upper bound",
            )),
        )?;
        let [ordered_low, ordered_high, lower, upper] = [low, high, lower, upper].map(|values| {
            let mut renumbered = graph.pool.take();
            renumber(&self.numbers, values, &mut renumbered);
            renumbered
        });
        let bounds = Bounds { lower, upper };
        let mut effort = Effort::default();
        let unclipped = graph.halo.comm.agree(self.limiter.limit(
            &self.masses,
            &ordered_low,
            &ordered_high,
            &bounds,
            &mut effort,
        ))?;
        let (mut limited, mut defects) = (graph.pool.copy_of(&unclipped), graph.pool.take());
        bounds.clip(&mut limited);
        for (i, defect) in defects.iter_mut().enumerate() {
            *defect = self.masses.m[i] * (unclipped[i] - limited[i]);
        }
        self.mass_return.return_mass(
            &self.masses,
            Defects { open: defects, returned_in_cells: 0.0 },
            bounds,
            None,
            &mut limited,
            &mut effort,
        );
        high.iter_mut()
            .zip(&self.numbers)
            .for_each(|(high, &number)| *high = limited[number as usize]);
        Ok(!effort.is_short)
    }
}

fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::input(format!("the limiter requires that {what}"))) }
}

fn renumber<T: Copy>(numbers: &[u32], from: &[T], to: &mut [T]) {
    numbers.iter().zip(from).for_each(|(&number, &value)| to[number as usize] = value);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::on_ranks;

    const EDGES: [[usize; 2]; 2] = [[0, 1], [1, 2]];

    fn assert_refused<T>(outcome: Result<T>, cause: &str) {
        let error = outcome.err().unwrap_or_else(|| panic!("not refused: {cause}"));
        assert!(error.is_bad_input() && error.to_string().contains(cause), "{error}");
    }

    /// The last rank alone is at fault, and all hear of it.
    #[test]
    fn a_bad_graph_is_refused() {
        on_ranks(|world| {
            let good = ([0, 1, 2], &[1.0; 3][..], EDGES, 0.1);
            for (bad, cause) in [
                (([0, 1, 1], good.1, good.2, good.3), "each id once"),
                ((good.0, &[1.0, 0.0, 1.0], good.2, good.3), "positive mass"),
                ((good.0, &[1.0, f64::NAN, 1.0], good.2, good.3), "positive mass"),
                ((good.0, &[1.0, f64::INFINITY, 1.0], good.2, good.3), "positive mass"),
                ((good.0, &[1.0; 2], good.2, good.3), "positive mass"),
                ((good.0, good.1, [[0, 1], [1, 3]], good.3), "listed nodes"),
                ((good.0, good.1, good.2, 1.0), "between 0 and 1"),
                ((good.0, good.1, good.2, f64::NAN), "between 0 and 1"),
            ] {
                let (ids, m, edges, tolerance) =
                    if world.rank() + 1 == world.size() { bad } else { good };
                assert_refused(Limiter::new(world, &ids, m, &edges, tolerance), cause);
            }
        });
    }

    #[test]
    fn bad_states_are_refused_and_do_no_harm() {
        on_ranks(|world| {
            let mut limiter = Limiter::new(world, &[0, 1, 2], &[1.0; 3], &EDGES, 1e-8).unwrap();
            let good: [&[f64]; 4] = [&[0.5; 3], &[1.2, 0.3, 0.0], &[0.0; 3], &[1.0; 3]];
            for (slot, bad, cause) in [
                (0, &[0.5; 2][..], "a value for each node"),
                (0, &[0.5, f64::NAN, 0.5], "both states are finite"),
                (1, &[f64::INFINITY; 3], "both states are finite"),
                (2, &[0.0, 2.0, 0.0], "no lower bound exceeds"),
                (3, &[f64::INFINITY; 3], "bounds are finite"),
            ] {
                let mut given = good;
                given[slot] = if world.rank() + 1 == world.size() { bad } else { good[slot] };
                assert_refused(
                    limiter.limit(given[0], &mut given[1].to_vec(), given[2], given[3]),
                    cause,
                );
            }
            let mut high = good[1].to_vec();
            assert!(limiter.limit(good[0], &mut high, good[2], good[3]).unwrap());
            assert!(high.iter().all(|u| (0.0..=1.0).contains(u)), "{high:?}");
            assert!((high.iter().sum::<f64>() - 1.5).abs() < 1e-14);
            // These bounds cannot hold the mass.
            assert!(!limiter.limit(&[0.1; 3], &mut high, good[2], &[0.2; 3]).unwrap());
            assert_eq!(high, [0.2; 3]);
        });
    }
}
