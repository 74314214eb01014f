//! `STEM.vtkhdf.series` and `STEM.hdf.series`: the snapshots, or the frames of a slice, with their times. Without it, ParaView counts files.

use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::{Folder, durable, names, vtkhdf};
use crate::error::{Error, Result};

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
struct Listing {
    file_series_version: String,
    files: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
struct Entry {
    name: String,
    time: f64,
}

pub struct Series {
    paths: [PathBuf; 2],
    stem: String,
    listing: Listing,
}

impl Series {
    /// Lists those of the first `count` frames that are in the folder. Later ones are from beyond
    /// the checkpoint, and will be written again.
    pub fn start(folder: &Folder, stem: &str, count: u64) -> Result<Self> {
        let paths = names::listings(stem).map(|name| folder.path.join(name));
        let old = std::fs::read(&paths[0]).ok();
        let known: Listing =
            old.as_ref().and_then(|old| serde_json::from_slice(old).ok()).unwrap_or_default();
        let known: HashMap<_, _> =
            known.files.into_iter().map(|entry| (entry.name, entry.time)).collect();
        let entry = |index| {
            let name = names::frame(stem, index);
            let path = Some(folder.path.join(&name)).filter(|path| path.exists())?;
            Some(Entry {
                time: known.get(&name).copied().or_else(|| vtkhdf::time_of(&path))?,
                name,
            })
        };
        let files = (0..count).filter_map(entry).collect();
        let listing = Listing::of(files);
        let series = Self { paths, stem: stem.into(), listing };
        if old.is_some() || !series.listing.files.is_empty() {
            series.write()?;
        }
        Ok(series)
    }

    /// Lists a frame that has been written.
    pub fn add(&mut self, index: u64, time: f64) -> Result<()> {
        self.listing.files.push(Entry { name: names::frame(&self.stem, index), time });
        self.write()
    }

    fn write(&self) -> Result<()> {
        self.paths.iter().try_for_each(|path| self.listing.write(path))
    }

    /// Lists the statistics as one frame, so that ParaView 5.11 can open them.
    pub fn of_statistics(folder: &Folder, time: f64) -> Result<()> {
        let [_, name] = names::listings(names::STATISTICS);
        Listing::of(vec![Entry { name: names::STATISTICS_FILE.into(), time }])
            .write(&folder.path.join(name))
    }
}

impl Listing {
    fn of(files: Vec<Entry>) -> Self {
        Self { file_series_version: "1.0".into(), files }
    }

    fn write(&self, path: &Path) -> Result<()> {
        let json = serde_json::to_string_pretty(self).map_err(Error::failure)?;
        durable::write_bytes(path, (json + "\n").as_bytes())
    }
}
