//! Polyhedra as the mesh. Those of `tests/reference/snappy` are from snappyHexMesh: a duct with a ball in it.

use crate::job::{Job, source};

/// By OpenFOAM's `checkMesh`.
const VOLUME: f64 = 3.92046;

fn duct() -> Job {
    Job::run("case.toml").on_copy_of(&source("tests/reference/snappy"))
}

#[test]
fn the_mean_age_at_the_outlet_is_the_volume_over_the_flow() {
    for (file, ranks) in [("polyhedra", 1), ("polyhedra", 3), ("decomposed", 1), ("decomposed", 3)]
    {
        let job = duct().on(ranks).set(&format!("mesh.file={file}.vtu"));
        let (measure, [_, _, flux, _]) = (job.solve().measure, *job.side("outlet").last().unwrap());
        assert!((measure / VOLUME - 1.0).abs() < 2e-4, "{file}: {measure}");
        assert!((flux / measure - 1.0).abs() < 1e-6, "{file}: {flux}");
    }
}

/// A cube with the value 1 beside four that are half as wide, with the value 5. Points hang on the first one's edges and on a face.
fn cubes() -> Job {
    let mut points = Vec::<[f64; 3]>::new();
    let mut face = |corners: Vec<[f64; 3]>| {
        let number = |x: [f64; 3]| {
            points.extend(Some(x).filter(|x| !points.contains(x)));
            format!(" {}", points.iter().position(|known| *known == x).unwrap())
        };
        format!(" {}{}", corners.len(), corners.into_iter().map(number).collect::<String>())
    };
    let square = |[y, z]: [f64; 2], width: f64| {
        [[y, z], [y + width, z], [y + width, z + width], [y, z + width]]
    };
    let at = |x: f64, [y, z]: [f64; 2]| [x, y, z];
    let (whole, quarters) =
        (square([0.0; 2], 1.0), square([0.0; 2], 0.5).map(|corner| square(corner, 0.5)));
    let mut large = face(whole.map(|p| at(0.0, p)).into());
    let mut cells = Vec::new();
    for (side, quarter) in quarters.into_iter().enumerate() {
        let [a, b] = [whole[side], whole[(side + 1) % 4]];
        let middle = [0, 1].map(|axis| a[axis].midpoint(b[axis]));
        large += &face(vec![at(0.0, a), at(0.0, b), at(1.0, b), at(1.0, middle), at(1.0, a)]);
        large += &face(quarter.map(|p| at(1.0, p)).into());
        cells.push(face([1.0, 1.5].map(|x| quarter.map(|p| at(x, p))).concat()));
    }
    cells.push(format!(" {} 9{large}", large.split_whitespace().count() + 1));
    let (cells, coordinates) =
        (cells.concat(), points.as_flattened().iter().map(|x| format!("{x} ")));
    let job = Job::case(
        "mesh.file = 'cubes.vtk'\ndata.c = 'cubes.vtk'\ntime.end = 0.1\nboundary.inflow = 'linear'
        define.linear = '(x - t) + 2*(y - t/2) - 3*(z - t/4)'
        equation = { velocity = [1, 0.5, 0.25], initial = 'linear', exact = 'linear' }",
    );
    job.write(
        "cubes.vtk",
        format!(
            "# vtk DataFile Version 3.0\ncubes\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {} double\n{}\nCELLS 5 {}\n{cells}\n\
             CELL_TYPES 5\n12 12 12 12 42\nCELL_DATA 5\nSCALARS c double\nLOOKUP_TABLE default\n5 5 5 5 1\n",
            points.len(),
            coordinates.collect::<String>(),
            cells.split_whitespace().count()
        ),
    );
    job
}

#[test]
fn a_uniform_flow_carries_a_linear_profile_past_hanging_points() {
    for (degree, ranks) in [(1, 1), (2, 3)] {
        let summary = cubes()
            .on(ranks)
            .set(&format!("scheme.degree={degree}; scheme.mass_tolerance=1e-12"))
            .solve();
        assert!((summary.measure - 1.5).abs() < 1e-13, "{}", summary.measure);
        assert!(summary.error.unwrap().linf < 1e-9, "P{degree}: {:?}", summary.error);
    }
}

#[test]
fn values_on_the_meshs_own_polyhedra_are_exact() {
    for ranks in [1, 3] {
        let mass = cubes()
            .on(ranks)
            .set("equation.capacity=c; equation.initial=1; time.end=0")
            .solve()
            .mass
            .r#final;
        assert!((mass - 3.5).abs() < 1e-12, "{mass}");
    }
}

#[test]
fn a_cell_that_hides_a_face_from_its_centre_is_refused() {
    for ranks in [1, 3] {
        let job = cubes().on(ranks);
        job.write("cubes.vtk", job.read("cubes.vtk").replacen(" 1 0.5 0 ", " 1 0.5 0.95 ", 1));
        job.fails(2, "a face is hidden from its centre");
    }
}

/// One prism of height 1 on an `outline`, with its faces listed either way round.
fn prism(outline: &[[f64; 2]]) -> Job {
    let n = outline.len();
    let ends = [0, n].map(|first| (first..first + n).collect::<Vec<_>>());
    let faces = (0..n).map(|v| vec![v, (v + 1) % n, (v + 1) % n + n, v + n]).chain(ends);
    let listed: Vec<_> = faces
        .flat_map(|face| [vec![face.len()], face].concat())
        .map(|entry| entry.to_string())
        .collect();
    let points =
        [0, 1].map(|z| outline.iter().map(|[x, y]| format!("{x} {y} {z}\n")).collect::<String>());
    let job = Job::case(
        "mesh.file = 'prism.vtk'\ntime.end = 0.1\nboundary.inflow = 'x - t'\nscheme = { degree = 1, mass_tolerance = 1e-12 }
        equation = { velocity = [1, 0, 0], initial = 'x', exact = 'x - t' }",
    );
    job.write(
        "prism.vtk",
        format!(
            "# vtk DataFile Version 3.0\nprism\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {} double\n{}CELLS 1 {}\n{} {} {}\nCELL_TYPES 1\n42\n",
            2 * n,
            points.concat(),
            listed.len() + 2,
            listed.len() + 1,
            n + 2,
            listed.join(" ")
        ),
    );
    job
}

#[test]
fn a_concave_cell_is_cut_whether_or_not_any_point_sees_all_its_faces() {
    // The centre of the L is outside it. The two steps of the Z hide each other, by a little.
    let l = [[0.0, 0.0], [4.0, 0.0], [4.0, 1.0], [1.0, 1.0], [1.0, 4.0], [0.0, 4.0]];
    let z = [
        [0.0, 0.0],
        [3.0, 0.0],
        [3.0, 1.02],
        [4.0, 1.02],
        [4.0, 2.0],
        [1.0, 2.0],
        [1.0, 0.98],
        [0.0, 0.98],
    ];
    for (outline, volume, tolerance) in [(&l[..], 7.0, 1e-12), (&z, 5.96, 0.03)] {
        for ranks in [1, 3] {
            let summary = prism(outline).on(ranks).solve();
            assert!((summary.measure / volume - 1.0).abs() < tolerance, "{}", summary.measure);
            assert!(summary.error.unwrap().linf < 1e-9, "{:?}", summary.error);
        }
    }
}
