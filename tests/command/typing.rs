//! What users are apt to type.

use crate::clock::{assert_near, input};
use crate::job::Job;

#[test]
fn further_functions_have_their_values() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.5 }\ndefine.erf = 1\ntime.end = 10\nequation = { velocity = [0, 0], initial = 0 }",
    );
    let root_of_pi = std::f64::consts::PI.sqrt();
    for ranks in [1, 3] {
        for (source, integral) in [
            ("erf*erfc(t)", 1.0 / root_of_pi),
            ("erf(t)", 10.0 - 1.0 / root_of_pi),
            ("log10(1 + t)", 11.0 * 11f64.log10() - 10.0 * std::f64::consts::LOG10_E),
            ("mod(-t, 4) < 1", 2.0),
        ] {
            assert_near(
                job.on(ranks).set(&format!("equation.source={source}")).simulate().mass.r#final,
                integral,
                1e-4,
            );
        }
    }
}

#[test]
fn a_count_may_be_a_formula() {
    let job = Job::run("wave").set("mesh.size=0.5; define.k=2");
    let summary = job.set("scheme.degree=k; mesh.refine=k - 1; time.max_steps=1e0").simulate();
    assert_eq!((summary.degree, summary.steps), (2, 1));
    job.set("scheme.degree=k/3").fails(2, "must be a whole number");
}

#[test]
fn an_override_that_nothing_uses_is_refused() {
    let job = Job::case(
        "mesh.shape = 'disk'\ndefine.peak = 1\ntime.end = 0\nequation = { velocity = [0, 0], initial = 'peak' }",
    );
    for ranks in [1, 3] {
        job.on(ranks)
            .set("define.peek=0.5")
            .fails(2, "no formula uses `peek`; did you mean `peak`?");
    }
}

#[test]
fn hints_lead_to_the_cure() {
    let job = input("measured-series");
    job.set("equation.initial=where(x > 0, 1, 0)").fails(2, "write `if(condition, a, b)`");
    job.set("equation.initial=gamma(x)").fails(2, "the functions are if, sin");
    job.set("boundary.sides.right=outflow").fails(2, "\"open\" or \"wall\"");
    assert!(job.with(&["-n", "2"]).exits(2).contains("mpirun -n 2"));
    assert!(
        job.instead(&["run", "--restart", "case.toml"]).exits(2).contains("put the case first")
    );
    job.with(&["--wall-time", "1-01:00:00"]).exits(0);
    job.write("case.toml", job.read("case.toml").replace("end = 2000", "end = 2,000"));
    job.fails(2, "do not part thousands");
}
