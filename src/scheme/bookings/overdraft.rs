//! Makes a step's mass agree with what it books, however loose its solves, and hands the rest to the limiter.

use super::Bookings;
use crate::fem::{Masses, Pooled, Space};
use crate::law::Range;
use crate::parallel::Totals;
use crate::scheme::limiting::{ExternalHeadroom, UnlimitedState};
use crate::simd::{clip, greatest};

/// The most that rounding adds up to: of the terms that a step has summed at the nodes, and of what it books. An account may
/// be one sum over all cells, whose errors do not cancel.
const ROUNDING: [f64; 2] = [1e-15, 1e-11];

/// What a step's solves have left.
pub struct Residual<'a> {
    /// The mass that each node lacks.
    pub masses: Pooled,
    /// The most that a node's value may change for its own. Far more passes through a small node in a long step than it
    /// holds, so the rest is shared among all, in proportion to their change. It is of both signs, and nearly cancels.
    /// Zero in a steady state, which has no masses to account for.
    pub most: f64,
    /// Those of the rows of the step's matrix.
    pub sizes: &'a [f64],
    /// How much less the source makes at this rank's nodes in the last stage, if u is greater by one.
    pub stiffness: f64,
    /// That of the envelope, which the ports' rooms span.
    pub width: f64,
}

/// All methods are collective.
impl Bookings {
    /// For a step from `old` to `high`, whose solves have left the nodes short of a `residual`.
    pub fn overdraft(
        &mut self,
        space: &Space,
        masses: &Masses,
        old: &[f64],
        mut high: Pooled,
        residual: Residual,
        range: Range,
    ) -> UnlimitedState {
        let [mut defects, mut made] = [(); 2].map(|()| space.pool().zeros());
        let staying = self.staying(space, masses, self.held_back.iter().sum(), &residual);
        for (index, held_back) in self.held_back.iter().map(|own| staying * own).enumerate() {
            self.shares(space, index).for_each(|(node, share)| defects[node] += share * held_back);
        }
        space.halo.sum(&mut [&mut defects]);
        let (m, w) = (&masses.m[..], &masses.w[..]);
        let added = self.made.iter().flat_map(|own| &**own);
        made.iter_mut().zip(added).zip(w).for_each(|((made, own), w)| *made = w * own);
        let (r, most) = (&*residual.masses, residual.most);
        defects.iter_mut().zip(r).for_each(|(debt, r)| *debt += r);

        // A long step multiplies the rounding of its fluxes, which no residual shows. More than that is a leak, and is
        // left to show as drift.
        let beyond = move |r: f64, m: f64| r - clip(r, -most * m, most * m);
        let vectors = [m, w, old, &high, &made, &defects, r, residual.sizes];
        let mut own = Totals::of(
            space.halo.owned,
            vectors,
            #[inline(always)]
            |[m, w, old, high, made, debt, r, size]| {
                let (unexplained, far) = (w * (old - high) + made - debt, beyond(r, m));
                let size = size * greatest(high.abs(), old.abs());
                ([unexplained, size, far, m * (high - old).abs(), (r - far).abs(), made.abs()], [])
            },
        );
        own.sums[0] -= self.ports.iter().map(|account| account.passed.flux).sum::<f64>();
        own.sums[5] +=
            self.ports.iter().map(|account| account.size(self.carried_offset)).sum::<f64>();
        let [unexplained, size, far, changes, near, booked] = own.reduce(space.comm()).sums;
        let unexplained = unexplained - self.unmade;
        let is_rounding = unexplained.abs() <= ROUNDING[0] * size + ROUNDING[1] * booked;
        let (far, leak) = if is_rounding { (far + unexplained, 0.0) } else { (far, unexplained) };
        (self.leak, self.throughput) = (leak, 0.5 * booked);

        let far = far
            * self.staying(
                space,
                masses,
                if space.comm().is_root() { far } else { 0.0 },
                &residual,
            );
        let nodes = defects.iter_mut().zip(&mut *high).zip(old.iter().zip(r)).zip(m.iter().zip(w));
        for (((debt, high), (old, &r)), (&m, &w)) in nodes {
            let share =
                if changes > 0.0 { (*high - old).abs() / changes } else { 1.0 / masses.total };
            *debt += far * m * share - beyond(r, m);
            // Where a node's value can carry its own debt, the limiter has less to move.
            if w > 0.5 * m {
                let own = clip(*debt, -most * m, most * m);
                (*high, *debt) = (*high + own / w, *debt - own);
            }
        }
        let external = ExternalHeadroom::new(
            &space.graph,
            self.rooms_at_nodes(space, &made),
            near + far.abs(),
        );
        UnlimitedState { high, defects, range, external }
    }

    /// The share that stays in the nodes of a mass that the step has left over, of which this rank has a `net` amount. Such a
    /// mass grows with the step. But only that of the last flushing time is still there at its end, so the outflow and a
    /// stiff source take the rest.
    fn staying(&mut self, space: &Space, masses: &Masses, net: f64, residual: &Residual) -> f64 {
        let [more, less] = [0, 1].map(|sign| self.ports.iter().map(|own| own.rooms[sign]).sum());
        let [net, of_source, rooms @ ..] =
            space.comm().sum([net, residual.stiffness * residual.width, more, less]);
        let flushings = (of_source + rooms[0] + rooms[1]) / (masses.total * residual.width);
        if flushings <= 1.0 || residual.width == 0.0 || residual.most == 0.0 {
            return 1.0;
        }
        let sign = usize::from(net < 0.0);
        let (room, leaving) = (of_source + rooms[sign], 1.0 - flushings.recip());
        let leaving = if leaving * net.abs() > room { room / net.abs() } else { leaving };
        let share = if room > 0.0 { leaving * net / room } else { 0.0 };
        self.unmade += share * of_source;
        self.ports.iter_mut().for_each(|account| account.give_way(share * account.rooms[sign]));
        1.0 - leaving
    }

    /// How much more may leave at each node, and how much less, given the mass that has been `made` there.
    fn rooms_at_nodes(&self, space: &Space, made: &[f64]) -> [Pooled; 2] {
        let [mut more, mut less] = [(); 2].map(|()| space.pool().zeros());
        for (index, account) in self.ports.iter().enumerate() {
            for (node, share) in self.shares(space, index) {
                more[node] += share * account.rooms[0];
                less[node] += share * account.rooms[1];
            }
        }
        space.halo.sum(&mut [&mut more, &mut less]);
        for rooms in [&mut more, &mut less] {
            rooms.iter_mut().zip(made).for_each(|(room, made)| *room += made.abs());
        }
        [more, less]
    }
}
