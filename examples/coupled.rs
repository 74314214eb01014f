//! A tracer in another solver's flow, in one process. The other solver is played by a vortex that slows
//! down. It has a mesh of its own, and hands over a new velocity now and then. No file is read or written.
//!
//!     mpirun -n 2 target/release/examples/coupled

use polder::{Arrays, Case, Data, Simulation, World};
use std::f64::consts::PI;

const CELLS_ACROSS: usize = 24;
const EXCHANGES: usize = 5;

const CASE: &str = r#"
    equation = { velocity = "U", initial = "exp(-60*((x - 0.5)^2 + (y - 0.3)^2))" }
    boundary.inflow = "wall"
    time.end = 1
"#;

/// The unit square: its points' coordinates, and its triangles' corners.
fn square() -> (Vec<f64>, Vec<usize>) {
    let (n, mut points, mut cells) = (CELLS_ACROSS + 1, Vec::new(), Vec::new());
    for corner in 0..n * n {
        let (i, j) = (corner % n, corner / n);
        points.extend([i, j].map(|index| index as f64 / CELLS_ACROSS as f64));
        if i + 1 < n && j + 1 < n {
            cells.extend([0, 1, n + 1, 0, n + 1, n].map(|offset| corner + offset));
        }
    }
    (points, cells)
}

/// Both components at each point.
fn vortex(points: &[f64], t: f64) -> Vec<f64> {
    let at = |point: &[f64]| {
        let ((sin_x, cos_x), (sin_y, cos_y)) =
            ((PI * point[0]).sin_cos(), (PI * point[1]).sin_cos());
        [sin_x * cos_y, -cos_x * sin_y].map(|component| component * (-t).exp())
    };
    points.chunks(2).flat_map(at).collect()
}

fn main() -> polder::Result<()> {
    let world = World::new(&[])?;
    // Only rank 0's arrays are read.
    let (points, cells) = square();
    let velocity = vortex(&points, 0.0);
    let arrays = Arrays::new(2, &points, &cells).with_data("U", Data::OnPoints(&velocity));
    let case = Case::from_arrays(&world, "coupled", CASE, &[], &arrays)?;

    let mut tracer = Simulation::new(&world, &case)?;
    for exchange in 1..=EXCHANGES {
        tracer.set_data("U", Data::OnPoints(&vortex(&points, tracer.time())))?;
        tracer.advance_to(exchange as f64 / EXCHANGES as f64)?;
        let u = tracer.sample(&[[0.7, 0.5]])?[0];
        if world.rank() == 0 {
            println!("t = {:.1}: u is {u:.4} at (0.7, 0.5)", tracer.time());
        }
    }

    // The vortex has kept its strength between the exchanges, so a steady one gives the same in this time.
    let times = (0..EXCHANGES).map(|exchange| exchange as f64 / EXCHANGES as f64);
    let mut steady = Simulation::new(&world, &case)?;
    steady.advance_to(times.map(|t| (-t).exp() / EXCHANGES as f64).sum())?;
    let gaps = tracer.values().iter().zip(steady.values()).map(|(a, b)| (a - b).abs());
    let error = gaps.sum::<f64>() / steady.values().iter().sum::<f64>();
    assert!(error < 1e-3, "{error}");

    let summary = tracer.summary();
    if world.rank() == 0 {
        tracer.take_warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
        println!(
            "{} steps, an L1 error of {error:.0e} on this rank, and a mass drift of {:.0e}",
            summary.steps, summary.mass.drift
        );
    }
    Ok(())
}
