//! Takes the terms that the ranks have of a matrix to its entries, as often as they change.
//!
//! `MatSetValuesCOO` does the same with four times the memory, after a sort of all terms that takes as long as three steps.
//! `MatSetValues` adds other ranks' terms in the order of their arrival, so that no two runs would have the same bits.

use bytemuck::{Pod, Zeroable};
use std::rc::Rc;

use super::Matrix;
use super::sys::PetscInt;
use crate::error::Result;
use crate::parallel::{Comm, Exchange, Halo, Link};

/// Stands for the place of a term that a rank does not have. It sorts after all others.
const NOWHERE: u32 = u32::MAX;

/// One that is added to any rank's entry, times a weight.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Term {
    pub row: u64,
    pub column: u64,
    pub weight: f64,
}

/// PETSc keeps a rank's rows in two *blocks*: the columns of its own rows, and the others.
pub struct Routes {
    /// For each entry of each block, the place of this rank's own term, or else [`NOWHERE`].
    sources: [Vec<u32>; 2],
    /// Brings the further terms, each to its slot.
    further: Exchange,
    /// By row, column and sender, so that an entry's terms add up in the same order on every run.
    slots: Vec<Slot>,
}

struct Slot {
    block: u8,
    entry: u32,
    weight: f64,
}

/// All methods are collective.
impl Routes {
    /// Also makes the matrix, of which this rank has `count` rows. `columns_of` lists this rank's terms in each of those, by their
    /// distinct global columns and their places. There may be `further` terms, with their places.
    pub fn new<Row: Iterator<Item = (u64, u32)>>(
        comm: &Rc<Comm>,
        count: usize,
        columns_of: impl Fn(usize) -> Row,
        further: impl Iterator<Item = (Term, u32)>,
    ) -> Result<(Self, Matrix)> {
        let (ours, (further, arriving)) = (comm.rows(count).0, announce(comm, count, further));
        let (mut starts, mut columns) = (vec![0], Vec::new());
        let (mut sources, mut slots) = ([Vec::new(), Vec::new()], Vec::new());
        let (mut arriving, mut row) = (&arriving[..], Vec::new());
        for (local, global) in ours.clone().enumerate() {
            let length = arriving.iter().take_while(|term| term.row == global as u64).count();
            let mut added = arriving.split_off(..length).unwrap_or_default().iter().peekable();
            row.clear();
            row.extend(columns_of(local).chain(added.clone().map(|term| (term.column, NOWHERE))));
            row.sort_unstable();
            row.dedup_by_key(|&mut (column, _)| column);
            for &(column, place) in &row {
                let block = u8::from(!ours.contains(&(column as usize)));
                let entry = sources[usize::from(block)].len() as u32;
                while let Some(&Term { weight, .. }) = added.next_if(|term| term.column == column) {
                    slots.push(Slot { block, entry, weight });
                }
                sources[usize::from(block)].push(place);
                columns.push(column as PetscInt);
            }
            starts.push(columns.len() as PetscInt);
        }
        sources.iter_mut().for_each(Vec::shrink_to_fit);
        let matrix = comm.agree(Matrix::of_rows(comm, &starts, &columns))?;
        Ok((Self { sources, further, slots }, matrix))
    }

    /// Replaces the entries of the `matrix` that was made with these routes, by the `terms` times a `scale`.
    pub fn deliver(&self, terms: &mut [f64], scale: f64, matrix: &mut Matrix) -> Result<()> {
        let (messages, mut arrived) = (self.further.start(&[terms]), vec![0.0; self.slots.len()]);
        matrix.overwrite(|mut blocks| {
            for (block, sources) in blocks.iter_mut().zip(&self.sources) {
                for (entry, &source) in block.iter_mut().zip(sources) {
                    *entry = if source == NOWHERE { 0.0 } else { scale * terms[source as usize] };
                }
            }
            messages.finish(&mut [&mut arrived], |_, term| term);
            for (&Slot { block, entry, weight }, term) in self.slots.iter().zip(&arrived) {
                blocks[usize::from(block)][entry as usize] += scale * weight * term;
            }
        })
    }
}

/// One with a row for each node, which never changes. `row(i)` lists this rank's terms of row i by local node; they add up,
/// also over the ranks. Collective.
pub fn matrix_of_nodes<Row: Iterator<Item = (u32, f64)>>(
    halo: &Halo,
    row: impl Fn(usize) -> Row,
) -> Result<Matrix> {
    let (mut starts, mut nodes, mut terms, mut sorted) =
        (vec![0], Vec::new(), Vec::new(), Vec::new());
    for i in 0..halo.len {
        sorted.clear();
        sorted.extend(row(i));
        sorted.sort_by_key(|&(j, _)| j);
        for same in sorted.chunk_by(|a, b| a.0 == b.0) {
            nodes.push(same[0].0);
            terms.push(same.iter().map(|&(_, term)| term).sum());
        }
        starts.push(terms.len() as u32);
    }
    let rows = halo.rows_from(halo.comm.rows(halo.owned).0.start);
    let places = |i: usize| {
        (starts[i]..starts[i + 1]).map(|place| (rows[nodes[place as usize] as usize], place))
    };
    let of_ghosts = (halo.owned..halo.len).flat_map(|i| {
        let row = rows[i];
        places(i).map(move |(column, place)| (Term { row, column, weight: 1.0 }, place))
    });
    let (routes, mut matrix) = Routes::new(&halo.comm, halo.owned, places, of_ghosts)?;
    halo.comm.agree(routes.deliver(&mut terms, 1.0, &mut matrix))?;
    Ok(matrix)
}

/// Tells each rank of the `terms` for its rows. Returns those for this rank's `count`, sorted, and what brings their
/// values in that order.
fn announce(
    comm: &Rc<Comm>,
    count: usize,
    terms: impl Iterator<Item = (Term, u32)>,
) -> (Exchange, Vec<Term>) {
    let (owners, mut outgoing) = (comm.owners(count), vec![Vec::new(); comm.size()]);
    let link = |rank| Link { rank, send: Vec::new(), receive: Vec::new() };
    let mut links: Vec<_> = (0..comm.size()).map(link).collect();
    for (term, place) in terms {
        outgoing[owners.of(term.row)].push(term);
        links[owners.of(term.row)].send.push(place);
    }
    let mut arriving = Vec::new();
    for (link, theirs) in links.iter_mut().zip(comm.all_to_all(outgoing)) {
        link.receive.resize(theirs.len(), 0);
        arriving.extend(theirs.into_iter().zip(0u32..).map(|(term, at)| (term, link.rank, at)));
    }
    arriving.sort_unstable_by_key(|&(term, rank, at)| (term.row, term.column, rank, at));
    for (&(_, rank, at), slot) in arriving.iter().zip(0..) {
        links[rank].receive[at as usize] = slot;
    }
    links.retain(|link| link.send.len() + link.receive.len() > 0);
    (Exchange::new(comm.clone(), links), arriving.into_iter().map(|(term, ..)| term).collect())
}
