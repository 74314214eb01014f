//! NetCDF-4, which is HDF5 in which each dimension is a *scale*: a dataset that the variables refer to.

use hdf5::types::{FixedAscii, TypeDescriptor, VarLenArray};
use hdf5::{Dataset, ObjectReference1, ReferencedObject};
use std::path::Path;

use super::variable::{Attribute, Kind, Variable};
use crate::error::{Error, Result, refuse};
use crate::formats::{Place, hdf};

/// Of a variable that has a dimension's name, and is not its coordinate.
const PREFIX: &str = "_nc4_non_coord_";

pub struct Version4(hdf5::File);

/// For a file of HDF5.
pub fn is_version_4(place: &Place) -> Result<bool> {
    let file = hdf::open(&place.path)?;
    let datasets = file.datasets().unwrap_or_default();
    Ok(file.attr("_NCProperties").is_ok() || datasets.iter().any(is_scale))
}

fn is_scale(dataset: &Dataset) -> bool {
    hdf::text(dataset, "CLASS").is_some_and(|class| class == "DIMENSION_SCALE")
}

impl Version4 {
    /// The variables are those of its root group.
    pub fn open(path: &Path) -> Result<(Self, Vec<Variable>)> {
        let file = hdf::open(path)?;
        let datasets = file
            .datasets()
            .map_err(|cause| Error::input(format!("the NetCDF file is damaged: {cause}")))?;
        let is_bare = |dataset: &&Dataset| {
            hdf::text(dataset, "NAME").is_some_and(|name| name.contains("not a netCDF variable"))
        };
        let variables = datasets
            .iter()
            .filter(|dataset| !is_bare(dataset))
            .map(|dataset| variable(&file, dataset))
            .collect();
        Ok((Self(file), variables))
    }

    fn name(&self, variable: &Variable) -> String {
        Some(format!("{PREFIX}{}", variable.name))
            .filter(|name| self.0.link_exists(name))
            .unwrap_or(variable.name.clone())
    }

    /// At an index along some of its dimensions, and whole along the others.
    pub fn read(&self, variable: &Variable, at: &[Option<usize>]) -> Result<Vec<f64>> {
        let along = |(at, dimension): (&Option<usize>, &(String, usize))| {
            at.map_or([0, 1, dimension.1], |index| [index, 1, 1])
        };
        let slab = at.iter().zip(&variable.dimensions).map(along).collect();
        Ok(hdf::read(
            &self.0,
            &self.name(variable),
            Some(&slab).filter(|_| at.iter().any(Option::is_some)),
        )?
        .0)
    }

    /// Of a table of characters.
    pub fn rows(&self, variable: &Variable) -> Result<Vec<String>> {
        let dataset = self.0.dataset(&self.name(variable)).map_err(Error::input)?;
        if variable.dimensions.iter().map(|dimension| dimension.1 as f64).product::<f64>()
            > 1e3 * self.0.size() as f64
        {
            refuse!("`{}` has more characters than the file can hold", variable.name);
        }
        let all = dataset.read_raw::<FixedAscii<1>>().map_err(Error::input)?;
        let bytes: Vec<_> = all
            .iter()
            .map(|character| character.as_bytes().first().copied().unwrap_or(0))
            .collect();
        Ok(bytes
            .chunks(variable.dimensions.last().map_or(1, |dimension| dimension.1))
            .map(crate::text::marked)
            .collect())
    }
}

fn base_name(dataset: &Dataset) -> String {
    dataset.name().trim_start_matches('/').trim_start_matches(PREFIX).to_owned()
}

fn variable(file: &hdf5::File, dataset: &Dataset) -> Variable {
    let lists = dataset
        .attr("DIMENSION_LIST")
        .and_then(|list| list.read_raw::<VarLenArray<ObjectReference1>>());
    let (name, lists) = (base_name(dataset), lists.unwrap_or_default());
    let dimension = |(axis, length): (usize, usize)| {
        let scale = lists.get(axis).and_then(|list| file.dereference(list.first()?).ok());
        match scale {
            Some(ReferencedObject::Dataset(scale)) => (base_name(&scale), length),
            _ if axis == 0 && is_scale(dataset) => (name.clone(), length),
            _ => (format!("{name}_{axis}"), length),
        }
    };
    let attributes = dataset.attr_names().unwrap_or_default().into_iter().filter_map(|name| {
        let value = hdf::text(dataset, &name).map(Attribute::Text);
        value
            .or_else(|| hdf::numbers(dataset, &name).map(Attribute::Numbers))
            .map(|value| (name, value))
    });
    Variable {
        dimensions: dataset.shape().into_iter().enumerate().map(dimension).collect(),
        attributes: attributes.collect(),
        kind: match dataset.dtype().and_then(|dtype| dtype.to_descriptor()) {
            Ok(TypeDescriptor::Integer(size)) => Kind::Signed(size as u32),
            Ok(TypeDescriptor::Unsigned(size)) => Kind::Unsigned(size as u32),
            Ok(TypeDescriptor::Float(_)) => Kind::Real,
            Ok(TypeDescriptor::FixedAscii(1)) => Kind::Text,
            _ => Kind::Other,
        },
        name,
    }
}
