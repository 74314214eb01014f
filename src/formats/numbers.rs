//! Numbers of any width and byte order, and as text.

use crate::error::{Error, Result, refuse};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Signed,
    Unsigned,
    Real,
}

#[derive(Clone, Copy)]
pub struct Binary {
    pub kind: Kind,
    /// 1, 2, 4 or 8; a real has one of the last two.
    pub bytes: usize,
    pub is_big_endian: bool,
}

impl Binary {
    pub fn decode(self, bytes: &[u8]) -> Vec<f64> {
        let number = |bytes: &[u8]| {
            let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
            let bits = if self.is_big_endian {
                bytes.iter().fold(0, push)
            } else {
                bytes.iter().rev().fold(0, push)
            };
            let spare = 64 - 8 * self.bytes;
            match (self.kind, self.bytes) {
                (Kind::Real, 4) => f32::from_bits(bits as u32).into(),
                (Kind::Real, _) => f64::from_bits(bits),
                (Kind::Signed, _) => ((bits << spare) as i64 >> spare) as f64,
                (Kind::Unsigned, _) => bits as f64,
            }
        };
        bytes.chunks_exact(self.bytes).map(number).collect()
    }
}

pub fn parse(word: &str) -> Result<f64> {
    // Fortran writes its exponents with a D.
    word.parse().or_else(|_| word.replace(['d', 'D'], "e").parse()).map_err(|_| {
        Error::input(format!("`{}` is not a number", word.chars().take(30).collect::<String>()))
    })
}

pub fn parse_all(text: &str) -> Result<Vec<f64>> {
    text.split_whitespace().map(parse).collect()
}

/// A count or an index.
pub fn whole(value: f64) -> Result<usize> {
    if !(0.0..4e9).contains(&value) || value.fract() != 0.0 {
        refuse!(
            "{value} stands where a count or an index should, and is more than the file can hold or no whole number"
        );
    }
    Ok(value as usize)
}

pub fn indices(values: &[f64]) -> Result<Vec<u32>> {
    values.iter().map(|&value| Ok(whole(value)? as u32)).collect()
}

/// Points from rows of two or three coordinates.
pub fn points(values: &[f64], width: usize) -> Result<Vec<[f64; 3]>> {
    if !(2..=3).contains(&width) {
        refuse!("its points have {width} coordinates");
    }
    Ok(values
        .chunks_exact(width)
        .map(|row| [row[0], row[1], row.get(2).copied().unwrap_or(0.0)])
        .collect())
}
