//! What makes two cases the same run: the part of a case that a restart may not change.

use super::boundary::Condition;
use super::{Case, Source};
use crate::error::{Error, Result, refuse};
use crate::formula::Term;
use crate::mesh::Description;
use crate::scheme::{Parameters, Stepping};

impl Case {
    /// The case as TOML, with the overrides applied and the preset's choices written out, so that
    /// it keeps its meaning if a default changes.
    pub(crate) fn resolved(&self, parameters: Parameters) -> Result<String> {
        let mut file = self.file.clone();
        let scheme = &mut file.scheme;
        scheme.degree = Some(self.settings.degree as i64);
        scheme.preset = Some(self.settings.preset);
        scheme.limiter = Some(parameters.limiter);
        scheme.residual_viscosity = Some(parameters.residual_viscosity.into());
        scheme.relaxation = Some(parameters.relaxation.into());
        scheme.poisson_tolerance = Some(parameters.poisson_tolerance.into());
        scheme.mass_tolerance = Some(parameters.mass_tolerance.into());
        let time = &mut file.time;
        if parameters.stepping == Stepping::Implicit {
            (time.stepping, time.tolerance) =
                (Some(Stepping::Implicit), Some(parameters.tolerance.into()));
        } else {
            (time.stepping, time.cfl) =
                (Some(Stepping::Explicit), Some(parameters.cfl.used.into()));
        }
        toml::to_string(&file).map_err(Error::failure)
    }

    /// The name of the law written in Rust, if there is one.
    pub(crate) fn law_name(&self) -> String {
        self.physics.rust_law.as_ref().map_or_else(String::new, |law| law.name())
    }

    /// This case as it goes on from a run of the `resolved` one on the same mesh, if it may. What it leaves to
    /// the preset keeps that run's values, whatever the preset would choose today.
    pub(crate) fn continuing(
        &self,
        resolved: &str,
        law_name: &str,
        mesh: &Description,
    ) -> Result<Self> {
        let earlier =
            Self::with_memory(Source::from_text("its case", resolved), self.memory.clone())?;
        let mut case = self.clone();
        case.settings.choices = self.settings.choices.or(earlier.settings.choices);
        let (before, now) =
            (earlier.identity(law_name, mesh)?, case.identity(&self.law_name(), mesh)?);
        let describe = |(before, now): (&Aspect, &Aspect)| match before {
            _ if before.meaning == now.meaning => None,
            Aspect { key, shown: true, meaning } => {
                Some(format!("{key} ({meaning} there, {} here)", now.meaning))
            }
            Aspect { key, .. } => Some(key.to_string()),
        };
        let differences: Vec<_> = before.iter().zip(&now).filter_map(describe).collect();
        if !differences.is_empty() {
            refuse!("it is of another case, which differs in {}", differences.join(", "));
        }
        Ok(case)
    }

    fn identity(&self, law_name: &str, mesh: &Description) -> Result<Vec<Aspect>> {
        let (physics, parameters) = (&self.physics, self.parameters(mesh.dimension)?);
        let digest = |term: Term| physics.scope.expressions.digest(term);
        let value = |key, value: &dyn std::fmt::Debug| Aspect {
            key,
            meaning: format!("{value:?}"),
            shown: true,
        };
        let formulas = |key, terms: Vec<Option<Term>>| {
            let digests: Vec<_> = terms.into_iter().map(|term| term.map(digest)).collect();
            Aspect { shown: false, ..value(key, &digests) }
        };
        // By default the boundary takes `initial`; a change of that is named once.
        let own_data = |condition: &Condition| {
            condition.data().copied().filter(|&term| term != physics.initial)
        };
        let conditions = self.conditions(mesh)?;
        let kinds: Vec<_> = conditions.iter().map(|condition| condition.map(drop)).collect();
        let mut boundary = formulas("boundary", conditions.iter().map(own_data).collect());
        boundary.meaning += &format!("{kinds:?}");
        Ok(vec![
            value("scheme.degree", &self.settings.degree),
            formulas(
                "equation.velocity",
                physics.velocity_in(mesh.dimension).iter().copied().map(Some).collect(),
            ),
            formulas("equation.flux", physics.flux.iter().copied().map(Some).collect()),
            formulas("equation.carried", vec![physics.carried]),
            formulas("equation.capacity", vec![physics.capacity]),
            formulas("equation.diffusivity", vec![physics.diffusivity]),
            formulas("equation.source", vec![physics.source]),
            value("equation.divergence", &physics.divergence),
            value("the law written in Rust", &law_name),
            formulas("equation.initial", vec![Some(physics.initial)]),
            Aspect { shown: false, ..value("equation.range", &physics.range) },
            boundary,
            value("whether time.end is \"steady\"", &self.settings.is_steady),
            value("scheme.preset", &parameters.preset.name),
            value("scheme.limiter", &parameters.limiter),
            value("scheme.residual_viscosity", &parameters.residual_viscosity),
            value("scheme.relaxation", &parameters.relaxation),
        ])
    }
}

struct Aspect {
    key: &'static str,
    meaning: String,
    /// Whether the meaning is fit to print.
    shown: bool,
}
