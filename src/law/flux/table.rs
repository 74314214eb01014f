//! A nonlinear flux f(u), made safe to evaluate at the overshoots of unlimited stages.

use std::cell::RefCell;
use std::rc::Rc;

use super::Knots;
use crate::error::{Result, brief, refuse};
use crate::fem::component_at;
use crate::law::Range;
use crate::mesh::geometry::{Point, cross, norm};
use crate::simd::{clip, vectorised};

/// The flux of a scalar conservation law u_t + div f(u) = 0.
///
/// Both methods work on slices. With n values in `u` and d dimensions, the output has d·n entries:
/// the x component at all n values, then the y component, and so on. A value's result must not
/// depend on its place in the slice, or ranks would disagree at the nodes that they share.
pub trait ConservationLaw {
    /// Names the law and its parameters. A checkpoint is refused by a law of another name.
    fn name(&self) -> String;

    /// The number of components of f, which must be the mesh's dimension.
    fn dimension(&self) -> usize;

    /// f(u)
    fn flux(&self, u: &[f64], f: &mut [f64]);

    /// f'(u)
    fn flux_derivative(&self, u: &[f64], df: &mut [f64]);
}

/// Over the range. They are four times closer than [`LAYER`], and a restart needs the same ones.
const SAMPLES: usize = 4097;
/// Over one more width of the range beyond each end, where only a singularity has to be seen.
const SAMPLES_BEYOND: usize = 257;
/// Where f' is infinite at an end of the range, a chord replaces f over this share of the range. The
/// step shrinks with it, and the error in u is of its size.
const LAYER: f64 = 1e-3;
/// Beyond the range, a speed this many times the largest within it is taken for a singularity. A
/// cubic's grows nine times over one more width of a range about zero, and is still followed.
const MAX_SPEED_GROWTH: f64 = 10.0;

/// A law that is followed where its speeds are finite and moderate, and continued along straight lines beyond.
pub struct FluxTable {
    law: Rc<dyn ConservationLaw>,
    /// The values that the tables were made for.
    tabulated_range: Range,
    /// Where the law is followed, and the slopes below and above that.
    followed: Range,
    slopes: [[f64; 3]; 2],
    pub knots: Knots,
    /// The fastest f' in the range, and the one that strays furthest from its line.
    pub directions: [Point; 2],
    clipped: RefCell<Vec<f64>>,
    samples: Samples,
}

#[derive(Default)]
struct Samples {
    u: Vec<f64>,
    f: Vec<f64>,
    df: Vec<f64>,
}

impl Samples {
    fn take(&mut self, law: &dyn ConservationLaw, [from, to]: [f64; 2], count: usize) {
        let share = |index| index as f64 / (count - 1) as f64;
        self.u.clear();
        self.u.extend(
            (0..count).map(|i| clip(from + share(i) * (to - from), from.min(to), from.max(to))),
        );
        self.u[count - 1] = to;
        self.f.resize(law.dimension() * count, 0.0);
        self.df.resize(law.dimension() * count, 0.0);
        law.flux(&self.u, &mut self.f);
        law.flux_derivative(&self.u, &mut self.df);
    }

    fn directions(&self) -> [Point; 2] {
        let largest = |size: &dyn Fn(Point) -> f64| {
            let speeds = (0..self.u.len()).map(|index| component_at(&self.df, self.u.len(), index));
            speeds.max_by(|&a, &b| size(a).total_cmp(&size(b))).unwrap_or_default()
        };
        let fastest = largest(&norm);
        [fastest, largest(&|speed| norm(cross(speed, fastest)))]
    }

    /// The largest component of f', unless f or f' is not finite.
    fn speed(&self) -> Option<f64> {
        let is_finite = self.f.iter().chain(&self.df).all(|value| value.is_finite());
        is_finite.then(|| self.df.iter().fold(0.0, |speed, df| df.abs().max(speed)))
    }
}

impl FluxTable {
    /// For data within `tabulated_range`. A `spare` table lends its memory, and has no bearing on the result.
    pub fn new(
        law: &Rc<dyn ConservationLaw>,
        tabulated_range: Range,
        spare: Option<Self>,
    ) -> Result<Self> {
        let (knots, clipped, samples) = match spare {
            Some(Self { knots, clipped, samples, .. }) => (knots, clipped, samples),
            None => (Knots::new(SAMPLES), RefCell::default(), Samples::default()),
        };
        let (law, [slopes, directions]) = (law.clone(), [[[0.0; 3]; 2]; 2]);
        let mut table = Self {
            law,
            tabulated_range,
            followed: tabulated_range,
            slopes,
            knots,
            directions,
            clipped,
            samples,
        };
        table.tabulate().map(|()| table)
    }

    pub fn tabulated_range(&self) -> Range {
        self.tabulated_range
    }

    pub fn components(&self) -> usize {
        self.law.dimension()
    }

    fn tabulate(&mut self) -> Result<()> {
        let tabulated_range = self.tabulated_range;
        let (law, samples) = (&*self.law, &mut self.samples);
        let outward =
            [tabulated_range[0] - tabulated_range[1], tabulated_range[1] - tabulated_range[0]];
        let mut inner = tabulated_range;
        for end in 0..2 {
            samples.take(
                law,
                [tabulated_range[end], tabulated_range[end] - LAYER * outward[end]],
                2,
            );
            let singular = samples.df.iter().step_by(2).any(|df| !df.is_finite());
            for (axis, f) in samples.f.chunks(2).enumerate() {
                if !f[0].is_finite() {
                    return Err(not_finite(tabulated_range[end], tabulated_range));
                }
                let chord = (f[1] - f[0]) / (samples.u[1] - samples.u[0]);
                let slope = if singular { chord } else { samples.df[2 * axis] };
                self.slopes[end][axis] = if slope.is_finite() { slope } else { 0.0 };
            }
            inner[end] = samples.u[usize::from(singular)];
        }
        self.followed = inner;
        if tabulated_range[0] == tabulated_range[1] {
            self.knots.clear();
            self.directions = self.slopes;
            return Ok(());
        }

        samples.take(law, inner, SAMPLES);
        let speed = lipschitz_constant(samples, tabulated_range)?;
        self.knots.choose(&samples.u, &samples.f, &samples.df);
        self.directions = samples.directions();
        for end in (0..2).filter(|&end| inner[end] == tabulated_range[end]) {
            samples.take(
                law,
                [tabulated_range[end], tabulated_range[end] + outward[end]],
                SAMPLES_BEYOND,
            );
            if samples.speed().is_some_and(|beyond| beyond <= MAX_SPEED_GROWTH * speed) {
                self.followed[end] = samples.u[SAMPLES_BEYOND - 1];
                self.slopes[end] = component_at(&samples.df, SAMPLES_BEYOND, SAMPLES_BEYOND - 1);
            }
        }
        Ok(())
    }

    /// Whether a chord stands in for f at an end of the range.
    pub fn is_regularised(&self) -> bool {
        self.followed[0] > self.tabulated_range[0] || self.followed[1] < self.tabulated_range[1]
    }

    pub fn evaluate(&self, u: &[f64], f: &mut [f64]) {
        self.extended(u, f, |u, f| self.law.flux(u, f), |f, slope, excess| f + slope * excess);
    }

    /// Of f at one value.
    pub fn first_component(&self, u: f64) -> f64 {
        let mut f = [0.0; 3];
        self.evaluate(&[u], &mut f[..self.law.dimension()]);
        f[0]
    }

    pub fn derivative(&self, u: &[f64], df: &mut [f64]) {
        self.extended(u, df, |u, df| self.law.flux_derivative(u, df), |_, slope, _| slope);
    }

    /// Evaluates at the nearest `followed` values, and has `continued` correct those that were moved.
    fn extended(
        &self,
        u: &[f64],
        out: &mut [f64],
        evaluate: impl Fn(&[f64], &mut [f64]),
        continued: impl Fn(f64, f64, f64) -> f64,
    ) {
        let [low, high] = self.followed;
        let is_beyond = |u: f64| (u <= low) | (u >= high);
        if !vectorised(
            #[inline(always)]
            || u.iter().fold(false, |any, &u| any | is_beyond(u)),
        ) {
            return evaluate(u, out);
        }
        let clipped = &mut *self.clipped.borrow_mut();
        clipped.clear();
        clipped.extend(u.iter().map(|&u| clip(u, low, high)));
        evaluate(clipped, out);
        for (axis, out) in out.chunks_mut(u.len()).enumerate() {
            for ((out, &u), &near) in
                out.iter_mut().zip(u).zip(&*clipped).filter(|entry| is_beyond(*entry.0.1))
            {
                *out = continued(*out, self.slopes[usize::from(u >= high)][axis], u - near);
            }
        }
    }
}

fn not_finite(u: f64, [low, high]: [f64; 2]) -> crate::Error {
    crate::Error::input(format!(
        "the flux or its derivative is not finite at u = {}, within the range [{}, {}] of the \
         initial and boundary data; change the flux or the data",
        brief(u),
        brief(low),
        brief(high)
    ))
}

/// The largest component of f'. f must not change faster than that allows, or no time step is safe.
fn lipschitz_constant(samples: &Samples, tabulated_range: Range) -> Result<f64> {
    let Samples { u, f, df } = samples;
    if let Some(index) = (0..f.len()).find(|&i| !(f[i].is_finite() && df[i].is_finite())) {
        return Err(not_finite(u[index % u.len()], tabulated_range));
    }
    let speed = samples.speed().expect("all are finite");
    for f in f.chunks(u.len()) {
        let rounding = |i: usize| 1e-12 * (f[i].abs() + speed * u[i].abs());
        let jumps =
            |&i: &usize| (f[i] - f[i - 1]).abs() > 2.0 * speed * (u[i] - u[i - 1]) + rounding(i);
        if let Some(index) = (1..u.len()).find(jumps) {
            refuse!(
                "the flux jumps near u = {}, or its slope there is unbounded; a flux must be \
                 continuous, with a bounded derivative",
                brief(u[index])
            );
        }
    }
    Ok(speed)
}
