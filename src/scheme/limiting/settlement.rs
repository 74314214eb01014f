//! Moves debts of mass to the nearest room on a graph.
//!
//! Let K add a node's value to its neighbours', r times over. For each sign apart, with the debts D and the
//! rooms R, one round is
//!
//! - y = D / (K R), which each debtor asks of a unit of room near it;
//! - θ = min(1, 1 / (K y)), the share of those requests that each node can grant;
//! - node j takes θ_j R_j (K y)_j, and debtor i is paid y_i (K θR)_i.
//!
//! K is symmetric, so the two sums are equal. No node takes more than its room, and no mass moves more than
//! r edges. It goes toward the room, whereas diffusion would lose half of it in the plateau behind a shock.

use std::rc::Rc;

use crate::fem::{Graph, Pooled};
use crate::simd::least;

/// One vector for mass that is to be added, and one for mass that is to be taken. Neither is negative.
pub type BySign = [Pooled; 2];

pub struct Accounts {
    pub debts: BySign,
    /// What each node can still take.
    pub rooms: BySign,
    /// What it has taken.
    pub taken: BySign,
}

/// Debtors are few, so a round works only on the nodes near them.
pub struct Settlement {
    pub graph: Rc<Graph>,
    /// The nodes that another rank holds too. They count as debtors, since a true one may be near on that rank.
    shared: Vec<u32>,
    /// The debtors, then the nodes that are one edge away, and so on.
    near: Vec<u32>,
    /// Where each of those rings ends.
    rings: Vec<usize>,
    is_near: Vec<bool>,
}

impl Settlement {
    pub fn new(graph: Rc<Graph>) -> Self {
        let (mask, len) = (graph.halo.shared_mask(), graph.halo.len);
        let shared = (0..len as u32).filter(|&i| mask[i as usize]).collect();
        let (near, rings) = (Vec::with_capacity(len), Vec::with_capacity(128));
        Self { graph, shared, near, rings, is_near: vec![false; len] }
    }

    /// One round for each of the `reaches`. Debts up to `petty` are left alone. Collective.
    pub fn settle(
        &mut self,
        accounts: &mut Accounts,
        reaches: impl Iterator<Item = usize>,
        petty: f64,
    ) {
        let Accounts { debts, rooms, taken } = accounts;
        let pool = self.graph.pool.clone();
        let [mut x, mut spare, mut asked] = [(); 3].map(|()| [pool.zeros(), pool.zeros()]);
        for reach in reaches {
            self.find_near(debts, petty, reach);
            let nodes = |ring: usize| self.near[..self.rings[ring]].iter().map(|&i| i as usize);
            for sign in 0..2 {
                nodes(reach).for_each(|i| x[sign][i] = rooms[sign][i]);
            }
            self.spread(&mut x, &mut spare, (0..reach).rev());

            for sign in 0..2 {
                for i in nodes(0) {
                    let debt = debts[sign][i];
                    // A debtor with no room in reach asks for nothing.
                    let has_hope = debt > petty && x[sign][i] > f64::EPSILON * debt;
                    asked[sign][i] = if has_hope { debt / x[sign][i] } else { 0.0 };
                }
                nodes(reach).for_each(|i| (x[sign][i], spare[sign][i]) = (0.0, 0.0));
                nodes(0).for_each(|i| x[sign][i] = asked[sign][i]);
            }
            self.spread(&mut x, &mut spare, 1..=reach);

            for sign in 0..2 {
                for j in nodes(reach) {
                    let (requests, room) = (x[sign][j], rooms[sign][j]);
                    let amount = room * least(requests, 1.0);
                    x[sign][j] = if requests > 1.0 { room / requests } else { room };
                    (rooms[sign][j], taken[sign][j]) = (room - amount, taken[sign][j] + amount);
                }
            }
            self.spread(&mut x, &mut spare, (0..reach).rev());

            for sign in 0..2 {
                nodes(0).for_each(|i| debts[sign][i] -= asked[sign][i] * x[sign][i]);
                nodes(reach).for_each(|i| (x[sign][i], spare[sign][i]) = (0.0, 0.0));
            }
        }
    }

    fn find_near(&mut self, [more, less]: &BySign, petty: f64, reach: usize) {
        let Self { graph, shared, near, rings, is_near } = self;
        near.drain(..).for_each(|i| is_near[i as usize] = false);
        let mut add = |near: &mut Vec<u32>, i: u32| {
            if !std::mem::replace(&mut is_near[i as usize], true) {
                near.push(i);
            }
        };
        let debtors =
            more.iter().zip(&**less).zip(0..).filter(|&((&a, &b), _)| (a > petty) | (b > petty));
        debtors.map(|(_, i)| i).chain(shared.iter().copied()).for_each(|i| add(near, i));
        rings.clear();
        rings.push(near.len());
        let mut start = 0;
        for _ in 0..reach {
            for index in std::mem::replace(&mut start, near.len())..start {
                graph.neighbours(near[index] as usize).iter().for_each(|&j| add(near, j));
            }
            rings.push(near.len());
        }
    }

    /// Adds each node's value to its neighbours', once for each of the `rings`, and as far out as that one.
    /// Collective.
    fn spread(&self, x: &mut BySign, spare: &mut BySign, rings: impl Iterator<Item = usize>) {
        let graph = &*self.graph;
        for ring in rings {
            let ([a, b], [next_a, next_b]) =
                (x.each_ref().map(|x| &**x), spare.each_mut().map(|x| &mut **x));
            for i in self.near[..self.rings[ring]].iter().map(|&i| i as usize) {
                let at_node = if i < graph.halo.owned { (a[i], b[i]) } else { (0.0, 0.0) };
                let add =
                    |sums: (f64, f64), &j: &u32| (sums.0 + a[j as usize], sums.1 + b[j as usize]);
                (next_a[i], next_b[i]) = graph.neighbours(i).iter().fold(at_node, add);
            }
            graph.halo.sum(&mut [next_a, next_b]);
            std::mem::swap(x, spare);
        }
    }
}
