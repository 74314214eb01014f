//! Starts the tests' processes, with all of one test's on one core.
//!
//! A rank that waits for a message gives up its core. If that went to another test's busy process, each message would take a
//! whole time slice, and a test on three ranks many times as long.

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::sync::{LazyLock, Mutex};

/// What the tests ask of any MPI's launcher. These are variables, since each refuses the others' flags.
const SETTINGS: [(&str, &str); 12] = [
    ("MPIEXEC_TIMEOUT", "300"),
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("PRTE_MCA_hwloc_default_binding_policy", "none"),
    // These only make small jobs start sooner, and share a few cores better.
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
    ("HWLOC_COMPONENTS", "-pci,-linuxio,-opencl,-gl"),
    ("OPENBLAS_NUM_THREADS", "1"),
];

/// The cores that this process may use, each with the number of tests that are on it.
static CORES: LazyLock<Mutex<Vec<(usize, usize)>>> = LazyLock::new(|| {
    // SAFETY: the calls only write and read the set.
    unsafe {
        let mut allowed: libc::cpu_set_t = std::mem::zeroed();
        assert_eq!(libc::sched_getaffinity(0, size_of_val(&allowed), &mut allowed), 0);
        let all = 0..libc::CPU_SETSIZE as usize;
        Mutex::new(
            all.filter(|&core| libc::CPU_ISSET(core, &allowed)).map(|core| (core, 0)).collect(),
        )
    }
});

/// A test's place among those cores. The harness gives each test a thread of its own.
struct Reservation(usize);

thread_local! {
    static RESERVED: Reservation = {
        let mut cores = CORES.lock().unwrap();
        // Test programs that run side by side begin at different cores.
        let (count, first) = (cores.len(), std::process::id() as usize);
        let place = (first..first + count).map(|place| place % count).min_by_key(|&place| cores[place].1).unwrap();
        cores[place].1 += 1;
        Reservation(place)
    };
}

impl Drop for Reservation {
    fn drop(&mut self) {
        CORES.lock().unwrap()[self.0].1 -= 1;
    }
}

/// The calling test's.
pub fn core() -> usize {
    let place = RESERVED.with(|reserved| reserved.0);
    CORES.lock().unwrap()[place].0
}

/// A program that will run on the calling test's core, with the launchers' settings.
pub fn command(program: &str) -> Command {
    let (mut command, core) = (Command::new(program), core());
    // SAFETY: the child only fills a set on its stack and makes one system call.
    unsafe {
        command.pre_exec(move || {
            let mut only: libc::cpu_set_t = std::mem::zeroed();
            libc::CPU_SET(core, &mut only);
            libc::sched_setaffinity(0, size_of_val(&only), &only);
            Ok(())
        });
    }
    command.envs(SETTINGS).stdin(Stdio::null());
    command
}

/// Runs one test of the calling program again, on so many ranks.
pub fn test_on_ranks(test: &str, ranks: usize) -> Command {
    let mut launch = command("mpirun");
    launch.args(["-n", &ranks.to_string()]).arg(std::env::current_exe().unwrap());
    launch.args(["--exact", "--nocapture", "--include-ignored", test]);
    launch
}
