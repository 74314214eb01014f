//! A conservation law written in Rust: the traffic flow of Lighthill, Whitham and Richards, as a
//! queue moves off at a green light.
//!
//!     mpirun -n 2 target/release/examples/traffic

use polder::{Case, ConservationLaw, Options, World};

/// f(u) = (v u (1 − u), 0), for a density u and a speed limit v.
struct Traffic {
    v: f64,
}

impl ConservationLaw for Traffic {
    fn name(&self) -> String {
        format!("traffic, v = {}", self.v)
    }

    fn dimension(&self) -> usize {
        2
    }

    fn flux(&self, u: &[f64], f: &mut [f64]) {
        let (along, across) = f.split_at_mut(u.len());
        along.iter_mut().zip(u).for_each(|(f, u)| *f = self.v * u * (1.0 - u));
        across.fill(0.0);
    }

    fn flux_derivative(&self, u: &[f64], df: &mut [f64]) {
        let (along, across) = df.split_at_mut(u.len());
        along.iter_mut().zip(u).for_each(|(df, u)| *df = self.v * (1.0 - 2.0 * u));
        across.fill(0.0);
    }
}

const CASE: &str = r#"
    [mesh]
    shape = "rectangle"
    lower = [-1, 0]
    upper = [1, 0.2]
    size = 0.04

    [equation]
    initial = "if(x < 0, 1, 0)"
    exact = "clamp((1 - x/(2*t)) / 2, 0, 1)"

    [time]
    end = 0.4
"#;

fn main() -> polder::Result<()> {
    let world = World::new(&[])?;
    let case = Case::from_toml("traffic", CASE, &[])?.with_law(Traffic { v: 2.0 });
    let mut options = Options::default();
    options.overwrite = true;

    let summary = polder::run(&world, &case, &options)?;
    let error = summary.error.expect("the case has an exact solution").l1;
    if world.rank() == 0 {
        println!("L1 error {error:.2e}, density in [{}, {}]", summary.min, summary.max);
    }
    assert!(error < 0.02 && summary.min >= 0.0 && summary.max <= 1.0);
    Ok(())
}
