//! A case's sides on a mesh: their names, and the condition on each.

use super::Case;
use super::boundary::{Boundary, Condition};
use crate::error::{Result, place, refuse};
use crate::fem::Field;
use crate::formula::Term;
use crate::law::WallSets;
use crate::mesh::{Description, Mesh};

impl Case {
    /// Applies `[mesh.sides]`.
    pub(crate) fn name_sides(&self, mesh: &mut Mesh) -> Result<()> {
        if self.domain.sides.is_empty() {
            return Ok(());
        }
        let centres = mesh.boundary_centres();
        let mut choices = vec![None; centres.len()];
        for (index, (name, condition)) in self.domain.sides.iter().enumerate() {
            let holds = self.physics.field(&[*condition]).sample(&centres, 0.0);
            for (choice, _) in choices.iter_mut().zip(holds).filter(|(_, holds)| holds.abs() > 0.0)
            {
                choice.get_or_insert(index);
            }
            if !choices.contains(&Some(index)) {
                let [lower, upper] = mesh
                    .description
                    .bounds
                    .map(|corner| place(&corner[..mesh.description.dimension]));
                refuse!(
                    "{}: no boundary facet that is still free has its centre there; the mesh lies between {lower} and {upper}",
                    self.source.locate(&format!("mesh.sides.{name}"))
                );
            }
        }
        mesh.name_sides(
            &self.domain.sides.iter().map(|side| &side.0[..]).collect::<Vec<_>>(),
            &choices,
        );
        Ok(())
    }

    /// The condition on each of the mesh's side sets.
    pub(super) fn conditions(&self, mesh: &Description) -> Result<Vec<Condition>> {
        let (inflow, sides) = (self.physics.boundary.inflow, self.on_boundary(mesh));
        let mut chosen: Vec<Option<&(String, Condition)>> = vec![None; mesh.side_sets.len()];
        for entry @ (key, condition) in sides {
            let locate = || self.source.locate(&format!("boundary.sides.{key}"));
            for set in mesh.sets_of(&mesh.sides_called(key).map_err(|error| error.at(locate()))?) {
                if let Some((other, _)) =
                    chosen[set].replace(entry).filter(|other| other.1 != *condition)
                {
                    refuse!(
                        "{}: this side overlaps side `{other}`, which has other data; keep one of them, and let boundary.inflow cover the rest",
                        locate()
                    );
                }
            }
        }
        let by_default = |set: usize| {
            if mesh.is_closed(set) && matches!(inflow, Condition::Inflow(_)) {
                Condition::Wall
            } else {
                inflow
            }
        };
        Ok(chosen
            .into_iter()
            .enumerate()
            .map(|(set, entry)| entry.map_or(by_default(set), |entry| entry.1))
            .collect())
    }

    /// The keys of `[boundary.sides]` that are not a model's packages.
    fn on_boundary<'a>(
        &'a self,
        mesh: &'a Description,
    ) -> impl Iterator<Item = &'a (String, Condition)> {
        self.physics
            .boundary
            .sides
            .iter()
            .filter(|side| !mesh.packages().contains(&side.0.to_lowercase()))
    }

    /// For each of a model's packages, the value in the water that enters.
    pub(super) fn package_values(&self, mesh: &Description) -> Result<Vec<Term>> {
        let (Boundary { inflow, sides }, zero) = (&self.physics.boundary, self.physics.zeros[0]);
        let by_default = match inflow {
            Condition::Inflow(g) if self.file.boundary.inflow.is_some() => *g,
            _ => zero,
        };
        let value = |name: &String| match sides
            .iter()
            .filter(|side| side.0.to_lowercase() == *name)
            .collect::<Vec<_>>()[..]
        {
            [] | [(_, Condition::Open)] => Ok(by_default),
            [(_, Condition::Inflow(g))] => Ok(*g),
            [.., (key, _)] => refuse!(
                "{}: a package takes one number or formula, the value in the water that enters",
                self.source.locate(&format!("boundary.sides.{key}"))
            ),
        };
        mesh.packages().iter().map(value).collect()
    }

    /// Whether `[boundary.sides]` has a side that `[mesh.sides]` has not made, by its name or its number.
    pub(crate) fn names_a_side_of_its_file(&self) -> bool {
        let made = &self.domain.sides;
        let is_named_side = |key: &String| {
            made.iter().any(|side| side.0.to_lowercase() == key.to_lowercase())
                || key.parse().is_ok_and(|number: usize| (1..=made.len()).contains(&number))
        };
        !self.physics.boundary.sides.iter().all(|side| is_named_side(&side.0))
    }

    /// The first key with plain data for side sets of which none is `entered`.
    pub(crate) fn idle_data(&self, mesh: &Description, entered: &[bool]) -> Option<String> {
        let inflow = &self.physics.boundary.inflow;
        let sets = |key: &String| mesh.sets_of(&mesh.sides_called(key).unwrap_or_default());
        let mut entries: Vec<_> = self
            .on_boundary(mesh)
            .map(|(key, condition)| (format!("boundary.sides.{key}"), condition, sets(key)))
            .collect();
        // Beside other data, those of the rest are commonly given for form's sake.
        if self.file.boundary.inflow.is_some()
            && mesh.packages().is_empty()
            && self.physics.boundary.all().filter(|condition| condition.formula().is_some()).count()
                == 1
        {
            entries.push(("boundary.inflow".into(), inflow, (0..entered.len()).collect()));
        }
        let is_idle = |(_, condition, sets): &(String, &Condition, Vec<usize>)| {
            matches!(condition, Condition::Inflow(_)) && sets.iter().all(|&set| !entered[set])
        };
        entries.into_iter().find(is_idle).map(|entry| self.source.locate(&entry.0))
    }

    pub(crate) fn wall_sets(&self, mesh: &Description) -> Result<WallSets> {
        let sides = self.on_boundary(mesh);
        let inlets =
            sides.filter(|(_, condition)| condition.data().is_some() && !condition.is_wall());
        let sets = inlets.map(|(key, _)| Ok(mesh.sets_of(&mesh.sides_called(key)?)));
        let conditions = self.conditions(mesh)?;
        let walls = (0..conditions.len()).filter(|&set| conditions[set].is_wall()).collect();
        let open =
            (0..conditions.len()).filter(|&set| conditions[set] == Condition::Open).collect();
        Ok(WallSets { walls, open, inlets: sets.collect::<Result<Vec<_>>>()?.concat() })
    }

    /// The sides that have a name or that the case mentions, each with its side sets.
    pub(super) fn named_sides(&self, mesh: &Description) -> Vec<(String, Vec<usize>)> {
        let keys = self.physics.boundary.sides.iter();
        let mentioned: Vec<i64> =
            keys.flat_map(|(key, _)| mesh.sides_called(key).unwrap_or_default()).collect();
        let mut named: Vec<(String, Vec<i64>)> = Vec::new();
        for side in
            mesh.sides.iter().filter(|side| side.name.is_some() || mentioned.contains(&side.number))
        {
            let name = side.name.clone().unwrap_or(side.number.to_string());
            match named.iter_mut().find(|known| known.0 == name) {
                Some(known) => known.1.push(side.number),
                None => named.push((name, vec![side.number])),
            }
        }
        named.into_iter().map(|(name, numbers)| (name, mesh.sets_of(&numbers))).collect()
    }
}
