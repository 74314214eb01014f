//! A failure on any rank ends the whole job, with one message.

use std::process::Stdio;

use crate::job::{Job, POLDER};
use crate::restart::small;

#[test]
fn a_state_that_is_no_longer_finite_stops_the_run() {
    let unstable =
        Job::run("rotation").set("mesh.size=0.2; scheme.limiter=false; time.cfl=20; time.end=1e3");
    for ranks in [1, 3] {
        unstable.afresh().on(ranks).fails(1, "no longer finite");
    }
}

#[test]
fn data_that_fail_later_and_on_one_rank_are_blamed() {
    let job = Job::run("wave").set("mesh.size=0.2").on(3);
    let inflow = "boundary.inflow=if(y < 0.1 and x < 0.1, sqrt(0.1 - t), 0)";
    job.afresh().set(inflow).fails(1, "the boundary data are not finite at (");
    job.set("equation.velocity=['sqrt(0.1 - t)', 0]").fails(1, "equation.velocity is not finite");
}

#[test]
fn a_solve_that_fails_names_the_step() {
    for ranks in [1, 3] {
        let job = small().on(ranks).set("scheme.poisson_tolerance=1e-12").with(&[
            "--",
            "-ksp_max_it",
            "1",
        ]);
        job.fails(1, "step 1, t = 0: the graph-Poisson solve failed");
    }
}

#[test]
fn petsc_options_are_used_and_their_mistakes_reported() {
    let job = small().set("time.max_steps=1; mesh.size=0.1").with(&["--overwrite", "--"]);
    assert!(job.with(&["-ksp_view"]).exits(0).contains("type: gamg"));
    assert!(job.with(&["-ksp_tpye", "cg"]).exits(0).contains("did not use the option -ksp_tpye"));
    job.on(3).with(&["-pc_type", "magic"]).fails(2, "magic");
    job.with(&["-matptap_via", "magic"]).fails(1, "magic");
    job.on(3).with(&["-matptap_via", "magic"]).fails(1, "magic");
}

#[test]
fn a_rank_that_cannot_see_the_folder_ends_the_job() {
    let job = small()
        .on(3)
        .after("[ ${OMPI_COMM_WORLD_RANK:-$PMI_RANK} != 2 ] || { mkdir away; cd away; }");
    job.fails(2, "rank 2 cannot see out");
}

#[test]
fn the_launcher_of_another_mpi_is_noticed() {
    let foreign = "export MV2_COMM_WORLD_SIZE=4 MV2_COMM_WORLD_RANK=0";
    small().after(foreign).fails(1, "belongs to another MPI");
    small().after(foreign).check().exits(0);
    small().after(&format!("{foreign} POLDER_SERIAL=1")).solve();
}

#[test]
fn a_command_in_a_shell_under_srun_is_a_job_of_its_own() {
    let job = small().after("export SLURM_STEP_NUM_TASKS=4 SLURM_PROCID=2");
    assert!(job.check().exits(0).contains("is valid") && job.solve().ranks == 1);
    job.with(&["--restrat"]).fails(2, "--restart");
}

#[test]
fn runs_without_a_launcher_leave_each_other_and_the_temporary_folder_alone() {
    let job = Job::of(&["check", "wave"]);
    let start = |_| job.command_of(POLDER).stdout(Stdio::null()).spawn().unwrap();
    for mut run in (0..8).map(start).collect::<Vec<_>>() {
        assert!(run.wait().unwrap().success());
    }
    assert_eq!(std::fs::read_dir(job.path("")).unwrap().count(), 0);
}

#[test]
fn a_jobs_memory_limit_counts() {
    let job = small().after("export SLURM_MEM_PER_NODE=300").set("mesh.size=0.005");
    job.fails(2, "315 MB is to be had");
}

/// Three ranks add to the row of a node that they all have.
#[test]
fn a_projection_has_the_same_bits_on_every_run() {
    let job = Job::run("wave").on(3).set("mesh.size=0.2; equation.divergence=remove");
    let job = job.set("equation.velocity=['1 + x*(t > 0.1)', 1]");
    let runs = [(); 5].map(|()| crate::job::bits(&job.afresh().end_state()));
    assert_eq!(runs, [runs[0]; 5]);
}

#[test]
fn a_projection_that_fails_ends_the_run() {
    let job = Job::run("wave").set("mesh.size=0.2; equation.divergence=remove");
    let starved = ["--", "-projection_ksp_max_it", "2"];
    for ranks in [1, 3] {
        let job = job.on(ranks).with(&["--overwrite"]);
        job.set("equation.velocity=['x', 1]")
            .with(&starved)
            .fails(1, "projection failed after 2 iterations");
        // There is nothing to remove until a step has begun.
        let later = job.set("equation.velocity=['1 + x*(t > 0.1)', 1]");
        later.with(&starved).fails(1, "t = 0.1: the velocity's projection failed");
        // Without a prefix, these are the limiter's.
        let loose =
            later.with(&["--", "-ksp_type", "preonly", "-ksp_max_it", "2", "-ksp_rtol", "0.5"]);
        let [plain, loose] = [later, loose].map(|job| job.solve().velocity.unwrap().correction);
        assert_eq!(plain, loose);
    }
}
