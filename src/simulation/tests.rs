//! `Simulation`, through its public methods alone.

use crate::testing::on_ranks;
use crate::{Arrays, Case, Data, Options, Restart, Result, Simulation, Status, World};

const HILL: &str = "
    define.hill = 'exp(-40*((X - 0.3)^2 + (y - 0.5)^2))'
    define.X = 'x'
    equation = { velocity = 'U', initial = 'hill' }
    boundary.inflow = 0
    time.end = 1";

/// The unit square's points and triangles.
fn square(across: usize) -> (Vec<f64>, Vec<usize>) {
    let n = across + 1;
    let points = (0..n * n).flat_map(|at| [at % n, at / n].map(|i| i as f64 / across as f64));
    let corners = (0..n * across).filter(|at| at % n < across);
    (
        points.collect(),
        corners.flat_map(|at| [0, 1, n + 1, 0, n + 1, n].map(|offset| at + offset)).collect(),
    )
}

fn wave(overrides: &[&str]) -> Case {
    Case::from_toml("wave", include_str!("../../cases/wave.toml"), overrides).unwrap()
}

fn assert_refused<T>(outcome: Result<T>, cause: &str) {
    let error = outcome.err().unwrap_or_else(|| panic!("not refused: {cause}"));
    assert!(error.is_bad_input() && error.to_string().contains(cause), "no {cause:?} in: {error}");
}

/// A folder that all ranks name alike, and that goes with rank 0's guard.
fn scratch(world: &World) -> (Option<tempfile::TempDir>, Options) {
    let folder = (world.rank() == 0).then(|| tempfile::tempdir().unwrap());
    let out = world.comm.broadcast(folder.as_ref().map(|folder| folder.path().to_owned()));
    (folder, Options { out: Some(out), quiet: true, ..Options::default() })
}

#[test]
fn it_takes_the_steps_that_run_takes() {
    on_ranks(|world| {
        let case = wave(&["mesh.size=0.2", "output.every=0.07", "output.picture=false"]);
        let (_folder, options) = scratch(world);
        let (expected, mut simulation) =
            (crate::run(world, &case, &options).unwrap(), Simulation::new(world, &case).unwrap());
        simulation.step().unwrap();
        assert_eq!(simulation.summary().status, Status::Stopped);
        while !simulation.is_finished() {
            simulation.step().unwrap();
        }
        let summary = simulation.summary();
        assert_eq!((summary.status, summary.steps), (Status::Finished, expected.steps));
        assert_eq!(summary.error.unwrap().l1, expected.error.unwrap().l1);
        assert_refused(simulation.step(), "has reached time.end");
    });
}

#[test]
fn its_values_points_cells_and_samples_fit_the_exact_solution() {
    let exact = |x: &[f64], t: f64| (x[0] - t).powi(2) + x[1] * x[x.len() - 1];
    on_ranks(|world| {
        for (d, keys) in [
            (
                2,
                ["define.wave=(x - t)^2 + y*y", "equation.velocity=[1, 0]", "mesh.shape=rectangle"],
            ),
            (3, ["define.wave=(x - t)^2 + y*z", "equation.velocity=[1, 0, 0]", "mesh.shape=box"]),
        ] {
            let case = wave(&[&keys[..], &["mesh.size=0.4", "equation.range=[-1, 3]"]].concat());
            let mut simulation = Simulation::new(world, &case).unwrap();
            simulation.advance_to(0.1).unwrap();
            assert_eq!((simulation.time(), simulation.dimension()), (0.1, d));

            let points = simulation.points();
            assert_eq!(points.len(), d * simulation.values().len());
            assert!(
                points
                    .chunks(d)
                    .zip(simulation.values())
                    .all(|(x, u)| (u - exact(x, 0.1)).abs() < 1e-4)
            );
            let measure = |cell: &[usize]| {
                let corner = |v: usize| {
                    std::array::from_fn(|axis| {
                        if axis < d { points[cell[v.min(d)] * d + axis] } else { 0.0 }
                    })
                };
                crate::mesh::geometry::Simplex { dimension: d, corners: [0, 1, 2, 3].map(corner) }
                    .measure()
            };
            let [total] = world.comm.sum([simulation.cells().chunks(d + 1).map(measure).sum()]);
            assert!((total - 1.0).abs() < 1e-12, "{total}");

            let probes = [&[0.123, 0.9, 0.4][..d], &[1.0; 3][..d], &[0.5; 3][..d]];
            let found =
                simulation.sample(if world.rank() == 0 { &probes[..] } else { &[] }).unwrap();
            assert_eq!(found.len(), 3);
            assert!(
                found.iter().zip(probes).all(|(u, x)| (u - exact(x, 0.1)).abs() < 1e-4),
                "{found:?}"
            );
        }
    });
}

#[test]
fn a_velocity_from_memory_can_be_changed() {
    on_ranks(|world| {
        let (points, cells) = square(14);
        let (forth, back) =
            ([1.0, 0.0].repeat(points.len() / 2), [-2.0, 0.0].repeat(cells.len() / 3));
        let arrays = match world.rank() {
            0 => Arrays::new(2, &points, &cells).with_data("U", Data::OnPoints(&forth)),
            _ => Arrays::default(),
        };
        let exact = ["equation.exact=hill", "define.X=x - min(t, 0.9 - 2*t)"];
        // On the arrays' own mesh, and on another.
        for mesh in [&[][..], &["mesh.shape=rectangle", "mesh.size=0.07"]] {
            let case =
                Case::from_arrays(world, "hill", HILL, &[&exact, mesh].concat(), &arrays).unwrap();
            let mut simulation = Simulation::new(world, &case).unwrap();
            simulation.advance_to(0.3).unwrap();
            assert_refused(simulation.set_data("V", Data::OnCells(&back)), "no `V`");
            assert_refused(
                simulation.set_data("U", Data::OnPoints(&back)),
                "for each of 225 points",
            );
            assert_refused(
                simulation.set_data("U", Data::OnCells(&back[..392])),
                "too few components",
            );
            assert_refused(simulation.set_data("U", Data::OnPoints(&[f64::NAN; 450])), "is NaN at");
            simulation
                .set_data("U", Data::OnCells(if world.rank() == 0 { &back } else { &[] }))
                .unwrap();
            simulation.advance_to(0.4).unwrap();

            let summary = simulation.summary();
            assert!(summary.error.unwrap().l1 < 0.01, "{:?}", summary.error);
            assert!(summary.min >= 0.0 && summary.max <= 1.0 && summary.mass.drift.abs() < 1e-12);
            assert!(simulation.take_warnings().is_empty());
        }
    });
}

#[test]
fn face_flows_that_balance_are_not_projected() {
    const CASE: &str = "
        define.psi = 'y + sin(3*x)*sin(pi*y)/5'
        equation = { velocity = 'U', initial = 'psi', exact = 'psi' }
        boundary.inflow = 'psi'
        scheme.degree = 1
        time.end = 0.5";
    on_ranks(|world| {
        // What passes an edge is the difference of the stream function between its ends, so u = psi is steady.
        let (points, cells) = square(12);
        let at = |corner: usize| [points[2 * corner], points[2 * corner + 1]];
        let psi = |[x, y]: [f64; 2]| y + (3.0 * x).sin() * (std::f64::consts::PI * y).sin() / 5.0;
        let outflows = |cell: &[usize]| {
            let [a, b, c] = [0, 1, 2].map(|v| at(cell[v]));
            let sense = ((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])).signum();
            [(b, c), (c, a), (a, b)].map(|(from, to)| sense * (psi(to) - psi(from)))
        };
        let flows: Vec<_> = cells.chunks(3).flat_map(outflows).collect();
        let arrays = Arrays::new(2, &points, &cells).with_data("U", Data::ThroughFacets(&flows));
        let mut simulation =
            Simulation::new(world, &Case::from_arrays(world, "faces", CASE, &[], &arrays).unwrap())
                .unwrap();
        simulation.advance_to(0.25).unwrap();
        assert_refused(
            simulation.set_data("U", Data::ThroughFacets(&flows[3..])),
            "not 3 for each of 288 cells",
        );
        let doubled: Vec<_> = flows.iter().map(|flow| 2.0 * flow).collect();
        simulation.set_data("U", Data::ThroughFacets(&doubled)).unwrap();
        simulation.advance_to(0.5).unwrap();

        let summary = simulation.summary();
        assert!(summary.error.unwrap().linf < 5e-3, "{:?}", summary.error);
        assert!(summary.velocity.unwrap().correction < 1e-12, "{:?}", summary.velocity);
        assert_eq!(crate::law::PROJECTIONS.get(), 0);
    });
}

#[test]
fn new_data_do_not_shorten_the_next_implicit_step() {
    const CASE: &str = "
        equation = { velocity = [0, 0], diffusivity = 1, initial = 'cos(pi*x)', source = 's' }
        boundary.inflow = 'wall'
        time = { end = 1, stepping = 'implicit' }";
    on_ranks(|world| {
        let ((points, cells), zeros) = (square(6), [0.0; 7 * 7]);
        let arrays = Arrays::new(2, &points, &cells).with_data("s", Data::OnPoints(&zeros));
        let [plain, changed] = [false, true].map(|changes| {
            let case = Case::from_arrays(world, "rod", CASE, &[], &arrays).unwrap();
            let mut simulation = Simulation::new(world, &case).unwrap();
            while !simulation.is_finished() {
                simulation.step().unwrap();
                if changes {
                    simulation.set_data("s", Data::OnPoints(&zeros)).unwrap();
                }
            }
            simulation.summary().steps
        });
        assert!(plain > 3 && changed <= plain + 1, "{changed} steps, not {plain}");
    });
}

#[test]
fn new_boundary_values_enter_and_widen_the_range() {
    const CASE: &str = "
        mesh.sides.inlet = 'x < 1e-9'
        equation = { flux = ['u^2/2', 0], initial = 0, capacity = 'c' }
        boundary = { inflow = 'open', sides.inlet = 'g' }
        time.end = 1";
    on_ranks(|world| {
        let ((points, cells), [zeros, ones, twos]) =
            (square(16), [0.0, 1.0, 2.0].map(|value| [value; 17 * 17]));
        let arrays = Arrays::new(2, &points, &cells)
            .with_data("g", Data::OnPoints(&zeros))
            .with_data("c", Data::OnPoints(&ones));
        let case = Case::from_arrays(world, "bore", CASE, &[], &arrays).unwrap();
        let mut simulation = Simulation::new(world, &case).unwrap();
        simulation.advance_to(0.5).unwrap();
        assert_refused(simulation.set_data("c", Data::OnPoints(&twos)), "capacity");
        simulation.set_data("g", Data::OnPoints(&twos)).unwrap();
        simulation.advance_to(1.0).unwrap();
        // A shock of height 2 and speed 1.
        let (summary, u) =
            (simulation.summary(), simulation.sample(&[[0.3, 0.5], [0.7, 0.5]]).unwrap());
        assert!(
            (summary.mass.r#final - 1.0).abs() < 0.01 && (summary.range[1] - 2.0).abs() < 1e-12,
            "{summary:?}"
        );
        assert!((u[0] - 2.0).abs() < 0.02 && u[1] < 0.02, "{u:?}");
    });
}

#[test]
fn a_case_from_memory_can_be_run_and_restarted() {
    on_ranks(|world| {
        let ((points, cells), (_folder, mut options)) = (square(5), scratch(world));
        options.restart = Restart::Newest;
        let run = |speed: f64, steps: &str| {
            let velocity = [speed, 0.0].repeat(36);
            let arrays = Arrays::new(2, &points, &cells).with_data("U", Data::OnPoints(&velocity));
            let case =
                Case::from_arrays(world, "hill", HILL, &[steps, "output.picture=false"], &arrays)?;
            crate::run(world, &case, &options)
        };
        run(1.0, "time.max_steps=2").unwrap();
        assert_eq!(run(1.0, "time.max_steps=3").unwrap().launch_steps, 1);
        assert_refused(run(2.0, "time.max_steps=4"), "data.U has changed");
    });
}

#[test]
fn bad_arrays_and_requests_get_an_error_on_every_rank_and_do_no_harm() {
    on_ranks(|world| {
        let ((points, cells), still) = (square(2), [0.0; 18]);
        let start = |d, points, cells, keys: &[&str]| {
            let arrays = Arrays::new(d, points, cells).with_data("U", Data::OnPoints(&still));
            Simulation::new(world, &Case::from_arrays(world, "hill", HILL, keys, &arrays)?)
        };
        assert_refused(start(1, &points, &cells, &[]), "2 or 3");
        assert_refused(start(2, &points[1..], &cells, &[]), "17 coordinates");
        assert_refused(start(2, &points, &[], &[]), "0 corners");
        assert_refused(start(2, &points, &[0, 1, usize::MAX], &[]), "there are 9 points");
        assert_refused(start(2, &[f64::NAN; 18], &cells, &[]), "not finite");
        assert_refused(start(2, &points, &[0, 1, 2], &[]), "the mesh from memory");
        assert_refused(start(2, &points, &cells, &["mesh.size=0.1"]), "mesh.refine");
        assert_refused(start(2, &points, &cells, &["data.U=u.vtu"]), "comes from memory too");

        let mut simulation = start(2, &points, &cells, &["mesh.refine=1"]).unwrap();
        simulation.advance_to(0.5).unwrap();
        for time in [0.4, 1.5, f64::NAN] {
            assert_refused(simulation.advance_to(time), "cannot advance");
        }
        if world.size() > 1 {
            assert_refused(
                simulation.advance_to(0.6 + 0.1 * world.rank() as f64),
                "different times",
            );
        }
        assert_refused(
            simulation.sample(&[[0.5, 0.5], [3.0, 0.5]]),
            "point 1 at (3, 0.5) is outside",
        );
        assert_refused(simulation.sample(&[[0.5]]), "needs 2 coordinates");
        assert_refused(simulation.sample(&[[0.5, f64::NAN]]), "not finite");
        simulation.advance_to(1.0).unwrap();
        assert_eq!(simulation.summary().cells, 32);
    });
}

#[test]
fn a_step_that_fails_leaves_the_state_as_it_was() {
    on_ranks(|world| {
        let case = wave(&["mesh.size=0.3", "boundary.inflow=if(t < 0.1, 0, log(-t))"]);
        let mut simulation = Simulation::new(world, &case).unwrap();
        let error = simulation.advance_to(0.2).unwrap_err();
        assert!(
            !error.is_bad_input() && error.to_string().contains("boundary data are not finite"),
            "{error}"
        );
        assert!(
            (simulation.time() - 0.1).abs() < 1e-9
                && simulation.values().iter().all(|u| u.abs() <= 1.0)
        );
        assert!(simulation.summary().mass.drift.abs() < 1e-12);
    });
}

#[test]
fn warnings_wait_for_the_caller() {
    on_ranks(|world| {
        let mut simulation =
            Simulation::new(world, &wave(&["mesh.size=0.3", "boundary.inflow=open"])).unwrap();
        simulation.step().unwrap();
        let warnings = simulation.take_warnings();
        assert!(matches!(&warnings[..], [one] if one.contains("open side")), "{warnings:?}");
        assert!(simulation.take_warnings().is_empty());
    });
}

#[test]
fn parts_of_a_world_run_their_own_cases_and_outlive_their_handle() {
    on_ranks(|world| {
        let is_first = world.rank() == 0;
        let case =
            wave(&["mesh.size=0.2", if is_first { "scheme.degree=2" } else { "scheme.degree=4" }]);
        let mut simulation = Simulation::new(&world.split(is_first.into()), &case).unwrap();
        simulation.advance_to(if is_first { 0.1 } else { 0.2 }).unwrap();
        let summary = simulation.summary();
        assert_eq!(summary.ranks, if is_first { 1 } else { world.size() - 1 });
        assert!(
            summary.error.unwrap().l1 < if is_first { 0.05 } else { 1e-3 },
            "{:?}",
            summary.error
        );
    });
}
