//! polder as the guest of a program that has started MPI itself.

#[path = "command/launcher.rs"]
mod launcher;

use mpi::topology::Color;
use mpi::traits::*;
use polder::{Case, Simulation, World};

/// What each signal would call.
fn handlers() -> Vec<usize> {
    let handler = |signal| {
        // SAFETY: with no new action, the call only writes the old one.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut action);
            action.sa_sigaction
        }
    };
    (1..32).map(handler).collect()
}

/// All ranks but the first solve; that one never calls polder.
fn be_the_host() {
    // SAFETY: without MPI, the handle is not looked at.
    assert!(
        unsafe { World::from_communicator(0) }
            .is_err_and(|error| error.to_string().contains("not running"))
    );
    let universe = mpi::initialize().unwrap();
    let (all, before) = (universe.world(), handlers());
    let solves = all.rank() > 0 || all.size() == 1;
    let part = all.split_by_color(Color::with_value(solves.into())).unwrap();
    // Twice, so that PETSc is started again.
    for _ in (0..2).filter(|_| solves) {
        // SAFETY: the communicator is live, and the simulation is dropped before it.
        let world =
            unsafe { World::from_communicator(mpi::ffi::RSMPI_Comm_c2f(part.as_raw())) }.unwrap();
        let case =
            Case::from_toml("burgers", include_str!("../cases/burgers.toml"), &["mesh.size=0.2"]);
        let mut simulation = Simulation::new(&world, &case.unwrap()).unwrap();
        drop(world);
        simulation.advance_to(0.3).unwrap();
        let summary = simulation.summary();
        assert!(summary.ranks == part.size() as usize && summary.poisson.solves > 0);
        assert!(summary.error.unwrap().l1 < 0.1, "{:?}", summary.error);
        assert_eq!(handlers(), before);
    }
    // A hook of polder's would abort the job.
    assert!(std::panic::catch_unwind(|| panic!("the host's own affair")).is_err());
    all.barrier();
}

#[test]
fn a_guest_keeps_to_its_communicator_and_leaves_no_trace() {
    if std::env::var_os("POLDER_TEST_HOST").is_some() {
        return be_the_host();
    }
    for ranks in [1, 3] {
        let folder = tempfile::tempdir().unwrap();
        let output = launcher::test_on_ranks(std::thread::current().name().unwrap(), ranks)
            .env("POLDER_TEST_HOST", "1")
            .current_dir(&folder)
            .output()
            .unwrap();
        let [out, errors] =
            [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
        assert!(
            output.status.success() && out.contains("1 passed"),
            "{ranks} ranks:\n{out}{errors}"
        );
        assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 0, "it has written a file");
    }
}
