//! A value for each of a model's cells, from a text or a NumPy file.

use std::io::Read;
use std::path::Path;

use npyz::{DType, NpyFile, Order, TypeChar};

use crate::error::{Error, Result, refuse};
use crate::formats::is_table;
use crate::formats::numbers::{Binary, Kind, parse};
use crate::text;

const NUMPY: &[u8] = b"\x93NUMPY";

/// Whether a file begins as one of those does, or is named as a table.
pub fn is_array_file(path: &Path) -> bool {
    let mut start = Vec::new();
    _ = std::fs::File::open(path).map(|file| file.take(1 << 16).read_to_end(&mut start));
    start.starts_with(NUMPY)
        || is_table(path)
        || words(&text::marked(&start)).next().is_some_and(|word| parse(word).is_ok())
}

/// In the order of the cells' numbers, which is C's.
pub fn read_array(path: &Path) -> Result<Vec<f64>> {
    let bytes =
        std::fs::read(path).map_err(|cause| Error::input(format!("cannot read it: {cause}")))?;
    if bytes.starts_with(NUMPY) {
        numpy(&bytes)
    } else {
        words(&text::decode(&bytes)?)
            .map(|word| {
                parse(word).map_err(|error| {
                    Error::input(format!(
                        "{error}; the file must have numbers alone, but for comments after #"
                    ))
                })
            })
            .collect()
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    let lines = text.split(['\n', '\r']).map(|line| line.split('#').next().unwrap_or(line));
    lines.flat_map(|line| line.split([' ', '\t', ',', ';', '"'])).filter(|word| !word.is_empty())
}

fn numpy(bytes: &[u8]) -> Result<Vec<f64>> {
    let mut rest = bytes;
    let file = NpyFile::new(&mut rest)
        .map_err(|cause| Error::input(format!("it is no sound .npy file: {cause}")))?;
    let (shape, order) = (file.shape().to_vec(), file.order());
    let number = match file.dtype() {
        DType::Plain(number) => Some(number),
        _ => None,
    };
    let binary = number.and_then(|number| {
        let kind = match (number.type_char(), number.size_field()) {
            (TypeChar::Float, 4 | 8) => Kind::Real,
            (TypeChar::Int, _) => Kind::Signed,
            (TypeChar::Uint | TypeChar::Bool, _) => Kind::Unsigned,
            _ => return None,
        };
        Some(Binary {
            kind,
            bytes: number.size_field() as usize,
            is_big_endian: number.endianness() == npyz::Endianness::Big,
        })
    });
    let Some(binary) = binary else {
        refuse!("its entries are not plain numbers; save it with `.astype(float)`")
    };
    drop(file);
    let values = binary.decode(rest);
    if shape.iter().map(|&length| length as f64).product::<f64>() != values.len() as f64 {
        refuse!("it has {} values for the shape {shape:?}; save it again", values.len());
    }
    if order == Order::C {
        return Ok(values);
    }
    let in_file = |mut index: u64| {
        shape.iter().rev().fold(0, |place, length| {
            let along = index % length;
            index /= length;
            place * length + along
        })
    };
    Ok((0..values.len() as u64).map(|index| values[in_file(index) as usize]).collect())
}
