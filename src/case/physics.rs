//! The `[equation]` table.

use super::data::WEIGHT;
use std::path::{Component, Path, PathBuf};
use std::rc::Rc;

use super::boundary::{Boundary, Condition};
use super::compiler::Compiler;
use super::fields::{FormulaField, FormulaFlux};
use super::schema::{CaseFile, Formula, Vector};
use super::spreading::Spreading;
use super::water::Water;
use crate::data::Library;
use crate::error::Result;
use crate::fem::Field;
use crate::formula::Variable::{T, U, X, Y, Z};
use crate::formula::{Expressions, Program, Term, Variable};
use crate::law::{ConservationLaw, Divergence};

const PLACE_AND_TIME: &[Variable] = &[X, Y, Z, T];

#[derive(Clone)]
pub struct Physics {
    /// Of all its formulas. Each of its fields holds them, and a case may have thousands of those.
    pub(super) expressions: Rc<Expressions>,
    pub library: Rc<Library>,
    pub(super) velocity: Vec<Term>,
    /// Whether the velocity is a whole vector from a file, which may have a component to spare.
    pub(super) is_named: bool,
    pub divergence: Divergence,
    pub(super) flux: Vec<Term>,
    pub(super) rust_law: Option<Rc<dyn ConservationLaw>>,
    pub(super) carried: Option<Term>,
    pub(super) capacity: Option<Term>,
    pub(super) spreading: Spreading,
    pub(super) water: Water,
    pub(super) source: Option<Term>,
    /// The capacity and the source as they are solved with: times the model's [weights](crate::model::Quantity::Weight), if it has any.
    pub(super) weighted: [Option<Term>; 2],
    pub(super) initial: Term,
    pub(super) boundary: Boundary,
    exact: Option<Term>,
    pub range: Option<[f64; 2]>,
    pub(super) zeros: [Term; 3],
}

impl Physics {
    pub(super) fn new(
        file: &CaseFile,
        mut compiler: Compiler,
        library: Rc<Library>,
    ) -> Result<Self> {
        let CaseFile { equation, boundary, .. } = file;
        if equation.velocity.is_some() && equation.flux.is_some() {
            return Err(
                compiler.error("equation.flux", "give either a flux or a velocity, not both")
            );
        }
        let has_model = library.flow.is_some();
        let wells = file.wells.keys().map(|name| format!("wells.{name}"));
        let rivals = [
            ("velocity", equation.velocity.is_some()),
            ("flux", equation.flux.is_some()),
            ("divergence", equation.divergence.is_some()),
            ("recharge", equation.recharge.is_some()),
        ];
        let mut rivals = rivals
            .into_iter()
            .filter(|rival| rival.1)
            .map(|rival| format!("equation.{}", rival.0))
            .chain(wells);
        if let Some(key) = rivals.next().filter(|_| has_model) {
            return Err(compiler.error(
                &key,
                "the model under [flow] gives the velocity and all the water; leave this out",
            ));
        }
        let components = match &equation.velocity {
            Some(Vector::Name(name)) => {
                let names = library
                    .components_of(name.trim())
                    .map_err(|error| compiler.error("equation.velocity", error))?;
                names.into_iter().map(Formula).collect()
            }
            Some(Vector::Components(components)) => components.clone(),
            None => Vec::new(),
        };
        let mut vector = |key: &str, list: &[Formula], allowed| -> Result<Vec<Term>> {
            list.iter().map(|formula| compiler.formula(key, formula, allowed)).collect()
        };
        let velocity = vector("equation.velocity", &components, PLACE_AND_TIME)?;
        let flux = vector("equation.flux", equation.flux.as_deref().unwrap_or_default(), &[U])?;
        let initial = compiler.required(
            "equation.initial",
            equation.initial.as_ref(),
            "initial = \"exp(-x^2)\" under [equation]",
        )?;
        let initial = compiler.formula("equation.initial", initial, PLACE_AND_TIME)?;
        // A term that is given its default is no term, and costs nothing.
        let mut optional =
            |name: &str, formula: &Option<Formula>, allowed, default: Option<&str>| -> Result<_> {
                let mut compile = |formula: &Formula| {
                    compiler.formula(&format!("equation.{name}"), formula, allowed)
                };
                let default = default.map(|text| compile(&Formula(text.into()))).transpose()?;
                Ok(formula.as_ref().map(compile).transpose()?.filter(|&term| Some(term) != default))
            };
        let exact = optional("exact", &equation.exact, PLACE_AND_TIME, None)?;
        let carried = optional("carried", &equation.carried, &[U], Some("u"))?;
        let capacity = optional("capacity", &equation.capacity, PLACE_AND_TIME, Some("1"))?;
        let source = optional("source", &equation.source, &Variable::ALL, Some("0"))?;
        if capacity.is_some_and(|capacity| compiler.scope.expressions.depends_on(capacity, T)) {
            let message = "this formula depends on `t`, and a capacity may not; for a depth that changes, leave it out, \
                           give the mean velocity, and set equation.divergence = \"advect\"";
            return Err(compiler.error("equation.capacity", message));
        }
        let zero = compiler.formula("equation", &Formula("0".into()), &[])?;
        let (spreading, water) = (
            Spreading::new(equation, zero, &library, &mut compiler)?,
            Water::new(file, library.is_opened(), &mut compiler)?,
        );
        let range = compiler
            .numbers("equation.range", equation.range.as_ref(), 2)?
            .map(|[low, high, _]| [low, high]);
        if range.is_some_and(|[low, high]| low > high) {
            return Err(compiler.error("equation.range", "give the least value first"));
        }
        let boundary = Boundary::new(boundary, initial, &mut compiler)?;
        let weighted = match compiler.scope.meaning(WEIGHT) {
            None => [capacity, source],
            Some(weight) => [
                Some(capacity.map_or(weight, |c| compiler.scope.product(c, weight))),
                source.map(|s| compiler.scope.product(s, weight)),
            ],
        };
        let is_from_file =
            has_model || !compiler.scope.expressions.all_data_in(&velocity).is_empty();
        let divergence = equation.divergence.unwrap_or(if is_from_file || water.key().is_some() {
            Divergence::Remove
        } else {
            Divergence::Refuse
        });

        if let Some(key) = water.key() {
            if !flux.is_empty() {
                return Err(compiler.error(&key, "water goes with a velocity, not with equation.flux; write the flux as `carried`"));
            } else if divergence != Divergence::Remove {
                let message = "with wells or recharge the divergence is theirs, so this must be \"remove\"; leave it out";
                return Err(compiler.error("equation.divergence", message));
            }
        }
        for (key, is_given) in [
            ("carried", equation.carried.is_some()),
            ("divergence", equation.divergence.is_some()),
            ("dispersivity", equation.dispersivity.is_some()),
        ] {
            if is_given && velocity.is_empty() && !has_model && water.key().is_none() {
                return Err(compiler.error(
                    &format!("equation.{key}"),
                    "this key goes with a velocity, not with a flux",
                ));
            }
        }
        if let Some(key) = boundary.key_of_a_flux().filter(|_| !spreading.is_any()) {
            return Err(compiler.error(&key, "a `flux` is what diffuses in, so it needs equation.diffusivity or equation.dispersivity"));
        }
        if is_from_file && divergence == Divergence::Refuse {
            return Err(compiler.error(
                "equation.divergence",
                "a velocity from a file always has some; use \"remove\"",
            ));
        }
        let further_terms = [
            ("flow.file", has_model),
            ("equation.carried", carried.is_some()),
            ("equation.capacity", capacity.is_some()),
            ("equation.diffusivity", spreading.kappa.is_some()),
            ("equation.dispersivity", spreading.is_any()),
            (&water.key().unwrap_or_default(), water.key().is_some()),
            ("mesh.axis", file.mesh.axis.is_some()),
            ("equation.source", source.is_some()),
            ("equation.divergence", divergence != Divergence::Refuse),
            (
                "boundary",
                !boundary.all().all(|one| matches!(one, Condition::Open | Condition::Inflow(_))),
            ),
        ];
        let preset = file.scheme.preset.unwrap_or_default().values();
        if let Some((key, _)) = further_terms.iter().find(|key| key.1 && !preset.has_further_terms)
        {
            let name = preset.name;
            let message =
                format!("the {name} preset has no such term, and no walls; use the default one");
            return Err(compiler.error(key, message));
        }
        Ok(Self {
            expressions: Rc::new(compiler.scope.expressions),
            library,
            velocity,
            is_named: matches!(equation.velocity, Some(Vector::Name(_))),
            divergence,
            flux,
            rust_law: None,
            carried,
            capacity,
            spreading,
            water,
            source,
            weighted,
            initial,
            boundary,
            exact,
            range,
            zeros: [zero; 3],
        })
    }

    pub fn is_velocity(&self) -> bool {
        !self.velocity.is_empty() || self.is_still()
    }

    /// Whether the case needs no velocity, and gives none.
    fn is_still(&self) -> bool {
        let has_law = !self.velocity.is_empty() || !self.flux.is_empty() || self.rust_law.is_some();
        !has_law && (self.spreading.is_any() || self.has_water() || self.library.flow.is_some())
    }

    pub fn diffuses(&self) -> bool {
        self.spreading.is_any()
    }

    /// Whether it has wells or recharge.
    pub fn has_water(&self) -> bool {
        self.water.formulas().next().is_some()
    }

    /// All that may read data.
    pub(super) fn terms(&self) -> impl Iterator<Item = Term> {
        let optional = [self.capacity, self.source, self.exact, Some(self.initial)];
        self.velocity
            .iter()
            .copied()
            .chain(optional.into_iter().flatten())
            .chain(self.boundary.all().filter_map(|condition| condition.formula().copied()))
            .chain(self.spreading.terms())
            .chain(self.water.formulas().flat_map(|(rate, value)| value.into_iter().chain([rate])))
    }

    pub fn has_velocity_from_file(&self) -> bool {
        self.library.flow.is_some() || !self.expressions.data_in(&self.velocity).is_empty()
    }

    /// Whether the velocity is from this file or folder.
    pub(super) fn has_velocity_from(&self, path: &Path) -> bool {
        let data = self.expressions.all_data_in(&self.velocity).into_iter();
        let requests = data.map(|index| &self.library.entries[Library::entry_of(index)].request);
        let parts = |path: &Path| {
            path.components().filter(|&part| part != Component::CurDir).collect::<PathBuf>()
        };
        requests
            .chain(self.library.flow.as_ref().map(|flow| &flow.0))
            .any(|request| parts(&request.path) == parts(path))
    }

    pub fn has_capacity(&self) -> bool {
        self.weighted[0].is_some()
    }

    pub fn has_steady_velocity(&self) -> bool {
        let mut terms =
            self.velocity.iter().copied().chain(self.water.formulas().map(|formulas| formulas.0));
        terms.all(|term| !self.expressions.depends_on(term, T))
            && self
                .library
                .model
                .as_ref()
                .is_none_or(|model| model.outline.series.timeline.is_steady())
    }

    pub fn initial(&self) -> Rc<dyn Field> {
        Rc::new(self.field(&[self.initial]))
    }

    pub fn exact(&self) -> Option<impl Field + use<>> {
        self.exact.map(|exact| self.field(&[exact]))
    }

    pub(super) fn field(&self, terms: &[Term]) -> FormulaField {
        FormulaField::new(&self.expressions, terms, self.library.clone())
    }

    /// The derivative of each term by its variable.
    pub(super) fn derivatives(&self, terms: &[Term], variables: &[Variable]) -> Program {
        let mut expressions = Expressions::clone(&self.expressions);
        let slopes: Vec<_> = terms
            .iter()
            .zip(variables)
            .map(|(&term, &by)| expressions.derivative(term, by))
            .collect();
        Program::new(&expressions, &slopes)
    }

    pub(super) fn flux_of(&self, terms: &[Term]) -> Rc<dyn ConservationLaw> {
        let (f, df) = (Program::new(&self.expressions, terms), self.derivatives(terms, &[U; 3]));
        Rc::new(FormulaFlux { dimension: terms.len(), f, df })
    }

    /// A vector from a file may have more components than the mesh has dimensions.
    pub(super) fn velocity_in(&self, dimension: usize) -> &[Term] {
        if self.is_still() {
            return &self.zeros[..dimension];
        }
        &self.velocity
            [..self.velocity.len().min(if self.is_named { dimension } else { usize::MAX })]
    }
}
