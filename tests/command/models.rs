//! What the tests of `[flow]` share. `scripts/test-models` has the real programs write the models anew, and sets `POLDER_MODELS`.

use std::fs;
use std::path::{Path, PathBuf};

use crate::job::{Job, source};

/// The steady u is then the water's mean age.
pub const AGE: &str = "time.end=steady; equation.source=1";

/// A run with a copy of a model in `model`, in which u is zero at first and the end is 1.
pub fn on_model(name: &str) -> Job {
    let all =
        std::env::var_os("POLDER_MODELS").map_or(source("tests/reference/models"), PathBuf::from);
    on_folder(&all.join(name))
}

pub fn on_folder(model: &Path) -> Job {
    let job = Job::case("flow.file = 'model'\nequation.initial = 0\ntime.end = 1");
    copy(model, &job.path("model"));
    job
}

pub fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().flatten() {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => {
                fs::write(to.join(entry.file_name()), fs::read(entry.path()).unwrap()).unwrap()
            }
        }
    }
}

impl Job {
    /// Solves afresh in this folder, and gives the last flow and flux of each of some sides.
    pub fn passing<const N: usize>(&self, sides: [&str; N]) -> [[f64; 2]; N] {
        _ = fs::remove_dir_all(self.path("out"));
        self.solve();
        sides
            .map(|side| self.side(side).last().map(|&[_, flow, flux, _]| [flow, flux]).expect(side))
    }

    /// Solves afresh in this folder.
    pub fn again(&self) -> polder::Summary {
        _ = fs::remove_dir_all(self.path("out"));
        self.solve()
    }

    /// Changes the first place in a text file that has some words.
    pub fn edit(&self, name: &str, from: &str, to: &str) {
        let text = self.read(name);
        assert!(text.contains(from), "{name} lacks {from}");
        self.write(name, text.replacen(from, to, 1));
    }
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found - expected).abs() <= share * expected.abs(), "{found} is not {expected}");
}
