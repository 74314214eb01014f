//! The terms as sparse matrices, which an implicit step needs:
//!
//! M dU/dt = M σ − Σ C q − (K + D) U + the sides' terms.
//!
//! The sum is over the flux's components q, or is of the one that a velocity carries. σ is the source over the
//! capacity, and K is diffusion. Only a nonlinear flux has the [viscosity](shock_viscosity) D.

mod cell;
mod exchange;
mod frames;
mod galerkin;
mod held;
mod roughness;
mod shock_viscosity;
mod supg;

use super::sides::Renewal;
use crate::simd::{ZipInline, with_common_length};
use std::rc::Rc;

use super::{At, Operator, Outflow, Port, Reaction};
use crate::error::Result;
use crate::fem::{Pattern, Space};
use crate::law::{Fluxes, interpolate, kept_for_later_cycles};
use crate::mesh::geometry::norm;
use cell::{CellMatrices, is_solenoidal};
pub use exchange::Exchange;
use frames::{Cycle, Piece, PieceMatrices};
use galerkin::{Galerkin, Term};
use shock_viscosity::ShockViscosity;
pub use shock_viscosity::ViscousZone;

pub struct Assembled {
    space: Rc<Space>,
    pub pattern: Pattern,
    cell: CellMatrices,
    /// See [`supg::find`].
    supg_velocities: Vec<f64>,
    /// The [time](data_time) whose data the matrices have, once they are made; and that of the test functions.
    time: Option<f64>,
    shaped_at: f64,
    is_steady: bool,
    mass: Vec<f64>,
    /// C, for each component.
    flux: Vec<Vec<f64>>,
    diffusion: Option<Vec<f64>>,
    /// The sums of the rows of C, if K has been added to that. So it is under a linear law that never changes.
    flux_sums: Option<Vec<f64>>,
    /// What streamline upwinding adds to the recharge's term, over g(value) − g(u).
    recharge: Option<Vec<f64>>,
    pub exchange: Exchange,
    /// Under a nonlinear flux, with D.
    shocks: Option<(ShockViscosity, Vec<f64>)>,
    pub viscous_zone: ViscousZone,
    /// The step's, if the flow is linear in time and all else is steady.
    piece: Option<(Piece, Rc<PieceMatrices>)>,
    cycle: Cycle,
    /// q' at the nodes, by component.
    slopes: Vec<f64>,
}

/// All methods that take the operator are collective.
impl Assembled {
    pub fn new(operator: &Operator) -> Self {
        let space = operator.space.clone();
        let pattern = Pattern::new(&space);
        let on_time = operator.transport.speeds().on_time;
        Self {
            cell: CellMatrices::new(&space.element),
            supg_velocities: Vec::new(),
            time: None,
            shaped_at: f64::NAN,
            is_steady: !on_time && operator.dependence().has_steady_diffusion,
            mass: pattern.zeros(),
            flux: Vec::new(),
            diffusion: operator.diffusion.as_ref().map(|_| pattern.zeros()),
            flux_sums: None,
            recharge: operator.sides.renew().then(|| pattern.zeros()),
            exchange: Exchange::default(),
            shocks: operator
                .transport
                .speeds()
                .on_state
                .then(|| (ShockViscosity::new(&space), pattern.zeros())),
            viscous_zone: ViscousZone::AtShocks,
            piece: None,
            cycle: Cycle::new(kept_for_later_cycles(&space, 4 * pattern.zeros().len())),
            slopes: vec![1.0; space.dimension * space.len()],
            pattern,
            space,
        }
    }

    /// Takes on the test functions and the viscosity for a step of length `tau` from this state and time. They stay until the
    /// next call, so M is the same within the step.
    pub fn shape(&mut self, operator: &mut Operator, at: At, tau: f64) -> Result<()> {
        let is_linear_in_time =
            operator.dependence().has_steady_diffusion && self.recharge.is_none();
        let middle = at.t + 0.5 * tau;
        let Some(piece) = Piece::of(&operator.transport, middle, tau).filter(|_| is_linear_in_time)
        else {
            self.piece.take().inspect(|_| self.time = None);
            if let Some(((viscosity, _), table)) = self.shocks.as_mut().zip(at.constants.table()) {
                viscosity.find(operator, at, table, self.viscous_zone)?;
            }
            return self.shape_at(operator, At { t: middle, ..at });
        };
        if self.piece.as_ref().is_some_and(|(present, _)| *present == piece) {
            return Ok(());
        }
        (self.piece, self.time) = (None, None);
        let matrices = match self.cycle.find(&piece) {
            Some(matrices) => {
                let PieceMatrices { mass, diffusion, exchange, .. } = &*matrices;
                self.mass.clone_from(mass);
                self.diffusion.clone_from(diffusion);
                self.exchange.clone_from(exchange);
                matrices
            }
            None => {
                let [middle, early, late] = piece.times().map(|t| At { t, ..at });
                self.shape_at(operator, middle)?;
                let mut flux_at = |at| self.load(operator, at).map(|()| self.flux[0].clone());
                let (flux, Self { mass, diffusion, exchange, .. }) =
                    ([flux_at(early)?, flux_at(late)?], &*self);
                let matrices = Rc::new(PieceMatrices {
                    mass: mass.clone(),
                    flux,
                    diffusion: diffusion.clone(),
                    exchange: exchange.clone(),
                });
                self.cycle.keep(&piece, &matrices);
                matrices
            }
        };
        (self.piece, self.time) = (Some((piece, matrices)), None);
        Ok(())
    }

    fn shape_at(&mut self, operator: &mut Operator, at: At) -> Result<()> {
        let table = at.constants.table();
        let time = data_time(operator, at.t)?;
        let is_known = self.is_steady || (self.shaped_at == time && self.time == Some(time));
        self.shaped_at = time;
        if is_known && self.time.is_some() && table.is_none() {
            return Ok(());
        }
        self.time = None;
        let terms = operator.fluxes(at)?;
        self.load_slopes(at);
        supg::find(&terms.fluxes, &self.slopes, terms.diffusion, &mut self.supg_velocities);
        // Where the flow fans out from a point, SUPG would make M indefinite. At a pump, it would carry u on past it.
        let width = self.space.dimension * self.space.element.basis.len();
        for cell in terms.sides.wells.iter().flat_map(|wells| wells.cells()) {
            self.supg_velocities[cell * width..][..width].fill(0.0);
        }
        if let Some((viscosity, _)) = &self.shocks {
            // Its residual lacks the viscosity, so at a shock it would add dispersion, which can make that a wrong one.
            for (cell, velocities) in self.supg_velocities.chunks_exact_mut(width).enumerate() {
                let strength = self
                    .space
                    .cells
                    .nodes_of(cell)
                    .map(|node| viscosity.strengths[node])
                    .fold(0.0, f64::max);
                velocities.iter_mut().for_each(|velocity| *velocity *= 1.0 - strength);
            }
        }
        supg::restrain(&self.space, &self.cell.derivative, &mut self.supg_velocities);
        self.load(operator, at)?;
        let (fastest, flux) = (
            table.map_or(1.0, |table| norm(table.directions[0])),
            self.flux.iter().map(|c| &c[..]),
        );
        self.exchange.measure(
            &self.space,
            &operator.masses(at.t).m,
            &self.pattern,
            (fastest, flux),
            self.diffusion.as_deref(),
        );
        if let Some(stiffness) = operator.reaction.as_ref().and_then(Reaction::stiffness_of_zones) {
            held::lump(
                &self.pattern,
                operator.masses(at.t),
                [stiffness, &self.exchange.rates],
                &mut self.mass,
            );
        }
        if self.is_steady && table.is_none() {
            self.supg_velocities = Vec::new();
        }
        if let Some(k) = self.diffusion.take_if(|_| self.is_steady && table.is_none()) {
            let (c, sums) = (&mut self.flux[0], self.flux_sums.insert(self.space.zeros()));
            self.pattern.sum_rows([c], [], |[c], [], []| c, sums);
            c.iter_mut().zip(k).for_each(|(c, k)| *c += k);
        }
        Ok(())
    }

    /// Brings the matrices to a time.
    fn load(&mut self, operator: &mut Operator, at: At) -> Result<()> {
        let time = data_time(operator, at.t)?;
        if self.time.is_some_and(|known| self.is_steady || known == time) {
            return Ok(());
        }
        if let Some((piece, matrices)) = &self.piece {
            self.time = Some(time);
            interpolate(&matrices.flux[0], &matrices.flux[1], piece.share(at.t), &mut self.flux[0]);
            return Ok(());
        }
        let has_steady_diffusion = operator.dependence().has_steady_diffusion;
        let terms = operator.fluxes(at)?;
        let Self { space, pattern, cell, supg_velocities, mass, flux, diffusion, recharge, .. } =
            self;
        let wants_mass = self.time.replace(time).is_none();
        // Like M, a diffusion that does not change stays as long as the test functions do.
        let mut diffusion = diffusion.as_mut().filter(|_| wants_mass || !has_steady_diffusion);
        flux.resize_with(terms.fluxes.components(), || pattern.zeros());
        let all = flux.iter_mut().chain(diffusion.as_deref_mut()).chain(&mut *recharge);
        let mut shocks = self.shocks.as_mut().filter(|_| wants_mass);
        let all = all.chain(shocks.as_mut().map(|(_, matrix)| matrix));
        all.chain(wants_mass.then_some(&mut *mass)).for_each(|matrix| matrix.fill(0.0));

        let size = space.element.mass.len();
        let (mut of_cell, mut places) = (vec![0.0; size], vec![0; size]);
        let mut q = Vec::new();
        if recharge.is_some() {
            terms.sides.load(&terms.fluxes);
        }
        let renewal = terms.sides.renewal(&terms.fluxes);
        let [mut of_mass, mut of_diffusion] = <[Galerkin; 2]>::default();
        let mut of_flux = <[Galerkin; 3]>::default();
        with_common_length(
            space.element.basis.len(),
            #[inline(always)]
            |n| {
                let (of_cell, places) = (&mut of_cell[..n * n], &mut places[..n * n]);
                for index in 0..space.cells.len() {
                    let supg_velocity =
                        supg_velocities.chunks_exact(space.dimension * n).nth(index);
                    cell.visit(
                        n,
                        &terms.fluxes,
                        index,
                        supg_velocity.filter(|velocity| velocity.iter().any(|&entry| entry != 0.0)),
                    );
                    pattern.places(&cell.nodes()[..n], places);
                    let add = |of_cell: &[f64], matrix: &mut [f64]| {
                        for (&place, entry) in places.iter().zip_inline(of_cell) {
                            matrix[place] += entry;
                        }
                    };
                    if let Some((matrix, Renewal { rates: [table, _], .. })) =
                        recharge.as_mut().zip(renewal)
                    {
                        q.clear();
                        q.extend((0..n).map(|node| table[space.cells.position(index, node, n)]));
                        cell.upwinded_recharge(n, &q, of_cell);
                        add(of_cell, matrix);
                    }
                    if wants_mass {
                        of_mass.matrix(&terms.fluxes, Term::Mass, index, of_cell);
                        cell.add_upwinded_mass(n, of_cell);
                        add(of_cell, mass);
                    }
                    for (component, matrix) in flux.iter_mut().enumerate() {
                        if !is_solenoidal(&terms.fluxes) {
                            of_flux[component].matrix(
                                &terms.fluxes,
                                Term::Flux(component),
                                index,
                                of_cell,
                            );
                        }
                        cell.complete_flux(n, &terms.fluxes, component, of_cell);
                        add(of_cell, matrix);
                    }
                    if let Some((viscosity, matrix)) = &mut shocks {
                        for (component, speeds) in viscosity.speeds.iter().enumerate() {
                            if cell.nodes().iter().any(|&node| speeds[node] > 0.0) {
                                cell.viscosity(&terms.fluxes, component, speeds, of_cell);
                                add(of_cell, matrix);
                            }
                        }
                    }
                    if let Some((matrix, diffusion)) = diffusion.as_deref_mut().zip(terms.diffusion)
                    {
                        of_diffusion.matrix(
                            &terms.fluxes,
                            Term::Diffusion(diffusion),
                            index,
                            of_cell,
                        );
                        cell.add_upwinded_diffusion(n, space, diffusion, of_cell);
                        add(of_cell, matrix);
                    }
                }
            },
        );
        if is_solenoidal(&terms.fluxes) && !terms.fluxes.is_weak() {
            restore_open_sides(&terms.fluxes, pattern, &mut flux[0]);
        }
        Ok(())
    }

    /// See [`ShockViscosity::strengths`]. It is empty under a linear law.
    pub fn shock_strengths(&self) -> &[f64] {
        self.shocks.as_ref().map_or(&[], |(viscosity, _)| &*viscosity.strengths)
    }

    /// K and D, as far as there are any.
    fn laplacians(&self) -> impl Iterator<Item = &Vec<f64>> {
        self.diffusion.iter().chain(self.shocks.as_ref().map(|(_, matrix)| matrix))
    }

    fn load_slopes(&mut self, at: At) {
        at.constants.table().inspect(|table| table.derivative(at.u, &mut self.slopes));
    }

    /// Sets `rate` to this rank's share of the right-hand side, but for the source. Tells `record` what passes each
    /// port in unit time.
    pub fn rate(
        &mut self,
        operator: &mut Operator,
        at: At,
        rate: &mut [f64],
        record: &mut dyn FnMut(Port, Outflow),
    ) -> Result<()> {
        self.load(operator, at)?;
        let (terms, pattern, u) = (operator.fluxes(at)?, &self.pattern, at.u);
        rate.fill(0.0);
        terms.sides.add_high_order(&terms.fluxes, terms.diffusion, None, rate, record);
        let (carried, carried_offset) = (terms.fluxes.carried(), at.constants.carried_offset());

        for (component, c) in self.flux.iter().enumerate() {
            let q = &carried[component * u.len()..][..u.len()];
            if let Some(sums) = &self.flux_sums {
                pattern.add_differences(c, u, rate);
                for ((rate, sum), u) in rate.iter_mut().zip(sums).zip(u) {
                    *rate += sum * (carried_offset - u);
                }
            } else {
                pattern.sum_rows([c], [q], |[c], _, [q_j]| c * (carried_offset - q_j), rate);
            }
        }
        // In differences, so that a long step does not multiply the rounding of an offset.
        self.laplacians().for_each(|k| pattern.add_differences(k, u, rate));
        if let Some((r, recharge)) = self.recharge.as_ref().zip(terms.sides.renewal(&terms.fluxes))
        {
            let fields = [recharge.carried, carried];
            pattern.sum_rows([r], fields, |[r], _, [given, g]| r * (given - g), rate);
        }
        Ok(())
    }

    /// Adds this rank's share of M x to `sum`.
    pub fn add_mass_times(&self, x: &[f64], sum: &mut [f64]) {
        self.pattern.add_product(&self.mass, x, sum);
    }

    /// Adds M to a `matrix`, with each column times its factor.
    pub fn add_mass_by_columns(&self, factors: &[f64], matrix: &mut [f64]) {
        self.pattern.add_by_columns(&self.mass, factors, matrix);
    }

    /// Whether the matrices of a linear law are the same at all times.
    pub fn is_steady(&self) -> bool {
        self.is_steady
    }

    /// Sets `jacobian` to this rank's share of the derivative of M U − `weight` times the right-hand side,
    /// but for the source.
    pub fn linearise(
        &mut self,
        operator: &mut Operator,
        at: At,
        weight: f64,
        jacobian: &mut [f64],
    ) -> Result<()> {
        self.load(operator, at)?;
        self.load_slopes(at);
        let (terms, pattern, len) = (operator.fluxes(at)?, &self.pattern, at.u.len());
        jacobian.copy_from_slice(&self.mass);
        let evenly = |matrix: &[f64], sum: &mut [f64]| {
            sum.iter_mut().zip(matrix).for_each(|(sum, entry)| *sum += weight * entry);
        };
        let mut factors = self.space.pool().take();
        let mut add = |matrix: &[f64], slopes: &[f64]| {
            if at.constants.table().is_none() {
                return evenly(matrix, jacobian);
            }
            factors.iter_mut().zip(slopes).for_each(|(factor, &slope)| *factor = weight * slope);
            pattern.add_by_columns(matrix, &factors, jacobian);
        };
        for (flux, component) in self.flux.iter().zip(0..) {
            add(flux, &self.slopes[component * len..]);
        }
        self.recharge.iter().for_each(|matrix| add(matrix, &self.slopes));
        self.laplacians().for_each(|matrix| evenly(matrix, jacobian));
        terms.sides.linearise(&terms.fluxes, terms.diffusion, &self.slopes, &mut |i, j, slope| {
            jacobian[pattern.place(i, j)] -= weight * slope;
        });
        Ok(())
    }

    /// For each entry ij, how much the flux's first component brings to node i from node j. It is negative for a
    /// node downstream.
    pub fn inflows(&self) -> Vec<f64> {
        let (pattern, mut inflows) = (&self.pattern, self.pattern.zeros());
        let Some(c) = self.flux.first() else { return inflows };
        for i in 0..pattern.rows() {
            for (j, place) in pattern.row(i).filter(|&(j, _)| j > i) {
                let mirror = pattern.place(j, i);
                (inflows[place], inflows[mirror]) = (c[mirror] - c[place], c[place] - c[mirror]);
            }
        }
        inflows
    }
}

/// A time at which the flow and the diffusion are those of the time `t`. Collective.
fn data_time(operator: &mut Operator, t: f64) -> Result<f64> {
    match operator.diffusion.iter().all(|diffusion| diffusion.has_steady_fields()) {
        true => operator.transport.same_flow_as_at(t),
        false => Ok(t),
    }
}

/// A flux's matrix has a true symmetric part, −½ ∫ φ_i φ_j β·n, on the boundary. The skew form has lumped that with the
/// rest, which would cost the order. Also adds the weak form's term there, which the sides do not for such a velocity.
fn restore_open_sides(fluxes: &Fluxes, pattern: &Pattern, matrix: &mut [f64]) {
    let facets = &fluxes.space.facets;
    for facet in &facets.boundary {
        let normal = fluxes.normal_velocity(facet).expect("there is a velocity");
        for (&i, row) in facet.nodes.iter().zip(facet.integrals.mass.chunks(normal.len())) {
            for ((&j, m), normal) in facet.nodes.iter().zip(row).zip(normal) {
                matrix[pattern.place(i as usize, j as usize)] += facet.measure * m * normal;
            }
        }
        for (phi, weight) in facets.phi.chunks(normal.len()).zip(&facet.integrals.gauss) {
            let half = 0.5
                * facet.measure
                * weight
                * normal.iter().zip(phi).map(|(a, b)| a * b).sum::<f64>();
            let nodes = facet.nodes.iter().map(|&node| node as usize).zip(phi);
            for (i, phi_i) in nodes.clone() {
                matrix[pattern.place(i, i)] += half * phi_i;
                nodes
                    .clone()
                    .for_each(|(j, phi_j)| matrix[pattern.place(i, j)] -= half * phi_i * phi_j);
            }
        }
    }
}

#[cfg(test)]
mod tests;
