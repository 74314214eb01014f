//! All of a checkpoint but its nodal values, by name.

use std::collections::{BTreeMap, BTreeSet};

use crate::formats::Feature;

/// The version that polder writes.
pub const FORMAT_VERSION: i64 = 6;

/// The datasets that hold text.
const TEXTS: [&str; 5] = ["case", "contacts", "data", "law", "mesh_file"];

#[derive(Default)]
pub struct Contents {
    /// The attributes. No counter comes near 2^53, so all are exact.
    pub numbers: BTreeMap<String, Vec<f64>>,
    pub texts: BTreeMap<String, String>,
    /// The names of the nodal datasets.
    pub vectors: BTreeSet<String>,
    /// See [`Past::unchecked_features`](crate::case::Past::unchecked_features).
    pub unchecked_features: BTreeSet<Feature>,
}

impl Contents {
    /// As they are in the file, whatever its version.
    pub fn stored_in(file: &hdf5::File) -> hdf5::Result<Self> {
        let mut contents = Self::default();
        for name in file.attr_names()?.into_iter().filter(|name| name != "written_by") {
            let values = file.attr(&name)?.read_raw()?;
            contents.numbers.insert(name, values);
        }
        for name in file.member_names()? {
            if TEXTS.contains(&&name[..]) {
                let text = String::from_utf8(file.dataset(&name)?.read_raw()?);
                contents.texts.insert(name, text.map_err(|cause| cause.to_string())?);
            } else {
                contents.vectors.insert(name);
            }
        }
        Ok(contents)
    }

    pub fn list(&self, name: &str) -> hdf5::Result<&[f64]> {
        Ok(self.numbers.get(name).ok_or_else(|| format!("it lacks the attribute `{name}`"))?)
    }

    pub fn array<const N: usize>(&self, name: &str) -> hdf5::Result<[f64; N]> {
        Ok(self.list(name)?.try_into().map_err(|_| format!("its `{name}` is malformed"))?)
    }

    pub fn number(&self, name: &str) -> hdf5::Result<f64> {
        self.array(name).map(|[number]| number)
    }

    pub fn text(&self, name: &str) -> hdf5::Result<String> {
        Ok(self.texts.get(name).ok_or_else(|| format!("it lacks the dataset `{name}`"))?.clone())
    }
}
