//! The nodes that several ranks hold, and how their copies are kept equal to the bit.

use std::rc::Rc;

use super::exchange::InFlight;
use super::ownership::balanced_ghosts;
use super::rendezvous::Key;
use super::{Comm, Exchange, Link, sharers};

/// A rank numbers the nodes that it owns first, then its ghosts. Each node has one owner among its holders.
pub struct Halo {
    pub comm: Rc<Comm>,
    pub owned: usize,
    /// Owned nodes and ghosts.
    pub len: usize,
    /// The nodes that another rank also holds.
    shared: Vec<u32>,
    exchange: Exchange,
}

impl Halo {
    /// Takes the nodes' global ids, and the nodes that other ranks may also hold. The lowest holder owns a
    /// node. Returns the halo and each node's new number; owned nodes and ghosts each keep their order. Collective.
    pub fn new(comm: Rc<Comm>, ids: &[u64], exposed: &[u32]) -> (Self, Vec<u32>) {
        let pairs = other_holders(&comm, ids, exposed);
        Self::of_lowest(comm, ids.len(), &pairs)
    }

    /// The same for things with longer names, any of which other ranks may also hold.
    pub fn of_keys(comm: Rc<Comm>, keys: &[Key]) -> (Self, Vec<u32>) {
        let pairs = sharers(&comm, keys).into_iter().map(|(rank, index)| (rank, index as u32));
        Self::of_lowest(comm, keys.len(), &pairs.collect::<Vec<_>>())
    }

    /// The same as [`Self::new`], but all ranks own about equally many. A node's holders agree on its `place`
    /// along some sweep through the mesh.
    pub fn balanced(
        comm: Rc<Comm>,
        ids: &[u64],
        exposed: &[u32],
        place: impl Fn(u32) -> u32,
    ) -> (Self, Vec<u32>) {
        let pairs = other_holders(&comm, ids, exposed);
        let key = |node: u32| (place(node), ids[node as usize]);
        let is_ghost = balanced_ghosts(&comm, ids.len(), pairs.iter().copied(), key);
        Self::build(comm, &pairs, is_ghost)
    }

    /// The same, where the ranks know their ghosts already.
    pub fn with_ghosts(
        comm: Rc<Comm>,
        ids: &[u64],
        exposed: &[u32],
        is_ghost: Vec<bool>,
    ) -> (Self, Vec<u32>) {
        let pairs = other_holders(&comm, ids, exposed);
        Self::build(comm, &pairs, is_ghost)
    }

    fn of_lowest(comm: Rc<Comm>, len: usize, pairs: &[(usize, u32)]) -> (Self, Vec<u32>) {
        let mut is_ghost = vec![false; len];
        pairs.iter().for_each(|&(rank, node)| is_ghost[node as usize] |= rank < comm.rank());
        Self::build(comm, pairs, is_ghost)
    }

    fn build(comm: Rc<Comm>, pairs: &[(usize, u32)], is_ghost: Vec<bool>) -> (Self, Vec<u32>) {
        let len = is_ghost.len();
        let owned = is_ghost.iter().filter(|&&ghost| !ghost).count();
        let mut next = [0, owned as u32];
        let mut take = |ghost: bool| {
            next[ghost as usize] += 1;
            next[ghost as usize] - 1
        };
        let numbers: Vec<u32> = is_ghost.into_iter().map(&mut take).collect();

        let link = |rank, nodes: Vec<u32>| Link { rank, send: nodes.clone(), receive: nodes };
        let number = |&(_, node): &(usize, u32)| numbers[node as usize];
        let mut links: Vec<_> = (pairs.chunk_by(|a, b| a.0 == b.0))
            .map(|pairs| link(pairs[0].0, pairs.iter().map(number).collect()))
            .collect();
        let mut shared: Vec<u32> = pairs.iter().map(number).collect();
        shared.sort_unstable();
        shared.dedup();
        links.push(link(comm.rank(), shared.clone()));
        links.sort_by_key(|link| link.rank);
        let exchange = Exchange::new(comm.clone(), links);
        (Self { comm, owned, len, shared, exchange }, numbers)
    }

    pub fn neighbour_ranks(&self) -> usize {
        self.exchange.links().len() - 1
    }

    pub fn shared_nodes(&self) -> usize {
        self.shared.len()
    }

    /// For each node, whether it is shared.
    pub fn shared_mask(&self) -> Vec<bool> {
        let mut mask = vec![false; self.len];
        self.shared.iter().for_each(|&node| mask[node as usize] = true);
        mask
    }

    /// Adds up the ranks' contributions at shared nodes.
    pub fn sum(&self, fields: &mut [&mut [f64]]) {
        self.finish_sum(self.start_sum(fields), fields);
    }

    /// Begins [`Self::sum`]. Nodes that are not shared may change until it is finished.
    pub fn start_sum(&self, fields: &[&mut [f64]]) -> InFlight<'_> {
        self.exchange.start(fields)
    }

    /// Every holder adds the same terms in rank order, and so gets the same bits.
    pub fn finish_sum(&self, messages: InFlight, fields: &mut [&mut [f64]]) {
        for field in fields.iter_mut() {
            self.shared.iter().for_each(|&node| field[node as usize] = 0.0);
        }
        messages.finish(fields, |a, b| a + b);
    }

    /// Gives each shared node the largest of the ranks' values.
    pub fn max(&self, fields: &mut [&mut [f64]]) {
        self.exchange.start(fields).finish(fields, f64::max);
    }

    /// Gives each shared node the least `lower` and the greatest `upper`, in one message.
    pub fn hull(&self, lower: &mut [f64], upper: &mut [f64]) {
        let negate = |field: &mut [f64]| {
            self.shared.iter().for_each(|&node| field[node as usize] = -field[node as usize]);
        };
        negate(lower);
        self.max(&mut [lower, upper]);
        negate(lower);
    }

    /// Copies the owners' values to the ghosts.
    pub fn spread(&self, field: &mut [f64]) {
        field[self.owned..].fill(0.0);
        self.sum(&mut [field]);
    }

    /// Each local node's row, when each rank numbers its owned nodes from its `first`. Collective.
    pub fn rows_from(&self, first: usize) -> Vec<u64> {
        let mut field: Vec<f64> = (first..first + self.len).map(|row| row as f64).collect();
        self.spread(&mut field);
        field.into_iter().map(|row| row as u64).collect()
    }
}

/// Each other rank that holds an `exposed` node, with that node; by rank and then by id. Collective.
fn other_holders(comm: &Comm, ids: &[u64], exposed: &[u32]) -> Vec<(usize, u32)> {
    let keys: Vec<_> = exposed.iter().map(|&node| [ids[node as usize], 0]).collect();
    sharers(comm, &keys).into_iter().map(|(rank, index)| (rank, exposed[index])).collect()
}
