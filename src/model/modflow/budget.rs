//! The budget file: its time steps, and where their records are.

use std::path::{Path, PathBuf};

use super::binary::{self, Binary, doubles};
use crate::error::{Result, refuse};

pub struct Budget {
    pub path: PathBuf,
    pub steps: Vec<Step>,
}

/// One that has been saved. It stands for any before it in its stress period that have not.
pub struct Step {
    pub start: f64,
    pub end: f64,
    period: usize,
    pub records: Vec<Record>,
}

pub struct Record {
    /// What kind of flow it is, as `WEL` or `FLOW-JA-FACE`.
    pub text: String,
    /// If it is a list: its package, in lower case, and its auxiliary variables.
    pub package: Option<(String, Vec<String>)>,
    at: u64,
    pub count: usize,
}

/// A list's entry: a cell from 0, what enters it, and the auxiliary variables.
pub type Row = (usize, f64, Vec<f64>);

impl Budget {
    /// Its first so many steps.
    pub fn read(path: &Path, most: usize) -> Result<Self> {
        let mut steps = Vec::<Step>::new();
        binary::read(path, 0, |file| {
            while !file.is_at_end() {
                let (period, [since, end], record) = record(file)?;
                if steps.last().is_none_or(|last| (last.period, last.end) != (period, end)) {
                    let start = steps.last().map_or(0.0, |last| {
                        if last.period == period { last.end } else { last.end.max(end - since) }
                    });
                    if steps.len() == most {
                        break;
                    } else if !(start..1e300).contains(&end) {
                        refuse!("its times do not rise, so it is damaged; run MODFLOW again");
                    }
                    steps.push(Step { start, end, period, records: Vec::new() });
                }
                steps.last_mut().expect("there is a step").records.push(record);
            }
            Ok(())
        })?;
        Ok(Self { path: path.into(), steps })
    }

    pub fn array(&self, record: &Record) -> Result<Vec<f64>> {
        binary::read(&self.path, record.at, |file| finite(file.doubles(record.count)?))
    }

    /// Of a model with so many cells.
    pub fn rows(&self, record: &Record, cells: usize) -> Result<Vec<Row>> {
        let size = 16 + 8 * record.package.as_ref().map_or(0, |package| package.1.len());
        let row = |bytes: &[u8]| {
            let cell = (i32::from_le_bytes(bytes.as_chunks().0[0]) as usize).wrapping_sub(1);
            if cell >= cells {
                refuse!(
                    "its {} has a cell that the grid lacks, so the two are not of one model; run MODFLOW again",
                    record.text
                );
            }
            Ok((
                cell,
                finite(doubles(&bytes[8..16]).collect())?[0],
                doubles(&bytes[16..]).collect(),
            ))
        };
        binary::read(&self.path, record.at, |file| {
            file.bytes(record.count, size)?.chunks(size).map(row).collect()
        })
    }
}

impl Step {
    /// The record with this text that has all the model's cells or faces.
    pub fn find(&self, text: &str) -> Option<&Record> {
        self.records.iter().find(|record| {
            record.text == text && (record.package.is_none() || text.starts_with("DATA-"))
        })
    }

    /// The records of water that enters or leaves, each with its package and that one's auxiliary variables.
    pub fn packages(&self) -> impl Iterator<Item = (&Record, &(String, Vec<String>))> {
        let flows = self
            .records
            .iter()
            .filter(|record| !record.text.starts_with("DATA-") && !record.is_storage());
        flows.filter_map(|record| Some((record, record.package.as_ref()?)))
    }
}

impl Record {
    pub fn is_storage(&self) -> bool {
        self.text.starts_with("STO-") || self.text.starts_with("CSUB-")
    }
}

fn finite(values: Vec<f64>) -> Result<Vec<f64>> {
    if !values.iter().all(|value| value.abs() < 1e100) {
        refuse!("a flow is not finite; see whether MODFLOW has converged");
    }
    Ok(values)
}

/// The next one, with its stress period, and the time since that began and since the model did.
fn record(file: &mut Binary) -> Result<(usize, [f64; 2], Record)> {
    let (_, period, text) = (file.count()?, file.count()?, file.text(16)?);
    let (shape, method, times) = (file.integers(3)?, file.count()?, file.doubles(3)?);
    let (package, count) = match method {
        1 if shape[2] < 0 => (
            None,
            shape
                .iter()
                .fold(1usize, |count, length| count.saturating_mul(length.unsigned_abs() as usize)),
        ),
        6 if shape[2] < 0 => {
            file.skip(3, 16)?;
            let (name, columns) = (file.text(16)?.to_lowercase(), file.count()?);
            let auxiliary = (1..columns)
                .map(|_| Ok(file.text(16)?.to_lowercase()))
                .collect::<Result<Vec<_>>>()?;
            (Some((name, auxiliary)), file.count()?)
        }
        _ => refuse!(
            "it is no budget file of MODFLOW 6, or it is damaged; name the file of BUDGET FILEOUT as flow.budget"
        ),
    };
    let record = Record { text, at: file.at, count, package };
    file.skip(count, record.package.as_ref().map_or(8, |package| 16 + 8 * package.1.len()))?;
    Ok((period, [times[1], times[2]], record))
}
