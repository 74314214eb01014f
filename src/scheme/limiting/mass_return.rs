//! Gives back the mass that a clip has moved, near where it was taken. In one global sum, what is clipped at
//! one shock would turn up at another, and both would run at the wrong speed on every mesh.
//!
//! Defects and headrooms are gathered at the cells' vertices, where the wiggles of a high degree cancel, and
//! redistributed along the cells' edges.

use std::rc::Rc;

use super::external_headroom::ExternalHeadroom;
use super::local_redistribution::{Allocation, BySign, LocalRedistribution};
use super::redistribution::redistribute;
use super::{Bounds, Effort};
use crate::fem::{Graph, Masses, Pooled, Space, Vertices};
use crate::law::Range;
use crate::parallel::Totals;
use crate::simd::{clip, greatest, least, vectorised};

/// The rounds' radii double from one edge, until they span so many nodes. Nearly all steps need those rounds, so
/// no reduction asks whether to go on.
const USUAL_RADIUS: usize = 4;
/// Then they go on doubling up to this many times that, while more than [`REMAINDER`] is left.
const MAX_RADIUS_GROWTH: usize = 8;
/// A long step carries u far, and external headroom is looked for up to so many edges away. K^r would overflow at four times that.
const MAX_RADIUS: usize = 64;
/// The share of all defects that may be left to the global sum. It errs a shock's speed by that share of what
/// returning all of them so would, which is some percent.
const REMAINDER: f64 = 4e-4;
/// A defect of this share of the mean of those that the cells have returned is left to it too. Those make about
/// 1e-4 of all, and are the far tail of a front's wiggles: to serve them would bring most nodes into the rounds.
const NEGLIGIBLE: f64 = 2e-3;

/// Of the range's width: what the tolerance of a velocity's projection does to a constant in one step.
const NOISE: f64 = 1e-9;

pub struct Defects {
    /// The mass that is still to be added at each node.
    pub open: Pooled,
    /// The size of those that this rank's cells have returned already.
    pub returned_in_cells: f64,
}

pub struct MassReturn {
    nodes: Rc<Graph>,
    /// Unless each node is one.
    vertices: Option<Vertices>,
    local: LocalRedistribution,
    /// In the edges that mass is moved along.
    usual_radius: usize,
    /// On all ranks.
    vertex_count: f64,
}

impl MassReturn {
    /// Along the edges of any graph. Collective.
    pub fn on_graph(graph: &Rc<Graph>) -> Self {
        Self::of(graph, None, USUAL_RADIUS)
    }

    /// Collective.
    pub fn new(space: &Space) -> Self {
        let vertices = (space.degree > 1).then(|| Vertices::new(space));
        Self::of(&space.graph, vertices, (USUAL_RADIUS / space.degree).max(2))
    }

    fn of(nodes: &Rc<Graph>, vertices: Option<Vertices>, usual_radius: usize) -> Self {
        let graph = vertices.as_ref().map_or(nodes, |vertices| &vertices.graph).clone();
        let vertex_count = graph.halo.comm.rows(graph.halo.owned).1 as f64;
        Self {
            nodes: nodes.clone(),
            vertices,
            local: LocalRedistribution::new(graph),
            usual_radius,
            vertex_count,
        }
    }

    /// Moves `v` within the bounds so that Σ w_i v_i grows by the sum of the `defects`. If the bounds have no headroom
    /// for that, the rest goes toward the ends of the `range`. Collective.
    pub fn return_mass(
        &mut self,
        masses: &Masses,
        defects: Defects,
        bounds: Bounds,
        range: Option<Range>,
        v: &mut [f64],
        effort: &mut Effort,
    ) {
        self.return_mass_with(masses, defects, bounds, (range, None), v, effort);
    }

    /// The same, with `external` headroom for what finds no headroom nearby. Collective.
    pub fn return_mass_with(
        &mut self,
        masses: &Masses,
        Defects { open: defects, returned_in_cells }: Defects,
        bounds: Bounds,
        (range, mut external): (Option<Range>, Option<&mut ExternalHeadroom>),
        v: &mut [f64],
        effort: &mut Effort,
    ) {
        let (halo, graph) = (self.nodes.halo.clone(), self.local.graph.clone());
        let terms = |[defect, m, u]: [f64; 3]| ([defect.abs(), m * u.abs()], []);
        let [open, size] = Totals::of(halo.owned, [&defects, &masses.m, v], terms).sums;
        let [open, size, returned_in_cells] = halo.comm.sum([open, size, returned_in_cells]);
        let clipped = open + returned_in_cells;
        effort.clipped += clipped;
        if open == 0.0 {
            return;
        }
        let (net, headrooms) = self.gather(masses, defects, &bounds, v);
        let defects = [1.0, -1.0].map(|sign| {
            let mut part = graph.pool.take();
            part.iter_mut().zip(&*net).for_each(|(part, net)| *part = greatest(sign * net, 0.0));
            part
        });
        let mut allocation =
            Allocation { defects, headrooms, taken: [(); 2].map(|()| graph.pool.zeros()) };

        // 1. Locally.
        // A uniform state has no headroom, and is clipped by its noise alone.
        let width = range.map_or(0.0, |[low, high]| high - low);
        let noise = 16.0 * f64::EPSILON * size + NOISE * width * masses.total + f64::MIN_POSITIVE;

        let (mut radius, negligible) =
            (self.usual_radius, NEGLIGIBLE * returned_in_cells / self.vertex_count);
        let doubling = std::iter::successors(Some(1), |radius| Some(2 * radius));
        self.local.redistribute(
            &mut allocation,
            doubling.take_while(|&next| next <= radius),
            negligible,
        );
        let mut totals = loop {
            let totals @ [left, ..] = remainder(&graph, &net, &allocation);
            if left <= REMAINDER * clipped + noise
                || radius >= MAX_RADIUS_GROWTH * self.usual_radius
            {
                break totals;
            }
            radius *= 2;
            self.local.redistribute(&mut allocation, [radius].into_iter(), negligible);
        };
        let enough = REMAINDER * clipped + noise;
        if let Some(external) = external.as_mut().filter(|_| totals[0] > enough) {
            self.use_nearby(external, &mut allocation, enough, negligible);
            totals = remainder(&graph, &net, &allocation);
        }
        let [left, mut net_defect, capacities @ ..] = totals;
        effort.left_over += greatest(left - noise, 0.0);
        if let Some(external) = &mut external {
            let is_negligible =
                net_defect.abs() <= enough.min(capacities[usize::from(net_defect < 0.0)]);
            net_defect = if is_negligible {
                net_defect
            } else {
                external.use_anywhere(&self.nodes, net_defect)
            };
        }

        // 2. The rest, to the vertices that have had a part in all this.
        let sign = usize::from(net_defect < 0.0);
        let share = if capacities[sign] > 0.0 {
            least(net_defect.abs() / capacities[sign], 1.0)
        } else {
            0.0
        };
        let [more, less] = &mut allocation.taken;
        let (taken, other) = if sign == 0 { (more, less) } else { (less, more) };
        let vertices =
            allocation.headrooms[sign].iter_mut().zip(&mut **taken).zip(other.iter().zip(&*net));
        for ((headroom, taken), (&other, &net)) in vertices {
            let amount = share * offered_headroom(*headroom, net, [*taken, other]);
            (*taken, *headroom) = (*taken + amount, *headroom - amount);
        }
        self.fill(masses, allocation, &bounds, v);

        // 3. If those are full, to any node.
        if net_defect.abs() > capacities[sign] {
            let unreturned = net_defect - capacities[sign].copysign(net_defect);
            let unreturned = redistribute(&self.nodes, &masses.w, unreturned, bounds, range, v);
            effort.is_short |= unreturned.is_some();
            external
                .zip(unreturned)
                .into_iter()
                .for_each(|(external, unreturned)| external.take_beyond_range(unreturned));
        }
    }

    /// Moves the defects that are left to the nearest `external` headroom, until they are small `enough`. Collective.
    fn use_nearby(
        &mut self,
        external: &mut ExternalHeadroom,
        allocation: &mut Allocation,
        enough: f64,
        negligible: f64,
    ) {
        let graph = self.local.graph.clone();
        let headrooms = external.headrooms.each_ref().map(|headrooms| {
            let mut sums = graph.pool.zeros();
            for (i, headroom) in headrooms[..self.nodes.halo.owned].iter().enumerate() {
                self.around(i, |j, weight| sums[j] += weight * headroom);
            }
            graph.halo.sum(&mut [&mut sums]);
            sums
        });
        let defects = allocation.defects.each_ref().map(|defects| graph.pool.copy_of(defects));
        let mut outside =
            Allocation { defects, headrooms, taken: [(); 2].map(|()| graph.pool.zeros()) };
        for radius in
            std::iter::successors(Some(1), |&radius| (radius < MAX_RADIUS).then_some(2 * radius))
        {
            // Defects with no external headroom anywhere are not worth a search.
            let Allocation { defects: [more, less], headrooms: [up, down], .. } = &outside;
            let terms = |j: usize| ([more[j], less[j], up[j], down[j]], []);
            let [more, less, up, down] =
                Totals::over(graph.halo.owned, terms).reduce(&graph.halo.comm).sums;
            if more.min(up) + less.min(down) <= enough {
                break;
            }
            self.local.redistribute(&mut outside, [radius].into_iter(), negligible);
        }
        for (sign, used) in external.used.iter_mut().enumerate() {
            let (taken, headrooms) = (&outside.taken[sign], &outside.headrooms[sign]);
            let share =
                |j: usize| if taken[j] > 0.0 { taken[j] / (taken[j] + headrooms[j]) } else { 0.0 };
            for (i, used) in used[..self.nodes.halo.owned].iter_mut().enumerate() {
                self.around(i, |j, weight| *used += weight * share(j));
            }
            self.nodes.halo.spread(used);
        }
        allocation.defects = outside.defects;
    }

    /// Visits the vertices around an owned node, with their weights.
    fn around(&self, node: usize, mut visit: impl FnMut(usize, f64)) {
        match &self.vertices {
            Some(vertices) => vertices.around(node).for_each(|(j, weight)| visit(j, weight)),
            None => visit(node, 1.0),
        }
    }

    /// Each vertex's net defect, and its headrooms. Collective.
    fn gather(
        &self,
        masses: &Masses,
        defects: Pooled,
        bounds: &Bounds,
        v: &[f64],
    ) -> (Pooled, BySign) {
        let [w, m, lower, upper] = [&masses.w[..], &masses.m, &bounds.lower, &bounds.upper]
            .map(|vector| &vector[..v.len()]);
        let headrooms_at = |i: usize| {
            let weight = usable(w[i], m[i]);
            (weight * (upper[i] - v[i]), weight * (v[i] - lower[i]))
        };
        let Some(vertices) = &self.vertices else {
            let [mut up, mut down] = [(); 2].map(|()| self.nodes.pool.take());
            let headrooms = up.iter_mut().zip(&mut *down).enumerate();
            headrooms.for_each(|(i, (up, down))| (*up, *down) = headrooms_at(i));
            return (defects, [up, down]);
        };
        let mut sums = [(); 3].map(|()| vertices.graph.pool.zeros());
        let [net, up, down] = sums.each_mut().map(|sums| &mut **sums);
        for (i, &defect) in defects[..self.nodes.halo.owned].iter().enumerate() {
            let headrooms = headrooms_at(i);
            for (j, weight) in vertices.around(i) {
                net[j] += weight * defect;
                up[j] += weight * headrooms.0;
                down[j] += weight * headrooms.1;
            }
        }
        vertices.graph.halo.sum(&mut [net, up, down]);
        let [net, up, down] = sums;
        (net, [up, down])
    }

    /// Each node fills the share of its headrooms that the vertices around it have filled of theirs. Collective.
    fn fill(
        &self,
        masses: &Masses,
        Allocation { headrooms, mut taken, .. }: Allocation,
        bounds: &Bounds,
        v: &mut [f64],
    ) {
        for (taken, headrooms) in taken.iter_mut().zip(&headrooms) {
            vectorised(
                #[inline(always)]
                || {
                    for (taken, headroom) in taken.iter_mut().zip(&**headrooms) {
                        *taken = if *taken > 0.0 { *taken / (*taken + headroom) } else { 0.0 };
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

/// What a vertex offers to the global sum: no more than its defect and what it has taken, so that none reaches the far
/// field.
#[inline(always)]
fn offered_headroom(headroom: f64, net: f64, taken: [f64; 2]) -> f64 {
    least(headroom, net.abs() + (taken[0] + taken[1]))
}

/// The size of the defects that are left, their sum, and the headroom on offer for each sign. Collective.
fn remainder(graph: &Graph, net: &[f64], allocation: &Allocation) -> [f64; 4] {
    let Allocation { defects: [more, less], headrooms: [up, down], taken: [a, b] } = allocation;
    let vectors = [net, more, less, up, down, a, b];
    let on_rank = Totals::of(graph.halo.owned, vectors, |[net, more, less, up, down, a, b]| {
        let offered = |headroom: f64| offered_headroom(headroom, net, [a, b]);
        ([more + less, more - less, offered(up), offered(down)], [])
    });
    on_rank.reduce(&graph.halo.comm).sums
}
