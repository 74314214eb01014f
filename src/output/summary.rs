//! `summary.json`.

use std::path::Path;

use super::durable;
use crate::error::{Error, Result};
use crate::summary::Summary;

pub fn write(path: &Path, summary: &Summary) -> Result<()> {
    let json = serde_json::to_string_pretty(summary).map_err(Error::failure)?;
    durable::write_bytes(path, (json + "\n").as_bytes())
}

pub fn read(path: &Path) -> Result<Summary> {
    let with_context = |cause: &dyn std::fmt::Display| {
        Error::input(format!("cannot read the summary {}: {cause}", path.display()))
    };
    let bytes = std::fs::read(path).map_err(|cause| with_context(&cause))?;
    let text = crate::text::decode(&bytes).map_err(|cause| with_context(&cause))?;
    serde_json::from_str(&text).map_err(|cause| with_context(&cause))
}
