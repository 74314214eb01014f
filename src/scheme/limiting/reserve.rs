//! Room for mass outside the nodes: in what a step has booked as leaving or made.

use super::settlement::BySign;
use crate::fem::Graph;
use crate::parallel::Totals;
use crate::simd::least;

pub struct Reserve {
    /// The mass that it can take at each node, and that it can give.
    pub(super) rooms: BySign,
    /// The shares of those that have been used.
    pub drawn: BySign,
    /// The size of the debts that inexact solves have left. They are everywhere, and cancel but for a little, so no
    /// room is searched for them.
    pub(super) noise: f64,
    /// What neither it nor the range has had room for, on all ranks.
    pub unpaid: f64,
}

impl Reserve {
    pub fn new(graph: &Graph, rooms: BySign, noise: f64) -> Self {
        Self { rooms, drawn: [(); 2].map(|()| graph.pool.zeros()), noise, unpaid: 0.0 }
    }

    /// Takes a `defect` in proportion to the room that is left, and returns what remains. Collective.
    pub(super) fn draw_anywhere(&mut self, graph: &Graph, defect: f64) -> f64 {
        let sign = usize::from(defect < 0.0);
        let (rooms, drawn) = (&self.rooms[sign], &mut self.drawn[sign]);
        let left = Totals::over(graph.halo.owned, |i| ([rooms[i] * (1.0 - drawn[i])], []));
        let [room] = left.reduce(&graph.halo.comm).sums;
        if room <= 0.0 {
            return defect;
        }
        let share = least(defect.abs() / room, 1.0);
        drawn.iter_mut().for_each(|drawn| *drawn += share * (1.0 - *drawn));
        if share < 1.0 { 0.0 } else { defect - room.copysign(defect) }
    }
}
