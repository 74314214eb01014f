//! Fields from other programs' files.

use std::fmt::Write;

use crate::job::{Job, bits, distance, shared, source};

/// A VTK image of the unit square, with `n` cells a side and a vector `U` at its points.
pub fn image(n: usize, mut vector: impl FnMut(f64, f64) -> [f64; 2]) -> String {
    let (h, mut values) = (1.0 / n as f64, String::new());
    for point in 0..(n + 1) * (n + 1) {
        let [a, b] = vector((point % (n + 1)) as f64 * h, (point / (n + 1)) as f64 * h);
        write!(values, "{a} {b} ").unwrap();
    }
    format!(
        "<VTKFile type='ImageData'><ImageData WholeExtent='0 {n} 0 {n} 0 0' Origin='0 0 0' Spacing='{h} {h} 1'>
        <Piece Extent='0 {n} 0 {n} 0 0'><PointData>
        <DataArray type='Float64' Name='U' NumberOfComponents='2' format='ascii'>{values}</DataArray>
        </PointData></Piece></ImageData></VTKFile>"
    )
}

pub fn collection(frames: &[(f64, &str)]) -> String {
    let rows: String =
        frames.iter().map(|(t, file)| format!("<DataSet timestep='{t}' file='{file}'/>")).collect();
    format!("<VTKFile type='Collection'><Collection>{rows}</Collection></VTKFile>")
}

pub fn channel() -> Job {
    let job = Job::case(
        "mesh = { shape = 'rectangle', size = 0.1 }
        data.U = 'u.vti'
        equation = { velocity = 'U', initial = 0 }
        boundary = { inflow = 'wall', sides = { left = 1, right = 'open' } }
        time.end = 0.5",
    )
    .within(0.0, 1.0);
    job.write("u.vti", image(4, |_, _| [1.0, 0.0]));
    job
}

/// The time, the flow and the flux of each step on a side.
fn through(job: &Job, side: &str) -> Vec<[f64; 3]> {
    let table = job.read("out/sides.csv");
    let rows = table.lines().map(|row| row.split(',').collect::<Vec<_>>());
    rows.filter(|row| row[2] == side)
        .map(|row| [1, 3, 4].map(|i| row[i].parse().unwrap()))
        .collect()
}

#[test]
fn other_projects_fields_give_what_is_expected_of_them() {
    shared("public-fields").iter().for_each(|folder| assert_expected(folder));
}

/// Of each row of the folder's `expected.tsv`.
pub fn assert_expected(folder: &std::path::Path) {
    let table = std::fs::read_to_string(folder.join("expected.tsv")).unwrap();
    for (line, ranks) in table.lines().skip(1).flat_map(|line| [(line, 1), (line, 3)]) {
        let [file, d, measure, array, components, min, max, mean, note, ..] =
            line.split('\t').collect::<Vec<_>>()[..]
        else {
            panic!("a short row: {line}");
        };
        let (path, number) = (folder.join(file), |text: &str| text.parse::<f64>().unwrap());
        let initial = if array == "-" {
            "0"
        } else if components == "1" {
            "f"
        } else {
            "f.x"
        };
        let on = if note == "cell data" { ", on = 'cells'" } else { "" };
        let data = format!("data.f = {{ file = {path:?}, array = {array:?}, at = 'last'{on} }}");
        let job = Job::case(&format!(
            "mesh.file = {path:?}\n{}\nscheme.degree = 2\ntime.end = 0
            equation = {{ velocity = {:?}, initial = '{initial}' }}",
            if array == "-" { "" } else { &data },
            vec![0; number(d) as usize]
        ));
        let summary = job.on(ranks).solve();
        assert!((summary.measure / number(measure) - 1.0).abs() < 2e-3, "{file}: {summary:?}");
        if array != "-" {
            // The table has seven digits.
            let (min, max) = (number(min), number(max));
            let slack = 1e-6 * min.abs().max(max.abs());
            assert!(
                summary.min >= min - slack && summary.max <= max + slack,
                "{file}: {summary:?}"
            );
            let found = summary.mass.initial / summary.measure;
            assert!((found - number(mean)).abs() <= 0.08 * (max - min) + slack, "{file}: {found}");
        }
    }
}

#[test]
fn the_manuals_curves_are_openfoams() {
    let case = |page: &str| {
        Job::case(page.split_once("toml step.toml").unwrap().1.split_once("```").unwrap().0)
            .within(0.0, 1.0)
    };
    let job = case(include_str!("../../docs/data.md"));
    let mut files = vec![(source("examples/pitzDaily.vtu"), 1)];
    if let Some(folder) = shared("flows/pitzDaily") {
        files = vec![
            (folder.join("xml/pitzDaily.vtm.series"), 1),
            (folder.join("legacy/pitzDaily_282.vtk"), 3),
        ];
    }
    let at_points = files.iter().map(|(file, ranks)| {
        job.afresh().on(*ranks).set(&format!("data.U={file:?}; mesh.file={file:?}"))
    });
    let model = format!("flow.file={:?}", source("examples/pitzDaily"));
    for job in at_points
        .chain([1, 3].map(|ranks| case(include_str!("../../docs/flows.md")).on(ranks).set(&model)))
    {
        job.solve_soundly();
        let (inflow, outlet) = (-through(&job, "inlet")[1][1], through(&job, "outlet"));
        assert!((inflow / 0.254 - 1.0).abs() < 0.02, "{inflow}");
        let rows = include_str!("../reference/pitzDaily-outlet.csv").lines().skip(2);
        let gaps: Vec<f64> = rows
            .map(|row| {
                let (t, expected) = row.split_once(',').unwrap();
                let at = outlet.partition_point(|row| row[0] < t.parse().unwrap());
                let [_, flow, flux] = outlet[at.min(outlet.len() - 1)];
                (flux / flow - expected.parse::<f64>().unwrap()).abs()
            })
            .collect();
        let gap = gaps.iter().sum::<f64>() / gaps.len() as f64;
        println!("inflow {inflow}, mean gap {gap}");
        assert!(gap < 0.03, "{gap}");
    }
}

#[test]
fn a_series_stirs_a_dye_and_restarts_between_two_frames() {
    let Some(folder) = shared("flows/cavity") else { return };
    for (file, ranks) in [("xml/cavity.vtm.series", 3), ("legacy/cavity.vtk.series", 1)] {
        let path = folder.join(file);
        let job = Job::case(&format!(
            "mesh = {{ file = {path:?}, plane = 'xy' }}
            data.U = {{ file = {path:?}, shift = -0.1 }}
            equation = {{ velocity = 'U', initial = 'x < 0.05' }}
            boundary.inflow = 'wall'
            scheme.degree = 1
            time.end = 0.25"
        ))
        .within(0.0, 1.0)
        .on(ranks);
        let (unbroken, summary) = (bits(&job.end_state()), job.summary());
        job.assert_sound();
        assert!(summary.range == [0.0, 1.0] && summary.mass.outflow == 0.0);

        let job = job.afresh().with(&["--restart"]);
        let stopped = job.set(&format!("time.max_steps={}", summary.steps * 3 / 5)).solve();
        assert!(stopped.time > 0.1 && stopped.time < 0.2);
        assert_eq!(bits(&job.end_state()), unbroken);
    }
}

#[test]
fn poiseuille_flow_gives_the_exact_breakthrough_curve() {
    let job = channel().on(3).set("time.end=3");
    job.write("u.vti", image(40, |_, y| [4.0 * y * (1.0 - y), 0.0]));
    job.solve_soundly();
    let rows = through(&job, "right");
    let gaps = rows[1..].iter().map(|&[t, flow, flux]| {
        let s = (1.0 - 1.0 / t).max(0.0).sqrt();
        (flux / flow - (3.0 * s - s.powi(3)) / 2.0).abs()
    });
    let gap = gaps.sum::<f64>() / rows.len() as f64;
    assert!(gap < 0.015, "{gap}");
}

#[test]
fn noise_in_a_stored_velocity_is_projected_away() {
    use std::f64::consts::PI;
    let job = channel().set("mesh.size=0.06; boundary.sides={}; time.end=1");
    let job =
        job.set("equation.initial=1 + exp(-60*((x - 0.5)^2 + (y - 0.72)^2))").within(1.0, 2.0);
    let truth = job
        .afresh()
        .set("equation.velocity=['sin(pi*x)*cos(pi*y)', '-cos(pi*x)*sin(pi*y)']")
        .end_state();
    let mut seed = 1u32;
    let mut noise = || {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        // Uniform, with a deviation of 0.02.
        0.02 * 12f64.sqrt() * (f64::from(seed) / f64::from(u32::MAX) - 0.5)
    };
    job.write(
        "u.vti",
        image(32, |x, y| {
            let [(sx, cx), (sy, cy)] = [x, y].map(|x| (PI * x).sin_cos());
            [sx * cy + noise(), -cx * sy + noise()]
        }),
    );
    let bell = |state: &[f64]| state.iter().map(|u| u - 1.0).collect::<Vec<_>>();
    let error = distance(&bell(&job.on(3).end_state()), &bell(&truth));
    job.assert_sound();
    assert!(error < 0.1, "{error}");
}

#[test]
fn a_series_is_linear_between_its_frames() {
    // The speed rises from 0 to 2 and falls back, so the distance is the time.
    let job =
        channel().set("data.U={file='u.pvd', repeat=true}; time.end=0.4; boundary.sides.left=0");
    let job =
        job.set("equation.initial=exp(-90*(x - 0.3)^2); equation.exact=exp(-90*(x - 0.3 - t)^2)");
    job.write("a.vti", image(2, |_, _| [0.0, 0.0]));
    job.write("b.vti", image(3, |_, _| [2.0, 0.0]));
    job.write("u.pvd", collection(&[(0.0, "a.vti"), (0.03, "b.vti"), (0.2, "a.vti")]));
    for ranks in [1, 3] {
        let error = job.on(ranks).error();
        assert!(error < 0.01, "{error}");
    }
}

#[test]
fn a_snapshot_carries_a_run_on_to_another_mesh_and_degree() {
    let job = Job::run("wave").set("define.wave=(x - t)^3 - y^2*(x - t); equation.velocity=[1, 0]");
    job.set("mesh.size=0.3; time.end=0").on(3).solve();
    std::fs::rename(job.path("out/solution_0000.vtkhdf"), job.path("old.vtkhdf")).unwrap();
    let next = job.set(
        "data.old=old.vtkhdf; equation.initial=old; mesh.size=0.2; scheme.degree=4; time.end=0",
    );
    // x³ − y² x is least at x = 1/√3 on the top side.
    let next = next.within(-2.0 / 27f64.sqrt(), 1.0);
    for ranks in [1, 3] {
        let error = next.on(ranks).error();
        assert!(error < 1e-4, "{error}");
    }
}

#[test]
fn changed_data_are_refused_at_a_restart() {
    let job = channel().on(3).with(&["--restart"]);
    job.set("time.max_steps=2").solve();
    assert_eq!(job.set("time.max_steps=3").solve().launch_steps, 1);
    job.write("u.vti", image(4, |_, _| [1.5, 0.0]));
    job.fails(2, "data.U has changed");
}

#[test]
fn bad_data_get_one_message_that_names_the_file_and_the_cause() {
    let good = image(4, |_, _| [1.0, 0.0]);
    let with_entities = |a: &str, b: &str, uses: usize| {
        format!(
            "<!DOCTYPE a [<!ENTITY a '{a}'><!ENTITY b '{b}'>]><VTKFile>{}</VTKFile>",
            "&b;".repeat(uses)
        )
    };
    let xdmf = |body: &str| {
        format!("<Xdmf xmlns:xi='http://www.w3.org/2001/XInclude'><Domain>{body}</Domain></Xdmf>")
    };
    let grid = "<Grid><Topology TopologyType='Triangle' NumberOfElements='1'><DataItem Format='HDF' \
        Dimensions='1 3'>gone.h5:/a</DataItem></Topology><Geometry GeometryType='XY'><DataItem \
        Dimensions='3 2'>0 0 1 0 0 1</DataItem></Geometry></Grid>";
    let pieces = "<VTKFile type='PUnstructuredGrid'><PUnstructuredGrid><Piece Source='gone.vtu'/></PUnstructuredGrid></VTKFile>";
    let huge = "# vtk DataFile Version 3.0\nx\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 99999999999 float\n0 0 0\n";
    let cases = [
        ("a.pvtu", pieces.into(), "gone.vtu"),
        ("a.xdmf", xdmf(grid), "gone.h5"),
        ("a.xdmf", xdmf("<xi:include href='a.xdmf'/>"), "includes"),
        ("a.vti", good[..good.len() - 70].into(), "cut off"),
        ("a.vti", good.replacen("1 0 1", "nan 0 1", 1), "NaN"),
        ("a.vti", good.replace("0 4 0 4", "0 4 0 9").replace("'2'", "'1'"), "component"),
        ("a.vti", good.replace("0.25 0.25", "0.00025 0.00025"), "scale"),
        (
            "a.vti",
            good.replace("0 4 0 4 0 0", "0 90000 0 90000 0 90000"),
            "more than the file can hold",
        ),
        ("a.vti", ["<VTKFile>", "</VTKFile>"].map(|tag| tag.repeat(100_000)).concat(), "nested"),
        ("a.vti", with_entities("ha", &"&a;".repeat(1000), 1), "entity"),
        ("a.vti", with_entities("", &"ha".repeat(1000), 1 << 20), "entity"),
        ("a.vti", good.replace("</Piece>", "</Peace>"), "malformed"),
        ("a.vtk", huge.into(), "99999999999 stands where a count"),
        ("a.pvd", collection(&[(0.0, "u.vti"), (0.1, "u.vti")]), "0.1"),
        ("a.pvd", collection(&[(0.0, "u.vti"), (0.4, "u.vti"), (1.0, "gone.vti")]), "gone.vti"),
        ("a.pvd", collection(&[(0.0, "a.pvd")]), "a loop"),
    ];
    for (index, (file, text, cause)) in cases.into_iter().enumerate() {
        let job = channel()
            .on(1 + index % 2 * 2)
            .after("ulimit -v 4000000")
            .set(&format!("data.U={file}"));
        job.write(file, text);
        let text = job.exits(2);
        println!("{}", text.lines().find(|line| line.contains("error")).unwrap());
        assert!(
            text.matches("error: ").count() == 1 && text.contains(file) && text.contains(cause),
            "{text}"
        );
        assert!(job.results("solution").is_empty(), "the run has started");
    }
}

#[test]
fn data_that_inflate_past_their_stated_size_are_refused() {
    // Four points with two components each, and then far more.
    let bytes = |size: usize| {
        [&[1.0f64, 0.0].map(f64::to_le_bytes).concat().repeat(4)[..], &vec![0; size - 64]].concat()
    };
    let zlib = |bytes: &[u8]| {
        let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        std::io::Write::write_all(&mut encoder, bytes).unwrap();
        encoder.finish().unwrap()
    };
    let file = |compressor: &str, stated: u32, packed: Vec<u8>| {
        let head = format!(
            "<VTKFile type='ImageData' compressor='vtk{compressor}DataCompressor'>
            <ImageData WholeExtent='0 1 0 1 0 0' Origin='0 0 0' Spacing='1 1 1'><Piece Extent='0 1 0 1 0 0'><PointData>
            <DataArray type='Float64' Name='U' NumberOfComponents='2' format='appended' offset='0'/>
            </PointData></Piece></ImageData><AppendedData encoding='raw'>_"
        );
        let sizes = [1, stated, 0, packed.len() as u32].map(u32::to_le_bytes).concat();
        [head.as_bytes(), &sizes, &packed, b"</AppendedData></VTKFile>"].concat()
    };
    let lz4: fn(&[u8]) -> Vec<u8> = lz4_flex::block::compress;
    for (compressor, pack, ranks) in [("LZ4", lz4, 3), ("ZLib", zlib, 1)] {
        let (job, bomb) = (channel().on(ranks).after("ulimit -v 4000000"), pack(&bytes(1 << 24)));
        job.write("u.vti", file(compressor, 64, bomb.clone()));
        job.fails(2, "inflate to another than their stated size");
        job.write("u.vti", file(compressor, u32::MAX, bomb));
        job.fails(2, "more than the grid or the file can hold");
        job.write("u.vti", file(compressor, 64, pack(&bytes(64))));
        job.set("time.max_steps=1").solve();
    }
}

#[test]
fn check_lists_a_file_and_a_run_warns_of_a_large_correction() {
    let job = channel().set("data.U=u.pvd; time.max_steps=1");
    job.write("u.vti", image(4, |_, _| [1.0, 0.0]));
    job.write("u.pvd", collection(&[(0.0, "u.vti"), (0.2, "u.vti"), (0.75, "u.vti")]));
    let text = job.check().exits(0);
    for expected in [
        "3 times from 0 to 0.75",
        "from (0, 0, 0) to (1, 1, 0)",
        "`U` (2, on points)",
        " 0% of it is removed",
    ] {
        assert!(text.contains(expected), "{expected}: {text}");
    }
    job.set("data.U={file='u.pvd', array='speed'}")
        .on(3)
        .fails(2, "Its arrays are: `U` (2, on points)");

    // The walls stop the second component, which is 3/5 of the whole.
    job.write("u.vti", image(4, |_, _| [4.0, 3.0]));
    let job = job.set("mesh.periodic=['x']; boundary.sides={}");
    assert!(job.check().exits(0).contains("60% of it is removed"));
    assert!(job.on(3).exits(0).contains("warning: 60% of the velocity was removed"));
}
