//! A case's formulas, as the fields and laws of an equation on a mesh.

use super::Case;
use super::compiler::comma_hint;
use super::spreading::KEY;
use super::water::Water;
use super::water::{RECHARGE, Well};
use crate::enclosure::Span;
use crate::error::{Error, Result, brief, place, refuse};
use crate::fem::{Field, Space, component_at};
use crate::formula::Term;
use crate::formula::Variable::T;
use crate::law::{self, Recharge};
use crate::law::{ConservationLaw, Equation, Law, Velocity, range};
use crate::mesh::Description;
use std::rc::Rc;

impl Case {
    /// The law, its terms and the boundary data on a mesh.
    pub(crate) fn equation(&self, mesh: &Description) -> Result<Equation> {
        let (physics, dimension) = (&self.physics, mesh.dimension);
        let key = self.source.locate(if physics.is_velocity() {
            "equation.velocity"
        } else {
            "equation.flux"
        });
        let velocity = physics.velocity_in(dimension);
        let given = velocity.len() + physics.flux.len();
        let components = match (&physics.rust_law, given) {
            (None, 0) => refuse!(
                "{key}: give a flux or a velocity under [equation], as in velocity = [1, 0]"
            ),
            (Some(_), 1..) => refuse!("{key}: remove this key, since the law is written in Rust"),
            (law, _) => law.as_ref().map_or(given, |law| law.dimension()),
        };
        if let Some(&first) =
            velocity.first().filter(|_| components < dimension && physics.is_named)
        {
            let index = physics.scope.expressions.data_index(first).expect("a name is of data");
            physics.library.check(index + dimension - 1)?;
        }
        if components != dimension {
            refuse!(
                "{key}: the mesh is {dimension}D, so this needs {dimension} components, not {components}{}",
                comma_hint(components, dimension)
            );
        }
        if let Some(key) = physics.water.key().filter(|_| physics.rust_law.is_some()) {
            refuse!(
                "{}: water goes with a velocity, not with a law written in Rust",
                self.source.locate(&key)
            );
        }
        if let Some(axis) = mesh.axis.filter(|_| !physics.is_velocity())
            && physics
                .flux
                .get(axis.radial())
                .is_none_or(|&f| physics.scope.expressions.value(f) != Some(0.0))
        {
            refuse!(
                "{key}: about an axis, a flux must be a formula whose radial part is 0, or u would not keep its bounds"
            );
        }
        let field = |term: Term| -> Rc<dyn Field> { Rc::new(physics.field(&[term])) };
        let law = match &physics.rust_law {
            Some(law) => Law::Flux(law.clone()),
            None if physics.is_velocity() => Law::Carried {
                velocity: Velocity {
                    beta: Rc::new(physics.field(velocity)),
                    divergence: physics.divergence,
                    water: self.water(mesh)?,
                },
                g: physics.carried.map(|g| {
                    physics.flux_of(&[g, physics.zeros[0], physics.zeros[0]][..dimension])
                }),
            },
            None => Law::Flux(physics.flux_of(&physics.flux)),
        };

        let (conditions, mut sides) = (self.conditions(mesh)?, Vec::new());
        for (first, condition) in conditions.iter().enumerate() {
            let side_sets: Vec<_> =
                (0..conditions.len()).filter(|&set| conditions[set] == *condition).collect();
            if side_sets[0] == first {
                sides.push((condition.map(field), side_sets));
            }
        }
        let (x, t) = (
            [0, 1, 2].map(|axis| Span::still(mesh.bounds.map(|corner| corner[axis]))),
            Span::still([0.0; 2]),
        );
        let data = physics
            .boundary
            .data()
            .chain(physics.water.formulas().filter_map(|own| own.1))
            .chain([physics.initial])
            .filter(|_| physics.source.is_some());
        let ends = data
            .map(|term| physics.field(&[term]).enclose(x, t, t).span)
            .flat_map(|span| [span.low, span.high]);
        let usual_values =
            ends.filter(|end| end.is_finite()).map(|end| [end; 2]).reduce(range::hull);
        Ok(Equation {
            inlets: self.inlets(mesh)?,
            usual_values: usual_values.unwrap_or_default(),
            law,
            sides,
            spreading: self.spreading(dimension)?,
            source: physics.source.map(field),
            end: self.settings.end,
        })
    }

    /// Gives the space its capacity. Collective.
    pub(crate) fn weigh(&self, space: &mut Space) -> Result<()> {
        let Some(capacity) = self.physics.capacity else { return Ok(()) };
        let points = space.cell_points();
        let mut table = vec![0.0; points.len() / 3];
        self.physics.field(&[capacity]).evaluate(&points, &[0.0], &mut table);
        space.comm().agree(table.iter().position(|c| !(c.is_finite() && *c > 0.0)).map_or(
            Ok(()),
            |index| {
                let x = place(&component_at(&points, table.len(), index)[..space.dimension]);
                let message =
                    format!("it is {} at {x}, t = 0, but must be positive", brief(table[index]));
                Err(Error::input(message).at(self.source.locate("equation.capacity")))
            },
        ))?;
        space.level_jumps(&mut table);
        space.weigh(table);
        Ok(())
    }

    /// On a mesh of this dimension, if anything diffuses.
    pub(super) fn spreading(&self, d: usize) -> Result<Option<law::Spreading>> {
        let (physics, own) = (&self.physics, &self.physics.spreading);
        let (kappa, tensor) = match (own.in_plane, &own.tensor[..]) {
            (Some(mean), &[xx, xy, _, yx, yy, ..]) if d == 2 => (Some(mean), vec![xx, xy, yx, yy]),
            _ => (own.kappa, own.tensor.clone()),
        };
        if !tensor.is_empty() && tensor.len() != d * d {
            refuse!(
                "{}: the mesh is {d}D, so a tensor needs {d} rows of {d}",
                self.source.locate(KEY)
            );
        }
        let field = |terms: &[Term]| -> Rc<dyn Field> { Rc::new(physics.field(terms)) };
        let optional = |terms: &[Term]| (!terms.is_empty()).then(|| field(terms));
        Ok(own.is_any().then(|| law::Spreading {
            kappa: field(&[kappa.unwrap_or(physics.zeros[0])]),
            tensor: optional(&tensor),
            dispersivity: optional(&own.dispersivity),
        }))
    }

    /// The wells and the recharge on a mesh, if there are any.
    pub(super) fn water(&self, mesh: &Description) -> Result<Option<law::Water>> {
        let (physics, d) = (&self.physics, mesh.dimension);
        let (water @ Water { wells, recharge }, sides) = (&physics.water, self.named_sides(mesh));
        let field = |terms: &[Term]| -> Rc<dyn Field> { Rc::new(physics.field(terms)) };
        let is_side =
            |name: &str| sides.iter().any(|side| side.0.to_lowercase() == name.to_lowercase());
        let well = |Well { name, ends, rate, value }: &Well| {
            let label = self.source.locate(&format!("wells.{name}"));
            if ends.iter().any(|end| end.len() != d) {
                refuse!("{label}: the mesh is {d}D, so `at` and `to` need {d} coordinates each");
            } else if is_side(name) || recharge.is_some() && name == RECHARGE {
                let other = if is_side(name) { "a side" } else { "the recharge" };
                refuse!(
                    "{label}: {other} has this name too, and sides.csv could not tell them apart; choose another"
                );
            }
            Ok(law::Well {
                label,
                ends: ends.each_ref().map(|x| [x[0], x[1], x.get(2).copied().unwrap_or(0.0)]),
                is_steady: !physics.scope.expressions.depends_on(*rate, T),
                value: value.map(|value| field(&[value])),
            })
        };
        let label = self.source.locate("equation.recharge");
        if recharge.is_some() && is_side(RECHARGE) {
            refuse!(
                "{label}: a side is called `{RECHARGE}` too, and sides.csv could not tell them apart; rename that"
            );
        }
        let recharge = recharge.map(|(rate, value)| Recharge {
            label,
            rate: field(&[rate]),
            value: value.map(|value| field(&[value])),
            with_velocity: field(&[physics.velocity_in(d), &[rate]].concat()),
        });
        let rates: Vec<_> = wells.iter().map(|well| well.rate).collect();
        let rates = (!rates.is_empty()).then(|| field(&rates));
        let wells = wells.iter().map(well).collect::<Result<_>>()?;
        Ok(water.key().map(|_| law::Water { wells, rates, recharge }))
    }

    /// The named sides, the wells and the recharge, each with its accounts in the books.
    pub(crate) fn accounts(&self, mesh: &Description) -> Vec<(String, Vec<usize>)> {
        let of_water = self.physics.water.names().zip(mesh.side_sets.len()..);
        self.named_sides(mesh)
            .into_iter()
            .chain(of_water.map(|(name, account)| (name.into(), vec![account])))
            .collect()
    }
}
