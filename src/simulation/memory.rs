//! The memory that a run may have, and that it has used.

use std::path::Path;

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

/// Measures what some work adds to this process's memory.
pub struct MemoryMeter {
    base: f64,
}

impl MemoryMeter {
    pub fn new() -> Self {
        let base = Self { base: 0.0 }.settle();
        Self { base }
    }

    /// What is in use now. The peak starts again from there, where the system allows.
    pub fn settle(&self) -> f64 {
        #[cfg(target_env = "gnu")]
        // SAFETY: it only gives free pages back.
        unsafe {
            libc::malloc_trim(0)
        };
        let _ = std::fs::write("/proc/self/clear_refs", "5");
        self.beyond_base("VmRSS:")
    }

    pub fn peak(&self) -> f64 {
        self.beyond_base("VmHWM:")
    }

    /// The libraries' pages do not count, since they do not grow with the work.
    fn beyond_base(&self, field: &str) -> f64 {
        let [all, files] = [field, "RssFile:"].map(|field| kilobytes("/proc/self/status", field));
        (all.unwrap_or(0.0) - files.unwrap_or(0.0) - self.base).max(0.0)
    }
}

fn kilobytes(file: &str, field: &str) -> Option<f64> {
    let text = std::fs::read_to_string(file).ok()?;
    Some(1024.0 * text.split_once(field)?.1.split_whitespace().next()?.parse::<f64>().ok()?)
}

pub fn bytes_for_humans(bytes: f64) -> String {
    match bytes {
        ..1e6 => format!("{:.0} kB", bytes / 1e3),
        ..1e7 => format!("{:.1} MB", bytes / 1e6),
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
