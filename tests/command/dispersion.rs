//! Diffusion by a tensor, and dispersion.

use crate::job::Job;

/// A puff in the flow (0.8, 0.6), which spreads a thousand times faster along it than across.
const PUFF: &str = "mesh.shape = 'rectangle'\ntime.end = 0.1\nboundary.inflow = { value = 'puff' }
    [define]
    along = '0.8*(x - 0.4) + 0.6*(y - 0.45) - t'
    across = '0.8*(y - 0.45) - 0.6*(x - 0.4)'
    long = '0.1 + 4*0.05*t'
    wide = '0.1 + 4*0.00005*t'
    puff = '0.1/sqrt(long*wide)*exp(-along^2/long - across^2/wide)'
    [equation]
    velocity = [0.8, 0.6]
    initial = 'puff'
    exact = 'puff'";

#[test]
fn an_oblique_dispersion_tensor_keeps_the_order() {
    Job::case(PUFF)
        .set("equation.dispersivity=[0.05, 0.00005]")
        .within(0.0, 1.0)
        .assert_order(0.14);
}

#[test]
fn a_tensor_that_is_written_out_gives_what_dispersion_does() {
    let job = Job::case(PUFF).set("mesh.size=0.2").on(3);
    let dispersed =
        job.afresh().set("equation.dispersivity=[0.04, 0]; equation.diffusivity=0.01").end_state();
    let given = job.set("equation.diffusivity=[[0.0356, 0.0192], [0.0192, 0.0244]]").end_state();
    assert!(crate::job::distance(&dispersed, &given) < 1e-10);
}

/// It turns with the flow, which has D∇u = α_T r ∇u for any u of the radius alone.
#[test]
fn dispersion_along_curved_streamlines_does_not_leak_across_them() {
    Job::case(
        "mesh = { shape = 'rectangle', lower = [1, 0.5], upper = [2, 1.5] }\ntime.end = 0.02
        define = { r = 'hypot(x, y)', ring = '1 + exp(-t)*sin(4*r)' }\nboundary.inflow = { value = 'ring' }
        [equation]
        velocity = ['-y', 'x']
        dispersivity = [0.1, 1e-4]
        source = 'exp(-t)*((16e-4*r - 1)*sin(4*r) - 8e-4*cos(4*r))'
        initial = 'ring'
        exact = 'ring'",
    )
    .within(-0.05, 2.05)
    .assert_order(0.14);
}

#[test]
fn a_tensor_works_in_three_dimensions() {
    let job = Job::case(
        "mesh.shape = 'box'\nscheme.degree = 2\ntime = { end = 0.01, tolerance = 1e-7 }\nboundary.inflow = { value = 'wave' }
        define.wave = 'exp(-35*t)*sin(x + 2*y - 2*z)'
        equation = { diffusivity = [[3, 1, 0], [1, 2, -1], [0, -1, 3]], initial = 'wave', exact = 'wave' }",
    );
    for (stepping, ranks) in [("explicit", 3), ("implicit", 1)] {
        let job = job.within(-1.0, 1.0).on(ranks).set(&format!("time.stepping={stepping}"));
        let [coarse, fine] = [0.5, 0.25].map(|size| job.set(&format!("mesh.size={size}")).error());
        assert!(coarse / fine > 2f64.powf(2.6), "{stepping}: {coarse}, {fine}");
    }
}

/// In the flow (2, 1, 2)/3, whose tensor is written out from Burnett and Frind's entries.
#[test]
fn a_vertical_dispersivity_gives_burnett_and_frinds_tensor() {
    let job = Job::case(
        "mesh = { shape = 'box', size = 0.34 }\nscheme.degree = 2\ntime = { end = 0.05, stepping = 'explicit' }
        boundary.inflow = { value = 0 }\nequation = { velocity = ['2/3', '1/3', '2/3'], initial = 'x*y*z' }
        define = { L = 0.9, T = 0.18, V = 0.027 }",
    );
    let tensor = "[['(4*L + T + 4*V)/9', '2*(L - T)/9', '4*(L - V)/9'], \
        ['2*(L - T)/9', '(4*T + L + 4*V)/9', '2*(L - V)/9'], ['4*(L - V)/9', '2*(L - V)/9', '(5*V + 4*L)/9']]";
    for job in [job.on(1), job.on(3)] {
        let [given, three, two] = [
            &format!("diffusivity={tensor}"),
            "dispersivity=['L', 'T', 'V']",
            "dispersivity=['L', 'T']",
        ]
        .map(|key| job.afresh().set(&format!("equation.{key}")).end_state());
        assert!(crate::job::distance(&given, &three) < 1e-10);
        assert!(crate::job::distance(&given, &two) > 1e-3);
    }
}

#[test]
fn a_sharp_plume_stays_positive_and_spreads_as_it_should() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.05, upper = [1.5, 1.2] }\nscheme.degree = 2\ntime.end = 0.4\nboundary.inflow = 0
        equation = { velocity = [0.8, 0.6], dispersivity = [0.02, 0.00002], initial = 'hypot(x - 0.4, y - 0.3) < 0.15' }
        output.probes = { centre = [0.72, 0.54], ahead = [0.88, 0.66], beside = [0.57, 0.74] }",
    );
    let on_its_line = |s: f64| {
        0.5 * (libm::erf((s + 0.15) / 0.032f64.sqrt()) - libm::erf((s - 0.15) / 0.032f64.sqrt()))
    };
    for (stepping, ranks) in [("explicit", 1), ("implicit", 3)] {
        let job = job.afresh().within(0.0, 1.0).on(ranks).set(&format!("time.stepping={stepping}"));
        job.sound_here();
        for (name, exact) in
            [("centre", on_its_line(0.0)), ("ahead", on_its_line(0.2)), ("beside", 0.0)]
        {
            assert!(
                (job.probe(name) - exact).abs() < 0.02,
                "{stepping}, {name}: {}",
                job.probe(name)
            );
        }
    }
}

#[test]
fn a_tensors_barrier_blocks_though_it_is_thinner_than_a_cell() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', upper = [1, 0.2], size = 0.1 }\ntime.end = 1\noutput.probes.far = [0.9, 0.1]
        define.k = 'if(abs(x - 0.52) < 0.004, 1e-6, 1)'
        equation = { diffusivity = [['k', 0], [0, 'k/10']], initial = 0 }
        boundary = { inflow = 'wall', sides.left.value = 1 }",
    );
    job.within(0.0, 1.0).solve_soundly();
    assert!(job.probe("far") < 0.01, "{}", job.probe("far"));
}

#[test]
fn bad_tensors_are_named_with_their_place() {
    let job = Job::case(PUFF).set("mesh.size=0.3").on(3);
    for (change, expected) in [
        (
            "diffusivity=[[1, 'if(x > 0.9, 2, 0)'], ['if(x > 0.9, 2, 0)', 1]]",
            "has a negative eigenvalue at (",
        ),
        ("diffusivity=[[-1, 0], [0, -1]]", "has a negative eigenvalue at ("),
        ("diffusivity=[[2, 1], [0, 2]]", "is not symmetric at ("),
        ("diffusivity=[[2, 1], [1]]", "a square list of rows"),
        ("diffusivity=[[1, 0, 0], [0, 1, 0], [0, 0, 1]]", "needs 2 rows of 2"),
        ("dispersivity=[1, 'x - 0.5']", "equation.dispersivity is -0."),
        ("dispersivity=[1, 0.1, 0.01]", "the mesh is 2D, so this must have 2 entries"),
        ("dispersivity=[1]", "must have 2 entries"),
    ] {
        job.set(&format!("equation.{change}")).fails(2, expected);
    }
}
