//! `abandoned/N` in the output folder: where a launch puts what it would otherwise destroy.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::durable;
use crate::error::{Error, Result};

pub const ABANDONED: &str = "abandoned";

/// Its folder is made when it is first needed.
pub struct Archive {
    parent: PathBuf,
    path: OnceCell<PathBuf>,
}

impl Archive {
    pub fn new(folder: &Path) -> Self {
        Self { parent: folder.join(ABANDONED), path: OnceCell::new() }
    }

    /// Unless nothing is on it.
    pub fn path(&self) -> Option<&Path> {
        self.path.get().map(PathBuf::as_path)
    }

    /// Whether a file is in the archive of any launch.
    pub fn has(&self, file: &Path) -> bool {
        let real = file.canonicalize().ok().zip(self.parent.canonicalize().ok());
        real.is_some_and(|(file, parent)| file.starts_with(parent))
    }

    /// Each of these returns the file's place in the archive.
    pub fn take(&self, file: &Path) -> Result<PathBuf> {
        self.put(file, |to| fs::rename(file, to))
    }

    pub fn copy(&self, file: &Path) -> Result<PathBuf> {
        self.put(file, |to| {
            let temporary = durable::temporary(file, std::process::id());
            fs::copy(file, &temporary).and_then(|_| durable::publish(&temporary, to))
        })
    }

    /// Gives a second name to a file that will never be changed in place.
    pub fn link(&self, file: &Path) -> Result<PathBuf> {
        self.put(file, |to| fs::hard_link(file, to))
    }

    /// What is there already is the earlier, and stays.
    fn put(&self, file: &Path, put: impl FnOnce(&Path) -> io::Result<()>) -> Result<PathBuf> {
        let place = || {
            let to = self.folder()?.join(file.file_name().unwrap_or_default());
            if to.exists() { Ok(to) } else { put(&to).map(|()| to) }
        };
        place().map_err(|cause| {
            let (file, parent) = (file.display(), self.parent.display());
            Error::failure(format!("cannot set {file} aside in {parent}: {cause}"))
        })
    }

    fn folder(&self) -> io::Result<&Path> {
        if self.path.get().is_none() {
            fs::create_dir_all(&self.parent)?;
            let number = |entry: fs::DirEntry| entry.file_name().to_str()?.parse::<u32>().ok();
            let last = fs::read_dir(&self.parent)?.flatten().filter_map(number).max();
            let path = self.parent.join((u64::from(last.unwrap_or(0)) + 1).to_string());
            fs::create_dir(&path)?;
            self.path.get_or_init(|| path);
        }
        Ok(self.path().expect("it has just been made"))
    }
}
