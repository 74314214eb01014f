//! Capacity, carried, diffusion, sources and divergence, against exact solutions.

use crate::accuracy::order;
use crate::commands::column;
use crate::job::{Job, bits};

/// u = 2 + sin(p), with p = 2x + y + z − t. The source is what makes that the solution.
fn manufactured(terms: &str) -> Job {
    let has = |term: &str| terms.contains(term);
    let job = Job::case(
        "mesh.shape = 'rectangle'
        define = { p = '2*x + y + z - t', U = '2 + sin(p)', c = 1, kappa = 0, slope = 1, bx = 1, by = 0.5, rest = 0 }
        equation = { velocity = ['bx', 'by'], initial = 'U', exact = 'U', capacity = 'c', diffusivity = 'kappa' }
        boundary.inflow = { value = 'U' }
        time.end = 0.1",
    );
    let mut source = "(slope*(2*bx + by) - c)*cos(p) + rest".to_owned();
    let mut keys = vec![];
    if has("capacity") {
        keys.push("define.c=1 + x*y/2");
    }
    if has("carried") {
        keys.push("equation.carried=u^2/4; define.slope=U/2");
    }
    if has("diffusivity") {
        keys.push("define.kappa=0.002*(1 + x + t)");
        keys.push(if has("3D") { "define.has_z=1" } else { "define.has_z=0" });
        source += " + kappa*(5 + has_z)*sin(p) - 0.004*cos(p)";
    }
    if has("reaction") {
        source += " + sin(U) - sin(u)";
    }
    if has("advect") || has("conserve") {
        keys.push("define.bx=1 + sin(2*x + y)/2");
        keys.push(if has("advect") {
            "equation.divergence=advect"
        } else {
            "equation.divergence=conserve; define.rest=U*cos(2*x + y)"
        });
    }
    if has("3D") {
        keys.push("mesh.shape=box; equation.velocity=['bx', 'by', 0]");
    }
    let job = keys.into_iter().fold(job, |job, keys| job.set(keys));
    // A source leaves no maximum principle, but u is near the solution, which is between 1 and 3.
    job.set(&format!("equation.source={source}")).within(0.98, 3.02)
}

#[test]
fn each_term_keeps_the_order() {
    let all = "capacity carried diffusivity reaction";
    for (index, terms) in
        ["capacity", "carried", "diffusivity", "reaction", all, "advect", "conserve"]
            .into_iter()
            .enumerate()
    {
        for degree in 1..=3 {
            let job = manufactured(terms).on(if index % 3 + 1 == degree { 3 } else { 1 });
            let order = order(&job.set(&format!("scheme.degree={degree}")), [0.125, 0.0625]);
            assert!(order >= degree as f64 + 0.6, "{terms}, P{degree}: {order}");
        }
    }
    let keys = "scheme.degree=2";
    let order = order(&manufactured(&format!("{all} 3D")).set(keys).on(3), [0.25, 0.125]);
    assert!(order >= 2.6, "{order}");
}

/// A column along x, with walls beside it.
fn column_of(keys: &str) -> Job {
    Job::case(
        "mesh = { shape = 'rectangle', upper = [2, 0.2], size = 0.1 }
        equation = { velocity = [1, 0], initial = 0 }
        boundary = { inflow = 'wall', sides = { left = 1, right = 'open' } }
        time.end = 1",
    )
    .within(0.0, 1.0)
    .set(keys)
}

#[test]
fn a_probe_sees_ogata_and_banks_breakthrough() {
    let job = column_of(
        "equation.diffusivity=0.01; equation.capacity=0.5; boundary.sides.left={value=1}; output.probes.well=[0.7, 0.13]; time.end=0.7",
    );
    for ranks in [1, 3] {
        let job = job.afresh().on(ranks);
        job.solve_soundly();
        let table = job.read("out/probes.csv");
        for (t, u) in column(&table, "time").into_iter().zip(column(&table, "well")) {
            let (x, v, d) = (0.7, 2.0, 0.02);
            let front = |sign: f64| libm::erfc((x + sign * v * t) / (4.0 * d * t).sqrt());
            let exact = 0.5 * (front(-1.0) + (v * x / d).exp() * front(1.0));
            assert!((u - exact).abs() < 0.01, "t = {t}: {u}, not {exact}");
        }
    }
}

#[test]
fn a_jump_in_capacity_changes_the_speed() {
    for (ranks, at) in [(1, 1.0), (3, 0.537)] {
        let keys = format!(
            "equation.capacity=if(x < {at}, 0.3, 0.1); boundary.sides.left=sin(10*t)^2; time.end=0.35"
        );
        let delay = format!("define.delay=0.3*min(x, {at}) + 0.1*max(x - {at}, 0)");
        let error = column_of(&keys)
            .on(ranks)
            .set(&delay)
            .set("equation.exact=sin(10*max(t - delay, 0))^2")
            .error();
        assert!(error < 0.03, "{error}");
    }
}

#[test]
fn water_from_a_well_makes_the_radial_buckley_leverett_front() {
    let job = Job::run("waterflood")
        .set("mesh.lower=[-1, -1]; mesh.upper=[1, 1]; mesh.hole=[0, 0, 0.15]; mesh.size=0.08; scheme.degree=2; time.end=0.1")
        .set("define.r2=x^2 + y^2; equation.velocity=['x/r2', 'y/r2']; equation.carried=u^2/(u^2 + (1 - u)^2/2)")
        .set("equation.capacity=0.4; boundary.sides={hole=1}; define.c=0.2*max(r2 - 0.15^2, 0)/t")
        .set("equation.exact=if(c < shock_speed, fan, 0)");
    for ranks in [1, 3] {
        let order = order(&job.on(ranks), [0.08, 0.04]);
        let injected = job.on(ranks).simulate().mass.r#final / (0.1 * std::f64::consts::TAU);
        assert!(order > 0.8 && (injected - 1.0).abs() < 1e-3, "{order} {injected}");
    }
}

#[test]
fn a_fisher_front_stays_in_its_range_exactly() {
    for ranks in [1, 3] {
        let summary = Job::run("reaction-front").on(ranks).set("time.end=2").sound();
        assert!(summary.range == [0.0, 1.0] && summary.error.unwrap().l1 < 1e-4, "{summary:?}");
    }
}

#[test]
fn a_source_brings_in_its_integral_and_no_negative_value() {
    let spot = "exp(-((x - 0.5123)^2 + (y - 0.1)^2)/w^2)/(pi*w^2)";
    for (ranks, source, mass) in [
        (1, format!("define.w=0.02; equation.source={spot}"), 0.5),
        (3, format!("define.w=1e-4; equation.source={spot}"), 0.5),
        (1, "equation.source=(hypot(x - 0.5, y - 0.11) < 0.004)/(pi*0.004^2)".into(), 0.5),
        (
            3,
            format!("define.w=1e-3; equation.source=if(t > 0.2 and t < 0.2 + 1e-7, 1e7*{spot}, 0)"),
            1.0,
        ),
        (1, format!("define.w=0.02; equation.source={spot} - 2*u"), 0.5 * (1.0 - (-1.0f64).exp())),
    ] {
        let summary = column_of(&source)
            .on(ranks)
            .set("boundary.sides.left=0; time.end=0.5")
            .within(0.0, f64::MAX)
            .sound();
        let ratio = summary.mass.r#final / mass;
        assert!(
            summary.min == 0.0 && (ratio - 1.0).abs() < 5e-3,
            "{source}: {ratio}, {}",
            summary.min
        );
        assert!((summary.mass.source / summary.mass.r#final - 1.0).abs() < 1e-9);
    }
}

#[test]
fn a_source_keeps_the_order_at_a_peak_between_the_nodes() {
    let job = Job::run("wave").set(
        "mesh.periodic=['x', 'y']; equation.velocity=[1, 0]; scheme.degree=4; equation.source=peak; \
         define.peak=cos(2*pi*(x - t - 0.0123))*cos(2*pi*(y - 0.031)); define.wave=t*peak",
    );
    let order = order(&job.within(-0.2001, 0.2001), [0.1, 0.05]);
    assert!(order > 4.6, "{order}");
}

#[test]
fn a_source_in_still_water_is_followed() {
    for (law, source, exact, most) in
        [("velocity=[0, 0]", "1 - u^2", "tanh(t)", 1.0), ("flux=['u^2/2', 0]", "1", "t", 3.0)]
    {
        let keys = format!(
            "mesh.size=0.25; mesh.periodic=['x', 'y']; equation.initial=0; time.end=3; equation.{law}"
        );
        let job = Job::run("wave")
            .within(0.0, most)
            .set(&keys)
            .set(&format!("equation.source={source}; equation.exact={exact}"));
        assert!(job.error() < 1e-5, "{source}");
    }
}

#[test]
fn walls_turn_a_uniform_flow_into_the_potential_flow() {
    // The stream function of the flow around a cylinder stays as it is. The outer sides are far away.
    let job = Job::run("plume")
        .set("mesh.lower=[-6, -6]; mesh.upper=[6, 6]; mesh.hole=[0, 0, 0.3]; mesh.size=0.6");
    let job = job.set(
        "define.psi=exp(-(y - 0.09*y/(x^2 + y^2))^2/0.3); equation.initial=psi; equation.exact=psi",
    );
    let job = job
        .set("equation.source=0; equation.diffusivity=0; boundary.sides.left=psi; time.end=1")
        .within(0.0, 1.0);
    for ranks in [1, 3] {
        let summary = job.on(ranks).sound();
        // ∫ |∇p|² is the cylinder's area.
        let expected = (std::f64::consts::PI * 0.09 / summary.measure).sqrt();
        assert!(summary.error.unwrap().l1 < 3e-3, "{:?}", summary.error);
        assert!((summary.velocity.unwrap().correction / expected - 1.0).abs() < 0.02);
    }
}

#[test]
fn a_closed_domain_keeps_its_mass_and_its_constants() {
    let job = Job::run("wave")
        .set("mesh.size=0.2; boundary.inflow=wall; equation.divergence=remove; time.end=0.3")
        .within(0.0, 1.0);
    // Some of these flows are nearly all removed, which gets a warning.
    for (ranks, keys) in [
        (3, "equation.velocity=['x + sin(5*y)', '1 + x*y']"),
        (1, "equation.velocity=['if(y < 0.4, t, -1)', 'x']; equation.carried=u^2; scheme.degree=2"),
        (1, "equation.velocity=['y', 'z^2', '1']; mesh.shape=box; mesh.size=0.34; scheme.degree=2"),
    ] {
        let summary = job.on(ranks).set(keys).set("equation.initial=x < 0.5").simulate_soundly();
        assert!((summary.mass.r#final / summary.mass.initial - 1.0).abs() < 1e-11, "{keys}");
        // The range is wide, so that neither the limiter nor the origin keeps the constant.
        let constant = job
            .on(ranks)
            .set(keys)
            .set("equation.initial=0.7; equation.range=[0, 2]")
            .simulate_soundly();
        assert!(constant.max - constant.min < 1e-6, "{keys}: {constant:?}");
    }
    let piled = job.set("equation.velocity=[1, 0]; equation.divergence=conserve; equation.initial=x < 0.5; time.end=0.8").within(0.0, f64::MAX).sound();
    assert!(piled.min == 0.0 && piled.max > 3.0 && piled.mass.outflow == 0.0);
}

#[test]
fn a_run_with_every_term_restarts_to_the_same_bits() {
    let job = Job::run("plume")
        .on(3)
        .set("mesh.size=0.3; time.end=0.3; equation.capacity=1 + y^2; equation.carried=u + u^2");
    let (unbroken, broken) = (job.afresh(), job.with(&["--restart"]));
    broken.set("time.max_steps=4").solve();
    assert_eq!(bits(&broken.end_state()), bits(&unbroken.end_state()));
    for name in ["out/history.csv", "out/sides.csv", "out/probes.csv"] {
        assert_eq!(broken.read(name), unbroken.read(name));
    }
    broken.set("equation.source=-u").fails(2, "equation.source");
}

#[test]
fn a_term_that_makes_no_sense_is_named_with_its_place() {
    let job = column_of("mesh.size=0.2").on(3);
    job.set("equation.capacity=1 - x").fails(2, "equation.capacity: it is -");
    job.set("equation.diffusivity=1e-3*(x - 1.9)").fails(2, "equation.diffusivity is -0.0");
    job.afresh().set("equation.diffusivity=1e-3*(0.3 - t)").fails(1, "equation.diffusivity is -");
    job.set("equation.source=log(x)").fails(2, "equation.source is not finite at (0, ");
    job.afresh().set("equation.source=10*u^2").fails(1, "the source blows up at (");
    job.set("equation.source=1; scheme.preset=paper").fails(2, "equation.source: the paper preset");
    job.set("equation.flux=['u', 'u']").fails(2, "give that side data instead");
    job.set("equation.velocity=['x', 0]").fails(2, "\"remove\", \"advect\" or \"conserve\"");
    job.set("boundary.sides.left={valeu=1}").fails(2, "write { value = 1 }");
}
