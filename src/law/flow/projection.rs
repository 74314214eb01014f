//! Makes a velocity *exact*: β·n is the same on both sides of each facet and zero on walls, and div β is the water that the case adds.
//!
//! A [potential](super::potential) does that in the weak sense, and an [equilibration](super::equilibration) does the rest. Both are linear,
//! so the potential of each well whose rate changes is found once.

use std::rc::Rc;

use super::conductivity::Conductivity;
use super::equilibration::{Boundary, Equilibration, Sources, Tables};
use super::potential::{Potential, size_of_flow};
use super::supply::IMBALANCE;
use super::{Supply, Well};
use crate::error::{Result, brief, place, refuse};
use crate::fem::{Pooled, Space};
use crate::mesh::geometry::centroid;

/// For one conductivity. All methods that may fail are collective.
pub struct Projection {
    space: Rc<Space>,
    pub conductivity: Rc<Conductivity>,
    pub potential: Potential,
    equilibration: Equilibration,
    /// That of the steady wells and the recharge, once it is known to stay.
    of_steady: Option<Pooled>,
    /// That of a rate of one, for each other well once it has run.
    of_wells: Vec<Option<Pooled>>,
}

impl Projection {
    pub fn new(space: &Rc<Space>, tables: &Rc<Tables>, conductivity: Conductivity) -> Self {
        let conductivity = Rc::new(conductivity);
        let potential = Potential::new(space, &conductivity);
        let equilibration = Equilibration::new(space, tables, &conductivity);
        Self {
            space: space.clone(),
            conductivity,
            potential,
            equilibration,
            of_steady: None,
            of_wells: Vec::new(),
        }
    }

    /// The potential of a velocity of some L2 `size`, given ∫ β·∇φ_i as `tested`. It balances the `seepage` first.
    pub fn potential_with(
        &mut self,
        seepage: &mut Vec<(usize, f64)>,
        tested: &mut [f64],
        size: f64,
    ) -> Result<Pooled> {
        let space = &*self.space;
        self.conductivity.balance(space, seepage);
        tested[space.halo.owned..].fill(0.0);
        for &(facet, flow) in &*seepage {
            let nodes =
                space.facets.boundary[facet].nodes.iter().zip(&space.facets.integrals.weights);
            nodes.for_each(|(&node, weight)| tested[node as usize] -= flow * weight);
        }
        space.halo.sum(&mut [tested]);
        self.potential.solve(tested, size)
    }

    /// Adds the potential of the steady wells and the recharge to `p`.
    pub fn add_steady_supply(&mut self, supply: &Supply, p: &mut [f64]) -> Result<()> {
        let of_steady = match self.of_steady.take() {
            Some(known) => known,
            None => {
                self.potential_of(supply, &supply.rates_of(|well| well.is_steady), &supply.table)?
            }
        };
        p.iter_mut().zip(&*of_steady).for_each(|(p, term)| *p += term);
        let stays = supply.water.recharge.as_ref().is_none_or(|recharge| recharge.rate.is_steady());
        self.of_steady = stays.then_some(of_steady);
        Ok(())
    }

    /// Adds that of the other wells.
    pub fn add_scheduled_supply(&mut self, supply: &Supply, p: &mut [f64]) -> Result<()> {
        let rates = supply.rates_of(|well: &Well| !well.is_steady);
        self.of_wells.resize_with(rates.len(), || None);
        for (well, rate) in rates.iter().enumerate().filter(|&(_, &rate)| rate != 0.0) {
            if self.of_wells[well].is_none() {
                let alone: Vec<_> =
                    (0..rates.len()).map(|other| f64::from(other == well)).collect();
                self.of_wells[well] = Some(self.potential_of(supply, &alone, &[])?);
            }
            p.iter_mut()
                .zip(self.of_wells[well].iter().flat_map(|unit| &**unit))
                .for_each(|(p, unit)| *p += rate * unit);
        }
        Ok(())
    }

    /// For the wells at some `rates`, and a table of `recharge` or none. A closed region takes its net water back at its root, which
    /// cancels among rates that add up to zero.
    fn potential_of(&mut self, supply: &Supply, rates: &[f64], recharge: &[f64]) -> Result<Pooled> {
        let (space, mut loads) = (&*self.space, self.space.pool().zeros());
        supply.add_loads(rates, recharge, &mut loads);
        for (root, [net, _]) in
            self.conductivity.sums_at_roots(space, supply.in_cells(rates, recharge))
        {
            space
                .cells
                .nodes_of(root)
                .zip(&space.element.weights)
                .for_each(|(node, weight)| loads[node] -= net * weight);
        }
        space.halo.sum(&mut [&mut loads]);
        let [gross] = space
            .comm()
            .sum([supply.in_cells(rates, recharge).map(|(_, water)| water.abs()).sum()]);
        self.potential.solve(&loads, size_of_flow(space, gross))
    }

    /// Takes the flow of a potential `p` off a `table` of β·∇ξ_a, and makes the rest exact. `p` has the part of the supply's wells, and that
    /// of a table of `recharge`, and of the seepage. Sets `normal` to β·n at the nodes of each boundary facet.
    pub fn finish(
        &mut self,
        p: &[f64],
        supply: Option<(&Supply, &[f64])>,
        boundary: Boundary,
        table: &mut [f64],
        normal: &mut [f64],
    ) -> Result<()> {
        let (space, corners) = (&*self.space, self.space.dimension + 1);
        self.potential.subtract(p, table);
        let moments = self.equilibration.tables.pools.zeros(corners * space.cells.len());
        let mut sources = Sources { moments, recharge: &[], wells: Default::default() };
        if let Some((supply, recharge)) = supply {
            supply.add_moments(recharge, &mut sources.moments);
            (sources.recharge, sources.wells) = (recharge, supply.of_wells());
            let sums =
                self.conductivity.sums_at_roots(space, supply.in_cells(&supply.rates, recharge));
            let mut take_back = |&(root, [net, gross]): &(usize, [f64; 2])| {
                if net.abs() > IMBALANCE * gross {
                    let x =
                        place(&centroid(space.cells.simplices[root].vertices())[..space.dimension]);
                    refuse!(
                        "the part of the mesh around {x} has only walls, but its wells and recharge add up to {}; balance them, or open a side",
                        brief(net)
                    );
                }
                sources.moments[corners * root..][..corners]
                    .iter_mut()
                    .for_each(|moment| *moment -= net / corners as f64);
                Ok(())
            };
            space.comm().agree(sums.iter().try_for_each(&mut take_back))?;
        }
        self.equilibration.apply(table, sources, boundary, normal)
    }
}
