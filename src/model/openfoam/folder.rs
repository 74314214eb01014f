//! Where the parts of an OpenFOAM case are.

use std::path::{Path, PathBuf};

use super::dictionary;
use super::stream::find;
use crate::error::{Result, refuse};

pub struct Folder {
    pub root: PathBuf,
    /// The case's own folder, or those of its processors.
    pub pieces: Vec<PathBuf>,
    /// The names of all time folders, in rising order.
    instants: Vec<(f64, String)>,
    /// Those that have a flow, by their places among all.
    frames: Vec<usize>,
    pub is_steady: bool,
}

impl Folder {
    /// If there is a case.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        let is_marker = path.extension().is_some_and(|ending| {
            ending.eq_ignore_ascii_case("foam") || ending.eq_ignore_ascii_case("openfoam")
        });
        let root = if is_marker && path.is_file() { path.with_file_name(".") } else { path.into() };
        let numbered = (0..).map(|number| root.join(format!("processor{number}")));
        let processors: Vec<_> = numbered.take_while(|folder| folder.is_dir()).collect();
        let [whole, decomposed] =
            [vec![root.clone()], processors].map(|pieces| Self::of(&root, pieces));
        let times = |folder: &Option<Self>| folder.as_ref().map_or_else(Vec::new, Self::times);
        let is_ahead = times(&decomposed).iter().any(|time| !times(&whole).contains(time));
        let collated = names_in(&root).into_iter().find(|name| name.starts_with("processors"));
        let chosen = if is_ahead || whole.is_none() { decomposed } else { whole };
        if let Some(name) = collated
            && Self::of(&root, vec![root.join(&name)])
                .is_some_and(|other| other.times().last() > times(&chosen).last())
        {
            refuse!("its results are collated, in {name}; run `reconstructPar`");
        } else if chosen.is_none() && root.join("system/controlDict").is_file() {
            refuse!(
                "this OpenFOAM case has no constant/polyMesh; make its mesh and solve its flow, or copy one region to a case of its own"
            );
        } else if chosen.as_ref().is_some_and(|folder| folder.frames.is_empty()) {
            refuse!("none of this OpenFOAM case's times has phi or U; solve its flow first");
        }
        Ok(chosen)
    }

    fn of(root: &Path, pieces: Vec<PathBuf>) -> Option<Self> {
        let first = pieces.first().filter(|first| first.join("constant/polyMesh").is_dir())?;
        let named =
            |name: String| Some((name.parse::<f64>().ok().filter(|time| time.is_finite())?, name));
        let mut instants: Vec<_> = names_in(first).into_iter().filter_map(named).collect();
        instants.sort_by(|a, b| a.0.total_cmp(&b.0));
        let with = |name: &str| -> Vec<_> {
            (0..instants.len())
                .filter(|&at| find(&first.join(&instants[at].1).join(name)).is_some())
                .collect()
        };
        let (mut frames, is_steady) = (with("phi"), is_steady(root));
        // A single flow is steady, whatever its solver began with.
        if frames.len() != 1 || is_steady == Some(false) {
            frames.extend(with("U"));
            frames.sort_unstable();
            frames.dedup();
        }
        Some(Self {
            root: root.into(),
            pieces,
            instants,
            frames,
            is_steady: is_steady == Some(true),
        })
    }

    pub fn times(&self) -> Vec<f64> {
        self.frames.iter().map(|&at| self.instants[at].0).collect()
    }

    pub fn file(&self, piece: usize, frame: usize, name: &str) -> PathBuf {
        self.pieces[piece].join(&self.instants[self.frames[frame]].1).join(name)
    }

    pub fn has(&self, frame: usize, name: &str) -> bool {
        find(&self.file(0, frame, name)).is_some()
    }

    /// The names of a frame's files.
    pub fn fields(&self, frame: usize) -> Vec<String> {
        let names = names_in(&self.file(0, frame, ""))
            .into_iter()
            .map(|name| name.trim_end_matches(".gz").to_owned());
        names.filter(|name| self.has(frame, name)).collect()
    }

    /// Within a piece, the folder of a frame's mesh. snappyHexMesh may leave that in a time folder.
    pub fn mesh_of(&self, frame: usize) -> Result<PathBuf> {
        let latest = |name: &str| {
            let mut folders = self.instants[..=self.frames[frame]]
                .iter()
                .map(|instant| Path::new(&instant.1).join("polyMesh"));
            folders
                .rfind(|folder| find(&self.pieces[0].join(folder).join(name)).is_some())
                .unwrap_or("constant/polyMesh".into())
        };
        if latest("points") != latest("faces") || self.has(frame, "meshPhi") {
            refuse!("{MOVES}");
        }
        Ok(latest("faces"))
    }
}

pub const MOVES: &str = "its mesh moves, and polder's stays where it is; solve the flow on a fixed mesh, as in a rotating frame (MRF)";

/// Whether the solver is a steady one, if the case tells.
fn is_steady(root: &Path) -> Option<bool> {
    let schemes =
        dictionary::read(&root.join("system/fvSchemes"), |stream, _| dictionary::entries(stream))
            .ok()?;
    Some(matches!(
        schemes.child("ddtSchemes")?.word("default")?,
        "steadyState" | "localEuler" | "none"
    ))
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut names: Vec<_> =
        entries.filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort();
    names
}
