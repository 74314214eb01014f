//! Shares out the nodes that several ranks hold, so that all ranks own about equally many.

use std::collections::BTreeMap;

use super::Comm;

/// After so many, the ranks of a tetrahedral mesh are within a percent of each other.
const ROUNDS: usize = 24;

/// Which of this rank's `len` nodes it leaves to another. `pairs` lists each other holder of each node. All
/// holders give a node the same `key`, and nodes of nearby keys stay together. Collective.
pub fn balanced_ghosts<Key: Ord>(
    comm: &Comm,
    len: usize,
    pairs: impl Iterator<Item = (usize, u32)>,
    key: impl Fn(u32) -> Key,
) -> Vec<bool> {
    let mut holders = BTreeMap::<u32, Vec<usize>>::new();
    for (rank, node) in pairs {
        holders.entry(node).or_insert_with(|| vec![comm.rank()]).push(rank);
    }
    let unshared = (len - holders.len()) as f64;
    let mut groups = BTreeMap::<Vec<usize>, Vec<u32>>::new();
    for (node, mut ranks) in holders {
        ranks.sort_unstable();
        groups.entry(ranks).or_default().push(node);
    }

    // The holders split a group in proportion to their claims. Sinkhorn's iteration scales those.
    let mut claims = vec![1.0; comm.size()];
    let mut mean = None;
    for _ in 0..ROUNDS {
        let claimed = claims[comm.rank()];
        let share = |(ranks, nodes): (&Vec<usize>, &Vec<u32>)| {
            nodes.len() as f64 * claimed / ranks.iter().map(|&rank| claims[rank]).sum::<f64>()
        };
        let taken: f64 = groups.iter().map(share).sum();
        let mean =
            *mean.get_or_insert_with(|| comm.sum([unshared + taken])[0] / comm.size() as f64);
        let factor = if taken > 0.0 { ((mean - unshared) / taken).clamp(0.5, 2.0) } else { 1.0 };
        claims = comm.gather_all(claimed * factor);
    }

    let mut is_ghost = vec![false; len];
    for (ranks, mut nodes) in groups {
        nodes.sort_by_cached_key(|&node| key(node));
        let claimed = |ranks: &[usize]| ranks.iter().map(|&rank| claims[rank]).sum::<f64>();
        let start = |place: usize| {
            (nodes.len() as f64 * claimed(&ranks[..place]) / claimed(&ranks)).round() as usize
        };
        let place = ranks.partition_point(|&rank| rank < comm.rank());
        let others = nodes[..start(place)].iter().chain(&nodes[start(place + 1)..]);
        others.for_each(|&node| is_ghost[node as usize] = true);
    }
    is_ghost
}
