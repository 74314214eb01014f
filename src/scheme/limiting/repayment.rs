//! Gives back the mass that a clip has moved, near where it was taken. In one global sum, what is clipped at
//! one shock would turn up at another, and both would run at the wrong speed on every mesh.
//!
//! Debts and rooms are gathered at the cells' vertices, where the wiggles of a high degree cancel, and
//! settled along the cells' edges.

use std::rc::Rc;

use super::redistribution::redistribute;
use super::reserve::Reserve;
use super::settlement::{Accounts, BySign, Settlement};
use super::{Bounds, Effort};
use crate::fem::{Graph, Masses, Pooled, Space, Vertices};
use crate::law::Range;
use crate::parallel::Totals;
use crate::simd::{clip, greatest, least, vectorised};

/// The rounds' reaches double from one edge, until they span so many nodes. Nearly all steps need those rounds, so
/// no reduction asks whether to go on.
const USUAL_REACH: usize = 4;
/// Then they go on doubling up to this many times that, while more than [`REMAINDER`] is left.
const FURTHER: usize = 8;
/// A long step carries u far, and a reserve is looked for up to so many edges away. K^r would overflow at four times that.
const FARTHEST: usize = 64;
/// The share of all debts that may be left to the global sum. It errs a shock's speed by that share of what
/// returning all of them so would, which is some percent.
const REMAINDER: f64 = 4e-4;
/// A debt of this share of the mean of those that have been settled already is left to it too. Those make about
/// 1e-4 of all, and are the far tail of a front's wiggles: to serve them would bring most nodes into the rounds.
const PETTY: f64 = 2e-3;

/// Of the range's width: what the tolerance of a velocity's projection does to a constant in one step.
const NOISE: f64 = 1e-9;

pub struct Debts {
    /// What each node is owed.
    pub open: Pooled,
    /// The size of those that this rank has repaid already.
    pub settled: f64,
}

pub struct Repayment {
    nodes: Rc<Graph>,
    /// Unless each node is one.
    vertices: Option<Vertices>,
    settlement: Settlement,
    /// In the edges that mass is moved along.
    usual_reach: usize,
    /// On all ranks.
    vertex_count: f64,
}

impl Repayment {
    /// Along the edges of any graph. Collective.
    pub fn on_graph(graph: &Rc<Graph>) -> Self {
        Self::of(graph, None, USUAL_REACH)
    }

    /// Collective.
    pub fn new(space: &Space) -> Self {
        let vertices = (space.degree > 1).then(|| Vertices::new(space));
        Self::of(&space.graph, vertices, (USUAL_REACH / space.degree).max(2))
    }

    fn of(nodes: &Rc<Graph>, vertices: Option<Vertices>, usual_reach: usize) -> Self {
        let graph = vertices.as_ref().map_or(nodes, |vertices| &vertices.graph).clone();
        let vertex_count = graph.halo.comm.rows(graph.halo.owned).1 as f64;
        Self {
            nodes: nodes.clone(),
            vertices,
            settlement: Settlement::new(graph),
            usual_reach,
            vertex_count,
        }
    }

    /// Moves `v` within the bounds so that Σ w_i v_i grows by the sum of the `debts`. If the bounds have no room
    /// for that, the rest goes toward the ends of the `range`. Collective.
    pub fn repay(
        &mut self,
        masses: &Masses,
        debts: Debts,
        bounds: Bounds,
        range: Option<Range>,
        v: &mut [f64],
        effort: &mut Effort,
    ) {
        self.repay_from(masses, debts, bounds, (range, None), v, effort);
    }

    /// The same, with a `reserve` for what finds no room nearby. Collective.
    pub fn repay_from(
        &mut self,
        masses: &Masses,
        Debts { open: debts, settled }: Debts,
        bounds: Bounds,
        (range, mut reserve): (Option<Range>, Option<&mut Reserve>),
        v: &mut [f64],
        effort: &mut Effort,
    ) {
        let (halo, graph) = (self.nodes.halo.clone(), self.settlement.graph.clone());
        let terms = |[debt, m, u]: [f64; 3]| ([debt.abs(), m * u.abs()], []);
        let [open, size] = Totals::of(halo.owned, [&debts, &masses.m, v], terms).sums;
        let [open, size, settled] = halo.comm.sum([open, size, settled]);
        let owed = open + settled;
        effort.owed += owed;
        if open == 0.0 {
            return;
        }
        let (net, rooms) = self.gather(masses, debts, &bounds, v);
        let debts = [1.0, -1.0].map(|sign| {
            let mut part = graph.pool.take();
            part.iter_mut().zip(&*net).for_each(|(part, net)| *part = greatest(sign * net, 0.0));
            part
        });
        let mut accounts = Accounts { debts, rooms, taken: [(); 2].map(|()| graph.pool.zeros()) };

        // 1. Locally.
        // A uniform state has no room, and is clipped by its noise alone.
        let width = range.map_or(0.0, |[low, high]| high - low);
        let noise = 16.0 * f64::EPSILON * size + NOISE * width * masses.total + f64::MIN_POSITIVE;
        let noise = noise + reserve.as_ref().map_or(0.0, |reserve| reserve.noise);
        let (mut reach, petty) = (self.usual_reach, PETTY * settled / self.vertex_count);
        let doubling = std::iter::successors(Some(1), |reach| Some(2 * reach));
        self.settlement.settle(&mut accounts, doubling.take_while(|&next| next <= reach), petty);
        let mut totals = loop {
            let totals @ [left, ..] = remainder(&graph, &net, &accounts);
            if left <= REMAINDER * owed + noise || reach >= FURTHER * self.usual_reach {
                break totals;
            }
            reach *= 2;
            self.settlement.settle(&mut accounts, [reach].into_iter(), petty);
        };
        let enough = REMAINDER * owed + noise;
        if let Some(reserve) = reserve.as_mut().filter(|_| totals[0] > enough) {
            self.draw_nearby(reserve, &mut accounts, enough, petty);
            totals = remainder(&graph, &net, &accounts);
        }
        let [left, mut defect, capacities @ ..] = totals;
        effort.left_over += greatest(left - noise, 0.0);
        if let Some(reserve) = &mut reserve {
            let is_petty = defect.abs() <= enough.min(capacities[usize::from(defect < 0.0)]);
            defect = if is_petty { defect } else { reserve.draw_anywhere(&self.nodes, defect) };
        }

        // 2. The rest, to the vertices that have had a part in all this.
        let sign = usize::from(defect < 0.0);
        let share =
            if capacities[sign] > 0.0 { least(defect.abs() / capacities[sign], 1.0) } else { 0.0 };
        let [more, less] = &mut accounts.taken;
        let (taken, other) = if sign == 0 { (more, less) } else { (less, more) };
        let vertices =
            accounts.rooms[sign].iter_mut().zip(&mut **taken).zip(other.iter().zip(&*net));
        for ((room, taken), (&other, &net)) in vertices {
            let amount = share * room_at_hand(*room, net, [*taken, other]);
            (*taken, *room) = (*taken + amount, *room - amount);
        }
        self.fill(masses, accounts, &bounds, v);

        // 3. If those are full, to any node.
        if defect.abs() > capacities[sign] {
            let unpaid = defect - capacities[sign].copysign(defect);
            let unpaid = redistribute(&self.nodes, &masses.w, unpaid, bounds, range, v);
            effort.is_short |= unpaid.is_some();
            reserve.zip(unpaid).into_iter().for_each(|(reserve, unpaid)| reserve.unpaid = unpaid);
        }
    }

    /// Settles the debts that are left with the nearest of the reserve, until they are small `enough`. Collective.
    fn draw_nearby(
        &mut self,
        reserve: &mut Reserve,
        accounts: &mut Accounts,
        enough: f64,
        petty: f64,
    ) {
        let graph = self.settlement.graph.clone();
        let rooms = reserve.rooms.each_ref().map(|rooms| {
            let mut sums = graph.pool.zeros();
            for (i, room) in rooms[..self.nodes.halo.owned].iter().enumerate() {
                self.around(i, |j, weight| sums[j] += weight * room);
            }
            graph.halo.sum(&mut [&mut sums]);
            sums
        });
        let debts = accounts.debts.each_ref().map(|debts| graph.pool.copy_of(debts));
        let mut outside = Accounts { debts, rooms, taken: [(); 2].map(|()| graph.pool.zeros()) };
        for reach in
            std::iter::successors(Some(1), |&reach| (reach < FARTHEST).then_some(2 * reach))
        {
            // Debts for which the reserve has no room anywhere are not worth a search.
            let Accounts { debts: [more, less], rooms: [up, down], .. } = &outside;
            let terms = |j: usize| ([more[j], less[j], up[j], down[j]], []);
            let [more, less, up, down] =
                Totals::over(graph.halo.owned, terms).reduce(&graph.halo.comm).sums;
            if more.min(up) + less.min(down) <= enough {
                break;
            }
            self.settlement.settle(&mut outside, [reach].into_iter(), petty);
        }
        for (sign, drawn) in reserve.drawn.iter_mut().enumerate() {
            let (taken, rooms) = (&outside.taken[sign], &outside.rooms[sign]);
            let share =
                |j: usize| if taken[j] > 0.0 { taken[j] / (taken[j] + rooms[j]) } else { 0.0 };
            for (i, drawn) in drawn[..self.nodes.halo.owned].iter_mut().enumerate() {
                self.around(i, |j, weight| *drawn += weight * share(j));
            }
            self.nodes.halo.spread(drawn);
        }
        accounts.debts = outside.debts;
    }

    /// Visits the vertices around an owned node, with their weights.
    fn around(&self, node: usize, mut visit: impl FnMut(usize, f64)) {
        match &self.vertices {
            Some(vertices) => vertices.around(node).for_each(|(j, weight)| visit(j, weight)),
            None => visit(node, 1.0),
        }
    }

    /// Each vertex's net debt, and its rooms. Collective.
    fn gather(
        &self,
        masses: &Masses,
        debts: Pooled,
        bounds: &Bounds,
        v: &[f64],
    ) -> (Pooled, BySign) {
        let [w, m, lower, upper] = [&masses.w[..], &masses.m, &bounds.lower, &bounds.upper]
            .map(|vector| &vector[..v.len()]);
        let rooms_at = |i: usize| {
            let weight = usable(w[i], m[i]);
            (weight * (upper[i] - v[i]), weight * (v[i] - lower[i]))
        };
        let Some(vertices) = &self.vertices else {
            let [mut up, mut down] = [(); 2].map(|()| self.nodes.pool.take());
            let rooms = up.iter_mut().zip(&mut *down).enumerate();
            rooms.for_each(|(i, (up, down))| (*up, *down) = rooms_at(i));
            return (debts, [up, down]);
        };
        let mut sums = [(); 3].map(|()| vertices.graph.pool.zeros());
        let [net, up, down] = sums.each_mut().map(|sums| &mut **sums);
        for (i, &debt) in debts[..self.nodes.halo.owned].iter().enumerate() {
            let rooms = rooms_at(i);
            for (j, weight) in vertices.around(i) {
                net[j] += weight * debt;
                up[j] += weight * rooms.0;
                down[j] += weight * rooms.1;
            }
        }
        vertices.graph.halo.sum(&mut [net, up, down]);
        let [net, up, down] = sums;
        (net, [up, down])
    }

    /// Each node fills the share of its rooms that the vertices around it have filled of theirs. Collective.
    fn fill(
        &self,
        masses: &Masses,
        Accounts { rooms, mut taken, .. }: Accounts,
        bounds: &Bounds,
        v: &mut [f64],
    ) {
        for (taken, rooms) in taken.iter_mut().zip(&rooms) {
            vectorised(
                #[inline(always)]
                || {
                    for (taken, room) in taken.iter_mut().zip(&**rooms) {
                        *taken = if *taken > 0.0 { *taken / (*taken + room) } else { 0.0 };
                    }
                },
            );
        }
        let [up, down] = taken.each_ref().map(|shares| &**shares);
        for (i, v) in v[..self.nodes.halo.owned].iter_mut().enumerate() {
            let add = |sums: (f64, f64), (j, weight): (usize, f64)| {
                (sums.0 + weight * up[j], sums.1 + weight * down[j])
            };
            let (up, down) = match &self.vertices {
                Some(vertices) => vertices.around(i).fold((0.0, 0.0), add),
                None => (up[i], down[i]),
            };
            let (lower, upper) = (bounds.lower[i], bounds.upper[i]);
            let change = up * (upper - *v) - down * (*v - lower);
            // The clip only takes back rounding.
            *v = clip(
                *v + if usable(masses.w[i], masses.m[i]) > 0.0 { change } else { 0.0 },
                lower,
                upper,
            );
        }
        self.nodes.halo.spread(v);
    }
}

/// A node's weight, unless that is negative, or zero but for rounding. Such a node takes no part.
#[inline(always)]
fn usable(w: f64, m: f64) -> f64 {
    if w > 1e-9 * m { w } else { 0.0 }
}

/// What a vertex offers to the global sum: no more than it has owed or taken, so that none reaches the far
/// field.
#[inline(always)]
fn room_at_hand(room: f64, net: f64, taken: [f64; 2]) -> f64 {
    least(room, net.abs() + (taken[0] + taken[1]))
}

/// The size of the debts that are left, their sum, and the room at hand for each sign. Collective.
fn remainder(graph: &Graph, net: &[f64], accounts: &Accounts) -> [f64; 4] {
    let Accounts { debts: [more, less], rooms: [up, down], taken: [a, b] } = accounts;
    let vectors = [net, more, less, up, down, a, b];
    let on_rank = Totals::of(graph.halo.owned, vectors, |[net, more, less, up, down, a, b]| {
        let at_hand = |room: f64| room_at_hand(room, net, [a, b]);
        ([more + less, more - less, at_hand(up), at_hand(down)], [])
    });
    on_rank.reduce(&graph.halo.comm).sums
}
