//! What passes each port in a long step, and what the reaction makes at each node.

use crate::error::Result;
use crate::fem::{Masses, Pooled, Space, component_at};
use crate::law::range::hull;
use crate::law::{Moment, Range, StepConstants};
use crate::mesh::geometry::{Point, dot};
use crate::parallel::Totals;
use crate::scheme::limiting::{ExternalHeadroom, UnlimitedState};
use crate::scheme::operator::{At, BoundaryKind, FluxTerms, Operator, Outflow, Port};
use crate::scheme::step_totals::StepTotals;

/// The values of u at which a flux's extremes are looked for. One inside the range may be missed by the square of
/// their spacing, so it is moved out by the spacing itself.
const SAMPLES: usize = 65;

pub struct Bookings {
    pub(super) ports: Vec<Account>,
    /// For each port after the facets: the nodes at which water leaves, each with its share.
    pub(super) outlets: Vec<Vec<(usize, f64)>>,
    /// How many accounts the books have.
    pub(super) accounts: usize,
    /// What the reaction has added to u at each node, if there is one.
    pub(super) made: Option<Pooled>,
    /// What clipping has taken off each facet's flux, and left in the domain.
    pub(super) held_back: Vec<f64>,
    /// The mass that the step has lost unexplained, on all ranks, if that is more than rounding.
    pub(super) leak: f64,
    /// The mass that the source has taken up of what the step has left over, on all ranks.
    pub(super) unmade: f64,
    /// The regime's.
    pub(super) carried_offset: f64,
    /// Half of all that is booked on all ranks, without regard to its sign.
    pub(super) throughput: f64,
    pub(super) is_steady: bool,
}

/// A port's.
#[derive(Clone, Copy, Default)]
pub(super) struct Account {
    /// Over the step.
    pub(super) passed: Outflow,
    /// In unit time, at the last stage.
    pub(super) last: Outflow,
    /// Whether the flow has entered anywhere on it, and whether it has left.
    pub(super) senses: [bool; 2],
    /// How much more may leave, and how much less.
    pub(super) rooms: [f64; 2],
}

impl Account {
    /// That of its flux. What is taken for the `carried_offset`'s share is rounded too.
    pub(super) fn size(&self, carried_offset: f64) -> f64 {
        let Outflow { flux, flow } = self.passed;
        (flux + carried_offset * flow).abs().max(flux.abs())
    }

    /// Lets more leave, or less, within its rooms.
    pub(super) fn give_way(&mut self, change: f64) {
        self.passed.flux += change;
        self.rooms = [(self.rooms[0] - change).max(0.0), (self.rooms[1] + change).max(0.0)];
    }

    /// Clips its flux to a range, and returns what that holds back.
    fn confine(&mut self, [least, most]: Range) -> f64 {
        let flux = self.passed.flux;
        self.passed.flux = flux.clamp(least, most);
        self.rooms = [most - self.passed.flux, self.passed.flux - least];
        flux - self.passed.flux
    }
}

impl Bookings {
    pub fn new(operator: &Operator, constants: &StepConstants) -> Self {
        let (space, count) = (&operator.space, operator.ports());
        let makes_mass = operator.dependence().has_reaction || operator.transport.advects();
        Self {
            ports: vec![Account::default(); count],
            outlets: vec![Vec::new(); count - space.facets.boundary.len()],
            accounts: operator.budget_terms(),
            made: makes_mass.then(|| space.pool().zeros()),
            held_back: vec![0.0; count],
            leak: 0.0,
            unmade: 0.0,
            carried_offset: constants.carried_offset(),
            throughput: 0.0,
            is_steady: false,
        }
    }

    /// Enters a stage's `passages` with a `weight`.
    pub fn pass(&mut self, moment: &Moment, passages: &[Outflow], weight: f64) {
        for (account, &outflow) in self.ports.iter_mut().zip(passages) {
            account.passed.flux += weight * outflow.flux;
            account.passed.flow += weight * outflow.flow;
            account.last = outflow;
        }
        for (account, facet) in self.ports.iter_mut().zip(&moment.space.facets.boundary) {
            let normals = moment.normal_velocity(facet).into_iter().flatten();
            normals
                .filter(|own| **own != 0.0)
                .for_each(|own| account.senses[usize::from(*own > 0.0)] = true);
        }
    }

    /// Enters a stage's du/dt of the reaction with a `weight`.
    pub fn make(&mut self, rates: impl Iterator<Item = f64>, weight: f64) {
        self.made
            .iter_mut()
            .flat_map(|made| &mut **made)
            .zip(rates)
            .for_each(|(sum, rate)| *sum += weight * rate);
    }

    /// Enters a stage's [gains](crate::law::Fluxes::gains) with a `weight`. Collective.
    pub fn gain(&mut self, FluxTerms { fluxes, mass, .. }: &FluxTerms, weight: f64) {
        let [mut gains, mut rates] = [(); 2].map(|()| fluxes.space.pool().take());
        gains
            .iter_mut()
            .zip(fluxes.gains().into_iter().flatten())
            .for_each(|(slot, gain)| *slot = gain);
        // The roughest solve has their exact sum.
        mass.solve_from_zero(&mut gains, &mut rates, 1);
        self.make(rates.iter().copied(), weight);
    }

    /// What the reaction has added to u at a node.
    pub fn made_at(&self, node: usize) -> f64 {
        self.made.as_ref().map_or(0.0, |made| made[node])
    }

    /// Whether the reaction has added nothing anywhere. Collective.
    pub fn has_made_nothing(&self, space: &Space) -> bool {
        let has_made = self.made.iter().flat_map(|made| &**made).any(|&made| made != 0.0);
        space.comm().max([f64::from(has_made)]) == [0.0]
    }

    /// Clips what has crossed each facet to what values in a `range` can carry in a time `tau`, and finds how
    /// far it may give way. Collective.
    pub fn bound(&mut self, operator: &mut Operator, at: At, range: Range, tau: f64) -> Result<()> {
        let mut data = vec![None; self.ports.len()];
        operator.kinds(at, &mut |facet, kind| data[facet] = Some(kind))?;
        let first = self.ports.len() - self.outlets.len();
        operator.outlets(at, &mut |port, node, rate| {
            self.outlets[port.index - first].push((node, rate))
        })?;
        let (moment, fluxes) =
            (operator.transport.moment(at.constants, at.u, at.t)?, sample(at.constants, range));
        let carried = extremes(&fluxes, [1.0, 0.0, 0.0]).map(|g| g - at.constants.carried_offset());
        for (account, facet) in self.ports.iter_mut().zip(&moment.space.facets.boundary) {
            let (Outflow { flux, flow }, is_mixed) = (account.passed, account.senses == [true; 2]);
            let [a, b] = match moment.normal_velocity(facet) {
                Some(_) => carried.map(|g| flow * g),
                None => extremes(&fluxes, facet.normal).map(|f| tau * facet.measure * f),
            };
            let [least, most] = match data[facet.index] {
                // Diffusion may pass any amount, and less of it too.
                Some(BoundaryKind::Dirichlet) if is_mixed => hull([flux; 2], [0.0; 2]),
                Some(BoundaryKind::Dirichlet) => hull([flux; 2], [a.min(b), a.max(b)]),
                // What enters and leaves the same facet may differ by any amount, and by less.
                Some(BoundaryKind::Inflow) | None if is_mixed => {
                    hull([flux; 2], [a.min(b), a.max(b)])
                }
                // What enters is the data's to say.
                Some(BoundaryKind::Inflow) => [flux.clamp(a.min(b), a.max(b)); 2],
                Some(BoundaryKind::Neumann) => [flux; 2],
                Some(BoundaryKind::Robin) => hull([2.0 * flux; 2], [0.0; 2]),
                None => [a.min(b), a.max(b)],
            };
            self.held_back[facet.index] = account.confine([least, most]);
        }
        for (index, outlet) in (first..).zip(&mut self.outlets).filter(|own| !own.1.is_empty()) {
            let (whole, account) =
                (outlet.iter().map(|own| own.1).sum::<f64>(), &mut self.ports[index]);
            outlet.iter_mut().for_each(|own| own.1 /= whole);
            let [a, b] = carried.map(|g| account.passed.flow * g);
            self.held_back[index] = account.confine([a.min(b), a.max(b)]);
        }
        self.net_within_sides(moment.space);
        Ok(())
    }

    /// Lets the other facets of a side set make up for those that were clipped. A long step carries far more
    /// through a facet than the nodes near it could give or take. Collective.
    fn net_within_sides(&mut self, space: &Space) {
        let mut sums = vec![[0.0; 3]; self.accounts];
        let count = self.ports.len();
        let facets = || (0..count).map(|index| (index, Port::at(space, index).budget_term));
        for (index, set) in facets() {
            let [more, less] = self.ports[index].rooms;
            sums[set] =
                [sums[set][0] + self.held_back[index], sums[set][1] + more, sums[set][2] + less];
        }
        space.comm().sum_each(sums.as_flattened_mut());
        for (index, set) in facets() {
            let ([net, rooms @ ..], account) = (sums[set], &mut self.ports[index]);
            let sign = usize::from(net < 0.0);
            let paid = net.abs().min(rooms[sign]);
            let change = if paid > 0.0 {
                (paid / rooms[sign] * account.rooms[sign]).copysign(net)
            } else {
                0.0
            };
            account.give_way(change);
            self.held_back[index] *= if net == 0.0 { 0.0 } else { 1.0 - paid / net.abs() };
        }
    }

    /// Turns those of a step of length `tau` to a steady state into what passes in unit time, and balances them. The
    /// `overdraft` is then only to be clipped. If the domain `keeps_mass`, what passes it balances but for the error of its
    /// quadrature; and nothing passes if it `has_checksum`. Collective.
    pub fn balance(
        &mut self,
        space: &Space,
        masses: &Masses,
        overdraft: &mut UnlimitedState,
        tau: f64,
        [keeps_mass, has_checksum]: [bool; 2],
    ) {
        let scale = if has_checksum { 0.0 } else { tau.recip() };
        self.made.iter_mut().flat_map(|made| &mut **made).for_each(|made| *made *= scale);
        for Account { passed, rooms, .. } in &mut self.ports {
            *passed = Outflow { flux: scale * passed.flux, flow: scale * passed.flow };
            *rooms = rooms.map(|room| if keeps_mass { passed.flux.abs() } else { scale * room });
        }
        // What a source makes is known better than what crosses a side, unless no side can give way.
        let mut sums = [
            self.made_mass(space, masses, |made| made),
            self.made_mass(space, masses, f64::abs),
            0.0,
            0.0,
            0.0,
        ];
        for account @ Account { passed, rooms, .. } in &self.ports {
            let terms = [-passed.flux, 0.0, account.size(self.carried_offset), rooms[0], rooms[1]];
            sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
        }
        let [excess, size, passed, rooms @ ..] = space.comm().sum(sums);
        let excess = if keeps_mass { excess } else { excess - scale * self.leak };
        let sign = usize::from(excess < 0.0);
        let share = if rooms[sign] > 0.0 { (excess.abs() / rooms[sign]).min(1.0) } else { 0.0 };
        for account in &mut self.ports {
            account.passed.flux += (share * account.rooms[sign]).copysign(excess);
            account.rooms = [0.0; 2];
        }
        let left = excess - (share * rooms[sign]).copysign(excess);
        for (made, w) in self.made.iter_mut().flat_map(|made| &mut **made).zip(&masses.w) {
            *made -= if size > 0.0 { left * (made.abs() / size) * w.signum() } else { 0.0 };
        }
        overdraft.defects.fill(0.0);
        overdraft.external =
            ExternalHeadroom::new(&space.graph, [(); 2].map(|()| space.pool().zeros()), 0.0);
        self.throughput =
            if has_checksum { 0.0 } else { size.midpoint(passed).max(f64::MIN_POSITIVE) };
        self.is_steady = true;
    }

    /// Enters them, less what limiting has drawn on the `external`.
    pub fn enter(
        self,
        space: &Space,
        masses: &Masses,
        external: &ExternalHeadroom,
        totals: &mut StepTotals,
    ) {
        totals.throughput = self.throughput;
        let [more, less] = &external.used;
        for (index, Account { passed, rooms, .. }) in self.ports.iter().enumerate() {
            let used = |(i, share): (usize, f64)| share * (more[i] * rooms[0] - less[i] * rooms[1]);
            let flux = passed.flux + self.shares(space, index).map(used).sum::<f64>();
            totals.pass(Port::at(space, index).budget_term, Outflow { flux, ..*passed }, 1.0);
        }
        let Some(made) = &self.made else { return };
        let terms = |i: usize| {
            let mass = masses.w[i] * made[i];
            ([mass + mass.abs() * (less[i] - more[i])], [])
        };
        let [source] = Totals::over(space.halo.owned, terms).sums;
        // The range that a reaction leaves is only as exact as the step. If it cannot hold the mass, the range is right.
        let unreturned = if space.comm().is_root() && !self.is_steady {
            external.unreturned + self.unmade
        } else {
            0.0
        };
        totals.source += source - unreturned;
    }

    /// This rank's sum of a function of the mass that the reaction has added to each node.
    fn made_mass(&self, space: &Space, masses: &Masses, of: fn(f64) -> f64) -> f64 {
        let sum = |made: &Pooled| {
            Totals::over(space.halo.owned, |i| ([of(masses.w[i] * made[i])], [])).sums[0]
        };
        self.made.as_ref().map_or(0.0, sum)
    }

    /// A port's nodes, each with its share of it.
    pub(super) fn shares(&self, space: &Space, index: usize) -> impl Iterator<Item = (usize, f64)> {
        let nodes = space.facets.boundary.get(index).into_iter().flat_map(|facet| &facet.nodes);
        let outlet = index
            .checked_sub(space.facets.boundary.len())
            .map_or(&[][..], |own| &self.outlets[own]);
        nodes
            .map(|&node| node as usize)
            .zip(space.facets.lumped.iter().copied())
            .chain(outlet.iter().copied())
    }
}

/// The flux, or what a velocity carries, over a range.
pub(super) fn sample(constants: &StepConstants, [low, high]: Range) -> Vec<Point> {
    let Some(table) = constants.table() else { return vec![[low, 0.0, 0.0], [high, 0.0, 0.0]] };
    let u: [f64; SAMPLES] =
        std::array::from_fn(|i| (low + (high - low) * i as f64 / (SAMPLES - 1) as f64).min(high));
    let mut f = vec![0.0; table.components() * SAMPLES];
    table.evaluate(&u, &mut f);
    (0..SAMPLES).map(|index| component_at(&f, SAMPLES, index)).collect()
}

/// Of those along a direction.
pub(super) fn extremes(fluxes: &[Point], direction: Point) -> Range {
    let along = |f: &Point| dot(*f, direction);
    let [first, last] = [&fluxes[0], &fluxes[fluxes.len() - 1]].map(along);
    let [least, most] = fluxes.iter().map(|f| [along(f); 2]).fold([first; 2], hull);
    let margin = (most - least) / SAMPLES as f64;
    [
        if least < first.min(last) { least - margin } else { least },
        if most > first.max(last) { most + margin } else { most },
    ]
}
