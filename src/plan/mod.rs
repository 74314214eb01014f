//! What a run will be like, found on a smaller problem in seconds. It writes no file.

mod disk;
mod pilot;
mod proxy;

pub use disk::Disk;
pub use pilot::Cost;

use crate::case::Case;
use crate::error::{Error, Result};
use crate::law::Range;
use crate::mesh::Description;
use crate::scheme::{Bottleneck, Estimate, Forecast, Parameters, Scheme, State, Stepping};
use crate::simulation::{MemoryMeter, Monitor, Probes, Size, Start};
use crate::world::World;
use proxy::Proxy;

pub struct Plan {
    /// Opened.
    pub case: Case,
    /// The proxy's: its sides are the run's.
    pub mesh: Description,
    pub measure: f64,
    pub size: Size,
    pub nodes: f64,
    /// Of the data at the start.
    pub range: Range,
    /// With the kind of step that will be taken.
    pub parameters: Parameters,
    /// Unless the run is to find the steady state.
    pub estimate: Option<Estimate>,
    pub explicit_steps: f64,
    pub cfl: f64,
    pub bottleneck: Option<Bottleneck>,
    /// The share of the velocity that is removed, if any is.
    pub correction: Option<f64>,
    pub disk: Disk,
    /// If it is for a number of ranks.
    pub cost: Option<Cost>,
}

impl Plan {
    /// For so many `ranks` of any machine, or else for those of the `world`. Collective.
    pub fn new(
        world: &World,
        case: &Case,
        ranks: Option<usize>,
        warn: &mut dyn FnMut(String),
    ) -> Result<Self> {
        let meter = MemoryMeter::new();
        let proxy = match ranks {
            Some(_) => Proxy::of_any(world, case, &meter, warn)?,
            None => Proxy::here(world, case, warn)?,
        };
        let (Proxy { problem, case, .. }, space) = (&proxy, &proxy.problem.space);
        let light =
            case.parameters(space.dimension)?.for_a_forecast(space.degree == proxy.run.degree);
        let (mut scheme, state) = problem.begin(light, Start::InitialData)?;
        let mut plan = Self::look_over(&proxy, &mut scheme, &state, warn)?;
        if let Some(ranks) = ranks {
            let (label, cells) = (&case.source.label, plan.size.cells_as_given);
            if let Err(error) = plan.size.check_limits(ranks, f64::INFINITY) {
                warn(format!("{label} will be refused: {error}"));
            } else if cells < ranks as f64 {
                warn(format!(
                    "ranks get whole cells of the mesh as given, so only {cells} of the {ranks} will have any; \
                     use a finer mesh and less of mesh.refine"
                ));
            }
            plan.cost =
                Some(pilot::cost(world, proxy, (scheme, state), &plan.parameters, &meter, ranks)?);
        }
        Ok(plan)
    }

    fn look_over(
        proxy: &Proxy,
        scheme: &mut Scheme,
        state: &State,
        warn: &mut dyn FnMut(String),
    ) -> Result<Self> {
        let (case, space) = (&proxy.case, &proxy.problem.space);
        let (mut parameters, end) = (case.parameters(space.dimension)?, case.settings.end);
        Probes::of_case(space, case)?;
        let explain = |error: Error| case.explain(space.comm(), error.at(&case.source.label));
        let finer = scheme.finer(state, end, proxy.lattice).map_err(explain)?;
        let Forecast { steps, bottleneck, entry } =
            scheme.predict(state, parameters, finer).map_err(explain)?;
        let estimate =
            (!case.settings.is_steady).then(|| scheme.estimate(state, parameters, finer));
        let estimate = estimate.transpose().map_err(explain)?;
        if let Some(estimate) = estimate.filter(|_| parameters.stepping == Stepping::Auto) {
            parameters.choose(estimate.trial, Some(estimate.tolerance));
        }
        let mut monitor = Monitor::new(case, space, scheme, state)?;
        monitor.predict(space, entry);
        monitor.warnings.into_iter().for_each(warn);

        let has_velocity = scheme.derived_velocity(state.time)?.is_some();
        Ok(Self {
            case: case.clone(),
            mesh: space.mesh.clone(),
            measure: space.measure,
            size: Size { is_implicit: parameters.stepping == Stepping::Implicit, ..proxy.run },
            nodes: proxy.nodes(),
            range: state.range,
            explicit_steps: steps,
            cfl: scheme.parameters().cfl.used,
            bottleneck,
            correction: scheme.corrects_velocity().then_some(state.diagnostics.correction),
            disk: Disk::new(proxy, &parameters, count(&parameters, estimate, steps), has_velocity)?,
            cost: None,
            parameters,
            estimate,
        })
    }

    /// Of the kind that will be taken.
    pub fn steps(&self) -> f64 {
        count(&self.parameters, self.estimate, self.explicit_steps)
    }
}

fn count(parameters: &Parameters, estimate: Option<Estimate>, explicit_steps: f64) -> f64 {
    match parameters.stepping {
        Stepping::Implicit => estimate.map_or(1.0, |estimate| estimate.implicit_steps),
        _ => explicit_steps,
    }
}
