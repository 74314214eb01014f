//! The answer does not depend on how the work is shared.

use crate::job::{Job, POLDER, bits, distance};

const TIGHT: &str = "scheme.poisson_tolerance=1e-12; scheme.mass_tolerance=1e-12";

fn assert_agreement(job: &Job, rank_counts: &[usize], tolerance: f64) {
    let alone = job.afresh().end_state();
    for &ranks in rank_counts {
        let job = job.afresh().on(ranks);
        let distance = distance(&job.end_state(), &alone);
        assert!(distance <= tolerance, "{ranks} ranks: {distance}");
        if job.summary().preset == "default" {
            job.assert_sound();
        }
    }
}

#[test]
fn rank_counts_agree() {
    for job in [
        Job::run("rotation").set("mesh.size=0.12; time.end=0.2"),
        Job::run("kpp").set("mesh.size=0.3"),
    ] {
        assert_agreement(&job, &[2, 3, 7], 5e-3);
        assert_agreement(&job.set(TIGHT).set("time.max_steps=20"), &[2, 3, 7], 1e-6);
    }
    let paper = Job::run("burgers").set("mesh.size=0.2; scheme.preset=paper; time.max_steps=10");
    assert_agreement(&paper.set(TIGHT), &[3], 1e-6);
}

#[test]
fn rank_counts_agree_in_3d() {
    let job = Job::run("rotation-3d").set("mesh.size=0.25; scheme.degree=2; time.end=0.1");
    assert_agreement(&job, &[3], 5e-3);
    assert_agreement(
        &job.set(TIGHT).set("mesh.size=0.5; mesh.refine=1; time.max_steps=4"),
        &[3],
        1e-6,
    );
}

#[test]
fn the_same_ranks_give_the_same_bits() {
    let job = Job::run("burgers").set("mesh.size=0.15").on(3);
    assert_eq!(bits(&job.afresh().end_state()), bits(&job.end_state()));
}

#[test]
fn there_may_be_more_ranks_than_cells() {
    let job =
        Job::run("burgers").set("mesh.size=9; output.picture=true; output.every=0.3").set(TIGHT);
    assert!(job.solve().cells < 7);
    assert_agreement(&job, &[7], 1e-6);
}

#[test]
fn sixteen_ranks_share_a_refined_disk() {
    let job = Job::run("rotation")
        .set("mesh.size=0.25; mesh.refine=2; scheme.degree=2; time.max_steps=5");
    assert_agreement(&job.set(TIGHT), &[16], 1e-6);

    let summary = job.on(16).solve();
    // The rim has moved onto the circle: the mesh as given lacks 1% of the area.
    assert!((summary.measure / std::f64::consts::PI - 1.0).abs() < 1e-3);
    let parallel = summary.parallel;
    assert!(
        (1.0..1.3).contains(&parallel.imbalance) && (0.05..0.5).contains(&parallel.ghost_share)
    );
    assert!(
        parallel.messages_per_step > 0.0 && parallel.bytes_per_step > parallel.messages_per_step
    );
    assert!(parallel.wait_seconds > 0.0 && parallel.reductions_per_step <= 6.0, "{parallel:?}");
}

#[test]
fn nothing_leans_on_shared_memory() {
    let job = Job::run("burgers").set("mesh.size=0.2").on(3);
    let mut over_tcp = job.command_of(POLDER);
    over_tcp.env("OMPI_MCA_btl", "tcp,self").env("OMPI_MCA_btl_tcp_if_include", "lo");
    assert!(over_tcp.output().unwrap().status.success());
    assert_eq!(bits(&job.state()), bits(&job.afresh().end_state()));
}
