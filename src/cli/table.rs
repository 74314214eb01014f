//! A study's table and its plot, which do not replace files that polder did not write.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result, refuse};
use crate::output::durable;

pub struct Table {
    csv: PathBuf,
    pub plot: PathBuf,
}

impl Table {
    /// `STEM.csv` and `STEM.png`. An earlier table is known by the `first_columns` of its header.
    pub fn claim(folder: &Path, stem: &str, first_columns: &str, overwrite: bool) -> Result<Self> {
        let (csv, plot) = (folder.join(format!("{stem}.csv")), folder.join(format!("{stem}.png")));
        let is_ours =
            std::fs::read(&csv).is_ok_and(|text| text.starts_with(first_columns.as_bytes()));
        if let Some(path) =
            [&csv, &plot].into_iter().find(|path| path.exists() && !is_ours && !overwrite)
        {
            refuse!(
                "polder did not write {}; choose another folder with --out, or replace it with --overwrite",
                path.display()
            );
        }
        std::fs::create_dir_all(folder)
            .map_err(|cause| Error::input(durable::cannot_write(folder, cause)))?;
        Ok(Self { csv, plot })
    }

    pub fn write(&self, header: &str, rows: impl Iterator<Item = String>) -> Result<()> {
        let lines: String =
            std::iter::once(header.into()).chain(rows).map(|line| line + "\n").collect();
        durable::write_bytes(&self.csv, lines.as_bytes())
    }

    pub fn whereabouts(&self) -> String {
        format!("Wrote {} and {}.", self.csv.display(), self.plot.display())
    }
}
