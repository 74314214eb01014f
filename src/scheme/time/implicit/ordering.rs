//! Orders a rank's nodes downstream. An upwind matrix is then nearly triangular, and its incomplete factors
//! nearly exact, however long the step.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::fem::Pattern;

/// Each `owned` node's place. `inflows` has what each node gets from each other, as [`Pattern`] lays it out.
///
/// The next node is always the one with the least share of its inflow from nodes that have no place yet. So a
/// closed streamline is cut where that loses least, and nodes at rest keep their order.
pub fn downstream(pattern: &Pattern, inflows: &[f64], owned: usize) -> Vec<u32> {
    let links = |i: usize| {
        let all = pattern.columns()[pattern.row(i)].iter().zip(&inflows[pattern.row(i)]);
        all.map(|(&j, &inflow)| (j as usize, inflow)).filter(move |&(j, _)| j < owned)
    };
    let whole: Vec<f64> = (0..owned).map(|i| links(i).map(|(_, own)| own.max(0.0)).sum()).collect();
    let mut waiting = whole.clone();
    // In hundredths, so that the order of the cells breaks near ties, and neighbours stay close in memory.
    let share = |i: usize, waiting: f64| (100.0 * waiting / whole[i]) as u8;
    let mut queue: BinaryHeap<_> = (0..owned).map(|i| Reverse((share(i, whole[i]), i))).collect();
    let (mut places, mut next) = (vec![u32::MAX; owned], 0);
    while let Some(Reverse((_, i))) = queue.pop() {
        if places[i] != u32::MAX {
            continue;
        }
        (places[i], next) = (next, next + 1);
        for (j, inflow) in links(i).filter(|&(j, inflow)| inflow < 0.0 && places[j] == u32::MAX) {
            let before = share(j, waiting[j]);
            waiting[j] += inflow;
            if share(j, waiting[j]) < before {
                queue.push(Reverse((share(j, waiting[j]), j)));
            }
        }
    }
    places
}
