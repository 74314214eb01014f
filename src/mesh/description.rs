//! What every rank knows of the whole mesh, before refinement.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::f64::consts::TAU;

use super::axis::Axis;
use super::contacts::Contacts;
use super::geometry::{Point, distance};
use super::lattice::binomial;
use super::raw::Periodicity;
use crate::error::{Result, brief, refuse, suggestion};

/// A point this near the axis, over the mesh's size, is on it. Meshers write ten digits or more.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Description {
    pub dimension: usize,
    /// How many vertices, edges, faces and tetrahedra there are.
    pub entities: [u64; 4],
    pub boundary_facets: u64,
    pub bounds: [Point; 2],
    pub sides: Vec<Side>,
    /// Each combination of sides that some facet belongs to. The first is empty.
    pub side_sets: Vec<Vec<i64>>,
    pub rim: Option<(Point, f64)>,
    pub is_periodic: bool,
    /// If the mesh is half a section of a body of revolution.
    pub axis: Option<Axis>,
    /// Where thin cells have been cut off, and how many cells there were before.
    pub contacts: Contacts,
    pub uncut_cells: u64,
    /// Of the mesh before that.
    pub fingerprint: u32,
    pub notes: Vec<String>,
    /// If it is a flow solver's model.
    pub model: Option<ModelSides>,
}

/// How water enters and leaves a model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ModelSides {
    /// The numbers of the sides that any passes.
    pub open: Vec<i64>,
    /// They count as sides too, though they are in the cells. Their names are in lower case.
    pub packages: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Side {
    pub number: i64,
    pub name: Option<String>,
    pub facets: u64,
}

impl std::fmt::Display for Side {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        match &self.name {
            Some(name) => write!(out, "{name:?} ({})", self.number),
            None => write!(out, "{}", self.number),
        }
    }
}

impl Description {
    pub fn cells(&self) -> u64 {
        self.entities[self.dimension]
    }

    /// The numbers of the sides that a user means by a name, in any letter case, or by a number.
    pub fn sides_called(&self, key: &str) -> Result<Vec<i64>> {
        let matching = |test: &dyn Fn(&Side) -> bool| -> Vec<&Side> {
            self.sides.iter().filter(|side| test(side)).collect()
        };
        let lower = key.to_lowercase();
        let by_name = [
            matching(&|side| side.name.as_deref() == Some(key)),
            matching(&|side| key.parse() == Ok(side.number)),
            matching(&|side| side.name.as_ref().is_some_and(|name| name.to_lowercase() == lower)),
        ];
        let Some(found) = by_name.into_iter().find(|found| !found.is_empty()) else {
            let names =
                self.sides.iter().filter_map(|side| side.name.as_ref()).chain(self.packages());
            let help = suggestion(key, names.map(String::as_str));
            refuse!(
                "the mesh's boundary has no such side{help}\n    Its sides are: {}.",
                self.list_sides()
            );
        };
        if let Some(other) = found.iter().find(|side| side.name != found[0].name) {
            refuse!("this could be side {} or side {other}; spell it as the mesh does", found[0]);
        }
        Ok(found.iter().map(|side| side.number).collect())
    }

    pub fn packages(&self) -> &[String] {
        self.model.as_ref().map_or(&[], |model| &model.packages)
    }

    /// Whether it is a model's, and no water passes this side set.
    pub fn is_closed(&self, set: usize) -> bool {
        self.model
            .as_ref()
            .is_some_and(|model| !self.side_sets[set].iter().any(|side| model.open.contains(side)))
    }

    /// The side sets that have any of these sides.
    pub fn sets_of(&self, numbers: &[i64]) -> Vec<usize> {
        (0..self.side_sets.len())
            .filter(|&set| numbers.iter().any(|number| self.side_sets[set].contains(number)))
            .collect()
    }

    /// The first side of a side set, if it has any.
    pub fn side_of(&self, set: usize) -> Option<&Side> {
        self.sides.iter().find(|side| self.side_sets[set].contains(&side.number))
    }

    /// Of those that have one, by their numbers.
    pub(super) fn side_names(&self) -> BTreeMap<i64, String> {
        self.sides.iter().filter_map(|side| Some((side.number, side.name.clone()?))).collect()
    }

    /// The sides, for messages.
    pub fn list_sides(&self) -> String {
        let packages = self.packages().iter().map(|name| format!("{name:?}"));
        let sides: Vec<_> = self.sides.iter().map(Side::to_string).chain(packages).collect();
        if sides.is_empty() { "none".into() } else { sides.join(", ") }
    }

    /// How many lattice points there are, at a resolution, inside entities of under `dimension`.
    pub(super) fn points_below(&self, dimension: usize, resolution: u64) -> u64 {
        (0..dimension).map(|e| self.entities[e] * binomial(resolution - 1, e)).sum()
    }

    /// Makes it the section of a body.
    pub fn revolve(&mut self, axis: Axis, periodicity: &Periodicity) -> Result<()> {
        let ([low, high], radial) =
            (self.bounds.map(|corner| corner[axis.radial()]), ["y", "x"][axis as usize]);
        if self.dimension != 2 {
            refuse!("this needs a 2D mesh, or a wedge that is one cell thick, but the mesh is 3D");
        } else if (-low).min(high) > self.rounding() {
            refuse!(
                "the mesh crosses its axis: {radial} runs from {} to {}; mesh only one side of {radial} = 0",
                brief(low),
                brief(high)
            );
        } else if matches!(periodicity, Periodicity::Axes(axes) if axes.contains(&axis.radial())) {
            refuse!("a body of revolution cannot be periodic in {radial}, which is its radius");
        }
        self.axis = Some(axis);
        Ok(())
    }

    /// What a point of the mesh stands for: the length of its circle about the axis, if there is one, and else 1.
    pub fn circumference(&self, x: Point) -> f64 {
        let Some(axis) = self.axis else { return 1.0 };
        Some(x[axis.radial()].abs()).filter(|&r| r > self.rounding()).map_or(0.0, |r| TAU * r)
    }

    fn rounding(&self) -> f64 {
        ROUNDING * distance(self.bounds[0], self.bounds[1])
    }

    pub fn nodes(&self, degree: usize, refinements: u32) -> u64 {
        self.points_below(self.dimension + 1, (degree as u64) << refinements)
    }
}
