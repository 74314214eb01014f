//! Small files as MFEM, DOLFINx, PETSc, VTK, Gmsh and OpenFOAM write them, in `tests/reference/files`; and NetCDF's.

use polder::Summary;

use crate::data::{channel, collection, image};
use crate::job::{Job, shared, source};

/// The case `FOLDER/NAME`, or a folder's `case`.
fn case(name: &str) -> Job {
    let name = if name.contains('/') { name.into() } else { format!("{name}/case") };
    let path = source(&format!("tests/reference/files/{name}.toml"));
    Job::run(path.to_str().unwrap()).set("output.snapshots=false")
}

fn file(name: &str) -> String {
    format!("{:?}", source(&format!("tests/reference/files/{name}")))
}

/// On 1 rank and on 3, with no warning.
fn silently(job: &Job) -> [Summary; 2] {
    [1, 3].map(|ranks| {
        let job = job.afresh().on(ranks);
        let text = job.exits(0);
        assert!(!text.contains("warning"), "{text}");
        job.summary()
    })
}

fn assert_exact(names: &[&str]) {
    for name in names {
        for summary in silently(&case(name)) {
            assert!(
                summary.error.unwrap().linf < 1e-13 && (summary.measure - 1.0).abs() < 1e-12,
                "{name}: {summary:?}"
            );
        }
    }
}

#[test]
fn fields_of_a_high_order_are_exact() {
    assert_exact(&[
        "dolfinx-p3-gll",
        "dolfinx-p3-gll/own",
        "gmsh-order2",
        "gmsh-elementnodedata",
        "mfem-quad-q4",
    ]);
}

#[test]
fn each_array_has_its_own_times() {
    assert_exact(&[
        "dolfinx-pvd-two-calls",
        "dolfinx-pvd-two-calls/mesh_then_function",
        "dolfinx-xdmf-times",
        "dolfinx-xdmf-times/slow",
    ]);
}

#[test]
fn the_rest_of_vtks_formats_is_read() {
    assert_exact(&[
        "legacy-string",
        "legacy-uint8",
        "petsc-vts-pieces",
        "petsc-vts-pieces/as_mesh",
        "vtkhdf",
        "vtkhdf/image",
    ]);
}

#[test]
fn the_rest_of_xdmf_is_read() {
    assert_exact(&[
        "xdmf-function-join",
        "xdmf-function-join/other_array",
        "xdmf-order",
        "xdmf-signed-char",
        "xdmf-two-grids",
        "xdmf-vtk-multiblock",
    ]);
}

#[test]
fn a_field_is_taken_where_the_mesh_is() {
    assert_exact(&[
        "mid-depth",
        "snapshot-plane",
        "nan-far-away",
        "mfem-subdivided-mesh",
        "tensor-components",
    ]);
    let job = case("nan-far-away").set(&format!("data.f={}", file("mid-depth/a.vti")));
    job.warns("cut half way up, at z = 0.5");
}

#[test]
fn jumps_and_the_finest_level_are_kept() {
    for (name, mass, most_error) in
        [("mfem-jump", 0.25, 0.019), ("float32-own-mesh", 2520.04, 0.019), ("amr", 0.34375, 0.032)]
    {
        for summary in silently(&case(name)) {
            assert!(
                (summary.mass.initial / mass - 1.0).abs() < 1e-10
                    && summary.error.unwrap().l1 < most_error,
                "{name}: {summary:?}"
            );
        }
    }
}

#[test]
fn blanked_points_are_not_there() {
    for (name, measure) in [("blanked-points", 0.81), ("blanked-points/as_mesh", 0.8)] {
        for summary in silently(&case(name)) {
            assert!(
                summary.min == 1.0
                    && (summary.measure - measure).abs() < 1e-12
                    && summary.error.unwrap().l1 < 2e-4
            );
        }
    }
}

#[test]
fn values_that_the_mesh_does_not_need_do_not_matter() {
    for (name, ranks, warning) in [
        ("m9999", 1, "missing = -9999"),
        ("1e30", 3, "missing = 1e30"),
        ("nan", 3, ""),
        ("zero", 1, ""),
    ] {
        let path = file(&format!("fill-values/{name}.vtu"));
        let job = case("fill-values")
            .on(ranks)
            .set(&format!("data.c0={path}; data.n={path}; data.q={path}"));
        let text = job.set("equation.capacity=n; equation.velocity=q; time.end=20").exits(0);
        assert!(text.contains(warning) && text.contains("warning") != warning.is_empty(), "{text}");
        let summary = job.summary();
        assert!(
            [summary.min, summary.max] == [1.0; 2]
                && (summary.mass.r#final / 25000.0 - 1.0).abs() < 1e-12,
            "{name}"
        );
        assert!((job.side("right")[0][1] / 100.0 - 1.0).abs() < 1e-9, "{name}");
    }
}

#[test]
fn a_missing_value_in_the_mesh_is_refused() {
    let job = case("fill-values").set(&format!(
        "data.c0={{ file = {}, missing = -9999 }}; time.end=0",
        file("fill-values/m9999.vtu")
    ));
    silently(&job.set("mesh.upper=[1000, 104]"))
        .iter()
        .for_each(|summary| assert_eq!(summary.min, 1.0));
    job.set("mesh.upper=[1000, 124]").on(3).fails(2, "`c0` is missing");

    let job = channel().set("data.U={ file = 'u.vti', missing = -99.9 }");
    job.write("u.vti", image(10, |x, y| [if x.hypot(y - 0.5) < 0.15 { -99.9 } else { 1.0 }, 0.0]));
    job.on(3).fails(2, "`U` is missing");
    job.set("mesh.lower=[0.15, 0]; time.end=0.1").sound();
}

/// The cells beyond the mesh do count where the field is smooth.
#[test]
fn values_on_cells_keep_their_order_at_a_boundary_inside_them() {
    let job = case("nan-far-away").set("data.f=f.vti");
    let values: String = (0..144)
        .map(|at| format!("{} ", 0.125 * f64::from(2 * (at % 12) + 3 * (at / 12)) + 0.0625))
        .collect();
    job.write(
        "f.vti",
        format!(
            "<VTKFile type='ImageData'><ImageData WholeExtent='0 12 0 12 0 0' Origin='-0.25 -0.25 0' Spacing='0.125 0.125 1'>
            <Piece Extent='0 12 0 12 0 0'><CellData><DataArray type='Float64' Name='f' format='ascii'>{values}</DataArray>
            </CellData></Piece></ImageData></VTKFile>"
        ),
    );
    silently(&job)
        .iter()
        .for_each(|summary| assert!(summary.error.unwrap().linf < 1e-13, "{summary:?}"));
}

#[test]
fn thin_things_survive_or_are_named() {
    for (name, cure) in [
        ("baffle-welded", "6 boundary facets lie against others"),
        ("fracture", "32 cells of a lower dimension"),
        ("layers", "give this file as mesh.file"),
        ("moving", "its mesh moves"),
        ("foam-baffle", "splitBaffles"),
        ("foam-baffle", "set `on = \"cells\"`"),
    ] {
        for ranks in [1, 3] {
            let text = case(name).on(ranks).set("time.max_steps=1").exits(0);
            assert!(text.contains(cure), "{name}: {text}");
        }
    }
    for name in ["layers/own", "liner/own"] {
        silently(&case(name).set("time.max_steps=1"));
    }
    let [foreign, own] = ["liner", "liner/own"].map(|name| {
        let job = case(name);
        job.exits(0);
        job.side("right").last().unwrap()[2]
    });
    assert!((foreign / own - 1.0).abs() < 0.02, "{foreign}, not {own}");
    let split = file("foam-baffle/split.vtu");
    let job = case("foam-baffle").set(&format!(
        "mesh.file={split}; data.U={{ file = {split}, on = 'cells' }}; time.max_steps=2"
    ));
    assert!(!job.exits(0).contains("data.U") && (job.side("inlet")[0][1] + 0.5).abs() < 5e-3);
}

#[test]
fn a_series_jumps_at_a_repeated_time_or_holds() {
    for summary in silently(&case("periods"))
        .into_iter()
        .chain(silently(&case("periods").set("time.stepping=implicit")))
    {
        assert!((summary.sides["left"] + 2.5).abs() < 1e-6, "{:?}", summary.sides);
    }
    let job = channel().set("data.U={ file = 'u.pvd', hold = true }; time.end=0.7");
    job.write("slow.vti", image(2, |_, _| [0.25, 0.0]));
    job.write("u.pvd", collection(&[(0.0, "u.vti"), (0.2, "slow.vti"), (0.3, "u.vti")]));
    for (job, entered) in [(job.afresh(), 0.625), (job.afresh().set("data.U.repeat=true"), 0.55)] {
        silently(&job).iter().for_each(|summary| {
            assert!((summary.sides["left"] + entered).abs() < 1e-6, "{:?}", summary.sides)
        });
    }
    job.assert_restarts();
    job.with(&["--restart"]).set("time.max_steps=3").solve();
    job.with(&["--restart"]).set("data.U.hold=false; time.end=0.3").fails(2, "data.U has changed");
}

#[test]
fn a_tensor_is_a_diffusivity_and_no_velocity() {
    let job = case("tensor-components")
        .set("time.end=0.01; equation.initial=sin(3*x + y); equation.diffusivity=f");
    let given = job.afresh().set("equation.diffusivity=[[1, 0.1], [0.1, 2]]").end_state();
    assert!(crate::job::distance(&job.afresh().on(3).end_state(), &given) < 1e-3);
    job.assert_restarts();
    case("tensor-components/velocity").on(3).fails(2, "is a tensor");
    job.set("equation.initial=f").fails(2, "write `f.xx`");
}

#[test]
fn what_is_not_read_is_named() {
    case("gmsh-elementnodedata/nomesh").fails(2, "values but no mesh");
    case("gmsh-elementnodedata/pos").on(3).fails(2, "Gmsh's parsed views");
    let job = case("xdmf-function-join").set("data.f.file=a.xdmf");
    let text =
        std::fs::read_to_string(source("tests/reference/files/xdmf-function-join/a.xdmf")).unwrap();
    job.write("a.xdmf", text.replace("JOIN", "SQRT"));
    job.fails(2, "the function `SQRT");
    job.set("data.f.array=f; equation.initial=f").solve();
}

#[test]
fn a_cell_with_a_point_too_many_is_refused() {
    let job = case("legacy-string").set("data.f=a.vtk");
    job.write(
        "a.vtk",
        "# vtk DataFile Version 3.0\n-\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 4 float\n0 0 0 1 0 0 1 1 0 0 1 0
        CELLS 1 5\n4 0 1 2 3\nCELL_TYPES 1\n5\nPOINT_DATA 4\nFIELD all 1\nf 1 4 float\n1 3 6 4\n",
    );
    for ranks in [1, 3] {
        job.on(ranks).fails(2, "4 points, which no triangle has");
    }
}

#[test]
fn other_projects_netcdf_gives_what_is_expected_of_it() {
    let Some(folder) = shared("public-netcdf") else { return };
    crate::data::assert_expected(&folder);
    let job = Job::run("wave")
        .set(&format!("mesh.file={:?}; equation.velocity=[1, 0, 0]", folder.join("simple_cube.e")));
    assert!(job.check().exits(0).matches("\" (").count() == 6);
}

#[test]
fn implicit_steps_in_a_series_that_repeats_are_right_in_every_cycle_and_after_a_restart() {
    // The speed falls from 1 to 0.25 and rises again, so each cycle carries u by 0.125.
    let job = channel().set(
        "data.U={ file = 'u.pvd', repeat = true }; time.end=0.8; time.max_dt=0.03; equation.diffusivity=0.01; time.stepping=implicit;
         define.wave=exp(-0.09*t)*sin(3*(x - carried)); define.phase=t - 0.2*floor(t/0.2);
         define.carried=0.625*(t - phase) + if(phase < 0.1, phase - 3.75*phase^2, 0.0625 + 0.25*(phase - 0.1) + 3.75*(phase - 0.1)^2);
         equation.initial=wave; equation.exact=wave; boundary.sides={ left = { value = 'wave' }, right = { value = 'wave' } }",
    );
    job.write("slow.vti", image(2, |_, _| [0.25, 0.0]));
    job.write("u.pvd", collection(&[(0.0, "u.vti"), (0.1, "slow.vti"), (0.2, "u.vti")]));
    for ranks in [1, 3] {
        let error = job.on(ranks).set("scheme.degree=3").within(-1.0, 1.0).error();
        assert!(error < 2e-4, "{error}");
    }
    job.assert_restarts();
}
