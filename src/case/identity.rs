//! What makes two cases the same run: the part of a case that a restart may not change.

use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;

use super::boundary::Condition;
use super::schema::Formula;
use super::{Case, Source};
use crate::data::{Library, Request};
use crate::error::{Error, Result, refuse};
use crate::formats::Feature;
use crate::formula::Term;
use crate::mesh::{Axis, Description};
use crate::scheme::{Parameters, Stepping};

/// What a checkpoint tells of the case that it is of.
#[derive(Clone, Serialize, Deserialize)]
pub struct Past {
    /// The resolved case, as TOML.
    pub case: String,
    /// The name of the law written in Rust, or nothing.
    pub law: String,
    /// The checksums of the frames of data from files, as JSON.
    pub data: String,
    /// The checksums of files with these are of what an earlier reader made of them, and say nothing.
    pub unchecked_features: BTreeSet<Feature>,
    /// The time reached.
    pub time: f64,
}

impl Case {
    /// For a checkpoint at the time `time`.
    pub(crate) fn past(&self, parameters: Parameters, time: f64) -> Result<Past> {
        let case = self.resolved(parameters)?;
        Ok(Past {
            case,
            law: self.law_name(),
            data: self.data_records(),
            unchecked_features: BTreeSet::new(),
            time,
        })
    }

    /// The case as TOML, with the overrides applied and the preset's choices written out, so that
    /// it keeps its meaning if a default changes.
    pub(super) fn resolved(&self, parameters: Parameters) -> Result<String> {
        let mut file = self.file.clone();
        let scheme = &mut file.scheme;
        scheme.degree = Some(Formula(self.settings.degree.to_string()));
        scheme.preset = Some(self.settings.preset);
        scheme.limiter = Some(parameters.limiter);
        scheme.residual_viscosity = Some(parameters.residual_viscosity.into());
        scheme.relaxation = Some(parameters.relaxation.into());
        scheme.poisson_tolerance = Some(parameters.poisson_tolerance.into());
        scheme.mass_tolerance = Some(parameters.mass_tolerance.into());
        let time = &mut file.time;
        if parameters.stepping == Stepping::Implicit {
            // A trial goes on after a restart.
            let stepping =
                if parameters.trial.is_some() { Stepping::Auto } else { Stepping::Implicit };
            time.floor = parameters.floor.map(Into::into);
            (time.stepping, time.tolerance) = (Some(stepping), Some(parameters.tolerance.into()));
        } else {
            (time.stepping, time.cfl) =
                (Some(Stepping::Explicit), Some(parameters.cfl.used.into()));
        }
        toml::to_string(&file).map_err(Error::failure)
    }

    /// The name of the law written in Rust, if there is one.
    fn law_name(&self) -> String {
        self.physics.rust_law.as_ref().map_or_else(String::new, |law| law.name())
    }

    /// The `resolved` case of an earlier run. Its files are not opened.
    pub(crate) fn earlier(&self, resolved: &str) -> Result<Self> {
        Self::with_memory(Source::from_text("its case", resolved), self.memory.clone())
    }

    /// This case as it goes on from an earlier run on the same mesh, if it may. What it leaves to the preset
    /// keeps that run's values, whatever the preset would choose today.
    pub(crate) fn continuing(&self, run: &Past, mesh: &Description) -> Result<Self> {
        let earlier = self.earlier(&run.case)?;
        let mut case = self.clone();
        case.settings.choices = self.settings.choices.or(earlier.settings.choices);
        if self.file.scheme.degree.is_none() {
            case.settings.degree = earlier.settings.degree;
        }
        if !case.has_flows_of(&earlier, run) {
            refuse!("the flows under [flow] have changed since, in the model or in how it is read");
        }
        let [labels_before, labels_now] = case.label_data(&earlier, run);
        let (before, now) = (
            earlier.identity(&run.law, &labels_before, mesh)?,
            case.identity(&self.law_name(), &labels_now, mesh)?,
        );
        let changed = before.iter().zip(&now).filter(|(before, now)| before.meaning != now.meaning);
        if let Some(entry) = changed.filter_map(|(before, now)| now.other_data(before)).next() {
            let Request { name, path, .. } = &self.physics.library.entries[entry].request;
            refuse!("data.{name} has changed since, in {} or in how it is read", path.display());
        }
        let describe = |(before, now): (&Aspect, &Aspect)| match before {
            _ if before.meaning == now.meaning => None,
            Aspect { key, shown: true, meaning, .. } => {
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

    /// Whether it takes the steps of the `earlier` case that it continues, and writes the same frames.
    pub(crate) fn replays(&self, earlier: &Self) -> bool {
        let course = |case: &Self| {
            let mut file = case.file.clone();
            (file.output.checkpoint_every, file.output.keep_checkpoints) = (None, None);
            (case.settings.choices, case.settings.end, toml::to_string(&file.output).ok())
        };
        course(self) == course(earlier)
    }

    /// Whether mass means what it meant in the `earlier` case of a run.
    pub(crate) fn has_capacity_of(&self, earlier: &Self, run: &Past) -> bool {
        let [before, now] = self.label_data(earlier, run);
        let digest =
            |case: &Self, labels| case.physics.capacity.map(|term| case.digest(term, labels));
        digest(earlier, &before) == digest(self, &now) && earlier.domain.axis == self.domain.axis
    }

    fn digest(&self, term: Term, labels: &[usize]) -> u64 {
        let label = |index| Library::relabelled(index, labels[Library::entry_of(index)]);
        self.physics.expressions.digest(term, label)
    }

    /// Each of the data's entries stands for its one of the `labels`.
    fn identity(
        &self,
        law_name: &str,
        labels: &[usize],
        mesh: &Description,
    ) -> Result<Vec<Aspect>> {
        let (physics, parameters) = (&self.physics, self.parameters(mesh.dimension)?);
        let expressions = &physics.expressions;
        let value = |key, value: &dyn std::fmt::Debug| Aspect {
            key,
            meaning: format!("{value:?}"),
            shown: true,
            data: Vec::new(),
        };
        let formulas = |key, terms: Vec<Option<Term>>| {
            let digest = |term: &Option<Term>| term.map(|term| self.digest(term, labels));
            let digests: Vec<_> = terms.iter().map(digest).collect();
            let entries = expressions
                .all_data_in(&terms.into_iter().flatten().collect::<Vec<_>>())
                .into_iter();
            let data = entries.map(Library::entry_of).map(|entry| (entry, labels[entry])).collect();
            Aspect { shown: false, data, ..value(key, &digests) }
        };
        // By default the boundary takes `initial`; a change of that is named once.
        let side_data = |condition: &Condition| {
            condition.formula().copied().filter(|&term| term != physics.initial)
        };
        let conditions = self.conditions(mesh)?;
        let kinds: Vec<_> = conditions.iter().map(|condition| condition.map(drop)).collect();
        let mut boundary = formulas("boundary", conditions.iter().map(side_data).collect());
        boundary.meaning += &format!("{kinds:?}");
        let (spreading, water) = (&physics.spreading, &physics.water);
        let mut wells = formulas(
            "wells",
            water.wells.iter().flat_map(|well| [Some(well.rate), well.value]).collect(),
        );
        wells.meaning += &format!(
            "{:?}",
            water.wells.iter().map(|well| (&well.name, &well.ends)).collect::<Vec<_>>()
        );
        Ok(vec![
            value("scheme.degree", &self.settings.degree),
            formulas(
                "equation.velocity",
                physics.velocity_in(mesh.dimension).iter().copied().map(Some).collect(),
            ),
            formulas("equation.flux", physics.flux.iter().copied().map(Some).collect()),
            formulas("equation.carried", vec![physics.carried]),
            formulas("equation.capacity", vec![physics.capacity]),
            formulas("equation.diffusivity", spreading.as_given().into_iter().map(Some).collect()),
            formulas(
                "equation.dispersivity",
                spreading.dispersivity.iter().copied().map(Some).collect(),
            ),
            formulas(
                "equation.recharge",
                water.recharge.iter().flat_map(|&(rate, value)| [Some(rate), value]).collect(),
            ),
            wells,
            formulas("boundary.sides", self.package_values(mesh)?.into_iter().map(Some).collect()),
            value("mesh.axis", &self.domain.axis.map_or("none", Axis::name)),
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
    /// The entries of the data that it reads, with their labels.
    data: Vec<(usize, usize)>,
}

impl Aspect {
    /// An entry that it reads, in the place of other data that it read `before`.
    fn other_data(&self, before: &Self) -> Option<usize> {
        let is_new = |read: &&(usize, usize)| before.data.iter().all(|other| other.1 != read.1);
        self.data.iter().find(is_new).filter(|_| !before.data.is_empty()).map(|read| read.0)
    }
}
