//! A folder holds one history, and a run destroys nothing that it reads.

use polder::Status;

use crate::job::{Job, bits};
use crate::restart::small;

fn long(ranks: usize) -> Job {
    small()
        .on(ranks)
        .set("output.every=0.25; output.checkpoint_every=4; output.keep_checkpoints=99")
}

#[test]
fn after_a_rewind_a_plain_restart_follows_the_new_branch() {
    for ranks in [1, 3] {
        let job = long(ranks);
        let (first, history) = (job.end_state(), job.read("out/history.csv"));
        let (last, snapshots) = (job.summary().steps, job.results("solution_"));
        let (slower, straight) = (job.set("time.cfl=0.5"), job.afresh());
        straight.set("time.max_steps=4").solve();
        let expected = straight.set("time.cfl=0.5").with(&["--restart"]).end_state();

        let text =
            slower.set("time.max_steps=6").with(&["--restart", "out/checkpoint_4.h5"]).exits(0);
        assert!(text.contains("is now in out/abandoned/1"), "{text}");
        assert_eq!(job.results("checkpoint"), ["checkpoint_4.h5", "checkpoint_6.h5"]);
        assert!(slower.with(&["--restart"]).exits(0).contains("from out/checkpoint_6.h5"));
        assert_eq!((job.summary().status, bits(&job.state())), (Status::Finished, bits(&expected)));
        assert_eq!(job.read("out/history.csv"), straight.read("out/history.csv"));

        // The first history is whole, and can be taken up again.
        assert_eq!(job.read("out/abandoned/1/history.csv"), history);
        assert!(snapshots.iter().all(|name| job.path("out/abandoned/1").join(name).exists()));
        job.with(&["--restart", &format!("out/abandoned/1/checkpoint_{last}.h5")]).exits(0);
        assert!(job.with(&["--restart"]).exits(0).contains("already finished"));
        assert_eq!((bits(&job.state()), job.read("out/history.csv")), (bits(&first), history));
        assert_eq!(job.read("out/abandoned/2/history.csv"), straight.read("out/history.csv"));
        assert_eq!(job.results("solution_"), snapshots);
    }
}

#[test]
fn a_branch_into_another_folder_leaves_the_first_alone() {
    let job = long(3);
    job.solve();
    let (names, history) = (job.results(""), job.read("out/history.csv"));
    let words = ["run", "burgers", "--out", "other", "--restart", "out/checkpoint_4.h5"];
    job.instead(&words).set("mesh.size=0.25; output.every=0.25; output.picture=false").exits(0);
    assert_eq!((job.results(""), job.read("out/history.csv")), (names, history.clone()));
    assert_eq!(job.read("other/history.csv"), history);
}

#[test]
fn a_file_that_the_run_reads_is_never_removed() {
    for ranks in [1, 3] {
        let job = Job::run("burgers").on(ranks).set("time.end=0.01; scheme.degree=1");
        job.solve();
        let (names, again) = (job.results(""), job.with(&["--overwrite"]));
        let checkpoint = format!("out/{}", job.results("checkpoint")[0]);
        std::os::unix::fs::symlink("out/solution_0001.vtkhdf", job.path("link.vtkhdf")).unwrap();
        for reader in [
            again.set("data.u0=out/solution_0001.vtkhdf; equation.initial=u0"),
            again.set("data.u0=out/solution.vtkhdf.series; equation.initial=u0"),
            again.set("data.u0=link.vtkhdf; equation.initial=u0"),
            again.set("mesh.file=out/solution_0000.vtkhdf"),
            again.with(&["--from", &checkpoint]),
        ] {
            reader.fails(2, "which it would remove or replace");
            assert_eq!(job.results(""), names);
        }
    }
}
