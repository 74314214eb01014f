//! A case's formulas, as the fields and laws of an equation on a mesh.

use std::rc::Rc;

use super::Case;
use super::compiler::comma_hint;
use super::spreading::KEY;
use super::water::{RECHARGE, Water, Well};
use crate::enclosure::Span;
use crate::error::{Result, refuse};
use crate::fem::{Field, Space};
use crate::formula::Term;
use crate::formula::Variable::T;
use crate::law::{self, Equation, Flow, Injection, Law, Recharge, Storage, Velocity, range};
use crate::mesh::Description;

impl Case {
    /// Fails unless its terms and its sides fit a mesh.
    pub(crate) fn check_on(&self, mesh: &Description) -> Result<()> {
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
            let index = physics.expressions.all_data_in(&[first])[0];
            physics.library.check(index + dimension - 1)?;
        }
        if components != dimension {
            refuse!(
                "{key}: the mesh is {dimension}D, so this needs {dimension} components, not {components}{}",
                comma_hint(components, dimension)
            );
        }
        if let Some(key) = physics
            .water
            .key()
            .or(physics.library.flow.as_ref().map(|_| "flow.file".into()))
            .filter(|_| physics.rust_law.is_some())
        {
            refuse!(
                "{}: water goes with a velocity, not with a law written in Rust",
                self.source.locate(&key)
            );
        }
        if let Some(axis) = mesh.axis.filter(|_| !physics.is_velocity())
            && physics
                .flux
                .get(axis.radial())
                .is_none_or(|&f| physics.expressions.value(f) != Some(0.0))
        {
            refuse!(
                "{key}: about an axis, a flux must be a formula whose radial part is 0, or u would not keep its bounds"
            );
        }
        self.water(mesh)?;
        self.conditions(mesh)?;
        self.package_values(mesh)?;
        self.spreading(dimension).map(drop)
    }

    /// Collective.
    pub(crate) fn storage(&self, space: &Rc<Space>) -> Result<Storage> {
        let [Some(capacity), _] = self.physics.weighted else { return Ok(Storage::unit(space)) };
        Storage::new(
            space,
            Rc::new(self.physics.field(&[capacity])),
            &self.source.locate("equation.capacity"),
        )
    }

    /// Unless its law is a flux f(u). Collective.
    pub(crate) fn flow(&self, space: &Rc<Space>) -> Result<Option<Rc<Flow>>> {
        let (physics, mesh) = (&self.physics, &space.mesh);
        if !physics.is_velocity() {
            return Ok(None);
        }
        if let Some(model) = &physics.library.model {
            return Ok(Some(Rc::new(Flow::of_model(
                space,
                model.face_flows(space)?,
                self.wall_sets(mesh)?.walls,
            ))));
        }
        let velocity = Velocity {
            beta: Rc::new(physics.field(physics.velocity_in(mesh.dimension))),
            divergence: physics.divergence,
            water: self.water(mesh)?,
        };
        Ok(Some(Rc::new(Flow::new(space, velocity, self.wall_sets(mesh)?, self.settings.end)?)))
    }

    /// Its equation, on a mesh that it has been [checked on](Self::check_on), and in a flow if it has a velocity.
    pub(crate) fn equation(
        &self,
        mesh: &Description,
        storage: Storage,
        flow: Option<Rc<Flow>>,
    ) -> Result<Equation> {
        let (physics, dimension) = (&self.physics, mesh.dimension);
        let field = |term: Term| -> Rc<dyn Field> { Rc::new(physics.field(&[term])) };
        let law = match flow {
            Some(flow) => {
                let along_x =
                    |g| physics.flux_of(&[g, physics.zeros[0], physics.zeros[0]][..dimension]);
                Law::Carried { flow, g: physics.carried.map(along_x) }
            }
            None => Law::Flux {
                f: physics.rust_law.clone().unwrap_or_else(|| physics.flux_of(&physics.flux)),
                sides: self.wall_sets(mesh)?,
            },
        };
        let injection = Injection {
            wells: physics.water.wells.iter().map(|well| well.value.map(field)).collect(),
            recharge: physics.water.recharge.and_then(|(_, value)| value).map(field),
            packages: self.package_values(mesh)?.into_iter().map(field).collect(),
        };

        let (conditions, mut sides) = (self.conditions(mesh)?, Vec::new());
        for (first, condition) in conditions.iter().enumerate() {
            let side_sets: Vec<_> =
                (0..conditions.len()).filter(|&set| conditions[set] == *condition).collect();
            if side_sets[0] == first {
                sides.push((condition.map(field), side_sets));
            }
        }
        let (x, t) = (Span::in_box(mesh.bounds), Span::still([0.0; 2]));
        let data = physics
            .boundary
            .data()
            .chain(physics.water.formulas().filter_map(|formulas| formulas.1))
            .chain(self.package_values(mesh)?)
            .chain([physics.initial])
            .filter(|_| physics.source.is_some());
        let ends = data
            .map(|term| physics.field(&[term]).enclose(x, t, t).span)
            .flat_map(|span| [span.low, span.high]);
        let usual_values =
            ends.filter(|end| end.is_finite()).map(|end| [end; 2]).reduce(range::hull);
        Ok(Equation {
            storage,
            injection,
            usual_values: usual_values.unwrap_or_default(),
            law,
            sides,
            spreading: self.spreading(dimension)?,
            source: physics.weighted[1].map(field),
            integrates_sides: self.settings.preset.values().conserves_integral,
        })
    }

    /// On a mesh of this dimension, if anything diffuses.
    pub(crate) fn spreading(&self, d: usize) -> Result<Option<law::Spreading>> {
        let (physics, spreading) = (&self.physics, &self.physics.spreading);
        let (kappa, tensor) = match (spreading.in_plane, &spreading.tensor[..]) {
            (Some(mean), &[xx, xy, _, yx, yy, ..]) if d == 2 => (Some(mean), vec![xx, xy, yx, yy]),
            _ => (spreading.kappa, spreading.tensor.clone()),
        };
        if !tensor.is_empty() && tensor.len() != d * d {
            refuse!(
                "{}: the mesh is {d}D, so a tensor needs {d} rows of {d}",
                self.source.locate(KEY)
            );
        }
        if spreading.dispersivity.len() > d {
            refuse!(
                "{}: the mesh is 2D, so this must have 2 entries; in a vertical section, give the vertical dispersivity as the second",
                self.source.locate("equation.dispersivity")
            );
        }
        let field = |terms: &[Term]| -> Rc<dyn Field> { Rc::new(physics.field(terms)) };
        let optional = |terms: &[Term]| (!terms.is_empty()).then(|| field(terms));
        Ok(spreading.is_any().then(|| law::Spreading {
            kappa: field(&[kappa.unwrap_or(physics.zeros[0])]),
            tensor: optional(&tensor),
            dispersivity: optional(&spreading.dispersivity),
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
                is_steady: !physics.expressions.depends_on(*rate, T),
                may_inject: value.is_some(),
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
            may_inject: value.is_some(),
            with_velocity: field(&[physics.velocity_in(d), &[rate]].concat()),
        });
        let rates: Vec<_> = wells.iter().map(|well| well.rate).collect();
        let rates = (!rates.is_empty()).then(|| field(&rates));
        let wells = wells.iter().map(well).collect::<Result<_>>()?;
        Ok(water.key().map(|_| law::Water { wells, rates, recharge }))
    }

    /// The named sides, the wells, the recharge and a model's packages, each with its budget terms in the mass balance.
    pub(crate) fn budget_terms(&self, mesh: &Description) -> Vec<(String, Vec<usize>)> {
        let of_water = self
            .physics
            .water
            .names()
            .chain(mesh.packages().iter().map(String::as_str))
            .zip(mesh.side_sets.len()..);
        self.named_sides(mesh)
            .into_iter()
            .chain(of_water.map(|(name, budget_term)| (name.into(), vec![budget_term])))
            .collect()
    }
}
