//! One of OpenFOAM's fields, in one piece of a case.

use std::path::{Path, PathBuf};

use super::dictionary::{self, Dictionary, Item};
use super::poly_mesh::Patch;
use super::stream::find;
use crate::error::{Error, Result, refuse};

pub struct Field {
    path: PathBuf,
    pub components: usize,
    pub is_on_cells: bool,
    entries: Dictionary,
}

impl Field {
    pub fn read(path: &Path) -> Result<Self> {
        dictionary::read(path, |stream, header| {
            let class = header.word("class").unwrap_or_default();
            let kinds = [
                ("ScalarField", 1),
                ("VectorField", 3),
                ("SymmTensorField", 6),
                ("TensorField", 9),
            ];
            let Some((_, components)) = kinds.into_iter().find(|kind| class.contains(kind.0))
            else {
                refuse!("it is no field, or its header is damaged; write it again");
            };
            let (path, is_on_cells) = (find(path).unwrap_or_default(), class.starts_with("vol"));
            Ok(Self { path, components, is_on_cells, entries: dictionary::entries(stream)? })
        })
    }

    pub fn error(&self, message: impl std::fmt::Display) -> Error {
        Error::input(message).at(self.path.display())
    }

    /// Whether a flux is of mass and not of volume, by its dimensions.
    pub fn is_mass_flux(&self) -> Result<bool> {
        let text = self.entries.word("dimensions").unwrap_or_default();
        let words: Vec<_> = text.trim_matches(['[', ']']).split_whitespace().collect();
        match words[..] {
            ["0", "3", "-1", ..] | ["volumetricFlux" | "m^3/s"] | ["m^3", "s^-1"] => Ok(false),
            ["1", "0", "-1", ..] | ["massFlux" | "kg/s"] | ["kg", "s^-1"] => Ok(true),
            _ => Err(self.error(format!("its dimensions are {text}, and neither m³/s nor kg/s; remove it, and polder takes U"))),
        }
    }

    /// In so many cells, or on so many inner faces.
    pub fn inside(&self, count: usize) -> Result<Vec<f64>> {
        let items =
            self.entries.get("internalField").or(self.entries.get("value")).unwrap_or_default();
        self.values(items, count).map_err(|error| self.error(format!("internalField {error}")))
    }

    /// A patch's condition. As in OpenFOAM, its name comes first, then its groups, and then the last pattern that matches.
    pub fn condition(&self, patch: &Patch) -> Option<&Dictionary> {
        let all = self.entries.child("boundaryField")?;
        let matches = |key: &str| {
            let pattern = key.strip_prefix('"').and_then(|key| key.strip_suffix('"'));
            pattern
                .and_then(|pattern| regex_lite::Regex::new(&format!("^(?:{pattern})$")).ok())
                .is_some_and(|pattern| pattern.is_match(&patch.name))
        };
        let by_name =
            std::iter::once(&patch.name).chain(&patch.groups).find_map(|name| all.child(name));
        by_name.or_else(|| all.child(&all.entries.iter().rfind(|entry| matches(&entry.0))?.0))
    }

    /// On a patch's faces, if the file has them.
    pub fn on(&self, patch: &Patch) -> Result<Option<Vec<f64>>> {
        let items = self.condition(patch).and_then(|condition| condition.get("value"));
        let values = items.map(|items| self.values(items, patch.faces.len())).transpose();
        values.map_err(|error| self.error(format!("the patch `{}` {error}", patch.name)))
    }

    fn values(&self, items: &[Item], count: usize) -> Result<Vec<f64>> {
        let (values, repeats) = match items {
            _ if count == 0 => return Ok(Vec::new()),
            [Item::Word(word), rest @ ..] if **word == *"uniform" => (flattened(rest, 9)?, count),
            [.., Item::Numbers(numbers)] => (numbers.values.clone(), numbers.repeats),
            [Item::Word(_), .., list @ Item::List(_)] => {
                (flattened(std::slice::from_ref(list), count * self.components)?, 1)
            }
            _ => refuse!("has no values; write the file again"),
        };
        if values.len() * repeats != count * self.components {
            refuse!(
                "has {} values, but the mesh has {count} places for them; solve the flow again on this mesh",
                values.len() * repeats / self.components
            );
        } else if !values.iter().all(|value| value.is_finite()) {
            refuse!(
                "has a value that is not finite, so the solver has failed; take an earlier time with `at`"
            );
        }
        Ok(if repeats == 1 { values } else { values.repeat(repeats) })
    }
}

/// The numbers in some words and lists, or else over so many of them.
fn flattened(items: &[Item], most: usize) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    for item in items {
        match item {
            _ if values.len() > most => break,
            Item::List(list) if !list.is_empty() => values.extend(flattened(list, most)?),
            Item::Word(word) if let Ok(value) = word.parse() => values.push(value),
            _ => refuse!("is not written out in numbers; do that with `foamDictionary -expand`"),
        }
    }
    Ok(values)
}
