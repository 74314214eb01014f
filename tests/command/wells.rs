//! Wells and recharge, against exact solutions.

use std::f64::consts::PI;

use crate::data::image;
use crate::job::{Job, distance, shared, source};

const KINDS: [(&str, usize); 4] =
    [("explicit", 1), ("explicit", 3), ("implicit", 1), ("implicit", 3)];

/// At rest but for its well, and open all round.
fn aquifer() -> Job {
    Job::case(
        "mesh = { shape = 'disk', radius = 200, size = 25 }\nscheme.degree = 2\nboundary.inflow = 0\ntime.end = 40
        equation = { capacity = 0.1, initial = 0 }\nwells.w = { at = [0, 0], rate = 100, value = 100 }",
    )
    .within(0.0, 100.0)
}

#[test]
fn injection_fills_its_circle_and_adds_the_rates_integral() {
    let probes =
        "output.probes={ a = [60, 0], b = [-55, 55], front = [0, -112.8], beyond = [110, 110] }";
    for ((stepping, ranks), degree) in KINDS.into_iter().zip([3, 2, 2, 3]) {
        let job = aquifer()
            .on(ranks)
            .set(probes)
            .set(&format!("time.stepping={stepping}; scheme.degree={degree}"));
        let summary = job.sound_here();
        let mass = summary.mass.r#final + summary.sides["rim"];
        assert!((mass / 4e5 - 1.0).abs() < 1e-6 && summary.sides["rim"].abs() < 1e-4 * mass);
        for (name, exact, slack) in
            [("a", 100.0, 2.0), ("b", 100.0, 3.0), ("front", 50.0, 12.0), ("beyond", 0.0, 2.0)]
        {
            assert!(
                (job.probe(name) - exact).abs() < slack,
                "{stepping}, {name}: {}",
                job.probe(name)
            );
        }
        let [_, flow, flux, _] = *job.side("w").last().unwrap();
        assert!((flow + 100.0).abs() < 1e-9 && (flux / flow - 100.0).abs() < 1e-9);
    }
}

#[test]
fn a_rate_and_a_value_that_change_bring_in_their_integral() {
    for (stepping, ranks) in KINDS {
        let job = aquifer()
            .on(ranks)
            .set(&format!("time.stepping={stepping}; scheme.degree=1; mesh.size=40"));
        let job = job.set("wells.w.rate=100*(1 + sin(t/5)); wells.w.value=if(t < 10, 100, 0)");
        let exact = 1e4 * (10.0 + 5.0 * (1.0 - 2f64.cos()));
        let total = -job.solve_soundly().sides["w"];
        assert!((total / exact - 1.0).abs() < 1e-6, "{stepping}: {total}, not {exact}");
    }
}

#[test]
fn pushing_and_then_pulling_recovers_the_tracer() {
    for (stepping, ranks) in [KINDS[0], KINDS[3]] {
        let job = aquifer()
            .on(ranks)
            .set(&format!("time.stepping={stepping}; time.end=50; mesh.radius=130; mesh.size=12; wells.w.at=[3, 7]"));
        let job = job.set("wells.w.rate=if(t < 20, 100, -100); wells.w.value=if(t < 10, 100, 0)");
        let summary = job.solve_soundly();
        assert!(summary.mass.r#final < 5e-3 * 1e5, "{stepping}: {:?}", summary.mass);
        // What went in first comes out last.
        let rows = job.side("w");
        let at = |t: f64| rows.iter().find(|row| row[0] > t).map(|row| row[2] / row[1]).unwrap();
        assert!(
            at(23.0) < 3.0 && at(35.0) > 90.0 && at(47.0) < 5.0,
            "{:?}",
            [23.0, 35.0, 47.0].map(at)
        );
    }
}

#[test]
fn a_pump_takes_the_plume_in_its_capture_zone() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', lower = [-400, -250], upper = [200, 250], size = 25 }\ntime.end = 100
        equation = { velocity = [1, 0], capacity = 0.25, initial = 'exp(-((x + 200)^2 + y^2)/18^2)' }
        boundary.inflow = 0\nwells.pump = { at = [0, 0], rate = -100 }",
    );
    for (stepping, ranks) in KINDS {
        let summary =
            job.within(0.0, 1.0).on(ranks).set(&format!("time.stepping={stepping}")).sound();
        assert!(
            summary.sides["pump"] > 0.98 * summary.mass.initial,
            "{stepping}: {:?}",
            summary.sides
        );
    }
}

#[test]
fn the_built_in_sites_curve_is_the_references() {
    let reference = std::fs::read_to_string(source("tests/reference/pump.csv")).unwrap();
    let [times, values] = ["time", "u"].map(|name| crate::commands::column(&reference, name));
    for ranks in [1, 3] {
        let job = Job::run("pump-and-treat").within(0.0, 1.0).on(ranks);
        job.sound_here();
        let rows = job.side("pump");
        let starts = [0.0].into_iter().chain(rows.iter().map(|row| row[0]));
        let curve: Vec<_> = starts
            .zip(&rows)
            .map(|(start, row)| [start.midpoint(row[0]), row[2] / row[1]])
            .collect();
        let at = |t: f64| {
            let next = curve.partition_point(|point| point[0] < t).clamp(1, curve.len() - 1);
            let [[t0, u0], [t1, u1]] = [curve[next - 1], curve[next]];
            u0 + (u1 - u0) * (t.min(t1) - t0) / (t1 - t0)
        };
        let gap = times.iter().zip(&values).map(|(&t, u)| (at(t) - u).abs()).sum::<f64>()
            / 25.0
            / 0.193824;
        assert!(gap < 3e-3, "{gap}");
    }
}

fn field_in_the_rain() -> Job {
    Job::case(
        "mesh = { shape = 'rectangle', upper = [1, 0.2], size = 0.1 }\ntime.end = 3\nscheme.degree = 2
        equation = { velocity = ['1 + 0.4*x', 0], capacity = 0.5, initial = 0, recharge = { rate = 0.4, value = 0 } }
        boundary = { inflow = 'wall', sides = { left = 1, right = 'open' } }\noutput.probes.mid = [0.5, 0.1]",
    )
    .within(0.0, 1.0)
}

#[test]
fn recharge_dilutes_and_evaporation_leaves_u_as_it_is() {
    for (keys, ranks) in
        [("stepping=explicit", 3), ("stepping=implicit", 1), ("end=steady", 1), ("end=steady", 3)]
    {
        let job = field_in_the_rain().on(ranks).set(&format!("time.{keys}"));
        job.sound_here();
        let ([_, flow, flux, _], rain) =
            (*job.side("right").last().unwrap(), *job.side("recharge").last().unwrap());
        assert!((flow - 0.28).abs() < 1e-8 && (rain[1] + 0.08).abs() < 1e-12 && rain[2] == 0.0);
        assert!(
            (flux / flow - 1.0 / 1.4).abs() < 1e-3 && (job.probe("mid") - 1.0 / 1.2).abs() < 1e-3,
            "{keys}"
        );

        let job = job
            .afresh()
            .set("equation.velocity=['1 - 0.4*x', 0]; equation.recharge={ rate = -0.4 }");
        job.sound_here();
        assert!(
            (job.side("recharge").last().unwrap()[2] - 0.08).abs() < 1e-4
                && job.probe("mid") > 0.999,
            "{keys}"
        );
    }
}

#[test]
fn smooth_solutions_keep_their_order_under_recharge() {
    Job::case(
        "mesh.shape = 'rectangle'\ntime.end = 0.2
        define = { phase = '2*x + y - t', speed = '1 + x + x^2', wave = 'sin(phase)' }
        [equation]
        velocity = ['speed', 0]
        recharge = { rate = '1 + 2*x', value = 'wave + (2*speed - 1)*cos(phase)/(1 + 2*x)' }
        initial = 'wave'
        exact = 'wave'",
    )
    .within(-2.5, 2.5)
    .assert_order(0.16);
}

#[test]
fn a_well_may_lie_anywhere_on_any_ranks() {
    let job = Job::case(
        "mesh = { shape = 'box', size = 0.25 }\nscheme.degree = 2\ntime = { end = 0.02, stepping = 'explicit' }
        equation.initial = 'z'\nboundary.inflow = 'wall'
        wells.screen = { at = [0.5, 0.5, 0.1], to = [0.5, 0.5, 0.9], rate = 1, value = 2 }
        wells.corner = { at = [1, 1, 1], rate = -0.25 }\nwells.side = { at = [0, 0.3, 0.5], to = [0.2, 0.9, 0.5], rate = -0.75 }",
    )
    .within(0.0, 2.0);
    let states = [1, 3].map(|ranks| {
        let job = job.afresh().on(ranks);
        let sides = job.sound_here().sides;
        for (name, total) in [("screen", -0.04), ("side", 0.0075)] {
            assert!((sides[name] / total - 1.0).abs() < 0.03, "{sides:?}");
        }
        job.state()
    });
    assert!(distance(&states[0], &states[1]) < 2e-3);
}

/// The limiter would hide it.
#[test]
fn no_mode_grows_around_a_well_at_any_degree() {
    let job = aquifer().set(
        "mesh.radius=60; wells.w={ at = [5, 8], value = 1 }; equation.initial=sin(x*y); time.end=8; \
        time.stepping=explicit; scheme.limiter=false",
    );
    for (degree, rate, ranks) in [(2, -100, 1), (3, 100, 1), (4, 100, 3), (5, 100, 1), (6, -100, 1)]
    {
        let job =
            job.afresh().on(ranks).set(&format!("scheme.degree={degree}; wells.w.rate={rate}"));
        let summary = job.solve();
        assert!(summary.max.max(-summary.min) < 8.0, "P{degree}: {summary:?}");
    }
}

#[test]
fn a_steady_state_mixes_what_the_wells_bring() {
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.1 }\ntime.end = 'steady'\nboundary.inflow = 'wall'
        equation = { initial = 0, dispersivity = [0.05, 0.01] }
        [wells]
        a = { at = [0.2, 0.2], rate = 1, value = 1 }
        b = { at = [0.2, 0.8], rate = 3, value = 5 }
        out = { at = [0.83, 0.5], rate = -4 }",
    );
    for ranks in [1, 3] {
        let job = job.afresh().within(0.0, 5.0).on(ranks);
        let summary = job.sound_here();
        assert!(
            (summary.sides["out"] - 16.0).abs() < 1e-9 && (summary.sides["b"] + 15.0).abs() < 1e-9
        );
        assert!((summary.mass.r#final - 4.0).abs() < 0.5 && job.state().iter().all(|&u| u > 0.9));
    }
}

/// Buckley and Leverett's front is at the radius where π r² = Q t g'(u*), and g'(u*) = (1 + √2)/2.
#[test]
fn water_floods_a_circle_around_its_well() {
    let radius = (0.5 * (1.0 + 2f64.sqrt()) / PI).sqrt();
    let job = Job::case(&format!(
        "mesh = {{ shape = 'disk', size = 0.06 }}\nscheme.degree = 1\ntime.end = 1\nboundary.inflow = 0
        equation = {{ carried = 'u^2/(u^2 + (1 - u)^2)', initial = 0 }}\nwells.w = {{ at = [0, 0], rate = 1, value = 1 }}
        output.probes = {{ behind = [{}, 0], ahead = [0, {}] }}",
        radius - 0.15,
        radius + 0.15
    ));
    for (stepping, ranks) in [KINDS[1], KINDS[2]] {
        let job = job.afresh().within(0.0, 1.0).on(ranks).set(&format!("time.stepping={stepping}"));
        assert!((job.solve_soundly().mass.r#final - 1.0).abs() < 1e-6);
        assert!(
            (0.68..0.85).contains(&job.probe("behind")) && job.probe("ahead") < 0.02,
            "{stepping}"
        );
    }
}

#[test]
fn a_restart_with_a_schedule_and_rain_ends_on_the_same_bits() {
    let job = field_in_the_rain().set(
        "time.end=0.3; wells.w={ at = [0.4, 0.1], rate = 'if(t < 0.1, 0.1, -0.2*t)', value = '2 - t' }; \
        equation.dispersivity=[0.02, 0.001]; equation.recharge.value=x*t",
    );
    job.assert_restarts();
    let job = job.with(&["--restart"]).set("time.max_steps=2");
    job.solve();
    for (change, key) in [
        ("wells.w.at=[0.5, 0.1]", "wells"),
        ("wells.w.rate=1", "wells"),
        ("equation.recharge.rate=1", "recharge"),
    ] {
        job.set(change).fails(2, key);
    }
}

#[test]
fn bad_wells_are_named() {
    let job = aquifer().on(3);
    for (change, expected) in [
        ("wells.w.at=[0, 300]", "wells.w: (0, 300) is outside the mesh"),
        ("wells.w.to=[0, 0, 1]", "need 2 coordinates each"),
        ("wells.v={ at = [1, 1], rate = 'if(t > 30, 1, -1)' }", "wells.v: its rate is 1 at t = 3"),
        ("wells.rim={ at = [1, 1], rate = -1 }", "a side has this name too"),
        ("wells.w.rates=1", "did you mean `rate`?"),
        ("boundary.inflow=wall", "they add up to 100"),
        (
            "boundary.inflow=wall; wells.v={ at = [50, 0], rate = 'if(t < 9, -100, -99)' }",
            "they add up to 1;",
        ),
        ("equation.flux=['u', 0]", "not with equation.flux"),
        ("equation.divergence=conserve", "must be \"remove\""),
        ("equation.recharge={ rate = 'x' }", "give the `value`"),
        ("equation.capacity=5 + sin(t)", "\"advect\""),
    ] {
        job.set(change).fails(2, expected);
    }
}

#[test]
fn real_water_is_not_removed_in_silence() {
    const WARNING: &str = "[wells] or as equation.recharge";
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.05 }\nscheme.degree = 2\ntime.end = 0.01
        data.U = 'u.vti'\nequation = { velocity = 'U', initial = 0 }\nboundary.inflow = 0",
    );
    // In a disk of radius 0.04.
    let well = |[a, b]: [f64; 2], rate: f64, x: f64, y: f64| {
        [x - a, y - b]
            .map(|part| rate * part / (2.0 * PI * ((x - a).powi(2) + (y - b).powi(2)).max(0.0016)))
    };
    let pair = |x, y| {
        [0, 1].map(|a| {
            [1.0, 0.0][a] + well([0.3, 0.5], 0.05, x, y)[a] + well([0.6, 0.45], -0.05, x, y)[a]
        })
    };
    for ranks in [1, 3] {
        let job = job.on(ranks);
        job.write("u.vti", image(60, pair));
        job.warns(WARNING);
        let wells = "wells.a={ at = [0.3, 0.5], rate = 0.05, value = 0 }; wells.b={ at = [0.6, 0.45], rate = -0.05 }";
        job.within(0.0, 0.0).set(wells).sound();
        job.write("u.vti", image(9, |x, _| [1.0 + 0.04 * x, 0.0]));
        job.warns(WARNING);
        job.within(0.0, 0.0).set("equation.recharge={ rate = 0.04, value = 0 }").sound();
        job.write("u.vti", image(9, |x, _| [1.0 + 0.01 * x, 0.0]));
        job.within(0.0, 0.0).sound();
    }
}

#[test]
fn flows_from_files_keep_the_wells_and_the_rain_that_are_named() {
    let Some(folder) = shared("faults/flows") else { return };
    let case = |name: &str| {
        Job::run(folder.join(name).join("case.toml").to_str().unwrap()).within(0.0, 1.0)
    };
    let (pumped, rained) = (case("pumping-well").set("time.end=100"), case("recharge"));
    for job in [&pumped, &rained] {
        job.set("time.max_steps=1").warns("[wells]");
    }
    let summary = pumped.on(3).set("wells.pump={ at = [0, 0], rate = -100 }").sound();
    assert!(summary.sides["pump"] > 0.98 * summary.mass.initial, "{:?}", summary.sides);
    rained.set("equation.recharge={ rate = 4e-10, value = 0 }").sound_here();
    assert!((rained.probe("mid") - 1.0 / 1.2).abs() < 1e-3);
}
