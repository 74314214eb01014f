//! `STEM.vtkhdf.series`: the snapshots, or the frames of a slice, with their times. Without it, ParaView counts files.

use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::path::PathBuf;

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
    path: PathBuf,
    stem: String,
    listing: Listing,
}

impl Series {
    /// Lists those of the first `count` frames that are in the folder. Later ones are from beyond
    /// the checkpoint, and will be written again.
    pub fn start(folder: &Folder, stem: &str, count: u64) -> Result<Self> {
        let path = folder.path.join(names::listing(stem));
        let old = std::fs::read(&path).ok();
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
        let listing = Listing { file_series_version: "1.0".into(), files };
        let series = Self { path, stem: stem.into(), listing };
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
        let json = serde_json::to_string_pretty(&self.listing).map_err(Error::failure)?;
        durable::write_bytes(&self.path, (json + "\n").as_bytes())
    }
}
