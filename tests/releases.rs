//! All that each release made public, as a program of its time would use it. It only has to compile, so
//! add to it, and never change it.

#![expect(dead_code, reason = "compiling is the check")]

use polder::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::path::PathBuf;
use std::time::Duration;

fn is_record<T: Clone + Debug + Send + Sync + Serialize + DeserializeOwned>() {}
fn is_plain<T: Copy + Debug + Send + Sync + Serialize + DeserializeOwned>() {}

mod release_715a060 {
    use super::*;

    struct Law;

    impl ConservationLaw for Law {
        fn name(&self) -> String {
            "a law".into()
        }

        fn dimension(&self) -> usize {
            2
        }

        fn flux(&self, _: &[f64], _: &mut [f64]) {}

        fn flux_derivative(&self, _: &[f64], _: &mut [f64]) {}
    }

    fn solve() -> Result<Summary> {
        let world: World = World::new(&[String::new()])?;
        let _: [usize; 2] = [world.rank(), world.size()];
        let case: Case = Case::from_toml("name", "text", &["key=value"])?.with_law(Law).clone();
        let mut options = Options::default().clone();
        (options.out, options.wall_time) = (Some(PathBuf::new()), Some(Duration::ZERO));
        (options.overwrite, options.quiet) = (true, true);
        for restart in [Restart::No, Restart::Newest, Restart::From(PathBuf::new())] {
            options.restart = if restart == Restart::default() { restart.clone() } else { restart };
        }
        let _: &(dyn Debug + Send + Sync) = &options;
        run(&world, &case, &options)
    }

    fn limit<'a>(world: &'a World, kept: &mut bool) -> Result<Limiter<'a>> {
        let mut limiter = Limiter::new(world, &[0u64], &[1.0], &[[0usize; 2]], 0.1)?;
        *kept = limiter.limit(&[0.0], &mut [0.0], &[0.0], &[0.0])?;
        Ok(limiter)
    }

    fn fail(error: Error) -> (bool, Box<dyn std::error::Error + Send + Sync>) {
        (error.is_bad_input(), error.clone().into())
    }

    fn read(summary: Summary) {
        let Summary { mass, poisson, seconds, parallel, .. } = summary;
        let _: bool = summary.status == Status::Finished || summary.status == Status::Stopped;
        let _: [String; 3] = [summary.version, summary.simd, summary.preset];
        let _: [usize; 4] = [summary.ranks, summary.dimension, summary.degree, parallel.neighbours];
        let _: [u64; 4] = [summary.cells, summary.nodes, summary.steps, summary.launch_steps];
        let _: [u64; 2] = [summary.peak_memory_bytes, summary.peak_rank_memory_bytes];
        let _: [u64; 3] = [mass.short_steps, poisson.solves, poisson.iterations];
        let _: [f64; 4] = [summary.cfl, summary.measure, summary.time, summary.ns_per_node_step];
        let _: [[f64; 2]; 2] = [[summary.min, summary.max], summary.range];
        let _: [f64; 4] = [mass.initial, mass.r#final, mass.outflow, mass.drift];
        let _: Option<[f64; 3]> = summary.error.map(|Errors { l1, l2, linf, .. }| [l1, l2, linf]);
        let Seconds { total, setup, stepping, output, checkpoint, phases, .. } = seconds;
        let _: ([f64; 5], BTreeMap<String, f64>) =
            ([total, setup, stepping, output, checkpoint], phases);
        let _: [f64; 3] = [parallel.imbalance, parallel.ghost_share, parallel.wait_seconds];
        let _: [f64; 3] =
            [parallel.messages_per_step, parallel.bytes_per_step, parallel.reductions_per_step];
        let _ = (is_record::<Summary>, is_record::<Seconds>, is_plain::<Status>, is_plain::<Mass>);
        let _ = (is_plain::<Errors>, is_plain::<Poisson>, is_plain::<Parallel>);
    }
}

mod release_e530624 {
    use super::*;

    fn read(summary: Summary) {
        use StopReason::*;
        let _: bool =
            [MaxSteps, WallTime, Usr1, Terminated, File].map(Some).contains(&summary.stop_reason);
        let _: BTreeMap<String, f64> = summary.sides;
        let _: [f64; 2] = [summary.mass.source, summary.velocity.map_or(0.0, |own| own.correction)];
        let _ = (is_plain::<StopReason>, is_plain::<Velocity>);
    }
}
