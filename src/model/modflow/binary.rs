//! One of MODFLOW 6's binary files, of which only the parts that are needed are read.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use crate::error::{Error, Result, refuse};
use crate::text;

pub struct Binary {
    file: BufReader<File>,
    pub at: u64,
    length: u64,
}

/// Has `body` read a file from a byte on. Errors name the file.
pub fn read<T>(path: &Path, at: u64, body: impl FnOnce(&mut Binary) -> Result<T>) -> Result<T> {
    let open = || {
        let mut file = File::open(path)?;
        let length = file.metadata()?.len();
        file.seek(SeekFrom::Start(at))?;
        Ok(Binary { file: BufReader::new(file), at, length })
    };
    open()
        .map_err(unreadable)
        .and_then(|mut file| body(&mut file))
        .map_err(|error| error.at(path.display()))
}

fn unreadable(cause: std::io::Error) -> Error {
    Error::input(format!("cannot read it: {cause}"))
}

impl Binary {
    pub fn is_at_end(&self) -> bool {
        self.at >= self.length
    }

    /// Passes so many items of a `size`, if the file has them. Returns their bytes.
    fn claim(&mut self, count: usize, size: usize) -> Result<usize> {
        let Some(bytes) = count
            .checked_mul(size)
            .filter(|&bytes| bytes as u64 <= self.length.saturating_sub(self.at))
        else {
            refuse!("it ends too soon; copy it again, or let MODFLOW finish");
        };
        self.at += bytes as u64;
        Ok(bytes)
    }

    pub fn skip(&mut self, count: usize, size: usize) -> Result<()> {
        let bytes = self.claim(count, size)?;
        self.file.seek_relative(bytes as i64).map_err(unreadable)
    }

    pub fn bytes(&mut self, count: usize, size: usize) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.claim(count, size)?];
        self.file.read_exact(&mut bytes).map_err(unreadable)?;
        Ok(bytes)
    }

    /// Without its padding.
    pub fn text(&mut self, length: usize) -> Result<String> {
        Ok(text::marked(&self.bytes(length, 1)?).trim().into())
    }

    pub fn integers(&mut self, count: usize) -> Result<Vec<i32>> {
        Ok(self
            .bytes(count, 4)?
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| i32::from_le_bytes(bytes))
            .collect())
    }

    pub fn count(&mut self) -> Result<usize> {
        Ok(self.integers(1)?[0].unsigned_abs() as usize)
    }

    pub fn doubles(&mut self, count: usize) -> Result<Vec<f64>> {
        Ok(doubles(&self.bytes(count, 8)?).collect())
    }
}

pub fn doubles(bytes: &[u8]) -> impl Iterator<Item = f64> {
    bytes.as_chunks().0.iter().map(|&bytes| f64::from_le_bytes(bytes))
}
