//! Each coefficient has its true integral, whatever its origin and its shape.

use crate::job::Job;

/// Of the mesh, along y.
const LINES: [f64; 10] = [0.0, 0.02, 0.06, 0.14, 0.26, 0.4, 0.58, 0.73, 0.87, 1.0];
/// Where the shapes jump. Only a mesh that is to be fitted has these lines too.
const EDGES: [f64; 2] = [0.52, 0.53];
/// So short that a decay is linear in it.
const END: f64 = 1e-5;

/// A function of y.
struct Shape {
    formula: &'static str,
    at: fn(f64) -> f64,
}

const SMOOTH: Shape = Shape { formula: "2 + y/2 + y^2/20", at: |y| 2.0 + y / 2.0 + y * y / 20.0 };
const JUMP: Shape =
    Shape { formula: "if(y < 0.52, 1, 3)", at: |y| if y < 0.52 { 1.0 } else { 3.0 } };
const NARROW: Shape = Shape {
    formula: "if(abs(y - 0.525) < 0.005, 20, 1)",
    at: |y| if (y - 0.525).abs() < 0.005 { 20.0 } else { 1.0 },
};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Origin {
    Formula,
    Points,
    Cells,
    /// Those of the mesh.
    OwnCells,
}

/// A VTK grid, with an array `a` that has these `values` along y, on its points or else on its cells.
fn grid(x: &[f64], y: &[f64], values: &[f64]) -> String {
    let array = |name: &str, all: &[f64]| {
        let numbers: String = all.iter().map(|value| format!("{value} ")).collect();
        format!("<DataArray type='Float64' Name='{name}' format='ascii'>{numbers}</DataArray>")
    };
    let (on, row) =
        if values.len() == y.len() { ("Point", x.len()) } else { ("Cell", x.len() - 1) };
    let all: Vec<_> = values.iter().flat_map(|&value| vec![value; row]).collect();
    let extent = format!("0 {} 0 {} 0 0", x.len() - 1, y.len() - 1);
    format!(
        "<VTKFile type='RectilinearGrid'><RectilinearGrid WholeExtent='{extent}'><Piece Extent='{extent}'>
        <{on}Data>{}</{on}Data><Coordinates>{}{}{}</Coordinates></Piece></RectilinearGrid></VTKFile>",
        array("a", &all),
        array("x", x),
        array("y", y),
        array("z", &[0.0]),
    )
}

/// A case in which the shape is called `a`, with ∫ a and ∫ 1/a.
fn case(shape: &Shape, origin: Origin) -> (Job, [f64; 2]) {
    let job = Job::case(
        "mesh = { file = 'mesh.vtr', sides = { left = 'x < 1e-9', right = 'x > 1 - 1e-9', bottom = 'y < 1e-9', top = 'y > 1 - 1e-9' } }
        equation = { velocity = [0, 0], initial = 0 }
        boundary.inflow = 'wall'",
    );
    let mut y: Vec<_> = match origin {
        Origin::OwnCells => [&LINES[..], &EDGES].concat(),
        Origin::Points => [0.0, 0.3, 0.519, 0.521, 0.529, 0.531, 0.8, 1.0].into(),
        _ => (0..=10).map(|line| f64::from(line) / 10.0).chain(EDGES).collect(),
    };
    y.sort_by(f64::total_cmp);
    let middles = y.windows(2).map(|ends| ends[0].midpoint(ends[1]));
    let places = if origin == Origin::Points { y.clone() } else { middles.collect() };
    let values: Vec<_> = places.into_iter().map(shape.at).collect();
    let at = |point: f64| {
        let cell = y.partition_point(|&line| line < point) - 1;
        let share = (point - y[cell]) / (y[cell + 1] - y[cell]);
        match origin {
            Origin::Formula => (shape.at)(point),
            Origin::Points => values[cell] + share * (values[cell + 1] - values[cell]),
            _ => values[cell],
        }
    };
    let samples = (0..100_000).map(|index| at((f64::from(index) + 0.5) / 1e5));
    let integrals = [1, -1].map(|power| samples.clone().map(|a| a.powi(power) / 1e5).sum());

    let x = [0.0, 0.1, 0.4, 1.0];
    let is_own = origin == Origin::OwnCells;
    job.write("mesh.vtr", if is_own { grid(&x, &y, &values) } else { grid(&x, &LINES, &LINES) });
    job.write("a.vtr", grid(&[0.0, 0.7, 1.0], &y, &values));
    let job = job.set(&match origin {
        Origin::Formula => format!("define.a={}", shape.formula),
        Origin::OwnCells => "data.a=mesh.vtr".into(),
        _ => "data.a=a.vtr".into(),
    });
    (job, integrals)
}

/// ∫ a, as each coefficient has it.
fn found_by(job: &Job) -> Vec<(&'static str, f64)> {
    const FLOW: &str = "equation.velocity=[1, 0]; boundary.sides.right=open";
    type Measure = fn(&polder::Summary) -> f64;
    let (initial, through_left, by_recharge): (Measure, Measure, Measure) = (
        |run| run.mass.initial,
        |run| -run.sides["left"] / END,
        |run| -run.sides["recharge"] / END,
    );
    let coefficients: [(&str, &str, Measure); 9] = [
        ("equation.initial=a", FLOW, initial),
        ("equation.capacity=a; equation.initial=1", FLOW, initial),
        ("equation.source=a", FLOW, |run| run.mass.source / END),
        ("equation.source=-a*u; equation.initial=1", FLOW, |run| -run.mass.source / END),
        ("equation.recharge={ rate = 'a', value = 1 }", FLOW, by_recharge),
        ("equation.recharge={ rate = 1, value = 'a' }", FLOW, by_recharge),
        ("boundary.sides.left=a", FLOW, through_left),
        ("boundary.sides.left={ value = 'a' }; equation.diffusivity=1e-9", FLOW, through_left),
        ("boundary.sides.left={ flux = 'a' }", "equation.diffusivity=1", through_left),
    ];
    let job = job.set(&format!("time.end={END}"));
    coefficients
        .map(|(keys, more, measure)| (keys, measure(&job.set(more).set(keys).simulate())))
        .into()
}

/// ∫ 1/a, from the steady flux across a diffusivity a; and after some explicit steps from that state.
fn resistances(job: &Job) -> [f64; 2] {
    let steady = job.afresh().set(
        "equation.diffusivity=a; boundary.sides.bottom={ value = 1 }; boundary.sides.top={ value = 0 }; time.end=steady; scheme.limiter=false",
    );
    let flux = steady.solve().sides["top"];
    let later = steady.afresh().set(&format!("time.end={END}; time.stepping=explicit"));
    let later =
        later.with(&["--from", steady.path("out/checkpoint_1.h5").to_str().unwrap()]).solve();
    [1.0 / flux, END / later.sides["top"]]
}

fn assert_integrals(shape: &Shape) {
    let mut wrong = Vec::new();
    for (index, origin) in
        [Origin::Formula, Origin::Points, Origin::Cells, Origin::OwnCells].into_iter().enumerate()
    {
        let (job, [integral, resistance]) = case(shape, origin);
        for degree in 1..=3 {
            let on = |turn: usize| {
                job.on(if (index + degree + turn).is_multiple_of(3) { 3 } else { 1 })
                    .set(&format!("scheme.degree={degree}"))
            };
            // A flux across cells that a layer cuts has the error of the linear elements there, and is no integral alone.
            let is_cut = origin != Origin::OwnCells && shape.formula != SMOOTH.formula;
            let mut ratios: Vec<_> = resistances(&on(0))
                .map(|found| ("diffusivity", found / resistance, if is_cut { 0.02 } else { 1e-3 }))
                .into();
            for (turn, stepping) in ["explicit", "implicit"].into_iter().enumerate() {
                let found = found_by(&on(turn).set(&format!("time.stepping={stepping}")));
                ratios
                    .extend(found.into_iter().map(|(keys, found)| (keys, found / integral, 1e-3)));
            }
            for (keys, ratio, most) in ratios {
                let is_right = (ratio - 1.0).abs() < most;
                wrong
                    .extend((!is_right).then(|| format!("{origin:?}, P{degree}, {keys}: {ratio}")));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn of_a_smooth_field() {
    assert_integrals(&SMOOTH);
}

#[test]
fn of_a_jump() {
    assert_integrals(&JUMP);
}

#[test]
fn of_a_band_that_is_narrower_than_a_cell() {
    assert_integrals(&NARROW);
}
