//! NetCDF's classic formats, through the `netcdf-reader` crate.

use netcdf_reader::{NcFile, NcSliceInfo, NcSliceInfoElem, NcType, NcVariable};
use std::path::Path;

use super::variable::{Attribute, Kind, Variable};
use crate::error::{Error, Result, refuse};

pub struct Classic {
    file: NcFile,
    bytes: u64,
}

fn damaged(cause: netcdf_reader::Error) -> Error {
    Error::input(format!("the NetCDF file is cut off or damaged: {cause}"))
}

impl Classic {
    pub fn open(path: &Path) -> Result<(Self, Vec<Variable>)> {
        let file = NcFile::open(path).map_err(damaged)?;
        let variables = file.variables().map_err(damaged)?.iter().map(variable).collect();
        Ok((Self { file, bytes: path.metadata().map_err(Error::input)?.len() }, variables))
    }

    /// At an index along some of its dimensions, and whole along the others.
    pub fn read(&self, variable: &Variable, at: &[Option<usize>]) -> Result<Vec<f64>> {
        self.check_size(variable)?;
        let values = match at.iter().all(Option::is_none) {
            true => self.file.read_variable_as_f64(&variable.name),
            false => self.file.read_variable_slice_as_f64(&variable.name, &selection(variable, at)),
        };
        Ok(values.map_err(damaged)?.into_raw_vec_and_offset().0)
    }

    /// Of a table of characters.
    pub fn rows(&self, variable: &Variable) -> Result<Vec<String>> {
        self.check_size(variable)?;
        self.file.read_variable_as_strings(&variable.name).map_err(damaged)
    }

    /// Fails unless the file reaches to a variable's last value.
    pub fn check_length(&self, variable: &Variable) -> Result<()> {
        let last: Vec<_> =
            variable.dimensions.iter().map(|dimension| dimension.1.checked_sub(1)).collect();
        match variable.kind {
            _ if last.contains(&None) => Ok(()),
            Kind::Text => self.rows(variable).map(drop),
            _ => self.read(variable, &last).map(drop),
        }
    }

    fn check_size(&self, Variable { name, dimensions, .. }: &Variable) -> Result<()> {
        if dimensions.iter().map(|dimension| dimension.1.max(1) as f64).product::<f64>()
            > self.bytes as f64
        {
            refuse!(
                "the NetCDF file is cut off or damaged: `{name}` has more values than it can hold"
            );
        }
        Ok(())
    }
}

fn selection(variable: &Variable, at: &[Option<usize>]) -> NcSliceInfo {
    let along = |(at, (_, length)): (&Option<usize>, &(String, usize))| match *at {
        Some(index) => NcSliceInfoElem::Index(index as u64),
        None => NcSliceInfoElem::Slice { start: 0, end: *length as u64, step: 1 },
    };
    NcSliceInfo { selections: at.iter().zip(&variable.dimensions).map(along).collect() }
}

fn variable(stored: &NcVariable) -> Variable {
    let attributes = stored.attributes.iter().filter_map(|attribute| {
        let value = attribute.value.as_string().map(Attribute::Text);
        Some((
            attribute.name.clone(),
            value.or(attribute.value.as_f64_vec().map(Attribute::Numbers))?,
        ))
    });
    Variable {
        name: stored.name.clone(),
        dimensions: stored
            .dimensions
            .iter()
            .map(|dimension| (dimension.name.clone(), dimension.size as usize))
            .collect(),
        attributes: attributes.collect(),
        kind: match stored.dtype {
            NcType::Byte => Kind::Signed(1),
            NcType::Short => Kind::Signed(2),
            NcType::Int => Kind::Signed(4),
            NcType::Int64 => Kind::Signed(8),
            NcType::UByte => Kind::Unsigned(1),
            NcType::UShort => Kind::Unsigned(2),
            NcType::UInt => Kind::Unsigned(4),
            NcType::UInt64 => Kind::Unsigned(8),
            NcType::Float | NcType::Double => Kind::Real,
            NcType::Char => Kind::Text,
            _ => Kind::Other,
        },
    }
}
