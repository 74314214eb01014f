//! Opens a case's data, replaces them, and tells whether they are those of an earlier run.

use std::path::PathBuf;

use super::data::FLOW;
use super::{Case, MeshSource, Past};
use crate::data::{self, Library, Record, Request, Use};
use crate::error::{Error, Result, refuse};
use crate::formats::{Array, Grid};
use crate::formula::Term;
use crate::model::Options;
use crate::parallel::Comm;

/// Which of the terms that are slow to set up read a field.
pub struct Affected {
    pub flow: bool,
    pub diffusion: bool,
}

impl Case {
    /// The case with its data files opened, which tells what depends on time. Collective.
    pub(crate) fn opened(&self, comm: &Comm) -> Result<Self> {
        if self.physics.library.entries.is_empty() && self.physics.library.flow.is_none() {
            return Ok(self.clone());
        }
        self.with_library(self.physics.library.opened(comm, self.settings.end)?)
    }

    /// An opened case, for another space.
    pub(crate) fn unbound(&self) -> Result<Self> {
        self.with_library(self.physics.library.unbound())
    }

    /// An opened case, with the `array` that rank 0 makes for one field's grid. Collective.
    pub(crate) fn with_array(
        &self,
        comm: &Comm,
        name: &str,
        array: impl FnOnce(&Grid) -> Result<Array>,
    ) -> Result<(Self, Affected)> {
        let (physics, expressions) = (&self.physics, &self.physics.expressions);
        let entry = comm.on_root(|| physics.library.find(name))?;
        let reads_it = |terms: Vec<Term>| {
            expressions
                .all_data_in(&terms)
                .into_iter()
                .any(|index| Library::entry_of(index) == entry)
        };
        if reads_it(Vec::from_iter(physics.capacity)) {
            let name = &physics.library.entries[entry].request.name;
            refuse!("`{name}` is part of equation.capacity, which cannot change during a run");
        }
        let rates = physics.water.formulas().map(|(rate, _)| rate);
        let affected = Affected {
            flow: reads_it(physics.velocity.iter().copied().chain(rates).collect()),
            diffusion: reads_it(physics.spreading.terms().collect()),
        };
        Ok((self.with_library(physics.library.with_array(comm, entry, array)?)?, affected))
    }

    /// The true cause of an error, if that lies in the data. Collective.
    pub(crate) fn explain(&self, comm: &Comm, error: Error) -> Error {
        self.physics.library.explain(comm, error)
    }

    fn with_library(&self, library: Library) -> Result<Self> {
        let Self { source, file, memory, .. } = self;
        let mut case = Self::compile(source.clone(), file.clone(), memory.clone(), library)?;
        (case.domain, case.settings, case.physics.rust_law) =
            (self.domain.clone(), self.settings.clone(), self.physics.rust_law.clone());
        let (physics, expressions) = (&case.physics, &case.physics.expressions);
        let terms: Vec<Term> = physics.terms().collect();
        expressions
            .all_data_in(&terms)
            .into_iter()
            .try_for_each(|index| physics.library.check(index))?;
        Ok(case)
    }

    /// What a checkpoint keeps of the data, as JSON.
    pub(super) fn data_records(&self) -> String {
        let Library { entries, model, .. } = &*self.physics.library;
        let records: Vec<_> = entries
            .iter()
            .filter_map(data::Entry::record)
            .chain(model.as_ref().map(|model| model.record()))
            .collect();
        serde_json::to_string(&records).expect("plain data serialise")
    }

    /// Whether it has the model's flows of an `earlier` case up to the end of that one's `run`, or neither has a model.
    pub(super) fn has_flows_of(&self, earlier: &Self, run: &Past) -> bool {
        let records: Vec<Record> = serde_json::from_str(&run.data).unwrap_or_default();
        let before = earlier.physics.library.flow.as_ref().and_then(|(request, _)| {
            Some(records.iter().find(|record| record.0 == FLOW)?.used(request, run.time))
        });
        let now = self
            .physics
            .library
            .model
            .as_ref()
            .map(|model| model.record().used(&model.request, run.time));
        before.is_some() == now.is_some()
            && before.iter().zip(&now).all(|(before, now)| before.is_same(now))
    }

    /// An `earlier` case with its mesh at another `path`, as far as to read that. A model is as it was at the time `t`. Collective.
    pub(crate) fn with_mesh_at(
        &self,
        comm: &Comm,
        path: PathBuf,
        t: f64,
        later: &Self,
    ) -> Result<Self> {
        let mut case = self.clone();
        if let MeshSource::File { path: known, .. } | MeshSource::Model(known) =
            &mut case.domain.source
        {
            known.clone_from(&path);
        }
        if let Some((request, options)) = self.physics.library.flow.clone() {
            // Its own paths are relative to a file that may be anywhere.
            let named = later
                .physics
                .library
                .flow
                .as_ref()
                .map(|flow| flow.1.clone())
                .filter(|_| later.domain.path() == Some(&path));
            let options = Options { layers: options.layers, ..named.unwrap_or(options) };
            case.physics.library =
                Library::new(Vec::new(), Some((Request { path, ..request }, options)))
                    .opened(comm, t)?
                    .into();
        }
        Ok(case)
    }

    /// Labels for the fields of an `earlier` case, and for this one's. Two have the same label if they were the
    /// same up to the end of that one's `run`.
    pub(super) fn label_data(&self, earlier: &Self, run: &Past) -> [Vec<usize>; 2] {
        let t = run.time;
        let records: Vec<Record> = serde_json::from_str(&run.data).unwrap_or_default();
        let of_earlier = |entry: &data::Entry| {
            let record = records.iter().find(|record| record.0 == entry.request.name);
            record.map(|record| record.used(&entry.request, t))
        };
        let of_entry =
            |entry: &data::Entry| entry.record().map(|record| record.used(&entry.request, t));
        let before: Vec<_> = earlier.physics.library.entries.iter().map(of_earlier).collect();
        let now: Vec<_> = self.physics.library.entries.iter().map(of_entry).collect();
        let label = |used: &Option<Use>| {
            let is_same = |other: &Option<Use>| used.iter().zip(other).any(|(a, b)| a.is_same(b));
            before.iter().position(is_same).unwrap_or(before.len())
        };
        // Where a checksum says nothing, the name is all that there is to go by.
        let namesake = |entry: &data::Entry| {
            let catalogue = entry.catalogue.as_ref()?;
            catalogue.features.intersection(&run.unchecked_features).next()?;
            earlier
                .physics
                .library
                .find(&entry.request.name)
                .ok()
                .map(|place| label(&before[place]))
        };
        let entries = self.physics.library.entries.iter().zip(&now);
        [
            before.iter().map(label).collect(),
            entries.map(|(entry, used)| namesake(entry).unwrap_or_else(|| label(used))).collect(),
        ]
    }
}
