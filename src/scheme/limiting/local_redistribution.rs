//! Moves mass defects to the nearest headroom on a graph.
//!
//! A node's *defect* is mass that limiting has taken from it, and its *headroom* the mass that it can take within its bounds.
//! Let K add a node's value to its neighbours', r times over. For each sign apart, with the defects D and the headrooms R,
//! one round of radius r is
//!
//! - y = D / (K R), the mass that each node offers to a unit of headroom near it;
//! - θ = min(1, 1 / (K y)), the fraction of those offers that each node can take;
//! - node j takes θ_j R_j (K y)_j, and the defect of node i falls by y_i (K θR)_i.
//!
//! K is symmetric, so the two sums are equal. No node takes more than its headroom, and no mass moves more than r edges. It
//! goes toward the headroom, whereas diffusion would lose half of it in the plateau behind a shock.

use std::rc::Rc;

use crate::fem::{Graph, Pooled};
use crate::simd::least;

/// One vector for mass that is to be added, and one for mass that is to be taken. Neither is negative.
pub type BySign = [Pooled; 2];

pub struct Allocation {
    pub defects: BySign,
    /// What each node can still take.
    pub headrooms: BySign,
    /// What it has taken.
    pub taken: BySign,
}

/// Few nodes have a defect, so a round works only near those.
pub struct LocalRedistribution {
    pub graph: Rc<Graph>,
    /// The nodes that another rank holds too. They count as having a defect, since one may be near on that rank.
    shared: Vec<u32>,
    /// The nodes with a defect, then those that are one edge away, and so on.
    near: Vec<u32>,
    /// Where each of those rings ends.
    rings: Vec<usize>,
    is_near: Vec<bool>,
}

impl LocalRedistribution {
    pub fn new(graph: Rc<Graph>) -> Self {
        let (mask, len) = (graph.halo.shared_mask(), graph.halo.len);
        let shared = (0..len as u32).filter(|&i| mask[i as usize]).collect();
        let (near, rings) = (Vec::with_capacity(len), Vec::with_capacity(128));
        Self { graph, shared, near, rings, is_near: vec![false; len] }
    }

    /// One round for each of the `radii`. Defects up to `negligible` are left alone. Collective.
    pub fn redistribute(
        &mut self,
        allocation: &mut Allocation,
        radii: impl Iterator<Item = usize>,
        negligible: f64,
    ) {
        let Allocation { defects, headrooms, taken } = allocation;
        let pool = self.graph.pool.clone();
        let [mut x, mut spare, mut offered] = [(); 3].map(|()| [pool.zeros(), pool.zeros()]);
        for radius in radii {
            self.find_near(defects, negligible, radius);
            let nodes = |ring: usize| self.near[..self.rings[ring]].iter().map(|&i| i as usize);
            for sign in 0..2 {
                nodes(radius).for_each(|i| x[sign][i] = headrooms[sign][i]);
            }
            self.spread(&mut x, &mut spare, (0..radius).rev());

            for sign in 0..2 {
                for i in nodes(0) {
                    let defect = defects[sign][i];
                    // A node with no headroom within the radius keeps its defect.
                    let has_headroom = defect > negligible && x[sign][i] > f64::EPSILON * defect;
                    offered[sign][i] = if has_headroom { defect / x[sign][i] } else { 0.0 };
                }
                nodes(radius).for_each(|i| (x[sign][i], spare[sign][i]) = (0.0, 0.0));
                nodes(0).for_each(|i| x[sign][i] = offered[sign][i]);
            }
            self.spread(&mut x, &mut spare, 1..=radius);

            for sign in 0..2 {
                for j in nodes(radius) {
                    let (offers, headroom) = (x[sign][j], headrooms[sign][j]);
                    let amount = headroom * least(offers, 1.0);
                    x[sign][j] = if offers > 1.0 { headroom / offers } else { headroom };
                    (headrooms[sign][j], taken[sign][j]) =
                        (headroom - amount, taken[sign][j] + amount);
                }
            }
            self.spread(&mut x, &mut spare, (0..radius).rev());

            for sign in 0..2 {
                nodes(0).for_each(|i| defects[sign][i] -= offered[sign][i] * x[sign][i]);
                nodes(radius).for_each(|i| (x[sign][i], spare[sign][i]) = (0.0, 0.0));
            }
        }
    }

    fn find_near(&mut self, [more, less]: &BySign, negligible: f64, radius: usize) {
        let Self { graph, shared, near, rings, is_near } = self;
        near.drain(..).for_each(|i| is_near[i as usize] = false);
        let mut add = |near: &mut Vec<u32>, i: u32| {
            if !std::mem::replace(&mut is_near[i as usize], true) {
                near.push(i);
            }
        };
        let with_defect = more
            .iter()
            .zip(&**less)
            .zip(0..)
            .filter(|&((&a, &b), _)| (a > negligible) | (b > negligible));
        with_defect.map(|(_, i)| i).chain(shared.iter().copied()).for_each(|i| add(near, i));
        rings.clear();
        rings.push(near.len());
        let mut start = 0;
        for _ in 0..radius {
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
