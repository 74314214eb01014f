//! A NetCDF file of either kind.

use rustc_hash::FxHashMap;

use super::classic::Classic;
use super::variable::{Kind, Variable};
use super::version4::Version4;
use crate::error::{Error, Result, refuse};
use crate::formats::Place;

pub struct File {
    pub variables: Vec<Variable>,
    index: FxHashMap<String, usize>,
    store: Store,
}

enum Store {
    Classic(Box<Classic>),
    Version4(Version4),
}

impl File {
    pub fn open(place: &Place) -> Result<Self> {
        let (store, variables) = match place.start()?.starts_with(b"CDF") {
            true => Classic::open(&place.path)
                .map(|(store, all)| (Store::Classic(store.into()), all))?,
            false => {
                Version4::open(&place.path).map(|(store, all)| (Store::Version4(store), all))?
            }
        };
        let index = variables.iter().map(|variable| variable.name.clone()).zip(0..).collect();
        Ok(Self { variables, index, store })
    }

    /// Fails if it is cut off. HDF5 does that by itself.
    pub fn check_length(&self) -> Result<()> {
        match &self.store {
            Store::Classic(store) => {
                self.variables.iter().try_for_each(|variable| store.check_length(variable))
            }
            Store::Version4(_) => Ok(()),
        }
    }

    pub fn get(&self, name: &str) -> Option<&Variable> {
        self.index.get(name).map(|&index| &self.variables[index])
    }

    pub fn require(&self, name: &str) -> Result<&Variable> {
        self.get(name).ok_or_else(|| Error::input(format!("it lacks the variable `{name}`")))
    }

    /// The variables that an attribute of one names.
    pub fn named_by<'a>(
        &'a self,
        variable: &'a Variable,
        attribute: &str,
    ) -> impl Iterator<Item = &'a Variable> + use<'a> {
        variable.text(attribute).split_whitespace().filter_map(|name| self.get(name))
    }

    /// The variable that gives a dimension its values.
    pub fn coordinate(&self, dimension: &str) -> Option<&Variable> {
        self.get(dimension).filter(|variable| {
            variable.dimensions.len() == 1 && variable.has(dimension) && variable.has_numbers()
        })
    }

    /// The one among some that the `place` wants, in its own letter case if there is that.
    pub fn wanted<'a>(
        place: &Place,
        among: impl Iterator<Item = &'a Variable>,
    ) -> Option<&'a Variable> {
        among
            .filter(|variable| place.wants(&variable.name))
            .min_by_key(|variable| place.wanted.as_deref() != Some(&variable.name))
    }

    /// [Unpacked](Variable::unpack), at the index that each dimension is given; whole along those that have none.
    pub fn read_at(
        &self,
        variable: &Variable,
        index: impl Fn(usize, &str) -> Option<usize>,
    ) -> Result<Vec<f64>> {
        let Variable { name, dimensions, .. } = variable;
        let at: Vec<_> = dimensions
            .iter()
            .enumerate()
            .map(|(axis, dimension)| index(axis, &dimension.0))
            .collect();
        if !variable.has_numbers() {
            refuse!("`{name}` does not hold numbers");
        } else if at
            .iter()
            .zip(dimensions)
            .any(|(at, dimension)| at.is_some_and(|at| at >= dimension.1))
        {
            refuse!("`{name}` has fewer times than the file lists");
        }
        let mut values = match &self.store {
            _ if dimensions.iter().any(|dimension| dimension.1 == 0) => Vec::new(),
            Store::Classic(store) => store.read(variable, &at)?,
            Store::Version4(store) => store.read(variable, &at)?,
        };
        variable.unpack(&mut values);
        Ok(values)
    }

    pub fn read(&self, variable: &Variable) -> Result<Vec<f64>> {
        self.read_at(variable, |_, _| None)
    }

    /// The rows of a table of characters, if there is one of this name.
    pub fn names(&self, name: &str) -> Result<Vec<String>> {
        let is_table = |variable: &&Variable| {
            variable.kind == Kind::Text
                && variable.dimensions.iter().all(|dimension| dimension.1 > 0)
        };
        let Some(variable) = self.get(name).filter(is_table) else { return Ok(Vec::new()) };
        let rows = match &self.store {
            Store::Classic(store) => store.rows(variable)?,
            Store::Version4(store) => store.rows(variable)?,
        };
        // Anything may follow a name's end.
        Ok(rows.iter().map(|row| row.split('\0').next().unwrap_or(row).trim().into()).collect())
    }
}
