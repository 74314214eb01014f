//! Starts polder in a scratch folder, and reads what it leaves there.

use polder::Summary;
use std::f64::consts::PI;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::rc::Rc;
use tempfile::TempDir;

use crate::launcher;
use crate::resident::{self, Request};

pub const POLDER: &str = env!("CARGO_BIN_EXE_polder");

/// A file of the repository.
pub fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Other people's files, from a folder beside the checkout. Without it, the test is skipped aloud.
pub fn shared(name: &str) -> Option<PathBuf> {
    let folder = source("../shared").join(name);
    if !folder.exists() {
        // Past the test harness, which would swallow it.
        let notice = format!("skipped: there is no {}\n", folder.display());
        std::io::Write::write_all(&mut std::io::stderr(), notice.as_bytes()).unwrap();
    }
    folder.exists().then_some(folder)
}

/// A command line. Each change makes a copy, which works in the same scratch folder.
#[derive(Clone)]
pub struct Job {
    scratch: Rc<TempDir>,
    words: Vec<String>,
    ranks: usize,
    /// A shell command that prepares each rank, or starts it through another program.
    wrapper: Option<String>,
    /// What the maximum principle allows u, as the test has worked it out.
    range: Option<[f64; 2]>,
}

impl Job {
    pub fn of(words: &[&str]) -> Self {
        let scratch = Rc::new(tempfile::tempdir().unwrap());
        Self { scratch, words: Vec::new(), ranks: 1, wrapper: None, range: None }.with(words)
    }

    /// `polder run CASE --out out`, without a picture.
    pub fn run(case: &str) -> Self {
        let range = match case {
            "smooth" => Some([0.0, (-2.0f64).exp()]),
            "burgers" => Some([-0.75, 1.0]),
            "kpp" => Some([PI / 4.0, 3.5 * PI]),
            "wave" => Some([-1.0, 1.0]),
            "rotation" | "rotation-3d" | "swirl" | "waterflood" | "five-spot"
            | "reaction-front" => Some([0.0, 1.0]),
            _ => None,
        };
        Self { range, ..Self::of(&["run", case, "--out", "out"]).set("output.picture=false") }
    }

    /// States the range, for data that are not a built-in case's.
    pub fn within(&self, low: f64, high: f64) -> Self {
        Self { range: Some([low, high]), ..self.clone() }
    }

    /// A run of a case file with this text.
    pub fn case(text: &str) -> Self {
        let job = Self::run("c.toml");
        job.write("c.toml", text);
        job
    }

    /// `polder check` on the case and the overrides of a run.
    pub fn check(&self) -> Self {
        let mut job = self.clone();
        job.words.splice(..4, ["check".into(), self.words[1].clone()]);
        job
    }

    /// Has Gmsh mesh a geometry into `m.msh`, with these words on its command line.
    pub fn meshed(&self, geometry: &str, options: &str) -> Self {
        // Gmsh passes over a last line that has no end.
        self.write("m.geo", format!("{geometry}\n"));
        let mut gmsh = Command::new("gmsh");
        gmsh.args(["m.geo", "-o", "m.msh"]).args(options.split(' ')).current_dir(self.path(""));
        let output = gmsh.output().expect("Gmsh is installed");
        assert!(self.path("m.msh").exists(), "{}", String::from_utf8_lossy(&output.stderr));
        self.set("mesh.file=m.msh")
    }

    pub fn with(&self, words: &[&str]) -> Self {
        let mut job = self.clone();
        job.words.extend(words.iter().map(|&word| word.into()));
        job
    }

    /// Another command line.
    pub fn instead(&self, words: &[&str]) -> Self {
        Self { words: Vec::new(), ..self.clone() }.with(words)
    }

    /// Overrides, parted by semicolons.
    pub fn set(&self, assignments: &str) -> Self {
        self.with(&assignments.split(';').flat_map(|one| ["--set", one.trim()]).collect::<Vec<_>>())
    }

    pub fn on(&self, ranks: usize) -> Self {
        Self { ranks, ..self.clone() }
    }

    pub fn after(&self, shell: &str) -> Self {
        Self { wrapper: Some(format!("{shell}\nexec \"$0\" \"$@\"")), ..self.clone() }
    }

    /// The same command line in a folder that has only its input files.
    pub fn afresh(&self) -> Self {
        self.on_copy_of(&self.path(""))
    }

    /// The same command line in a new folder, with the files of another.
    pub fn on_copy_of(&self, folder: &Path) -> Self {
        let job = Self { scratch: Rc::new(tempfile::tempdir().unwrap()), ..self.clone() };
        for file in fs::read_dir(folder).unwrap().flatten().filter(|file| file.path().is_file()) {
            fs::copy(file.path(), job.path("").join(file.file_name())).unwrap();
        }
        job
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).expect(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn command_of(&self, program: &str) -> Command {
        let ranks = self.ranks.to_string();
        let mpirun = ["mpirun", "-n", &ranks].into_iter().filter(|_| self.ranks > 1);
        let wrapper = self.wrapper.iter().flat_map(|shell| ["bash", "-c", shell]);
        let mut words = mpirun.chain(wrapper).chain([program]);
        let mut command = launcher::command(words.next().unwrap());
        command.args(words).args(&self.words).current_dir(self.path(""));
        // Jobs that start together race for their session folders.
        command.env("OMPI_MCA_orte_tmpdir_base", self.path(""));
        command
    }

    /// Standard output, then standard error, of a job that must exit with `status`.
    pub fn exits(&self, status: i32) -> String {
        let Output { status: found, stdout, stderr } = self.command_of(POLDER).output().unwrap();
        let text = String::from_utf8_lossy(&[stdout, stderr].concat()).into_owned();
        assert_eq!(found.code(), Some(status), "{:?} on {} ranks:\n{text}", self.words, self.ranks);
        text
    }

    /// Checks that the job fails with one message, which has these words in it.
    pub fn fails(&self, status: i32, expected: &str) {
        let text = self.exits(status);
        assert_eq!(text.matches("error: ").count(), 1, "{text}");
        assert!(
            text.contains(expected) && !text.contains("panicked"),
            "no {expected:?} in: {text}"
        );
    }

    /// Checks that `check` and `run` both succeed with one warning, which has these words in it.
    pub fn warns(&self, expected: &str) {
        for text in [self.check().exits(0), self.afresh().exits(0)] {
            assert!(text.matches("warning: ").count() == 1 && text.contains(expected), "{text}");
        }
    }

    /// What the library needs for this job, if it is a plain run of a case in its folder or of a built-in one.
    fn request(&self, writes: bool) -> Option<Request> {
        let words: Vec<_> = self.words.iter().map(String::as_str).collect();
        let ["run", case, "--out", "out", options @ ..] = &words[..] else { return None };
        let overrides =
            options.chunks(2).map(|pair| (pair[0] == "--set").then(|| pair[1].to_owned()));
        let overrides: Vec<_> = overrides.collect::<Option<_>>()?;
        let text = fs::read_to_string(self.path(case))
            .or_else(|_| fs::read_to_string(source(&format!("cases/{case}.toml"))));
        let text = text.ok().filter(|text| {
            self.wrapper.is_none() && !case.contains('/') && !text.starts_with('\u{feff}')
        })?;
        // Only a launch stops at a number of steps.
        let writes =
            writes || overrides.iter().chain([&text]).any(|keys| keys.contains("max_steps"));
        Some(Request { folder: self.path(""), text, overrides, writes })
    }

    /// The summary of a job that must succeed, and what it has warned of. Unless it `writes`, it may leave no results.
    fn outcome(&self, writes: bool) -> (Summary, String) {
        match self.request(writes) {
            Some(request) => resident::solve(&request, self.ranks),
            None => {
                let text = self.exits(0);
                (self.summary(), text)
            }
        }
    }

    /// Solves for the summary alone, and leaves this folder as it is.
    pub fn simulate(&self) -> Summary {
        self.afresh().outcome(false).0
    }

    /// The same, and checks the range and the mass.
    pub fn simulate_soundly(&self) -> Summary {
        self.checked(self.simulate())
    }

    /// The same, and checks that there is no warning.
    pub fn sound(&self) -> Summary {
        self.checked_silent(self.afresh().outcome(false))
    }

    /// The same with the results in this folder.
    pub fn sound_here(&self) -> Summary {
        self.checked_silent(self.outcome(true))
    }

    fn checked_silent(&self, (summary, text): (Summary, String)) -> Summary {
        assert!(!text.contains("warning"), "{text}");
        self.checked(summary)
    }

    pub fn solve(&self) -> Summary {
        self.outcome(true).0
    }

    /// The L1 error of a [sound simulation](Self::simulate_soundly).
    pub fn error(&self) -> f64 {
        self.simulate_soundly().error.unwrap().l1
    }

    /// Checks that the error falls at the rate k + 0.6 at least from one mesh `size` to half of it, at degrees 1 to 3, by both
    /// kinds of step and on 1 and 3 ranks.
    pub fn assert_order(&self, size: f64) {
        for (k, ranks) in [(1, 3), (2, 1), (3, 3)] {
            for (stepping, ranks) in [
                ("stepping=explicit", ranks),
                ("stepping=implicit; time.tolerance=1e-8", 4 - ranks),
            ] {
                let job = self
                    .on(ranks)
                    .set(&format!("scheme.degree={k}; time.{stepping}; output.snapshots=false"));
                let [coarse, fine] = [size, size / 2.0]
                    .map(|size| job.set(&format!("mesh.size={size}")).simulate_soundly());
                let ratio = coarse.error.unwrap().l1 / fine.error.unwrap().l1;
                let order = f64::from(coarse.dimension as u8) * ratio.ln()
                    / (fine.cells as f64 / coarse.cells as f64).ln();
                assert!(order >= f64::from(k) + 0.6, "P{k}, {stepping}: {order}, {:?}", fine.error);
            }
        }
    }

    /// Checks that a run which is stopped on its way ends on the bits and the rows of one that is not.
    pub fn assert_restarts(&self) {
        for (stepping, ranks) in [("explicit", 3), ("implicit", 1)] {
            let job = self.on(ranks).set(&format!("time.stepping={stepping}"));
            let (unbroken, broken) = (job.afresh(), job.afresh().with(&["--restart"]));
            let steps = unbroken.solve().steps;
            for step in [1, steps / 2] {
                broken.set(&format!("time.max_steps={step}")).solve();
            }
            assert_eq!(bits(&broken.end_state()), bits(&unbroken.state()), "{stepping}");
            assert_eq!(broken.read("out/sides.csv"), unbroken.read("out/sides.csv"));
        }
    }

    /// A probe's last value.
    pub fn probe(&self, name: &str) -> f64 {
        *crate::commands::column(&self.read("out/probes.csv"), name).last().unwrap()
    }

    /// Solves, and checks the range and the mass.
    pub fn solve_soundly(&self) -> Summary {
        self.checked(self.solve())
    }

    /// The same for the run that has been made.
    pub fn assert_sound(&self) {
        self.checked(self.summary());
    }

    /// The `default` preset's two promises. The solver clips u to its own
    /// range, so only the test's can show that to be wrong.
    fn checked(&self, summary: Summary) -> Summary {
        let Summary { min, max, range: reported, mass, .. } = summary;
        let [low, high] = self.range.expect("the test states the range");
        // A formula's last digits may differ from the test's.
        let [low, high] = [low - 1e-15 * low.abs(), high + 1e-15 * high.abs()];
        for [low, high] in [[low, high], reported] {
            assert!(
                low <= min && max <= high,
                "[{min}, {max}] is not in [{low}, {high}]: {:?}",
                self.words
            );
        }
        assert!(
            mass.global_share < 1e-3,
            "{} went by the global sum: {:?}",
            mass.global_share,
            self.words
        );
        assert!(mass.drift.abs() <= 1e-11, "the drift is {:e}", mass.drift);
        summary
    }

    pub fn summary(&self) -> Summary {
        serde_json::from_str(&self.read("out/summary.json")).unwrap()
    }

    /// A side's rows: the time, the flow, the flux and the total.
    pub fn side(&self, name: &str) -> Vec<[f64; 4]> {
        let text = self.read("out/sides.csv");
        let rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
        let numbers = |row: Vec<&str>| [1, 3, 4, 5].map(|at| row[at].parse().unwrap_or(f64::NAN));
        rows.filter(|row| row[2] == name).map(numbers).collect()
    }

    /// The output folder's files whose names start so.
    pub fn results(&self, prefix: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path("out")).into_iter().flatten();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.retain(|name| name.starts_with(prefix));
        names.sort_by_key(|name| (name.len(), name.clone()));
        names
    }

    /// The last state, in the order of the nodes' global ids.
    pub fn state(&self) -> Vec<f64> {
        self.nodal("u")
    }

    /// A dataset of the last checkpoint.
    pub fn nodal(&self, name: &str) -> Vec<f64> {
        self.dataset(&format!("out/checkpoint_{}.h5", self.summary().steps), name)
    }

    /// A dataset of any HDF5 file.
    pub fn dataset(&self, file: &str, name: &str) -> Vec<f64> {
        let path = self.path(file);
        // A lock would pass to any process that another test starts meanwhile.
        let file =
            hdf5::File::with_options().with_fapl(|access| access.file_locking(false)).open(path);
        file.unwrap().dataset(name).unwrap().read_raw().unwrap()
    }

    /// Solves, and gives the last state.
    pub fn end_state(&self) -> Vec<f64> {
        self.solve();
        self.state()
    }
}

/// The relative L1 distance between two states.
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>()
        / b.iter().map(|b| b.abs()).sum::<f64>()
}

/// A checksum of a state, which is short enough to print.
pub fn bits(state: &[f64]) -> u32 {
    crc32fast::hash(bytemuck::cast_slice(state))
}
