//! Balances the cells around each vertex, by passing water through the facets between them (Ladevèze and Leguillon, 1983).
//!
//! A *corner* is a cell at one of its vertices, and has an equation: the cell's balance, tested with that vertex's hat function. A
//! *patch* is a set of corners at one vertex that are joined by facets which conduct. A velocity without divergence in the weak sense
//! has equations that add up to zero in each patch, so each can be solved alone. The rank that owns the vertex does that.

use rustc_hash::FxHashMap;
use std::ops::Range;

use crate::fem::{FacetGraph, Pooled, Pools, Space};
use crate::parallel::{Exchange, Link};
use crate::simd::{ZipInline, vectorised};

/// Stands for the corner beyond a facet that has none.
const OUTSIDE: u32 = u32::MAX;

pub struct Patches {
    /// This rank's, cell by cell, and then those that other ranks have sent.
    corners: Vec<Corner>,
    /// Of those that this rank solves, patch by patch.
    members: Vec<u32>,
    /// Where each patch is among them, and whether it has an open facet.
    patches: Vec<(Range<u32>, bool)>,
    /// To the vertices' owners, and back.
    exchanges: [Exchange; 2],
}

/// For each facet at a corner, in the cell's order.
#[derive(Clone, Copy)]
struct Corner {
    conductances: [f64; 3],
    /// The place in the patch of the corner beyond it.
    beyond: [u32; 3],
}

/// All methods are collective.
impl Patches {
    /// Given each facet's conductance, which is zero unless water may pass it.
    pub fn new(space: &Space, facets: &FacetGraph, conductances: &[f64]) -> Self {
        let (comm, d, halo) = (space.comm(), space.dimension, &space.halo);
        let (rows, owners) =
            (halo.rows_from(comm.rows(halo.owned).0.start), comm.owners(halo.owned));
        let positions = space.element.basis.positions();
        let of_vertices: Vec<_> =
            (0..=d).filter_map(|v| positions.iter().position(|at| at[v] == 1.0)).collect();

        // A facet at a vertex has a number, which is the same from both sides. The first corner that has it waits for the second.
        let (mut corners, mut waiting) =
            (Vec::with_capacity((d + 1) * space.cells.len()), vec![OUTSIDE; d * facets.len()]);
        let (mut outgoing, mut sent) =
            (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
        for cell in 0..space.cells.len() {
            for (vertex, &local) in of_vertices.iter().enumerate() {
                let (mut ends, mut values) = ([(0, 0); 3], [0.0; 3]);
                for j in 0..d {
                    let opposite = j + usize::from(j >= vertex);
                    ends[j] =
                        (facets.of(cell, opposite).0, vertex - usize::from(vertex > opposite));
                    values[j] = conductances[ends[j].0];
                }
                let node = space.cells.nodes_of(cell).nth(local).expect("it is the cell's");
                if node >= halo.owned {
                    let (owner, numbers) = (
                        owners.of(rows[node]),
                        ends.map(|(facet, v)| 3 * facets.ids[facet] + v as u64),
                    );
                    outgoing[owner].push([numbers, std::mem::take(&mut values).map(f64::to_bits)]);
                    sent[owner].push(corners.len() as u32);
                }
                corners.push(Corner { conductances: values, beyond: [OUTSIDE; 3] });
                for j in (0..d).filter(|&j| values[j] > 0.0) {
                    join(&mut corners, j, &mut waiting[d * ends[j].0 + ends[j].1]);
                }
            }
        }
        let still_waiting = waiting.into_iter().enumerate().filter(|&(_, end)| end != OUTSIDE);
        let mut waiting: FxHashMap<_, _> = still_waiting
            .map(|(at, end)| (3 * facets.ids[at / d] + (at % d) as u64, end))
            .collect();
        let mut links = [Vec::new(), Vec::new()];
        for (rank, (incoming, send)) in comm.all_to_all(outgoing).into_iter().zip(sent).enumerate()
        {
            let receive: Vec<_> = (corners.len() as u32..).take(incoming.len()).collect();
            for [numbers, values] in incoming {
                let conductances = values.map(f64::from_bits);
                corners.push(Corner { conductances, beyond: [OUTSIDE; 3] });
                for j in (0..d).filter(|&j| conductances[j] > 0.0) {
                    join(&mut corners, j, waiting.entry(numbers[j]).or_insert(OUTSIDE));
                }
            }
            if send.len() + receive.len() > 0 {
                links[1].push(Link { rank, send: receive.clone(), receive: send.clone() });
                links[0].push(Link { rank, send, receive });
            }
        }
        let exchanges = links.map(|links| Exchange::new(halo.comm.clone(), links));
        let mut patches = Self { corners, members: Vec::new(), patches: Vec::new(), exchanges };
        patches.group();
        patches
    }

    /// Finds the patches, and numbers each one's corners from zero.
    fn group(&mut self) {
        let Self { corners, members, patches, .. } = self;
        let mut places = vec![OUTSIDE; corners.len()];
        for first in 0..corners.len() {
            if places[first] != OUTSIDE || corners[first].conductances == [0.0; 3] {
                continue;
            }
            let (start, mut is_open) = (members.len(), false);
            places[first] = 0;
            members.push(first as u32);
            for next in start.. {
                let Some(&member) = members.get(next) else { break };
                let Corner { conductances, beyond } = &mut corners[member as usize];
                for (beyond, &conductance) in beyond.iter_mut().zip_inline(&*conductances) {
                    let Some(place) = places.get_mut(*beyond as usize) else {
                        is_open |= conductance > 0.0;
                        continue;
                    };
                    if *place == OUTSIDE {
                        *place = (members.len() - start) as u32;
                        members.push(*beyond);
                    }
                    *beyond = *place;
                }
            }
            patches.push((start as u32..members.len() as u32, is_open));
        }
    }

    /// Given what should leave each of this rank's corners: the least that does so, through each of their facets in turn. What a
    /// closed patch has in excess stays in its corners, evenly.
    pub fn solve(&self, ours: &[f64], pools: &Pools) -> [Pooled; 3] {
        let mut excess = pools.zeros(self.corners.len());
        excess[..ours.len()].copy_from_slice(ours);
        self.exchanges[0].start(&[&mut excess]).finish(&mut [&mut excess], |_, sent| sent);
        let mut outflows = [(); 3].map(|()| pools.zeros(excess.len()));
        let most = self.patches.iter().map(|(places, _)| places.len()).max().unwrap_or(0);
        let [mut matrix, mut heads] = [most * (most + 1), most].map(|len| pools.zeros(len));
        vectorised(
            #[inline(always)]
            || {
                for (places, is_open) in &self.patches {
                    let members = &self.members[places.start as usize..places.end as usize];
                    let count = members.len();
                    let (matrix, heads) = (&mut matrix[..count * (count + 1)], &mut heads[..count]);
                    heads
                        .iter_mut()
                        .zip_inline(members)
                        .for_each(|(head, &member)| *head = excess[member as usize]);
                    let mean =
                        if *is_open { 0.0 } else { heads.iter().sum::<f64>() / count as f64 };
                    matrix.fill(0.0);
                    for (i, &member) in members.iter().enumerate() {
                        let Corner { conductances, beyond } = &self.corners[member as usize];
                        for j in 0..3 {
                            matrix[i * (count + 1) + count.min(beyond[j] as usize)] +=
                                conductances[j];
                        }
                        heads[i] -= mean;
                    }
                    eliminate(matrix, heads);
                    for (&member, &head) in members.iter().zip_inline(&*heads) {
                        let Corner { conductances, beyond } = &self.corners[member as usize];
                        for j in 0..3 {
                            outflows[j][member as usize] = conductances[j]
                                * (head - heads.get(beyond[j] as usize).unwrap_or(&0.0));
                        }
                    }
                }
            },
        );
        let fields = &mut outflows.each_mut().map(|outflows| &mut **outflows);
        self.exchanges[1].start(fields).finish(fields, |_, solved| solved);
        outflows
    }
}

/// Joins the last corner, at its facet `j`, to the one that is `waiting` there; or has it wait.
fn join(corners: &mut [Corner], j: usize, waiting: &mut u32) {
    let last = corners.len() - 1;
    match std::mem::replace(waiting, OUTSIDE) {
        OUTSIDE => *waiting = (3 * last + j) as u32,
        other => {
            corners[other as usize / 3].beyond[other as usize % 3] = last as u32;
            corners[last].beyond[j] = other / 3;
        }
    }
}

/// Solves a graph's Laplacian for a right-hand side, in `heads`. Each row has the conductances to all nodes, and then that to a
/// head of zero. A pivot is a sum of those, so no digit is lost however they differ (Grassmann, Taksar and Heyman, 1985).
#[inline(always)]
fn eliminate(matrix: &mut [f64], heads: &mut [f64]) {
    let (count, width) = (heads.len(), heads.len() + 1);
    for i in 0..count {
        let (row, below) = matrix[i * width..].split_at_mut(width);
        let pivot: f64 = row[i + 1..].iter().sum();
        // A closed graph's last head is free.
        row[i] = if pivot > 0.0 { 1.0 / pivot } else { 0.0 };
        for (j, other) in
            (i + 1..count).zip_inline(below.chunks_exact_mut(width)).filter(|&(j, _)| row[j] > 0.0)
        {
            let part = row[j] * row[i];
            for (entry, passed) in other[j + 1..].iter_mut().zip_inline(&row[j + 1..]) {
                *entry += part * passed;
            }
            heads[j] += part * heads[i];
        }
    }
    for i in (0..count).rev() {
        let row = &matrix[i * width..][..count];
        let around = row[i + 1..]
            .iter()
            .zip_inline(&heads[i + 1..])
            .fold(0.0, |sum, (c, head)| sum + c * head);
        heads[i] = row[i] * (heads[i] + around);
    }
}
