//! The memory that a run will need, that it may have, and that it has used.

use std::path::Path;

use crate::error::{Result, refuse};
use crate::mesh::lattice::binomial;
use crate::parallel::Comm;
use crate::scheme::Preset;

/// MPI, PETSc and HDF5, before any work.
const RANK_BYTES: f64 = 62e6;
/// What rank 0 needs for each cell of the mesh as given, while it checks and partitions it.
const ROOT_BYTES_PER_CELL: f64 = 500.0;

/// The size of a problem, in numbers that cannot overflow.
#[derive(Clone, Copy)]
pub struct Size {
    pub dimension: usize,
    pub degree: usize,
    pub preset: &'static Preset,
    pub cells_as_given: f64,
    pub refinements: u32,
}

impl Size {
    fn cells(&self) -> f64 {
        self.cells_as_given * 2f64.powi(self.dimension as i32 * self.refinements as i32)
    }

    fn nodes_per_cell(&self) -> f64 {
        binomial((self.degree + self.dimension) as u64, self.dimension) as f64
    }

    fn nodes(&self) -> f64 {
        let simplices_per_cube = if self.dimension == 2 { 2.0 } else { 6.0 };
        self.cells() * (self.degree as f64).powi(self.dimension as i32) / simplices_per_cube
    }

    /// The peak memory of all ranks together, fitted to runs of each degree with a flux. A steady
    /// velocity needs up to a third less.
    pub fn bytes(&self, ranks: usize) -> f64 {
        let (per_node, per_cell, per_cell_node) =
            if self.dimension == 2 { (440.0, 250.0, 45.0) } else { (1030.0, 300.0, 75.0) };
        let stages = self.preset.stage_bytes[self.dimension - 2];
        ranks as f64 * RANK_BYTES
            + self.nodes() * (per_node + stages)
            + self.cells() * (per_cell + per_cell_node * self.nodes_per_cell())
    }

    /// What implicit steps need besides, for their matrices. It is good to about a third.
    pub fn bytes_of_matrices(&self) -> f64 {
        30.0 * self.cells() * self.nodes_per_cell().powi(2)
    }

    /// Fails if this rank's share will not fit. Collective.
    pub fn check(&self, comm: &Comm) -> Result<()> {
        let (ranks, on_host) = (comm.size() as f64, comm.ranks_on_host() as f64);
        let (host, process) = limits();
        let (share, as_given) =
            (self.bytes(comm.size()) / ranks, self.cells_as_given * ROOT_BYTES_PER_CELL);
        let check = || {
            if share > process.min(host / on_host) {
                refuse!(
                    "about {:.1e} cells and {:.1e} nodes need {} of memory a rank, and {} is to be had; raise mesh.size, lower \
                     mesh.refine or the degree, or use more machines",
                    self.cells(),
                    self.nodes(),
                    bytes_for_humans(share),
                    bytes_for_humans(process.min(host / on_host))
                );
            }
            if comm.is_root() && as_given > process.min(host) || self.cells_as_given > 5e8 {
                refuse!(
                    "rank 0 needs {} of memory to partition {:.1e} cells; start from a coarser mesh and use mesh.refine",
                    bytes_for_humans(as_given),
                    self.cells_as_given
                );
            }
            // Tables on cells have 32-bit positions.
            if self.cells() / ranks * self.nodes_per_cell() > 1e9 {
                refuse!(
                    "{:.1e} cells a rank are more than a rank can index; use more ranks",
                    self.cells() / ranks
                );
            }
            Ok(())
        };
        comm.agree(check())
    }
}

/// The bytes that the machine or its container has, and that one process may take.
pub fn limits() -> (f64, f64) {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    // A cluster need not enforce a job's --mem, in MiB, by a control group. Zero means all.
    let requested = std::env::var("SLURM_MEM_PER_NODE").ok().and_then(|size| size.parse().ok());
    let host = group_limits(Path::new("/sys/fs/cgroup"), &groups)
        .chain(requested.filter(|&size: &f64| size > 0.0).map(|size| size * 1048576.0))
        .chain(kilobytes("/proc/meminfo", "MemTotal:"))
        .fold(f64::INFINITY, f64::min);
    let process = [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: the call only writes the struct.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur as f64
    });
    // The libraries have taken some of the address space already.
    (
        host,
        (process[0] - kilobytes("/proc/self/status", "VmSize:").unwrap_or(0.0) + peak_bytes())
            .min(process[1]),
    )
}

/// The memory limits of the control `groups` that a process is in, and of all above them.
fn group_limits<'a>(root: &'a Path, groups: &'a str) -> impl Iterator<Item = f64> + 'a {
    let files =
        groups.lines().filter_map(move |line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => Some((root.to_owned(), group, "memory.max")),
            [_, kinds, group] if kinds.split(',').any(|kind| kind == "memory") => {
                Some((root.join(kinds), group, "memory.limit_in_bytes"))
            }
            _ => None,
        });
    files.flat_map(|(mount, group, name)| {
        let limit = move |group: &Path| {
            std::fs::read_to_string(mount.join(group).join(name)).ok()?.trim().parse().ok()
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(limit)
    })
}

/// This process's peak resident set.
pub fn peak_bytes() -> f64 {
    kilobytes("/proc/self/status", "VmHWM:").unwrap_or(0.0)
}

fn kilobytes(file: &str, field: &str) -> Option<f64> {
    let text = std::fs::read_to_string(file).ok()?;
    Some(1024.0 * text.split_once(field)?.1.split_whitespace().next()?.parse::<f64>().ok()?)
}

pub fn bytes_for_humans(bytes: f64) -> String {
    match bytes {
        ..1e6 => format!("{:.0} kB", bytes / 1e3),
        ..1e9 => format!("{:.0} MB", bytes / 1e6),
        ..1e12 => format!("{:.1} GB", bytes / 1e9),
        ..1e16 => format!("{:.1} TB", bytes / 1e12),
        _ => format!("{:.1e} TB", bytes / 1e12),
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_limit_on_any_group_above_the_process_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("slurm/job_7/memory.max", "2000\n"),
            ("slurm/job_7/step_0/memory.max", "max\n"),
            ("slurm/job_8/memory.max", "1\n"),
            ("memory/job_7/memory.limit_in_bytes", "3000\n"),
        ] {
            std::fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(file), limit).unwrap();
        }
        let limits = super::group_limits(
            root.path(),
            "4:memory:/job_7/task\n1:cpu:/x\n0::/slurm/job_7/step_0\n",
        );
        assert_eq!(limits.collect::<Vec<_>>(), [3000.0, 2000.0]);
    }
}
