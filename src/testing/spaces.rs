//! Meshes, states and equations to test on.

use fastrand::Rng;
use std::rc::Rc;

use super::on_ranks;
use crate::fem::Space;
use crate::law::Equation;
use crate::mesh::geometry::{Simplex, centroid};
use crate::mesh::{Axis, Mesh, Part, Periodicity, RawMesh, Shape};
use crate::scheme::Bounds;
use crate::{Case, World};

const TRIALS: u64 = 24;

/// A distorted and stretched mesh, of any dimension and degree.
pub fn random_space(world: &World, random: &mut Rng) -> Rc<Space> {
    let d = random.usize(2..=3);
    let size = 1.0 / random.usize(1..if d == 2 { 7 } else { 3 }) as f64;
    let (mut raw, stretch) = (unit_shape(d).mesh(size), 0.1 + random.f64());
    for point in &mut raw.points {
        point[..d].iter_mut().for_each(|x| *x += 0.2 * size * random.f64());
        point[0] *= stretch;
    }
    space_of(world, raw, random.usize(1..=crate::fem::max_degree(d)))
}

/// The unit square or cube, with its inner points moved smoothly. If it `is_round`, it is about the x axis.
pub fn distorted_space(
    world: &World,
    (dimension, degree): (usize, usize),
    size: f64,
    is_round: bool,
) -> Rc<Space> {
    let mut raw = unit_shape(dimension).mesh(size);
    for point in &mut raw.points {
        let depth: f64 = point[..dimension].iter().map(|x| 4.0 * x * (1.0 - x)).product();
        point[..dimension].iter_mut().for_each(|x| *x += 0.05 * depth);
    }
    let mut mesh = (world.rank() == 0).then(|| Mesh::new(raw, &Periodicity::None).unwrap());
    for mesh in mesh.iter_mut().filter(|_| is_round) {
        mesh.description.revolve(Axis::X, &Periodicity::None).unwrap();
    }
    distributed(world, mesh, degree)
}

fn unit_shape(dimension: usize) -> Shape {
    let (lower, upper) = ([0.0; 3], [1.0; 3]);
    if dimension == 2 {
        Shape::Rectangle { lower, upper, hole: None }
    } else {
        Shape::Box { lower, upper }
    }
}

pub fn unit_square(world: &World, size: f64, degree: usize) -> Rc<Space> {
    space_of(world, unit_shape(2).mesh(size), degree)
}

fn space_of(world: &World, raw: RawMesh, degree: usize) -> Rc<Space> {
    let mesh = (world.rank() == 0).then(|| Mesh::new(raw, &Periodicity::None).unwrap());
    distributed(world, mesh, degree)
}

fn distributed(world: &World, mesh: Option<Mesh>, degree: usize) -> Rc<Space> {
    let part = Part::distribute(&world.comm, mesh, 0).unwrap();
    Rc::new(Space::new(world.comm.clone(), part, degree))
}

/// The case with these overrides, parted by semicolons.
pub fn case_on(space: &Space, overrides: &str) -> Case {
    let (shape, degree) = ("mesh.shape='disk'", space.degree);
    let text = format!(
        "{shape}\nequation.initial='clamp(x + y, 0, 1)'\ntime.end=1\nscheme.degree={degree}"
    );
    let case = Case::from_toml("test", &text, &overrides.split("; ").collect::<Vec<_>>()).unwrap();
    case.check_on(&space.mesh).unwrap();
    case
}

/// The same, and its equation.
pub fn equation_on(space: &Rc<Space>, overrides: &str) -> (Case, Equation) {
    let case = case_on(space, overrides);
    let (storage, flow) = (case.storage(space).unwrap(), case.flow(space).unwrap());
    let equation = case.equation(&space.mesh, storage, flow).unwrap();
    (case, equation)
}

/// Values in [0, 1], a third of them at each end. Ranks agree at the nodes that they share.
pub fn random_field(space: &Space, random: &mut Rng) -> Vec<f64> {
    let seed = random.u64(..);
    let value = |&id: &u64| (3.0 * Rng::with_seed(seed ^ id).f64() - 1.0).clamp(0.0, 1.0);
    space.ids.iter().map(value).collect()
}

pub fn local_bounds(space: &Space, u: &[f64]) -> Bounds {
    let mut bounds = Bounds::around(&space.graph, u);
    bounds.agree(&space.graph);
    bounds
}

/// Σ weight · u over |Ω|.
pub fn mean(space: &Space, weights: &[f64], u: &[f64]) -> f64 {
    let ours = (0..space.halo.owned).map(|i| weights[i] * u[i]).sum();
    space.comm().sum([ours])[0] / space.measure
}

/// How far `u` is outside the bounds, at worst.
pub fn excess(space: &Space, u: &[f64], bounds: &Bounds) -> f64 {
    assert!(u.iter().all(|u| u.is_finite()));
    let at = |i: usize| (u[i] - bounds.upper[i]).max(bounds.lower[i] - u[i]);
    space.comm().max([(0..u.len()).map(at).fold(0.0, f64::max)])[0]
}

pub fn for_random_spaces(test: impl Fn(&Rc<Space>, &mut Rng)) {
    on_ranks(|world| {
        for seed in 0..TRIALS {
            let random = &mut Rng::with_seed(seed);
            test(&random_space(world, random), random);
        }
    });
}

/// Graded meshes, in 2D, in 3D and about an axis; each with the keys of a flow that crosses its walls and has wells or recharge. All that enters has u = 1. The
/// test is also told the cells where that is at rest. They are scattered, so that the others often meet at a vertex alone.
pub fn for_random_flows(test: impl Fn(&Rc<Space>, &str, &dyn Fn(&Simplex) -> bool)) {
    on_ranks(|world| {
        for seed in 0..TRIALS {
            let random = &mut Rng::with_seed(seed);
            let (d, is_round) = [(2, false), (3, false), (2, true)][seed as usize % 3];
            let (across, grading) = (if d == 2 { 8 } else { 4 }, 1.0 + random.f64());
            let mut raw = lattice_mesh(d, across);
            raw.points.iter_mut().for_each(|x| *x = x.map(|x| x.powf(grading)));
            let mut mesh = (world.rank() == 0).then(|| Mesh::new(raw, &Periodicity::None).unwrap());
            mesh.iter_mut()
                .filter(|_| is_round)
                .for_each(|mesh| mesh.description.revolve(Axis::X, &Periodicity::None).unwrap());
            let space = distributed(world, mesh, random.usize(1..=[6, 3][d - 2]));

            // The lattice's squares or cubes in the upper half are at rest like the black ones of a chessboard, or in a layer.
            let index = |axis: &str| format!("floor({across}*abs({axis})^(1/{grading}))");
            let is_chequered = random.bool();
            let is_still = |simplex: &Simplex| {
                let [i, j, _] = centroid(simplex.vertices())
                    .map(|x| (across as f64 * x.powf(1.0 / grading)) as usize);
                2 * j >= across && if is_chequered { (i + j) % 2 == 0 } else { 2 * j == across }
            };
            let (i, j) = (index("x"), index("y"));
            let pattern = if is_chequered {
                format!("cos(pi*({i} + {j})) > 0")
            } else {
                format!("2*{j} == {across}")
            };
            let mut number = || format!("{:.3}", 0.2 + random.f64());
            let mut component =
                || format!("'moves*({} + sin({}*x + 3*y + z + t))'", number(), number());
            let velocity: Vec<_> = (0..d).map(|_| component()).collect();
            let mut keys = format!(
                "define.moves=if(2*{j} >= {across} and {pattern}, 0, if(x > 0.8, {}, 1)); equation.velocity=[{}]; \
                 equation.divergence=remove; boundary.inflow=1",
                [1.0, 1e-6][seed as usize / 3 % 2],
                velocity.join(", ")
            );
            for side in ["right", "top"].into_iter().filter(|_| random.bool()) {
                keys += &format!("; boundary.sides.{side}=wall");
            }
            let (low, z) = (0.4f64.powf(grading), [", 0.3", ""][usize::from(d == 2)]);
            let mut at = || format!("[{}, {}{z}]", random.f64(), low * random.f64());
            let water = [
                format!("; wells.a={{ at = {}, rate = -0.7 }}", at()),
                format!(
                    "; wells.b={{ at = {}, to = {}, rate = '0.5 - t', value = 1 }}",
                    at(),
                    at()
                ),
                format!("; equation.recharge={{ rate = '(y < {low}/2)*(x - 0.4)', value = 1 }}"),
            ];
            keys.extend(water.into_iter().filter(|_| random.bool()));
            test(&space, &keys, &is_still);
        }
    });
}

/// The unit square or cube, cut from so many squares or cubes `across`.
fn lattice_mesh(dimension: usize, across: usize) -> RawMesh {
    let mut raw = unit_shape(dimension).mesh(1.0 / across as f64);
    if dimension == 2 {
        let (row, at) = (across as u32 + 1, |index: usize| index as f64 / across as f64);
        raw.points = (0..(across + 1).pow(2))
            .map(|i| [at(i % (across + 1)), at(i / (across + 1)), 0.0])
            .collect();
        let corners = (0..row * (row - 1)).filter(|i| i % row + 1 < row);
        let none = raw.cells[0][3];
        raw.cells = corners
            .flat_map(|i| [[i, i + 1, i + row + 1, none], [i, i + row + 1, i + row, none]])
            .collect();
        let sides = [(0, row), (row - 1, row), (0, 1), (row * (row - 1), 1)].into_iter().zip(1..);
        let facets = |((first, step), side)| {
            (0..row - 1)
                .map(move |i| ([first + i * step, first + (i + 1) * step, none, none], side))
        };
        raw.labels = sides.flat_map(facets).collect();
    }
    raw
}
