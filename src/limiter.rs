//! The limiter alone, for a caller's own discretisation.

use crate::error::{Error, Result};
use crate::fem::Graph;
use crate::parallel::Halo;
use crate::scheme::{Bounds, GuardedLimiter, Sharing, clip_to_bounds, redistribute};
use crate::world::World;
use std::marker::PhantomData;
use std::rc::Rc;

/// Graph-Poisson limiting of any high-order update, given a low-order one that is within bounds.
///
/// It needs only a connected graph with a positive mass m_i at each node. It solves a graph
/// Poisson problem for fluxes along the edges that lead from the low-order state to the high-order
/// one, limits them where the bounds demand, and redistributes what is left so that Σ m_i u_i is
/// that of the high-order state.
///
/// Each rank passes its own nodes, in its own order. Ranks join their graphs by listing the same
/// node, and must then pass the same values for it.
#[non_exhaustive]
pub struct Limiter<'a> {
    graph: Rc<Graph>,
    limiter: GuardedLimiter,
    scratch: [Vec<f64>; 3],
    /// The internal number of each of the caller's nodes.
    numbers: Vec<u32>,
    bounds: Bounds,
    /// The low-order, high-order and limited states.
    states: [Vec<f64>; 3],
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
        let distinct = ids.iter().collect::<std::collections::HashSet<_>>().len() == ids.len();
        world.comm.agree(
            require(distinct, "a rank lists each id once")
                .and(require(
                    masses.len() == ids.len() && masses.iter().all(|&m| m > 0.0),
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
            Halo::new(world.comm.clone(), ids, &(0..ids.len() as u32).collect::<Vec<_>>());
        let (mut own_ids, mut m) = (ids.to_vec(), masses.to_vec());
        renumber(&numbers, ids, &mut own_ids);
        renumber(&numbers, masses, &mut m);
        let edges = edges.iter().map(|edge| edge.map(|end| numbers[end]));
        let graph = Rc::new(Graph::new(Rc::new(halo), &own_ids, edges, m));
        Ok(Self {
            limiter: GuardedLimiter::new(graph.clone(), tolerance)?,
            scratch: [(); 3].map(|()| vec![0.0; graph.halo.len]),
            graph,
            numbers,
            bounds: Bounds::empty(ids.len()),
            states: [0; 3].map(|_| vec![0.0; ids.len()]),
            world: PhantomData,
        })
    }

    /// Limits `high` in place, so that `lower ≤ high ≤ upper` at every node, exactly. `low` should
    /// be within these bounds.
    ///
    /// Returns whether the mass was kept, which it is whenever the bounds have room for it.
    pub fn limit(
        &mut self,
        low: &[f64],
        high: &mut [f64],
        lower: &[f64],
        upper: &[f64],
    ) -> Result<bool> {
        let (graph, [own_low, own_high, limited]) = (&self.graph, &mut self.states);
        let ordered = lower
            .iter()
            .zip(upper)
            .all(|(lower, upper)| lower <= upper && (upper - lower).is_finite());
        graph.halo.comm.agree(
            require(
                [low, high, lower, upper].iter().all(|x| x.len() == self.numbers.len()),
                "each slice has a value for each node",
            )
            .and(require(
                ordered,
                "the bounds are finite, and no lower bound exceeds its upper bound",
            )),
        )?;
        for (from, to) in [
            (low, &mut *own_low),
            (high, own_high),
            (lower, &mut self.bounds.lower),
            (upper, &mut self.bounds.upper),
        ] {
            renumber(&self.numbers, from, to);
        }
        let scratch = self.scratch.each_mut().map(Vec::as_mut_slice);
        graph.halo.comm.agree(self.limiter.limit(
            own_low,
            own_high,
            &self.bounds,
            scratch,
            limited,
        ))?;
        let (bounds, range) = (&mut self.bounds, [f64::NEG_INFINITY, f64::INFINITY]);
        clip_to_bounds(bounds, range, limited);
        let is_short = redistribute(
            graph,
            &graph.m,
            own_high,
            bounds,
            range,
            Sharing::Local(own_low),
            limited,
        );
        high.iter_mut()
            .zip(&self.numbers)
            .for_each(|(high, &number)| *high = limited[number as usize]);
        Ok(!is_short)
    }
}

fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::input(format!("the limiter requires that {what}"))) }
}

fn renumber<T: Copy>(numbers: &[u32], from: &[T], to: &mut [T]) {
    numbers.iter().zip(from).for_each(|(&number, &value)| to[number as usize] = value);
}
