//! Files with a value for each cell at some times: the heads that MODFLOW writes, and concentrations as it would write them.

use std::io::{self, Write};
use std::path::Path;

use super::binary;
use super::grid_file::GridFile;
use crate::error::{Result, brief, refuse};

/// The bytes before each layer's values.
const HEADER: usize = 52;
/// What MODFLOW writes in a cell that has no value.
const NO_VALUE: f64 = 1e30;

pub fn is_heads_file(path: &Path) -> bool {
    binary::read(path, 24, |file| file.text(16)).is_ok_and(|text| text == "HEAD")
}

/// The last that were saved between two times. They are NaN in dry and inactive cells.
pub fn read(path: &Path, grid: &GridFile, [start, end]: [f64; 2]) -> Result<Vec<f64>> {
    let (mut heads, in_layer) = (Vec::new(), grid.shape[0] * grid.shape[1]);
    binary::read(path, 0, |file| {
        while !file.is_at_end() {
            let (_, times, _, shape) =
                (file.integers(2)?, file.doubles(2)?, file.text(16)?, file.integers(3)?);
            if i64::from(shape[0]) * i64::from(shape[1]) != in_layer as i64 {
                refuse!(
                    "its layers are not the grid's, so the two are not of one model; name the right file as flow.heads"
                );
            } else if times[1] == end || start < times[1] && times[1] < end {
                heads.truncate(if shape[2] == 1 { 0 } else { heads.len() });
                heads.extend(file.doubles(in_layer)?);
            } else {
                file.skip(in_layer, 8)?;
            }
        }
        if heads.len() != grid.cell_count() {
            refuse!(
                "it lacks the heads of t = {}; save them whenever the budget is saved",
                brief(end)
            );
        }
        Ok(heads
            .iter()
            .map(|&head| if head.abs() < 0.1 * NO_VALUE { head } else { f64::NAN })
            .collect())
    })
}

/// Leaves a file with the snapshots before the one with this number.
pub fn truncate(path: &Path, grid: &GridFile, kept: u64) -> io::Result<()> {
    let file = std::fs::File::options().create(true).append(true).open(path)?;
    let snapshot = (grid.shape[2] * HEADER + 8 * grid.cell_count()) as u64;
    let is_kept = |&index: &u64| {
        binary::read(path, index * snapshot, |file| file.count())
            .is_ok_and(|step| step as u64 <= kept)
    };
    file.set_len(
        snapshot * (0..file.metadata()?.len() / snapshot).take_while(is_kept).count() as u64,
    )
}

/// Adds a snapshot, as a time step of one stress period.
pub fn append(
    path: &Path,
    grid: &GridFile,
    (number, time): (u64, f64),
    means: &[f64],
) -> io::Result<()> {
    let ([columns, rows, _], mut bytes) = (grid.shape, Vec::new());
    for (layer, values) in means.chunks(columns * rows).enumerate() {
        bytes.extend([number as i32 + 1, 1].map(i32::to_le_bytes).as_flattened());
        bytes.extend([time; 2].map(f64::to_le_bytes).as_flattened());
        bytes.extend(b"CONCENTRATION   ");
        bytes.extend(
            [columns, rows, layer + 1].map(|count| (count as i32).to_le_bytes()).as_flattened(),
        );
        bytes.extend(
            values
                .iter()
                .flat_map(|&value| if value.is_nan() { NO_VALUE } else { value }.to_le_bytes()),
        );
    }
    let mut file = std::fs::File::options().append(true).open(path)?;
    file.write_all(&bytes)?;
    file.sync_data()
}
