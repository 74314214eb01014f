//! What the launcher's variables say of this process, before MPI starts.

use std::env;
use std::hash::{BuildHasher, RandomState};

/// Set to 1, it makes a process a job of its own, whatever has launched it.
pub const SERIAL: &str = "POLDER_SERIAL";

/// The variables in which launchers give the number of processes, and each one's rank.
const VARIABLES: [(&str, &str); 4] = [
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
];

pub struct Launch {
    pub variable: &'static str,
    pub processes: usize,
    pub rank: usize,
    /// Whether `srun` started the processes. It leaves the others running when one fails.
    pub by_srun: bool,
}

/// The launch that this process is one of. A shell or a script that `srun` has started passes the
/// step's variables on to commands that are no part of it.
pub fn launch() -> Option<Launch> {
    let number = |name| env::var(name).ok()?.parse().ok();
    let (variable, processes, rank) = VARIABLES
        .into_iter()
        .find_map(|(size, rank)| Some((size, number(size)?, number(rank).unwrap_or(0))))?;
    let parent =
        std::fs::read_to_string(format!("/proc/{}/comm", std::os::unix::process::parent_id()));
    let parent = parent.unwrap_or_default();
    let by_mpirun = variable.starts_with("OMPI") || parent.starts_with("hydra");
    let by_srun = !by_mpirun && env::var_os("SLURM_STEP_NUM_TASKS").is_some();
    let is_inherited = by_srun && !parent.starts_with("slurmstepd");
    (!is_inherited && !is_serial()).then_some(Launch { variable, processes, rank, by_srun })
}

fn has_variable_starting(prefix: &str) -> bool {
    env::vars_os().any(|(name, _)| name.to_string_lossy().starts_with(prefix))
}

fn is_serial() -> bool {
    env::var_os(SERIAL).is_some_and(|value| !value.is_empty() && value != "0")
}

/// Whether this process is inside a step of `srun` that offers no PMI, and is not one task of many.
/// Open MPI would abort on the step's variables, rather than start alone.
fn is_alone_in_a_step() -> bool {
    let has_pmi = has_variable_starting("PMI");
    env::var_os("SLURM_STEP_NUM_TASKS").is_some()
        && !has_pmi
        && launch().is_none_or(|launch| launch.processes == 1)
}

/// If this process is to be a job of its own, hides the launcher from MPI.
///
/// # Safety
/// No other thread may use the environment meanwhile.
pub unsafe fn leave_if_serial() {
    let is_launchers = |name: &str| {
        let prefixes =
            ["SLURM_", "PMI_", "PMIX_", "OMPI_COMM_", "OMPI_MCA_ess", "OMPI_MCA_orte_hnp", "HYDI_"];
        prefixes.iter().any(|prefix| name.starts_with(prefix))
            && !["SLURM_JOB_ID", "SLURM_RESTART_COUNT", "SLURM_MEM_PER_NODE"].contains(&name)
    };
    let leaves = is_serial() || is_alone_in_a_step();
    for (name, _) in
        env::vars_os().filter(|(name, _)| leaves && is_launchers(&name.to_string_lossy()))
    {
        // SAFETY: the caller's promise.
        unsafe { env::remove_var(name) };
    }
}

/// Unless a launcher has started this process, spares Open MPI the daemon and the search for networks and other
/// devices that take it half a second. The user's own settings stand.
///
/// # Safety
/// No other thread may use the environment meanwhile.
pub unsafe fn start_lightly_if_alone() {
    const LAUNCHERS: [&str; 7] =
        ["PMI", "OMPI_COMM_", "SLURM_STEP", "ALPS_", "FLUX_", "JSM_", "PALS_"];
    if LAUNCHERS.into_iter().any(has_variable_starting) {
        return;
    }
    // Without daemons all jobs have one number, and the first to end would delete the others' folder.
    let base = env::var_os("OMPI_MCA_orte_tmpdir_base").map_or_else(env::temp_dir, Into::into);
    let session = base.join(format!("ompi.polder.{:x}", RandomState::new().hash_one(())));
    for (name, value) in [
        ("OMPI_MCA_ess_singleton_isolated", "1".as_ref()),
        ("OMPI_MCA_orte_top_session_dir", session.as_os_str()),
        ("OMPI_MCA_pml", "ob1".as_ref()),
        ("HWLOC_COMPONENTS", "-pci,-linuxio,-opencl,-gl".as_ref()),
    ] {
        if env::var_os(name).is_none() {
            // SAFETY: the caller's promise.
            unsafe { env::set_var(name, value) };
        }
    }
}

/// This batch job's number, and how often it has been requeued.
pub fn batch_job() -> Option<[u64; 2]> {
    let number = |name| env::var(name).ok()?.parse().ok();
    Some([number("SLURM_JOB_ID")?, number("SLURM_RESTART_COUNT").unwrap_or(0)])
}
