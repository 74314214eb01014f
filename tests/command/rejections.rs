//! Steps that are rejected, and work that is not done again.

use crate::job::Job;

#[test]
fn a_failed_factorisation_is_recovered_from_and_verbose_tells_of_it() {
    // The option makes a pivot count as zero in long steps alone. Rows that overlap have smaller ones.
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.25 }
         equation = { diffusivity = 1e-6, source = 'u', initial = '1 + 0.1*x', exact = '(1 + 0.1*x)*exp(t)' }
         boundary.inflow = 'wall'
         scheme.degree = 1
         time = { end = 3, stepping = 'implicit' }",
    );
    for (ranks, option, pivot) in [
        (1, "-implicit_pc_factor_zeropivot", "0.35"),
        (3, "-implicit_sub_pc_factor_zeropivot", "0.2"),
    ] {
        let job = job.on(ranks).with(&["--overwrite", "--verbose", "--", option, pivot]);
        let (told, summary) = (job.exits(0), job.summary());
        assert!(
            told.contains("rejected, since PETSc's solve fails (DIVERGED_PC_FAILED)"),
            "{told}"
        );
        assert_eq!(told.matches("rejected, since").count() as u64, summary.rejected_steps);
        assert!(summary.error.unwrap().linf < 1e-3, "{:?}", summary.error);
    }
}

#[test]
fn a_flow_that_is_kept_between_switches_gives_what_one_that_is_made_anew_does() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.15 }
         equation = { velocity = [1, 0], dispersivity = [0.05, 0.01], initial = 'x', exact = 'x' }
         wells.a = { at = [0.5, 0.5], rate = 'if(t < 0.1, 0.5, -0.5)', value = 1 }
         scheme.degree = 2
         time = { end = 0.2, max_dt = 0.01, tolerance = 1e-6 }",
    );
    for (ranks, stepping) in [(1, "implicit"), (3, "implicit"), (1, "explicit")] {
        let job = job.on(ranks).set(&format!("time.stepping={stepping}"));
        let [kept, anew] = ["", " + 1e-13*t"].map(|creep| {
            job.set(&format!("wells.a.rate=if(t < 0.1, 0.5, -0.5){creep}"))
                .simulate()
                .error
                .unwrap()
                .l1
        });
        assert!((kept / anew - 1.0).abs() < 1e-7, "{stepping}: {kept}, {anew}");
    }
}
