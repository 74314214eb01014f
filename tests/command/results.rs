//! Probes, sides, and what `check` says of the step.

use crate::commands::column;
use crate::job::Job;

#[test]
fn the_sides_totals_add_up_to_the_outflow() {
    let warm = "equation.initial=300; boundary.inflow=301; equation.velocity=['exp(x)*cos(y)', '-exp(x)*sin(y)']";
    for (job, outlet) in [
        (Job::run("five-spot").set("mesh.size=0.1; time.end=0.4").on(3), "producer"),
        (
            Job::run("wave").set("mesh.size=0.2; time.end=0.5").set(warm).within(300.0, 301.0),
            "right",
        ),
    ] {
        let job = job.set("output.picture=true");
        let summary = job.solve_soundly();
        let total: f64 = summary.sides.values().sum();
        assert!(
            (total - summary.mass.outflow).abs() < 1e-12 * summary.mass.r#final,
            "{:?}",
            summary.sides
        );

        let table = job.read("out/sides.csv");
        assert!(
            table.starts_with("step,time,side,flow,flux,total\n1,")
                && job.path("out/curves.png").exists()
        );
        let row = table
            .lines()
            .skip(1)
            .enumerate()
            .filter(|(_, line)| line.contains(outlet))
            .last()
            .unwrap()
            .0;
        let [flow, flux, total] = ["flow", "flux", "total"].map(|name| column(&table, name)[row]);
        let share = (flux / flow - summary.range[0]) / (summary.range[1] - summary.range[0]);
        assert!(
            flow > 0.0 && (0.1..1.0).contains(&share) && total == summary.sides[outlet],
            "{share}"
        );
    }
}

#[test]
fn names_stay_text_in_the_tables() {
    let job = Job::run("wave").set("mesh.size=0.25; time.max_steps=1");
    job.set("output.probes={'=1+1'=[0.5, 0.5], 'a, \"b\"'=[1, 1]}; mesh.sides={'@in'='x < 0.01'}")
        .solve();
    assert!(job.read("out/probes.csv").starts_with("step,time,'=1+1,\"a, \"\"b\"\"\"\n"));
    assert!(job.read("out/sides.csv").contains(",'@in,"));
}

#[test]
fn a_probe_outside_the_mesh_is_refused_before_the_run() {
    let job = Job::run("plume").set("output.probes.pier=[0.1, 0]").on(3);
    job.fails(2, "the probe `pier` at (0.1, 0) is outside the mesh");
    job.check().fails(2, "outside the mesh");
    assert!(job.results("history").is_empty());
}

#[test]
fn check_names_what_sets_the_step() {
    let job = Job::run("plume").set("mesh.hole=[0, 0, 0.01]; equation.diffusivity=0").on(3).check();
    let text = job.exits(0);
    let gain: f64 =
        text.split("allow a step ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(
        text.contains("set by the flow, in the cell at (") && (20.0..150.0).contains(&gain),
        "{text}"
    );
    assert!(job.set("equation.diffusivity=0.1").exits(0).contains("set by diffusion"));
    assert!(job.set("equation.source=-1e6*u").exits(0).contains("set by the source"));
}
