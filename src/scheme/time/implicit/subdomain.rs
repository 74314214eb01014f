//! A rank's rows of a step's matrix: one for each node that it owns, and one for a *copy* of each node beside those.
//!
//! A row takes its neighbours' values from its own rank wherever that has them. The solution is the same, with equal
//! copies, and block Jacobi on these rows is Schwarz's method with an overlap of one (Tang, 1992). PETSc's own would
//! copy the whole block out of each new matrix.

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::fem::{Pattern, Pool, Pooled};
use crate::parallel::{Comm, Exchange, Halo, Link, Owners};
use crate::petsc::{Matrix, Routes, Term};

/// The factor on a copy's row. Its residual is the jump at the overlap's edge, of which less reaches the owners. At a half,
/// solves take up to a tenth fewer iterations than at one; at a quarter, Newton's method has to repeat many.
const COPY_WEIGHT: f64 = 0.5;

pub struct Subdomain {
    /// Of each owned node, among this rank's rows.
    places: Vec<u32>,
    /// Of vectors with a value for each row.
    pool: Pool,
    /// From the owners to the copies.
    copying: Exchange,
    /// Of a matrix of the pattern, to the rows.
    pub routes: Routes,
}

/// A node's row on one rank.
#[derive(Clone, Copy)]
struct RowOnRank {
    rank: usize,
    row: u64,
}

/// The nodes' numbers, which run through each rank's own in turn.
struct Numbers {
    of_nodes: Vec<u64>,
    first: u64,
    owners: Owners,
}

impl Numbers {
    fn new(halo: &Halo) -> Self {
        let ours = halo.comm.rows(halo.owned).0;
        let owners = halo.comm.owners(halo.owned);
        Self { of_nodes: halo.rows_from(ours.start), first: ours.start as u64, owners }
    }

    /// For one of this rank's own.
    fn node(&self, number: u64) -> usize {
        (number - self.first) as usize
    }
}

/// All methods are collective.
impl Subdomain {
    /// With the owned nodes in an `order`. A copy comes before its neighbours, unless their `inflows` feed it.
    pub fn new(
        halo: &Halo,
        pattern: &Pattern,
        order: &[u32],
        inflows: Option<&[f64]>,
    ) -> Result<(Self, Matrix)> {
        let (comm, numbers) = (&halo.comm, Numbers::new(halo));
        let (places, copies) = arrange(order, &numbers, &borders(halo, pattern, &numbers, inflows));
        let count = places.len() + copies.len();
        let first = comm.rows(count).0.start as u64;

        let mut rows: Vec<f64> =
            places.iter().map(|&place| (first + u64::from(place)) as f64).collect();
        rows.resize(halo.len, 0.0);
        halo.spread(&mut rows);
        let home = |node: usize| RowOnRank {
            rank: if node < halo.owned {
                comm.rank()
            } else {
                numbers.owners.of(numbers.of_nodes[node])
            },
            row: rows[node] as u64,
        };
        let (links, mut copied_rows) = announce(comm, &numbers, &places, &copies, first);
        tell_holders(halo, &numbers, &mut copied_rows);
        let copies_of = |node: usize| copied_rows.get(&node).into_iter().flatten().copied();
        let seen_from = |rank: usize, j: usize| match home(j) {
            at if at.rank == rank => at,
            at => copies_of(j).find(|copy| copy.rank == rank).unwrap_or(at),
        };

        let terms = |i: usize, rank: usize| {
            pattern.row(i).map(move |(j, place)| (seen_from(rank, j).row, place as u32))
        };
        let mut nodes = vec![None; count];
        places.iter().zip(0u32..).for_each(|(&place, node)| nodes[place as usize] = Some(node));
        let of_owned =
            |row: usize| nodes[row].into_iter().flat_map(|i| terms(i as usize, comm.rank()));

        let mut copied: Vec<_> = copied_rows.keys().copied().collect();
        copied.sort_unstable();
        let of_copies =
            copied.into_iter().flat_map(|i| copies_of(i).map(move |at| (i, at, COPY_WEIGHT)));
        let of_ghosts = (halo.owned..halo.len).map(|i| (i, home(i), 1.0));
        let further =
            of_ghosts.chain(of_copies).flat_map(|(i, RowOnRank { rank, row }, weight)| {
                terms(i, rank).map(move |(column, place)| (Term { row, column, weight }, place))
            });
        let (routes, matrix) = Routes::new(comm, count, of_owned, further)?;
        let copying = Exchange::new(comm.clone(), links);
        Ok((Self { places, pool: Pool::new(count), copying, routes }, matrix))
    }

    pub fn pool(&self) -> &Pool {
        &self.pool
    }

    /// The rows' right-hand side for a `nodal` one, times a `scale`.
    pub fn in_rows(&self, nodal: &[f64], scale: f64) -> Pooled {
        let mut rows = self.pool.take();
        self.places.iter().zip(nodal).for_each(|(&at, value)| rows[at as usize] = scale * value);
        let fields = &mut [&mut *rows];
        self.copying.start(fields).finish(fields, |_, value| COPY_WEIGHT * value);
        rows
    }

    /// Sets the owned nodes to a solution in the `rows`, times a `scale`.
    pub fn at_nodes(&self, rows: &[f64], scale: f64, nodal: &mut [f64]) {
        nodal
            .iter_mut()
            .zip(&self.places)
            .for_each(|(value, &at)| *value = scale * rows[at as usize]);
    }
}

/// The terms that tie another rank's node to one of this rank's own: the two numbers, and the bits of the inflow.
fn borders(
    halo: &Halo,
    pattern: &Pattern,
    numbers: &Numbers,
    inflows: Option<&[f64]>,
) -> Vec<[u64; 3]> {
    let mut outgoing = vec![Vec::new(); halo.comm.size()];
    for ghost in halo.owned..halo.len {
        for (j, place) in pattern.row(ghost) {
            let ([near, far], inflow) =
                ([ghost, j].map(|i| numbers.of_nodes[i]), inflows.map_or(0.0, |all| all[place]));
            let owners = [near, far].map(|number| numbers.owners.of(number));
            if owners[0] != owners[1] {
                outgoing[owners[0]].push([far, near, inflow.to_bits()]);
                // An owned node's row is not visited.
                outgoing[owners[1]].extend((j < halo.owned).then_some([
                    near,
                    far,
                    (-inflow).to_bits(),
                ]));
            }
        }
    }
    let mut all = halo.comm.all_to_all(outgoing).concat();
    all.sort_unstable();
    all
}

/// The place of each owned node; and each copy's number, rising, with its place.
fn arrange(order: &[u32], numbers: &Numbers, borders: &[[u64; 3]]) -> (Vec<u32>, Vec<(u64, u32)>) {
    let mut places = vec![0; order.len()];
    order.iter().zip(0..).for_each(|(&node, place)| places[node as usize] = place);
    // A flow along the border has no net inflow, and its rounding must not decide the order.
    let sizes = borders.iter().map(|&[.., inflow]| f64::from_bits(inflow).abs());
    let rounding = 1e-9 * sizes.fold(0.0, f64::max);
    // How many owned nodes come before each copy.
    let before = |ties: &[[u64; 3]]| {
        let beside = ties.iter().map(|&[_, near, _]| places[numbers.node(near)]);
        let is_fed =
            ties.iter().map(|&[.., inflow]| f64::from_bits(inflow)).sum::<f64>() < -rounding;
        let count = if is_fed { beside.max().map(|last| last + 1) } else { beside.min() };
        (count.expect("a copy has a tie"), ties[0][0])
    };
    let mut copies: Vec<_> = borders.chunk_by(|a, b| a[0] == b[0]).map(before).collect();
    copies.sort_unstable();
    for place in &mut places {
        *place += copies.partition_point(|&(before, _)| before <= *place) as u32;
    }
    let placed =
        copies.into_iter().zip(0..).map(|((before, number), index)| (number, before + index));
    let mut copies: Vec<_> = placed.collect();
    copies.sort_unstable();
    (places, copies)
}

type Copies = FxHashMap<usize, Vec<RowOnRank>>;

/// Tells the owners of the `copies`, whose rows count from the `first`. Returns the links that bring those their values,
/// and the other ranks' copies of the owned nodes.
fn announce(
    comm: &Comm,
    numbers: &Numbers,
    places: &[u32],
    copies: &[(u64, u32)],
    first: u64,
) -> (Vec<Link>, Copies) {
    let (mut outgoing, mut receive) =
        (vec![Vec::new(); comm.size()], vec![Vec::new(); comm.size()]);
    for &(number, place) in copies {
        outgoing[numbers.owners.of(number)].push([number, first + u64::from(place)]);
        receive[numbers.owners.of(number)].push(place);
    }
    let (mut links, mut copied_rows) = (Vec::new(), Copies::default());
    for (rank, (theirs, receive)) in comm.all_to_all(outgoing).into_iter().zip(receive).enumerate()
    {
        for &[number, row] in &theirs {
            copied_rows.entry(numbers.node(number)).or_default().push(RowOnRank { rank, row });
        }
        let send: Vec<_> = theirs.iter().map(|&[number, _]| places[numbers.node(number)]).collect();
        links.extend((send.len() + receive.len() > 0).then_some(Link { rank, send, receive }));
    }
    (links, copied_rows)
}

/// Adds the copies of this rank's ghosts, which their owners know of.
fn tell_holders(halo: &Halo, numbers: &Numbers, copied_rows: &mut Copies) {
    let mut questions = vec![Vec::new(); halo.comm.size()];
    for (ghost, &number) in numbers.of_nodes.iter().enumerate().skip(halo.owned) {
        questions[numbers.owners.of(number)].push([number, ghost as u64]);
    }
    let answer = |&[number, ghost]: &[u64; 2]| {
        let copies = copied_rows.get(&numbers.node(number)).into_iter().flatten();
        copies.map(move |at| [ghost, at.rank as u64, at.row])
    };
    let questions = halo.comm.all_to_all(questions);
    let answers = questions.iter().map(|asked| asked.iter().flat_map(answer).collect()).collect();
    for [ghost, rank, row] in halo.comm.all_to_all(answers).concat() {
        copied_rows.entry(ghost as usize).or_default().push(RowOnRank { rank: rank as usize, row });
    }
}
