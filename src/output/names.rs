//! The names of polder's files in an output folder.

/// What a file is to a run.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// With its step.
    Checkpoint(u64),
    /// A snapshot or a slice, with its number.
    Frame(u64),
    /// The list of a series' frames.
    Listing,
    /// What frames refer to.
    Mesh,
    Table,
    /// It is of the last state alone.
    Outcome,
}

/// The stem of the snapshots' names. A slice's is its own name.
pub const SOLUTION: &str = "solution";
pub const STATISTICS: &str = "statistics";

pub const HISTORY: &str = "history.csv";
pub const SIDES: &str = "sides.csv";
pub const PROBES: &str = "probes.csv";
pub const CURVES: &str = "curves.png";
pub const SUMMARY: &str = "summary.json";
pub const PICTURE: &str = "solution.png";
pub const STATISTICS_FILE: &str = "statistics.vtkhdf";

const LISTINGS: [&str; 2] = [".vtkhdf.series", ".hdf.series"];

pub fn checkpoint(step: u64) -> String {
    format!("checkpoint_{step}.h5")
}

pub fn frame(stem: &str, index: u64) -> String {
    format!("{stem}_{index:04}.vtkhdf")
}

/// Both have the same list. ParaView 5.11 knows VTKHDF only by the second's ending.
pub fn listings(stem: &str) -> [String; 2] {
    LISTINGS.map(|ending| format!("{stem}{ending}"))
}

pub fn mesh(checksum: u64) -> String {
    format!("mesh_{checksum:016x}.h5")
}

/// Unless it is someone else's. Slices and statistics count only if they are among the `stems`.
pub fn kind(name: &str, stems: &[String]) -> Option<Kind> {
    let has = |stem: &str| stems.iter().any(|known| known == stem);
    let is_series = |stem: &str| stem == SOLUTION || stem != STATISTICS && has(stem);
    match name {
        HISTORY | SIDES | PROBES => return Some(Kind::Table),
        SUMMARY | PICTURE | CURVES => return Some(Kind::Outcome),
        STATISTICS_FILE => return has(STATISTICS).then_some(Kind::Outcome),
        _ if name.strip_suffix(LISTINGS[1]) == Some(STATISTICS) => {
            return has(STATISTICS).then_some(Kind::Outcome);
        }
        _ if LISTINGS.iter().any(|ending| name.strip_suffix(ending).is_some_and(is_series)) => {
            return Some(Kind::Listing);
        }
        _ => {}
    }
    // The number must be just as polder would write it.
    let (stem, digits) = name.rsplit_once('.')?.0.rsplit_once('_')?;
    match (digits.parse(), u64::from_str_radix(digits, 16)) {
        (Ok(step), _) if name == checkpoint(step) => Some(Kind::Checkpoint(step)),
        (Ok(index), _) if is_series(stem) && name == frame(stem, index) => Some(Kind::Frame(index)),
        (_, Ok(checksum)) if name == mesh(checksum) => Some(Kind::Mesh),
        _ => None,
    }
}

/// How far a run goes along with a folder's history.
#[derive(Clone, Copy)]
pub struct Fork {
    pub step: u64,
    /// How many frames it had written by then.
    pub frames: u64,
}

impl Fork {
    /// Whether a file is of the history up to it, or serves that.
    pub fn keeps(self, kind: Kind) -> bool {
        match kind {
            Kind::Checkpoint(step) => step <= self.step,
            Kind::Frame(index) => index < self.frames,
            Kind::Listing | Kind::Mesh | Kind::Table => true,
            Kind::Outcome => false,
        }
    }
}
