//! The limiter alone, on a scheme of the caller's own: Lax-Wendroff differences carry a square
//! pulse once around a ring. They ring at its jumps; limited, they stay in [0, 1], keep their
//! mass, and are still far sharper than upwind differences.
//!
//!     mpirun -n 2 target/release/examples/limiter

use polder::{Limiter, World};

const NODES: usize = 100;
const COURANT: f64 = 0.5;

/// A step of upwind differences, with this share of Lax and Wendroff's correction.
fn step(u: &[f64], share: f64) -> Vec<f64> {
    let flux = |i: usize| u[i] + share * (1.0 - COURANT) / 2.0 * (u[(i + 1) % NODES] - u[i]);
    (0..NODES).map(|i| u[i] - COURANT * (flux(i) - flux((i + NODES - 1) % NODES))).collect()
}

fn main() -> polder::Result<()> {
    let world = World::new(&[])?;
    // To be short, every rank here holds all the nodes, and lists its share of the edges. A real
    // code lists its own nodes and the ones that it shares.
    let ids: Vec<u64> = (0..NODES as u64).collect();
    let ours = (world.rank()..NODES).step_by(world.size());
    let edges: Vec<_> = ours.map(|i| [i, (i + 1) % NODES]).collect();
    let mut limiter = Limiter::new(&world, &ids, &[1.0 / NODES as f64; NODES], &edges, 1e-6)?;

    let pulse: Vec<f64> = (0..NODES).map(|i| f64::from(i < NODES / 4)).collect();
    let (mut limited, mut upwind) = (pulse.clone(), pulse.clone());
    for _ in 0..(NODES as f64 / COURANT) as usize {
        let around = |i: usize| [NODES - 1, 0, 1].map(|offset| limited[(i + offset) % NODES]);
        let lower: Vec<_> = (0..NODES).map(|i| around(i).into_iter().fold(1.0, f64::min)).collect();
        let upper: Vec<_> = (0..NODES).map(|i| around(i).into_iter().fold(0.0, f64::max)).collect();
        let (low, mut high) = (step(&limited, 0.0), step(&limited, 1.0));
        let kept_mass = limiter.limit(&low, &mut high, &lower, &upper)?;
        assert!(kept_mass && high.iter().all(|u| (0.0..=1.0).contains(u)));
        (limited, upwind) = (high, step(&upwind, 0.0));
    }

    let mass = |u: &[f64]| u.iter().sum::<f64>();
    let error =
        |u: &[f64]| u.iter().zip(&pulse).map(|(u, v)| (u - v).abs()).sum::<f64>() / mass(&pulse);
    let drift = mass(&limited) / mass(&pulse) - 1.0;
    if world.rank() == 0 {
        println!(
            "L1 error {:.3} (upwind {:.3}), drift {drift:.0e}",
            error(&limited),
            error(&upwind)
        );
    }
    assert!(error(&limited) < 0.5 * error(&upwind) && drift.abs() < 1e-12);
    Ok(())
}
