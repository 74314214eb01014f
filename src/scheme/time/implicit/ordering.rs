//! Orders a rank's nodes for incomplete factors.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::f64::consts::FRAC_1_PI;

use crate::error::Result;
use crate::fem::Pattern;
use crate::petsc;

/// Nodes are sorted into waves among so many, which stay in the cache together. Waves across a mesh of 500,000 nodes
/// make its solves a third slower.
const WINDOW: usize = 512;

/// The `owned` nodes, downstream. An upwind matrix is then nearly triangular, and its factors nearly exact, however long
/// the step. `inflows` has what each node gets from each other, as [`Pattern`] lays it out.
///
/// The next node is always the one with the least share of its flow from nodes that have no place yet. So a
/// closed streamline is cut where that loses least, and nodes at rest keep their order.
pub fn downstream(pattern: &Pattern, inflows: &[f64], owned: usize) -> Vec<u32> {
    let links =
        |i: usize| pattern.row(i).filter(|&(j, _)| j < owned).map(|(j, at)| (j, inflows[at]));
    let passing =
        |i: usize, sign: f64| links(i).map(|(_, inflow)| (sign * inflow).max(0.0)).sum::<f64>();
    let mut waiting: Vec<f64> = (0..owned).map(|i| passing(i, 1.0)).collect();
    // At an inlet, more leaves a node than its neighbours bring.
    let whole: Vec<f64> = (0..owned).map(|i| waiting[i].max(passing(i, -1.0))).collect();
    // In hundredths, so that the order of the cells breaks near ties, and neighbours stay close in memory. The offset keeps
    // the simple fractions of a regular mesh off the steps, where rounding would decide.
    let share = |i: usize, waiting: f64| (100.0 * waiting / whole[i] + FRAC_1_PI) as u8;
    let mut queue = Queue::default();
    (0..owned).for_each(|i| queue.push(share(i, waiting[i]), i));
    let (mut order, mut is_placed) = (Vec::with_capacity(owned), vec![false; owned]);
    while order.len() < owned {
        let i = queue.pop().expect("a node waits until it has a place");
        if std::mem::replace(&mut is_placed[i], true) {
            continue;
        }
        order.push(i as u32);
        for (j, inflow) in links(i).filter(|&(j, inflow)| inflow < 0.0 && !is_placed[j]) {
            let before = share(j, waiting[j]);
            waiting[j] += inflow;
            if share(j, waiting[j]) < before {
                queue.push(share(j, waiting[j]), j);
            }
        }
    }
    order
}

/// Nodes by their shares, and then by their numbers. Most entries are outdated before their turn; with a heap for each
/// share, those slow no other.
#[derive(Default)]
struct Queue {
    heaps: Vec<BinaryHeap<Reverse<u32>>>,
}

impl Queue {
    fn push(&mut self, share: u8, node: usize) {
        let share = usize::from(share);
        self.heaps.resize_with(self.heaps.len().max(share + 1), BinaryHeap::new);
        self.heaps[share].push(Reverse(node as u32));
    }

    fn pop(&mut self) -> Option<usize> {
        self.heaps.iter_mut().find_map(BinaryHeap::pop).map(|Reverse(node)| node as usize)
    }
}

/// The `owned` nodes in Cuthill and McKee's order, in which each waits for the last. So they are then sorted into waves of
/// nodes that do not, which a processor solves for side by side. Factors with one level of fill stay as they were.
pub fn banded(pattern: &Pattern, owned: usize) -> Result<Vec<u32>> {
    let mut order = petsc::banded_order(owned, |i| pattern.row(i).map(|(j, _)| j))?;
    // For each node so far: its wave, and the last wave among itself and its later neighbours, which it couples.
    let (mut waves, mut last) = (vec![0u32; pattern.rows()], vec![0u32; pattern.rows()]);
    for i in order.iter().map(|&i| i as usize) {
        let wave = 1 + pattern.row(i).map(|(j, _)| last[j]).max().unwrap_or(0);
        waves[i] = wave;
        pattern.row(i).filter(|&(j, _)| waves[j] > 0).for_each(|(j, _)| last[j] = wave);
    }
    order.chunks_mut(WINDOW).for_each(|window| window.sort_by_key(|&i| waves[i as usize]));
    Ok(order)
}
